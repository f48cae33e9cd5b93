"""Predicts from the measured spectra how filters will change the rms amplitude at each time."""

import numpy as np

from tfvol.compensation.matrices import cached_matrix, gaussian, interpolation
from tfvol.compensation.measuring.observed import Observed, time_mean
from tfvol.compensation.measuring.spectra import SpectrumMeter

_WIDTH, _ONE_TRACE_WIDTH = 0.02, 0.15  # s; the level of few traces is taken over longer, or it would jitter
_MOST_TILT, _TILT_STEPS = 12.0, 3


def expected_power(meter: SpectrumMeter, statistics: np.ndarray, observed: Observed) -> np.ndarray:
    """Return the fraction of the power in each frequency bin, at each of the meter's times.

    The spectra are means over long windows that stop short of mutes and ends. Each is therefore tilted to
    match the roughness of the samples at its own time, which is the mean of sin²(πf·lag) over the true
    spectrum.
    """
    width = round(_WIDTH + _ONE_TRACE_WIDTH / max(observed.most_traces, 1) ** 0.5, 3)
    power = time_mean(observed.total.power, observed.traces, observed.times, width)
    power = interpolation(meter.times, observed.times) @ power * observed.bin_widths

    sums, nearby = meter.unpack(statistics), gaussian(meter.times, width)
    energy = sums.rough + sums.smooth
    # Normalised, or a strong interval would outweigh the weak ones beside it.
    nearby = nearby / (nearby @ energy + 1e-300)
    wanted = nearby @ sums.rough / (nearby @ energy + 1e-300) + 1e-12
    roughness = np.sin(np.pi * meter.lag * meter.dt * observed.frequencies) ** 2
    # The tilt levels off, so that it cannot lift what lies far outside the band.
    shape = roughness / (roughness + (power @ roughness / power.sum(axis=1))[:, None])
    tilt, tilted, moments = 0.0, power, np.array([roughness, roughness**0]).T
    for _ in range(_TILT_STEPS):  # Newton's method on the logarithm, which is nearly straight
        (rough, total), (rough_shape, total_shape) = (tilted @ moments).T, (tilted * shape @ moments).T
        slope = np.maximum(rough_shape / rough - total_shape / total, 1e-3)
        tilt = np.minimum(np.maximum(tilt + np.log(wanted * total / rough) / slope, -_MOST_TILT), _MOST_TILT)
        tilted = power * np.exp(tilt[:, None] * shape)
    return tilted / tilted.sum(axis=1, keepdims=True)


def level_change(filters: np.ndarray, meter: SpectrumMeter, power: np.ndarray) -> np.ndarray:
    """Return the ratio of the rms after filtering to the rms before, as (time, 1)."""
    return np.maximum(np.sqrt(np.vecdot(power_gain(filters, meter), power)), 1e-6)[:, None]


def power_gain(filters: np.ndarray, meter: SpectrumMeter) -> np.ndarray:
    """Return the squared gain of `filters` (time, lag) at the meter's frequencies."""
    parts = (filters @ _waves(meter.frequencies * meter.dt, filters.shape[1])).reshape(len(filters), 2, -1)
    return parts[:, 0] ** 2 + parts[:, 1] ** 2


@cached_matrix
def _waves(cycles: np.ndarray, lags: int) -> np.ndarray:
    angles = 2 * np.pi * np.outer(np.arange(lags), cycles)
    return np.hstack([np.cos(angles), np.sin(angles)])
