"""The one map from a grid's indices to X and Y that fits its points best."""

from typing import NamedTuple

import numpy as np

_FITTED = 20_000  # points
_CHECKED_AT_ONCE = 500_000


class Places(NamedTuple):
    origin: np.ndarray  # X and Y at index (0, 0)
    steps: np.ndarray  # (axis, 2); 0 along an axis of which one line is known
    worst: float = 0.0  # the largest distance of a point from its place

    @property
    def spans_an_area(self) -> bool:
        return abs(np.linalg.det(self.steps)) > 0.5 * np.linalg.norm(self.steps, axis=1).prod() > 0

    def indices(self, points: np.ndarray) -> np.ndarray:
        """Where points (..., 2) lie on the grid, in fractions of its steps."""
        return (points - self.origin) @ np.linalg.inv(self.steps)


def fit_places(points: np.ndarray) -> Places | None:
    """`points` are (row, column, 2), with NaN where they are not known. None if none is."""
    flat = points.reshape(-1, 2)
    if not (known := np.flatnonzero(np.isfinite(flat[:, 0]))).size:
        return None

    def indices(places: np.ndarray) -> np.ndarray:
        return np.column_stack(np.divmod(places, points.shape[1])).astype(float)

    # At random, because a regular stride could keep to one column.
    some = known if known.size <= _FITTED else np.random.default_rng(0).choice(known, _FITTED)
    given, found = indices(some), flat[some]
    steps = np.linalg.lstsq(given - given.mean(axis=0), found - found.mean(axis=0), rcond=1e-9)[0]
    origin = found.mean(axis=0) - given.mean(axis=0) @ steps
    worst = max(
        np.hypot(*(origin + indices(part) @ steps - flat[part]).T).max()
        for part in np.array_split(known, known.size // _CHECKED_AT_ONCE + 1)
    )
    return Places(origin, steps, float(worst))
