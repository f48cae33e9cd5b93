"""Gains that flatten a survey's average spectrum: one for each frequency, or one for each time too."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tfvol.transforms.transformer import Transformer

PROBES = 48  # frequencies at which the peak of the average spectrum is sought
_WHITE_NOISE = 0.01  # share of the peak power added before balancing: the gain stays near or under 20 dB
_WHITE_NOISE_IN_TIME = 0.001  # deep zones have lost more
_PERIODS = 3  # of the survey's strongest frequency: σ of the average along time
_BIN = 8  # samples


def probes(dt_ms: float) -> np.ndarray:
    """They span the band, closer together at the low end."""
    return 500 / dt_ms * np.geomspace(0.01, 0.8, PROBES)


def power(transformers: Sequence[Transformer], traces: np.ndarray, *, in_time: bool) -> np.ndarray:
    """At the frequencies of each transformer in turn, and with `in_time` in bins of time.

    Every trace is scaled to the same energy, so that a few wild ones do not decide. Sets of traces add up.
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
    """They lift the average spectrum to the level of its peak. `statistics` end with the probes.

    The probes find that peak, so a gain does not depend on which other frequencies were chosen.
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
    """float32 gains (frequency, *samples) from those of the bins."""
    middles = _BIN * np.arange(binned.shape[1]) + (_BIN - 1) / 2
    return np.array([np.interp(samples, middles, bin) for bin in binned], np.float32)
