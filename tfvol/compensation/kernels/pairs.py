"""Cross-spectra of the time-frequency representations of nearby traces."""

import numpy as np

from tfvol.simd.compile import kernel
from tfvol.simd.lanes import LANES, full, load, store

# Each kind of pair: its first trace in a group, the step to the next pair, and the lag within a pair.
PAIRS = np.array([[0, 2, 1], [1, 2, 1], [0, 1, 2], [0, 1, 4], [0, 1, 8]])


@kernel
def sum_pairs(
    tfrs: np.ndarray, gates: np.ndarray, edges: np.ndarray, pairs: np.ndarray, out: np.ndarray
) -> None:
    """Sum b·conj(a) and (|a|² + |b|²) / 2 over the pairs of traces in each group.

    `tfrs` is (trace, 2, bin, window), and `gates` (trace, window) weights the traces. `out`
    (group, kind, 3, bin, window) gets the real part, the imaginary part and the power.
    """
    for group in range(edges.size - 1):
        for kind in range(len(pairs)):
            first, step, lag = edges[group] + pairs[kind, 0], pairs[kind, 1], pairs[kind, 2]
            for bin in range(tfrs.shape[2]):
                for t in range(0, tfrs.shape[3], LANES):
                    real = imaginary = power = full(0.0)
                    a = first
                    while a + lag < edges[group + 1]:
                        b = a + lag
                        gate = load(gates, (a, t)) * load(gates, (b, t))
                        ar, ai = load(tfrs, (a, 0, bin, t)), load(tfrs, (a, 1, bin, t))
                        br, bi = load(tfrs, (b, 0, bin, t)), load(tfrs, (b, 1, bin, t))
                        real += gate * (br * ar + bi * ai)
                        imaginary += gate * (bi * ar - br * ai)
                        power += gate * (ar * ar + ai * ai + br * br + bi * bi)
                        a += step
                    store(out, (group, kind, 0, bin, t), real)
                    store(out, (group, kind, 1, bin, t), imaginary)
                    store(out, (group, kind, 2, bin, t), 0.5 * power)


@kernel
def peak_places(scores: np.ndarray, out: np.ndarray) -> None:
    """Find the fractional shift at which `scores` (item, shift, window) peak.

    The scores of each window are first smoothed with those of the two beside it.
    """
    shifts, last = scores.shape[1], scores.shape[2] - 1
    joined = np.empty(shifts)
    for item in range(scores.shape[0]):
        for t in range(last + 1):
            best = 1
            for k in range(shifts):
                joined[k] = (
                    1.5 * scores[item, k, t]
                    + scores[item, k, max(t - 1, 0)]
                    + scores[item, k, min(t + 1, last)]
                )
                best = k if 1 < k < shifts - 1 and joined[k] > joined[best] else best
            low, high = joined[best - 1], joined[best + 1]
            between = (high - low) / max(4 * joined[best] - 2 * low - 2 * high, 1e-30)
            out[item, t] = best + max(min(between, 1.0), -1.0)


@kernel
def turn_pairs(sums: np.ndarray, cos: np.ndarray, sin: np.ndarray, out: np.ndarray) -> None:
    """Remove the dip from the results of `sum_pairs` by a phase rotation.

    `out` (group, 2, lag, bin, window) gets the real part of the rotated cross-spectrum, and the power. `cos`
    and `sin` (group, 2, bin, window) hold two estimates of the phase shift from one trace to the next. Each
    half of the adjacent pairs uses one estimate, and the longer lags use the mean of both.
    """
    for group in range(sums.shape[0]):
        for bin in range(sums.shape[3]):
            for t in range(0, sums.shape[4], LANES):
                first = second = fourth = eighth = full(0.0)
                for k in range(2):
                    c, s = load(cos, (group, k, bin, t)), load(sin, (group, k, bin, t))
                    first += c * load(sums, (group, k, 0, bin, t)) + s * load(sums, (group, k, 1, bin, t))
                    c, s = c * c - s * s, 2.0 * c * s
                    second += c * load(sums, (group, 2, 0, bin, t)) + s * load(sums, (group, 2, 1, bin, t))
                    c, s = c * c - s * s, 2.0 * c * s
                    fourth += c * load(sums, (group, 3, 0, bin, t)) + s * load(sums, (group, 3, 1, bin, t))
                    c, s = c * c - s * s, 2.0 * c * s
                    eighth += c * load(sums, (group, 4, 0, bin, t)) + s * load(sums, (group, 4, 1, bin, t))
                store(out, (group, 0, 0, bin, t), first)
                store(out, (group, 0, 1, bin, t), 0.5 * second)
                store(out, (group, 0, 2, bin, t), 0.5 * fourth)
                store(out, (group, 0, 3, bin, t), 0.5 * eighth)
                store(
                    out,
                    (group, 1, 0, bin, t),
                    load(sums, (group, 0, 2, bin, t)) + load(sums, (group, 1, 2, bin, t)),
                )
                for lag in range(1, 4):
                    store(out, (group, 1, lag, bin, t), load(sums, (group, lag + 1, 2, bin, t)))
