"""Mistakes get a clear error, and damaged traces do no harm."""

import numpy as np
import pytest

import tfvol
from tests.support.experiments.compensation_trials import POOLED
from tests.support.synthetic.attenuation import DT_MS, earth_filter, white_reflectivity

TRACES = (white_reflectivity(0) @ earth_filter(40)).astype(np.float32)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        *[({"q": q}, "Q must be positive") for q in (0, -40, np.nan, np.inf, "-5", [(0, 50), (400, 0)])],
        ({"q": [(400, 50), (0, 60)]}, "row 2.*Sort the rows"),
        ({"q": [(0, 50), (1.2, 60)]}, "looks like seconds"),
        ({"q": [50, 60]}, "Give two: time in ms, and Q"),
        ({"q": "no-such-table.txt"}, "Cannot read the Q table"),
        ({"q": True}, "Give a number"),
        ({"wavelet": "rickr:30"}, "neither a wavelet's name nor a file"),
        ({"wavelet": "ricker"}, "Cannot read 'ricker'"),
        ({"wavelet": "ricker:-30"}, "must be positive"),
        ({"wavelet": "ricker:250"}, "Nyquist"),
        ({"wavelet": "ormsby:10,5,60,80"}, "must rise"),
        ({"wavelet": [0, 0, 0]}, "no wavelet"),
        ({"wavelet": [0, np.nan, 1]}, "finite"),
        ({"wavelet": [0, 2, 4, 6]}, "only rise"),
        ({"pool": 0}, "whole number"),
        ({"pool": 2.5}, "whole number"),
        ({"method": "gabbor"}, "Did you mean 'gabor'"),
        ({"phaze": "zero"}, "phase"),
        ({"max_gain_db": -3}, "max_gain_db"),
        ({"start_ms": -5000}, "attenuation starts at time 0"),
        ({"dt_ms": 0.002}, "too short.*milliseconds"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(settings, words):
    with pytest.raises(tfvol.TfvolError, match=words):
        tfvol.deconvolve(TRACES, **{"dt_ms": DT_MS} | settings)


def test_short_traces_are_refused():
    with pytest.raises(tfvol.TfvolError, match="20 samples at 2 ms are too short"):
        tfvol.deconvolve(TRACES[:, :20], dt_ms=DT_MS)


def test_dead_and_missing_traces_never_enter_the_statistics():
    damaged = np.repeat(TRACES, 3, axis=0)
    damaged[1::3], damaged[2::3] = 0, np.nan
    result, clean = (tfvol.deconvolve(x, dt_ms=DT_MS) for x in (damaged, TRACES))
    np.testing.assert_allclose(result.q, clean.q, rtol=1e-5)
    np.testing.assert_allclose(result.amplitude[::3], clean.amplitude, atol=1e-5 * TRACES.max())
    assert not result.amplitude[1::3].any()
    assert result.amplitude[2::3].isnull().all()


def test_a_stray_nan_counts_as_zero_and_stays_where_it_is():
    stray, zeroed = TRACES.copy(), TRACES.copy()
    stray[3, 100], stray[4, 200], zeroed[3, 100], zeroed[4, 200] = np.nan, -np.inf, 0, 0
    expected = tfvol.deconvolve(zeroed, dt_ms=DT_MS).amplitude.where(np.isfinite(stray))
    np.testing.assert_array_equal(tfvol.deconvolve(stray, dt_ms=DT_MS).amplitude, expected)


def test_one_wild_trace_does_not_set_the_q():
    wild = TRACES.copy()
    wild[0] *= 1e6
    np.testing.assert_allclose(*(tfvol.deconvolve(x, dt_ms=DT_MS).q for x in (wild, TRACES)), rtol=1e-3)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_the_unit_does_not_matter(scale):
    scaled, plain = (tfvol.deconvolve(x, dt_ms=DT_MS, **POOLED).amplitude for x in (TRACES * scale, TRACES))
    np.testing.assert_allclose(scaled / scale, plain, atol=1e-3 * float(plain.max()))


@pytest.mark.parametrize("pool", ["survey", 1, 4])
@pytest.mark.parametrize("traces", [np.zeros((0, 100)), np.zeros((3, 100)), np.full((3, 100), np.nan)])
def test_nothing_live_is_too_little_data(traces, pool):
    result = tfvol.deconvolve(traces, dt_ms=4, pool=pool)
    np.testing.assert_array_equal(result.amplitude, traces)
    assert "too little data" in result.verdict


def strange_traces(random, samples):
    t, noise = np.arange(samples), random.standard_normal((random.choice([1, 2, 5]), samples))
    shapes = [noise, np.sin(t * noise[:, :1]), 1 + 0 * noise, noise * (t == 30), noise[:, :1] * (-1.0) ** t]
    shapes += [noise.round(), noise * np.exp(-60 * t / samples), noise.cumsum(axis=1).cumsum(axis=1)]
    traces = shapes[random.integers(len(shapes))]
    traces = (traces / np.abs(traces).max() * 10 ** random.choice([-42, -9, 0, 9, 38.4])).astype(np.float32)
    if random.random() < 0.5:
        traces[0, slice(*np.sort(random.integers(samples, size=2)))] = 0
    if random.random() < 0.3:
        traces[random.random(traces.shape) < 0.02] = random.choice([np.nan, np.inf])
    return traces


@pytest.mark.filterwarnings("error")
def test_no_live_sample_comes_out_nan_or_infinite():
    choices = {
        "dt_ms": [2.5, 4, 8],
        "start_ms": [0, -48, 1000, 9000],
        "method": ["alfmt", "gabor"],
        "model": ["q", "hyperbolic"],
        "q": [None, None, 1, 30, 1e9, [(-50, 30), (500, 1e4), (9e4, 5)]],
        "pool": ["survey", 1, 3],
        "phase": ["zero", "minimum"],
        "level": ["keep", "restore"],
        "wavelet": ["keep", "keep", "spike", "ricker:20", "ormsby:0,5,30,50", [-0.5, 1, -0.4]],
        "max_gain_db": [0.1, 40, 100],
    }
    for seed in range(200):
        random = np.random.default_rng(seed)
        traces = strange_traces(random, random.choice([48, 75, 301, 700]))
        settings = {name: values[random.integers(len(values))] for name, values in choices.items()}
        result = tfvol.deconvolve(traces, **settings)
        assert (np.isfinite(result.amplitude) == np.isfinite(traces)).all(), seed
