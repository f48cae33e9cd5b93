"""Extends traces beyond the ends of their live zones by linear prediction.

A filter that boosts high frequencies would ring at an abrupt end, so the trace is extended first. Each vector
lane holds one end: arrays are (sample, lane), and the zone ends after the last sample.
"""

import numpy as np

from tfvol.simd.compile import kernel
from tfvol.simd.lanes import LANES, full, load, store, where

ORDER = 16
HISTORY = 96  # samples that a predictor is fitted to
DAMPING = 1e-7  # of the energy; without it, rounding would steer the prediction of a very smooth trace
_LIFT = np.float32(2**30)  # keeps the squares of a unit trace's quietest part from going denormal


@kernel
def predict(series: np.ndarray, counts: np.ndarray) -> None:
    """Continue float32 `series` from sample HISTORY on, by Burg's method on each lane's last `counts`.

    It stays in lattice form, which rounding cannot make unstable.
    """
    forward, backward = series[:HISTORY].copy(), series[:HISTORY].copy()
    reflections, count = np.empty((ORDER, LANES), np.float32), load(counts, (0,))
    damping = full(1e-30)
    for order in range(ORDER):
        cross, energy = full(0.0), damping
        # backward[t] is stored `order` samples early, so that nothing has to shift.
        for t in range(HISTORY - order - 1):
            inside = count >= HISTORY - t
            ahead = where(inside, load(forward, (t + order + 1, 0)), 0.0)
            behind = where(inside, load(backward, (t, 0)), 0.0)
            cross += ahead * behind
            energy += ahead * ahead + behind * behind
        if order == 0:
            damping = DAMPING * energy + 1e-30
        reflection = where(count > 3 * order + 3, 2.0 * cross / energy, 0.0)
        store(reflections, (order, 0), reflection)
        for t in range(HISTORY - order - 1):
            ahead, behind = load(forward, (t + order + 1, 0)), load(backward, (t, 0))
            store(forward, (t + order + 1, 0), ahead - reflection * behind)
            store(backward, (t, 0), behind - reflection * ahead)
    # The last rows of `backward` now hold the lattice's state at the cut, the highest order first.
    for t in range(HISTORY, series.shape[0]):
        value = full(0.0)
        for order in range(ORDER - 1, -1, -1):
            reflection, behind = load(reflections, (order, 0)), load(backward, (HISTORY - 1 - order, 0))
            value += reflection * behind
            store(backward, (HISTORY - 2 - order, 0), behind - reflection * value)
        store(backward, (HISTORY - 1, 0), value)
        store(series, (t, 0), value)


@kernel
def extend(padded: np.ndarray, margin: int, zones: np.ndarray) -> None:
    """Add each zone's continuation, fading out, to the zeros on both sides of it.

    `padded` holds traces of unit size with `margin` zeros at both ends, as far as a continuation runs.
    """
    series, counts = np.empty((HISTORY + margin, LANES), np.float32), np.empty(LANES, np.float32)
    fade = np.minimum(2 - 2 * np.arange(margin) / margin, 1.0)
    fade = fade * fade * (3 - 2 * fade)
    for first in range(0, 2 * len(zones), LANES):
        ends = min(LANES, 2 * len(zones) - first)
        series.fill(0)
        counts.fill(0)
        for lane in range(ends):
            trace, edge, way, length, _ = _end(zones, first + lane, margin)
            counts[lane] = min(length, HISTORY)
            for back in range(min(length, HISTORY)):
                series[HISTORY - 1 - back, lane] = _LIFT * padded[trace, edge - way * back]
        predict(series, counts)
        for lane in range(ends):
            trace, edge, way, _, gap = _end(zones, first + lane, margin)
            need = _abruptness(series, lane) / _LIFT
            for step in range(gap):
                share = need * (fade[step] if gap == margin else 1 - (step + 0.5) / gap)
                padded[trace, edge + way * (step + 1)] += share * series[HISTORY + step, lane]


@kernel
def _abruptness(series: np.ndarray, lane: int) -> float:
    """Return 1 for an abrupt end, and 0 for a tapered one, which zeros continue more smoothly.

    A predictor overshoots after a taper, and would draw a false event along the mute.
    """
    with_zeros, with_prediction = 0.0, 1e-60
    for t in range(HISTORY, HISTORY + 6):
        known, predicted = 0.0, 0.0
        for lag, weight in enumerate((1.0, -2.0, 1.0)):
            if t - lag < HISTORY:
                known += weight * series[t - lag, lane]
            else:
                predicted += weight * series[t - lag, lane]
        with_zeros += known**2
        with_prediction += (known + predicted) ** 2
    return min(max(10 * with_zeros / with_prediction - 0.3, 0.0), 1.0)


@kernel
def _end(zones: np.ndarray, index: int, margin: int) -> tuple[int, int, int, int, int]:
    """Return an end's trace, last padded sample, outward direction, zone length and free samples."""
    zone, way = index // 2, 2 * (index % 2) - 1
    trace, start, stop = zones[zone, 0], zones[zone, 1], zones[zone, 2]
    gap, other = margin, zone + way
    if 0 <= other < len(zones) and zones[other, 0] == trace:
        gap = min(gap, zones[other, 1] - stop if way > 0 else start - zones[other, 2])
    return trace, margin + (stop - 1 if way > 0 else start), way, stop - start, gap
