"""Estimates the source spectrum for a given attenuation, and the signal fraction of each bin."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from tfvol.compensation.kernels.weighting import refine_source
from tfvol.compensation.measuring.observed import Observed, blur, centroids

_ROUNDS = 4
_NARROWEST = 0.25  # a source spectrum's width over its centroid; a Ricker wavelet has 0.32
_BLUEST = -0.1  # its skewness; a flat one has 0


class Source(NamedTuple):
    log_power: np.ndarray  # (frequency), smooth, and level beyond the band
    in_band: np.ndarray  # (frequency), from 0 to 1
    signal_share: np.ndarray  # (time, frequency), from 0 to 1

    @property
    def amplitude(self) -> np.ndarray:
        """The amplitude spectrum, which peaks at 1 and is 0 outside the band."""
        amplitude = np.exp((self.log_power - self.log_power.max()) / 2) * self.in_band
        return amplitude / max(amplitude.max(), 1e-300)


def estimate_source(observed: Observed, loss: np.ndarray, fit_weight: np.ndarray, top: int = 0) -> Source:
    """Estimate W in power = G(τ)·W(f)·exp(−loss) + noise, weighting each bin by its signal fraction."""
    decay, arrays = np.exp(-np.minimum(loss, 100)), np.array(observed.signal)
    _, trend, noise = observed.signal
    fraction = observed.signal_share
    counts = observed.traces * (np.ones_like(loss) if fraction is None else fraction**2 + 1e-6)
    counts[:top] *= 1e-6  # a dull top is not the source's doing
    level, source = np.ones(len(loss)), np.empty(loss.shape[1])
    # Outside the band in which adjacent traces correlate, the model is no guide to a bin's power.
    for _ in range(_ROUNDS):
        refine_source(arrays, decay, fit_weight, counts, fraction is not None, level, source)
    decay *= level[:, None]
    signal = source * decay
    above_noise = (signal / noise)[observed.traces[:, 0] > 0.2 * observed.most_traces].max(axis=0)
    in_band = np.minimum(np.maximum(above_noise / 2 - 1, 0), 1)
    peak = trend.sum(axis=0).argmax()
    in_band[peak:] = np.minimum.accumulate(in_band[peak:])
    # Independent estimates in each frequency bin: traces × seconds × Hz.
    looks = observed.traces[:, 0] @ (signal / np.maximum(signal + noise, trend)) ** 2
    looks *= observed.step * observed.bin_widths * in_band
    log_power = _smooth_spectrum(observed.frequencies, np.log(source), looks)
    if fraction is not None:
        return Source(log_power, in_band, fraction)
    signal = np.exp(log_power) * decay
    return Source(log_power, in_band, _signal_share(observed, signal, fit_weight) * in_band)


def plausible_overburden(observed: Observed, source: Source, top_loss: np.ndarray) -> float:
    """Return the fraction of the loss above the first measured time that can safely be undone.

    That loss is extrapolated, and any water above had none. Undoing too much of it piles the spectrum up at
    the top of the band, which no seismic source does.
    """
    f, shares = observed.frequencies, np.linspace(1, 0, 101)
    log_power = source.log_power - np.outer(1 - shares, top_loss) + np.log(source.in_band + 1e-300)
    power = np.exp(log_power - log_power.max(axis=1, keepdims=True))
    centre = centroids(power, f, observed.bin_widths)
    density = power * observed.bin_widths / (power @ observed.bin_widths)[:, None]
    variance, third = ((density * (f / centre - 1) ** order).sum(axis=1) for order in (2, 3))
    plausible = (variance >= _NARROWEST**2) & (third >= _BLUEST * variance**1.5)
    return float(shares[plausible].max(initial=0))


def _smooth_spectrum(frequencies: np.ndarray, log_power: np.ndarray, looks: np.ndarray) -> np.ndarray:
    """Smooth a log spectrum by kriging: a bell shape, plus as much detail as the data support.

    `looks` is the number of independent estimates at each frequency.
    """
    total, (seen,) = looks.sum(), looks.nonzero()
    if total < 1e-3:
        return log_power
    band = slice(seen[0], seen[-1] + 1)
    f, precision = frequencies[band] * (total / (looks @ frequencies)), np.sqrt(looks[band])
    bell = np.array([f**0, np.log(f), f, f**2])
    covariance = 400 * bell.T @ bell + 0.05 * np.exp(-2 * np.abs(f[:, None] - f))
    system, mean = precision[:, None] * covariance * precision, looks @ log_power / total
    system.flat[:: f.size + 1] += 1
    smooth = mean + covariance @ (precision * dgesv(system, precision * (log_power[band] - mean))[2])
    return np.interp(frequencies, frequencies[band], smooth)


def _signal_share(observed: Observed, signal: np.ndarray, fit_weight: np.ndarray) -> np.ndarray:
    """Estimate the signal fraction without adjacent traces.

    Power beyond what the model and its scatter explain counts as noise, whatever its spectrum.
    """
    power, _, noise = observed.total
    modelled = signal + noise
    surplus = blur(np.log(power / modelled), observed.traces, observed.times)
    spread = (np.vdot(fit_weight, surplus**2) / (fit_weight.sum() + 1e-9)) ** 0.5
    # Where even the peak of the signal is below the noise, its level is no more than the noise's scatter.
    detected = np.minimum(signal.max(axis=1, keepdims=True) / noise, 1) ** 2
    # Where a filter has taken out what the model expects, only the noise is left.
    present = np.maximum(modelled * np.exp(np.minimum(surplus + 2 * spread, 0)), noise)
    return detected * (1 - noise / present) / np.exp(np.maximum(surplus - 2 * spread, 0))
