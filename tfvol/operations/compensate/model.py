"""What a compensation has fitted, and the records in which its stages hand their results on.

The stored names `cells` and `findings` mean the design windows and the diagnosis.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from tfvol.compensation.compensator import Compensator, Operator
from tfvol.compensation.datum import Datum
from tfvol.compensation.design_windows import DesignWindows, WindowIndex
from tfvol.compensation.diagnosis import Diagnosis
from tfvol.compensation.frame import Frame
from tfvol.compensation.sample import Read
from tfvol.compensation.settings import CompensationSettings
from tfvol.operations.fitting import Record
from tfvol.operations.inputs import Block
from tfvol.survey.geometry import Region, Tiling
from tfvol.threads import share

_MOST_COMPARED = 256  # design windows whose spectra are measured before and after
_WINDOWS_AT_ONCE = 256


@dataclass
class Model:
    """All that is the same for every block."""

    settings: CompensationSettings
    frame: Frame
    blocks: Tiling
    survey: Region  # that is cut into design windows
    most_q_lines: int  # beyond this many design windows along an axis, `q` holds every n-th
    datum: Datum | None  # None for a given one, which the workers have already
    operator: Operator | None = None  # None where each design window has its own

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def compensator(self) -> Compensator:
        return Compensator(self.settings, self.frame, self.survey)

    @cached_property
    def windows(self) -> DesignWindows:
        return DesignWindows(int(self.settings.pool), self.survey)

    @cached_property
    def kept(self) -> list[range]:
        """Along each axis, the design windows that `q` holds."""
        axes = () if self.settings.pool == "survey" else (self.windows.rows, self.windows.columns)
        return [indices[:: math.ceil(len(indices) / self.most_q_lines)] for indices in axes]

    def fit_windows(
        self, datum: Datum, region: Region, read: Read, threads: int, *, compare: bool
    ) -> tuple[dict[WindowIndex, Operator], Record]:
        """The operators and the diagnosis of the design windows that start in a region."""
        diagnosis, operators, q, (rows, columns) = Diagnosis(), {}, {}, self.kept
        step = math.ceil(math.sqrt(len(rows) * len(columns) / _MOST_COMPARED))
        for index, sample, datum_ms, fit in self._fits(
            datum, self.windows.starting_in(region), read, threads
        ):
            operators[index] = fit.operator
            diagnosis.count(fit)
            if index[0] in rows and index[1] in columns:
                q[place := (rows.index(index[0]), columns.index(index[1]))] = fit.q
                if compare and not (place[0] % step or place[1] % step):
                    diagnosis.compare(self.compensator, fit.operator, sample, datum_ms)
        return operators, diagnosis_record(diagnosis, q)

    def diagnose(self, records: Iterable[Record]) -> tuple[Diagnosis, np.ndarray]:
        """The diagnosis of all the records together, and the interval Q ([row, column,] time)."""
        diagnosis = Diagnosis()
        q = np.full([*map(len, self.kept), self.compensator.q_times.size], np.nan, np.float32)
        for found in (record["findings"] for record in records):
            diagnosis.merge(found["verdicts"], found["sums"])
            for place, values in zip(found["places"], found["q"], strict=True):
                q[tuple(place)] = values
        return diagnosis, q

    def _fits(self, datum: Datum, indices: list[WindowIndex], read: Read, threads: int) -> Iterator[Any]:
        """In order, so that threads change no sum. Few are held at once."""
        found, compensator, size = {}, self.compensator, _WINDOWS_AT_ONCE if threads > 1 else 1

        def fit(index: WindowIndex, _: int) -> None:
            found[index] = next(self.windows.fit(compensator, datum, [index], read))

        for batch in (indices[first : first + size] for first in range(0, len(indices), size)):
            share(fit, batch, threads)
            yield from map(found.pop, batch)


def window_centres(numbers: np.ndarray, lines: range, size: int) -> np.ndarray:
    """The mean line number of each design window along an axis, of which `lines` are the indices."""
    starts = range(lines.start // size * size, lines.stop, size)
    return np.array(
        [numbers[max(first, lines.start) : min(first + size, lines.stop)].mean() for first in starts]
    )


def diagnosis_record(diagnosis: Diagnosis, q: dict[Any, np.ndarray]) -> Record:
    """`q` is each design window's, under its place in the store's array."""
    values = np.array(list(q.values()), np.float32)
    return {"verdicts": diagnosis.verdicts, "sums": diagnosis.sums, "places": list(q), "q": values}


def traces_record(block: Block, places: Iterable[np.ndarray]) -> Record:
    """Those of a block's traces that lie at any of the places."""
    wanted = np.concatenate(list(places)) - block.region.origin
    wanted = wanted[((wanted >= 0) & (wanted < block.region.shape)).all(axis=1)]
    return {"places": wanted + block.region.origin, "traces": block.samples[wanted[:, 0], wanted[:, 1]]}


def traces_reader(records: Iterable[Record]) -> Read:
    traces = {
        (row, column): trace
        for record in records
        for (row, column), trace in zip(record["places"].tolist(), record["traces"], strict=True)
    }
    return lambda places: np.array([traces[row, column] for row, column in places.tolist()])
