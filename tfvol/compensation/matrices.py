"""Matrices that smooth, interpolate and differentiate. Every cell of a survey asks for the same ones."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any

import numpy as np


def remembered(build: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """For a function of numbers and of float64 vectors. Its result is shared, and so read-only."""

    @lru_cache(64)
    def cached(*keys: Any) -> np.ndarray:
        matrix = build(*[np.frombuffer(key) if isinstance(key, bytes) else key for key in keys])
        matrix.flags.writeable = False
        return matrix

    @wraps(build)
    def recall(*arguments: Any) -> np.ndarray:
        return cached(*[each.tobytes() if isinstance(each, np.ndarray) else each for each in arguments])

    return recall


@remembered
def gaussian(positions: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * np.minimum(((positions[:, None] - positions) / width) ** 2, 200))


@remembered
def across_rows(count: int, is_mean: bool) -> np.ndarray:
    """Sums or averages over the rows of a spectrum that vary together, from the right."""
    sums = gaussian(np.arange(count, dtype=float), 1.5)
    return sums / sums.sum(axis=0) if is_mean else sums


@remembered
def interpolation(wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Linear. The nearest value holds beyond the known positions."""
    indices = np.arange(known.size)
    return np.maximum(1 - np.abs(np.interp(wanted, known, indices)[:, None] - indices), 0)


@remembered
def derivative(positions: np.ndarray) -> np.ndarray:
    """From the right."""
    return np.asarray(np.gradient(np.eye(positions.size), positions, axis=1))
