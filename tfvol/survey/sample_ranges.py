"""The samples that a surface needs at each trace, and the one value that they give."""

from typing import Any, NamedTuple

import numpy as np

from tfvol.errors import InputError
from tfvol.survey.geometry import Geometry


class SampleRange(NamedTuple):
    first: np.ndarray
    last: np.ndarray
    position: np.ndarray  # in samples; NaN where there is no pick, or it lies outside the traces

    @classmethod
    def of(cls, times: np.ndarray, geometry: Geometry, window_ms: float | None) -> "SampleRange":
        position = np.round((times - geometry.start_ms) / geometry.dt_ms, 6)
        position[(position < 0) | (position > geometry.samples - 1)] = np.nan
        centre, half = np.nan_to_num(position), (window_ms or 0) / 2 / geometry.dt_ms + 1e-6
        ends = (
            (np.ceil(centre - half), np.floor(centre + half))
            if window_ms
            else (np.floor(centre), np.ceil(centre))
        )
        first, last = (np.clip(end, 0, geometry.samples - 1).astype(np.int32) for end in ends)
        return cls(first, last, position)

    def at(self, index: tuple[np.ndarray | slice, ...], origin: np.ndarray | int = 0) -> "SampleRange":
        """Some of it, with samples counted from `origin`."""
        return SampleRange(*(part[index] - origin for part in self))

    def union(self) -> "SampleRange":
        """Over the first axis, which it keeps."""
        picked = np.isfinite(self.position)
        first = np.where(picked, self.first, self.last.max(initial=0)).min(axis=0, keepdims=True)
        last = np.where(picked, self.last, 0).max(axis=0, keepdims=True)
        return SampleRange(first, last, np.where(picked.any(axis=0), first, np.nan))

    @property
    def longest(self) -> int:
        """The most samples that one trace needs."""
        first, last, position = self.union()
        return int((last - first).max(initial=0, where=np.isfinite(position))) + 1


def check_window(window_ms: float | None, statistic: str, geometry: Geometry, angle: str | None) -> None:
    """`angle` names a variable that is one."""
    if window_ms is not None and window_ms < geometry.dt_ms:
        raise InputError(
            f"A window of {window_ms:g} {geometry.vertical.unit} is shorter than the sample interval, "
            f"{geometry.dt_ms:g}. Give a longer one, or leave it out."
        )
    if angle and window_ms is not None and statistic != "mean":
        raise InputError(
            f"{angle} is an angle, and has no {statistic}. Use mean, or choose another variable."
        )


def sample(
    block: np.ndarray,
    traces: tuple[np.ndarray, ...],
    reach: SampleRange,
    statistic: str | None,
    *,
    is_angle: bool,
) -> np.ndarray:
    """One value for each pick, from `block` (..., *traces, time).

    Without a statistic it is interpolated linearly. A window takes the samples in it, and passes over NaN.
    """

    def taken(samples: np.ndarray) -> np.ndarray:
        index: Any = (..., *traces, samples)
        values = block[index].astype(float)
        return np.exp(1j * np.radians(values)) if is_angle else values

    if statistic is None:
        share = reach.position - reach.first
        total = (1 - share) * taken(reach.first) + share * taken(reach.last)
        return np.angle(total, deg=True) if is_angle else total
    total, count = np.array(np.nan if statistic in ("max", "min") else 0.0), np.array(0)
    for step in range(int((reach.last - reach.first).max(initial=0)) + 1):
        values = taken(np.minimum(reach.first + step, reach.last))
        counted = (reach.first + step <= reach.last) & np.isfinite(values)
        count = count + counted
        if statistic in ("max", "min"):
            total = (np.fmax if statistic == "max" else np.fmin)(total, values)
        else:
            total = total + np.where(counted, values**2 if statistic == "rms" else values, 0)
    if statistic in ("max", "min"):
        return total
    with np.errstate(invalid="ignore"):
        mean = total / count
    return np.angle(mean, deg=True) if is_angle else np.sqrt(mean) if statistic == "rms" else mean
