"""Samples that mark a missing value.

A trace is judged alone and whole, so that neither blocks nor a selection change what is null.
"""

from collections import Counter

import numpy as np

Null = float | str | None  # the setting sample_null
Tally = Counter[str]  # the count of each null value

_USUAL = np.array([999, 999.25, 999.9, 999.99, 9999, 9999.25, 9999.99, 99_999, 99_999.25, 999_999, 9_999_900])
_LARGE = [9_999_999, 99_999_999, *10.0 ** np.arange(10, 39), 9.96921e36, 1.70141e38, np.finfo(np.float32).max]
_MARKERS = np.sort(np.concatenate([_USUAL, _LARGE]))  # of either sign
_CLOSE = 2e-6  # an IBM float holds a marker to 2^-20
_BY_CHANCE = (999, 9999)  # which 16-bit samples often are
_NO_AMPLITUDE = 1e20
_APART = 1000  # times a trace's other samples
_CACHED_SAMPLES = 2**17


def remove_nulls(traces: np.ndarray, null: Null) -> Tally:
    """Set the nulls of whole float32 traces (trace, time) to NaN."""
    tally = Tally()
    if null == "none" or not traces.size:
        return tally
    step = max(_CACHED_SAMPLES // traces.shape[1], 1)
    for first in range(0, len(traces), step):
        batch = traces[first : first + step]
        if (rows := np.flatnonzero(may_hold_nulls(batch, null))).size:
            values = batch[rows]
            found = _equal(values, null) if isinstance(null, float) else _nulls(values)
            for value, count in zip(*np.unique(values[found], return_counts=True), strict=True):
                tally[f"{value:.{5 if abs(value) >= 1e10 else 7}g}"] += int(count)
            batch[rows] = np.where(found, np.nan, values)
    return tally


def may_hold_nulls(traces: np.ndarray, null: Null) -> np.ndarray:
    """A quick test of each trace, or of any stretch of it. It is never false where there is a null."""
    if isinstance(null, float):
        return np.asarray(_equal(traces, null).any(axis=1))
    if null == "none" or not traces.size:
        return np.zeros(len(traces), bool)
    peaks = np.fmax(np.fmax.reduce(traces, axis=1), -np.fmin.reduce(traces, axis=1))
    if not (peaks >= _MARKERS[0] * (1 - _CLOSE)).any():
        return np.zeros(len(traces), bool)
    doubtful = (peaks >= _NO_AMPLITUDE) | _is_marker(np.stack([peaks, traces[:, 0], traces[:, -1]])).any(
        axis=0
    )
    flat = traces.ravel()
    repeats = np.flatnonzero((flat[1:] == flat[:-1]) & (flat[1:] != 0))
    doubtful[repeats[_is_marker(flat[repeats])] // traces.shape[1]] = True
    return doubtful


def in_words(tally: Tally | dict[str, int]) -> str:
    return " and ".join(sorted(tally, key=lambda value: -tally[value])[:4])


def _equal(values: np.ndarray, null: float) -> np.ndarray:
    low, high = sorted([null * (1 - _CLOSE / 2), null * (1 + _CLOSE / 2)])
    return (values >= np.float64(low)) & (values <= np.float64(high))


def _is_marker(values: np.ndarray) -> np.ndarray:
    sizes = np.abs(values, dtype=float)
    above = np.minimum(np.searchsorted(_MARKERS * (1 + _CLOSE), sizes), _MARKERS.size - 1)
    # 10,000 is that close to 9999.99, but no format rounds the one to the other.
    return (np.abs(sizes - _MARKERS[above]) <= _CLOSE * _MARKERS[above]) & (sizes != 10_000)


def _nulls(traces: np.ndarray) -> np.ndarray:
    """A marker is a null where it fills a stretch that no wave would, or lies far from all other samples."""
    sizes = np.where(np.isfinite(traces), np.abs(traces), 0)
    marked, peaks = _is_marker(traces), sizes.max(axis=1, keepdims=True)
    huge = (sizes == peaks) & (peaks >= _NO_AMPLITUDE)
    others = np.where(marked | huge, 0, sizes).max(axis=1, keepdims=True)
    found = (marked | huge) & (sizes / _APART > others)

    rows, places = np.nonzero(marked)
    values = traces[rows, places]
    begins = np.ones(rows.size, bool)
    begins[1:] = (np.diff(rows) != 0) | (np.diff(places) != 1) | (values[1:] != values[:-1])
    firsts = np.flatnonzero(begins)
    lengths, row, value = np.diff(firsts, append=rows.size), rows[firsts], values[firsts]
    at_an_end = (places[firsts] == 0) | (places[firsts] + lengths == traces.shape[1])
    common, beyond = np.isin(np.abs(value), _BY_CHANCE), np.abs(value) > others[row, 0]
    # Among a survey's first and last samples, some come close to a marker.
    weak = common | ~np.isin(np.abs(value), _MARKERS.astype(np.float32))
    least = np.where(at_an_end, np.where(weak & ~beyond, 2, 1), np.where(common, 4, 2))
    # A trace that is clipped at a marker reaches it on both sides.
    clipped = (traces.max(axis=1) == -traces.min(axis=1))[row] & (np.abs(value) == peaks[row, 0])
    found[rows, places] |= np.repeat((lengths >= least) & ~clipped, lengths)
    return found
