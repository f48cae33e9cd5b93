"""Paths through one trace's plane. `rows` holds its frequencies in Hz, ascending."""

import numpy as np

from tfvol.simd.compile import kernel


@kernel
def best_path(
    score: np.ndarray, side: np.ndarray, rows: np.ndarray, stiffness: float, jump: float, crossing: float
) -> np.ndarray:
    """The row at each step of the path with the highest sum of `score` (step, row), less its costs.

    A move of d Hz costs stiffness · d², and goes at most `jump` Hz or one row. A move to where
    `side` (step, row) differs costs `crossing` more.
    """
    steps, count = score.shape
    total, came_from = np.zeros((2, count)), np.empty((steps, count), np.int32)
    for step in range(steps):
        before, first = max(step - 1, 0), 0
        for row in range(count):
            while first < row - 1 and rows[row] - rows[first] > jump:
                first += 1
            best, source = -np.inf, row
            for other in range(first, count):
                move = rows[other] - rows[row]
                if move > jump and other > row + 1:
                    break
                value = total[step & 1, other] - stiffness * move * move
                value -= crossing if side[before, other] != side[step, row] else 0.0
                if value > best:
                    best, source = value, other
            total[1 - (step & 1), row], came_from[step, row] = best + score[step, row], source
    path, row = np.empty(steps, np.int64), 0
    for other in range(count):
        row = other if total[steps & 1, other] > total[steps & 1, row] else row
    for step in range(steps - 1, -1, -1):
        path[step] = row
        row = came_from[step, row]
    return path


@kernel
def peel(energy: np.ndarray, rows: np.ndarray, path: np.ndarray, least: np.ndarray) -> None:
    """Zero `energy` (step, row) around the path: `least` (row) Hz each way, and on down to the valley."""
    for step in range(path.size):
        line, ridge = energy[step], path[step]
        low = high = ridge
        while low > 0 and (rows[ridge] - rows[low - 1] <= least[ridge] or line[low - 1] < line[low]):
            low -= 1
        while high < rows.size - 1 and (
            rows[high + 1] - rows[ridge] <= least[ridge] or line[high + 1] < line[high]
        ):
            high += 1
        for row in range(low, high + 1):
            line[row] = 0


@kernel
def highest_rows(size: np.ndarray, low: np.ndarray, high: np.ndarray, top: np.ndarray) -> None:
    """At each time, which of rows low to high − 1 holds the largest of `size` (row, time)."""
    for t in range(size.shape[1]):
        best = low[t]
        for row in range(low[t], high[t]):
            best = row if size[row, t] > size[best, t] else best
        top[t] = best
