"""Spectral balancing: gains that flatten a survey's average spectrum, optionally varying with time."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tfvol.transforms.transformer import Transformer

PROBES = 48  # frequencies at which the peak of the average spectrum is sought
_WHITE_NOISE = 0.01  # prewhitening, as a fraction of the peak power: gains stay near or under 20 dB
_WHITE_NOISE_IN_TIME = 0.001  # deep zones have lost more
_PERIODS = 3  # of the survey's strongest frequency: σ of the average along time
_BIN = 8  # samples


def probes(dt_ms: float) -> np.ndarray:
    """Return the frequencies at which the spectrum's peak is sought. They are denser at the low end."""
    return 500 / dt_ms * np.geomspace(0.01, 0.8, PROBES)


def power(transformers: Sequence[Transformer], traces: np.ndarray, *, in_time: bool) -> np.ndarray:
    """Sum the power at the frequencies of each transformer in turn; with `in_time`, in bins of time.

    Every trace is scaled to the same energy, so that a few wild ones do not dominate. Sums from separate
    groups of traces can be added.
    """
    count, found = traces.shape[1], []
    for transformer in transformers:
        sums = np.zeros((transformer.frequencies.size, count) if in_time else transformer.frequencies.size)
        for members, start, values, scales in transformer.pieces(traces):
            inside, samples = values[..., : count - start].astype(float), traces[members].astype(float)
            energy = (np.where(np.isfinite(samples), samples, 0) ** 2).sum(axis=1)
            weights = np.divide(
                scales.astype(float) ** 2, energy, out=np.zeros_like(energy), where=energy > 0
            )
            if in_time:
                sums[:, start : start + inside.shape[3]] += np.einsum("n,nhft->ft", weights, inside * inside)
            else:
                sums += weights @ np.einsum("nhft,nhft->nf", inside, inside)
        found.append(np.add.reduceat(sums, np.arange(0, count, _BIN), axis=1) if in_time else sums)
    return np.concatenate(found)


def gains(statistics: np.ndarray, dt_ms: float) -> np.ndarray:
    """Return the gains that raise the average spectrum to the level of its peak.

    `statistics` ends with the power at the `probes`. The peak is taken from those, so a gain does not depend
    on which other frequencies were chosen.
    """
    white = _WHITE_NOISE
    if statistics.ndim > 1:
        strongest = probes(dt_ms)[statistics[-PROBES:].sum(axis=1).argmax()]
        width = _PERIODS * 1000 / (strongest * dt_ms * _BIN)
        statistics, white = gaussian_filter1d(statistics, width, mode="constant"), _WHITE_NOISE_IN_TIME
    chosen, peak = statistics[:-PROBES], statistics[-PROBES:].max(axis=0)
    share = np.divide(chosen, peak, out=np.ones_like(chosen), where=peak > 0)
    return np.sqrt((1 + white) / (share + white))


def at_samples(binned: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Interpolate the gains of the time bins to float32 (frequency, *samples)."""
    middles = _BIN * np.arange(binned.shape[1]) + (_BIN - 1) / 2
    return np.array([np.interp(samples, middles, bin) for bin in binned], np.float32)
