"""Speeds up long windows by summing over only every few lags.

A long window at a low frequency passes only low frequencies. If the trace is low-pass filtered first, a comb
of the window's lags gives the same sum as all of them, because the comb's aliases fall where the trace has no
energy left.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from tfvol.simd.traces import smooth
from tfvol.transforms.windows.weights import fixed_weights, widths
from tfvol.transforms.windows.widths import WindowWidth

_STRIDES = np.array([2, 4, 8, 16])  # a longer one's filter costs more than it saves
_PASSED = 0.3  # in cycles per stride; the filter stops what lies above 1 − _PASSED
_FILTER_HALF_LENGTH, _KAISER_BETA = 9, 11.0  # in strides; the ripple is under 1e-5


class Comb(NamedTuple):
    """The weights and layout that the kernel `fixed_moments` needs."""

    weights: np.ndarray
    blocks: np.ndarray
    places: np.ndarray
    strides: list[int]  # one for each copy of the trace
    copies: np.ndarray  # for each line of `folded`, the copy that it is taken from
    lags: np.ndarray  # and its lag, in samples


def strides_for(window: WindowWidth, bins: np.ndarray, dt: float, cut: float) -> np.ndarray:
    """Return the longest safe stride of each bin.

    A Gaussian that is negligible beyond `cut` widths has a spectrum that is negligible beyond as many lobes.
    """
    highest = bins + (cut + 0.5) / (2 * np.pi * widths(window, bins, bins, dt))
    return np.where(highest[:, None] * dt * _STRIDES <= _PASSED, _STRIDES, 1).max(axis=1)


def comb_for(
    window: WindowWidth,
    bins: np.ndarray,
    strides: np.ndarray,
    powers: int,
    dt: float,
    samples: int,
    one_sided: float,
    cut: float,
) -> Comb:
    weights, blocks, places, lags, copies = [], [], [], [], np.empty(0, int)
    used = np.unique(strides).tolist()
    for copy, stride in enumerate(used):
        members = np.flatnonzero(strides == stride)
        longest = samples if stride == 1 else samples // stride + _FILTER_HALF_LENGTH + 1
        own = fixed_weights(window, bins[members], powers, dt * stride, longest, one_sided, cut)
        own_weights, counts, own_places = own
        sums = (members[:, None] * powers + np.arange(powers)).ravel()
        own_places[:, :2] = np.where(own_places[:, :2] < 0, -1, sums[own_places[:, :2]])
        weights.append(own_weights)
        blocks.append(np.stack([np.full_like(counts, copies.size), counts], axis=1))
        places.append(own_places)
        lags.append(stride * np.arange(counts.max()))
        copies = np.append(copies, np.full(counts.max(), copy))
    most = max(part.shape[3] for part in weights)
    weights = [np.pad(part, [(0, 0)] * 3 + [(0, most - part.shape[3]), (0, 0)]) for part in weights]
    return Comb(
        np.concatenate(weights, axis=2),
        np.concatenate(blocks),
        np.concatenate(places),
        used,
        copies,
        np.concatenate(lags),
    )


def filter_half_length(strides: list[int]) -> int:
    return _FILTER_HALF_LENGTH * max(strides) * (strides != [1])


def filtered_copies(padded: np.ndarray, live: slice, strides: list[int]) -> np.ndarray:
    """Return a low-pass filtered copy of each trace for each stride, end to end, as (trace, position).

    `padded` must be 0 outside `live`.
    """
    copies = np.zeros((len(padded), len(strides), padded.shape[1]), np.float32)
    for index, stride in enumerate(strides):
        if stride == 1:
            copies[:, index] = padded
            continue
        taps = _low_pass(stride)
        spread = slice(max(live.start - taps.size, 0), live.stop + taps.size)
        part = padded[:, spread].copy()
        smooth(part, taps, part)
        copies[:, index, spread] = part
    return copies.reshape(len(padded), -1)


@cache
def _low_pass(stride: int) -> np.ndarray:
    half_length = _FILTER_HALF_LENGTH * stride
    taper = np.kaiser(2 * half_length + 1, _KAISER_BETA)[half_length:-1]
    return (np.sinc(np.arange(half_length) / stride) / stride * taper).astype(np.float32)
