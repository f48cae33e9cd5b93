"""Which trace of a survey each pick belongs to."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tfvol.survey.geometry import Geometry, extent
from tfvol.survey.places import Places, fit_places

OUTSIDE = -1
_MEASURED = 100_000  # distances between neighbours
_IN_A_BIN = 0.55  # of a step, from its trace


class Placed(NamedTuple):
    traces: np.ndarray  # (pick): a row-major place on the survey's grid, or OUTSIDE
    distances: np.ndarray  # (pick) from that trace


class Grid:
    """`coordinates` gives X and Y as (inline, crossline, 2), and is called only if they are needed."""

    def __init__(self, name: str, geometry: Geometry, coordinates: Callable[[], np.ndarray]) -> None:
        self.name, self.geometry, self._coordinates = name, geometry, coordinates

    @cached_property
    def points(self) -> np.ndarray:
        return self._coordinates()

    @cached_property
    def steps(self) -> np.ndarray:
        """(axis, 2): X and Y from one inline, and from one crossline, to the next. NaN where unknown."""
        steps = np.full((2, 2), np.nan)
        for axis in range(2):
            if len(moves := self._moves(axis)):
                steps[axis] = np.median(moves, axis=0)
        return steps

    def _moves(self, axis: int) -> np.ndarray:
        """From some traces to their neighbours along an axis."""
        lines = np.moveaxis(self.points, axis, 0)
        filled = np.flatnonzero(np.isfinite(lines[..., 0]).sum(axis=0) > 1)
        moves = np.diff(lines[:, filled[:: filled.size * len(lines) // _MEASURED + 1]], axis=0).reshape(-1, 2)
        return moves[np.isfinite(moves[:, 0])]

    @cached_property
    def _regular(self) -> Places | None:
        """Where a trace is found by arithmetic, which is far quicker than a search."""
        fit = fit_places(self.points)
        return (
            fit
            if fit and fit.spans_an_area and fit.worst < 0.1 * np.linalg.norm(fit.steps, axis=1).min()
            else None
        )

    @cached_property
    def _searched(self) -> tuple[np.ndarray, KDTree]:
        known = np.flatnonzero(np.isfinite(self.points[..., 0]))
        return known, KDTree(self.points.reshape(-1, 2)[known], balanced_tree=False)

    @cached_property
    def bin_size(self) -> float:
        """The longer distance between neighbouring traces, along a crooked line too. 0 where unknown."""
        lengths = [np.linalg.norm(self._moves(axis), axis=1) for axis in range(2)]
        return max((float(np.median(length)) for length in lengths if length.size), default=0.0)

    def by_lines(self, lines: np.ndarray) -> Placed:
        """A pick on a line that the survey skips is outside it; a fractional one goes to the nearest."""
        axes = (self.geometry.inlines, self.geometry.crosslines)
        rows, columns = (
            np.searchsorted((axis[1:] + axis[:-1]) / 2, numbers)
            for axis, numbers in zip(axes, lines.T, strict=True)
        )
        offsets = np.abs(lines - np.column_stack([axes[0][rows], axes[1][columns]]))
        inside = (offsets <= 0.5).all(axis=1)
        return Placed(np.where(inside, rows * axes[1].size + columns, OUTSIDE), np.hypot(*offsets.T))

    def by_points(self, points: np.ndarray) -> Placed:
        """A pick belongs to the trace in whose bin it lies."""
        own = self.points.reshape(-1, 2)
        if self._regular:
            nearest, inside = 0, True
            for at, size in zip(self._regular.indices(points).T, self.geometry.whole.shape, strict=True):
                place = np.fmin(np.fmax(at.round(), 0), size - 1)
                nearest, inside = (
                    nearest * size + place.astype(int),
                    inside & (np.abs(at - place) <= _IN_A_BIN),
                )
            across, up = (points - own.take(nearest, axis=0)).T
            distance = np.sqrt(across**2 + up**2)
            return Placed(np.where(inside & np.isfinite(distance), nearest, OUTSIDE), distance)
        given = np.isfinite(points).all(axis=1)
        traces, distances = np.full(len(points), OUTSIDE), np.zeros(len(points))
        known, tree = self._searched
        if not known.size:
            return Placed(traces, distances)
        # The bound also keeps the search quick for picks that are far away.
        distance, nearest = tree.query(points[given], distance_upper_bound=0.75 * self.bin_size or 1.0)
        inside, nearest = np.isfinite(distance), known[nearest % known.size]
        lengths = np.linalg.norm(self.steps, axis=1)
        if np.isfinite(lengths).all() and abs(np.linalg.det(self.steps)) > 0.5 * lengths.prod():
            inside &= (np.abs((points[given] - own[nearest]) @ np.linalg.inv(self.steps)) <= _IN_A_BIN).all(
                axis=1
            )
        traces[given], distances[given] = np.where(inside, nearest, OUTSIDE), distance
        return Placed(traces, distances)

    def describe_lines(self) -> str:
        described = self.geometry.describe()
        steps = [described[axis]["step"] for axis in ("inline", "crossline")]
        return " and ".join(
            f"{name} {extent(lines)}{f' in steps of {step:g}' if step and step > 1 else ''}"
            for name, lines, step in zip(
                ("inlines", "crosslines"),
                (self.geometry.inlines, self.geometry.crosslines),
                steps,
                strict=True,
            )
        )


def ranges(names: tuple[str, str], pairs: np.ndarray) -> str:
    return " and ".join(
        f"{name} {span(values)}" for name, values in zip(names, pairs.reshape(-1, 2).T, strict=True)
    )


def span(values: np.ndarray) -> str:
    known = values[np.isfinite(values)]
    return extent(np.unique(np.round([known.min(), known.max()], 3))) if known.size else "unknown"
