"""Applies time-varying filters to traces."""

import numpy as np

from tfvol.compensation.kernels.fir import filter_traces, follow_fades, keep_zones
from tfvol.compensation.kernels.prediction import extend
from tfvol.compensation.kernels.zones import live_zones
from tfvol.simd.lanes import LANES
from tfvol.simd.traces import scale_to_unit

_BATCH = 64


def apply_filters(
    traces: np.ndarray,
    filters: np.ndarray,
    offsets: np.ndarray,
    hop: int,
    out: np.ndarray,
    *,
    longest_fade: int,
    are_even: bool = False,
    places: np.ndarray | None = None,
    first_level: int = 0,
) -> None:
    """Filter `traces` (trace, time) into `out`, with `filters` (grade, level, time, lag).

    There is a filter for every `hop`-th sample. On each trace the first lies at the trace's offset, in
    samples. The offset is not rounded, or a sloping sea bed would leave steps. `places` (2, trace, time) give
    the fractional level and grade of each filter; without them the bank has one of each.

    Samples that are not finite count as 0. Mutes stay zero, and tapers of up to `longest_fade` samples are
    preserved. No trace's result depends on another trace.
    """
    count, samples, half_length = len(offsets), traces.shape[1], filters.shape[-1] // 2
    mirror = 2 * half_length * are_even
    used = half_length + 1 if mirror else 2 * half_length + 1
    bank = np.zeros((len(filters) + 1, *filters.shape[1:3], used + used % 2), np.float32)
    bank[:-1, ..., :used] = filters[..., ::-1][..., :used]
    if mirror:
        bank[..., half_length] *= 0.5
    levels, grades = np.empty((2, 0, 0), np.float32) if places is None else places

    rows = min(_BATCH, count)
    padded, filtered = (
        np.empty((rows, samples + LANES + extra), np.float32) for extra in (2 * half_length + 1, 0)
    )
    scales = np.empty(rows, np.float32)
    for first in range(0, count, _BATCH):
        part = slice(first, first + _BATCH)
        batch = np.require(traces[part], np.float32, ["C", "W"])
        padded.fill(0)
        scale_to_unit(batch, half_length, padded, scales)
        zones = live_zones(padded[: len(batch)])
        zones[:, 1:] -= half_length
        extend(padded, half_length, zones)
        filter_traces(
            padded, bank, levels[part], grades[part], first_level, offsets[part], hop, mirror, filtered
        )
        if longest_fade:
            follow_fades(padded, half_length, longest_fade, zones, filtered)
        keep_zones(filtered, zones, scales, np.arange(first, first + len(batch)), out)
