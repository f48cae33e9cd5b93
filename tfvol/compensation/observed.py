"""The measured spectra made ready for a fit: their noise floor found, and the window's own blur undone."""

from typing import NamedTuple

import numpy as np

from tfvol.compensation.spectra import Spectra, SpectrumMeter

_DEEPEST = 1e-7  # of the peak; below this the window's own leakage is measured
_PLATEAU_ROWS = 8  # at the top of the band; they are white noise if they are level
_LEVEL = 1.6  # the most that their two halves may then differ by
_NEIGHBOURS = 12  # windows on each side that one window overlaps
_GAP = 0.3  # of the balanced energy; a window that holds less lies in a gap between events


class Observed(NamedTuple):
    """Spectra at the times (s) that were measured. Planes are (time, frequency)."""

    times: np.ndarray
    frequencies: np.ndarray
    row_widths: np.ndarray
    traces: np.ndarray  # (time, 1)
    power: np.ndarray
    trend: np.ndarray  # the power without its scatter
    noise: np.ndarray  # (time, 1)
    centres: np.ndarray  # the time that each cell really sees, which near a cut is further inside
    filled: np.ndarray  # (time, 1), up to 1; less in a gap between events, where only their tails are seen


class _Windows(NamedTuple):
    """What the windows really see of the traces, as (time, frequency)."""

    shifts: np.ndarray  # s, to the centre of the energy under them
    widths: np.ndarray  # σ, which a cut shortens
    levels: np.ndarray  # the mean energy under them


def observe(meter: SpectrumMeter, statistics: np.ndarray) -> Observed | None:
    """None if nothing was measured."""
    sums = meter.unpack(statistics)
    # A few traces above the mute of all the others do not stand for their times.
    live = (sums.traces > 0.02 * sums.traces.max()) & (sums.power.max(axis=0) > 0)
    if not live.any():
        return None
    f, times, traces = meter.frequencies, meter.times[live], sums.traces[live, None]
    power = sums.power.T[live] / traces
    power = np.maximum(power, 1e-14 * power.max())
    dominant = centroids(blur(power, traces, times), f, meter.row_widths)
    sigma = meter.law.sigma(np.broadcast_to(f, power.shape), dominant)
    seen = _windows(meter, sums, np.flatnonzero(live), sigma)
    # Windows of unequal length see unequal levels where the level is uneven. That is no change of spectrum.
    power *= np.take_along_axis(seen.levels, sigma.argmax(axis=1)[:, None], axis=1) / seen.levels
    filled = np.minimum(seen.levels / _GAP, 1) / (1 + 2 * (seen.shifts / sigma) ** 2) ** 2
    filled = filled.min(axis=1, keepdims=True)
    log_trend = blur(np.log(power), traces * filled, times)
    leakage = _leakage(log_trend, f, seen.widths)
    return Observed(
        times=times,
        frequencies=f,
        row_widths=meter.row_widths,
        traces=traces,
        power=power / leakage,
        trend=np.exp(log_trend) / leakage,
        noise=_noise_floor(power, traces, times),
        centres=np.maximum(times[:, None] + seen.shifts, 0),
        filled=filled,
    )


def centroids(power: np.ndarray, frequencies: np.ndarray, row_widths: np.ndarray) -> np.ndarray:
    """The mean frequency of power (..., frequency), as (..., 1)."""
    return (power @ (frequencies * row_widths) / (power @ row_widths))[..., None]


def blur(values: np.ndarray, traces: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A mean of values (time, frequency) over about ±0.1 s and ±2 rows."""
    along_rows = gaussian_matrix(np.arange(values.shape[1]), 1.5)
    return time_mean(values, traces, times, 0.1) @ along_rows / along_rows.sum(axis=0)


def time_mean(values: np.ndarray, traces: np.ndarray, times: np.ndarray, width: float) -> np.ndarray:
    weight = gaussian_matrix(times, width) * traces.T
    return weight @ values / weight.sum(axis=1, keepdims=True)


def interpolation(wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The matrix that interpolates linearly. The nearest value holds beyond the known positions."""
    indices = np.arange(known.size)
    return np.maximum(1 - np.abs(np.interp(wanted, known, indices)[:, None] - indices), 0)


def gaussian_matrix(positions: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * np.minimum(((positions[:, None] - positions) / width) ** 2, 200))


def _leakage(log_power: np.ndarray, frequencies: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The factor by which a window of width `sigma` raises the flanks of a spectrum, to second order.

    Left in, it hides a tenth of the attenuation.
    """
    slope = np.gradient(log_power, frequencies, axis=1)
    curvature = np.gradient(slope, frequencies, axis=1)
    variance = 1 / (8 * (np.pi * sigma) ** 2)
    return np.exp(np.clip(variance / 2 * (slope**2 + curvature), -0.3, 3))


def _windows(meter: SpectrumMeter, sums: Spectra, windows: np.ndarray, sigma: np.ndarray) -> _Windows:
    steps, step = np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), meter.hop * meter.dt
    lags, around = steps * step, windows[:, None] + _NEIGHBOURS + steps
    window = np.exp(-np.minimum((lags / sigma[:, :, None]) ** 2, 30))
    energy, coverage = (np.pad(values, _NEIGHBOURS)[around] for values in (sums.energy, sums.coverage))

    def under(profile: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sum, centre and variance of a profile (time, lag) under each window."""
        moments = window @ (profile[:, :, None] * lags[:, None] ** np.arange(3))
        total, first, second = np.moveaxis(moments, 2, 0)
        return total, first / total, second / total - (first / total) ** 2 + step**2 / 12

    total, shifts, _ = under(energy + 1e-9 * coverage)
    covered, _, variance = under(coverage)
    return _Windows(shifts, sigma * np.sqrt(variance / under(np.ones_like(energy))[2]), total / covered)


def _noise_floor(power: np.ndarray, traces: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The white noise at each time, from the level part of the spectrum below Nyquist."""
    halves = power[:, -_PLATEAU_ROWS:].reshape(len(power), 2, -1).mean(axis=2)
    lower, upper = np.exp(time_mean(np.log(halves), traces, times, 0.06)).T
    # Signal or an anti-alias filter that still slopes there hides the noise, which must be well below it.
    slope = np.maximum(lower / upper / _LEVEL, 1)
    floor = np.minimum((lower + upper) / 2, _LEVEL * np.minimum(lower, upper)) / slope**2
    return np.maximum(floor, _DEEPEST * power.max(axis=1))[:, None]
