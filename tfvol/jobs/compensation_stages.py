"""What a compensation does before it writes a block.

    sample-K   blocks give the traces that stand for the survey, their picks, and their cells' traces
    look-K     one task tells whether those suffice, and whether they have a sea bed
    sample-0   every other block, if there is a sea bed or there are cells
    fit        one task finds the band and the datum, and fits the survey's operator
    cells      each block fits the cells that start in it

Runs of neighbours cross the edges of blocks. Handing their traces on makes the blocks change no value.
"""

import math
from collections.abc import Iterator
from itertools import count, islice
from typing import Any

import numpy as np

from tfvol.compensation.compensator import Compensator, Operator
from tfvol.compensation.datum import Datum
from tfvol.compensation.design_windows import DesignWindows, WindowIndex
from tfvol.compensation.diagnosis import Diagnosis
from tfvol.compensation.frame import Frame, Recording, stretch_for
from tfvol.compensation.measuring import sea_bed
from tfvol.compensation.sample import Read, Sample, survey_runs
from tfvol.compensation.settings import CompensationSettings
from tfvol.jobs.compensation_records import Setup, findings_record, traces_reader, traces_record
from tfvol.jobs.operation import Records, Stage
from tfvol.stores.ledger import Record
from tfvol.survey.geometry import Region, Tiling

SAMPLE, FIT, CELLS = "sample", "fit", "cells"
_LOOK, _PICKS, _CELL_TRACES = "look", "picks", "cell-traces"
_MOST_Q_LINES = 256  # beyond this many cells along an axis, `q` holds every n-th
_MOST_COMPARED = 256  # cells whose spectra are measured before and after
_SAMPLE_COPIES, _BYTES_PER_PICK = 8, 800


class Preparation:
    """`given` is the datum, unless it is to be found."""

    def __init__(
        self, settings: CompensationSettings, recording: Recording, region: Region, given: Datum | None
    ) -> None:
        self.settings, self.recording, self.region, self.given = settings, recording, region, given
        self.size = 0 if settings.pool == "survey" else int(settings.pool)  # of a cell
        self._companions = (_PICKS,) * (given is None) + (_CELL_TRACES,) * (self.size > 1)
        self._setup: Setup | None = None
        # Along each axis, the cells that `q` keeps, and the place of each in it.
        self.kept = [
            {cell: place for place, cell in enumerate(cells[:: math.ceil(len(cells) / _MOST_Q_LINES)])}
            for cells in ((self.cells.rows, self.cells.columns) if self.size else ())
        ]
        self._compared_step = math.ceil(math.sqrt(math.prod(map(len, self.kept)) / _MOST_COMPARED))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_setup": None}

    @property
    def cells(self) -> DesignWindows:
        return DesignWindows(self.size, self.region)

    def sampled_traces(self) -> int:
        return len(survey_runs(self.region, 0).runs)

    def working_bytes(self) -> int:
        picks = 0 if self.given else math.prod(map(len, sea_bed.picked_lines(self.region)))
        return _SAMPLE_COPIES * 4 * self.recording.samples * self.sampled_traces() + _BYTES_PER_PICK * picks

    def stages(self, blocks: Tiling, records: Records) -> Iterator[Stage]:
        every_block = Stage(f"{SAMPLE}-0", range(len(blocks)), self._companions)
        if not records.done(FIT):
            for level in count():
                yield Stage(
                    f"{SAMPLE}-{level}", self._holding(blocks, level), () if level else self._companions
                )
                yield Stage(f"{_LOOK}-{level}", [0], label="Checking the sample")
                if (look := only(records, f"{_LOOK}-{level}"))["suffices"]:
                    break
            if look["sea_bed"]:
                yield every_block
            yield Stage(FIT, [0], label="Fitting")
        if self.size > 1 and len(records.done(CELLS)) < len(blocks):
            yield every_block
            yield Stage(CELLS, range(len(blocks)), label="Fitting cells")

    def is_scratch(self, stage: str) -> bool:
        return stage.startswith((SAMPLE, _LOOK)) or stage in self._companions

    def run(self, stage: str, block: int, cube: Any, blocks: Tiling, records: Records) -> dict[str, Record]:
        kind, _, level = stage.partition("-")
        if kind == SAMPLE:
            return self._sample_block(stage, cube, blocks[block], int(level))
        if kind == _LOOK:
            return {stage: self._look(blocks, records, int(level))}
        if kind == FIT:
            return {stage: self._fit(blocks, records)}
        return {stage: self._fit_block(blocks[block], blocks, records)}

    def setup(self, records: Records) -> Setup:
        if self._setup is None:
            fit = only(records, FIT)
            datum, operator = self.given or Datum(**fit["datum"]), fit.get("operator")
            self._setup = Setup(
                self._compensator(fit["stretch"], datum), datum, operator and Operator(**operator)
            )
        return self._setup

    def fit_cells(
        self, setup: Setup, window: Region, read: Read
    ) -> tuple[dict[WindowIndex, Operator], Record]:
        """The operators and the findings of the cells that start in a window."""
        cells, tally, operators, q = self.cells, Diagnosis(), {}, {}
        rows, columns = self.kept
        for cell, sample, datum_ms, fit in cells.fit(
            setup.compensator, setup.datum, cells.starting_in(window), read
        ):
            operators[cell] = fit.operator
            tally.count(fit)
            if cell[0] in rows and cell[1] in columns:
                q[place := (rows[cell[0]], columns[cell[1]])] = fit.q
                if not any(index % self._compared_step for index in place):
                    tally.compare(setup.compensator, fit.operator, sample, datum_ms)
        return operators, findings_record(tally, q.items())

    def _holding(self, blocks: Tiling, level: int) -> list[int]:
        rows, columns = ((survey_runs(self.region, level).places - self.region.origin) // blocks.shape).T
        return np.unique(rows * blocks.counts[1] + columns).tolist()

    def _sample_block(self, stage: str, cube: np.ndarray, window: Region, level: int) -> dict[str, Record]:
        """All that any later stage wants of a block, so that none reads it again."""
        found = {}
        if not level and _PICKS in self._companions:
            found[_PICKS] = {"picks": sea_bed.pick_block(cube, window, self.region)}
        if not level and _CELL_TRACES in self._companions:
            cells = self.cells
            places = (cells.runs(cell).places for cell in cells.overlapping(window))
            found[_CELL_TRACES] = traces_record(cube, window, places)
        return found | {stage: traces_record(cube, window, [survey_runs(self.region, level).places])}

    def _sample(self, blocks: Tiling, records: Records, level: int) -> Sample:
        read = traces_reader(records.read_all(f"{SAMPLE}-{level}", self._holding(blocks, level)))
        return survey_runs(self.region, level).take(read)

    def _look(self, blocks: Tiling, records: Records, level: int) -> Record:
        sample = self._sample(blocks, records, level)
        return {
            "suffices": survey_runs(self.region, level).suffice(sample),
            "sea_bed": None if self.given else sea_bed.recognise(sample),
        }

    def _fit(self, blocks: Tiling, records: Records) -> Record:
        looks = ((level, only(records, f"{_LOOK}-{level}")) for level in count())
        level, look = next((level, look) for level, look in looks if look["suffices"])
        sample, datum = self._sample(blocks, records, level), self.given or Datum.level(0, "none")
        if look["sea_bed"]:
            parts = (record["picks"] for record in records.read_all(_PICKS, range(len(blocks))))
            picks = np.vstack(
                [np.hstack(list(islice(parts, blocks.counts[1]))) for _ in range(blocks.counts[0])]
            )
            datum = sea_bed.surface(sea_bed.SeaBed(*look["sea_bed"]), picks, self.region, self.recording)
        stretch = stretch_for(sample, self.recording.dt_ms)
        record: Record = {"stretch": stretch, "datum": None if self.given else datum._asdict()}
        if self.size:
            return record
        compensator, tally, datum_ms = self._compensator(stretch, datum), Diagnosis(), datum.at(sample.places)
        fit = compensator.fit(sample, datum_ms, datum.ms, of_survey=True)
        tally.count(fit)
        tally.compare(compensator, fit.operator, sample, datum_ms)
        return record | {
            "operator": fit.operator._asdict(),
            "variation": fit.variation and fit.variation._asdict(),
            "findings": findings_record(tally, [((), fit.q)]),
        }

    def _fit_block(self, window: Region, blocks: Tiling, records: Records) -> Record:
        own = self.cells.starting_in(window)
        needed = blocks.holding(*self.cells.covering(own)) if own else []
        read = traces_reader(records.read_all(_CELL_TRACES, needed))
        operators, findings = self.fit_cells(self.setup(records), window, read)
        return {
            "operators": [(*cell, each._asdict()) for cell, each in operators.items()],
            "findings": findings,
        }

    def _compensator(self, stretch: float, datum: Datum) -> Compensator:
        frame = Frame(self.recording, stretch, datum.ms.min(), datum.ms.max())
        return Compensator(self.settings, frame, self.region)


def only(records: Records, stage: str) -> Record:
    """The record of a stage that has one task."""
    return next(records.read_all(stage, [0]))
