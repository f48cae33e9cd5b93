"""Prepares measured spectra for a fit: finds their noise floor, and corrects the window's leakage."""

from typing import NamedTuple

import numpy as np

from tfvol.compensation.kernels.windows import under_windows
from tfvol.compensation.matrices import across_bins, derivative, gaussian
from tfvol.compensation.measuring.spectra import Spectra, SpectrumMeter

_DEEPEST = 1e-7  # of the peak; below this the window's own leakage is measured
_PLATEAU_BINS = 8  # at the top of the band; they are white noise if they are level
_LEVEL = 1.6  # the most that their two halves may then differ by
_HALVES = np.eye(2).repeat(_PLATEAU_BINS // 2, axis=0) / (_PLATEAU_BINS // 2)
_NEIGHBOURS, _OVERLAP = 12, 0.5  # windows on each side that one window overlaps, and seconds
_GAP = 0.3  # of the balanced energy; a window that holds less lies in a gap between events


class PowerSpectra(NamedTuple):
    power: np.ndarray
    trend: np.ndarray  # the power without its scatter
    noise: np.ndarray


class Observed(NamedTuple):
    """Power spectra (time, frequency) at those times, in s, at which traces were measured."""

    times: np.ndarray
    frequencies: np.ndarray
    bin_widths: np.ndarray
    traces: np.ndarray  # (time, 1)
    most_traces: float
    step: float  # s between windows
    total: PowerSpectra
    signal: PowerSpectra  # what is fitted: the total, less most of any noise that neighbours reveal
    centres: np.ndarray  # the effective time of each bin, which moves inwards near a mute or an end
    filled: np.ndarray  # (time, 1), up to 1; less in a gap between events, where only their tails are seen
    floor: np.ndarray  # the white part of the noise
    windows: np.ndarray  # the indices of `times` among the meter's times
    widths: np.ndarray  # σ of each bin's window
    leakage: np.ndarray  # what the total was divided by
    signal_share: np.ndarray | None = None  # S / (S + N), at least; None without usable adjacent traces
    correlation: np.ndarray | None = None  # of adjacent traces
    rough_layers: np.ndarray | None = None  # from 0 to 1: how far the rest may be layers, and not noise


class _Windows(NamedTuple):
    """The effective position, width and level of the analysis windows, as (time, frequency)."""

    shifts: np.ndarray  # s, to the centre of the energy under them
    widths: np.ndarray  # σ, which is shorter near a mute or an end
    levels: np.ndarray  # the mean energy under them


def observe(meter: SpectrumMeter, statistics: np.ndarray) -> Observed | None:
    """Turn summed spectra into mean spectra that can be fitted. Return None if nothing was measured."""
    sums = meter.unpack(statistics)
    # A few traces that are live above the mute of all the others are not representative.
    most = float(sums.traces.max())
    live = ((sums.traces > 0.02 * most) & (meter.bin_widths @ sums.power > 0)).nonzero()[0]
    if not live.size:
        return None
    f, times, traces = meter.frequencies, meter.times[live], sums.traces[live, None]
    power = sums.power.T[live] / traces
    power = np.maximum(power, 1e-14 * power.max())
    dominant = centroids(time_mean(power, traces, times, 0.1), f, meter.bin_widths)
    sigma = meter.window_width.sigma(f + 0 * dominant, dominant)
    seen = _windows(meter, sums, live, sigma)
    # Windows of unequal length see unequal levels where the level is uneven. That is no change of spectrum.
    power *= seen.levels[np.arange(times.size), sigma.argmax(axis=1), None] / seen.levels
    filled = np.minimum(seen.levels / _GAP, 1) / (1 + 2 * (seen.shifts / sigma) ** 2) ** 2
    filled = filled.min(axis=1, keepdims=True)
    log_trend = blur(np.log(power), traces * filled, times)
    leaked = leakage(log_trend, f, seen.widths)
    total = PowerSpectra(
        power / leaked, np.exp(log_trend) / leaked, _noise_floor(power, traces, times) * np.ones(f.size)
    )
    return Observed(
        times=times,
        frequencies=f,
        bin_widths=meter.bin_widths,
        traces=traces,
        most_traces=most,
        step=meter.hop * meter.dt,
        total=total,
        signal=total,
        floor=total.noise,
        centres=np.maximum(times[:, None] + seen.shifts, 0),
        filled=filled,
        windows=live,
        widths=seen.widths,
        leakage=leaked,
    )


def centroids(power: np.ndarray, frequencies: np.ndarray, bin_widths: np.ndarray) -> np.ndarray:
    """Return the mean frequency of `power` (..., frequency), as (..., 1)."""
    return (power @ (frequencies * bin_widths) / (power @ bin_widths))[..., None]


def blur(values: np.ndarray, traces: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Smooth `values` (..., time, frequency) over about ±0.1 s and ±2 frequency bins."""
    bins = values.shape[-1]
    return (time_mean(values, traces, times, 0.1).reshape(-1, bins) @ across_bins(bins, True)).reshape(
        values.shape
    )


def time_mean(values: np.ndarray, traces: np.ndarray, times: np.ndarray, width: float) -> np.ndarray:
    near = gaussian(times, width)
    return (near * traces.T / (near @ traces)) @ values


def leakage(log_power: np.ndarray, frequencies: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """Return the factor by which a window of width `sigma` raises the flanks of a spectrum.

    The factor is correct to second order. Uncorrected, this leakage hides a tenth of the attenuation.
    """
    slope = log_power @ derivative(frequencies)
    curvature = slope @ derivative(frequencies)
    return np.exp(np.minimum(np.maximum((slope**2 + curvature) / (4 * np.pi * sigma) ** 2, -0.3), 3))


def _windows(meter: SpectrumMeter, sums: Spectra, windows: np.ndarray, sigma: np.ndarray) -> _Windows:
    step, seen = meter.hop * meter.dt, np.empty((3, *sigma.shape))
    under_windows(
        sums.energy, sums.coverage, windows, sigma, step, min(int(_OVERLAP / step) + 1, _NEIGHBOURS), seen
    )
    return _Windows(*seen)


def _noise_floor(power: np.ndarray, traces: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Estimate the white noise at each time from the flat part of the spectrum below Nyquist."""
    halves = power[:, -_PLATEAU_BINS:] @ _HALVES
    lower, upper = np.exp(time_mean(np.log(halves), traces, times, 0.06)).T
    # Signal or an anti-alias filter that still slopes there hides the noise, which must be well below it.
    slope = np.maximum(lower / upper / _LEVEL, 1)
    floor = np.minimum((lower + upper) / 2, _LEVEL * np.minimum(lower, upper)) / slope**2
    return np.maximum(floor, _DEEPEST * power.max(axis=1))[:, None]
