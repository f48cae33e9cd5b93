"""One time axis for the traces of a SEG-Y file, which may start at different times and differ in length."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.segy import fields as at
from tfvol.formats.segy.layout import FileLayout
from tfvol.formats.source import delay_ms

_MOST_SAMPLES = 2**18  # of an axis that is longer than the traces
_ON_A_SAMPLE = 1e-3
_TAPS, _KAISER = 16, 8.0  # on each side; the error is under 0.1 % up to 0.8 of Nyquist


def interval_ms(layout: FileLayout, headers: np.ndarray, name: str) -> float:
    own = set(np.unique(layout.field(headers, at.INTERVAL, "u2")).tolist())
    stated = {value for value in (layout.interval_us, *own) if value > 0}
    if stated and max(stated) - min(stated) < 1:  # revision 2 can state a fraction that traces cannot
        return (layout.interval_us or max(stated)) / 1000
    values = " and ".join(f"{value / 1000:g}" for value in sorted(stated)[:4])
    cause = f"its headers disagree, with {values} ms" if stated else "no header gives it"
    raise InputError(f"The sample interval of {name} is unknown: {cause}. Give it as dt_ms (--dt-ms).")


def delays(layout: FileLayout, headers: np.ndarray) -> np.ndarray:
    return delay_ms(layout.field(headers, at.DELAY, "i2"), layout.field(headers, at.TIME_SCALAR, "i2"))


class Starts:
    """The traces that start at each time, and the samples of the longest of them."""

    def __init__(self) -> None:
        self.traces, self.longest = Counter[float](), Counter[float]()

    def add(self, layout: FileLayout, headers: np.ndarray) -> None:
        times, which, counts = np.unique(delays(layout, headers), return_inverse=True, return_counts=True)
        longest = np.zeros(times.size, np.int64)
        np.maximum.at(longest, which, layout.lengths(headers))
        self.traces.update(dict(zip(times.tolist(), counts.tolist(), strict=True)))
        self.longest |= Counter(dict(zip(times.tolist(), longest.tolist(), strict=True)))


@dataclass(frozen=True)
class TimeAxis:
    dt_ms: float
    start_ms: float
    samples: int
    follows_delays: bool = False  # else every trace starts at `start_ms`
    between: int = 0  # traces that start between two samples

    @classmethod
    def holding(cls, starts: Starts, layout: FileLayout, dt_ms: float, name: str) -> "TimeAxis":
        """Its samples fall on those of as many traces as can be."""
        times, counts = map(np.array, zip(*sorted(starts.traces.items()), strict=True))
        if times.size == 1:
            return cls(dt_ms, float(times[0]), layout.samples)
        phases = np.round((times - times[0]) / dt_ms % 1 / _ON_A_SAMPLE).astype(int) % round(1 / _ON_A_SAMPLE)
        on_samples = phases == np.bincount(phases, counts).argmax()
        anchor = float(times[on_samples][0])
        start = anchor + dt_ms * math.floor((times[0] - anchor) / dt_ms + 0.5)
        samples = max(math.floor((time - start) / dt_ms + 0.5) + starts.longest[time] for time in times)
        if samples > max(_MOST_SAMPLES, 2 * layout.samples):
            raise InputError(
                f"The traces of {name} start at different times, from {times[0]:g} to {times[-1]:g} ms. One "
                f"axis for them has {samples:,} samples, and the limit is {_MOST_SAMPLES:,}. Export the line "
                "in parts. If only the headers are wrong, give start_ms (--start-ms)."
            )
        return cls(dt_ms, round(start, 9), samples, True, int(counts[~on_samples].sum()))

    def place(self, values: np.ndarray, starts_ms: np.ndarray) -> np.ndarray:
        """Traces (trace, sample) on this axis, with NaN before and after each."""
        placed = np.full((len(values), self.samples), np.nan, np.float32)
        for start in np.unique(starts_ms):
            position = (start - self.start_ms) / self.dt_ms
            first, rows = math.floor(position + 0.5), starts_ms == start
            if not 0 <= first < self.samples:  # only a dead trace
                continue
            traces = (
                values[rows]
                if abs(position - first) < _ON_A_SAMPLE
                else _delayed(values[rows], position - first)
            )
            placed[rows, first : first + values.shape[1]] = traces[:, : self.samples - first]
        return placed


def _delayed(traces: np.ndarray, fraction: float) -> np.ndarray:
    """Later by a fraction of a sample, through a windowed sinc."""
    from scipy.ndimage import correlate1d  # slow to import, and seldom needed

    lags = np.arange(-_TAPS, _TAPS + 1) + fraction
    taps = np.sinc(lags) * np.i0(_KAISER * np.sqrt(1 - (lags / (_TAPS + 1)) ** 2))
    known = np.isfinite(traces)
    return np.where(known, correlate1d(np.where(known, traces, 0), taps / taps.sum(), mode="nearest"), np.nan)
