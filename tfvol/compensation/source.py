"""The source spectrum that goes with an attenuation, and the share of each cell that is signal."""

from typing import NamedTuple

import numpy as np

from tfvol.compensation.attenuation import Observed
from tfvol.compensation.noise import blur

_NARROWEST = 0.25  # a source spectrum's width over its centroid, at least; a Ricker wavelet has 0.32


class Source(NamedTuple):
    log_power: np.ndarray  # (frequency), smooth, and continued beyond the band
    in_band: np.ndarray  # (frequency), from 0 to 1
    signal_share: np.ndarray  # (time, frequency), from 0 to 1


def estimate_source(observed: Observed, loss: np.ndarray, trusted: np.ndarray) -> Source:
    """W in power = G(τ)·W(f)·exp(−loss) + noise. Outside the trusted cells it comes from the least lossy."""
    decay = np.exp(-np.minimum(loss, 200))
    excess = observed.power - observed.noise
    live = (observed.traces / observed.traces.max())[:, None]
    weight = trusted + 0.1 * live * (decay / decay.max(axis=0)) ** 2
    level = np.ones((len(loss), 1))
    for _ in range(4):
        source = _positive_mean(excess / (level * decay), weight, observed.power / (level * decay), axis=0)
        expected = source * decay
        strong = trusted + 1e-3 * (expected / expected.max(axis=1, keepdims=True)) ** 2
        level = _positive_mean(excess / expected, strong, observed.power / expected, axis=1)
        weight = weight * (1 if _ else np.minimum(level / np.median(level), 1))

    best_ratio = (level * expected / observed.noise * (live > 0.2)).max(axis=0)
    in_band = np.clip(best_ratio / 2 - 1, 0, 1)
    peak = (source * decay[0]).argmax()
    in_band[peak:] = np.minimum.accumulate(in_band[peak:])
    # Independent looks at each row: traces, times seconds, times Hz.
    step = np.diff(observed.times).min() if len(loss) > 1 else 0.1
    looks = (weight / live * observed.traces[:, None]).sum(axis=0) * step * observed.row_widths * in_band
    log_power = _smooth_spectrum(observed.frequencies, np.log(source[0]), looks)
    signal = level * np.exp(log_power) * decay
    return Source(log_power, in_band, _signal_share(observed, signal, trusted) * in_band)


def believable_overburden(observed: Observed, source: Source, top_loss: np.ndarray) -> float:
    """The share of the loss above the first measured time that can have happened.

    That loss is extrapolated, and under deep water there was none. Undoing too much of it leaves a
    spectrum that is one narrow peak at the top of the band, which no seismic source has.
    """
    f = observed.frequencies
    for share in np.linspace(1, 0, 41):
        log_power = source.log_power - (1 - share) * top_loss
        energy = np.exp(log_power - log_power[source.in_band > 0].max(initial=-300)).clip(max=1)
        energy *= source.in_band * observed.row_widths
        total, first, second = energy.sum(), energy @ f, energy @ f**2
        if total * second >= (1 + _NARROWEST**2) * first**2:
            return float(share)
    return 0.0


def _positive_mean(values: np.ndarray, weight: np.ndarray, with_noise: np.ndarray, axis: int) -> np.ndarray:
    total = weight.sum(axis=axis, keepdims=True)
    mean, most = ((weight * part).sum(axis=axis, keepdims=True) / total for part in (values, with_noise))
    return np.maximum(mean, 1e-3 * most)


def _smooth_spectrum(frequencies: np.ndarray, log_power: np.ndarray, looks: np.ndarray) -> np.ndarray:
    """Kriging: a bell shape, plus as much detail as the number of looks supports."""
    if looks.sum() < 1e-3:
        return log_power
    f = frequencies / (looks @ frequencies / looks.sum())
    last = f[looks > 0].max()
    held = np.minimum(f, last)
    bell = np.stack([np.ones_like(f), np.log(held), held, held**2], axis=1)
    distance = np.abs(held[:, None] - held)
    covariance = 400 * bell @ bell.T + 0.05 * np.exp(-distance / 0.5)
    precision = np.sqrt(looks)
    system = precision[:, None] * covariance * precision + np.eye(f.size)
    mean = looks @ log_power / looks.sum()
    return mean + covariance @ (precision * np.linalg.solve(system, precision * (log_power - mean)))


def _signal_share(observed: Observed, signal: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Wiener's factor. Power beyond what the model and its scatter explain is noise too, of any colour."""
    modelled = signal + observed.noise
    surplus = blur(np.log(observed.power / modelled), observed.traces[:, None], observed.times)
    spread = np.sqrt((trusted * surplus**2).sum() / (trusted.sum() + 1e-9))
    return signal / modelled / np.exp(np.maximum(surplus - 2 * spread, 0))
