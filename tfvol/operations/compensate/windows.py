"""The design windows of a compensation: measuring them, and one block's part of the field that they make."""

import math
from functools import cached_property

import numpy as np

from tfvol.compensation.datum import Datum
from tfvol.compensation.diagnosis import Diagnosis
from tfvol.compensation.given import MOST_Q
from tfvol.compensation.lateral import field
from tfvol.compensation.lateral.supplied import at_times
from tfvol.compensation.lateral.tilts import Tilts
from tfvol.compensation.sample import Read
from tfvol.operations.compensate.model import Model
from tfvol.operations.fitting import Record, Records
from tfvol.survey.geometry import Region
from tfvol.threads import share

STAGE = "cells"
_TRACES_AT_ONCE = 2048
_MEASURED = 0.1  # of the best precision of a tilt


def measure(model: Model, windows: Region, datum: Datum, read: Read, threads: int = 1) -> np.ndarray:
    """The arrays of `Tilts` for some design windows, as (array, row, column, time)."""
    assert model.tilt_meter
    meter, (places, runs, firsts) = model.tilt_meter, model.windows.runs(windows)
    found = np.empty((len(Tilts._fields), firsts.size, meter.times.size), np.float32)
    step, ends = max(_TRACES_AT_ONCE * firsts.size // len(places), 1), np.append(firsts, len(places))

    def measure_some(first: int, _: int) -> None:
        start, stop = ends[first], ends[min(first + step, firsts.size)]
        own, own_runs = places[start:stop], runs[(runs >= start) & (runs < stop)] - start
        datum_ms = datum.at(own + np.array([model.first_row, 0]))
        found[:, first : first + step] = meter.measure(
            model.frame, read(own), datum_ms, own_runs, firsts[first : first + step] - start
        )

    share(measure_some, range(0, firsts.size, step), threads)
    return found.reshape(len(found), *windows.shape, -1)


def recorded(model: Model, windows: Region, records: Records) -> np.ndarray:
    """The same, from the records of the blocks in which the design windows start."""
    assert model.tilt_meter
    pairs = zip(windows, model.survey, strict=True)
    numbers = model.blocks.holding(
        *((np.array(own) * model.windows.size).clip(each.start) for own, each in pairs)
    )
    found = np.empty((len(Tilts._fields), *windows.shape, model.tilt_meter.times.size), np.float32)
    for number, record in zip(numbers, records.read_all(STAGE, numbers), strict=True):
        both = (own := model.windows.starting_in(model.blocks[number])).overlap(windows)
        found[:, *both.within(windows)] = record["tilts"][:, *both.within(own)]
    return found


class LocalField:
    """For the traces of `region`. Set `tilts` to those of the design windows `around` it, if any."""

    def __init__(self, model: Model, region: Region, datum_ms: np.ndarray) -> None:
        self._model, self._region, self._datum_ms = model, region, datum_ms
        self._own = model.windows.overlapping(region)
        self._near, self.around = (model.windows.around(self._own, more) for more in (1, field.REACH))
        self._times, self._stretch = model.frame.recording.coarse_times, model.frame.stretch
        step = self._times[1] - self._times[0]
        self._below = step * np.arange(math.ceil((self._times[-1] - model.frame.datum_ms) / step) + 1)
        self.tilts: Tilts | None = None

    def t_star(self) -> np.ndarray:
        """The fitted t* in ms at the recording's coarse times, as (inline, crossline, time)."""
        return self._at_traces(self._fitted, self._below)

    def noise_factors(self) -> np.ndarray:
        if self.tilts and (meter := self._model.tilt_meter):
            factors = field.noise_factors(meter, self.tilts, self._near.within(self.around))
            if (factors > 1).any():
                return self._at_traces(factors.astype(np.float32), 1000 * meter.times / self._stretch)
        return np.ones((*self._region.shape, self._times.size), np.float32)

    def findings(self, given_t_star: np.ndarray | None) -> Record:
        """With the interval Q, fitted or given, of each design window that has its centre in the region."""
        centres = self._model.windows.centres(self._own) - self._region.origin
        inside = ((centres >= 0) & (centres < self._region.shape)).all(axis=-1)
        edges, at = self._model.compensator.q_edges_below_ms, tuple(centres[inside].T)
        usual = self._reference(edges)
        if given_t_star is None:
            values, known, shifts = (
                self._fitted[self._own.within(self._near)][inside],
                self._below,
                np.zeros(inside.sum()),
            )
        else:
            values, known, shifts = given_t_star[at], self._times, self._datum_ms[at]
        t_star, wanted = at_times(values, known, edges, shifts).astype(float), shifts[:, None] + edges
        lengths = np.diff(wanted.clip(known[0], known[-1]))  # under a deep datum the record ends early
        rates = np.where(lengths > 0, np.diff(t_star) / lengths.clip(1e-9), np.diff(usual) / np.diff(edges))
        differs = np.abs(t_star - usual).max(axis=1) * self._stretch / 1000 > field.MATERIAL_T_STAR
        diagnosis = Diagnosis(sums={"windows": differs.size, "differing": int(differs.sum())})
        places = np.argwhere(inside) + self._own.origin
        return self._model.findings(diagnosis, places, 1 / np.maximum(rates, 1 / MOST_Q))

    @cached_property
    def _fitted(self) -> np.ndarray:
        """The t* of the near design windows, at times below the datum."""
        model = self._model
        t_star = np.broadcast_to(self._reference(self._below), (*self._near.shape, self._below.size))
        if self.tilts and (meter := model.tilt_meter):
            traces = len(model.windows.runs(model.windows.typical).places)
            extra = field.extra_t_star(meter, self.tilts, traces, self._near.within(self.around))
            below = self._below * self._stretch / 1000
            t_star = t_star + 1000 / self._stretch * at_times(extra, meter.times, below)
            t_star = field.lasting(t_star, np.interp(below, meter.times, meter.precision) > _MEASURED)
        return t_star.astype(np.float32)

    def _reference(self, below_ms: np.ndarray) -> np.ndarray:
        model = self._model
        return model.compensator.axes(model.design).reference(model.frame.recording.dt_ms, below_ms)

    def _at_traces(self, values: np.ndarray, below: np.ndarray) -> np.ndarray:
        """From the near design windows and times below the datum, to traces and two-way times."""
        values = self._model.windows.at_traces(values, self._near, self._region)
        return at_times(values, below, self._times, -self._datum_ms)
