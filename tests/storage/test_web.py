"""Sources on web servers, as they really behave."""

import os

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.surveys import cube_as_segy, noise_cube, snapshot, write_zarr
from tests.support.web import web
from tfvol.engine.block_worker import BlockWorker
from tfvol.formats.text import decoding
from tfvol.jobs.plan import make_plan

CUBE = noise_cube()


@pytest.mark.parametrize("writer", ["zarr2", "zarr3", "tfvol"])
@pytest.mark.parametrize(
    ("folders", "missing"), [("index", 404), (403, 404), (404, 404), (403, 403), (405, 404)], ids=str
)
def test_a_store_is_found_whatever_its_folder_answers(tmp_path, store, writer, folders, missing):
    if writer == "tfvol":
        tfvol.ingest(write_zarr(tmp_path / "b", CUBE), tmp_path / "a")
    else:
        write_zarr(tmp_path / "a", CUBE, zarr_format=int(writer[-1]))
    with web(tmp_path, folders=folders, missing=missing) as url:
        tfvol.ingest(f"{url}/a", store)
        xr.testing.assert_equal(tfvol.open(f"{url}/a/").amplitude, CUBE)
        plan = make_plan(tfvol.Job(source=f"{url}/a", ingest={"store": store}), overwrite=False)
        assert BlockWorker(plan).check_access() is None
    xr.testing.assert_equal(tfvol.open(store).amplitude, CUBE)


def test_a_chunk_that_is_refused_is_not_taken_as_missing(tmp_path, source, store):
    (source / "amplitude/c/1/1/0").unlink()
    with web(tmp_path, folders=403, missing=403) as url, pytest.raises(tfvol.TfvolError, match="403"):
        tfvol.ingest(f"{url}/{source.name}", store)


@pytest.mark.parametrize(
    ("habits", "name", "cause"),
    [
        ({"folders": "index"}, "folder", "is a folder, but not a Zarr store"),
        ({"folders": 403}, "folder", "403.*Check the credentials"),
        ({}, "absent.sgy", "does not exist"),
        ({"ranges": False}, "a.sgy", "ignores Range. Download it"),
    ],
)
def test_what_cannot_be_read_says_why(tmp_path, habits, name, cause):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder/notes.txt").touch()
    cube_as_segy(tmp_path / "a.sgy", CUBE)
    with web(tmp_path, **habits) as url, pytest.raises(tfvol.TfvolError, match=cause) as caught:
        tfvol.info(f"{url}/{name}")
    assert caught.value.exit_code == 2


def test_whole_files_need_no_ranges(tmp_path, source, monkeypatch):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", 500)
    picks = [f"{i} {x} 300\n" for i in CUBE.inline.values for x in CUBE.crossline.values]
    (tmp_path / "top.txt").write_text("".join(picks))
    with web(tmp_path, ranges=False, folders="index") as url:
        found = tfvol.horizon_slice(f"{url}/{source.name}", f"{url}/top.txt")
    np.testing.assert_array_equal(found.amplitude, CUBE.sel(time=300))


@pytest.mark.parametrize("etags", [False, True])
@pytest.mark.parametrize(("name", "write"), [("a.sgy", cube_as_segy), ("a.zarr", write_zarr)])
def test_a_source_that_changed_between_runs_is_refused(tmp_path, store, name, write, etags):
    os.utime(write(tmp_path / name, CUBE), (1e9, 1e9))
    with web(tmp_path, etags=etags) as url:
        tfvol.ingest(f"{url}/{name}", store)
        assert tfvol.ingest(f"{url}/{name}", store)["blocks_computed"] == 0
        os.utime(write(tmp_path / name, noise_cube(seed=1)), (1e9, 1e9))
        with pytest.raises(tfvol.TfvolError, match="The source has changed"):
            tfvol.ingest(f"{url}/{name}", store)


@pytest.mark.parametrize(("name", "write"), [("a.sgy", cube_as_segy), ("a.zarr", write_zarr)])
def test_a_signature_goes_with_each_request_and_into_no_store(tmp_path, store, name, write):
    write(tmp_path / name, CUBE)
    with web(tmp_path, query="?sig=hunter2") as url:
        summary = tfvol.ingest(f"{url}/{name}?sig=hunter2", store)
    xr.testing.assert_equal(tfvol.open(store).amplitude, CUBE)
    assert b"hunter2" not in b"".join(snapshot(store).values()) + repr(summary).encode()
