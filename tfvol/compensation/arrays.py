"""Compensation of traces that are all in memory. A volume job takes the same steps, a stage at a time."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
import xarray as xr

from tfvol.compensation.compensator import Compensator, Fit, Operator
from tfvol.compensation.datum import Datum, given_datum
from tfvol.compensation.design_windows import DesignWindows, WindowIndex
from tfvol.compensation.diagnosis import Diagnosis, Line
from tfvol.compensation.frame import Frame, Recording, stretch_for
from tfvol.compensation.measuring import sea_bed
from tfvol.compensation.sample import Read, Sample, survey_runs
from tfvol.compensation.settings import CompensationSettings
from tfvol.survey.arrays import Traces
from tfvol.survey.geometry import Region
from tfvol.threads import parts, share

_LEAST_TRACES = 128  # for a thread at a time
_CELLS_AT_ONCE = 256


def compensate_traces(
    data: Traces, settings: CompensationSettings, datum_ms: float | np.ndarray | None, threads: int = 1
) -> xr.Dataset:
    """`datum_ms` is one time, or each trace's with NaN for none. Without it the sea bed is looked for."""
    shape, recording = (
        tuple(data.leading.values()),
        Recording(data.dt_ms, data.start_ms, data.values.shape[1]),
    )
    recording.check()
    settings.check_sampling(data.dt_ms)
    cube = data.values.reshape(math.prod(shape[:-1]), math.prod(shape[-1:]), recording.samples)
    if not cube.size:  # one dead trace gives the axes, and the verdict
        cube, datum_ms = np.zeros((1, 1, recording.samples), np.float32), None
    region = Region(*map(range, cube.shape[:2]))
    sample = _sample(cube, region)
    if datum_ms is None:
        datum = _found_datum(cube, region, sample, recording, threads)
    else:
        datum = given_datum(
            datum_ms.reshape(region.shape) if isinstance(datum_ms, np.ndarray) else datum_ms,
            region,
            recording,
        )
    frame = Frame(recording, stretch_for(sample, data.dt_ms), datum.ms.min(), datum.ms.max())
    surveys = (math.prod(shape[:-2]), *(1, 1, *shape)[-2:]) if data.values.size else (0, 1, 1)
    pooled = region if settings.pool == "survey" else Region(*map(range, surveys[1:]))
    compensator, tally, everywhere = Compensator(settings, frame, pooled), Diagnosis(), datum.over(region)

    variation = None
    if settings.pool == "survey":
        fit = compensator.fit(sample, datum.at(sample.places), datum.ms, of_survey=True, threads=threads)
        tally.count(fit)
        amplitude = _by_one_operator(compensator, fit.operator, data, everywhere.ravel(), threads)
        q, variation = xr.DataArray(fit.q, dims="q_time"), fit.variation
    else:
        amplitude, of_cells = _by_cells(compensator, cube, datum, surveys, settings.pool, tally, threads)
        amplitude = amplitude.reshape(-1, recording.samples)[: len(data.values)]
        data.blank(amplitude)
        q = _q_of_cells(data, of_cells, settings.pool, compensator.q_times.size)

    traces = len(data.values)
    arrays: dict[str, Any] = {
        "amplitude": data.label(amplitude, is_blanked=True),
        "q": q.astype(np.float32).assign_attrs(units="1"),
        "datum": (tuple(data.leading), everywhere.ravel()[:traces].reshape(shape), {"units": "ms"}),
    }
    for name, (dims, values, units) in tally.evidence(compensator).items():
        arrays[name] = dims, values, {"units": units}
    verdict = tally.in_words(datum, variation, _lines(data, region))
    return xr.Dataset(arrays, attrs={**settings.as_json(), "verdict": verdict})


def _reader(cube: np.ndarray) -> Read:
    return lambda places: cube[places[:, 0], places[:, 1]]


def _sample(cube: np.ndarray, region: Region) -> Sample:
    for level in count():
        runs = survey_runs(region, level)
        if runs.suffice(sample := runs.take(_reader(cube))):
            break
    return sample


def _found_datum(
    cube: np.ndarray, region: Region, sample: Sample, recording: Recording, threads: int
) -> Datum:
    if not (found := sea_bed.recognise(sample)):
        return Datum.level(0, "none")
    return sea_bed.surface(found, sea_bed.pick_block(cube, region, region, threads), region, recording)


def _by_one_operator(
    compensator: Compensator, operator: Operator, data: Traces, datum_ms: np.ndarray, threads: int
) -> np.ndarray:
    amplitude = np.empty_like(data.values)

    def fill(part: slice, _: int) -> None:
        compensator.compensate(data.values[part], datum_ms[part], [(operator, 1.0)], amplitude[part])
        data.blank(amplitude, part)

    share(fill, parts(len(amplitude), threads, _LEAST_TRACES), threads)
    return amplitude


def _by_cells(
    compensator: Compensator,
    cube: np.ndarray,
    datum: Datum,
    surveys: tuple[int, ...],
    size: int,
    tally: Diagnosis,
    threads: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The samples, and each cell's Q. `cube` is a stack of `surveys` (survey, inline, crossline)."""
    amplitude, q = np.empty_like(cube), []
    region = Region(*map(range, surveys[1:]))
    cells = DesignWindows(size, region)
    for first in range(0, surveys[0] * surveys[1], surveys[1]):
        part, own = slice(first, first + surveys[1]), datum._replace(inlines=datum.inlines - first)
        operators = {}
        for cell, fit in _fits(compensator, cells, own, _reader(cube[part]), threads):
            operators[cell] = fit.operator
            tally.count(fit)
            q.append(fit.q)
        cells.compensate(
            compensator, operators, region, cube[part], own.over(region), amplitude[part], threads
        )
    return amplitude, np.array(q)


def _fits(
    compensator: Compensator, cells: DesignWindows, datum: Datum, read: Read, threads: int
) -> Iterator[tuple[WindowIndex, Fit]]:
    """In the cells' order. Few are held at once."""
    every, found = cells.starting_in(cells.region), dict[WindowIndex, Fit]()

    def fit(cell: WindowIndex, _: int) -> None:
        found[cell] = next(cells.fit(compensator, datum, [cell], read))[3]

    for first in range(0, len(every), _CELLS_AT_ONCE):
        batch = every[first : first + _CELLS_AT_ONCE]
        share(fit, batch, threads)
        yield from ((cell, found.pop(cell)) for cell in batch)


def _numbers(data: Traces, dim: str) -> np.ndarray:
    lines = data.coords[dim].values if dim in data.coords else np.arange(data.leading[dim])
    return lines if lines.dtype.kind in "iuf" else np.arange(data.leading[dim])


def _lines(data: Traces, region: Region) -> list[Line]:
    """What to call the rows and columns of the traces."""
    lines = [("row", np.array(region.inlines)), ("trace", np.array(region.crosslines))]
    for axis, dim in zip((1, 0), reversed(list(data.leading)), strict=False):
        if dim in data.coords and data.leading[dim] == region.shape[axis]:
            lines[axis] = dim, _numbers(data, dim)
    return lines


def _q_of_cells(data: Traces, q: np.ndarray, size: int, intervals: int) -> xr.DataArray:
    """The pooled axes become q_<name>, with the coordinate of each cell's centre."""
    sizes, coords = {}, {}
    for dim, lines in data.leading.items():
        if dim not in list(data.leading)[-2:]:
            sizes[dim] = lines
            continue
        coords[f"q_{dim}"] = [
            _numbers(data, dim)[first : first + size].mean() for first in range(0, lines, size)
        ]
        sizes[f"q_{dim}"] = len(coords[f"q_{dim}"])
    return xr.DataArray(q.reshape(*sizes.values(), intervals), dims=[*sizes, "q_time"], coords=coords)
