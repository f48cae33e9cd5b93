"""Matrices that smooth, interpolate and differentiate, cached because every design window needs the same."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any

import numpy as np


def cached_matrix(build: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """Cache a function of numbers and float64 vectors. Its results are shared, so they are read-only."""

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
    """Return the matrix that sums or averages over correlated frequency bins, as `spectra @ matrix`."""
    sums = gaussian(np.arange(count, dtype=float), 1.5)
    return sums / sums.sum(axis=0) if is_mean else sums


@cached_matrix
def interpolation(wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the matrix of linear interpolation. Outside the known positions the nearest value applies."""
    indices = np.arange(known.size)
    return np.maximum(1 - np.abs(np.interp(wanted, known, indices)[:, None] - indices), 0)


@cached_matrix
def derivative(positions: np.ndarray) -> np.ndarray:
    """Return the matrix that differentiates along the last axis, as `values @ matrix`."""
    return np.asarray(np.gradient(np.eye(positions.size), positions, axis=1))
