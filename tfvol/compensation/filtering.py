"""Applying filters that vary with time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfvol.compensation.kernels.fir import follow_fades, keep_zones, spread_taps
from tfvol.compensation.kernels.prediction import extend
from tfvol.compensation.kernels.zones import live_zones
from tfvol.transforms.kernels.traces import scale_to_unit
from tfvol.transforms.scratch import aligned_empty

_BATCH = 64
_STRETCH = 16  # output samples from one matrix product


def apply_filters(
    traces: np.ndarray, filters: np.ndarray, hop: int, out: np.ndarray, *, keep_fades: bool
) -> None:
    """Filter traces (trace, time) into `out`. `filters` (time, lag) holds one for every `hop`-th sample.

    Non-finite samples count as 0, and mutes stay zero. With `keep_fades`, so do tapers stay as they are.
    Every product is of a whole batch, so that a trace's result does not depend on the others.
    """
    count, samples = traces.shape
    reach, stretches = filters.shape[1] // 2, -(-samples // _STRETCH)
    bands = aligned_empty((stretches, _STRETCH + 2 * reach, _STRETCH))
    spread_taps(filters, hop, bands)
    padded = aligned_empty((_BATCH, stretches * _STRETCH + 2 * reach))
    filtered, scales = aligned_empty((_BATCH, stretches * _STRETCH)), np.empty(_BATCH, np.float32)
    inputs = sliding_window_view(padded, bands.shape[1], axis=1)[:, ::_STRETCH].swapaxes(0, 1)
    outputs = filtered.reshape(_BATCH, stretches, _STRETCH).swapaxes(0, 1)
    for first in range(0, count, _BATCH):
        batch = np.require(traces[first : first + _BATCH], np.float32, ["C", "W"])
        padded.fill(0)
        scale_to_unit(batch, reach, padded, scales)
        zones = live_zones(padded[: len(batch)])
        zones[:, 1:] -= reach
        extend(padded, reach, zones)
        np.matmul(inputs, bands, out=outputs)
        if keep_fades:
            follow_fades(padded, reach, zones, filtered)
        keep_zones(filtered, zones, scales, out[first : first + _BATCH])
