"""Exported files, read back by segyio."""

import json
import os

import numpy as np
import pytest
import segyio
import xarray as xr

import tfvol
from tests.support.surveys import cube_as_segy, noise_cube, snapshot, write_zarr
from tfvol.cli.main import main
from tfvol.formats.export import writers

QUIET = {"workers": 0, "progress": False}


def read(path, line_bytes=(189, 193), point_bytes=(181, 185), endian="big"):
    """Each trace's samples, kind and coordinates by its line numbers, and the times."""
    with segyio.open(str(path), ignore_geometry=True, endian=endian) as file:
        inlines, crosslines, kinds, scalars, x, y = (
            file.attributes(byte)[:] for byte in (*line_bytes, 29, 71, *point_bytes)
        )
        scale = np.where(scalars < 0, 1 / np.maximum(-1.0 * scalars, 1), np.maximum(scalars, 1))
        traces = zip(file.trace.raw[:], kinds, x * scale, y * scale, strict=True)
        return dict(zip(zip(inlines, crosslines, strict=True), traces, strict=True)), file.samples


PLAIN = """surveys/f3_23x18x75 surveys/f3_11x11x463 surveys/penobscot_xl1155 stores/small_source segy/f3_ibm
segy/f3_ieee segy/f3_int32 segy/f3_int8 segy/f3_missing_traces segy/derived_f3_xline_sorted segy/small-dec
segy/small_reverse_il segy/small_hole segy/small_us segy/small-traceheader-samplerate segy/delay-scalar
segy/dead_traces"""
SAMPLES = {name: {} for name in PLAIN.split()} | {
    "surveys/petrel_76x181x268": {"point_bytes": (73, 77)},
    "segy/f3_ibm_le": {"endian": "little"},
    "segy/f3_int16_le": {"endian": "little"},
    "segy/derived_f3_bytes_9_21": {"line_bytes": (9, 21)},
}


@pytest.mark.parametrize("name", SAMPLES)
def test_ingest_and_export_keep_samples_lines_times_and_coordinates(shared_data, tmp_path, name):
    source = shared_data / f"{name}.sgy"
    tfvol.ingest(source, tmp_path / "a.zarr", **QUIET)
    tfvol.export(tmp_path / "a.zarr", tmp_path / "a.sgy")
    (before, times), (after, times_after) = read(source, **SAMPLES[name]), read(tmp_path / "a.sgy")
    np.testing.assert_allclose(times_after, times, rtol=0, atol=1e-6)
    assert list(after) == sorted(before)
    for lines, (samples, kind, x, y) in before.items():
        assert np.array_equal(after[lines][0], samples * (kind != 2))
        assert (after[lines][1] == 2) == (kind == 2)
        assert np.hypot(after[lines][2] - x, after[lines][3] - y) < 1e-6
    xr.testing.assert_equal(tfvol.open(tmp_path / "a.sgy"), tfvol.open(source))


@pytest.mark.parametrize("name", ["surveys/volve_twt_arbitrary", "segy/multi-text"])
def test_traces_without_line_numbers_keep_their_order_and_coordinates(shared_data, tmp_path, name):
    source = shared_data / f"{name}.sgy"
    tfvol.export(source, tmp_path / "a.sgy")
    with (
        segyio.open(str(source), ignore_geometry=True) as before,
        segyio.open(str(tmp_path / "a.sgy")) as after,
    ):
        np.testing.assert_array_equal(after.trace.raw[:], before.trace.raw[:])
        np.testing.assert_array_equal(after.samples, before.samples)
    xr.testing.assert_equal(tfvol.open(tmp_path / "a.sgy"), tfvol.open(source))


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = ["amplitude", "peak_frequency"]
    source = cube_as_segy("a.sgy", noise_cube())
    tfvol.decompose(source, "f.zarr", method="stft", frequencies=[15, 27.5], outputs=outputs, **QUIET)
    return xr.open_zarr("f.zarr", chunks=None)


def test_each_frequency_gets_a_revision_1_file_with_the_job_in_its_header(store, capsys):
    assert main(["export", "f.zarr", "out.sgy", "--json"]) == 0
    files = json.loads(capsys.readouterr().out)["files"]
    assert [os.path.basename(file["output"]) for file in files] == ["out_15Hz.sgy", "out_27.5Hz.sgy"]
    for entry in files:
        with segyio.open(entry["output"]) as file:
            expected = store["amplitude"].sel(frequency=entry["frequency"])
            np.testing.assert_array_equal(segyio.tools.cube(file), expected)
            for found, axis in ((file.ilines, "inline"), (file.xlines, "crossline"), (file.samples, "time")):
                np.testing.assert_array_equal(found, store[axis])
            text = file.text[0].decode()
        assert all(words in text for words in (f"at {entry['frequency']:g} Hz", "method=stft", "a.sgy"))
        with open(entry["output"], "rb") as file:
            header = file.read(3600)
        assert (header[3224:3226], header[3500:3502]) == (b"\0\5", b"\1\0")


def test_a_variable_a_frequency_and_a_part_can_be_chosen(store):
    select = {"inline": [102, 106], "time": [200, 300]}
    tfvol.export("f.zarr", "peak.sgy", variable="peak_frequency", select=select)
    tfvol.export("f.zarr", "low.sgy", frequency=15)
    part = store["peak_frequency"].sel(inline=slice(102, 106), time=slice(200, 300))
    np.testing.assert_array_equal(segyio.tools.cube("peak.sgy"), part)
    np.testing.assert_array_equal(read("peak.sgy")[1], part["time"])
    np.testing.assert_array_equal(segyio.tools.cube("low.sgy"), store["amplitude"][0])


@pytest.mark.parametrize("slab_traces", [5, 30])
def test_the_file_does_not_depend_on_how_much_is_read_at_once(tmp_path, monkeypatch, slab_traces):
    cube = noise_cube(start_ms=-20.5, dt_ms=0.5)
    cube[3, 4:9] = cube[0, 0, 7] = np.nan
    source = write_zarr(tmp_path / "a.zarr", cube, chunks=(4, 6, 50))
    summary = tfvol.export(source, tmp_path / "whole.sgy")["files"][0]
    assert (summary["traces"], summary["nonfinite_samples"]) == (125, 1)
    np.testing.assert_array_equal(read(tmp_path / "whole.sgy")[1], cube["time"])
    monkeypatch.setattr(writers, "SLAB_BYTES", slab_traces * 4 * 120)
    tfvol.export(source, tmp_path / "pieces.sgy")
    assert (tmp_path / "pieces.sgy").read_bytes() == (tmp_path / "whole.sgy").read_bytes()


@pytest.mark.parametrize(
    ("x", "tolerance"), [(6_080_882.36, 0), (512.345, 0), (9e8, 0), (6e6 + 1 / 3, 0.005)]
)
def test_coordinates_get_a_scalar_that_holds_them(tmp_path, x, tolerance):
    cube = noise_cube((1, 2, 8))
    points = (("inline", "crossline"), [[x, -x]])
    tfvol.export(cube.assign_coords(cdp_x=points, cdp_y=points), tmp_path / "a.sgy")
    found = [trace[2] for trace in read(tmp_path / "a.sgy")[0].values()]
    np.testing.assert_allclose(found, [x, -x], rtol=1e-14, atol=tolerance)


def test_refusals_change_nothing(store, tmp_path):
    tfvol.export("f.zarr", "out.sgy", frequency=15)
    cube, before = noise_cube(), snapshot(tmp_path)
    for source, output, settings, message in [
        ("f.zarr", "out.sgy", {"frequency": 15}, "--overwrite"),
        ("f.zarr", "a.sgy", {"frequency": 15, "overwrite": True}, "only SEG-Y files that it wrote"),
        ("out.sgy", "out.sgy", {"overwrite": True}, "lies inside the input"),
        ("f.zarr", "b.sgy", {"frequency": 20}, r"Choose from: 15, 27\.5"),
        ("f.zarr", "b.sgy", {"variable": "phase"}, "no volume called 'phase'"),
        (cube * np.nan, "b.sgy", {}, "Every chosen trace"),
        (cube.assign_coords(inline=cube["inline"] / 4), "b.sgy", {}, "whole numbers"),
        (noise_cube(start_ms=4000.25), "b.sgy", {}, "16-bit delay"),
        (cube, ".", {}, "is a folder"),
        ("f.zarr", "new/", {}, "is a folder.*new/out.sgy"),
        ("f.zarr", "new/.", {"frequency": 15}, "is a folder"),
        (cube.assign_coords(time=1 + 0.004 * np.arange(120)), "b.sgy", {}, "may not be in ms"),
        (cube.assign_coords(time=np.arange(120)), "b.sgy", {}, "may not be in ms"),
    ]:
        with pytest.raises(tfvol.TfvolError, match=message):
            tfvol.export(source, output, **settings)
    assert snapshot(tmp_path) == before


def test_an_unfinished_store_is_refused(store, tmp_path):
    root = json.loads((tmp_path / "f.zarr/zarr.json").read_text())
    root["attributes"]["tfvol"]["complete"] = False
    (tmp_path / "f.zarr/zarr.json").write_text(json.dumps(root))
    with pytest.raises(tfvol.TfvolError, match="is unfinished"):
        tfvol.export("f.zarr", "out.sgy")
    opened = xr.open_zarr("f.zarr", chunks=None, consolidated=False)
    with pytest.raises(tfvol.TfvolError, match="is unfinished"):
        tfvol.export(opened, "out.sgy")
    assert not list(tmp_path.glob("out*"))
    with pytest.warns(UserWarning, match="unfinished store"):
        tfvol.horizon_slice(opened, xr.full_like(opened["inline"] * opened["crossline"], 200))


@pytest.mark.parametrize(
    ("time", "settings"),
    [
        (("time", 0.1 + 0.004 * np.arange(8), {"units": "s"}), {}),
        (("time", 100 + 4 * np.arange(8), {"units": "milliseconds"}), {}),
        ((100 + 4 * np.arange(8)).astype("m8[ms]").astype("m8[ns]"), {}),
        (np.arange(8), {"dt_ms": 4, "start_ms": 100}),
    ],
)
def test_a_datasets_time_is_converted_to_ms(tmp_path, time, settings):
    cube = noise_cube((2, 2, 8)).assign_coords(time=time)
    tfvol.export(cube, tmp_path / "a.sgy", select={"time": [104, 200]}, **settings)
    np.testing.assert_array_equal(read(tmp_path / "a.sgy")[1], np.arange(104, 132, 4))
    assert tfvol.plot(cube, **settings).axes[0].get_ylim() == (130, 98)
