"""Applying filters that vary with time."""

import numpy as np

from tfvol.compensation.kernels.fir import convolve, keep_zones, spread_taps
from tfvol.compensation.kernels.prediction import extend
from tfvol.compensation.kernels.zones import live_zones
from tfvol.transforms.kernels.traces import scale_to_unit

_BATCH = 32


def apply_filters(traces: np.ndarray, filters: np.ndarray, hop: int) -> np.ndarray:
    """Filter traces (trace, time). `filters` (time, lag) holds one for every `hop`-th sample.

    Non-finite samples count as 0, and mutes stay zero. A trace's result does not depend on its batch.
    """
    count, samples = traces.shape
    reach = filters.shape[1] // 2
    symmetric = np.array_equal(filters, filters[:, ::-1])
    taps = np.empty((reach + 1 if symmetric else 2 * reach + 1, samples), np.float32)
    spread_taps(filters, hop, taps)
    out = np.zeros((count, samples), np.float32)
    filtered, scales = np.empty((_BATCH, samples), np.float32), np.empty(_BATCH, np.float32)
    for first in range(0, count, _BATCH):
        batch = np.require(traces[first : first + _BATCH], np.float32, ["C", "W"])
        padded = np.zeros((len(batch), samples + 2 * reach), np.float32)
        scale_to_unit(batch, reach, padded, scales)
        zones = live_zones(padded)
        zones[:, 1:] -= reach
        extend(padded, reach, zones)
        convolve(padded, taps, symmetric, filtered[: len(batch)])
        keep_zones(filtered, zones, scales, out[first : first + _BATCH])
    return out
