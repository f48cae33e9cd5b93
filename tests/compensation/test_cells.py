"""Operators that vary across the survey."""

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.experiments.compensation_trials import POOLED, average_q, correlation
from tests.support.synthetic.attenuation import DT_MS, earth_filter, white_reflectivity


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
    assert 0 < steps.max() < 1.2 / 16 * np.linalg.norm(line[-1] - line[0])


def test_one_cell_is_the_whole_survey():
    cube = (white_reflectivity(0, 30) @ earth_filter(50)).reshape(5, 6, -1)
    one, whole = (tfvol.deconvolve(cube, dt_ms=DT_MS, pool=pool) for pool in (8, "survey"))
    np.testing.assert_allclose(one.amplitude, whole.amplitude, atol=1e-5 * np.abs(cube).max())


def test_trace_by_trace_equals_each_trace_alone():
    traces = white_reflectivity(0, 3) @ earth_filter(40)
    together = tfvol.deconvolve(traces, dt_ms=DT_MS, pool=1)
    for index, trace in enumerate(traces):
        alone = tfvol.deconvolve(trace, dt_ms=DT_MS)
        np.testing.assert_array_equal(together.amplitude[index], alone.amplitude)
        np.testing.assert_array_equal(together.q[index], alone.q)


def test_an_empty_cell_does_not_dilute_its_neighbours():
    cube = (white_reflectivity(0, 72) @ earth_filter(40)).reshape(12, 6, -1)
    cube[6:] = np.nan
    result, alone = (tfvol.deconvolve(x, dt_ms=DT_MS, pool=6) for x in (cube, cube[:6]))
    np.testing.assert_allclose(result.amplitude[:6], alone.amplitude, atol=1e-5 * np.nanmax(cube))
    assert "In 1 of 2 cells: There is too little data" in result.verdict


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
