"""Reads a Q volume onto a survey's traces, from the same grid or a coarser one."""

import math
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from tfvol.compensation.datum import bracket
from tfvol.compensation.given import LEAST_Q, bad_q
from tfvol.errors import InputError
from tfvol.formats.fitted_q import has_q, q_volume
from tfvol.formats.further_sources import FurtherSource
from tfvol.formats.volumes import is_unfinished
from tfvol.survey.alignment import Ground, align, usual_step
from tfvol.survey.geometry import Region, extent
from tfvol.survey.time_axis import TIME_NAMES, is_depth_name, is_length

_VALUES_AT_ONCE = 2**17
_CHECKED_WHOLE = 2**20  # values; of a larger volume a sample is checked before any work
_SAMPLE, _NEAR = 8, 4  # lines along each axis: of that sample, and within which an empty trace is filled


class QVolume:
    """Gives each trace's summed 1/Q, or with `is_effective` its 1/Q, at evenly spaced `times` in ms.

    Between the volume's lines that is interpolated linearly, and beyond its ends the nearest value applies. A
    value that is missing or 0 is taken from the nearest one above or below it. A trace that has no value at
    all is taken from a neighbour in the volume, or else from the `typical` trace.
    """

    def __init__(
        self,
        given: FurtherSource,
        ground: Ground,
        region: Region,
        times: np.ndarray,
        *,
        is_effective: bool,
        storage_options: Any = None,
    ) -> None:
        self._name, self._is_effective, self.times = f"The Q volume ({given})", is_effective, times
        array = self._array(given.open(storage_options), times)
        down = str(array.dims[-1])
        self._aligned, ground = align(array, (down,), ground, self._name)
        self._ground, self._numbers = ground[:2], self._aligned[1:]
        # From here on, the volume's lines are counted in the order of their numbers.
        self._orders = [np.zeros(1, int) if own is None else np.argsort(own) for own in self._numbers]
        # A result's own Q hangs from the datum.
        self.is_hung = down == "q_time" and "datum_ms" in array.attrs
        self._own_times = array[down].values.astype(float)
        if self.is_hung:
            self._own_times += times[0] - array.attrs["datum_ms"]
        self.notes = [note for axis in (0, 1) for note in self._check_cover(axis, region[axis])]
        self.typical = self._typical(region)

    def read(self, region: Region) -> tuple[np.ndarray, int]:
        """Return float32 (inline, crossline, time), and the count of traces in which a hole was filled."""
        (rows, down), (columns, across) = (self._between(axis, lines) for axis, lines in enumerate(region))
        values, has_holes = self._on_own_lines(rows, columns)
        if np.isnan(values[..., 0]).any():
            self._fill_empty_traces(values, rows, columns)
        filled = _interpolated(_interpolated(has_holes.astype(np.float32), down, 0), across, 1)
        return _interpolated(_interpolated(values, down, 0), across, 1), int(np.count_nonzero(filled))

    def _fill_empty_traces(self, values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
        empty, counts = np.argwhere(np.isnan(values[..., 0])), [each.size for each in self._orders]
        places = np.column_stack([rows[empty[:, 0]], columns[empty[:, 1]]])
        steps = np.arange(-_NEAR, _NEAR + 1)
        lines = [
            np.unique((own[:, None] + steps).clip(0, count - 1))
            for own, count in zip(places.T, counts, strict=True)
        ]
        around = self._on_own_lines(*lines)[0]
        for offset in sorted(product(steps, steps), key=lambda each: math.hypot(*each)):
            row, column = (places + offset).clip(0, np.subtract(counts, 1)).T
            nearby = around[np.searchsorted(lines[0], row), np.searchsorted(lines[1], column)]
            found = np.isfinite(nearby[:, 0])
            values[tuple(empty[found].T)] = nearby[found]
            empty, places = empty[~found], places[~found]
        values[tuple(empty.T)] = self.typical

    def _array(self, opened: Any, times: np.ndarray) -> xr.DataArray:
        """With time last, as a coordinate in ms."""
        if is_unfinished(opened):
            raise InputError(f"{self._name} is of an unfinished store. Repeat the command that began it.")
        if has_q(opened):
            opened = q_volume(opened)
        elif isinstance(opened, xr.Dataset):
            held = [name for name in ("q", "amplitude") if name in opened][:1] or list(map(str, opened))
            if len(held) != 1:
                raise InputError(
                    f"{self._name} holds {', '.join(held) or 'nothing'}. Give one of its variables."
                )
            opened = opened[held[0]]
        array = opened.rename(
            {dim: dim[2:] for dim in opened.dims if str(dim).startswith("q_") and dim != "q_time"}
        )
        names = (*TIME_NAMES, "q_time")
        down = next(
            (str(dim) for dim in array.dims if str(dim).lower() in names or is_depth_name(str(dim))), ""
        )
        if is_depth_name(down) or (down and is_length(str(array[down].attrs.get("units", "")))):
            raise InputError(
                f"{self._name} is in depth, and Q is needed against two-way time. Convert it to time with "
                "your velocity model."
            )
        if down not in array.coords or "frequency" in array.dims or array.dtype.kind not in "iuf":
            raise InputError(
                f"{self._name} must hold real numbers, with a time coordinate in ms and no frequency axis."
            )
        array = array.transpose(..., down).assign_coords({down: _in_ms(array[down])})
        if not (np.diff(own := array[down].values) > 0).all():
            raise InputError(f"The times of the Q volume do not rise: {extent(own)}. Sort it by time.")
        if own.size > 1 and (own[0] > times[-1] or own[-1] < times[0] + (times[-1] - times[0]) / 50):
            raise InputError(
                f"{self._name} has times of {extent(own)} ms, and the traces reach {times[-1]:g} ms. Give it "
                "against two-way time in ms."
            )
        return array

    def _check_cover(self, axis: int, lines: range) -> list[str]:
        own, survey = self._numbers[axis], self._ground[axis]
        if own is None:
            return []
        wanted = survey.numbers[lines.start : lines.stop]
        if np.unique(own).size < own.size:
            raise InputError(f"{self._name} has the same {survey.name} twice. Remove the duplicates.")
        beyond = np.maximum(own.min() - wanted, wanted - own.max()) > usual_step(own)
        where = f"{survey.name}s {extent(np.sort(own))}"
        if beyond.all():
            raise InputError(
                f"{self._name} has {where}, and the survey {extent(np.sort(wanted))}. Give a volume that "
                "covers the survey, with the same line numbers."
            )
        if own.size == 1 and (wanted != own).any():
            return [
                f"The Q volume has only {survey.name} {own[0]:g}, and its Q is used on every {survey.name}."
            ]
        return [f"The Q volume ends at {where}. Beyond them, the Q of its edge is used."] * bool(beyond.any())

    def _between(self, axis: int, lines: range) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """The volume's lines that are needed, and for each of the survey's its place between those."""
        own, wanted = self._numbers[axis], self._ground[axis].numbers[lines.start : lines.stop]
        before, after, share = bracket(np.zeros(1) if own is None else own[self._orders[axis]], wanted)
        needed = np.unique(pairs := np.array([before, np.where(share > 0, after, before)]))
        return needed, (*np.searchsorted(needed, pairs), share.astype(np.float32))

    def _on_own_lines(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, which are NaN on an empty trace, and which traces had a hole."""
        q = self._aligned.read(self._orders[0][rows], self._orders[1][columns]).reshape(
            -1, self._own_times.size
        )
        values, has_holes = np.empty((len(q), self.times.size), np.float32), np.zeros(len(q), bool)
        step = _VALUES_AT_ONCE // q.shape[1] + 1
        for first in range(0, len(q), step):
            part = q[first : first + step].astype(np.float32, copy=False)
            if not part.min() >= LEAST_Q:
                part, has_holes[first : first + step] = self._filled(part)
            values[first : first + step] = self._resampled(part)
        return values.reshape(rows.size, columns.size, -1), has_holes.reshape(rows.size, columns.size)

    def _filled(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        holes = np.isnan(q) | (q == 0)
        if (wrong := q[~holes & (q < LEAST_Q)]).size:
            raise InputError(
                f"{self._name}: {bad_q(float(wrong[0]))} If that value marks a hole, give it as "
                "sample_null. If the volume holds 1/Q or seismic amplitudes, give one of Q."
            )
        places, count = np.arange(q.shape[1]), q.shape[1]
        above = np.maximum.accumulate(np.where(holes, -2 * count, places), axis=1)
        below = np.minimum.accumulate(np.where(holes, 3 * count, places)[:, ::-1], axis=1)[:, ::-1]
        nearest = np.where(places - above <= below - places, above, below).clip(0, count - 1)
        return np.take_along_axis(np.where(holes, np.nan, q), nearest, axis=1), holes.any(axis=1)

    def _resampled(self, q: np.ndarray) -> np.ndarray:
        """An interval Q holds from half way to the value above, to half way to the one below."""
        own = self._own_times
        if self._is_effective:
            before, after, share = bracket(own, self.times)
            return _interpolated(1 / q, (before, after, share.astype(np.float32)), 1)
        tops = np.append(min(own[0], self.times[0]), (own[1:] + own[:-1]) / 2)
        inside = np.searchsorted(tops, self.times, "right") - 1
        losses = np.diff(tops, append=tops[-1]).astype(np.float32) / q
        firsts, places = np.unique([0, *inside], return_inverse=True)
        above = np.zeros((len(q), firsts.size), np.float32)
        np.cumsum(np.add.reduceat(losses, firsts, axis=1)[:, :-1], axis=1, out=above[:, 1:])
        return above[:, places[1:]] + (self.times - tops[inside]).astype(np.float32) / q[:, inside]

    def _typical(self, region: Region) -> np.ndarray:
        """The median of some traces. A small volume is read whole, so that any bad value shows at once."""
        rows, columns = (self._between(axis, lines)[0] for axis, lines in enumerate(region))
        counts = [_SAMPLE, _SAMPLE**2]
        if rows.size * columns.size * self._own_times.size <= _CHECKED_WHOLE:
            counts = [max(rows.size, columns.size)]
        for count in counts:
            some = (
                lines[np.unique((np.arange(count) + 0.5) * lines.size // count).astype(int)]
                for lines in (rows, columns)
            )
            values = self._on_own_lines(*some)[0].reshape(-1, self.times.size)
            if (known := np.isfinite(values[:, 0])).any():
                return np.median(values[known], axis=0)
        raise InputError(
            f"{self._name} has no value under the survey: all are missing or 0. Give one that has."
        )


def _in_ms(time: xr.DataArray) -> np.ndarray:
    if time.dtype.kind == "m":
        return time.values / np.timedelta64(1, "ms")
    return time.values * (
        1000.0 if str(time.attrs.get("units", "")).lower() in ("s", "sec", "second", "seconds") else 1
    )


def _interpolated(values: np.ndarray, between: tuple[np.ndarray, ...], axis: int) -> np.ndarray:
    before, after, share = between
    if before.size == values.shape[axis] and (after == np.arange(before.size)).all() and not share.any():
        return values
    first = values.take(before, axis)
    return first + share.reshape(-1, *[1] * (values.ndim - 1 - axis)) * (values.take(after, axis) - first)
