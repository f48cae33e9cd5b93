"""A mistake is found before Ray starts, and nothing is written."""

import shutil
import sys

import pytest
import xarray as xr

import tfvol
from tests.support.surveys import noise_cube, snapshot, write_zarr


@pytest.fixture
def refused(tmp_path, monkeypatch):
    def check(cause, source, store, **settings):
        before = snapshot(tmp_path), sorted(tmp_path.rglob("*"))
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "tfvol.cluster.ray_executor", None)
            with pytest.raises(tfvol.TfvolError, match=f"(?s){cause}") as caught:
                tfvol.decompose(source, store, **{"frequencies": [20], "workers": 2} | settings)
        assert caught.value.exit_code == 2
        assert (snapshot(tmp_path), sorted(tmp_path.rglob("*"))) == before

    return check


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"frequencies": [20, 125]}, "Nyquist"),
        ({"frequencies": []}, "frequenc"),
        ({"method": "lmswt"}, "Did you mean 'lmsswt'"),
        ({"frequncies": [20]}, "Did you mean 'frequencies'"),
        ({"select": {"inlines": [1, 2]}}, "Did you mean 'inline'"),
        ({"select": {"inline": [1, 2]}}, "selection is empty.*100 to 118"),
        ({"select": {"time": [300, 200]}}, "empty selection"),
        ({"workers": {"min": 3, "max": 2}}, "min .3. is above max"),
        ({"workers": -1}, "workers"),
        ({"block": [0, 4]}, "block"),
        ({"memory_mb": 100}, "needs at least.*Raise memory_mb"),
        ({"inline_byte": 9}, "does not apply"),
    ],
)
def test_bad_settings(refused, source, store, settings, cause):
    refused(cause, source, store, **settings)


def test_a_source_that_is_not_there(refused, tmp_path, store):
    refused("does not exist", tmp_path / "nothing.zarr", store)
    (tmp_path / "folder/lines").mkdir(parents=True)
    refused("not a Zarr store", tmp_path / "folder", store)
    (tmp_path / "folder/zarr.json").write_text("{")
    refused("Cannot read", tmp_path / "folder", store)


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_output_that_meets_the_source(refused, source, tmp_path, overwrite):
    (tmp_path / "link").symlink_to(source)
    for store in (
        source,
        source / "inside",
        tmp_path,
        tmp_path / "link",
        f"file://{source}/",
        source / "a/..",
    ):
        refused("is, contains or lies inside the source", source, store, overwrite=overwrite)


@pytest.mark.parametrize("overwrite", [False, True])
def test_other_data_are_never_replaced(refused, source, tmp_path, overwrite):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes/well.txt").write_text("tops")
    refused("did not write .well.txt", source, tmp_path / "notes", overwrite=overwrite)
    refused("is a file", source, tmp_path / "notes/well.txt", overwrite=overwrite)
    refused("Cannot write", source, tmp_path / "notes/well.txt/a.zarr", overwrite=overwrite)
    refused("did not write", source, write_zarr(tmp_path / "theirs.zarr", noise_cube()), overwrite=overwrite)


def test_a_copy_by_xarray_or_a_store_with_additions_is_not_replaced(refused, source, store, tmp_path):
    tfvol.ingest(source, store)
    copy = write_zarr(tmp_path / "copy.zarr", xr.open_zarr(store).drop_encoding())
    refused("did not write", source, copy, overwrite=True)
    (store / "amplitude/notes.txt").write_text("mine")
    refused("did not write .amplitude/notes.txt", source, store, overwrite=True)
    (store / "picks.txt").write_text("mine")
    refused("did not write .picks.txt", source, store, overwrite=True)


def test_another_job_is_refused_with_the_differences(refused, source, store):
    tfvol.decompose(source, store, frequencies=[20], method="stft")
    refused("method: stft in the store, fsst now.*--overwrite", source, store)
    refused(
        r"frequencies: \[20.0\] in the store, \[30.0\] now", source, store, method="stft", frequencies=[30]
    )
    refused("selected inlines", source, store, method="stft", select={"inline": 100})


def test_another_source_on_the_same_grid_is_refused(refused, source, store):
    tfvol.decompose(source, store, frequencies=[20])
    cube = noise_cube()
    cube[9, 12, 50] += 1
    shutil.rmtree(source)
    refused("source has changed", write_zarr(source, cube), store)


def test_a_frequency_volume_is_no_source(refused, source, store, tmp_path):
    tfvol.decompose(source, store, frequencies=[20, 30])
    refused("frequency volume", store, tmp_path / "next.zarr")


def test_overwrite_leaves_nothing_of_the_old_job(source, store, tmp_path):
    tfvol.decompose(source, store, frequencies=[20, 30], outputs=["amplitude", "phase"], block=(2, 2))
    tfvol.ingest(source, store, overwrite=True)
    tfvol.ingest(source, tmp_path / "fresh.zarr")
    assert snapshot(store).keys() == snapshot(tmp_path / "fresh.zarr").keys()
