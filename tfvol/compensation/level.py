"""What filters would do to the rms level at each time, told from the statistics alone."""

import numpy as np
from scipy import fft

from tfvol.compensation.observed import Observed, gaussian_matrix, interpolation, time_mean
from tfvol.compensation.spectra import SpectrumMeter

_WIDTH, _ONE_TRACE_WIDTH = 0.02, 0.15  # s; the level of few traces is taken over longer, or it would jitter
_MOST_TILT = 12.0


def level_change(
    filters: np.ndarray, meter: SpectrumMeter, statistics: np.ndarray, observed: Observed
) -> np.ndarray:
    """The ratio of rms after to rms before, as (time, 1).

    The spectra are means over long windows that stop short of the cuts. So each is first tilted to the
    roughness of the samples at its own time, which is the mean of sin²(πf·lag) over the true spectrum.
    """
    width = _WIDTH + _ONE_TRACE_WIDTH / np.sqrt(max(observed.traces.max(), 1))
    size = 4 * (filters.shape[1] - 1)
    f = fft.rfftfreq(size, meter.dt)
    power = time_mean(observed.power, observed.traces, observed.times, width)
    power = interpolation(meter.times, observed.times) @ power @ interpolation(f, observed.frequencies).T

    sums, nearby = meter.unpack(statistics), gaussian_matrix(meter.times, width)
    energy = sums.rough + sums.smooth
    nearby /= nearby @ energy + 1e-300  # or a strong stretch would speak for the weak ones beside it
    wanted = (nearby @ sums.rough / (nearby @ energy + 1e-300))[:, None]
    roughness = np.sin(np.pi * f * meter.lag * meter.dt) ** 2
    low, high = np.full_like(wanted, -_MOST_TILT), np.full_like(wanted, _MOST_TILT)
    # The tilt levels off, so that it cannot lift what lies far outside the band.
    typical = (power @ roughness / power.sum(axis=1))[:, None]
    shape = roughness / (roughness + typical)
    for _ in range(12):
        tilt = (low + high) / 2
        tilted = power * np.exp(tilt * shape)
        too_rough = (tilted * (roughness - wanted)).sum(axis=1, keepdims=True) > 0
        low, high = np.where(too_rough, low, tilt), np.where(too_rough, tilt, high)
    response = np.abs(fft.rfft(filters, size)) ** 2
    return np.sqrt((response * tilted).sum(axis=1) / tilted.sum(axis=1)).clip(min=1e-6)[:, None]
