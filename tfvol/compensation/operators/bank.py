"""A bank of time-varying filters: all that is needed to compensate a trace, without measuring anything.

The bank has a filter for each time below the datum. Where attenuation changes across the survey, it has such
a set for each of several *levels* of t* about a reference, and where the noise does, for each of several
*grades* of noise. Each trace is filtered by interpolating between those.
"""

from typing import NamedTuple

import numpy as np

from tfvol.compensation.frame import Recording
from tfvol.compensation.lateral.supplied import at_times
from tfvol.compensation.operators.filtering import apply_filters

NOISE_STEP, NOISE_GRADES = 4.0, 3  # each grade has so many times the noise of the one before
_LEVEL_STEP, _EVEN_UP_TO = 0.001, 0.04  # s on the frame; levels far from the reference lie further apart


class LocalLoss(NamedTuple):
    """What differs from trace to trace, as float32 (..., time) at evenly spaced two-way `times` in ms."""

    times: np.ndarray
    t_star: np.ndarray  # ms, from the datum
    noise: np.ndarray | None = None  # times the survey's ratio of noise to signal


class FilterAxes(NamedTuple):
    """Where the filters of a bank lie, and how they are applied."""

    top_ms: float  # of the first filter, below the datum
    hop: int  # samples from one filter to the next
    stretch: float  # of the frame
    longest_fade: int  # samples of a taper that are preserved
    are_even: bool
    t_star: np.ndarray  # (time): the reference, in ms

    def reference(self, dt_ms: float, below_ms: np.ndarray) -> np.ndarray:
        """Return the reference t* at any times below the datum. Beyond the last filter, its Q goes on."""
        own = self.top_ms + dt_ms * self.hop * np.arange(self.t_star.size)
        rate = (self.t_star[-1] - self.t_star[-2]) / (own[-1] - own[-2])
        inside = np.interp(below_ms, [0, *own[own > 0]], [0, *self.t_star[own > 0]])
        return inside + rate * np.maximum(below_ms - max(own[-1], 0), 0)

    def places(self, dt_ms: float, datum_ms: np.ndarray, local: LocalLoss) -> np.ndarray:
        """Return each trace's fractional level and grade at each filter's time, as (2, trace, time)."""
        below = self.top_ms + dt_ms * self.hop * np.arange(self.t_star.size)
        fine = dt_ms * np.arange(2 * self.hop * below.size + round(max(self.top_ms, 0) / dt_ms))
        extra = local.t_star - at_times(self.reference(dt_ms, fine), fine, local.times, -datum_ms)
        places = np.zeros((2, datum_ms.size, below.size), np.float32)
        scales = (below > 0) * self.stretch / 1000 / _EVEN_UP_TO
        np.arcsinh(at_times(extra, local.times, below, datum_ms) * scales.astype(np.float32), out=places[0])
        places[0] *= _EVEN_UP_TO / _LEVEL_STEP
        if local.noise is not None and (local.noise > 1).any():
            grades = np.log(at_times(local.noise, local.times, below, datum_ms)) / np.float32(
                np.log(NOISE_STEP)
            )
            places[1] = grades.clip(0, NOISE_GRADES - 1)
        return places


class FilterBank(NamedTuple):
    axes: FilterAxes
    filters: np.ndarray  # float32 (grade, level, time, lag), with lag 0 in the middle
    first_level: int = 0

    def covers(self, places: np.ndarray | None) -> bool:
        if places is not None and not (np.isfinite(places).all() and places[1].min(initial=0) >= 0):
            return False
        (lowest, highest, grade), (grades, levels) = extent_of(places), self.filters.shape[:2]
        return self.first_level <= lowest and highest < self.first_level + levels and grade < grades

    def apply(
        self,
        traces: np.ndarray,
        recording: Recording,
        datum_ms: np.ndarray,
        places: np.ndarray | None = None,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the filtered traces as float32 (trace, time). Samples that are not finite count as 0."""
        out, axes = np.empty(traces.shape, np.float32) if out is None else out, self.axes
        if not datum_ms.size or (self.filters.shape[-1] == 1 and (self.filters == 1).all()):
            out[:] = np.where(np.isfinite(traces), traces, 0)
            return out
        apply_filters(
            traces,
            self.filters,
            (datum_ms + axes.top_ms - recording.start_ms) / recording.dt_ms,
            axes.hop,
            out,
            longest_fade=axes.longest_fade,
            are_even=axes.are_even,
            places=places,
            first_level=self.first_level,
        )
        return out


def extent_of(places: np.ndarray | None) -> tuple[int, int, int]:
    """Return the lowest and the highest level, and the highest grade, that a bank needs for `places`."""
    if places is None or not places.size:
        return 0, 0, 0
    return int(np.floor(places[0].min())), int(np.ceil(places[0].max())), int(np.ceil(places[1].max()))


def extra_t_star_of(level: int) -> float:
    """Return a level's t* beyond the reference, in s on the frame."""
    return _EVEN_UP_TO * float(np.sinh(level * _LEVEL_STEP / _EVEN_UP_TO))
