"""What a compensation has fitted, and the records in which its stages hand their results on.

The stored names `cells` and `findings` mean the design windows and the diagnosis.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tfvol.compensation.compensator import Compensator
from tfvol.compensation.datum import Datum
from tfvol.compensation.diagnosis import Diagnosis, Line
from tfvol.compensation.frame import NEEDS_TIME, Frame, Recording
from tfvol.compensation.lateral.design_windows import DesignWindows
from tfvol.compensation.lateral.tilts import TiltMeter
from tfvol.compensation.operators.bank import FilterBank
from tfvol.compensation.operators.design import Design
from tfvol.compensation.sample import Read
from tfvol.compensation.settings import CompensationSettings
from tfvol.errors import InputError
from tfvol.operations.fitting import Record
from tfvol.operations.inputs import Block, Inputs
from tfvol.survey.alignment import Ground
from tfvol.survey.geometry import Region, Tiling


class InMemory(NamedTuple):
    """For traces that are all at hand as one block, so that no stage need hand any on."""

    survey: Region  # the block may be a stack of several of these
    lines: Sequence[Line]  # what the diagnosis calls its rows and columns
    ground: Ground
    place: Callable[[Any, str], float | np.ndarray]  # gives a horizon's times, given its setting's name


@dataclass
class Model:
    """All that is the same for every block."""

    settings: CompensationSettings
    frame: Frame
    blocks: Tiling
    survey: Region  # that is cut into design windows
    most_q_lines: int  # beyond this many design windows along an axis, `q` holds every n-th
    datum: Datum | None  # None for a given one, which the workers have already
    design: Design | None = None
    tilt_meter: TiltMeter | None = None
    first_row: int = 0  # of the survey, where it is one of a stack

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def compensator(self) -> Compensator:
        is_single = self.survey.traces == 1 or self.settings.is_trace_by_trace
        return Compensator(self.settings, self.frame, is_single)

    @cached_property
    def windows(self) -> DesignWindows:
        return DesignWindows(int(self.settings.pool), self.survey)

    @cached_property
    def kept(self) -> list[range]:
        """Along each axis, the design windows that `q` holds."""
        axes = () if self.settings.pool == "survey" else self.windows.all
        return [indices[:: math.ceil(len(indices) / self.most_q_lines)] for indices in axes]

    @cached_property
    def _designed(self) -> dict[tuple[int, int], np.ndarray]:
        return {}

    def bank(self, lowest: int = 0, highest: int = 0, grade: int = 0) -> FilterBank:
        """The filters from one level to another, up to a grade. Each is designed when it is first needed."""

        def filters(*key: int) -> np.ndarray:
            if key not in self._designed:
                self._designed[key[0], key[1]] = self.compensator.filters(self.design, *key)
            return self._designed[key[0], key[1]]

        sets = [[filters(level, each) for level in range(lowest, highest + 1)] for each in range(grade + 1)]
        return FilterBank(self.compensator.axes(self.design), np.array(sets), lowest)

    def in_survey(self, region: Region) -> Region:
        return Region(
            range(region.inlines.start - self.first_row, region.inlines.stop - self.first_row), region[1]
        )

    def findings(self, diagnosis: Diagnosis, windows: np.ndarray, q: np.ndarray) -> Record:
        """`q` is that of each of the `windows` (window, 2). Only those that the result holds are kept."""
        places, rest = np.divmod(
            windows - [each.start for each in self.kept], [each.step for each in self.kept]
        )
        held = ~rest.any(axis=1)
        return findings_record(diagnosis, places[held], q[held])

    def diagnose(self, records: Iterable[Record]) -> tuple[Diagnosis, np.ndarray]:
        """The diagnosis of all the records together, and the interval Q ([row, column,] time)."""
        diagnosis = Diagnosis()
        q = np.full([*map(len, self.kept), self.compensator.q_times.size], np.nan, np.float32)
        for found in records:
            diagnosis.merge(found["verdicts"], found["sums"])
            q[tuple(found["places"].T)] = found["q"]
        return diagnosis, q


def recording_of(inputs: Inputs) -> Recording:
    geometry = inputs.geometry
    if geometry.vertical.is_depth:
        raise InputError(f"{inputs} is in depth. {NEEDS_TIME}")
    (recording := Recording(geometry.dt_ms, geometry.start_ms, geometry.samples)).check()
    return recording


def window_centres(numbers: np.ndarray, lines: range, size: int) -> np.ndarray:
    """The mean line number of each design window along an axis, of which `lines` are the indices."""
    starts = range(lines.start // size * size, lines.stop, size)
    return np.array(
        [numbers[max(first, lines.start) : min(first + size, lines.stop)].mean() for first in starts]
    )


def findings_record(diagnosis: Diagnosis, places: np.ndarray, q: np.ndarray) -> Record:
    """`places` (window, axis) are in the result's array `q`, which has no such axis for a whole survey."""
    return {
        "verdicts": diagnosis.verdicts,
        "sums": diagnosis.sums,
        "places": places,
        "q": q.astype(np.float32),
    }


def traces_record(block: Block, places: np.ndarray) -> Record:
    """Those of a block's traces that lie at any of the places."""
    wanted = places - block.region.origin
    wanted = wanted[((wanted >= 0) & (wanted < block.region.shape)).all(axis=1)]
    return {"places": wanted + block.region.origin, "traces": block.samples[wanted[:, 0], wanted[:, 1]]}


def traces_reader(records: Iterable[Record]) -> Read:
    traces = {
        (row, column): trace
        for record in records
        for (row, column), trace in zip(record["places"].tolist(), record["traces"], strict=True)
    }
    return lambda places: np.array([traces[row, column] for row, column in places.tolist()])
