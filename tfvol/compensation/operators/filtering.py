"""Applies time-varying filters to traces."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tfvol.compensation.kernels.fir import filter_traces, follow_fades, keep_zones
from tfvol.compensation.kernels.prediction import extend
from tfvol.compensation.kernels.zones import live_zones
from tfvol.simd.lanes import LANES
from tfvol.simd.traces import scale_to_unit

_BATCH = 64


class Blend(NamedTuple):
    """One set of filters, with its weight in the operator of each trace."""

    filters: np.ndarray  # (time, lag), one for every `hop`-th sample
    weights: np.ndarray  # (trace)


def apply_filters(
    traces: np.ndarray,
    blends: Sequence[Blend],
    offsets: np.ndarray,
    hop: int,
    out: np.ndarray,
    *,
    longest_fade: int,
    are_even: bool = False,
    members: np.ndarray | None = None,
) -> None:
    """Filter `traces` (trace, time), or only those in `members`, into the same rows of `out`.

    On each trace the first filter lies at the trace's offset, in samples. The offset is not rounded, or a
    sloping sea bed would leave steps. Samples that are not finite count as 0. Mutes stay zero, and tapers of
    up to `longest_fade` samples are preserved. No trace's result depends on another trace.
    """
    count, samples = len(offsets), traces.shape[1]
    nodes = max(len(blend.filters) for blend in blends)
    half_length = max(blend.filters.shape[1] for blend in blends) // 2
    used = [blend for blend in blends if blend.weights.any()]
    bank = np.zeros((len(used), nodes, 2 * half_length + 2), np.float32)
    for taps, (filters, _) in zip(bank, used, strict=True):
        taps[:, half_length - filters.shape[1] // 2 :][:, : filters.shape[1]] = filters[:, ::-1]
    mirror = 2 * half_length * are_even
    if mirror:
        bank[..., half_length : half_length + 2] *= (0.5, 0)
        bank = bank[..., : half_length + 2 - half_length % 2].copy()
    weights = np.array([blend.weights for blend in used], np.float32).T.copy()

    rows = min(_BATCH, count)
    padded, filtered = (
        np.empty((rows, samples + LANES + extra), np.float32) for extra in (2 * half_length + 1, 0)
    )
    scales, targets = np.empty(rows, np.float32), np.arange(count) if members is None else members
    for first in range(0, count, _BATCH):
        part = slice(first, first + _BATCH)
        batch = np.require(traces[part if members is None else members[part]], np.float32, ["C", "W"])
        padded.fill(0)
        scale_to_unit(batch, half_length, padded, scales)
        zones = live_zones(padded[: len(batch)])
        zones[:, 1:] -= half_length
        extend(padded, half_length, zones)
        filter_traces(padded, bank, weights[part], offsets[part], hop, mirror, filtered)
        if longest_fade:
            follow_fades(padded, half_length, longest_fade, zones, filtered)
        keep_zones(filtered, zones, scales, targets[part], out)
