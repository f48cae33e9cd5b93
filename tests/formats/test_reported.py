"""The files that show faults which users have reported, through the command and through Python."""

import json

import numpy as np
import pytest
import xarray as xr

import tfvol
from tfvol.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(params=["python", "command"])
def read(request, shared_data, tmp_path):
    def read(name, **settings):
        if request.param == "python":
            return tfvol.open(shared_data / name, **settings).load()
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in settings.items()]
        words = ["ingest", str(shared_data / name), str(tmp_path / "a.zarr"), "--workers=0", "--overwrite"]
        assert main([*words, *flags]) == 0
        return xr.open_zarr(tmp_path / "a.zarr").load()

    return read


@pytest.fixture
def clean(shared_data):
    return tfvol.open(shared_data / "reported/clean.sgy").load()


@pytest.mark.parametrize(
    "name", ["weighted", "rev21_survey_type", "rev2_first_trace_offset", "rev2_open_trailer", "padded"]
)
def test_files_that_equal_the_clean_one(read, clean, name):
    xr.testing.assert_equal(read(f"reported/{name}.sgy"), clean)


def test_nulls(read, clean):
    xr.testing.assert_equal(
        read("reported/null_traces.sgy"), clean.where(clean.inline + clean.crossline <= 412)
    )
    muted = read("reported/null_mute.sgy").amplitude
    assert (
        muted.isnull().sum()
        == (read("reported/null_mute.sgy", sample_null="none").amplitude == -999.25).sum()
        > 0
    )
    xr.testing.assert_equal(muted, clean.amplitude.where(muted.notnull()))


def test_delays_and_lengths(read, clean):
    late, short = read("reported/delays.sgy").amplitude, read("reported/lengths.sgy").amplitude
    np.testing.assert_array_equal(late[:4].sel(time=clean.time), clean.amplitude[:4])
    np.testing.assert_array_equal(late[4:].sel(time=clean.time.values + 20), clean.amplitude[4:])
    xr.testing.assert_equal(short, clean.amplitude.where((clean.inline < 104) | (clean.time < 1000)))


def test_a_wrong_format_code(read, clean, shared_data, capsys):
    assert main(["info", str(shared_data / "reported/code_6_floats.sgy")]) == 2
    assert "Code 6" in capsys.readouterr().err
    xr.testing.assert_equal(read("reported/code_6_floats.sgy", sample_format="ieee"), clean)


def test_coordinates(read):
    assert read("reported/xy_floats.sgy").cdp_x[0, 0] == np.float32(460000.37)
    first = read("reported/xy_dms.sgy").isel(inline=0, crossline=0)
    np.testing.assert_allclose([first.cdp_x, first.cdp_y], [2.258333, 61.152778], rtol=0, atol=1e-6)
    assert first.cdp_x.units == "degree"


@pytest.mark.parametrize("name", ["stations_at_181", "junk_at_221", "xy_at_189", "repeated_cdp"])
def test_2d_lines(read, clean, name):
    line = read(f"reported/line_{name}.sgy")
    np.testing.assert_array_equal(line.amplitude, clean.amplitude.values.reshape(1, 80, -1))
    np.testing.assert_array_equal(line.crossline, np.arange(80) + (1 if name == "repeated_cdp" else 3))
    assert line.cdp_x[0, 0] == 1217733.9


@pytest.mark.parametrize(
    ("name", "tolerance"), [("small.vds", 2e-5), ("small-32bit_rotated.zgy", 0), ("small-8bit.zgy", 0.016)]
)
def test_zgy_and_vds_hold_the_survey_of_their_segy(read, name, tolerance):
    """To the rounding of 8 bits, and to the loss of the VDS file's compression."""
    if name.endswith(".vds"):
        pytest.importorskip("openvds")
    found, expected = read(f"formats/{name}"), read(f"formats/{name[:-3]}sgy")
    cubes = [survey.amplitude.reset_coords(drop=True) for survey in (found, expected)]
    xr.testing.assert_allclose(*cubes, rtol=0, atol=tolerance)
    if "zgy" in name:  # the rotated SEG-Y file lacks its scalar
        scale = 100 if "rotated" in name else 1
        np.testing.assert_allclose(found.cdp_y, expected.cdp_y / scale, atol=0.01)


@pytest.mark.parametrize(
    ("setting", "plain", "name"),
    [
        *(("wavelet", "wavelet_plain.txt", f"wavelet_{name}.txt") for name in ("petrel", "landmark")),
        *(("q", "q_plain.txt", f"q_{name}.csv") for name in ("names_last", "names_first", "thousands")),
    ],
)
def test_wavelets_and_q_tables(shared_data, tmp_path, clean, setting, plain, name):
    folder = shared_data / "reported"
    expected = np.loadtxt(folder / plain, skiprows=int(setting == "wavelet"))
    words = ["compensate", str(folder / "clean.sgy"), str(tmp_path / "a.zarr"), "--workers=0"]
    assert main([*words, f"--{setting}={folder / name}"]) == 0
    np.testing.assert_array_equal(tfvol.info(tmp_path / "a.zarr")["job"]["compensate"][setting], expected)
    given = (tfvol.deconvolve(clean.amplitude, **{setting: value}) for value in (folder / name, expected))
    xr.testing.assert_equal(*given)


@pytest.mark.parametrize("name", ["horizon_earthvision.dat", "horizon_grid.zmap"])
def test_horizons(shared_data, tmp_path, clean, capsys, name):
    ramp, horizon = (str(shared_data / "reported" / file) for file in ("ramp.sgy", name))
    expected = 800 + 3 * (clean.inline - 100) + 1.5 * (clean.crossline - 300)
    np.testing.assert_allclose(tfvol.horizon_slice(ramp, horizon).amplitude, expected, atol=0.01)
    with pytest.warns(UserWarning, match="negative times"):
        tfvol.horizon_slice(ramp, horizon)
    assert main(["slice", ramp, "--horizon", horizon, "-o", str(tmp_path / "a.zarr"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["picks"] == 80
    np.testing.assert_allclose(xr.open_zarr(tmp_path / "a.zarr").amplitude, expected, atol=0.01)


@pytest.mark.parametrize("suffix", ["zmap", "cps", "irap"])
def test_petrels_grids(shared_data, suffix):
    i, j = np.indices((5, 3))
    places = {
        "cdp_x": (("inline", "crossline"), 5000.0 + 250 * i),
        "cdp_y": (("inline", "crossline"), 500.0 * j),
    }
    coords = {"inline": range(5), "crossline": range(3), "time": ("time", np.arange(20.0), {"units": "ms"})}
    survey = xr.DataArray(np.zeros((5, 3, 20)), coords | places, ("inline", "crossline", "time"))
    found = tfvol.horizon_slice(survey, shared_data / f"horizons/test_pet_rect_blank.{suffix}")["time"]
    np.testing.assert_array_equal(found, np.where((i == 4) | ((i == 3) & (j < 2)), np.nan, 3 * i + j + 1))


def test_iesx(shared_data):
    coords = {"inline": range(300, 600), "crossline": range(700, 1000), "time": [0.0, 500, 1000]}
    survey = xr.DataArray(np.zeros((300, 300, 3)), coords, list(coords))
    survey["time"].attrs["units"] = "ms"
    found = tfvol.horizon_slice(survey, shared_data / "horizons/Segment_IESX.dat")["time"]
    assert (found.count(), found.min(), found.max()) == (829, 646.96, 686.52)
    assert found.sel(inline=376, crossline=916) == 647.84


def test_a_preview_of_a_chirp_profile_follows_its_band(shared_data):
    summary = tfvol.preview(shared_data / "reported/chirp.sgy").summary
    assert all(1500 < frequency < 7000 for frequency in summary["frequencies"])
    assert 0.1 < summary["methods"][0]["settings"]["sigma_ms"] < 0.5
    assert "--sigma-ms 0." in summary["notes"][0]
