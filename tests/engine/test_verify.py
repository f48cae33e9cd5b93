import shutil

import pytest

import tfvol
from tests.support.surveys import noise_cube, snapshot, write_zarr


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


DAMAGE = {
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "altered": flip,
    "deleted": lambda path: path.unlink(),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(
    ("key", "blocks"),
    [
        ("amplitude/c/1/1/0/0", 1),
        ("_tfvol/records/blocks/2.json", 1),
        ("time/c/0", 0),
        ("amplitude/zarr.json", 0),
    ],
)
def test_damage_is_found_and_mended(source, store, damage, key, blocks):
    tfvol.decompose(source, store, frequencies=[20, 30], balance=True, block=(8, 8))
    before = snapshot(store)
    assert tfvol.verify(store)["ok"]
    DAMAGE[damage](store / key)
    found = tfvol.verify(store)
    assert (found["ok"], found["blocks_checked"], found["blocks_damaged"]) == (False, 4, blocks)
    assert tfvol.verify(store, repair=True)["blocks_repaired"] == blocks
    assert snapshot(store) == before


def test_damage_on_s3_is_mended(s3, source):
    store = f"{s3.folder()}/out.zarr"
    tfvol.compensate(source, store, block=(4, 8))
    before = s3.files.cat(s3.files.find(store))
    first, second, third = [key for key in sorted(before) if "/amplitude/c/" in key][:3]
    s3.files.pipe({first: before[first][:-9], second: b"?" + before[second][1:]})
    s3.files.rm(third)
    found = tfvol.verify(store, repair=True)
    assert found["blocks_repaired"] == 3
    assert "(inlines 100 to 106, crosslines 20 to 27) is truncated or altered" in found["damage"][0]
    assert s3.files.cat(s3.files.find(store)) == before


def test_a_block_of_another_job_is_found(source, store, tmp_path):
    tfvol.decompose(source, store, frequencies=[20])
    tfvol.decompose(source, tmp_path / "other.zarr", frequencies=[30])
    for key in ("amplitude/c/0/0/0/0", "_tfvol/records/blocks/0.json"):
        shutil.copy(tmp_path / "other.zarr" / key, store / key)
    assert tfvol.verify(store)["blocks_damaged"] == 1


@pytest.mark.parametrize("block", [(8, 8), (16, 16)])
def test_a_repair_needs_the_true_source_and_leaves_the_store_alone_without_it(source, store, tmp_path, block):
    tfvol.ingest(source, store, block=block)
    flip(store / "amplitude/c/0/0/0")
    before, moved = snapshot(store), shutil.move(source, tmp_path / "moved.zarr")
    with pytest.raises(tfvol.TfvolError, match="does not exist"):
        tfvol.verify(store, repair=True)
    write_zarr(source, noise_cube(seed=1))
    with pytest.raises(tfvol.TfvolError, match="source has changed"):
        tfvol.verify(store, repair=True)
    assert snapshot(store) == before
    assert tfvol.verify(store, repair=True, source=moved)["blocks_repaired"] == 1
    assert tfvol.verify(store)["ok"]


def test_the_progress_counts_the_blocks_of_the_result(source, store, capsys):
    tfvol.decompose(source, store, frequencies=[20], balance=True, block=(8, 8), progress=False)
    assert tfvol.verify(store)["blocks_checked"] == 4
    assert capsys.readouterr().err.splitlines()[-1].startswith("Checking: 4/4 blocks")
