"""Linear prediction beyond the ends of live zones.

A filter that boosts high frequencies would ring at a sharp cut, so the trace is continued first.
Ends are the vector lanes here: arrays are (sample, lane), with the cut after the last sample.
"""

import numpy as np

from tfvol.transforms.kernels.compile import kernel

ORDER = 16
HISTORY = 96  # samples that a predictor is fitted to
LANES = 32


@kernel
def burg(history: np.ndarray, counts: np.ndarray, predictor: np.ndarray) -> None:
    """Burg's stable predictor (ORDER, lane) from the last `counts` samples of each lane."""
    forward, backward = history.copy(), history.copy()
    cross, energy = np.empty(LANES), np.empty(LANES)
    lanes = history.shape[1]
    for order in range(ORDER):
        cross[:], energy[:] = 0, 1e-60
        # backward[t] is stored order + 1 samples early, so that nothing has to shift.
        for t in range(HISTORY - order - 1):
            ahead, behind, left = forward[t + order + 1], backward[t], HISTORY - t
            for lane in range(lanes):
                inside = 1.0 if counts[lane] >= left else 0.0
                cross[lane] += inside * ahead[lane] * behind[lane]
                energy[lane] += inside * (ahead[lane] * ahead[lane] + behind[lane] * behind[lane])
        reflection = predictor[order]
        for lane in range(lanes):
            reflection[lane] = 2 * cross[lane] / energy[lane] if counts[lane] > 3 * order + 3 else 0.0
        for t in range(HISTORY - order - 1):
            ahead, behind = forward[t + order + 1], backward[t]
            for lane in range(lanes):
                a, b = ahead[lane], behind[lane]
                ahead[lane], behind[lane] = a - reflection[lane] * b, b - reflection[lane] * a
        for lag in range((order + 1) // 2):
            near, far = predictor[lag], predictor[order - 1 - lag]
            for lane in range(lanes):
                a, b = near[lane], far[lane]
                near[lane], far[lane] = a - reflection[lane] * b, b - reflection[lane] * a


@kernel
def extend(padded: np.ndarray, margin: int, zones: np.ndarray) -> None:
    """Add each zone's continuation, fading out, to the zeros on both sides of it.

    `padded` holds traces with `margin` zeros at both ends, which is also how far a continuation runs.
    """
    series, counts = np.zeros((HISTORY + margin, LANES)), np.zeros(LANES)
    predictor = np.zeros((ORDER, LANES))
    fade = np.minimum(2 - 2 * np.arange(margin) / margin, 1.0)
    fade = fade * fade * (3 - 2 * fade)
    for first in range(0, 2 * len(zones), LANES):
        ends = min(LANES, 2 * len(zones) - first)
        series[:], counts[:] = 0, 0
        for lane in range(ends):
            trace, edge, way, length, _ = _end(zones, first + lane, margin)
            counts[lane] = min(length, HISTORY)
            for back in range(min(length, HISTORY)):
                series[HISTORY - 1 - back, lane] = padded[trace, edge - way * back]
        burg(series[:HISTORY], counts, predictor)
        for t in range(HISTORY, HISTORY + margin):
            out = series[t]
            for lag in range(ORDER):
                earlier, weight = series[t - 1 - lag], predictor[lag]
                for lane in range(out.size):
                    out[lane] += weight[lane] * earlier[lane]
        for lane in range(ends):
            trace, edge, way, _, gap = _end(zones, first + lane, margin)
            need = _abruptness(series, lane)
            for step in range(gap):
                share = need * (fade[step] if gap == margin else 1 - (step + 0.5) / gap)
                padded[trace, edge + way * (step + 1)] += share * series[HISTORY + step, lane]


@kernel
def _abruptness(series: np.ndarray, lane: int) -> float:
    """1 for a sharp cut; 0 for an end that was tapered already, which zeros continue more smoothly.

    A predictor overshoots after a taper, and would draw a line along the mute.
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
    """The trace, last padded sample, outward direction, zone length and free samples of an end."""
    zone, way = index // 2, 2 * (index % 2) - 1
    trace, start, stop = zones[zone, 0], zones[zone, 1], zones[zone, 2]
    gap, other = margin, zone + way
    if 0 <= other < len(zones) and zones[other, 0] == trace:
        gap = min(gap, zones[other, 1] - stop if way > 0 else start - zones[other, 2])
    return trace, margin + (stop - 1 if way > 0 else start), way, stop - start, gap
