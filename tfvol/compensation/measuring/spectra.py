"""Measures time-varying power spectra, summed over traces."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tfvol.compensation.kernels.power import add_power, add_roughness, apply_gains, taper_zones, window_sums
from tfvol.compensation.kernels.zones import live_zones
from tfvol.compensation.measuring.neighbours import FEWEST_IN_GROUP, PairSums, compare
from tfvol.simd.lanes import LANES
from tfvol.simd.traces import scale_to_unit, smooth, solve_shaping
from tfvol.threads import share
from tfvol.transforms.windows.dominant import adaptive_frequency
from tfvol.transforms.windows.moments import Moments, round_up
from tfvol.transforms.windows.widths import LOWEST_HZ, AdaptiveWidth, FixedWidth, WindowWidth

_SMOOTHING = 0.1  # s, of the local frequency
WINDOW_WIDTHS: dict[str, WindowWidth] = {
    "alfmt": AdaptiveWidth(k1=3.0, k2=3.0, p=1.0, smoothing=_SMOOTHING, estimate=adaptive_frequency),
    "gabor": FixedWidth(0.07),
}
SHORTEST_ZONE = 32  # samples

_BATCH, _GROUPS_IN_BATCH = 64, 7
_BINS = 56
_FINEST_BINS_HZ = 2.0
_WINDOW_STEP = 0.064  # s, at most, up to _MOST_WINDOWS
_WINDOW_GROUP, _MOST_WINDOWS = 32, 128  # the transform computes windows in whole groups
_TAPER, _LAG = 0.1, 0.004  # s
_BALANCE = 0.25  # s; σ of the Gaussian under which the level is evened out
_RAMP_HALF_LENGTH = 0.08  # s; the |f| filter is then right from about 4 Hz up
_QUIET = 1e-8  # fraction of the mean energy below which a window takes the trace's mean frequency
_ONSET = 0.02  # fraction of the peak below which the top of a trace is water column, not signal


class Spectra(NamedTuple):
    """Sums over the measured traces. `power` is (frequency, time), and the others run along time."""

    traces: np.ndarray  # the weights in `variance` and `power`; 1 for a trace away from mutes and ends
    variance: np.ndarray  # before balancing
    coverage: np.ndarray  # the squared tapers
    energy: np.ndarray  # the squared samples, tapered and balanced
    rough: np.ndarray  # squared differences and sums of samples `lag` apart, without a taper
    smooth: np.ndarray
    power: np.ndarray  # the density, after balancing to unit variance

    @classmethod
    def view(cls, rows: np.ndarray) -> "Spectra":
        return cls._make([*rows[:_PROFILES], rows[_PROFILES:]])


_PROFILES = len(Spectra._fields) - 1


class Measured(NamedTuple):
    statistics: np.ndarray  # Spectra, flat
    shared: PairSums | None  # None without neighbours


class SpectrumMeter:
    """Measures power spectra at `times` (s) and `frequencies` (Hz).

    The amplitude of each trace is first balanced along time. Applied gain then cannot be mistaken for
    attenuation, and no bright event or wild trace outweighs the rest.
    """

    def __init__(self, method: str, dt: float, start: float, samples: int, is_coarse: bool = False) -> None:
        self.window_width, self.dt, self.samples = WINDOW_WIDTHS[method], dt, samples
        groups = math.ceil(samples * dt / (_WINDOW_STEP * (1 + is_coarse) * _WINDOW_GROUP))
        self.hop = max(math.ceil(samples / min(groups * _WINDOW_GROUP, _MOST_WINDOWS)), 4)
        self.lag = max(round(_LAG / dt), 1)
        self.times = start + dt * np.arange(0, samples, self.hop)
        edges = _bin_edges(0.5 / dt)
        self.frequencies, self.bin_widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        self._idle: list[Moments] = []

    def measure(self, traces: np.ndarray) -> np.ndarray:
        """Return the flattened `Spectra` of `traces` (trace, time). Those of separate traces can be added."""
        rows = np.zeros((_PROFILES + self.frequencies.size, self.times.size))
        for first in range(0, len(traces), _BATCH):
            self._add(traces[first : first + _BATCH], Spectra.view(rows))
        return rows.ravel()

    def measure_groups(
        self, traces: np.ndarray, edges: np.ndarray, places: np.ndarray, threads: int = 1
    ) -> Measured:
        """Measure groups of adjacent traces that start at `edges`, and their cross-spectra too."""
        if (edges[1:] - edges[:-1]).max(initial=0) < FEWEST_IN_GROUP:
            return Measured(self.measure(traces), None)
        directions = (places[edges[:-1], 0] == places[edges[1:] - 1, 0]).astype(int)
        firsts, shared = range(0, directions.size, _GROUPS_IN_BATCH), dict[int, PairSums]()
        rows = np.zeros((len(firsts), _PROFILES + self.frequencies.size, self.times.size))
        length = round_up(self.times.size, LANES)

        def measure(first: int, _: int) -> None:
            own = edges[first : first + _GROUPS_IN_BATCH + 1]
            tfrs = np.zeros((own[-1] - own[0], 2, self.frequencies.size, length), np.float32)
            gates = np.zeros((len(tfrs), length), np.float32)
            self._add(traces[own[0] : own[-1]], Spectra.view(rows[firsts.index(first)]), (tfrs, gates))
            shared[first] = compare(
                tfrs, gates, own - own[0], directions[first:][: own.size - 1], self.frequencies
            )

        share(measure, firsts, threads)
        return Measured(
            rows.sum(axis=0).ravel(), PairSums.joined([shared[k] for k in firsts], self.times.size)
        )

    def unpack(self, statistics: np.ndarray) -> Spectra:
        return Spectra.view(np.reshape(statistics, (-1, self.times.size)))

    @contextmanager
    def _own_moments(self) -> Iterator[Moments]:
        """Lend a `Moments` object that no other thread is using."""
        try:
            moments = self._idle.pop()
        except IndexError:
            moments = Moments(self.window_width, self.frequencies, 1, self.dt, self.samples, self.hop)
        yield moments
        self._idle.append(moments)

    def _add(
        self, traces: np.ndarray, sums: Spectra, kept: tuple[np.ndarray, np.ndarray] | None = None
    ) -> None:
        """Add the spectra of `traces` to `sums`.

        `kept` gets each trace's time-frequency representation, and a gate that is 1 away from its mutes and
        ends.
        """
        traces = np.require(traces, np.float32, ["C", "W"])
        unit, scales = np.empty_like(traces), np.empty(len(traces), np.float32)
        scale_to_unit(traces, 0, unit, scales)
        taper, room = self._live_parts(unit)
        weight = taper[:, :: self.hop] ** 2 * (room.min(axis=1) > 0)
        live = weight.any(axis=1)
        if not live.any():
            return
        if not live.all():
            unit, scales, taper, room, weight = (part[live] for part in (unit, scales, taper, room, weight))
        differences = np.zeros((2, self.samples))
        add_roughness(unit, self.lag, differences[0], differences[1])
        unit *= taper
        coverage = self._sums(taper, taper)
        variance = self._smoothed(self._sums(unit, unit), _BALANCE) / (
            self._smoothed(coverage, _BALANCE) + 1e-6
        )
        apply_gains(unit, self.hop, 1 / np.sqrt(variance + 1e-10))
        energy, dominant = self._sums(unit, unit), None
        if isinstance(self.window_width, AdaptiveWidth):
            dominant = self.local_frequency(unit).repeat(self.hop, axis=1)
        if kept:
            tfrs = kept[0] if live.all() else kept[0][live]
        with self._own_moments() as moments:
            for tile in moments.tiles(unit, dominant=dominant):  # one tile spans all the windows
                scaled = weight[tile.traces] * tile.scales[:, None] ** 2
                add_power(tile.moments, tile.sigma, room[tile.traces], scaled, sums.power)
                if kept:
                    np.multiply(
                        tile.moments[:, :, :, 0], tile.scales[:, None, None, None], out=tfrs[tile.traces]
                    )
        if kept:
            if tfrs is not kept[0]:
                kept[0][live] = tfrs
            kept[1][live, : self.times.size] = weight > 0.5
        sums.variance[:] += scales.astype(float) ** 2 @ (weight * variance)
        for total, values in ((sums.traces, weight), (sums.coverage, coverage), (sums.energy, energy)):
            total += values.sum(axis=0, dtype=float)
        nearest = np.minimum((np.arange(self.samples) + self.hop // 2) // self.hop, self.times.size - 1)
        for total, values in zip((sums.rough, sums.smooth), differences, strict=True):
            total += np.bincount(nearest, values)

    def local_frequency(self, traces: np.ndarray) -> np.ndarray:
        """Return the adaptive local frequency of the ALFMT, solved only at the window centres.

        Summed over a window, the numerator of the instantaneous frequency equals the trace times a copy of
        itself filtered by |f|.
        """
        energy = self._sums(traces, traces)
        ramped, frequency = np.empty_like(traces), np.empty_like(energy)
        smooth(traces, _ramp(self.dt), ramped)
        mean = energy.mean(axis=1, keepdims=True) + 1e-30
        energy, turning = energy / mean + _QUIET, self._sums(traces, ramped) / mean
        turning += _QUIET * turning.mean(axis=1, keepdims=True)
        local_mean = self._smoothed(energy, _SMOOTHING) / self._smoothed(np.ones_like(energy[:1]), _SMOOTHING)
        solve_shaping(energy, turning, (_SMOOTHING / (self.hop * self.dt)) ** 2 / local_mean, frequency)
        return frequency.clip(min(LOWEST_HZ, 0.5 / self.dt), 0.5 / self.dt)

    def _sums(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        sums = np.empty((len(first), self.times.size), np.float32)
        window_sums(first, second, self.hop, sums)
        return sums

    def _smoothed(self, values: np.ndarray, seconds: float) -> np.ndarray:
        """Convolve `values` (trace, window) with a Gaussian whose σ is `seconds`."""
        smooth(values, _bell(max(seconds / (self.hop * self.dt), 1)), out := np.empty_like(values))
        return out

    def _live_parts(self, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the `taper` and `room` of `taper_zones` for the zones that are worth measuring.

        Without a taper, an abrupt end would leak power into every frequency.
        """
        zones = live_zones(unit)
        onsets = (np.abs(unit) > _ONSET).argmax(axis=1)
        zones[:, 1] = np.maximum(zones[:, 1], onsets[zones[:, 0]])
        zones = zones[zones[:, 2] - zones[:, 1] >= SHORTEST_ZONE]
        taper, room = np.zeros_like(unit), np.zeros((len(unit), 2, self.times.size), np.float32)
        taper_zones(zones, round(_TAPER / self.dt), self.hop, taper, room)
        return taper, room * np.float32(self.dt)


@lru_cache
def _bell(width: float) -> np.ndarray:
    return np.exp(-0.5 * (np.arange(int(4 * width) + 1) / width) ** 2, dtype=np.float32)


@lru_cache
def _ramp(dt: float) -> np.ndarray:
    """Return the taps of the filter |f|, from lag 0 on."""
    lags = np.arange(1, round(_RAMP_HALF_LENGTH / dt) + 2)
    return (np.append(0.25, -(lags % 2) / (np.pi * lags) ** 2) / dt).astype(np.float32)


def _bin_edges(nyquist: float) -> np.ndarray:
    """Return the edges of frequency bins from 0 to Nyquist.

    For finely sampled data the bins widen with frequency, so that the lowest ones stay narrow.
    """
    widths = np.ones(_BINS)
    while nyquist / widths.sum() > _FINEST_BINS_HZ:
        widths *= 1.001 ** np.arange(_BINS)
    return np.concatenate([[0], np.cumsum(widths)]) * nyquist / widths.sum()
