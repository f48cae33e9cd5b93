"""Attenuation-compensated volumes, with their QC. The fit has these stages:

    sample-K   blocks give the traces that stand for the survey, their picks, and their design windows' traces
    look-K     one task tells whether those suffice, and whether they have a sea bed
    sample-0   every other block, if there is a sea bed or there are design windows
    fit        one task finds the band and the datum, and fits the survey's attenuation
    cells      each block measures the design windows that start in it

A block then takes its part of the smooth field from the measurements of the design windows around it. Groups
of adjacent traces cross the edges of blocks.
Handing their traces on makes the blocks change no value.
"""

import math
import sys
import zlib
from collections.abc import Iterable
from functools import partial
from itertools import count, islice
from operator import attrgetter
from typing import Any

import numpy as np

from tfvol.compensation.datum import Datum, given_datum
from tfvol.compensation.diagnosis import Diagnosis
from tfvol.compensation.frame import Frame, stretch_for, stretch_without_data
from tfvol.compensation.lateral.design_windows import DesignWindows
from tfvol.compensation.lateral.tilts import TiltMeter, Tilts
from tfvol.compensation.measuring import sea_bed
from tfvol.compensation.operators.bank import LocalLoss, extent_of
from tfvol.compensation.operators.design import Design
from tfvol.compensation.sample import Sample, survey_groups
from tfvol.operations.compensate import stored_model, summary, windows
from tfvol.operations.compensate.given_q import given_q
from tfvol.operations.compensate.model import (
    InMemory,
    Model,
    findings_record,
    recording_of,
    traces_reader,
    traces_record,
)
from tfvol.operations.compensate.trace_by_trace import compensate_each
from tfvol.operations.fitting import FitTask, MapBlocks, Record, Records
from tfvol.operations.inputs import Blocks, Inputs, only
from tfvol.operations.operation import Operation, Spec, Summary
from tfvol.operations.out import Out, Part
from tfvol.survey.alignment import Ground
from tfvol.survey.geometry import Region, Tiling
from tfvol.survey.variables import Map, SmallArray, Variable

_SAMPLE, _LOOK, _FIT, _WINDOWS = "sample-", "look-", "fit", windows.STAGE
_PICKS, _WINDOW_TRACES = "picks", "cell-traces"
_MOST_Q_LINES = 256
_SAMPLE_COPIES, _BYTES_PER_PICK = 8, 800
_MAP_COPIES, _BYTES_PER_WINDOW = 8, 30_000  # while the field is made


class Compensate(Operation):
    """The selected traces are compensated over their whole length, and then cropped in time."""

    revision = 3

    def __init__(self, settings: Any, in_memory: InMemory | None = None) -> None:
        super().__init__(settings)
        self._in_memory, self._size = in_memory, 0 if settings.pool == "survey" else int(settings.pool)

    def describe(self, inputs: Inputs) -> Spec:
        settings, size, in_memory = self.settings, self._size, self._in_memory
        self._recording = recording = recording_of(inputs)
        settings.check_sampling(recording.dt_ms)
        ground = in_memory.ground if in_memory else Ground.of(inputs.geometry)
        place = in_memory.place if in_memory else partial(_horizon_ms, inputs=inputs)
        self._lines = in_memory.lines if in_memory else [axis[:2] for axis in ground[:2]]
        self._given = given = None
        if not (isinstance(settings.datum, str) and settings.datum == "auto"):
            self._given = given = given_datum(place(settings.datum, "datum"), inputs.region, recording)
        self._q = q = given_q(settings, recording, inputs, ground, place)

        survey = in_memory.survey if in_memory else inputs.region
        has_windows = bool(size) and not settings.is_trace_by_trace
        is_one = has_windows and DesignWindows(size, survey).all.traces == 1 and survey == inputs.region
        self._has_noise = has_windows and not is_one and settings.noise_control == "auto"
        self._measures_windows = has_windows and not is_one and (q is None or self._has_noise)
        self._is_lateral = (has_windows and not is_one) or bool(q and q.is_lateral(given))
        self._companions = (_PICKS,) * (given is None) + (_WINDOW_TRACES,) * self._measures_windows
        self._companions = () if in_memory else self._companions

        identity = {key: value for key, value in settings.values().items() if key != "datum"}
        if given:  # a horizon counts by its times, wherever its file lies
            checksum = zlib.crc32(given.ms.astype("<f4").tobytes())
            identity["datum"] = (
                given.ms.item() if given.ms.size == 1 else f"a horizon, checksum {checksum:08x}"
            )
        picks = 0 if given else math.prod(map(len, sea_bed.picked_lines(inputs.region)))
        sample_bytes = 4 * recording.samples * _sampled_traces(inputs.region)
        times, axis = recording.coarse_times, stored_model.TIMES
        local = stored_model.local_maps(times, with_noise=self._has_noise) if self._is_lateral else {}
        working = _MAP_COPIES * sum(each.bytes_per_trace for each in local.values())
        working += 12 * recording.samples * bool(q and q.further)  # a Q volume on this grid, as it is read
        return Spec(
            [Variable("amplitude", inputs.first.units or "1")],
            maps={"datum": Map("ms"), **local},
            coordinates={axis: SmallArray((axis,), times, "ms")} if local else {},
            qc_arrays=summary.QC_ARRAYS,
            identity=identity | (q.identity if q else {}),
            further=q.further if q else None,
            bytes_per_trace=working + (8 * recording.samples + _BYTES_PER_WINDOW // size**2 if size else 0),
            fit_traces=attrgetter("traces") if self._measures_windows else _sampled_traces,
            fit_bytes=_SAMPLE_COPIES * sample_bytes + _BYTES_PER_PICK * picks,
            temporary=(_SAMPLE, _LOOK, _PICKS, _WINDOW_TRACES),
            limited_by="python" if 0 < size < 8 else "kernels",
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
        model.design = Design(**fit["design"]) if fit.get("design") else None
        model.tilt_meter = TiltMeter(**fit["tilt_meter"]) if fit.get("tilt_meter") else None
        if model.tilt_meter and not self._in_memory and len(records.done(_WINDOWS)) < len(blocks):
            map_blocks(f"{_SAMPLE}0", self._take_traces, 0, companions=companions)
            map_blocks(_WINDOWS, self._measure_windows, model, label="Measuring cells")
        return model

    def apply(self, blocks: Blocks, model: Model, out: Out) -> None:
        cube, datum_ms = only(blocks).samples, self.datum(model).over(out.region)
        local = self._local_loss(model, cube, datum_ms, out) if self._is_lateral else None
        stored_model.put_maps(out, datum_ms, local)
        if self.settings.is_trace_by_trace:
            compensate_each(model, cube, datum_ms, out, compare=not self._in_memory)
            return
        axes, extents = model.compensator.axes(model.design), [(0, 0, 0)]

        def fill(part: Part, arrays: dict[str, np.ndarray]) -> None:
            """A part at a time, so that its samples are still in the cache when they are compressed."""
            traces, datum, places = cube[part].reshape(-1, cube.shape[2]), datum_ms[part].ravel(), None
            if local:
                places = axes.places(self._recording.dt_ms, datum, stored_model.part_of(local, part))
            bank = model.bank(*extent_of(places))
            stored_model.filter_part(
                bank, self._recording, traces, datum, places, arrays["amplitude"][0], out.span
            )
            extents.append(extent_of(places))

        out.fill(fill, most=4096 if local else 1024)
        out.record["extent"] = summary.widest(extents)
        out.record["q_holes"] = int(out.further.get("holes", 0))

    def summarise(self, model: Model, written: Iterable[Record], records: Records) -> Summary:
        (fit,) = records.read_all(_FIT, [0])
        notes = self._q.notes if self._q else []
        return summary.summarise(model, self.settings, self.datum(model), self._lines, fit, written, notes)

    def datum(self, model: Model) -> Datum:
        datum = model.datum or self._given
        assert datum
        return datum

    def _model(self, blocks: Tiling, stretch: float, found: Datum | None) -> Model:
        datum, in_memory = found or self._given, self._in_memory
        assert datum
        frame = Frame(self._recording, stretch, datum.ms.min(), datum.ms.max())
        survey, most = (in_memory.survey, sys.maxsize) if in_memory else (blocks.region, _MOST_Q_LINES)
        return Model(self.settings.for_design(), frame, blocks, survey, most, found)

    def _local_loss(self, model: Model, cube: np.ndarray, datum_ms: np.ndarray, out: Out) -> LocalLoss:
        times, given = self._recording.coarse_times, None
        if self._q:
            given = self._q.t_star(out.region, datum_ms, out.further).astype(
                np.float32, order="C", copy=False
            )
            if not self._size:
                return LocalLoss(times, given)
        field = windows.LocalField(model, model.in_survey(out.region), datum_ms)
        if model.tilt_meter and self._in_memory:
            found = windows.measure(
                model, field.around, self.datum(model), lambda at: cube[*at.T], out.threads
            )
            field.tilts = Tilts(*found)
        elif model.tilt_meter:
            field.tilts = Tilts(*windows.recorded(model, field.around, out.records))
        out.record["findings"] = field.findings(given)
        noise = field.noise_factors() if self._has_noise else None
        return LocalLoss(times, field.t_star() if given is None else given, noise)

    def _take_traces(self, task: FitTask, level: int) -> Record:
        """All that any later stage wants of a block, so that none reads it again."""
        block, survey = only(task.read(task.region)), task.blocks.region
        if not level and _PICKS in self._companions:
            task.companions[_PICKS] = {"picks": sea_bed.pick_block(block.samples, block.region, survey)}
        if not level and _WINDOW_TRACES in self._companions:
            cut = DesignWindows(self._size, survey)
            places = cut.runs(cut.overlapping(block.region)).places
            task.companions[_WINDOW_TRACES] = traces_record(block, places)
        return traces_record(block, survey_groups(survey, level).places)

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
        dt_ms, is_plain = self._recording.dt_ms, self._q and self.settings.noise_control == "off"
        stretch = stretch_without_data(dt_ms) if is_plain else stretch_for(sample, dt_ms)
        model, record = (
            self._model(task.blocks, stretch, found),
            {"stretch": stretch, "datum": found and found._asdict()},
        )
        if self.settings.is_trace_by_trace:
            return record
        datum, compensator, diagnosis = self.datum(model), model.compensator, Diagnosis()
        datum_ms = datum.at(sample.places)
        known = self._q.typical(datum, survey_groups(task.blocks.region, 0).places) if self._q else None
        options = {"is_lateral": self._is_lateral, "has_windows": self._measures_windows}
        fit = compensator.fit(sample, datum_ms, known, threads=task.threads, **options)
        bank = compensator.bank(fit.design)
        diagnosis.count(fit, compensator.gain_db(bank.filters[0, 0]))
        if not self._in_memory:
            diagnosis.compare(
                compensator, sample, bank.apply(sample.traces, self._recording, datum_ms), datum_ms
            )
        parts = {name: getattr(fit, name) for name in ("design", "tilt_meter", "variation")}
        return record | {
            **{name: each and each._asdict() for name, each in parts.items()},
            "dull_top_ms": fit.dull_top_ms,
            "findings": findings_record(diagnosis, np.zeros((1, 0), int), fit.q),
        }

    def _picks(self, task: FitTask) -> np.ndarray:
        if self._in_memory:
            return sea_bed.pick_block(
                only(task.read(task.region)).samples, task.region, task.region, task.threads
            )
        parts = (record["picks"] for record in task.records.read_all(_PICKS, range(len(task.blocks))))
        rows, columns = task.blocks.counts
        return np.vstack([np.hstack(list(islice(parts, columns))) for _ in range(rows)])

    def _measure_windows(self, task: FitTask, model: Model) -> Record:
        if not (own := model.windows.starting_in(task.region)).traces:
            return {}
        needed = task.blocks.holding(*model.windows.covering(own))
        read = traces_reader(task.records.read_all(_WINDOW_TRACES, needed))
        return {"tilts": windows.measure(model, own, self.datum(model), read)}


def _horizon_ms(horizon: Any, setting: str, inputs: Inputs) -> float | np.ndarray:
    if isinstance(horizon, float):
        return horizon
    from tfvol.formats.horizons.datums import horizon_on_source  # xarray is slow to import

    return horizon_on_source(horizon, setting, inputs.first, inputs.storage_options)


def _sampled_traces(region: Region) -> int:
    return len(survey_groups(region, 0).groups)


def _holding(blocks: Tiling, level: int) -> list[int]:
    rows, columns = ((survey_groups(blocks.region, level).places - blocks.region.origin) // blocks.shape).T
    return np.unique(rows * blocks.counts[1] + columns).tolist()


def _sample(task: FitTask, level: int) -> Sample:
    read = traces_reader(task.records.read_all(f"{_SAMPLE}{level}", _holding(task.blocks, level)))
    return survey_groups(task.blocks.region, level).take(read)
