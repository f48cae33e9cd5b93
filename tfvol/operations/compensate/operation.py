"""Attenuation-compensated volumes, with their QC. The fit has these stages:

    sample-K   blocks give the traces that stand for the survey, their picks, and their design windows' traces
    look-K     one task tells whether those suffice, and whether they have a sea bed
    sample-0   every other block, if there is a sea bed or there are design windows
    fit        one task finds the band and the datum, and fits the survey's operator
    cells      each block fits the design windows that start in it

Groups of adjacent traces cross the edges of blocks. Handing their traces on makes the blocks change no value.
"""

import math
import sys
import zlib
from collections.abc import Iterable, Sequence
from itertools import count, islice
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from tfvol.compensation.compensator import MOST_Q, Operator
from tfvol.compensation.datum import Datum, given_datum
from tfvol.compensation.design_windows import DesignWindows
from tfvol.compensation.diagnosis import Diagnosis, Line, extent_of
from tfvol.compensation.fitting.variation import Variation
from tfvol.compensation.frame import NEEDS_TIME, Frame, Recording, stretch_for
from tfvol.compensation.measuring import sea_bed
from tfvol.compensation.sample import Sample, survey_groups
from tfvol.errors import InputError
from tfvol.operations.compensate.model import (
    Model,
    diagnosis_record,
    traces_reader,
    traces_record,
    window_centres,
)
from tfvol.operations.fitting import FitTask, MapBlocks, Record, Records
from tfvol.operations.inputs import Blocks, Inputs, only
from tfvol.operations.operation import Operation, Spec, Summary
from tfvol.operations.out import Out, Part
from tfvol.survey.geometry import LINES, Region, Tiling
from tfvol.survey.variables import Map, SmallArray, Variable

_SAMPLE, _LOOK, _FIT, _WINDOWS = "sample-", "look-", "fit", "cells"
_PICKS, _WINDOW_TRACES = "picks", "cell-traces"
_QC_ARRAYS = (
    *("q", "q_time", "q_inline", "q_crossline", "source_wavelet", "wavelet_time"),
    *("spectrum_before", "spectrum_after", "signal_share", "spectrum_time", "spectrum_frequency"),
)
_MOST_Q_LINES = 256
_SAMPLE_COPIES, _BYTES_PER_PICK = 8, 800
_BYTES_PER_WINDOW = 250_000  # its filters and those of the blocks around, as text and as numbers


class InMemory(NamedTuple):
    """For traces that are all at hand as one block, so that no stage need hand any on."""

    survey: Region  # the block may be a stack of several of these
    lines: Sequence[Line]
    datum_ms: float | np.ndarray | None


class Compensate(Operation):
    """The selected traces are compensated over their whole length, and then cropped in time."""

    revision = 2

    def __init__(self, settings: Any, in_memory: InMemory | None = None) -> None:
        super().__init__(settings)
        self._in_memory, self._size = in_memory, 0 if settings.pool == "survey" else int(settings.pool)

    def describe(self, inputs: Inputs) -> Spec:
        geometry, size, in_memory = inputs.geometry, self._size, self._in_memory
        if geometry.vertical.is_depth:
            raise InputError(f"{inputs} is in depth. {NEEDS_TIME}")
        self._recording = recording = Recording(geometry.dt_ms, geometry.start_ms, geometry.samples)
        recording.check()
        self.settings.check_sampling(recording.dt_ms)
        datum_ms = in_memory.datum_ms if in_memory else _datum_ms(self.settings.datum, inputs)
        self._given = given = None if datum_ms is None else given_datum(datum_ms, inputs.region, recording)
        self._lines = (
            in_memory.lines
            if in_memory
            else list(zip(LINES, (geometry.inlines, geometry.crosslines), strict=True))
        )
        self._companions = () if in_memory else (_PICKS,) * (given is None) + (_WINDOW_TRACES,) * (size > 1)
        identity = {key: value for key, value in self.settings.values().items() if key != "datum"}
        if given:  # a horizon counts by its times, wherever its file lies
            checksum = zlib.crc32(given.ms.astype("<f4").tobytes())
            identity["datum"] = (
                given.ms.item() if given.ms.size == 1 else f"a horizon, checksum {checksum:08x}"
            )
        picks = 0 if given else math.prod(map(len, sea_bed.picked_lines(inputs.region)))
        sample_bytes = 4 * recording.samples * _sampled_traces(inputs.region)
        return Spec(
            [Variable("amplitude", inputs.first.units or "1")],
            maps={"datum": Map("ms")},
            qc_arrays=_QC_ARRAYS,
            identity=identity,
            bytes_per_trace=8 * recording.samples + _BYTES_PER_WINDOW // max(size**2, 10) if size else 0,
            fit_traces=attrgetter("traces") if size else _sampled_traces,
            fit_bytes=_SAMPLE_COPIES * sample_bytes + _BYTES_PER_PICK * picks,
            temporary=(_SAMPLE, _LOOK, _PICKS, _WINDOW_TRACES),
            limited_by="python" if size else "kernels",
        )

    def fit(self, map_blocks: MapBlocks) -> Model:
        blocks, records, companions = map_blocks.blocks, map_blocks.records, self._companions
        if not records.done(_FIT):
            for level in count():
                holding, own = _holding(blocks, level), () if level else companions
                map_blocks(f"{_SAMPLE}{level}", self._take_traces, level, only=holding, companions=own)
                (look,) = map_blocks(
                    f"{_LOOK}{level}", self._look, level, only=[0], label="Checking the sample"
                )
                if look["suffices"]:
                    break
            if look["sea_bed"]:
                map_blocks(f"{_SAMPLE}0", self._take_traces, 0, companions=companions)
            map_blocks(_FIT, self._fit_survey, level, look["sea_bed"], only=[0], label="Fitting")
        (fit,) = records.read_all(_FIT, [0])
        model = self._model(blocks, fit["stretch"], fit["datum"] and Datum(**fit["datum"]))
        model.operator = Operator(**fit["operator"]) if "operator" in fit else None
        if _WINDOW_TRACES in companions and len(records.done(_WINDOWS)) < len(blocks):
            map_blocks(f"{_SAMPLE}0", self._take_traces, 0, companions=companions)
            map_blocks(_WINDOWS, self._fit_windows, model, label="Fitting cells")
        return model

    def apply(self, blocks: Blocks, model: Model, out: Out) -> None:
        cube, region = only(blocks).samples, out.region
        out.maps["datum"] = datum_ms = self.datum(model).over(region)

        def by_one_operator(part: Part, arrays: dict[str, np.ndarray]) -> None:
            """A part at a time, so that its samples are still in the cache when they are compressed."""
            assert model.operator
            traces, (amplitude,) = cube[part].reshape(-1, cube.shape[2]), arrays["amplitude"]
            given = traces, datum_ms[part].ravel(), [(model.operator, 1.0)]
            if amplitude.shape == traces.shape:
                compensator.compensate(*given, amplitude)
            else:
                amplitude[:] = compensator.compensate(*given)[:, out.span]

        compensator = model.compensator
        if model.operator:
            out.fill(by_one_operator)
            return
        if _WINDOW_TRACES in self._companions:
            numbers = model.blocks.holding(*model.windows.reaching(region))
            around = dict(zip(numbers, out.records.read_all(_WINDOWS, numbers), strict=True))
            operators = {
                (i, j): Operator(**each) for one in around.values() for i, j, each in one["operators"]
            }
            out.record["findings"] = around[model.blocks.number_of(region)]["findings"]
        else:  # every design window lies within the block
            operators, out.record["findings"] = model.fit_windows(
                self.datum(model),
                region,
                lambda at: cube[*(at - region.origin).T],
                out.threads,
                compare=not self._in_memory,
            )
        result = np.empty(cube.shape, np.float32)
        model.windows.compensate(compensator, operators, region, cube, datum_ms, result, out.threads)
        out.write({"amplitude": result})

    def summarise(self, model: Model, written: Iterable[Record], records: Records) -> Summary:
        (fit,) = records.read_all(_FIT, [0])
        diagnosis, q = model.diagnose(written if self._size else [fit])
        arrays = {name: SmallArray(*array) for name, array in diagnosis.qc_arrays(model.compensator).items()}
        arrays["q"] = SmallArray(("q_inline", "q_crossline", "q_time")[-q.ndim :], q, "1")
        for axis, kept in enumerate(model.kept):
            centres = window_centres(self._lines[axis][1], model.survey[axis], self._size)[:: kept.step]
            arrays[f"q_{LINES[axis]}"] = SmallArray((f"q_{LINES[axis]}",), centres, "1")
        variation = fit.get("variation") and Variation(**fit["variation"])
        return arrays, {
            "verdict": diagnosis.verdict,
            "finding": diagnosis.in_words(self.datum(model), variation, self._lines),
            "average_q": round(float(1 / np.nanmean(1 / q.astype(float))), 1) if (q < MOST_Q).any() else None,
            "q_varies": variation and extent_of(variation, self._lines) | {"pool": variation.pool},
        }

    def datum(self, model: Model) -> Datum:
        datum = model.datum or self._given
        assert datum
        return datum

    def _model(self, blocks: Tiling, stretch: float, found: Datum | None) -> Model:
        datum, in_memory = found or self._given, self._in_memory
        assert datum
        frame = Frame(self._recording, stretch, datum.ms.min(), datum.ms.max())
        survey, most = (in_memory.survey, sys.maxsize) if in_memory else (blocks.region, _MOST_Q_LINES)
        return Model(self.settings.model_copy(update={"datum": "auto"}), frame, blocks, survey, most, found)

    def _take_traces(self, task: FitTask, level: int) -> Record:
        """All that any later stage wants of a block, so that none reads it again."""
        block, survey = only(task.read(task.region)), task.blocks.region
        if not level and _PICKS in self._companions:
            task.companions[_PICKS] = {"picks": sea_bed.pick_block(block.samples, block.region, survey)}
        if not level and _WINDOW_TRACES in self._companions:
            windows = DesignWindows(self._size, survey)
            places = (windows.groups(index).places for index in windows.overlapping(block.region))
            task.companions[_WINDOW_TRACES] = traces_record(block, places)
        return traces_record(block, [survey_groups(survey, level).places])

    def _look(self, task: FitTask, level: int) -> Record:
        sample = _sample(task, level)
        suffices = survey_groups(task.blocks.region, level).suffice(sample)
        return {
            "suffices": suffices,
            "sea_bed": sea_bed.recognise(sample) if suffices and not self._given else None,
        }

    def _fit_survey(self, task: FitTask, level: int, arrival: Any) -> Record:
        sample, found = _sample(task, level), None if self._given else Datum.level(0, "none")
        if arrival:
            found = sea_bed.surface(
                sea_bed.SeaBed(*arrival), self._picks(task), task.blocks.region, self._recording
            )
        model = self._model(task.blocks, stretch_for(sample, self._recording.dt_ms), found)
        record = {"stretch": model.frame.stretch, "datum": found and found._asdict()}
        if self._size:
            return record
        datum, diagnosis = self.datum(model), Diagnosis()
        datum_ms = datum.at(sample.places)
        fit = model.compensator.fit(sample, datum_ms, datum.ms, of_survey=True, threads=task.threads)
        diagnosis.count(fit)
        if not self._in_memory:
            diagnosis.compare(model.compensator, fit.operator, sample, datum_ms)
        return record | {
            "operator": fit.operator._asdict(),
            "variation": fit.variation and fit.variation._asdict(),
            "findings": diagnosis_record(diagnosis, {(): fit.q}),
        }

    def _picks(self, task: FitTask) -> np.ndarray:
        if self._in_memory:
            return sea_bed.pick_block(
                only(task.read(task.region)).samples, task.region, task.region, task.threads
            )
        parts = (record["picks"] for record in task.records.read_all(_PICKS, range(len(task.blocks))))
        rows, columns = task.blocks.counts
        return np.vstack([np.hstack(list(islice(parts, columns))) for _ in range(rows)])

    def _fit_windows(self, task: FitTask, model: Model) -> Record:
        own = model.windows.starting_in(task.region)
        needed = task.blocks.holding(*model.windows.covering(own)) if own else []
        read = traces_reader(task.records.read_all(_WINDOW_TRACES, needed))
        operators, findings = model.fit_windows(
            self.datum(model), task.region, read, task.threads, compare=True
        )
        return {
            "operators": [(*index, each._asdict()) for index, each in operators.items()],
            "findings": findings,
        }


def _datum_ms(datum: Any, inputs: Inputs) -> float | np.ndarray | None:
    if isinstance(datum, float) or datum == "auto":
        return None if datum == "auto" else datum
    from tfvol.formats.horizons.datums import datum_on_source  # xarray is slow to import

    return datum_on_source(datum, inputs.first, inputs.storage_options)


def _sampled_traces(region: Region) -> int:
    return len(survey_groups(region, 0).groups)


def _holding(blocks: Tiling, level: int) -> list[int]:
    rows, columns = ((survey_groups(blocks.region, level).places - blocks.region.origin) // blocks.shape).T
    return np.unique(rows * blocks.counts[1] + columns).tolist()


def _sample(task: FitTask, level: int) -> Sample:
    read = traces_reader(task.records.read_all(f"{_SAMPLE}{level}", _holding(task.blocks, level)))
    return survey_groups(task.blocks.region, level).take(read)
