"""tfvol's own reader of its volumes gives what zarr gives."""

import math
import pickle
import shutil
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numcodecs import blosc

import tfvol
from tests.support.horizons import on_grid
from tests.support.surveys import noise_cube, write_zarr
from tfvol.storage.location import LocalLocation
from tfvol.stores import shards
from tfvol.stores.manifest import read_manifest


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Several chunks in a shard along each axis, and a missing chunk and tile."""
    folder, cube = tmp_path_factory.mktemp("reading"), noise_cube((50, 70, 150))
    cube[:16, :32] = cube[32:, 64:] = np.nan
    east, north = np.random.default_rng(1).random((2, 50, 70)) + 25.0 * np.indices((50, 70)) + 5e5
    cube = cube.assign_coords(cdp_x=(cube.dims[:2], east), cdp_y=(cube.dims[:2], north))
    job = {"method": "stft", "frequencies": [20, 30], "block": [32, 64], "workers": 0, "progress": False}
    tfvol.decompose(write_zarr(folder / "a.zarr", cube), folder / "b.zarr", **job)
    return folder / "b.zarr", xr.open_zarr(folder / "b.zarr").amplitude.load()


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_any_selection(store, data):
    path, whole = store
    index = {}
    for axis, size in whole.sizes.items():
        one = st.integers(-size, size - 1)
        some = st.slices(size).filter(lambda part, size=size: range(size)[part])
        index[axis] = data.draw(one | some | st.lists(one, min_size=1, max_size=5))
    xr.testing.assert_equal(tfvol.open(path).amplitude.isel(index), whole.isel(index))


def test_points_can_be_picked_and_the_array_pickled_and_changed(store):
    path, whole = store
    lazy = pickle.loads(pickle.dumps(tfvol.open(path).amplitude))
    points = {"inline": xr.DataArray([40, 20, 33]), "crossline": xr.DataArray([5, 60, 6])}
    xr.testing.assert_equal(lazy.isel(points), whole.isel(points))
    lazy[0, 0, 0, 0] = 5
    assert lazy[0, 0, 0, 0] == 5


def test_coordinates_are_those_of_zarr_and_can_be_changed(store):
    path, whole = store
    opened = tfvol.open(path)
    xr.testing.assert_identical(opened.cdp_y, whole.cdp_y)
    assert (opened.cdp_y.dtype, opened.cdp_y.count()) == ("float64", 50 * 70)
    opened.variables["cdp_x"][3, 4] = 5
    assert opened.cdp_x[3, 4] == 5


@pytest.mark.parametrize("key", ["amplitude/c/0/0/0/0", "cdp_x/c/0/0"])
@pytest.mark.parametrize("damage", [lambda data: data[:-9] + b"\1" + data[-8:], lambda data: data[:-30]])
def test_a_damaged_shard_is_refused(store, tmp_path, key, damage):
    path = shutil.copytree(store[0], tmp_path / "copy.zarr")
    (path / key).write_bytes(damage((path / key).read_bytes()))
    with pytest.raises(tfvol.TfvolError, match="damaged"):
        tfvol.open(path).sel(time=400).load()


def test_coordinates_that_are_not_yet_written_are_blank(store, tmp_path):
    path = shutil.copytree(store[0], tmp_path / "copy.zarr")
    (root := path / "zarr.json").write_text(root.read_text().replace('"complete": true', '"complete": false'))
    for record in (path / "_tfvol").iterdir():
        if record.is_dir():
            shutil.rmtree(record)
    (path / "cdp_x/c/1/0").unlink()
    expected = store[1].cdp_x.values.copy()
    expected[32:, :64] = np.nan
    np.testing.assert_array_equal(tfvol.open(path, partial=True).cdp_x, expected)


def _drawn(source):
    picture = tfvol.plot(source, time=400, frequency=30)
    return picture.axes[0].images[0].get_array().filled(np.nan)


TIME_SLICES = {
    "open": lambda path, _: tfvol.open(path).amplitude.sel(time=400, frequency=30).values,
    "plot": lambda path, _: _drawn(path),
    "plot of a Dataset": lambda path, _: _drawn(tfvol.open(path)),
    "flat horizon": lambda path, flat: tfvol.horizon_slice(path, flat, frequency=30).amplitude[0].values,
}


@pytest.mark.parametrize("way", TIME_SLICES)
def test_a_time_slice_reads_each_index_and_each_of_its_chunks_once(store, monkeypatch, way):
    path, whole = store
    layout = read_manifest(LocalLocation(str(path), None)).layout
    grid = (*np.floor_divide(layout.tile, layout.chunk[:2]).tolist(), math.ceil(150 / layout.chunk[2]))
    assert min(grid) > 1
    expected, read, get = Counter(), Counter(), LocalLocation.get
    for shard in filter(lambda file: file.is_file(), (path / "amplitude/c/1").rglob("*")):
        sizes = shards.read_index(shard.read_bytes(), grid)[:, :, 75 // layout.chunk[2], 1]
        held = int(sizes[sizes != shards.ABSENT].sum())
        expected[str(shard.relative_to(path))] = shards.index_bytes(math.prod(grid)) + held

    def counted(location, key, *ends):
        if (data := get(location, key, *ends)) and key.startswith("amplitude/c/"):
            read[key] += len(data)
        return data

    monkeypatch.setattr(LocalLocation, "get", counted)
    found = TIME_SLICES[way](path, on_grid(whole.isel(frequency=0), 400.0))
    np.testing.assert_array_equal(found, whole.sel(time=400, frequency=30))
    assert read == expected


@pytest.mark.parametrize("shuffle", [blosc.NOSHUFFLE, blosc.SHUFFLE, blosc.BITSHUFFLE])
def test_any_blosc_codec_is_read(store, tmp_path, monkeypatch, shuffle):
    monkeypatch.setattr(
        shards, "compress", lambda chunk, *_, **__: blosc.compress(chunk, b"zstd", 3, shuffle)
    )
    tfvol.ingest(store[0].with_name("a.zarr"), tmp_path / "c.zarr", workers=0, progress=False)
    found, source = (opener(tmp_path / "c.zarr").sel(time=400) for opener in (tfvol.open, xr.open_zarr))
    xr.testing.assert_equal(found, source)
