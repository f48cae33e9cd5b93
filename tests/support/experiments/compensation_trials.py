"""Trials of attenuation compensation, after Huang et al. (2025), and the measures that score them."""

import numpy as np
from scipy.ndimage import uniform_filter1d

import tfvol
from tests.support.synthetic.attenuation import DT_MS, SAMPLES, earth_filter, white_reflectivity, with_noise

SEEDS = 20
LAYERED_Q = ((0, 20), (400, 40), (800, 60))
PAPER_RECIPE = {
    "model": "hyperbolic",
    "pool": 1,
    "phase": "minimum",
    "level": "restore",
    "wavelet": "ricker:30",
}
POOLED = {"phase": "minimum", "level": "restore"}


def correlation(first, second):
    """Pearson's coefficient of each pair of traces, averaged."""
    a, b = (x - x.mean(axis=-1, keepdims=True) for x in (np.asarray(first, float), np.asarray(second, float)))
    return float(np.mean((a * b).sum(axis=-1) / np.sqrt((a * a).sum(axis=-1) * (b * b).sum(axis=-1))))


def similarity(section, truth):
    """SSIM, after matching rms."""
    from skimage.metrics import structural_similarity

    section = np.asarray(section, float)
    return float(
        structural_similarity(truth, section * truth.std() / section.std(), data_range=np.ptp(truth))
    )


def centroid(traces, dt_ms, start_ms, window_ms):
    """The mean frequency of the power in a tapered window."""
    first, last = (round((time - start_ms) / dt_ms) for time in window_ms)
    part = np.asarray(traces, float).reshape(-1, np.shape(traces)[-1])[:, first:last]
    power = (np.abs(np.fft.rfft(part * np.hanning(part.shape[1]))) ** 2).mean(axis=0)
    return float(power @ np.fft.rfftfreq(part.shape[1], dt_ms / 1000) / power.sum())


def band_power(traces, dt_ms, window_ms, band_hz):
    part = np.asarray(traces, float)[..., slice(*(round(time / dt_ms) for time in window_ms))]
    f = np.fft.rfftfreq(part.shape[-1], dt_ms / 1000)
    spectra = np.fft.rfft(part * np.hanning(part.shape[-1]))
    return float((np.abs(spectra[..., (f >= band_hz[0]) & (f <= band_hz[1])]) ** 2).sum())


def level_change_db(after, before, window):
    """The change in rms over all traces, in every window of so many samples that is not all muted."""
    a, b = (np.square(x, dtype=float).reshape(-1, np.shape(x)[-1]).mean(axis=0) for x in (after, before))
    a, b = (np.convolve(energy, np.ones(window), "valid") for energy in (a, b))
    return 10 * np.log10(a[b > 0] / b[b > 0])


def neighbour_correlation(traces):
    """Along the last axis before time."""
    return correlation(traces[..., 1:, :], traces[..., :-1, :])


def average_q(q):
    """The one Q that loses as much as these interval values, which are along the last axis."""
    return 1 / np.mean(1 / np.asarray(q, float), axis=-1)


def pooled_correlation(q, noise=0.0, seeds=SEEDS, **settings):
    """With the unattenuated traces, when 25 of white reflectivity share an operator."""
    scores = []
    for seed in range(seeds):
        reflectivity = white_reflectivity(seed)
        traces = with_noise(reflectivity @ earth_filter(q), noise, seed)
        result = tfvol.deconvolve(traces, dt_ms=DT_MS, **POOLED | settings)
        scores.append(correlation(result.amplitude, reflectivity @ earth_filter(None)))
    return float(np.mean(scores))


def recipe_correlation(q, seeds=100, **settings):
    """The same for the paper's recipe, with one trace from each seed."""
    reflectivity = np.concatenate([white_reflectivity(seed, 1) for seed in range(seeds)])
    result = tfvol.deconvolve(reflectivity @ earth_filter(q), dt_ms=DT_MS, **PAPER_RECIPE | settings)
    return correlation(result.amplitude, reflectivity @ earth_filter(None))


def marmousi_similarity(reflectivity, q, **settings):
    result = tfvol.deconvolve(reflectivity @ earth_filter(q), dt_ms=DT_MS, **POOLED | settings)
    return similarity(result.amplitude, reflectivity @ earth_filter(None))


# What processing does to attenuated traces. Each gives the traces and their first sample's time.
_INDICES = np.arange(SAMPLES)
PROCESSING = {
    "untouched": lambda traces: (traces, 0),
    "t² gain": lambda traces: (traces * _INDICES**2, 0),
    "AGC over 400 ms": lambda traces: (traces / np.sqrt(uniform_filter1d(traces**2, 200)), 0),
    "mute to 100-400 ms": lambda traces: (traces * (np.linspace([50], [200], len(traces)) < _INDICES), 0),
    "first sample at 400 ms": lambda traces: (traces[:, 200:], 200 * DT_MS),
}


def fitted_q(q, processing, seeds=SEEDS, **settings):
    """The mean over seeds, each of 25 traces."""
    fits = []
    for seed in range(seeds):
        traces, start_ms = PROCESSING[processing](white_reflectivity(seed) @ earth_filter(q))
        fits.append(average_q(tfvol.deconvolve(traces, dt_ms=DT_MS, start_ms=start_ms, **settings).q))
    return float(np.mean(fits))
