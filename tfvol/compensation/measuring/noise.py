"""Separates signal from noise by the correlation of nearby traces.

Processed noise has passed through the same band-pass filter as the signal, so the spectrum of a single trace
cannot tell the two apart.
"""

from typing import NamedTuple

import numpy as np

from tfvol.compensation.matrices import gaussian
from tfvol.compensation.measuring.neighbours import PairSums
from tfvol.compensation.measuring.observed import Observed, PowerSpectra, blur, centroids, leakage, time_mean

_RELATED, _CERTAIN = 0.1, 5.0  # the least correlation of usable neighbours, and its standard errors
_ZONE = 0.25  # s; neighbours are usable if they correlate in any zone this long
_SMEARED = (0.47, 0.21)  # how the correlation of migrated noise falls from lag 1 to 2, and from 2 to 4
_LEFT_IN = 0.25  # of the noise, to lower the weight of bins whose signal is a small difference
_BAND_END = 0.05  # the signal fraction at which the band ends
_FAR_FALL = 3.0  # the most that the correlation of signal falls by over eight traces
_FAR_CHANCE = 0.04  # the correlation that the few pairs so far apart show by chance
_SMOOTH_LAYERS = (
    0.85  # their correlation over eight traces; rougher layers cannot be told from smoothed noise
)
_STRONG = 0.1  # of the peak power at a time
_HELD_UP_TO = 3.2  # times the spectrum's centroid
_LOST_FOR, _UNSEEN, _REBOUND = 0.3, 0.03, 2.0  # s; a signal fraction that may go unseen; the rise allowed
_CHANCE = 1.2  # the apparent signal fraction of pure noise, for one pair of traces


class Correlations(NamedTuple):
    """Correlations of nearby traces as (time, frequency), after the dip is removed."""

    lags: np.ndarray  # smooth, between traces 1, 2, 4 and 8 apart
    own: np.ndarray  # unsmoothed, between adjacent traces
    pairs: np.ndarray  # (time, 1)
    continuity: (
        np.ndarray
    )  # (time, 1): the best correlation over eight traces, in the strong part of the band


def correlate(observed: Observed, shared: PairSums) -> Correlations | None:
    """Return the correlations, or None if adjacent traces are unrelated along both directions."""
    times, widths, trend = observed.times, observed.bin_widths, observed.total.trend
    pairs = shared.pairs[:, observed.windows].astype(float)
    cross, power = (widths @ shared.sums[:, :, 0])[..., observed.windows].swapaxes(0, 1)
    # Independent estimates: pairs × seconds × Hz.
    looks = pairs * observed.step * (trend @ widths) ** 2 / (trend**2 @ widths)
    by_time = cross / (power + 1e-300)
    zones = np.vstack([gaussian(times, _ZONE), np.ones(times.size)]).T
    total = looks @ zones + 1e-300
    means, errors = (looks * by_time) @ zones / total, np.sqrt(looks @ zones**2 / 2) / total
    best = np.where(means > _CERTAIN * errors, means, 0).max(axis=1)
    usable = best > max(_RELATED, best.max() / 2)
    if not usable.any():
        return None
    sums = shared.sums[usable].sum(axis=0).swapaxes(2, 3)[:, :, observed.windows] / trend
    own = sums[0, 0] / (sums[1, 0] + 1e-300)
    cross, power = blur(sums, np.ones((times.size, 1)), times)
    lags = np.clip(cross / (power + 1e-300), 0, 1)
    for lag in (1, 2, 3):  # groups may be too short for these lags
        lags[lag] = np.where(power[lag] > 1e-6 * power[0], lags[lag], lags[lag - 1])
    best_far = (lags[3] * (trend > _STRONG * trend.max(axis=1, keepdims=True))).max(axis=1, keepdims=True)
    continuity = time_mean(best_far, observed.traces, times, _ZONE)
    return Correlations(lags, own, pairs[usable].sum(axis=0)[:, None], continuity)


def coherent_fraction(correlations: Correlations) -> np.ndarray:
    """Return the fraction of the power that stays correlated over several traces.

    The correlation of smooth layers falls with the square of the lag, and that fall is added back. The
    correlation of noise that migration has smeared over a few traces falls at once, and then levels off.
    Noise that a wider smoother has made alike falls as layers do at first, but is gone after eight traces.
    """
    first, second, fourth, eighth = correlations.lags
    near, far = first - second, second - fourth
    smeared = np.maximum(4 * near - far, 0) / (4 * _SMEARED[0] - _SMEARED[1])
    share = fourth + 4 / 3 * np.maximum(far - _SMEARED[1] * smeared, 0)
    lasting = _FAR_FALL * (eighth - _FAR_CHANCE + np.maximum(_SMOOTH_LAYERS - correlations.continuity, 0))
    return np.clip(np.min([share, first + near / 3, 2 * fourth, lasting], axis=0), 0, 1)


def continuous_fraction(correlations: Correlations) -> np.ndarray:
    """Return the fraction of the power that does not change abruptly from one trace to the next.

    By this more lenient measure, rough geology counts as signal, and so does smeared noise.
    """
    first, second = correlations.lags[:2]
    return np.clip(2 * first - second, 0, 1)


def _without_returns(observed: Observed, power: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Lower the signal fraction where high frequencies that were lost in the noise seem to come back.

    The earth does not give back what it has absorbed. Migration, however, leaves only flat dips near the end
    of a record, so that the noise there is alike over many traces. The top is exempt, down to the widest
    band, because NMO stretch dulls it.
    """
    f, times, traces = observed.frequencies, observed.times, observed.traces
    signal = power * share + 1e-300
    relative = power / signal.max(axis=1, keepdims=True).clip(_UNSEEN * power.max(axis=1, keepdims=True))
    usual = time_mean(share, traces, times, _LOST_FOR)
    level = np.exp(time_mean(np.log(relative), traces, times, _LOST_FOR))
    most = _REBOUND * (usual + _UNSEEN) * level / np.maximum(1 - usual, 1e-3) ** 2
    centres = centroids(level * usual + 1e-300, f, observed.bin_widths)
    most[: centres[: 2 * times.size // 3 + 1].argmax()] = np.inf
    return np.where(f > centres, np.minimum(share, np.minimum.accumulate(most) / level), share)


def separate(observed: Observed, correlations: Correlations, share: np.ndarray) -> Observed:
    """Return `observed` split into signal and noise, given the signal fraction `share`."""
    times, traces, (power, trend, floor) = observed.times, observed.traces, observed.total
    correlation, pairs = correlations.lags[0], correlations.pairs
    mean = trend * blur(power / trend, traces, times)
    share = _without_returns(observed, mean, share)
    noise = mean * (1 - share)
    left = np.minimum(_LEFT_IN + 2 / np.sqrt(pairs + 1), 1)
    rest = np.maximum(floor, left * noise * observed.leakage)
    signal = left * power + (1 - left) * (power * correlations.own + mean * (share - correlation))
    signal = np.maximum(signal * observed.leakage, 0.05 * rest)
    # The signal's flanks are steeper than the total's, so the window raises them more.
    log_trend = blur(np.log(signal), traces * observed.filled, times)
    leaked = leakage(log_trend, observed.frequencies, observed.widths)
    chance = np.minimum(_CHANCE / np.sqrt(time_mean(pairs, traces, times, 0.1) + 1), 0.5)
    sure = np.clip((np.minimum(share, 1 - floor / mean) - chance) / (1 - chance), 0, 1)
    # Correlation that returns far above the band is leakage from the ends of the live zones.
    above = observed.frequencies > observed.frequencies[(trend * sure).argmax(axis=1), None]
    sure *= np.minimum.accumulate(np.where(above, np.minimum(sure / _BAND_END, 1), 1), axis=1)
    return observed._replace(
        total=PowerSpectra(power, trend, np.maximum(floor, noise)),
        signal=PowerSpectra(signal / leaked, np.exp(log_trend) / leaked, rest / leaked),
        signal_share=sure,
        # Smoothed noise is as alike as smooth layers are. Among those, only the signal counts as correlated.
        correlation=correlation - (1 - _roughness(correlations)) * np.maximum(correlation - share, 0),
        rough_layers=_rough_layers(observed, correlations),
    )


def _rough_layers(observed: Observed, correlations: Correlations) -> np.ndarray:
    """Return how far each bin may hold steep or curved layers, which correlate only with the next trace.

    Migrated and smoothed noise do that too. But such layers are rough in their main band as well, and they
    have no energy far above it.
    """
    f = observed.frequencies
    in_reach = np.clip(_HELD_UP_TO - f / centroids(observed.total.trend, f, observed.bin_widths), 0, 1)
    return correlations.lags[0] ** 2 * _roughness(correlations) * in_reach


def _roughness(correlations: Correlations) -> np.ndarray:
    """Return 0 at times whose layers run on for eight traces, and 1 where they clearly do not."""
    return np.clip(8 * (1 - correlations.continuity), 0, 1)
