"""Operators that vary across a survey: one for each cell of N × N traces, blended between cell centres."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, product

import numpy as np

from tfvol.compensation.compensator import Compensator, Fit, Operator
from tfvol.compensation.datum import Datum
from tfvol.compensation.sample import Read, Runs, Sample, cell_runs
from tfvol.survey.geometry import Region
from tfvol.threads import share

WindowIndex = tuple[int, int]
Stretch = tuple[range, dict[int, np.ndarray]]


class DesignWindows:
    """Window (i, j) covers survey indices [i·size, (i+1)·size) × [j·size, (j+1)·size), within `region`."""

    def __init__(self, size: int, region: Region) -> None:
        self.size, self.region = size, region
        self.rows, self.columns = map(self._holding, region)

    def window(self, cell: WindowIndex, margin: int = 0) -> Region:
        lines = (range(index * self.size - margin, (index + 1) * self.size + margin) for index in cell)
        return Region(*lines).overlap(self.region)

    def covering(self, cells: Sequence[WindowIndex], margin: int = 0) -> Region:
        """The traces of a rectangle of cells, which are in order."""
        ends = zip(self.window(cells[0], margin), self.window(cells[-1], margin), strict=True)
        return Region(*(range(first.start, last.stop) for first, last in ends))

    def runs(self, cell: WindowIndex) -> Runs:
        return cell_runs(self.window(cell))

    def overlapping(self, window: Region) -> Iterator[WindowIndex]:
        return product(self._holding(window.inlines), self._holding(window.crosslines))

    def starting_in(self, window: Region) -> list[WindowIndex]:
        """Each cell starts in one block of any tiling."""
        starts = ((cell, self.window(cell).origin) for cell in self.overlapping(window))
        return [
            cell for cell, (row, column) in starts if row in window.inlines and column in window.crosslines
        ]

    def reaching(self, window: Region) -> Region:
        """The traces of the cells whose operators reach into a window."""
        rows, columns = (
            [self._around(axis, lines[end])[end] for end in (0, -1)] for axis, lines in enumerate(window)
        )
        return self.covering(list(zip(rows, columns, strict=True)))

    def fit(
        self, compensator: Compensator, datum: Datum, cells: Sequence[WindowIndex], read: Read
    ) -> Iterator[tuple[WindowIndex, Sample, np.ndarray, Fit]]:
        """Each cell with its sample, that sample's datums, and its fit."""
        if not cells:
            return
        margin = self.size // 2
        datum_ms = datum.over(around := self.covering(cells, margin))
        for cell in cells:
            sample = self.runs(cell).take(read)
            own = datum_ms[*(sample.places - around.origin).T]
            yield (
                cell,
                sample,
                own,
                compensator.fit(sample, own, datum_ms[self.window(cell, margin).within(around)]),
            )

    def compensate(
        self,
        compensator: Compensator,
        operators: Mapping[WindowIndex, Operator],
        window: Region,
        block: np.ndarray,
        datum_ms: np.ndarray,
        out: np.ndarray,
        threads: int = 1,
    ) -> None:
        """`block` (inline, crossline, time) and `datum_ms` are those of `window`. `out` is contiguous."""
        traces, results = (array.reshape(window.traces, -1) for array in (block, out))
        numbers = np.arange(window.traces).reshape(window.shape)

        def blend(between: tuple[Stretch, ...], _: int) -> None:
            (inlines, rows), (crosslines, columns) = between
            part, cells = Region(inlines, crosslines).within(window), list(product(rows, columns))
            # A cell with few live traces, at the survey's edge or by a hole, leans on its neighbours.
            weights = [
                (operators[i, j].traces + 1e-6) * (rows[i][:, None] * columns[j]).ravel() for i, j in cells
            ]
            total = sum(weights)
            shares = [(operators[cell], weight / total) for cell, weight in zip(cells, weights, strict=True)]
            compensator.compensate(traces, datum_ms[part].ravel(), shares, results, numbers[part].ravel())

        share(blend, product(*map(self._between_centres, (0, 1), window)), threads)

    def _between_centres(self, axis: int, lines: range) -> Iterator[Stretch]:
        """Stretches of lines, each with the weights of the cells that are blended in it."""
        for cells, group in groupby(lines, lambda line: self._around(axis, line)):
            own = list(group)
            stretch = range(own[0], own[-1] + 1)
            yield stretch, {cell: self._tent(cell, stretch) for cell in cells}

    def _around(self, axis: int, line: int) -> range:
        """The cells whose centres are less than a cell from a line."""
        before, beyond = divmod(2 * line - self.size + 1, 2 * self.size)
        cells = (self.rows, self.columns)[axis]
        return range(max(before, cells.start), min(before + 1 + (beyond > 0), cells.stop))

    def _holding(self, lines: range) -> range:
        return range(lines[0] // self.size, lines[-1] // self.size + 1)

    def _tent(self, cell: int, lines: range) -> np.ndarray:
        """1 at the cell's centre, falling to 0 at its neighbours'."""
        return 1 - np.abs(np.array(lines) - (cell * self.size + (self.size - 1) / 2)) / self.size
