"""Trials of compensation under noise, water and gas, and the measures that score them."""

from typing import NamedTuple

import numpy as np
import xarray as xr

import tfvol
from tests.support.experiments.compensation_trials import POOLED, average_q, centroid, correlation
from tests.support.synthetic.attenuation import causal_spectrum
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


def departures_of_cells(seed):
    """With one Q everywhere: how far each cell's deep centroid is from the survey's operator's, in Hz."""
    earth = Earth(seed, q=130.0, traces=640, length_ms=1200, noise=0.2, dip=0.01, change=30, unevenness=1.0)
    traces = earth.line().traces
    both = (tfvol.deconvolve(traces, dt_ms=4, pool=pool).amplitude.values for pool in ("survey", 16))
    whole, local = ([centroid(cell, 4, 0, (900, 1200)) for cell in np.split(x, 40)] for x in both)
    return np.abs(np.subtract(local, whole))


class Lens(NamedTuple):
    """One inline, with a lens of Q = 25 in rock of 150. It is 400 ms thick in the middle."""

    traces: xr.DataArray
    truth: np.ndarray
    top: xr.DataArray
    base: xr.DataArray
    datum_ms: float
    under: slice = slice(48, 80)

    @classmethod
    def of(cls, seed, datum_ms=0.0):
        """Each reflection is attenuated by itself, with the t* of the rock above it."""
        lines, times, f = np.arange(128), 4.0 * np.arange(400), np.fft.rfftfreq(1024, 0.004)
        half = 200 * np.sqrt(np.maximum(1 - ((lines - 63.5) / 44) ** 2, 0))
        random = np.random.default_rng(seed)
        at = np.sort(random.uniform(datum_ms + 10, 1650, 250)) + 8 * np.sin(lines / 25)[:, None]
        sizes, in_lens = random.laplace(size=250), (at - 600 + half[:, None]).clip(0, 2 * half[:, None])
        t_star = ((at - datum_ms) / 150 + in_lens * (1 / 25 - 1 / 150)) / 1000
        delay, unit_loss = -2j * np.pi * f / 1000, 1000 * np.log(causal_spectrum(-np.pi * f / 1000))

        def modelled(t_star):
            arrivals = (np.outer(a, delay) + np.outer(b, unit_loss) for a, b in zip(at, t_star, strict=True))
            spectra = np.array([sizes @ np.exp(each.astype("c8")) for each in arrivals])
            return np.fft.irfft(spectra * (f / 30) ** 2 * np.exp(-((f / 30) ** 2)))[:, :400]

        traces, truth = modelled(t_star), modelled(0 * t_star)
        grid = {"inline": [1], "crossline": lines}
        top, base = (xr.DataArray([600 + way * half], grid) for way in (-1, 1))
        return cls(
            xr.DataArray(traces[None].astype("f4"), grid | {"time": times}), truth, top, base, datum_ms
        )

    @property
    def q(self):
        time = self.traces.time
        return xr.where((self.top <= time) & (time < self.base), 25.0, 150.0).transpose(*self.traces.dims)

    def forms(self):
        """The settings that describe the same earth in each way."""
        below = self.traces.time - self.datum_ms
        in_lens = (self.traces.time - self.top).clip(0, self.base - self.top)
        effective = (below / (below / 150 + in_lens * (1 / 25 - 1 / 150))).where(below > 0, 150)
        return {
            "interval": {"q": self.q},
            "coarse": {"q": self.q[:, ::4, ::5]},
            "effective": {"q": effective, "q_kind": "effective"},
            "coarse and effective": {
                "q": effective.isel(crossline=slice(None, None, 4), time=slice(None, None, 10)),
                "q_kind": "effective",
            },
            "layers": {"q": 150, "q_layers": [(self.top, 25), (self.base, 150)]},
        }

    def score(self, amplitude):
        """The correlation with the truth, under the middle of the lens."""
        return correlation(np.asarray(amplitude)[0, self.under, 200:], self.truth[self.under, 200:])


class Outcome(NamedTuple):
    earth: Earth
    before: float
    change: float
    finding: str


def trial(seed, make=random_earth, **settings):
    earth = make(seed)
    traces, truth, _ = earth.line()
    result = tfvol.deconvolve(traces, dt_ms=earth.dt_ms, **settings)
    before, after = (nearness(x, truth, earth) for x in (traces, result.amplitude.values))
    return Outcome(earth, before, after - before, result.verdict)
