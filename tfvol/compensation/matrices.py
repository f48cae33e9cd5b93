"""Matrices that smooth, interpolate and differentiate. Every cell of a survey asks for the same ones."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any

import numpy as np


def cached_matrix(build: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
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


@cached_matrix
def gaussian(positions: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * np.minimum(((positions[:, None] - positions) / width) ** 2, 200))


@cached_matrix
def across_bins(count: int, is_mean: bool) -> np.ndarray:
    """Sums or averages over the rows of a spectrum that vary together, from the right."""
    sums = gaussian(np.arange(count, dtype=float), 1.5)
    return sums / sums.sum(axis=0) if is_mean else sums


@cached_matrix
def interpolation(wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Linear. The nearest value holds beyond the known positions."""
    indices = np.arange(known.size)
    return np.maximum(1 - np.abs(np.interp(wanted, known, indices)[:, None] - indices), 0)


@cached_matrix
def derivative(positions: np.ndarray) -> np.ndarray:
    """From the right."""
    return np.asarray(np.gradient(np.eye(positions.size), positions, axis=1))
