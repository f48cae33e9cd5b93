"""The time axis on which compensation works: measured from the datum, and stretched to suit the band.

Q has no unit, so a sub-bottom profile at 3 kHz can be treated as a seismic line at 30 Hz with time stretched
a hundredfold. All times and frequencies in `measuring`, `fitting` and `operators` are on this axis, in s and
Hz.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from tfvol.compensation.sample import Sample
from tfvol.errors import InputError

NEEDS_TIME = (
    "Compensation needs two-way time, because Q is the loss in each cycle of travel, and depth does not say "
    "how long a wave has travelled. Compensate the data in time, and convert the result."
)
_USUAL_HZ, _USUAL_BAND = 35.0, (15.0, 70.0)  # dominant frequencies that need no stretching
_TRACES_FOR_BAND, _PERIODS_FOR_BAND, _ONSET = 48, 30, 0.1
_FEWEST_SAMPLES, _SHORTEST_MS, _FINEST_MS = 48, 100.0, 0.01


class Recording(NamedTuple):
    """The time sampling of the input traces."""

    dt_ms: float
    start_ms: float
    samples: int

    @property
    def end_ms(self) -> float:
        return self.start_ms + (self.samples - 1) * self.dt_ms

    @property
    def coarse_times(self) -> np.ndarray:
        """The two-way times at which attenuation that differs from trace to trace is kept."""
        every = min(max(math.ceil(self.samples / 64), 4), 24)
        return np.round(self.start_ms + self.dt_ms * np.arange(0, self.samples + every - 1, every), 9)

    def check(self) -> None:
        in_seconds = self.dt_ms < _FINEST_MS and self.samples * self.dt_ms < _SHORTEST_MS
        if self.samples < _FEWEST_SAMPLES or in_seconds:
            raise InputError(
                f"Traces of {self.samples} samples at {self.dt_ms:g} ms are too short to measure attenuation "
                f"in. Give at least {_FEWEST_SAMPLES} samples, and check that dt_ms is in milliseconds."
            )
        if self.end_ms <= 0:
            raise InputError(
                f"The traces end at {self.end_ms:g} ms, and attenuation starts at time 0. "
                "Give the first sample's two-way time as start_ms (--start-ms)."
            )


@dataclass(frozen=True)
class Frame:
    """The time axis of traces that are flattened on their shallowest datum, without the water column."""

    recording: Recording
    stretch: float
    datum_ms: float  # the shallowest
    deepest_ms: float

    @cached_property
    def first(self) -> int:
        """The sample at which the frame starts on a trace with the shallowest datum. It may be negative."""
        dt_ms, start_ms, samples = self.recording
        top_ms = self.datum_ms + max(start_ms - self.deepest_ms, 0)
        return min(math.floor((top_ms - start_ms) / dt_ms + 1e-6), samples - _FEWEST_SAMPLES)

    @property
    def samples(self) -> int:
        return self.recording.samples - self.first

    @property
    def dt(self) -> float:
        return self.seconds(self.recording.dt_ms)

    @property
    def start(self) -> float:
        return self.seconds(self.recording.start_ms + self.first * self.recording.dt_ms - self.datum_ms)

    def seconds(self, ms: float) -> float:
        return ms * self.stretch / 1000

    def two_way_ms(self, times: np.ndarray) -> np.ndarray:
        """Convert frame times to two-way times in ms, on a trace with the shallowest datum."""
        return np.round(self.datum_ms + 1000 * times / self.stretch, 6)

    def offsets(self, datum_ms: np.ndarray) -> np.ndarray:
        """Return the fractional sample at which the frame starts on traces with these datums."""
        return self.first + (datum_ms - self.datum_ms) / self.recording.dt_ms

    def flatten(self, sample: Sample, datum_ms: np.ndarray) -> np.ndarray:
        """Return the traces flattened on the datum.

        Each group of adjacent traces is sheared as a whole, because rounding each trace's shift separately
        would lower their correlation.
        """
        if self.first == 0 and self.deepest_ms == self.datum_ms:
            return sample.traces
        offsets, samples = self.offsets(datum_ms).tolist(), self.samples
        flattened = np.zeros((len(offsets), samples), np.float32)
        for first, stop in pairwise(sample.edges.tolist()):
            count = stop - first
            slope = round((offsets[stop - 1] - offsets[first]) / max(count - 1, 1))
            top = round(sum(offsets[first:stop]) / count - slope * (count - 1) / 2)
            for index in range(first, stop):
                start = top + slope * (index - first)
                part = sample.traces[index, max(start, 0) : max(start + samples, 0)]
                flattened[index, max(-start, 0) : max(-start, 0) + part.size] = part
        return flattened


def stretch_for(sample: Sample, dt_ms: float) -> float:
    """Return the power of two that brings the dominant frequency into the usual seismic band."""
    if not len(sample.traces):
        return 1.0
    traces = sample.thinned(_TRACES_FOR_BAND).traces.astype(float)
    traces[~np.isfinite(traces)] = 0
    traces /= np.abs(traces).max(axis=1, keepdims=True)
    dominant = _dominant_hz(traces, dt_ms)
    # Only the top of the record is used, so that the record's length does not matter.
    below_top = np.cumsum(np.maximum.accumulate(np.abs(traces) > _ONSET, axis=1), axis=1)
    dominant = _dominant_hz(traces * (below_top * dt_ms < 1000 * _PERIODS_FOR_BAND / dominant), dt_ms)
    return (
        1.0 if _USUAL_BAND[0] <= dominant <= _USUAL_BAND[1] else 2.0 ** round(math.log2(dominant / _USUAL_HZ))
    )


def stretch_without_data(dt_ms: float) -> float:
    """Return the power of two that brings an unusual sample interval near 2 ms."""
    return 1.0 if 0.5 <= dt_ms <= 8 else 2.0 ** round(math.log2(2 / dt_ms))


def _dominant_hz(traces: np.ndarray, dt_ms: float) -> float:
    size = fft.next_fast_len(traces.shape[1], True)
    power = np.abs(fft.rfft(traces, size)[:, 1:]) ** 2
    f = fft.rfftfreq(size, dt_ms / 1000)[1:]
    power = (power / (power.sum(axis=1, keepdims=True) + 1e-30)).sum(axis=0)
    # The energy in an octave, squared: neither a floor of white noise nor swell then pulls the mean far.
    weight = ndimage.uniform_filter1d(f * power, 9) ** 2 / f
    return math.exp(weight @ np.log(f) / weight.sum()) if weight.sum() > 1e-12 else _USUAL_HZ
