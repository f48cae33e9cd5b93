"""Several inputs on one grid, and arrays in memory as inputs."""

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.surveys import noise_cube, snapshot, write_zarr
from tfvol.synthetic import channel_survey

CUBE = noise_cube()


def difference(a, b):
    return a - b


def test_inputs_that_overlap_in_part_are_cut_and_that_is_said(tmp_path, store):
    a, b = CUBE[:8, 2:, 10:], noise_cube(seed=1)[3:, :11, :100]
    inputs = [write_zarr(tmp_path / "a.zarr", a), write_zarr(tmp_path / "b.zarr", b)]
    with pytest.warns(
        UserWarning, match="cut to what they share: inlines 106 to 114, crosslines 22 to 30, 140 to 496 ms"
    ):
        summary = tfvol.apply(difference, inputs, store, halo=1, block=(2, 3))
    assert len(summary["warnings"]) == 2
    xr.testing.assert_equal(tfvol.open(store).amplitude, a - b)
    assert tfvol.status(store)["stale"] is False


def placed(cube, east=0.0):
    return cube.assign_coords(
        cdp_x=east + 25.0 * cube.inline + 0 * cube.crossline, cdp_y=12.5 * cube.crossline + 0 * cube.inline
    )


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (CUBE[..., ::2], "different sample intervals, 4 and 8 ms"),
        (noise_cube(start_ms=102), "no whole number of samples apart"),
        (CUBE[::2], "one has the inlines 100, 102, 104.* and the other 100, 104, 108"),
        (CUBE.assign_coords(inline=CUBE.inline + 1), "different grids"),
        (CUBE.assign_coords(crossline=CUBE.crossline + 500), "no crossline in common.*20 to 32.*520 to 532"),
        (noise_cube(start_ms=2000), "no time in common"),
        (
            CUBE.rename(time="depth").assign_coords(depth=("depth", CUBE.time.values, {"units": "m"})),
            r"in depth \(m\)",
        ),
        (placed(CUBE, east=100), "100 apart in X and Y"),
    ],
)
def test_inputs_on_different_grids_are_refused(store, other, cause):
    with pytest.raises(tfvol.TfvolError, match=cause) as caught:
        tfvol.apply(difference, [placed(CUBE), other], store)
    assert caught.value.exit_code == 2
    assert not store.exists()


def test_coordinates_that_differ_by_rounding_are_one_grid(store):
    assert tfvol.apply(difference, [placed(CUBE), placed(CUBE, east=0.5)], store)["complete"]


@pytest.mark.parametrize("change", ["the second", "their order", "a halo outside the selection"])
def test_a_resume_notices_a_change_in_any_input(source, tmp_path, store, change):
    other = noise_cube(seed=1)
    inputs, settings = (
        [source, write_zarr(tmp_path / "b.zarr", other)],
        {"halo": 1, "select": {"inline": [100, 104]}},
    )
    tfvol.apply(difference, inputs, store, **settings)
    if change == "their order":
        inputs.reverse()
    else:
        other[1 if change == "the second" else 3, 4, 5] = 9
        write_zarr(inputs[1], other)
    with pytest.raises(tfvol.TfvolError, match="made from other data"):
        tfvol.apply(difference, inputs, store, **settings)


def test_an_operation_of_one_input_refuses_two(source, store):
    with pytest.raises(tfvol.TfvolError, match="ingest reads one survey"):
        tfvol.ingest([source, source], store)


@pytest.mark.parametrize(
    ("operation", "settings"),
    [("ingest", {}), ("decompose", {"frequencies": [20], "balance": True}), ("compensate", {"q": 80})],
)
def test_a_dataset_gives_what_its_file_gives(tmp_path, store, operation, settings):
    survey, run = channel_survey((6, 8))[["amplitude"]], getattr(tfvol, operation)
    run(write_zarr(tmp_path / "a.zarr", survey), tmp_path / "expected.zarr", **settings)
    run(survey.transpose("time", ...), store, block=(4, 4), **settings)
    xr.testing.assert_allclose(tfvol.open(store), tfvol.open(tmp_path / "expected.zarr"), rtol=0, atol=0)


def test_a_dataset_is_checked_on_a_resume_and_asked_for_in_a_repair(store):
    tfvol.ingest(CUBE, store, block=(4, 4))
    assert tfvol.ingest(CUBE.copy(), store)["blocks_computed"] == 0
    assert tfvol.status(store)["stale"] is None
    with pytest.raises(tfvol.TfvolError, match="made from other data"):
        tfvol.ingest(-CUBE, store)
    (store / "amplitude/c/0/0/0").unlink()
    with pytest.raises(tfvol.TfvolError, match="run on a Dataset.*Give it again"):
        tfvol.verify(store, repair=True)
    assert tfvol.verify(store, repair=True, source=CUBE)["blocks_repaired"] == 1


def test_a_lazy_dataset_cannot_replace_its_own_store(source, store):
    tfvol.ingest(source, store)
    before = snapshot(store)
    for lazy in (
        tfvol.open(store),
        tfvol.open(store).amplitude[:4],
        xr.open_zarr(store),
        xr.open_zarr(store).amplitude,
    ):
        with pytest.raises(tfvol.TfvolError, match="lies inside the source"):
            tfvol.ingest(lazy, store, overwrite=True)
    assert snapshot(store) == before
    tfvol.ingest(-tfvol.open(store).amplitude, store, overwrite=True)  # that is in memory
    np.testing.assert_array_equal(tfvol.open(store).amplitude, -CUBE)


def test_a_dataset_of_several_volumes_must_say_which(store):
    both = xr.Dataset({"near": CUBE, "far": -CUBE})
    with pytest.raises(tfvol.TfvolError, match="several volumes: far, near. Choose one"):
        tfvol.ingest(both, store)
    tfvol.ingest(both, store, variable="near")
    np.testing.assert_array_equal(tfvol.open(store).amplitude, CUBE)
