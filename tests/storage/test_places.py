"""One suite for local disk, SeaweedFS, Azurite and the Google emulator."""

import json
import subprocess

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.processes import TFVOL, kill_tree, wait_until
from tests.support.segy_bytes import grid_lines, segy_bytes
from tests.support.surveys import cube_as_segy, noise_cube
from tfvol.storage import files
from tfvol.storage.locating import locate
from tfvol.stores import lease

CUBE = noise_cube((24, 30, 150))


@pytest.fixture
def location(place):
    return locate(place.folder(), place.options)


def upload(place, data, name="a.sgy"):
    folder = place.folder()
    locate(folder, place.options).put(name, data)
    return f"{folder}/{name}"


def test_listing_names_only_what_lies_directly_under_a_key(location):
    assert (location.names(), location.exists()) == ([], False)
    for key in ("cell/1", "cell/deep/2", "cells/3", "cell-traces/4", "a [1] *+%20é.json"):
        location.put(key, b"x")
    assert set(location.names()) - {"_tfvol"} == {"cell", "cells", "cell-traces", "a [1] *+%20é.json"}
    assert sorted(location.names("cell")) == ["1", "deep"]
    assert location.names("cel") == []
    assert len(list(location.versions("cell"))) == 2
    assert location.get("a [1] *+%20é.json") == b"x"
    assert (location.file_size(), location.exists()) == (None, True)


@pytest.mark.parametrize(
    ("start", "stop"),
    [(None, None), (0, 1), (3, 7), (None, 4), (6, None), (-4, None), (-99, None), (8, 99), (5, 5), (10, 12)],
)
def test_ranges_are_those_of_a_slice(location, start, stop):
    location.put("a", b"0123456789")
    assert location.get("a", start, stop) == b"0123456789"[start:stop]


def test_an_object_is_replaced_whole_and_its_version_changes(location):
    versions = set()
    for data in (b"a long one", b"", b"one", b"two"):
        location.put("a", data)
        assert (location.get("a"), location.get("a", 0, 2)) == (data, data[:2])
        single = locate(f"{location.url}/a", location.options)
        assert single.file_size() == len(data)
        versions |= set(single.versions())
    assert len(versions) == 4


def test_a_revision_stays_until_the_file_is_replaced(location):
    single, revisions = locate(f"{location.url}/a", location.options), set()
    for data in (b"one", b"two", b"six"):
        location.put("a", data)
        assert single.revision() == single.revision() is not None
        revisions.add(single.revision())
    assert len(revisions) == 3


def test_a_segy_file_is_scanned_once(place, monkeypatch):
    url = upload(place, segy_bytes(np.ones((4000, 200)), grid_lines(200, 20)))
    first, sizes, kind = tfvol.info(url, storage_options=place.options), [], type(locate(url))
    get = kind.get
    monkeypatch.setattr(kind, "get", lambda *given: (data := get(*given), sizes.append(len(data or "")))[0])
    assert tfvol.info(url, storage_options=place.options) == first
    tfvol.plot(url, inline=150, storage_options=place.options)
    assert 20 * 1040 < sum(sizes) < 0.02 * 4000 * 1040


def test_deleting_takes_nothing_else(location):
    for key in ("a/1", "a/b/2", "ab/3", "[a]/4", "c"):
        location.put(key, b"x")
    location.delete_tree("[a]")
    assert location.get("a/1")
    location.delete_tree("a")
    location.delete("c")
    assert [line.split()[0][-5:] for line in location.versions()] == ["/ab/3"]


def test_a_missing_object_is_no_error(location):
    assert [location.get("a", *ends) for ends in [(), (0, 1), (-4,)]] == [None] * 3
    location.delete("a")
    location.delete_tree("a")
    assert (location.file_size(), list(location.versions())) == (None, [])


def test_a_file_that_was_cut_off_leaves_the_old_one(place):
    output = locate(upload(place, b"old"), place.options)

    def write(data, error):
        with files.writing(output) as file:
            file.write(data)
            if error:
                raise error

    with pytest.raises(KeyboardInterrupt):
        write(bytes(40_000_000), KeyboardInterrupt)
    assert output.get("") == b"old"
    write(data := np.random.default_rng(0).bytes(40_000_000), None)
    assert output.get("") == data
    assert set(locate(output.url.removesuffix("/a.sgy"), place.options).names()) - {"_tfvol"} == {"a.sgy"}


def test_a_lease_keeps_out_a_second_driver_and_fences_its_workers(location, monkeypatch):
    monkeypatch.setattr(lease, "_FENCE_S", -1)
    fence = lease.Fence(name := lease.lease_name())
    with lease.Lease(location, name):
        fence.check(location)
        with pytest.raises(tfvol.TfvolError, match="Another tfvol run"):
            lease.Lease(location, lease.lease_name()).__enter__()
    with lease.Lease(location, lease.lease_name()), pytest.raises(tfvol.TfvolError, match="no longer holds"):
        fence.check(location)
    assert lease.holders(location) == {}


def test_a_survey_goes_all_the_way_through_a_kill(place, tmp_path):
    source = upload(place, cube_as_segy(tmp_path / "a.sgy", CUBE).read_bytes())
    folder, access = place.folder(), {"storage_options": place.options}
    store, options = f"{folder}/a.zarr", ["--storage-options", json.dumps(place.options)]
    ledger = locate(f"{store}/_tfvol/records/blocks", place.options)
    process = subprocess.Popen([*TFVOL, "ingest", source, store, "--block", "2,2", "--quiet", *options])
    try:
        wait_until(lambda: ledger.names() or process.poll() is not None, "the first block", every=0.01)
    finally:
        kill_tree(process)
    with pytest.raises(tfvol.TfvolError, match="unfinished"):
        tfvol.open(store, **access)
    assert 0 < tfvol.ingest(source, store, **access)["blocks_resumed"] < 180
    assert tfvol.verify(store, **access)["ok"]
    xr.testing.assert_equal(tfvol.open(store, **access).amplitude, CUBE)

    picks = "".join(f"{i} {x} 300\n" for i in CUBE.inline.values for x in CUBE.crossline.values)
    found = tfvol.horizon_slice(store, upload(place, picks.encode(), "top.txt"), **access)
    np.testing.assert_array_equal(found.amplitude, CUBE.sel(time=300))
    for name in ("out.sgy", "out.zgy"):
        tfvol.export(store, f"{folder}/{name}", **access)
        np.testing.assert_array_equal(tfvol.open(f"{folder}/{name}", **access).amplitude, CUBE)


def test_both_outputs_are_made_repaired_and_replaced_as_on_disk(place, tmp_path):
    local, access = cube_as_segy(tmp_path / "a.sgy", CUBE[:8, :8]), {"storage_options": place.options}
    source, store = f"{place.folder()}/in.zarr", f"{place.folder()}/out.zarr"
    tfvol.ingest(local, source, **access)
    for run, settings in [(tfvol.compensate, {"pool": 4}), (tfvol.decompose, {"frequencies": [20, 30]})]:
        run(local, tmp_path / "expected.zarr", overwrite=True, **settings)
        run(source, store, overwrite=True, **settings, **access)
        expected = tfvol.open(tmp_path / "expected.zarr")
        xr.testing.assert_equal(tfvol.open(store, **access), expected)
    locate(store, place.options).delete("amplitude/c/0/0/0/0")
    assert tfvol.verify(store, repair=True, **access)["blocks_repaired"] == 1
    xr.testing.assert_equal(tfvol.open(store, **access), expected)


def test_workers_reach_azure_by_the_drivers_variables(azure, source, monkeypatch):
    monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", azure.options["connection_string"])
    store = azure.folder().replace("az://", "abfs://")
    subprocess.run([*TFVOL, "ingest", source, store, "--workers", "1", "--block", "8,8"], check=True)
    xr.testing.assert_equal(tfvol.open(store).amplitude, noise_cube())
