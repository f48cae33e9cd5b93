"""Trials of compensation under noise, water and gas, and the measures that score them."""

from typing import NamedTuple

import numpy as np

import tfvol
from tests.support.experiments.compensation_trials import POOLED, average_q, centroid, correlation
from tests.support.synthetic.earths import Earth, random_earth

SAME = 0.002  # a smaller change of correlation counts as none
_PERIODS = 12  # in a window of `nearness`


def correlation_by_window(traces, window):
    """The mean correlation with the next trace, in each window of so many samples."""
    means = []
    for first in range(0, traces.shape[-1] - window // 2, window):
        part = traces[..., first : first + window].astype(float)
        a, b = part[..., 1:, :], part[..., :-1, :]
        norms = np.sqrt((a * a).sum(axis=-1) * (b * b).sum(axis=-1))
        means.append(np.mean((a * b).sum(axis=-1)[norms > 0] / norms[norms > 0]) if norms.any() else 0)
    return np.array(means)


def correlation_lost(before, after, window=100):
    """In the worst window."""
    return float((correlation_by_window(before, window) - correlation_by_window(after, window)).max())


def nearness(traces, truth, earth):
    """The correlation with the truth below the sea bed. It is a mean over windows, so gain does not count."""
    window = round(1000 * _PERIODS / earth.peak_hz / earth.dt_ms)
    rock = earth.dt_ms * np.arange(traces.shape[1]) > np.linspace(*earth.sea_bed_ms, earth.traces)[:, None]
    scores = []
    for first in range(0, traces.shape[1] - window // 2, window):
        a, b = ((x * rock)[:, first : first + window].astype(float) for x in (traces, truth))
        if norm := np.sqrt((a * a).sum() * (b * b).sum()):
            scores.append((a * b).sum() / norm)
    return float(np.mean(scores))


def shifts_by_cutting(traces, dt_ms, start_ms=0):
    """How far cutting a record to a half, and to two thirds, moves the centroid of what is left, in Hz.

    For each: over all of it, and in the worst window of 125 samples.
    """
    whole, shifts = tfvol.deconvolve(traces, dt_ms=dt_ms, start_ms=start_ms).amplitude.values, []
    for share in (1 / 2, 2 / 3):
        kept = round(share * traces.shape[-1])
        cut = tfvol.deconvolve(traces[..., :kept], dt_ms=dt_ms, start_ms=start_ms).amplitude.values
        length = min(125, kept // 2)
        spans = [(0, kept), *((first, first + length) for first in range(0, kept - length, length // 2))]
        with np.errstate(invalid="ignore"):  # a window may be all mute
            moved = [
                np.ptp([centroid(x, dt_ms, 0, dt_ms * np.array(s)) for x in (cut, whole)]) for s in spans
            ]
        shifts.append((moved[0], np.nanmax(moved[1:])))
    return np.max(shifts, axis=0)


class UnderNoise(NamedTuple):
    q: float
    correlation_lost: float  # with Q given


def under_noise(seed, noise):
    """Gained data with Q = 120, and noise in the signal's band that rises with time."""
    traces = Earth(seed, noise=noise).line().traces
    fitted, given = (tfvol.deconvolve(traces, dt_ms=4, q=q) for q in (None, 120))
    return UnderNoise(float(average_q(fitted.q)), correlation_lost(traces, given.amplitude.values))


def sloping_sea_bed(seed, **changes):
    """Q = 90 under a sea bed that falls from 240 to 1,600 ms."""
    usual = {"q": 90.0, "traces": 200, "sea_bed_ms": (240, 1600), "peak_hz": 30.0, "length_ms": 3200.0}
    return Earth(seed, **usual | {"dispersion": True, "causal": True, "gained": False} | changes)


class UnderWater(NamedTuple):
    given: float  # the correlation with the truth in the worst third of the line, with Q given
    fitted: float
    q: float  # with no settings, as is the next
    spread_hz: float  # of the deep centroid's error, between the thirds


def under_water(seed, **changes):
    traces, truth, _ = sloping_sea_bed(seed, **changes).line()
    thirds, deep = np.array_split(np.arange(len(traces)), 3), (2400, 3000)
    restored = (tfvol.deconvolve(traces, dt_ms=4, q=q, **POOLED).amplitude.values for q in (90, None))
    worst = [min(correlation(x[part], truth[part]) for part in thirds) for x in restored]
    plain = tfvol.deconvolve(traces, dt_ms=4)
    errors = [
        centroid(plain.amplitude[part], 4, 0, deep) - centroid(truth[part], 4, 0, deep) for part in thirds
    ]
    return UnderWater(*worst, float(average_q(plain.q)), float(np.ptp(errors)))


class Outcome(NamedTuple):
    earth: Earth
    before: float
    change: float
    finding: str


def trial(seed):
    earth = random_earth(seed)
    traces, truth, _ = earth.line()
    result = tfvol.deconvolve(traces, dt_ms=earth.dt_ms)
    before, after = (nearness(x, truth, earth) for x in (traces, result.amplitude.values))
    return Outcome(earth, before, after - before, result.verdict)
