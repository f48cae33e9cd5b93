"""Traces and settings that many tests use."""

import numpy as np

from tests.support.synthetic.signals import ricker
from tfvol.transforms.methods import METHODS


def sharpened_by(*kinds):
    return [name for name, method in METHODS.items() if method.post_processing in kinds]


def fixed(method):
    """The method's settings, with nothing left to be chosen from the data."""
    if METHODS[method].window == "atoms":
        return {"method": method, "band_hz": (10, 60)}
    return {"method": method} | ({"long_sigma_ms": 70, "short_sigma_ms": 25} if method == "cascaded" else {})


def cosine(hz, dt_ms=4, seconds=2.0, phase=0.4):
    return np.cos(2 * np.pi * hz * np.arange(round(1000 * seconds / dt_ms)) * dt_ms / 1000 + phase)


def seismic(count, samples, seed=0):
    """White reflectivity under a 30 Hz Ricker wavelet at 4 ms, with a little noise."""
    rng, wavelet = np.random.default_rng(seed), ricker(np.arange(-20, 21) * 0.004, 30)
    traces = [np.convolve(rng.standard_normal(samples + 40), wavelet, "valid") for _ in range(count)]
    return (traces + 0.05 * rng.standard_normal((count, samples))).astype(np.float32)


def middle(values):
    """The middle fifth of the last axis, which the ends do not reach."""
    values = np.asarray(values)
    return values[..., 2 * values.shape[-1] // 5 : 3 * values.shape[-1] // 5]


def relative_error(actual, expected):
    """The largest of the traces' errors, each over its own rms."""
    expected = np.asarray(expected, complex)
    return np.max(np.linalg.norm(np.asarray(actual) - expected, axis=-1) / np.linalg.norm(expected, axis=-1))


def error_of_peak(actual, expected):
    return np.abs(np.asarray(actual) - expected).max() / np.abs(expected).max()
