"""Surfaces on a grid, and their values between its nodes and across its gaps."""

from dataclasses import dataclass, replace

import numpy as np

from tfvol.survey.places import Places

_AT_ONCE = 250_000
_ROUNDING, _MOST_ROUNDING = 0.75, 0.05  # of coordinates: in their unit, and in steps of the grid


@dataclass(frozen=True)
class Surfaces:
    """One horizon, or a family along `axis`: the top plus each of `steps` times any thickness."""

    name: str
    top: np.ndarray  # ms on (inline, crossline)
    axis: str | None = None
    steps: tuple[float, ...] = (0.0,)
    thickness: np.ndarray | None = None

    def times(self, *window: slice) -> np.ndarray:
        """(surface, inline, crossline)"""
        scale = 1 if self.thickness is None else self.thickness[window]
        return self.top[window] + np.array(self.steps)[:, None, None] * scale

    def ends(self) -> np.ndarray:
        """The times of the first and the last surface."""
        return replace(self, steps=tuple(dict.fromkeys((self.steps[0], self.steps[-1])))).times()


def outside(times: np.ndarray, axis: np.ndarray) -> np.ndarray:
    return (times < axis[0] - 1e-6) | (times > axis[-1] + 1e-6)


def sample(values: np.ndarray, places: Places, points: np.ndarray) -> np.ndarray:
    """Bilinear, at points (..., 2). NaN outside the grid, and wherever a node that is NaN would count.

    A point that misses the edge of the known nodes only by the rounding of coordinates is on that edge.
    """
    flat, out = points.reshape(-1, 2), np.empty(points.size // 2)
    slack = np.minimum(_ROUNDING / np.linalg.norm(places.steps, axis=1), _MOST_ROUNDING)
    for start in range(0, len(flat), _AT_ONCE):
        at = places.indices(flat[start : start + _AT_ONCE])
        found = _bilinear(values, at)
        for snapped in ([1e-4, 1e-4], [slack[0], 0], [0, slack[1]], slack):
            near = at[lost := np.isnan(found)]
            found[lost] = _bilinear(
                values, np.where(np.abs(near - near.round()) <= snapped, near.round(), near)
            )
        out[start : start + _AT_ONCE] = found
    return out.reshape(points.shape[:-1])


def _bilinear(values: np.ndarray, at: np.ndarray) -> np.ndarray:
    inside = ((at >= 0) & (at <= np.array(values.shape) - 1)).all(axis=1)
    at = at[inside]
    (top, left), (bottom, right) = np.floor(at).astype(int).T, np.ceil(at).astype(int).T
    down, across = (at % 1).T
    upper, lower = (
        values[row, left] + across * (values[row, right] - values[row, left]) for row in (top, bottom)
    )
    found = np.full(inside.size, np.nan)
    found[inside] = upper + down * (lower - upper)
    return found


def filled(values: np.ndarray, widest: int) -> np.ndarray:
    """With the gaps of up to `widest` traces filled linearly, along rows and columns. Nothing is extended.

    The second pass fills between the lines that the first made of single picks.
    """
    for _ in range(2):
        total, weight = np.zeros_like(values), np.zeros_like(values)
        for lines in (zip(values, total, weight, strict=True), zip(values.T, total.T, weight.T, strict=True)):
            for line, line_total, line_weight in lines:
                known, gaps = np.flatnonzero(np.isfinite(line)), np.flatnonzero(np.isnan(line))
                after = np.searchsorted(known, gaps)
                gaps, after = (part[(after > 0) & (after < known.size)] for part in (gaps, after))
                widths = known[after] - known[after - 1] - 1
                if (small := widths <= widest).any():
                    line_total[gaps[small]] += np.interp(gaps[small], known, line[known]) / widths[small]
                    line_weight[gaps[small]] += 1 / widths[small]
        values = np.divide(total, weight, out=values.copy(), where=weight > 0)
    return values
