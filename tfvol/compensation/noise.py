"""What in the measured spectra is noise."""

import numpy as np

_DEEPEST = 1e-7  # of the peak; below this the window's own leakage is measured
_PLATEAU = 0.15  # share of the rows, at the top of the band, that must be level to count as white noise
_LEVEL = 1.6  # the most that their two halves may differ by


def blur(values: np.ndarray, weight: np.ndarray, times: np.ndarray, width: float = 0.1) -> np.ndarray:
    """A weighted mean of values (time, frequency) over about ±`width` s and ±2 rows."""
    rows = np.arange(values.shape[1])
    along_time, along_rows = gaussian_matrix(times, width), gaussian_matrix(rows, 1.5)
    weight = np.broadcast_to(weight, values.shape)
    return (along_time @ (values * weight) @ along_rows) / (along_time @ weight @ along_rows + 1e-300)


def gaussian_matrix(positions: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((positions[:, None] - positions) / width) ** 2)


def noise_floor(power: np.ndarray, traces: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The white noise at each time, as (time, 1), from the level part of the spectrum below Nyquist."""
    half = round(_PLATEAU * power.shape[1] / 2)
    weight = traces * gaussian_matrix(times, 0.06)
    weight /= weight.sum(axis=1, keepdims=True)
    steady = np.exp(weight @ np.log(np.stack([power[:, -2 * half : -half], power[:, -half:]]).mean(axis=2).T))
    lower, upper = steady.T
    # Signal or an anti-alias filter that still slopes there hides the noise, which must be well below it.
    slope = np.maximum(lower / upper / _LEVEL, 1)
    floor = np.minimum((lower + upper) / 2, _LEVEL * np.minimum(lower, upper)) / slope**2
    return np.maximum(floor, _DEEPEST * power.max(axis=1))[:, None]
