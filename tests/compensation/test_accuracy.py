"""The trials of Huang et al. (2025), and the fitted Q. Scores are means over 20 seeds or more."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

import tfvol
from tests.support.experiments import compensation_trials as trials
from tests.support.experiments.compensation_trials import average_q
from tests.support.synthetic.attenuation import (
    DT_MS,
    SAMPLES,
    earth_filter,
    marmousi_reflectivity,
    white_reflectivity,
    with_noise,
)

METHODS = ["alfmt", "gabor"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("q", "noise", "least"),
    [(80, 0, 0.97), (40, 0, 0.96), (20, 0, 0.91), (80, 0.3, 0.92), (40, 0.3, 0.85), (20, 0.3, 0.68)],
)
def test_pooled_traces_are_restored(method, q, noise, least):
    assert trials.pooled_correlation(q, noise, method=method) >= least


@pytest.mark.parametrize(("q", "printed"), [(80, 0.924), (40, 0.905), (20, 0.898)])
def test_the_papers_recipe_reaches_the_printed_correlation(q, printed):
    assert trials.recipe_correlation(q) >= printed


@pytest.mark.parametrize(("q", "least"), [(80, 0.90), (40, 0.88), (20, 0.80)])
def test_the_papers_recipe_works_with_gabor_too(q, least):
    assert trials.recipe_correlation(q, seeds=30, method="gabor") >= least


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("q", "least"), [(60, 0.93), (45, 0.91), (30, 0.87), (trials.LAYERED_Q, 0.89)])
def test_marmousi_is_restored(shared_data, method, q, least):
    assert trials.marmousi_similarity(marmousi_reflectivity(shared_data), q, method=method) >= least


@pytest.mark.parametrize("processing", trials.PROCESSING)
@pytest.mark.parametrize("q", [80, 40, 20])
def test_the_fitted_q_survives_processing(q, processing):
    assert trials.fitted_q(q, processing) == pytest.approx(q, rel=0.15)


@pytest.mark.parametrize("model", ["q", "hyperbolic"])
@pytest.mark.parametrize(
    ("dt_ms", "samples", "peak_hz", "q"), [(1, 900, 60, 50), (4, 900, 25, 150), (8, 450, 15, 100)]
)
def test_the_fitted_q_holds_at_other_sampling(model, dt_ms, samples, peak_hz, q):
    traces = white_reflectivity(0, 64, samples) @ earth_filter(
        q, dt_ms=dt_ms, samples=samples, peak_hz=peak_hz
    )
    gained = traces / np.sqrt(uniform_filter1d(traces**2, round(500 / dt_ms)))
    assert average_q(tfvol.deconvolve(gained, dt_ms=dt_ms, model=model).q) == pytest.approx(q, rel=0.15)


def test_interval_q_follows_the_layers():
    traces = white_reflectivity(0, 200, 600) @ earth_filter(((0, 200), (1200, 50)), dt_ms=4, samples=600)
    q = tfvol.deconvolve(traces, dt_ms=4).q
    assert average_q(q.sel(q_time=slice(200, 1000))) == pytest.approx(200, rel=0.15)
    assert average_q(q.sel(q_time=slice(1400, 2200))) == pytest.approx(50, rel=0.15)


def test_isolated_events_give_their_q():
    fits = []
    for seed in range(20):
        random, reflectivity = np.random.default_rng(seed), np.zeros(SAMPLES)
        reflectivity[np.arange(60, 460, 76) + random.integers(-8, 8, 6)] = random.uniform(0.5, 1, 6)
        fits.append(average_q(tfvol.deconvolve(reflectivity @ earth_filter(50), dt_ms=DT_MS).q))
    assert np.mean(fits) == pytest.approx(50, rel=0.15)


@pytest.mark.parametrize("count", [1, 25])
def test_traces_without_attenuation_pass_unchanged(count):
    for seed in range(20):
        traces = with_noise(white_reflectivity(seed, count) @ earth_filter(None), 0.05, seed)
        result = tfvol.deconvolve(traces, dt_ms=DT_MS)
        assert trials.correlation(result.amplitude, traces) > 0.99
        assert count == 1 or "no attenuation to find" in result.verdict


@pytest.mark.parametrize("settings", [{}, trials.POOLED, {"model": "hyperbolic"}])
def test_noise_is_too_little_data_and_passes_unchanged(settings):
    noise = white_reflectivity(0).astype(np.float32)
    result = tfvol.deconvolve(noise, dt_ms=DT_MS, **settings)
    assert "too little data" in result.verdict
    assert result.q.isnull().all()
    np.testing.assert_array_equal(result.amplitude, noise)


@pytest.mark.parametrize("settings", [{}, {"pool": 8}, {"pool": 8, **trials.POOLED}, {"pool": 1}])
def test_a_patch_twice_as_bright_stays_so(settings):
    side = 6 if settings.get("pool") == 1 else 16
    plain = white_reflectivity(1, side**2).reshape(side, side, -1)
    bright, patch = plain.copy(), np.s_[: side // 2, : side // 2]
    bright[(*patch, slice(250, 350))] *= 2
    after_plain, after_bright = (
        tfvol.deconvolve(reflectivity @ earth_filter(50), dt_ms=DT_MS, **settings).amplitude.values
        for reflectivity in (plain, bright)
    )
    window = (*patch, slice(290, 350))  # the wavelet peaks some 20 samples after its reflector
    assert after_bright[window].std() / after_plain[window].std() == pytest.approx(2, rel=0.1)
