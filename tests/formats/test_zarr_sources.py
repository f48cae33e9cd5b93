"""Cubes that xarray wrote, in any layout."""

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.surveys import noise_cube, write_zarr

CUBE = noise_cube((5, 7, 30)).where(lambda cube: cube.time > 120, 0)  # with a mute

LAYOUTS = {
    "plain": lambda cube: cube,
    "time first": lambda cube: cube.transpose("time", "crossline", "inline"),
    "descending": lambda cube: cube[::-1, ::-1],
    "shuffled lines": lambda cube: cube[[3, 0, 4, 1, 2]],
    "other names": lambda cube: cube.rename(inline="iline", crossline="xline", time="twt").rename("data"),
    "crossline first": lambda cube: cube.rename(inline="IL", crossline="XL").transpose("XL", "IL", "time"),
    "seconds": lambda cube: cube.assign_coords(time=("time", cube.time.values / 1000, {"units": "s"})),
    "timedelta": lambda cube: cube.assign_coords(time=cube.time.values.astype("timedelta64[ms]")),
    "coordinates that are not indexes": lambda cube: cube.swap_dims(inline="i", crossline="j", time="k"),
    "float64": lambda cube: cube.astype(float),
}


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_ingests_to_the_same_cube(tmp_path, layout, zarr_format):
    source = write_zarr(tmp_path / "a.zarr", LAYOUTS[layout](CUBE), chunks=(3, 4, 5), zarr_format=zarr_format)
    tfvol.ingest(source, tmp_path / "b.zarr", block=(2, 3), progress=False)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "b.zarr").amplitude, CUBE)


def test_a_fill_value_of_zero_does_not_blank_the_mute(tmp_path):
    encoding = {"amplitude": {"_FillValue": 0.0}}
    source = write_zarr(tmp_path / "a.zarr", CUBE, zarr_format=2, encoding=encoding)
    xr.testing.assert_equal(tfvol.open(source).amplitude, CUBE)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_packed_integers_are_unpacked(tmp_path, zarr_format):
    holed = CUBE.where(CUBE.inline != 102)
    encoding = {"amplitude": {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -32768}}
    source = write_zarr(tmp_path / "a.zarr", holed, encoding=encoding, zarr_format=zarr_format)
    xr.testing.assert_allclose(tfvol.open(source).amplitude, holed, atol=0.001)


def test_a_2d_line_is_a_survey_of_one_line(tmp_path):
    line = tfvol.open(write_zarr(tmp_path / "a.zarr", CUBE[0].drop_vars("inline").rename(crossline="cdp")))
    np.testing.assert_array_equal(line.amplitude, CUBE[:1])
    np.testing.assert_array_equal(line.crossline, CUBE.crossline)


def test_the_variable_is_asked_for_when_there_are_several(tmp_path):
    source = write_zarr(tmp_path / "a.zarr", xr.Dataset({"near": CUBE, "far": -CUBE}))
    with pytest.raises(tfvol.TfvolError, match="several variables: far, near.*--variable"):
        tfvol.open(source)
    np.testing.assert_array_equal(tfvol.open(source, variable="far").amplitude, -CUBE)


def test_axes_can_be_named(tmp_path):
    source = write_zarr(
        tmp_path / "a.zarr", CUBE.rename(inline="b", crossline="a").transpose("a", "b", "time")
    )
    xr.testing.assert_equal(tfvol.open(source, axes=["b", "a", "time"]).amplitude, CUBE)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda cube: cube.isel(time=[0, 1, 2, 4, 5]), "uneven"),
        (lambda cube: cube.rename(time="depth").assign_coords(depth=cube.time.values), "depth"),
        (lambda cube: cube.assign_coords(time=("time", cube.time.values, {"units": "m"})), "depth"),
        (lambda cube: cube.drop_vars("time"), "dt_ms"),
        (lambda cube: cube.expand_dims(offset=[1, 2]), "pre-stack"),
        (lambda cube: cube.assign_coords(inline=[1, 2, 2, 3, 4]), "repeat"),
        (lambda cube: cube.rename(inline="cdp", crossline="offset"), "axis 'offset': it is pre-stack"),
        (lambda cube: cube.isel(time=3), "a slice at one time"),
        (lambda cube: cube.assign_coords(time=cube.time.values).rename(time="depth_m"), "depth"),
        (lambda cube: cube.assign_coords(time=cube.time.values).rename(time="a", inline="b"), "which axis"),
        (lambda cube: cube.to_dataset().assign_attrs(tfvol={"complete": False}), "unfinished"),
    ],
)
def test_a_cube_that_would_be_misread_is_refused(tmp_path, spoil, cause):
    with pytest.raises(tfvol.TfvolError, match=cause):
        tfvol.ingest(write_zarr(tmp_path / "a.zarr", spoil(CUBE)), tmp_path / "b.zarr")
    assert not (tmp_path / "b.zarr").exists()


def test_the_interval_can_be_given(tmp_path):
    source = write_zarr(tmp_path / "a.zarr", CUBE.drop_vars("time"))
    xr.testing.assert_equal(tfvol.open(source, dt_ms=4, start_ms=100).amplitude, CUBE)


def test_map_coordinates_come_through(tmp_path):
    mapped = CUBE.assign_coords(
        cdp_x=612_345.25 + CUBE.inline * CUBE.crossline, cdp_y=6.1e6 - CUBE.inline / 8
    )
    tfvol.ingest(write_zarr(tmp_path / "a.zarr", mapped[::-1]), tmp_path / "b.zarr", block=(2, 3))
    stored = xr.open_zarr(tmp_path / "b.zarr")
    np.testing.assert_array_equal(stored.cdp_x, mapped.cdp_x)
    np.testing.assert_array_equal(stored.cdp_y[:, 3], mapped.cdp_y)


@pytest.mark.parametrize("line", [{"inline": 104}, {"crossline": 23}])
def test_a_line_that_was_picked_from_a_cube_keeps_its_number(tmp_path, line):
    opened = tfvol.open(write_zarr(tmp_path / "a.zarr", CUBE.sel(line)))
    xr.testing.assert_equal(opened.amplitude.sel(line), CUBE.sel(line))


def test_a_packed_zero_can_be_a_null(tmp_path):
    cube = CUBE.where(CUBE.inline != 102)
    packing = {"dtype": "uint8", "scale_factor": 0.05, "add_offset": -6.4, "_FillValue": 0}
    opened = tfvol.open(write_zarr(tmp_path / "a.zarr", cube, encoding={"amplitude": packing}))
    np.testing.assert_allclose(opened.amplitude, cube, atol=0.03)


def test_a_variable_of_a_frequency_store_keeps_its_name(tmp_path):
    source, store = write_zarr(tmp_path / "a.zarr", CUBE), tmp_path / "b.zarr"
    tfvol.decompose(source, store, method="stft", frequencies=[20, 30], outputs=["Phase", "peak_frequency"])
    for name in ("phase", "peak_frequency"):
        xr.testing.assert_equal(tfvol.open(store, variable=name), xr.open_zarr(store)[[name]])
    cropped = xr.open_zarr(store).sel(inline=[102, 104]).drop_encoding()
    xr.testing.assert_equal(tfvol.open(write_zarr(tmp_path / "copy.zarr", cropped)), cropped)
