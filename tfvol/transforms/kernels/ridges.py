"""Finds paths through one trace's time-frequency representation. `bins` holds ascending frequencies in Hz."""

import numpy as np

from tfvol.simd.compile import kernel


@kernel
def best_path(
    score: np.ndarray, side: np.ndarray, bins: np.ndarray, stiffness: float, jump: float, crossing: float
) -> np.ndarray:
    """Return the bin at each step of the path with the highest sum of `score` (step, bin), less costs.

    A move of d Hz costs stiffness · d², and spans at most `jump` Hz or one bin. A move to where `side`
    (step, bin) differs costs `crossing` more.
    """
    steps, count = score.shape
    total, came_from = np.zeros((2, count)), np.empty((steps, count), np.int32)
    for step in range(steps):
        before, first = max(step - 1, 0), 0
        for bin in range(count):
            while first < bin - 1 and bins[bin] - bins[first] > jump:
                first += 1
            best, source = -np.inf, bin
            for other in range(first, count):
                move = bins[other] - bins[bin]
                if move > jump and other > bin + 1:
                    break
                value = total[step & 1, other] - stiffness * move * move
                value -= crossing if side[before, other] != side[step, bin] else 0.0
                if value > best:
                    best, source = value, other
            total[1 - (step & 1), bin], came_from[step, bin] = best + score[step, bin], source
    path, bin = np.empty(steps, np.int64), 0
    for other in range(count):
        bin = other if total[steps & 1, other] > total[steps & 1, bin] else bin
    for step in range(steps - 1, -1, -1):
        path[step] = bin
        bin = came_from[step, bin]
    return path


@kernel
def peel(energy: np.ndarray, bins: np.ndarray, path: np.ndarray, least: np.ndarray) -> None:
    """Zero `energy` (step, bin) around the path: `least` (bin) Hz each way, and on to the next minimum."""
    for step in range(path.size):
        line, ridge = energy[step], path[step]
        low = high = ridge
        while low > 0 and (bins[ridge] - bins[low - 1] <= least[ridge] or line[low - 1] < line[low]):
            low -= 1
        while high < bins.size - 1 and (
            bins[high + 1] - bins[ridge] <= least[ridge] or line[high + 1] < line[high]
        ):
            high += 1
        for bin in range(low, high + 1):
            line[bin] = 0


@kernel
def highest_bins(size: np.ndarray, low: np.ndarray, high: np.ndarray, top: np.ndarray) -> None:
    """At each time, find which of the bins `low` to `high` − 1 holds the largest `size` (bin, time)."""
    for t in range(size.shape[1]):
        best = low[t]
        for bin in range(low[t], high[t]):
            best = bin if size[bin, t] > size[best, t] else best
        top[t] = best
