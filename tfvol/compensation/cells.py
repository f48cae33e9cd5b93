"""Operators that vary across a survey: one for each cell of N × N traces, blended between cell centres."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import product

import numpy as np

from tfvol.compensation.compensator import Compensator, Fit

Cell = tuple[int, int]
Pair = tuple[int, int]

_MEASURED_TRACES = 256  # of a whole cell; more would cost time and tell nothing new
_REMEMBERED_FITS = 256
_SPREAD = (0.7548776662, 0.5698402910)  # the R2 sequence, which favours no line and no step of lines


class Cells:
    """Cell (i, j) covers survey indices [i·size, (i+1)·size) × [j·size, (j+1)·size).

    `inlines` and `crosslines` are the survey indices of the traces being processed. A block is
    (inline, crossline, time), and its `origin` is the survey index of its first trace.
    """

    def __init__(self, compensator: Compensator, *, size: int, inlines: range, crosslines: range) -> None:
        self._compensator, self._size = compensator, size
        self.rows, self.columns = (self._holding(lines.start, len(lines)) for lines in (inlines, crosslines))
        self._measured_share = _MEASURED_TRACES / max(min(size, len(inlines)) * min(size, len(crosslines)), 1)
        # A fit takes as long as filtering thousands of traces, and the next block needs mostly the same ones.
        self._fit = lru_cache(_REMEMBERED_FITS)(lambda data: compensator.fit(np.frombuffer(data).copy()))

    def measure(self, block: np.ndarray, origin: Pair) -> dict[Cell, np.ndarray]:
        """The block's part of the statistics of each cell that it overlaps."""
        rows, columns = ((origin[axis] + np.arange(block.shape[axis])) * _SPREAD[axis] for axis in (0, 1))
        chosen = (rows[:, None] + columns) % 1 < self._measured_share
        return {
            cell: self._compensator.measure(block[part][chosen[part]])
            for cell, part in self._parts(block, origin)
        }

    def needed(self, origin: Pair, shape: tuple[int, ...]) -> tuple[range, range]:
        """The cells whose operators reach into a block."""
        rows = self._reaching(self.rows, origin[0], shape[0])
        return rows, self._reaching(self.columns, origin[1], shape[1])

    def compensate(
        self, block: np.ndarray, origin: Pair, statistics: Mapping[Cell, np.ndarray] | None
    ) -> tuple[np.ndarray, dict[Cell, Fit]]:
        """The compensated block, and the Q and verdict of each cell that was needed.

        `statistics` are the sums over whole cells. Cells of one trace need none.
        """
        if statistics is None:
            return self._trace_by_trace(block, origin)
        compensator, fits = self._compensator, {}
        weights = {}
        for cell in product(*self.needed(origin, block.shape)):
            along, across = (self._tent(cell[axis], origin[axis], block.shape[axis]) for axis in (0, 1))
            # A cell with few live traces, at the survey's edge or by a hole, leans on its neighbours.
            weights[cell] = along, across, compensator.measured_traces(statistics[cell]) + 1e-6
        total = np.zeros(block.shape[:2])
        for along, across, traces in weights.values():
            total += traces * np.outer(along, across)

        out = np.zeros(block.shape, np.float32)
        for cell, (along, across, traces) in weights.items():
            fit = self._fit(statistics[cell].tobytes())
            fits[cell] = Fit(fit.q, fit.verdict)
            columns = _span(across)
            for rows in _strips(_span(along), columns):
                share = traces * np.outer(along[rows], across[columns]) / total[rows, columns]
                part = compensator.compensate(block[rows, columns].reshape(-1, block.shape[2]), fit)
                part *= share.reshape(-1, 1).astype(np.float32)
                out[rows, columns] += part.reshape(*share.shape, -1)
        return out, fits

    def _trace_by_trace(self, block: np.ndarray, origin: Pair) -> tuple[np.ndarray, dict[Cell, Fit]]:
        assert self._size == 1, "larger cells reach beyond a block, so they must be measured first"
        out, fits = np.empty(block.shape, np.float32), {}
        for cell, part in self._parts(block, origin):
            fit = self._compensator.fit(self._compensator.measure(block[part][0]))
            out[part] = self._compensator.compensate(block[part][0], fit)
            fits[cell] = Fit(fit.q, fit.verdict)
        return out, fits

    def _parts(self, block: np.ndarray, origin: Pair) -> Iterator[tuple[Cell, tuple[slice, slice]]]:
        rows, columns = (self._holding(origin[axis], block.shape[axis]) for axis in (0, 1))
        for cell in product(rows, columns):
            top, left = (cell[axis] * self._size - origin[axis] for axis in (0, 1))
            yield cell, (slice(max(top, 0), top + self._size), slice(max(left, 0), left + self._size))

    def _holding(self, first: int, count: int) -> range:
        return range(first // self._size, (first + count - 1) // self._size + 1)

    def _reaching(self, cells: range, first: int, count: int) -> range:
        around = self._holding(first - self._size // 2, count + 2 * (self._size // 2))
        return range(max(around.start, cells.start), min(around.stop, cells.stop))

    def _tent(self, cell: int, first: int, count: int) -> np.ndarray:
        """1 at the cell's centre, falling to 0 at its neighbours'."""
        centre = cell * self._size + (self._size - 1) / 2
        return np.maximum(1 - np.abs(np.arange(first, first + count) - centre) / self._size, 0)


def _span(weights: np.ndarray) -> slice:
    inside = np.flatnonzero(weights)
    return slice(inside[0], inside[-1] + 1)


def _strips(rows: slice, columns: slice, traces: int = 1024) -> Iterator[slice]:
    """Rows in groups of about so many traces, to bound the working copies."""
    step = max(traces // (columns.stop - columns.start), 1)
    return (slice(first, min(first + step, rows.stop)) for first in range(rows.start, rows.stop, step))
