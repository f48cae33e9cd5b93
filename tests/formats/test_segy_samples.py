"""Every SEG-Y file of the field data gives its known result, with segyio as the second reader."""

import numpy as np
import pytest
import segyio
import xarray as xr

import tfvol

CUBES = {  # inlines, crosslines, samples, interval, start, missing traces
    "surveys/petrel_76x181x268": (76, 181, 268, 3, 999, 0),
    "surveys/f3_11x11x463": (11, 11, 463, 4, 0, 0),
    "surveys/f3_23x18x75": (23, 18, 75, 4, 4, 0),
    "surveys/penobscot_xl1155": (601, 1, 1501, 4, 0, 0),
    "segy/f3_int8": (23, 18, 75, 4, 4, 0),
    "segy/f3_missing_traces": (23, 18, 75, 4, 4, 175),
    "segy/small_reverse_il": (5, 5, 50, 4, 0, 0),
    "segy/small-dec": (3, 3, 50, 4, 0, 0),
    "segy/small_hole": (5, 5, 50, 4, 0, 1),
    "segy/small-traceheader-samplerate": (5, 5, 50, 4, 0, 0),
    "segy/small_us": (5, 5, 50, 1.999, 0, 0),
    "segy/dead_traces": (30, 41, 4, 4, 1000, 656),
}
TWINS = {
    **dict.fromkeys(["f3_ibm", "f3_ibm_le", "f3_ieee", "f3_int32", "f3_int16_le"], "f3_23x18x75"),
    **dict.fromkeys(["derived_f3_xline_sorted", "derived_f3_bytes_9_21"], "f3_11x11x463"),
}


def find(folder, name):
    (path,) = folder.glob(f"{name}.s*gy")
    return path


@pytest.mark.parametrize("name", CUBES)
def test_a_cube_reads_as_segyio_reads_it(shared_data, name):
    path = find(shared_data, name)
    cube = tfvol.open(path).amplitude.load()
    *shape, dt_ms, start_ms, missing = CUBES[name]
    assert cube.shape == tuple(shape)
    np.testing.assert_allclose(cube.time, start_ms + dt_ms * np.arange(shape[2]))
    assert cube.isnull().all("time").sum() == missing
    with segyio.open(path, ignore_geometry=True) as file:
        live = file.attributes(29)[:] != 2
        inline, crossline = (xr.DataArray(file.attributes(byte)[:][live]) for byte in (189, 193))
        np.testing.assert_array_equal(cube.sel(inline=inline, crossline=crossline), file.trace.raw[:][live])


@pytest.mark.parametrize("name", TWINS)
def test_other_codings_and_orders_give_the_same_cube(shared_data, name):
    cube = tfvol.open(find(shared_data / "segy", name)).amplitude
    twin = tfvol.open(find(shared_data / "surveys", TWINS[name])).amplitude
    xr.testing.assert_equal(cube.reset_coords(drop=True), twin.reset_coords(drop=True))


@pytest.mark.parametrize(
    ("name", "start_ms"),
    [("surveys/volve_twt_arbitrary", 4), ("segy/delay-scalar", 1000), ("segy/multi-text", 0)],
)
def test_a_2d_line_or_a_lone_trace_is_a_survey_of_one_line(shared_data, name, start_ms):
    path = find(shared_data, name)
    line = tfvol.open(path).amplitude
    assert line.time[0] == start_ms
    with segyio.open(path, ignore_geometry=True) as file:
        np.testing.assert_array_equal(line, file.trace.raw[:][None])


def test_the_coordinate_scalar_is_applied_once(shared_data, tmp_path):
    path = find(shared_data, "surveys/penobscot_xl1155")
    tfvol.ingest(path, tmp_path / "once.zarr")
    tfvol.ingest(tmp_path / "once.zarr", tmp_path / "twice.zarr")
    with segyio.open(path, ignore_geometry=True) as file:
        expected = file.attributes(181)[:] if file.attributes(181)[:].any() else file.attributes(73)[:]
    np.testing.assert_array_equal(xr.open_zarr(tmp_path / "twice.zarr").cdp_x[:, 0], expected / 10)


def test_line_numbers_are_not_taken_for_coordinates(shared_data):
    notes = tfvol.info(find(shared_data, "surveys/petrel_76x181x268"))["notes"]
    assert "Coordinates are at bytes 73 and 77." in notes


def test_the_bytes_that_were_found_are_reported(shared_data):
    notes = tfvol.info(find(shared_data, "segy/derived_f3_bytes_9_21"))["notes"]
    assert "Inlines are at byte 9 and crosslines at byte 21." in notes


@pytest.mark.parametrize("name", ["small-ps", "shot-gather"])
def test_prestack_data_are_refused(shared_data, name):
    with pytest.raises(tfvol.TfvolError, match="looks pre-stack"):
        tfvol.open(find(shared_data / "segy", name))


def test_depth_in_the_text_header_gives_a_warning(shared_data):
    with pytest.warns(UserWarning, match="suggests depth data"):
        tfvol.open(find(shared_data / "segy", "volve_depth_line"))


@pytest.mark.parametrize("name", ["small_v1.mdio", "small_v1_2.mdio", "small_segysak.zarr"])
def test_mdio_and_seisnc_read_as_the_segy_they_came_from(shared_data, name):
    expected = tfvol.open(shared_data / "stores/small_source.sgy").load()
    assert expected.time[0] == 100
    assert expected.amplitude.shape == (12, 10, 50)
    found = tfvol.open(shared_data / "stores" / name).load()
    np.testing.assert_array_equal(found.amplitude, expected.amplitude)
    xr.testing.assert_allclose(found, expected, rtol=1e-7)  # segysak keeps coordinates as float32


def test_mdio_0_is_read_in_place(shared_data):
    import zarr

    path = shared_data / "stores/random_v0.mdio"
    assert tfvol.info(path)["kind"] == "MDIO 0.x"
    live = zarr.open_array(path / "metadata/live_mask", mode="r")[:]
    expected = np.where(live[..., None], zarr.open_array(path / "data/chunked_012", mode="r")[:], np.nan)
    np.testing.assert_array_equal(tfvol.open(path).amplitude, expected)
