"""Values on a survey's grid as a map: with north up, and in colours."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tfvol.survey.places import Places

_MOST_CELLS = 40_000_000


class Raster(NamedTuple):
    """Square cells along X and Y. Row 0 is the southern one."""

    west: float  # of the first cell's centre
    south: float
    cell: float
    shape: tuple[int, int]

    @classmethod
    def over(
        cls, places: Places, shape: tuple[int, ...], fineness: float = 1, most: int = _MOST_CELLS
    ) -> "Raster":
        """It holds a grid of that shape, in cells that are `fineness` times smaller than its bins."""
        corners = (
            places.origin + np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * np.subtract(shape, 1) @ places.steps
        )
        size = np.ptp(corners, axis=0)
        cell = max(np.linalg.norm(places.steps, axis=1).min() / fineness, math.sqrt(size.prod() / most))
        columns, rows = np.ceil(size / cell - 1e-3).astype(int) + 1
        west, south = corners.min(axis=0).tolist()
        return cls(west, south, float(cell), (int(rows), int(columns)))

    def points(self) -> np.ndarray:
        """(row, column, 2)"""
        rows, columns = np.indices(self.shape)
        return np.stack([self.west + self.cell * columns, self.south + self.cell * rows], axis=-1)

    def nearest(self, places: Places, shape: tuple[int, ...]) -> np.ndarray:
        """Each cell's row-major place on the grid, or −1 outside it."""
        indices = np.rint(places.indices(self.points())).astype(np.int32)
        inside = ((indices >= 0) & (indices < shape)).all(axis=-1)
        return np.where(inside, indices[..., 0] * shape[1] + indices[..., 1], -1)


def clipped_range(values: np.ndarray, percentile: float) -> tuple[float, float]:
    """Zeros are left out, so that a mute or a sparse method does not set the scale."""
    values = values[np.isfinite(values) & (values != 0)]
    low, high = np.percentile(values, [100 - percentile, percentile]) if values.size else (0.0, 1.0)
    return (float(low), float(high)) if high > low else (0.0, abs(float(high)))


def blend(values: np.ndarray, limits: Sequence[tuple[float, float]]) -> np.ndarray:
    """(..., red, green, blue and opacity) from 0 to 1, for `values` (3, ...)."""
    low, high = np.array(limits, np.float32).T
    colours = (np.moveaxis(values, 0, -1) - low) / (high - low)
    known = np.isfinite(colours).all(axis=-1, keepdims=True)
    return np.concatenate([np.clip(np.nan_to_num(colours), 0, 1), known], axis=-1)
