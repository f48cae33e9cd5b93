"""tfvol's own reader of its volumes gives what zarr gives."""

import pickle

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import tfvol
from tests.support.surveys import noise_cube, write_zarr


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Several chunks in a shard along each axis, and a missing chunk and tile."""
    folder, cube = tmp_path_factory.mktemp("reading"), noise_cube((50, 70, 150))
    cube[:16, :32] = cube[32:, 64:] = np.nan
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
