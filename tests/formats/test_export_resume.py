"""An export that is cut off goes on from its last checkpoint, and ends with the same files."""

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.surveys import noise_cube, snapshot, write_zarr
from tfvol.formats.export import segy, writers, zgy
from tfvol.formats.export.journal import Journal
from tfvol.storage import files, staging
from tfvol.storage.staging import LocalStaged


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Four slabs at each of two frequencies."""
    folder = tmp_path_factory.mktemp("export")
    source = write_zarr(folder / "a.zarr", noise_cube((250, 6, 70)))
    tfvol.decompose(source, folder / "f.zarr", method="stft", frequencies=[20, 30], workers=0, progress=False)
    return folder / "f.zarr"


@pytest.fixture(autouse=True)
def small_slabs(monkeypatch):
    monkeypatch.setattr(writers, "SLAB_BYTES", 4 * 70 * 6 * 64)


def interrupt(monkeypatch, owner, name, at, *arguments, **settings):
    """Export, until that method has been called `at` times."""
    calls, method = [], getattr(owner, name)

    def counted(*given):
        if len(calls) == at:
            raise KeyboardInterrupt
        calls.append(1)
        return method(*given)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(owner, name, counted)
        tfvol.export(*arguments, **settings)


@pytest.mark.parametrize(("suffix", "settings"), [("sgy", {}), ("zgy", {}), ("zgy", {"bits": 16})])
@pytest.mark.parametrize(
    ("step", "at", "resumed"),
    [("add", 2, 2), ("add", 4, 4), ("add", 7, 7), ("save", 1, 1), ("save", 3, 0), ("commit", 1, 7)],
)
def test_it_resumes_from_any_step(store, tmp_path, monkeypatch, suffix, settings, step, at, resumed):
    whole = tfvol.export(store, tmp_path / f"whole/a.{suffix}", **settings)
    owner = Journal if step == "save" else segy._SegyFile if suffix == "sgy" else zgy._ZgyFile
    interrupt(monkeypatch, owner, step, at, store, tmp_path / f"cut/a.{suffix}", **settings)
    assert not (tmp_path / f"cut/a_30Hz.{suffix}").exists()
    summary = tfvol.export(store, tmp_path / f"cut/a.{suffix}", **settings)
    assert (summary["blocks_resumed"], summary["blocks_total"]) == (resumed, 8)
    assert snapshot(tmp_path / "cut").keys() == snapshot(tmp_path / "whole").keys()
    for found, expected in zip(summary["files"], whole["files"], strict=True):
        assert found | {"output": ""} == expected | {"output": ""}
        if suffix == "zgy":  # each file has identifiers of its own
            found, expected = (zgy.library().ZgyReader(file["output"]) for file in (found, expected))
            assert found.statistics == expected.statistics
    for name, data in snapshot(tmp_path / "whole").items():
        start = 2**19 * (suffix == "zgy")
        assert (tmp_path / "cut" / name).read_bytes()[start:] == data[start:]
        xr.testing.assert_equal(tfvol.open(tmp_path / "cut" / name), tfvol.open(tmp_path / "whole" / name))


def test_another_export_or_a_changed_source_starts_afresh_and_the_earlier_file_stays(tmp_path, monkeypatch):
    source, output = write_zarr(tmp_path / "a.zarr", noise_cube((250, 6, 70))), tmp_path / "out/a.sgy"
    tfvol.export(source, output, select={"inline": 100})
    earlier = output.read_bytes()
    for settings in ({"select": {"time": [200, 300]}}, {}):
        interrupt(monkeypatch, segy._SegyFile, "add", 1, source, output, overwrite=True, **settings)
        assert (output.read_bytes(), len(snapshot(output.parent))) == (earlier, 3)
    write_zarr(source, other := noise_cube((250, 6, 70), seed=1))
    assert tfvol.export(source, output, overwrite=True)["blocks_resumed"] == 0
    np.testing.assert_array_equal(tfvol.open(output).amplitude, other)
    assert list(snapshot(output.parent)) == ["a.sgy"]


def test_a_partial_file_that_was_removed_is_begun_again(store, tmp_path, monkeypatch):
    interrupt(monkeypatch, segy._SegyFile, "add", 2, store, tmp_path / "a.sgy", frequency=20)
    next(tmp_path.glob("*.partial")).unlink()
    assert tfvol.export(store, tmp_path / "a.sgy", frequency=20)["blocks_resumed"] == 0
    np.testing.assert_array_equal(tfvol.open(tmp_path / "a.sgy").amplitude, tfvol.open(store).amplitude[0])


def test_two_exports_do_not_share_a_partial_file(tmp_path):
    first = LocalStaged(str(tmp_path / "a.sgy"), None)
    with pytest.raises(tfvol.TfvolError, match="Another export"):
        LocalStaged(str(tmp_path / "a.sgy"), first.checkpoint())
    first.close(keep=False)


def test_an_upload_to_s3_resumes(s3, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_PART_BYTES", 5 * 2**20)  # the least that S3 takes
    monkeypatch.setattr(writers, "SLAB_BYTES", 6 * 2**20)
    source, folder = write_zarr(tmp_path / "a.zarr", noise_cube((60, 100, 1000))), s3.folder()
    interrupt(monkeypatch, segy._SegyFile, "add", 2, source, f"{folder}/a.sgy")
    assert tfvol.export(source, f"{folder}/a.sgy")["blocks_resumed"] == 2
    tfvol.export(source, tmp_path / "a.sgy")
    assert [s3.files.cat_file(key) for key in s3.files.find(folder)] == [(tmp_path / "a.sgy").read_bytes()]


@pytest.mark.parametrize("began_so", [True, False], ids=["resumed", "begun with other sizes"])
def test_an_upload_has_parts_of_one_size_where_that_is_asked_for(s3, tmp_path, monkeypatch, began_so):
    monkeypatch.setattr(files, "_PART_BYTES", 5 * 2**20)
    monkeypatch.setattr(writers, "SLAB_BYTES", 6 * 2**20)
    source, url = write_zarr(tmp_path / "a.zarr", noise_cube((60, 100, 1000))), f"{s3.folder()}/a.sgy"
    sizes, call = {}, staging._Upload._call

    def noting(self, method, **arguments):
        if method == "upload_part":
            sizes.setdefault(arguments["UploadId"], {})[arguments["PartNumber"]] = len(arguments["Body"])
        return call(self, method, **arguments)

    monkeypatch.setattr(staging._Upload, "_call", noting)
    options = {"fixed_upload_size": began_so}
    interrupt(monkeypatch, segy._SegyFile, "add", 2, source, url, storage_options=options)
    summary = tfvol.export(source, url, storage_options=options | {"fixed_upload_size": True})
    *whole, last = list(sizes.values())[-1].values()
    assert (summary["blocks_resumed"], whole) == (2 * began_so, [5 * 2**20] * 4)
    assert last <= whole[0]
    tfvol.export(source, tmp_path / "a.sgy")
    assert s3.files.cat_file(url) == (tmp_path / "a.sgy").read_bytes()
