"""Operators that vary laterally: one for each design window of N × N traces, blended between centres."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, product

import numpy as np

from tfvol.compensation.compensator import Compensator, Fit, Operator
from tfvol.compensation.datum import Datum
from tfvol.compensation.sample import Read, Sample, TraceGroups, design_window_groups
from tfvol.survey.geometry import Region
from tfvol.threads import share

WindowIndex = tuple[int, int]
Strip = tuple[range, dict[int, np.ndarray]]


class DesignWindows:
    """Divides `region` into square design windows.

    Window (i, j) covers the survey indices [i·size, (i+1)·size) × [j·size, (j+1)·size), as far as they lie in
    the region.
    """

    def __init__(self, size: int, region: Region) -> None:
        self.size, self.region = size, region
        self.rows, self.columns = map(self._holding, region)

    def window(self, index: WindowIndex, margin: int = 0) -> Region:
        """Return the traces of a design window, with `margin` more lines on each side."""
        lines = (range(k * self.size - margin, (k + 1) * self.size + margin) for k in index)
        return Region(*lines).overlap(self.region)

    def covering(self, indices: Sequence[WindowIndex], margin: int = 0) -> Region:
        """Return the traces of a rectangle of design windows, whose `indices` are in order."""
        ends = zip(self.window(indices[0], margin), self.window(indices[-1], margin), strict=True)
        return Region(*(range(first.start, last.stop) for first, last in ends))

    def groups(self, index: WindowIndex) -> TraceGroups:
        return design_window_groups(self.window(index))

    def overlapping(self, region: Region) -> Iterator[WindowIndex]:
        return product(self._holding(region.inlines), self._holding(region.crosslines))

    def starting_in(self, region: Region) -> list[WindowIndex]:
        """List the windows whose first trace is in `region`. In any tiling, one block has each window."""
        starts = ((index, self.window(index).origin) for index in self.overlapping(region))
        return [
            index for index, (row, column) in starts if row in region.inlines and column in region.crosslines
        ]

    def reaching(self, region: Region) -> Region:
        """Return the traces of all design windows whose operators are blended into `region`."""
        rows, columns = (
            [self._around(axis, lines[end])[end] for end in (0, -1)] for axis, lines in enumerate(region)
        )
        return self.covering(list(zip(rows, columns, strict=True)))

    def fit(
        self, compensator: Compensator, datum: Datum, indices: Sequence[WindowIndex], read: Read
    ) -> Iterator[tuple[WindowIndex, Sample, np.ndarray, Fit]]:
        """Yield the index of each design window, its sample, the datums of that sample, and its fit."""
        if not indices:
            return
        margin = self.size // 2
        datum_ms = datum.over(around := self.covering(indices, margin))
        for index in indices:
            sample = self.groups(index).take(read)
            own = datum_ms[*(sample.places - around.origin).T]
            yield (
                index,
                sample,
                own,
                compensator.fit(sample, own, datum_ms[self.window(index, margin).within(around)]),
            )

    def compensate(
        self,
        compensator: Compensator,
        operators: Mapping[WindowIndex, Operator],
        region: Region,
        block: np.ndarray,
        datum_ms: np.ndarray,
        out: np.ndarray,
        threads: int = 1,
    ) -> None:
        """Apply the blended operators to `block` (inline, crossline, time).

        `block` and `datum_ms` cover `region`. The result goes to `out`, which must be contiguous.
        """
        traces, results = (array.reshape(region.traces, -1) for array in (block, out))
        numbers = np.arange(region.traces).reshape(region.shape)

        def blend(between: tuple[Strip, ...], _: int) -> None:
            (inlines, rows), (crosslines, columns) = between
            part, indices = Region(inlines, crosslines).within(region), list(product(rows, columns))
            # A window with few live traces, at an edge or a hole, relies more on its neighbours.
            weights = [
                (operators[i, j].traces + 1e-6) * (rows[i][:, None] * columns[j]).ravel() for i, j in indices
            ]
            total = sum(weights)
            shares = [(operators[key], weight / total) for key, weight in zip(indices, weights, strict=True)]
            compensator.compensate(traces, datum_ms[part].ravel(), shares, results, numbers[part].ravel())

        share(blend, product(*map(self._between_centres, (0, 1), region)), threads)

    def _between_centres(self, axis: int, lines: range) -> Iterator[Strip]:
        """Yield strips of lines, each with the weights of the design windows that are blended in it."""
        for indices, group in groupby(lines, lambda line: self._around(axis, line)):
            own = list(group)
            strip = range(own[0], own[-1] + 1)
            yield strip, {index: self._tent(index, strip) for index in indices}

    def _around(self, axis: int, line: int) -> range:
        """Return the design windows whose centres are less than one window's width from a line."""
        before, beyond = divmod(2 * line - self.size + 1, 2 * self.size)
        indices = (self.rows, self.columns)[axis]
        return range(max(before, indices.start), min(before + 1 + (beyond > 0), indices.stop))

    def _holding(self, lines: range) -> range:
        return range(lines[0] // self.size, lines[-1] // self.size + 1)

    def _tent(self, index: int, lines: range) -> np.ndarray:
        """Return weights that are 1 at a window's centre and fall to 0 at the neighbouring centres."""
        return 1 - np.abs(np.array(lines) - (index * self.size + (self.size - 1) / 2)) / self.size
