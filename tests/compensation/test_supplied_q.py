"""Q as a contractor supplies it: a volume, interval or effective, or layers between horizons."""

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.experiments.compensation_trials import POOLED, average_q, correlation
from tests.support.experiments.earth_trials import Lens


@pytest.fixture(scope="module", params=[0.0, 200.0], ids=["land", "marine"])
def lens(request):
    return Lens.of(100, request.param)


@pytest.fixture(scope="module")
def land():
    return Lens.of(100)


def restored(lens, **settings):
    return tfvol.deconvolve(lens.traces, datum=lens.datum_ms, **POOLED | settings)


@pytest.mark.parametrize("noise_control", ["auto", "off"])
def test_every_form_of_q_restores_the_rock_under_a_lens(lens, noise_control):
    results = {
        name: restored(lens, noise_control=noise_control, **form) for name, form in lens.forms().items()
    }
    for name, result in results.items():
        assert lens.score(result.amplitude) > 0.97, name
        assert correlation(result.amplitude, results["interval"].amplitude) > 0.995, name
    assert lens.score(restored(lens, q=150).amplitude) < 0.6


def test_the_default_settings_even_out_the_spectrum_under_a_lens(land):
    result = tfvol.deconvolve(land.traces, q=land.q)
    one_q = tfvol.deconvolve(land.traces, q=150)
    power = [abs(np.fft.rfft(x.amplitude.values[0, land.under, 250:])) ** 2 for x in (one_q, result)]
    assert np.divide(*((each @ np.arange(each.shape[1])).sum() / each.sum() for each in power)) < 0.85
    ratio = result.amplitude[0, land.under, 250:].std() / land.traces[0, land.under, 250:].std()
    assert ratio == pytest.approx(1, abs=0.25)


def test_a_plain_array_and_a_record_that_starts_late(land):
    whole = restored(land, q=land.q).amplitude
    plain = tfvol.deconvolve(land.traces.values[0], dt_ms=4, datum=0, q=land.q.values[0], **POOLED)
    np.testing.assert_array_equal(plain.amplitude, whole[0])
    late = tfvol.deconvolve(land.traces.sel(time=slice(900, None)), datum=0, q=land.q, **POOLED).amplitude
    assert correlation(late[0, land.under], whole.sel(time=late.time)[0, land.under]) > 0.98


def test_an_effective_table_is_the_interval_table_that_it_stands_for(land, tmp_path):
    times = np.arange(100, 1700, 100)
    effective = times / (np.minimum(times, 500) / 40 + np.maximum(times - 500, 0) / 150)
    np.savetxt(tmp_path / "q.txt", np.column_stack([times, effective]), header="TWT Qeff", comments="")
    result = restored(land, q=tmp_path / "q.txt", q_kind="effective")
    assert correlation(result.amplitude, restored(land, q=[(0, 40), (500, 150)]).amplitude) > 0.999
    assert average_q(result.q.sel(q_time=slice(600, 1500))) == pytest.approx(150, rel=0.03)
    with pytest.raises(tfvol.TfvolError, match="q_kind effective"):
        restored(land, q=tmp_path / "q.txt")


@pytest.mark.parametrize("pool", ["survey", 8])
@pytest.mark.parametrize("form", [lambda result: result, lambda result: result.q], ids=["result", "its q"])
def test_the_fitted_q_can_be_fed_back(lens, pool, form):
    fitted = restored(lens, pool=pool)
    again = restored(lens, q=form(fitted))
    assert correlation(again.amplitude, fitted.amplitude) > 0.99
    assert "given Q was used" in again.verdict


def test_holes_and_zeros_are_filled_and_told(land):
    holed = land.q.copy()
    holed[..., :30], holed[:, 5], holed[:, 100, 300:] = 0, np.nan, np.nan
    result = restored(land, q=holed)
    assert correlation(result.amplitude, restored(land, q=land.q).amplitude) > 0.999
    assert "holes or zeros under 128 traces" in result.verdict


def test_a_volume_that_ends_short_is_told(land):
    assert "ends at crosslines 0 to 99" in restored(land, q=land.q[:, :100]).verdict
    assert "ends at" not in restored(land, q=land.q[:, ::10]).verdict


def test_layers_that_cross_pinch_out_and_holes_in_a_horizon_are_told(land):
    top = xr.full_like(land.top, 500).where(land.top.crossline != 9)
    result = restored(land, q=150, q_layers=[(top, 25), (400 + 2.0 * land.top.crossline + 0 * land.top, 150)])
    np.testing.assert_allclose(
        result.t_star[-1, 0, [20, 100]],
        result.t_star_time[-1].item() / 150 + np.array([0, 100 / 30]),
        rtol=1e-4,
    )
    assert "Horizon 1 of q_layers has no pick on 1%" in result.verdict
    assert "no attenuation, since q is not given" in restored(land, q_layers="500=25,700=150").verdict


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (lambda q: {"q": q.rename(time="depth")}, "in depth"),
        (lambda q: {"q": q.assign_coords(time=("time", q.time.values, {"units": "m"}))}, "in depth"),
        (lambda q: {"q": q.where(q.crossline != 3, -999.25)}, "not -999.25.*sample_null"),
        (lambda q: {"q": 1 / q}, "holds 1/Q"),
        (lambda q: {"q": 0 * q}, "all are missing or 0"),
        (lambda q: {"q": q.assign_coords(crossline=q.crossline + 900)}, "covers the survey"),
        (lambda q: {"q": q.assign_coords(time=q.time.values / 1000)}, "two-way time in ms"),
        (lambda q: {"q": q.isel(time=slice(None, None, -1))}, "Sort it by time"),
        (lambda q: {"q": q.values[:, :9]}, "Give both on one grid"),
        (lambda q: {"q": q.values[..., :99]}, "Give a Q for each sample"),
        (lambda q: {"q": xr.Dataset({"a": q, "b": q})}, "holds a, b"),
        (lambda q: {"q_kind": "effective"}, "Give q"),
        (lambda q: {"q": q, "q_layers": [(300, 50)]}, "only be one interval Q"),
        (lambda q: {"q_layers": [(700, 25), (300, 50)]}, "from the top down"),
        (lambda q: {"q_layers": [(300, 0)]}, "Q must be positive"),
        (lambda q: {"q_layers": "top.txt"}, "pairs of a horizon"),
        (lambda q: {"q_layers": [("no.txt", 50)]}, "not a file"),
    ],
)
def test_a_bad_q_is_refused_with_its_cause(land, settings, words):
    with pytest.raises(tfvol.TfvolError, match=words):
        restored(land, **settings(land.q))
