"""What a result tells of the source, and of Q across the survey."""

import re

import numpy as np
import pytest

import tfvol
from tests.support.experiments.compensation_trials import POOLED, correlation
from tests.support.synthetic.attenuation import earth_filter
from tests.support.synthetic.earths import Earth


@pytest.mark.parametrize("seed", range(100, 103))
def test_a_gas_cloud_is_told_with_its_place_and_a_pool_that_helps(seed):
    earth = Earth(
        seed, traces=512, length_ms=2000, gas=(200, 330, 30.0), causal=True, dispersion=True, gained=False
    )
    traces, truth, _ = earth.line()
    alone = tfvol.deconvolve(traces, dt_ms=4, **POOLED)
    first, last, pool = map(
        int, re.search(r"lower around traces (\d+) to (\d+).*pool=(\d+)", alone.verdict).groups()
    )
    np.testing.assert_allclose([first, last], [200, 330], atol=15)
    local = tfvol.deconvolve(traces, dt_ms=4, pool=pool, **POOLED)
    was, now = (correlation(x.amplitude[240:290], truth[240:290]) for x in (alone, local))
    assert now > max(0.85, was + 0.05)
    assert "varies" not in local.verdict


def test_one_q_is_not_said_to_vary():
    for seed in range(100, 110):
        traces = Earth(seed, traces=256, length_ms=2000, noise=0.2, faults=2).line().traces
        assert "varies" not in tfvol.deconvolve(traces, dt_ms=4).verdict


@pytest.mark.parametrize("phase", ["zero", "minimum"])
def test_the_source_wavelet_is_the_one_that_made_the_data(phase):
    traces = Earth(q=100.0, peak_hz=30, causal=phase == "minimum", noise=0.05).line().traces
    wavelet = tfvol.deconvolve(traces, dt_ms=4, wavelet_phase=phase).source_wavelet
    reach = wavelet.size // 2
    truth = earth_filter(None, dt_ms=4, samples=wavelet.size, causal=phase == "minimum")[reach]
    assert wavelet.wavelet_time[reach] == 0
    assert correlation(wavelet, truth) > 0.9


def test_zero_phase_data_have_their_dispersion_undone_and_get_a_zero_phase_wavelet():
    truth = Earth(length_ms=1600).line().truth
    # The same layers, under a flat-topped source.
    traces = Earth(q=80.0, length_ms=1600, dispersion=True, gained=False, wavelet="ormsby").line().traces

    def score(**settings):
        result = tfvol.deconvolve(traces, dt_ms=4, q=80, level="restore", wavelet="ricker:35", **settings)
        return correlation(result.amplitude, truth)

    assert score(phase="minimum", wavelet_phase="zero") > 0.93
    assert max(score(phase="minimum"), score(phase="zero")) < 0.8
