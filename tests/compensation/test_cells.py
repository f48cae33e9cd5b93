"""Operators that vary across the survey."""

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.experiments.compensation_trials import POOLED, average_q, correlation
from tests.support.experiments.earth_trials import correlation_lost, departures_of_cells
from tests.support.synthetic.attenuation import DT_MS, earth_filter, white_reflectivity
from tests.support.synthetic.earths import Earth


def two_halves(reflectivity):
    """Q is 30 on the first half of the inlines, and 90 on the second."""
    first, second = np.split(reflectivity, 2)
    return np.concatenate([first @ earth_filter(30), second @ earth_filter(90)])


def test_two_halves_with_different_q_are_told_apart():
    fits, scores = [], []
    for seed in range(20):
        reflectivity = white_reflectivity(seed, 72).reshape(12, 6, -1)
        result = tfvol.deconvolve(two_halves(reflectivity), dt_ms=DT_MS, pool=6, **POOLED)
        fits.append(average_q(result.q)[:, 0])
        outer = np.r_[:3, 9:12]  # beyond the blend
        scores.append(correlation(result.amplitude[outer], reflectivity[outer] @ earth_filter(None)))
    np.testing.assert_allclose(np.mean(fits, axis=0), [30, 90], rtol=0.15)
    assert np.mean(scores) > 0.97


def test_cells_are_blended_without_seams():
    """One trace is repeated across cells that differ, so any step in the result is the operator's."""
    cube = two_halves(white_reflectivity(0, 32 * 16).reshape(32, 16, -1))
    cube[:, 0] = cube[0, 0]
    line = tfvol.deconvolve(cube, dt_ms=DT_MS, pool=16).amplitude.values[:, 0]
    steps = np.linalg.norm(np.diff(line, axis=0), axis=1)
    # t* changes by equal steps, and the gain is exponential in it.
    assert 0 < steps.max() < 1.3 / 16 * np.linalg.norm(line[-1] - line[0])


def test_one_cell_is_the_whole_survey():
    cube = (white_reflectivity(0, 30) @ earth_filter(50)).reshape(5, 6, -1)
    one, whole = (tfvol.deconvolve(cube, dt_ms=DT_MS, pool=pool) for pool in (8, "survey"))
    np.testing.assert_allclose(one.amplitude, whole.amplitude, atol=1e-5 * np.abs(cube).max())


def test_trace_by_trace_equals_each_trace_alone():
    traces = white_reflectivity(0, 3) @ earth_filter(40)
    together = tfvol.deconvolve(traces, dt_ms=DT_MS, pool=1, model="hyperbolic")
    for index, trace in enumerate(traces):
        alone = tfvol.deconvolve(trace, dt_ms=DT_MS, model="hyperbolic")
        np.testing.assert_array_equal(together.amplitude[index], alone.amplitude)
        np.testing.assert_array_equal(together.q[index], alone.q)


def test_an_empty_cell_does_not_dilute_its_neighbours():
    cube = (white_reflectivity(0, 72) @ earth_filter(40)).reshape(12, 6, -1)
    cube[6:] = np.nan
    result, alone = (tfvol.deconvolve(x, dt_ms=DT_MS, pool=6) for x in (cube, cube[:6]))
    np.testing.assert_allclose(result.amplitude[:6], alone.amplitude, atol=1e-5 * np.nanmax(cube))
    np.testing.assert_allclose(result.q[1], result.q[0], rtol=1e-3)


def test_a_large_cell_finds_traces_that_lie_on_every_other_line():
    cube = np.zeros((40, 40, 501))
    cube[1::2, 1::2] = (white_reflectivity(0, 400) @ earth_filter(40)).reshape(20, 20, -1)
    assert average_q(tfvol.deconvolve(cube, dt_ms=DT_MS, pool=40).q).item() == pytest.approx(40, rel=0.15)


def test_q_lies_at_the_centres_of_the_cells():
    coords = {"inline": [10, 12, 14, 16], "crossline": [5, 6, 7], "time": DT_MS * np.arange(501)}
    cube = xr.DataArray((white_reflectivity(0, 12) @ earth_filter(40)).reshape(4, 3, -1), coords)
    q = tfvol.deconvolve(cube, pool=3).q
    assert q.dims == ("q_inline", "q_crossline", "q_time")
    assert (q.q_inline.values.tolist(), q.q_crossline.values.tolist()) == ([12, 16], [6])


def test_with_one_q_everywhere_every_cell_gets_nearly_the_surveys_operator():
    assert max(departures_of_cells(seed).max() for seed in range(100, 110)) < 2


@pytest.mark.parametrize("pool", [1, 16, 64])
def test_a_gas_cloud_is_found_and_the_rest_is_left_to_the_surveys_q(pool):
    earth = Earth(
        100, traces=512, length_ms=2000, gas=(200, 330, 30.0), causal=True, dispersion=True, gained=False
    )
    traces, truth, _ = earth.line()
    result = tfvol.deconvolve(traces, dt_ms=4, pool=pool, **POOLED)
    assert (
        min(correlation(result.amplitude[part], truth[part]) for part in (slice(150), slice(240, 290))) > 0.9
    )
    in_cloud = result.q.sel(q_dim_0=265, method="nearest").sel(q_time=slice(350, 650))
    assert average_q(in_cloud) < 60
    assert average_q(result.q.sel(q_dim_0=slice(0, 130))).min() > 90
    assert "differs clearly from the survey's in" in result.verdict


def test_gas_is_found_in_a_survey_that_shows_no_attenuation_as_a_whole():
    traces = Earth(100, q=1e5, traces=512, length_ms=2000, gas=(200, 270, 30.0)).line().traces
    result = tfvol.deconvolve(traces, dt_ms=4, pool=16)
    change = (result.amplitude.values - traces).std(axis=1) / traces.std()
    assert change[220:250].min() > 10 * change[:120].max()


def test_the_dull_inside_of_dipping_salt_is_no_loss_to_the_rock_below():
    traces = Earth(100, traces=128, length_ms=4000, noise=0, salt_ms=(700, 1600)).line().traces
    one, local = (
        tfvol.deconvolve(traces, dt_ms=4, datum=0, pool=pool).amplitude.values[:, 700:]
        for pool in ("survey", 16)
    )
    assert correlation(one, local) > 0.99


@pytest.mark.parametrize("q", [None, 120])
def test_a_noisy_stretch_gets_less_gain(q):
    traces = Earth(100, traces=384, length_ms=2000, noise=0.03).line().traces
    noisy = slice(256, 384)
    traces[noisy] = Earth(100, traces=384, length_ms=2000, noise=0.6).line().traces[noisy]
    one, local = (tfvol.deconvolve(traces, dt_ms=4, q=q, pool=pool) for pool in ("survey", 16))
    lost = [correlation_lost(traces[288:], x.amplitude.values[288:]) for x in (one, local)]
    assert lost[1] < 0.6 * lost[0]
    assert local.noise_factor[:, :200].max() == 1


def test_each_survey_of_a_stack_has_its_own_field():
    lines = [Earth(100, traces=256, length_ms=1600, gas=(a, a + 80, 30.0)).line().traces for a in (16, 160)]
    q = average_q(tfvol.deconvolve(np.array(lines)[:, None], dt_ms=4, pool=16).q)[:, 0]
    assert [1 <= q[0].argmin() < 6, 10 <= q[1].argmin() < 15] == [True, True]
