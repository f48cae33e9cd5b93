"""Applying filters that vary with time."""

import numpy as np

from tfvol.compensation.kernels.fir import (
    TRACES_AT_ONCE,
    follow_fades,
    keep_zones,
    multiply_bands,
    spread_taps,
)
from tfvol.compensation.kernels.prediction import extend
from tfvol.compensation.kernels.zones import live_zones
from tfvol.simd.lanes import LANES
from tfvol.simd.scratch import aligned_empty
from tfvol.simd.traces import scale_to_unit

_BATCH = 16 * TRACES_AT_ONCE


def apply_filters(
    traces: np.ndarray, filters: np.ndarray, hop: int, out: np.ndarray, *, keep_fades: bool
) -> None:
    """Filter traces (trace, time) into `out`. `filters` (time, lag) holds one for every `hop`-th sample.

    Non-finite samples count as 0, and mutes stay zero. With `keep_fades`, so do tapers stay as they are.
    A trace's result does not depend on the others.
    """
    count, samples = traces.shape
    reach, stretches = filters.shape[1] // 2, -(-samples // LANES)
    bands = aligned_empty((stretches, LANES + 2 * reach, LANES))
    spread_taps(filters, hop, bands)
    padded = aligned_empty((_BATCH, stretches * LANES + 2 * reach))
    filtered, scales = aligned_empty((_BATCH, stretches * LANES)), np.empty(_BATCH, np.float32)
    for first in range(0, count, _BATCH):
        batch = np.require(traces[first : first + _BATCH], np.float32, ["C", "W"])
        padded.fill(0)
        scale_to_unit(batch, reach, padded, scales)
        zones = live_zones(padded[: len(batch)])
        zones[:, 1:] -= reach
        extend(padded, reach, zones)
        multiply_bands(padded, len(batch), bands, filtered)
        if keep_fades:
            follow_fades(padded, reach, zones, filtered)
        keep_zones(filtered, zones, scales, out[first : first + _BATCH])
