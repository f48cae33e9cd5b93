"""Measures how the spectra of design windows differ from the survey's, for many windows at once.

A window's *tilt* at a time is the extra t* that would turn the survey's spectrum into the window's own. It
is taken from the whole power, so a noisy window seems less attenuated, which errs on the safe side. Each
window's result is the same to the last bit in any batch.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfvol.compensation.fitting.weights import FitWeights
from tfvol.compensation.frame import Frame
from tfvol.compensation.matrices import interpolation
from tfvol.compensation.measuring.observed import Observed
from tfvol.compensation.sample import Sample

_SIGMA, _HALF_LENGTH, _CORE, _STEP = 0.045, 0.125, 0.1, 0.1  # s, of the Gabor windows
_MOST_TIMES, _BINS, _RANGE_DB = 48, 16, 25.0
_FEWEST_BINS, _FEWEST_TIMES = 3, 5
_LIVE = 0.9  # of a window's core; the rest may be zeros by chance
_TILTS = np.linspace(0.08, -0.08, 81)  # s
_BATCH, _TRACES_TO_UNMIX = 256, 300


class Tilts(NamedTuple):
    """float32 (..., time), with 0 where nothing was measured."""

    tilt: np.ndarray  # s
    live: np.ndarray  # the fraction of the traces that were measured
    likeness: np.ndarray  # the mean cosine of the phase's second difference from trace to trace
    compared: np.ndarray  # the fraction of the traces that gave it


class TiltMeter(NamedTuple):
    """The survey's spectra at `times` (s on the frame), with which design windows are compared."""

    times: np.ndarray
    frequencies: np.ndarray
    weight: np.ndarray  # (time, frequency)
    whitening: np.ndarray  # the weight over the survey's power
    centroids: np.ndarray  # (time, tilt): of the whitened spectrum, for each of `_TILTS`
    tilt: np.ndarray  # (time): what the whole sample reads, which is subtracted
    likeness: np.ndarray
    scatter: float = 0.0  # the variance of one group's tilt, at unit `precision`
    group_size: float = 1.0  # traces

    @classmethod
    def of(cls, observed: Observed, frame: Frame, sample: Sample, datum_ms: np.ndarray) -> "TiltMeter | None":
        """Return None if too little stands above the noise."""
        weight = FitWeights(observed).by_data(_RANGE_DB)
        weight *= 1 if observed.signal_share is None else observed.signal_share**2
        hop = max(round(_STEP / frame.dt), math.ceil(frame.samples / _MOST_TIMES), 1)
        times = frame.start + frame.dt * np.arange(0, frame.samples + hop - 1, hop)
        (band,) = np.nonzero(weight.max(axis=0) > 0.1)
        if band.size < _FEWEST_BINS or times.size < _FEWEST_TIMES:
            return None
        f = np.linspace(observed.frequencies[band[0]], observed.frequencies[band[-1]], _BINS)
        down, across = interpolation(times, observed.times), interpolation(f, observed.frequencies).T
        weight = down @ weight @ across
        weight *= (weight > 0.1).sum(axis=1, keepdims=True) >= _FEWEST_BINS
        power, firsts = np.exp(down @ np.log(observed.total.trend)), sample.edges[:-1]
        whitening = weight / _as_read(power, observed, f)[:, _TILTS.size // 2]
        whitening /= whitening.max(axis=1, keepdims=True) + 1e-300
        meter = cls(times, f, weight, whitening.astype(np.float32), *np.zeros((3, times.size)))
        power *= meter._unmixing(frame, sample, datum_ms, observed.frequencies)
        read = _as_read(power, observed, f) * whitening[:, None] + 1e-300
        meter = meter._replace(centroids=np.maximum.accumulate(read @ f / read.sum(axis=2), axis=1))
        sums = meter._sums(frame, sample.traces, datum_ms, firsts, firsts)
        whole, groups = meter._tilts(sums.sum(axis=0)), meter._tilts(sums)
        squares, counts = roughness(groups.tilt - whole.tilt, (groups.live > 0) * meter.precision)
        if not counts.any():
            return None
        return meter._replace(
            tilt=whole.tilt,
            likeness=whole.likeness,
            scatter=float(squares.sum() / counts.sum()),
            group_size=len(sample.traces) / firsts.size,
        )

    @property
    def precision(self) -> np.ndarray:
        """Of a tilt at each time, up to a factor. A wide band shows a tilt better than a narrow one."""
        total = self.weight.sum(axis=1) + 1e-30
        mean = self.weight @ self.frequencies / total
        spread = (self.weight * (self.frequencies - mean[:, None]) ** 2).sum(axis=1)
        return spread / (spread.max() + 1e-30)

    def measure(
        self, frame: Frame, traces: np.ndarray, datum_ms: np.ndarray, runs: np.ndarray, windows: np.ndarray
    ) -> Tilts:
        """`runs` and `windows` are the indices of their first traces. Dead traces do not count."""
        found = self._tilts(self._sums(frame, traces, datum_ms, runs, windows))
        return found._replace(tilt=(found.tilt - self.tilt) * (found.live > 0))

    def _unmixing(self, frame: Frame, sample: Sample, datum_ms: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Return the factor (time, `wanted` frequency) from the survey's spectrum to a typical group's.

        A mean of spectra with unlike Q is wider than any of them, and tilts against it would read too small.
        A mean of their logarithms is not.
        """
        sample, datum_ms = sample.part(kept := sample.every_few_groups(_TRACES_TO_UNMIX)), datum_ms[kept]
        real, imaginary, _ = self._spectra(frame, sample.traces, np.rint(frame.offsets(datum_ms)).astype(int))
        power = np.add.reduceat(real * real + imaginary * imaginary, sample.edges[:-1]).astype(float)
        count = np.maximum((live := power.any(axis=2, keepdims=True)).sum(axis=0), 1)
        power = power / (power.sum(axis=2, keepdims=True) + 1e-300) + 1e-6
        ratio = (live * np.log(power)).sum(axis=0) / count - np.log((live * power).sum(axis=0) / count + 1e-6)
        terms = np.vander(np.linspace(-1, 1, _BINS), 3)
        normal = (weighted := terms.T * self.weight[:, None]) @ terms + 1e-3 * np.eye(3)
        bend = np.minimum(np.linalg.solve(normal, weighted @ ratio[..., None])[:, :1, 0], 0)
        return np.exp(bend * np.interp(wanted, self.frequencies, terms[:, 1]) ** 2)

    def _tilts(self, sums: np.ndarray) -> Tilts:
        power, moment, live, alike, size, triples, count = np.moveaxis(sums, -2, 0)
        centroids, tilt = moment / (power + 1e-30), np.empty(power.shape)
        for time, curve in enumerate(self.centroids):
            tilt[..., time] = np.interp(centroids[..., time], curve, _TILTS)
        found = tilt * (power > 0), live / count * (power > 0), alike / (size + 1e-30), triples / count
        return Tilts(*(each.astype(np.float32) for each in found))

    def _sums(
        self, frame: Frame, traces: np.ndarray, datum_ms: np.ndarray, runs: np.ndarray, windows: np.ndarray
    ) -> np.ndarray:
        """Return (window, term, time), with the terms that `_tilts` names."""
        run = np.searchsorted(runs, np.arange(len(traces)), "right") - 1
        # A run is cut at one time, since a shift of part of a sample would lower its likeness.
        starts = np.rint(frame.offsets(datum_ms[runs])).astype(int)[run]
        ends, found = np.append(windows, len(traces)), []
        batches = np.unique([*np.searchsorted(windows, range(0, len(traces), _BATCH)), windows.size])
        for first, stop in pairwise(batches.tolist()):
            part = slice(ends[first], ends[stop])
            terms = self._terms(frame, traces[part], starts[part], run[part])
            found.append(np.add.reduceat(terms, windows[first:stop] - part.start))
        return np.concatenate(found)

    def _terms(self, frame: Frame, traces: np.ndarray, starts: np.ndarray, run: np.ndarray) -> np.ndarray:
        real, imaginary, live = self._spectra(frame, traces, starts)
        power, ones = real * real + imaginary * imaginary, np.ones(_BINS, np.float32)
        terms = np.zeros((len(traces), 7, self.times.size), np.float32)
        terms[:, 0], terms[:, 1] = power @ ones, power @ self.frequencies.astype(np.float32)
        terms[:, 2], terms[:, 6] = live, 1
        # Whatever the dip, the phase of a layer changes by equal steps from trace to trace.
        (a, b, c), (x, y, z) = ((part[:-2], part[1:-1], part[2:]) for part in (real, imaginary))
        bend = (b * b - y * y) * (a * c - x * z) + 2 * b * y * (a * z + x * c)
        size = np.sqrt(np.sqrt(power[:-2] * power[2:]) * power[1:-1])
        usable = (run[:-2] == run[2:])[:, None] & live[:-2] & live[1:-1] & live[2:]
        terms[:-2, 3], terms[:-2, 4] = (bend / (size + 1e-20) @ ones) * usable, (size @ ones) * usable
        terms[:-2, 5] = usable
        return terms

    def _spectra(self, frame: Frame, traces: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the whitened Gabor spectra (trace, time, frequency) of unit traces, and which are live."""
        half, samples = max(round(_HALF_LENGTH / frame.dt), 2), traces.shape[1]
        padded = np.zeros((len(traces), samples + 4 * half), np.float32)
        inner = padded[:, 2 * half : -2 * half]
        np.copyto(inner, traces, where=np.isfinite(traces))
        inner /= np.maximum(np.maximum(inner.max(axis=1), -inner.min(axis=1)), 1e-37)[:, None]
        centres = starts[:, None] + np.rint((self.times - frame.start) / frame.dt).astype(int)
        firsts = (centres + half).clip(0, samples + 2 * half - 1)
        pieces = sliding_window_view(padded, 2 * half + 1, axis=1)[np.arange(len(traces))[:, None], firsts]
        lags = frame.dt * np.arange(-half, half + 1)
        core = (np.abs(lags) <= _CORE).astype(np.float32)
        live = (pieces != 0).astype(np.float32) @ core > _LIVE * core.sum()
        bell = np.maximum(np.exp(-0.5 * (lags / _SIGMA) ** 2) - np.exp(-0.5 * (lags[0] / _SIGMA) ** 2), 0)
        angles, gains = (
            2 * np.pi * np.outer(lags, self.frequencies),
            np.sqrt(self.whitening) * live[..., None],
        )
        real, imaginary = (
            pieces @ (bell[:, None] * wave(angles)).astype(np.float32) * gains for wave in (np.cos, np.sin)
        )
        energy = (real * real + imaginary * imaginary).reshape(len(traces), -1).sum(axis=1)
        scales = (1 / np.sqrt(energy / (live.sum(axis=1) + 1e-9) + 1e-30)).astype(np.float32)[:, None, None]
        return real * scales, imaginary * scales, live


def _as_read(power: np.ndarray, observed: Observed, f: np.ndarray) -> np.ndarray:
    """Return what the short windows read of `power` at each of `_TILTS`, as (time, tilt, frequency)."""
    lobe = (
        np.exp(-((2 * np.pi * _SIGMA * (observed.frequencies[:, None] - f)) ** 2))
        * observed.bin_widths[:, None]
    )
    tilted = np.exp(-2 * np.pi * np.outer(_TILTS, np.minimum(observed.frequencies, f[-1] + 10)))
    return (power[:, None] * tilted) @ lobe + 1e-300


def roughness(tilt: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the summed squares of the tilts' second differences in time, at unit precision, and their count.

    Attenuation changes smoothly with time, and the layers' tuning does not. So this measures the error.
    """
    variance = 1 / np.maximum(precision, 1e-9)
    known = (precision[..., :-2] > 0) & (precision[..., 1:-1] > 0) & (precision[..., 2:] > 0)
    expected = variance[..., :-2] + 4 * variance[..., 1:-1] + variance[..., 2:]
    return (known * np.diff(tilt, 2) ** 2 / expected).sum(axis=-1), known.sum(axis=-1)
