"""The source spectrum that goes with an attenuation, and the share of each cell that is signal."""

from typing import NamedTuple

import numpy as np

from tfvol.compensation.observed import Observed, blur, centroids

_NARROWEST = 0.25  # a source spectrum's width over its centroid; a Ricker wavelet has 0.32
_BLUEST = -0.1  # its skewness; a flat one has 0


class Source(NamedTuple):
    log_power: np.ndarray  # (frequency), smooth, and level beyond the band
    in_band: np.ndarray  # (frequency), from 0 to 1
    signal_share: np.ndarray  # (time, frequency), from 0 to 1


def estimate_source(observed: Observed, loss: np.ndarray, trusted: np.ndarray) -> Source:
    """W in power = G(τ)·W(f)·exp(−loss) + noise, from all cells, by how much of each is signal."""
    decay = np.exp(-np.minimum(loss, 100))
    level = np.ones((len(loss), 1))
    for _ in range(4):
        clarity = (level * decay / (observed.trend + observed.noise)) ** 2
        clarity = np.maximum(trusted, np.minimum(clarity / clarity.max(axis=0), 1) / 2) * observed.traces
        source = _excess_over(observed, level * decay, clarity, axis=0)
        expected = source * decay
        clarity = trusted + 1e-3 * (expected / expected.max(axis=1, keepdims=True)) ** 2
        level = _excess_over(observed, expected, clarity, axis=1)

    signal = level * expected
    above_noise = signal / observed.noise * (observed.traces > 0.2 * observed.traces.max())
    in_band = np.clip(above_noise.max(axis=0) / 2 - 1, 0, 1)
    peak = observed.trend.sum(axis=0).argmax()
    in_band[peak:] = np.minimum.accumulate(in_band[peak:])
    # Independent looks at each row: traces, times seconds, times Hz.
    step = np.diff(observed.times).min() if len(loss) > 1 else 0.1
    clear = observed.traces * (signal / np.maximum(signal + observed.noise, observed.trend)) ** 2
    looks = clear.sum(axis=0) * step * observed.row_widths * in_band
    log_power = _smooth_spectrum(observed.frequencies, np.log(source[0]), looks)
    signal = level * np.exp(log_power) * decay
    return Source(log_power, in_band, _signal_share(observed, signal, trusted) * in_band)


def believable_overburden(observed: Observed, source: Source, top_loss: np.ndarray) -> float:
    """The share to undo of the loss above the first measured time.

    That loss is extrapolated, and in water there was none. Undoing too much of it piles the spectrum up at
    the top of the band, as no seismic source does.
    """
    f, shares = observed.frequencies, np.linspace(1, 0, 101)
    log_power = source.log_power - np.outer(1 - shares, top_loss) + np.log(source.in_band + 1e-300)
    power = np.exp(log_power - log_power.max(axis=1, keepdims=True))
    centre = centroids(power, f, observed.row_widths)
    density = power * observed.row_widths / (power @ observed.row_widths)[:, None]
    variance, third = ((density * (f / centre - 1) ** order).sum(axis=1) for order in (2, 3))
    believable = (variance >= _NARROWEST**2) & (third >= _BLUEST * variance**1.5)
    return float(shares[believable].max(initial=0))


def share_without_overshoot(observed: Observed, source: Source, loss: np.ndarray, most_db: float) -> float:
    """The share of the loss to undo so that the signal's centroid does not come to rise with time.

    A high cut that closes with time reads as attenuation, and undoing all that would overdo the main band.
    """
    shares = np.linspace(0, 1, 11)
    inverse = np.exp(np.minimum(shares[:, None, None] * loss / 2, 30))
    gain = np.minimum(1 + (inverse - 1) * source.signal_share, 10 ** (most_db / 20))
    signal = observed.power * np.maximum(1 - 1.5 * observed.noise / observed.trend, 0) * gain**2 + 1e-30
    log_centroid = np.log(centroids(signal, observed.frequencies, observed.row_widths)[..., 0])
    weight = (observed.traces * observed.filled)[:, 0] * source.signal_share.max(axis=1) + 1e-30
    lags = observed.times - weight @ observed.times / weight.sum()
    rise = log_centroid @ (weight * lags)
    return float(np.interp(0, np.maximum.accumulate(rise), shares))


def _excess_over(observed: Observed, model: np.ndarray, weight: np.ndarray, axis: int) -> np.ndarray:
    """The mean ratio of the power less its noise to `model`. It is small, not negative, in pure noise."""
    weight = weight / weight.sum(axis=axis, keepdims=True) / model
    power, noise = (
        (weight * part).sum(axis=axis, keepdims=True) for part in (observed.power, observed.noise)
    )
    return np.maximum(power - noise, 1e-3 * power)


def _smooth_spectrum(frequencies: np.ndarray, log_power: np.ndarray, looks: np.ndarray) -> np.ndarray:
    """Kriging: a bell shape, plus as much detail as the number of looks supports."""
    if looks.sum() < 1e-3:
        return log_power
    f = frequencies / (looks @ frequencies / looks.sum())
    held = np.clip(f, f[looks > 0].min(), f[looks > 0].max())
    bell = np.stack([np.ones_like(f), np.log(held), held, held**2], axis=1)
    covariance = 400 * bell @ bell.T + 0.05 * np.exp(-np.abs(held[:, None] - held) / 0.5)
    precision = np.sqrt(looks)
    system = precision[:, None] * covariance * precision + np.eye(f.size)
    mean = looks @ log_power / looks.sum()
    return mean + covariance @ (precision * np.linalg.solve(system, precision * (log_power - mean)))


def _signal_share(observed: Observed, signal: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Wiener's factor. Power beyond what the model and its scatter explain is noise too, of any colour."""
    modelled = signal + observed.noise
    surplus = blur(np.log(observed.power / modelled), observed.traces, observed.times)
    spread = np.sqrt((trusted * surplus**2).sum() / (trusted.sum() + 1e-9))
    # Where even the peak of the signal is below the noise, its level is no more than the noise's scatter.
    detected = np.minimum(signal.max(axis=1, keepdims=True) / observed.noise, 1) ** 2
    # Where a filter has taken out what the model expects, only the noise is left.
    present = np.maximum(modelled * np.exp(np.minimum(surplus + 2 * spread, 0)), observed.noise)
    return detected * (1 - observed.noise / present) / np.exp(np.maximum(surplus - 2 * spread, 0))
