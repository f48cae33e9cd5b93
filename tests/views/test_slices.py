import csv
import json
import warnings

import numpy as np
import pytest
import xarray as xr
import zarr

import tfvol
from tests.support.horizons import horizon_text, on_grid, ramp_survey, rough_times
from tests.support.surveys import noise_cube, snapshot, write_zarr
from tfvol.cli.main import main
from tfvol.storage.location import LocalLocation

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

SURVEY = ramp_survey()
TIMES = rough_times(SURVEY)
OFFSETS = SURVEY["amplitude"].values[..., 0] - 400


def test_values_are_interpolated_at_the_shifted_horizon():
    result = tfvol.horizon_slice(SURVEY, on_grid(SURVEY, TIMES), shift_ms=-12.5)
    np.testing.assert_allclose(result["amplitude"], OFFSETS + TIMES - 12.5, rtol=1e-7)
    np.testing.assert_allclose(result["time"], TIMES - 12.5)
    xr.testing.assert_identical(result["cdp_x"].drop_vars("time"), SURVEY["cdp_x"])


@pytest.mark.parametrize("statistic", ["mean", "rms", "max", "min"])
def test_a_window_sums_up_the_samples_in_it(statistic):
    cube = noise_cube()
    cube[2, 3, 50] = cube[4, 4] = np.nan
    times = np.random.default_rng(1).uniform(100, 576, cube.shape[:2])
    times[2, 3], times[0, 0] = 300, 100
    horizon = on_grid(cube, times)
    inside = cube.where(abs(cube["time"] - horizon) <= 12)
    expected = np.sqrt((inside**2).mean("time")) if statistic == "rms" else getattr(inside, statistic)("time")
    found = tfvol.horizon_slice(cube, horizon, window_ms=24, statistic=statistic)
    np.testing.assert_allclose(found["amplitude"], expected, atol=1e-6)


def test_phase_is_interpolated_round_the_circle():
    phase = noise_cube((1, 1, 4)).rename("phase").assign_attrs(units="degree")
    phase[:] = [150, 170, -150, -130]
    assert tfvol.horizon_slice(phase, on_grid(phase, 106.0))["phase"].item() == pytest.approx(-170)
    with pytest.raises(tfvol.TfvolError, match="is an angle"):
        tfvol.horizon_slice(phase, on_grid(phase, 106.0), window_ms=8, statistic="rms")


def test_proportional_slices_divide_the_interval_and_skip_crossings():
    base = rough_times(SURVEY, 900, seed=1)
    base[0, 0] = 500
    with pytest.warns(UserWarning, match="lies above horizon at 1 traces"):
        result = tfvol.horizon_slice(SURVEY, on_grid(SURVEY, TIMES), base=on_grid(SURVEY, base), slices=3)
    base[0, 0] = np.nan
    assert result["proportion"].values.tolist() == [0, 0.5, 1]
    expected = [OFFSETS + TIMES + share * (base - TIMES) for share in (0, 0.5, 1)]
    np.testing.assert_allclose(result["amplitude"], expected, rtol=1e-7)


def test_picks_on_the_end_samples_count_and_those_beyond_are_told():
    times = TIMES.copy()
    times[0, :4] = 400, 1196, 399, 1197
    with pytest.warns(UserWarning, match="At 2 traces horizon lies outside 400 to 1196 ms"):
        found = tfvol.horizon_slice(SURVEY, on_grid(SURVEY, times))["amplitude"].values
    np.testing.assert_array_equal((found - OFFSETS)[0, :4], [400, 1196, np.nan, np.nan])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"shift_ms": 2000}, "Give a smaller shift"),
        ({"window_ms": 2}, "shorter than the sample interval"),
        ({"statistic": "rms"}, "Give its length as window_ms"),
        ({"slices": 3}, "Give the second as base"),
        ({"base": on_grid(SURVEY, 500.0)}, "Swap the two"),
        ({"shift": 4}, "Did you mean 'shift_ms'"),
        ({"method": "stft"}, "frequencies: This setting is required"),
        ({"variable": "amplitud"}, "Did you mean 'amplitude'"),
        ({"select": {"inline": [1, 5]}}, "Select within 100 to 110"),
        ({"columns": "inline,time"}, "either inline and crossline or x and y"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(tfvol.TfvolError, match=message):
        tfvol.horizon_slice(SURVEY, on_grid(SURVEY, TIMES), **settings)


@pytest.mark.parametrize("select", [None, {"inline": [106, 140], "time": [120, 560]}])
def test_only_the_chunks_that_the_horizon_touches_are_read(tmp_path, monkeypatch, select):
    cube, chunks = noise_cube((20, 24, 120)), (4, 8, 10)
    path = write_zarr(tmp_path / "a.zarr", cube, chunks=chunks)
    rows, columns = np.indices(cube.shape[:2])
    samples = np.where(columns < 12, 8.5 + 1.5 * rows, 100.5 - rows)  # a dip, and a large fault
    samples[8:12, 8:] = np.nan
    read, get = set(), zarr.storage.LocalStore.get

    async def counted(store, key, *arguments, **keywords):
        read.update([key] if key.startswith("amplitude/c/") else [])
        return await get(store, key, *arguments, **keywords)

    monkeypatch.setattr(zarr.storage.LocalStore, "get", counted)
    horizon = on_grid(cube, 100 + 4 * samples)
    found = tfvol.horizon_slice(path, horizon, select=select)["amplitude"]
    touched = {
        f"amplitude/c/{row // 4}/{column // 8}/{int(side(samples[row, column])) // 10}"
        for row, column in zip(*np.nonzero(np.isfinite(samples) & (rows >= 3 * bool(select))), strict=True)
        for side in (np.floor, np.ceil)
    }
    assert read == touched
    expected = cube.interp(time=horizon.fillna(100)).where(horizon.notnull()).sel(inline=found["inline"])
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_horizon_reads_a_small_part_of_a_shard(tmp_path, monkeypatch):
    cube = noise_cube((12, 12, 1500))
    tfvol.ingest(write_zarr(tmp_path / "a.zarr", cube), tmp_path / "b.zarr", workers=0, progress=False)
    sizes, get = [], LocalLocation.get

    def counted(location, key, *arguments):
        data = get(location, key, *arguments)
        sizes.extend([len(data)] if key.startswith("amplitude/c/") else [])
        return data

    monkeypatch.setattr(LocalLocation, "get", counted)
    found = tfvol.horizon_slice(tmp_path / "b.zarr", on_grid(cube, 3000.0))["amplitude"]
    np.testing.assert_array_equal(found, cube.sel(time=3000))
    assert 0 < sum(sizes) < cube.nbytes / 5


def test_the_penobscot_horizon_lies_on_its_peak(shared_data):
    horizon = shared_data / "horizons/penobscot_horizon_b_xl1155.txt"
    values = tfvol.horizon_slice(shared_data / "surveys/penobscot_xl1155.sgy", horizon)["amplitude"]
    assert values.count() == len(np.loadtxt(horizon))
    assert (values > 0).sum() / values.count() > 0.95


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a frequency volume and a horizon that lacks its first pick."""
    monkeypatch.chdir(tmp_path)
    survey = SURVEY.copy(data={"amplitude": noise_cube((6, 7, 200)).values})
    outputs = ["amplitude", "peak_frequency"]
    settings = {"method": "stft", "frequencies": [15, 27.5], "outputs": outputs, "workers": 0}
    tfvol.decompose(write_zarr("a.zarr", survey), "f.zarr", progress=False, **settings)
    (tmp_path / "top.txt").write_text(horizon_text(SURVEY, TIMES).split("\n", 1)[1])
    return tmp_path


def test_a_store_is_sliced_at_every_frequency_to_csv_and_zarr(folder, capsys):
    result = tfvol.horizon_slice("f.zarr", "top.txt")
    assert result["amplitude"].dims == ("frequency", "inline", "crossline")
    expected = xr.open_zarr("f.zarr", chunks=None)["amplitude"].interp(time=on_grid(SURVEY, TIMES)).values
    expected[:, 0, 0] = np.nan
    np.testing.assert_allclose(result["amplitude"], expected, rtol=1e-5)

    assert main(["slice", "f.zarr", "--horizon", "top.txt", "-o", "top.zarr", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["picks"] == 41
    xr.testing.assert_identical(xr.open_zarr("top.zarr", chunks=None), result)

    assert main(["slice", "f.zarr", "--horizon", "top.txt", "-o", "top.csv"]) == 0
    rows = list(csv.DictReader((folder / "top.csv").read_text().splitlines()))
    names = "inline crossline cdp_x cdp_y time amplitude_15Hz amplitude_27.5Hz peak_frequency"
    assert list(rows[0]) == names.split()
    assert [np.float32(row["amplitude_27.5Hz"]) for row in rows] == list(
        result["amplitude"].values[1].flat[1:]
    )
    xr.testing.assert_equal(tfvol.horizon_slice("f.zarr", "top.csv"), result)


def test_a_slice_replaces_only_a_slice_and_only_when_asked(folder, capsys):
    command = ["slice", "f.zarr", "--horizon", "top.txt", "-o"]
    assert (main([*command, "top.zarr"]), main([*command, "top.csv"])) == (0, 0)
    before = snapshot(folder)
    for words, message in [
        (["top.zarr"], "--overwrite"),
        (["top.csv"], "--overwrite"),
        (["a.zarr", "--overwrite"], "something other than a slice"),
        (["f.zarr/top.csv"], "lies inside the input"),
        (["top.xlsx"], "End the name with .csv or .zarr"),
    ]:
        assert main([*command, *words]) == 2
        assert message in capsys.readouterr().err
    assert snapshot(folder) == before
    assert main([*command, "top.zarr", "--overwrite", "--variable", "peak_frequency"]) == 0
    assert list(xr.open_zarr("top.zarr", chunks=None)) == ["peak_frequency"]


@pytest.mark.parametrize("scale", [1, 1000])
@pytest.mark.parametrize(
    "select",
    [{"crossline": [303, 303], "inline": [102, 106]}, {"crossline": [302, 303]}, {"time": [700, 712]}],
)
def test_a_selection_only_crops_a_slice(tmp_path, select, scale):
    warnings.filterwarnings("ignore", ".*(taken as seconds|lies outside)")
    rows = horizon_text(SURVEY, TIMES / scale, "{x} {y} {t}").splitlines()
    del rows[17]  # at inline 104 and crossline 303, which must not borrow a neighbour's pick
    (path := tmp_path / "top.txt").write_text("\n".join(rows))
    whole = tfvol.horizon_slice(SURVEY, path, window_ms=40)["amplitude"]
    whole = whole.sel({axis: slice(*ends) for axis, ends in select.items() if axis != "time"})
    first, last = select.get("time", (0, 2000))
    part = tfvol.horizon_slice(SURVEY, path, window_ms=40, select=select)["amplitude"]
    np.testing.assert_array_equal(part, whole.where((whole["time"] >= first) & (whole["time"] <= last)))


def test_a_selection_that_misses_the_horizon_is_refused():
    horizon = on_grid(SURVEY, TIMES)[:2]
    with pytest.raises(tfvol.TfvolError, match="Select within its inlines 100 to 102"):
        tfvol.horizon_slice(SURVEY, horizon, select={"inline": [106, 110]})
    with pytest.raises(tfvol.TfvolError, match="the selection has 400 to 500 ms"):
        tfvol.horizon_slice(SURVEY, horizon, select={"time": [400, 500]})


def test_a_flag_takes_any_negative_number(stores, tmp_path):
    words = ["slice", stores / "survey.sgy", "--horizon", stores / "top.txt", "-o", tmp_path / "a.csv"]
    assert main([*map(str, words), "--null", "-1e30", "--shift-ms", "-.8e1"]) == 0
