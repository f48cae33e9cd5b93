"""Attenuation starts at the datum, which is found or given."""

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.experiments.compensation_trials import POOLED, correlation
from tests.support.experiments.earth_trials import sloping_sea_bed, under_water
from tests.support.synthetic.earths import Earth

SEEDS = range(100, 110)


@pytest.fixture(scope="module")
def marine():
    return Earth(traces=60, q=70.0, length_ms=1600, sea_bed_ms=(240, 600), sea_bed_strength=8).line()


def test_a_sloping_sea_bed_is_found_and_the_rock_below_it_restored():
    given, fitted, q, spread_hz = np.array([under_water(seed) for seed in SEEDS]).T
    assert min(given.min(), fitted.min()) >= 0.95
    np.testing.assert_allclose(q, 90, rtol=0.15)
    # One window of one set of layers scatters by about 1 Hz, even with the true Q.
    assert spread_hz.mean() < 1.5
    assert spread_hz.max() < 2.5


def test_the_found_datum_is_the_sea_bed(marine):
    result = tfvol.deconvolve(marine.traces, dt_ms=4)
    np.testing.assert_allclose(result.datum, marine.sea_bed_ms, atol=8)
    assert "sea bed, which was found" in result.verdict


@pytest.mark.parametrize("settings", [{}, POOLED, {"pool": 32}])
def test_a_datum_between_samples_leaves_no_steps(settings):
    """With the slope taken out, the change from trace to trace is as small as the truth's."""
    line = sloping_sea_bed(100, sea_bed_ms=(400, 460), dip=0, length_ms=2000.0, traces=64).line()
    result = tfvol.deconvolve(line.traces, dt_ms=4, **settings).amplitude.values
    back = np.exp(2j * np.pi * np.outer(line.sea_bed_ms, np.fft.rfftfreq(1000, 4)))

    def bends(traces):
        flat = np.fft.irfft(np.fft.rfft(traces, 1000) * back)[:, 20:340]
        return np.diff(flat, 2, axis=0).std(axis=1) / flat.std()

    assert bends(result).max() < 2 * bends(line.truth).max()


@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_mutes_edge_is_no_sea_bed(noise):
    for seed in SEEDS:
        traces = Earth(seed, mute_ms=700, noise=noise, length_ms=2000, dip=0.06).line().traces
        assert not tfvol.deconvolve(traces, dt_ms=4).datum.any()


def test_a_q_tables_rows_stay_in_two_way_time():
    """The layers are flat, so the change of Q lies at another depth below each trace's sea bed."""
    lines = [
        sloping_sea_bed(
            q=((0, 200), (1200 - top, 40)), seed=1, sea_bed_ms=(top, top), traces=12, length_ms=2000.0
        )
        for top in (240, 800)
    ]
    traces, truth, datum = map(np.concatenate, zip(*(earth.line() for earth in lines), strict=True))
    result = tfvol.deconvolve(traces, dt_ms=4, q=[(0, 200), (1200, 40)], datum=datum, **POOLED)
    for part in (slice(0, 12), slice(12, 24)):
        assert correlation(result.amplitude[part, 300:450], truth[part, 300:450]) > 0.97
    np.testing.assert_allclose(result.q.sel(q_time=[600, 1600], method="nearest"), [200, 40], rtol=1e-4)


def test_nothing_above_the_datum_changes(marine):
    result = tfvol.deconvolve(marine.traces, dt_ms=4, q=50, datum=1000, level="restore")
    assert (result.datum == 1000).all()
    np.testing.assert_allclose(result.amplitude[:, :235], marine.traces[:, :235], atol=1e-4)
    assert not np.allclose(result.amplitude[:, 300:], marine.traces[:, 300:], atol=0.01)


def test_holes_in_a_given_datum_are_filled_and_told(marine):
    holed = marine.sea_bed_ms.copy()
    holed[20:35] = np.nan
    result = tfvol.deconvolve(marine.traces, dt_ms=4, datum=holed)
    np.testing.assert_allclose(result.datum, marine.sea_bed_ms)
    assert "no pick on 25 % of the traces" in result.verdict


def test_a_horizon_is_placed_by_its_line_numbers(marine, tmp_path):
    coords = {"inline": [7], "crossline": 200 - 2 * np.arange(60), "time": 4.0 * np.arange(400)}
    cube = xr.DataArray(marine.traces[None], coords)
    cube["time"].attrs["units"] = "ms"
    horizon = cube.isel(time=0, drop=True).copy(data=marine.sea_bed_ms[None]).sortby("crossline")
    file = tmp_path / "sea bed.txt"
    rows = (f"7 {line} {ms}\n" for line, ms in zip(coords["crossline"], marine.sea_bed_ms, strict=True))
    file.write_text("inline crossline time\n" + "".join(rows))
    for datum in (horizon, horizon.T, file, str(file)):
        np.testing.assert_allclose(tfvol.deconvolve(cube, datum=datum).datum[0], marine.sea_bed_ms, atol=1e-3)
    with pytest.raises(tfvol.TfvolError, match="need the coordinates inline and crossline"):
        tfvol.deconvolve(marine.traces, dt_ms=4, datum=file)
    with pytest.raises(tfvol.TfvolError, match="datum: "):
        tfvol.deconvolve(cube, datum=horizon.assign_coords(inline=[900]))


@pytest.mark.parametrize(
    ("datum", "words"),
    [
        (5000, "must lie between 0 ms and the end of the record, 1596 ms"),
        (-240, "counted downwards"),
        (np.linspace(200, 2000, 60), "runs from 200 to 2000 ms"),
        (np.full(60, np.nan), "no pick on any trace"),
        (np.zeros(59), r"shape \(59,\), and the traces lie on a grid of \(60,\)"),
        (["deep"] * 60, "Give a time in ms for each trace"),
        (float("nan"), "Give auto, a time in ms"),
        (True, "Give auto, a time in ms"),
        ("seabed", "not a file"),
    ],
)
def test_a_bad_datum_is_refused(marine, datum, words):
    with pytest.raises(tfvol.TfvolError, match=words):
        tfvol.deconvolve(marine.traces, dt_ms=4, datum=datum)


@pytest.mark.parametrize("settings", [{}, {"q": 20, **POOLED}, {"pool": 8}, {"wavelet": "spike"}])
@pytest.mark.parametrize("datum", [1595, np.linspace(0, 1595, 60), np.arange(60) % 2 * 1500])
def test_an_extreme_datum_leaves_every_sample_finite(marine, datum, settings):
    assert np.isfinite(tfvol.deconvolve(marine.traces, dt_ms=4, datum=datum, **settings).amplitude).all()
