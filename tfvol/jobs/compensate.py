"""Attenuation-compensated volumes, with their quality control."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from tfvol.compensation.cells import Cell, Cells
from tfvol.compensation.compensator import MOST_Q, Compensator, Fit, in_words
from tfvol.formats.source import Source
from tfvol.jobs.job import CompensateSection
from tfvol.jobs.operation import (
    Fill,
    Fitted,
    Measurements,
    Operation,
    copier,
    crossing,
    lattice_in,
    live_traces,
)
from tfvol.stores.ledger import Record
from tfvol.stores.schema import Label
from tfvol.survey.geometry import Window

_MOST_Q_LINES = 256  # beyond this many cells along an axis, `q` holds every n-th


class Compensate(Operation):
    """The selected traces are compensated over their whole length, and then cropped in time."""

    extras = (
        *("q", "q_time", "q_inline", "q_crossline"),
        *("spectrum_before", "spectrum_after", "spectrum_time", "spectrum_frequency"),
    )

    def __init__(self, section: CompensateSection, source: Source, region: Window, span: slice) -> None:
        super().__init__(section, source, region, span)
        self._size = 0 if section.pool == "survey" else int(section.pool)
        self._recent: dict[Cell, np.ndarray] = {}
        self.sampled = None if self._size else region
        self.measures_blocks = self._size > 1
        self.bytes_per_trace = 8 * self.geometry.samples if self._size else 0
        if self.measures_blocks:  # a block's own cells and its neighbours' records, as text and as numbers
            self.bytes_per_trace += 24 * self._nothing.nbytes // self._size**2
        self._q_times = self._compensator.q_times  # also refuses traces that are too short

    @cached_property
    def _compensator(self) -> Compensator:
        grid = self.geometry
        return Compensator(self.section, dt_ms=grid.dt_ms, start_ms=grid.start_ms, samples=grid.samples)

    @cached_property
    def _cells(self) -> Cells:
        return Cells(self._compensator, size=self._size, inlines=self.region[0], crosslines=self.region[1])

    @cached_property
    def _nothing(self) -> np.ndarray:
        return self.measure(np.zeros((0, self.geometry.samples), np.float32))

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name not in ("_compensator", "_cells")}
        return state | {"_recent": {}}

    def measure(self, traces: np.ndarray) -> np.ndarray:
        return self._compensator.measure(traces)

    def fit(self, statistics: np.ndarray) -> Fit:
        return self._compensator.fit(statistics)

    def measure_block(self, cube: np.ndarray, window: Window) -> Record:
        sums = self._cells.measure(cube, window.origin)
        return {"cells": np.array(list(sums)), "statistics": np.array(list(sums.values()))}

    def gather(self, window: Window, measurements: Measurements) -> dict[Cell, np.ndarray] | None:
        if not self.measures_blocks:
            return None
        # A large cell spans many blocks, and the next block mostly needs the same cells.
        recent, needed = self._recent, list(product(*self._cells.needed(window.origin, window.shape)))
        sums = {cell: self._nothing for cell in needed if cell not in recent}
        if sums:
            low, high = np.min(list(sums), axis=0) * self._size, (np.max(list(sums), axis=0) + 1) * self._size
            for record in measurements(Window(*map(range, low, high)).overlap(self.region)):
                for (row, column), statistics in zip(
                    record["cells"].tolist(), record["statistics"], strict=True
                ):
                    if (row, column) in sums:
                        sums[row, column] = sums[row, column] + statistics
        self._recent = gathered = {cell: sums[cell] if cell in sums else recent[cell] for cell in needed}
        return gathered

    def compute(self, cube: np.ndarray, window: Window, fitted: Fitted, gathered: Any) -> tuple[Fill, Record]:
        lattice = lattice_in(self.region, fitted.level)
        picks = crossing(lattice, window) if lattice else (np.arange(0), np.arange(0))
        before, findings = live_traces(cube, picks), {}
        if self._size:
            result, fits = self._cells.compensate(cube, window.origin, gathered)
            fill, findings = copier(result, self.span), self._report_cells(fits, window)
            after = live_traces(result, picks)
        else:
            fill = partial(self._fill, cube, fitted.fit)
            after = self._compensator.compensate(before, fitted.fit) if len(before) else before
        if len(before):
            findings["spectra"] = np.stack([self.measure(before), self.measure(after)])
        return fill, findings

    def _fill(
        self, cube: np.ndarray, fit: Fit, part: tuple[slice, slice], out: dict[str, np.ndarray]
    ) -> None:
        """A part at a time, so that its samples are still in the cache when they are compressed."""
        traces, (amplitude,) = cube[part].reshape(-1, cube.shape[2]), out["amplitude"]
        if amplitude.shape == traces.shape:
            self._compensator.compensate(traces, fit, amplitude)
        else:
            amplitude[:] = self._compensator.compensate(traces, fit)[:, self.span]

    def _report_cells(self, fits: dict[Cell, Fit], window: Window) -> Record:
        """Q and verdict of the cells that `q` keeps, each from the block that holds its middle trace."""
        rows, columns = (
            [(place, cell) for place, (cell, middle) in enumerate(axis.items()) if middle in lines]
            for axis, lines in zip(self._q_lines, window, strict=True)
        )
        kept = [((a, b), fits[i, j]) for (a, i), (b, j) in product(rows, columns) if (i, j) in fits]
        return {
            "places": [place for place, _ in kept],
            "q": np.array([fit.q for _, fit in kept], np.float32),
            "verdicts": Counter(fit.verdict for _, fit in kept),
        }

    @cached_property
    def _q_lines(self) -> list[dict[int, int]]:
        """Along each axis, the cells that `q` keeps and the index of the middle line of each."""
        size, axes = self._size, []
        for lines in self.region:
            cells = range(lines[0] // size, lines[-1] // size + 1)
            kept = cells[:: math.ceil(len(cells) / _MOST_Q_LINES)]
            axes.append(
                {c: (max(c * size, lines[0]) + min((c + 1) * size - 1, lines[-1])) // 2 for c in kept}
            )
        return axes

    def conclude(self, fitted: Fitted, records: Iterator[Record]) -> tuple[dict[str, Label], dict[str, Any]]:
        compensator, lines = self._compensator, self._q_lines if self._size else []
        q = np.full([*map(len, lines), self._q_times.size], np.nan, np.float32)
        spectra, verdicts = np.stack([self._nothing] * 2), Counter[str]()
        for record in records:
            spectra = spectra + record.get("spectra", 0)
            verdicts.update(record.get("verdicts", {}))
            for place, values in zip(record.get("places", ()), record.get("q", ()), strict=True):
                q[tuple(place)] = values
        if not self._size:
            q[:], verdicts = fitted.fit.q, Counter([fitted.fit.verdict])

        axes = {
            "q_time": (self._q_times, "ms"),
            "spectrum_time": (compensator.spectrum_times, "ms"),
            "spectrum_frequency": (compensator.spectrum_frequencies, "Hz"),
        }
        for name, numbers, axis in zip(
            ("q_inline", "q_crossline"),
            (self.geometry.inlines, self.geometry.crosslines),
            lines,
            strict=False,
        ):
            axes[name] = numbers[list(axis.values())], "1"
        labels = {name: Label((name,), values, units) for name, (values, units) in axes.items()}
        labels["q"] = Label(("q_inline", "q_crossline", "q_time")[-q.ndim :], q, "1")
        for name, statistics in zip(("spectrum_before", "spectrum_after"), spectra, strict=True):
            values = compensator.spectra(statistics).astype(np.float32)
            labels[name] = Label(("spectrum_time", "spectrum_frequency"), values, "1")
        return labels, _summary(q, verdicts)


def _summary(q: np.ndarray, verdicts: Counter[str]) -> dict[str, Any]:
    commonest = max(sorted(verdicts), key=verdicts.__getitem__, default="too_little_data")
    loss = 1 / q[~np.isnan(q)].astype(float)
    average = round(float(1 / loss.mean()), 1) if (q < MOST_Q).any() else None
    return {"verdict": commonest, "finding": in_words(verdicts), "average_q": average}
