"""Signal is what neighbouring traces share.

Processed noise has been through the same band-pass as the signal, so no single trace can tell the two apart.
"""

from typing import NamedTuple

import numpy as np

from tfvol.compensation.matrices import gaussian
from tfvol.compensation.measuring.neighbours import PairSums
from tfvol.compensation.measuring.observed import Observed, PowerSpectra, blur, leakage, time_mean

_RELATED, _CERTAIN = 0.1, 5.0  # the least correlation of usable neighbours, and its standard errors
_ZONE = 0.25  # s; neighbours are usable if they are alike in any such zone
_SMEARED = (0.47, 0.21)  # how the correlation of migrated noise falls from lag 1 to 2, and from 2 to 4
_LEFT_IN = 0.25  # of the noise, so that the fit distrusts cells whose signal is a small difference
_BAND_END = 0.05  # a share of signal
_CHANCE = 1.2  # what pure noise may seem to share, in one pair of traces


class Correlations(NamedTuple):
    """Planes (time, frequency), after the dip is taken out."""

    lags: np.ndarray  # smooth, between traces 1, 2 and 4 apart
    own: np.ndarray  # each cell's own, with the next trace
    pairs: np.ndarray  # (time, 1)


def correlate(observed: Observed, shared: PairSums) -> Correlations | None:
    """None if neighbours are unrelated along both directions."""
    times, widths, trend = observed.times, observed.bin_widths, observed.total.trend
    pairs = shared.pairs[:, observed.windows].astype(float)
    cross, power = (widths @ shared.sums[:, :, 0])[..., observed.windows].swapaxes(0, 1)
    # Independent looks: pairs, times seconds, times Hz.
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
    for lag in (1, 2):  # runs may be too short for them
        lags[lag] = np.where(power[lag] > 1e-6 * power[0], lags[lag], lags[lag - 1])
    return Correlations(lags, own, pairs[usable].sum(axis=0)[:, None])


def coherent_fraction(correlations: Correlations) -> np.ndarray:
    """The share that lasts over several traces.

    Smooth layers lose their likeness as the square of the lag, and that loss is given back. Noise that
    migration has smeared over a few traces loses it at once, and then levels off.
    """
    first, second, fourth = correlations.lags
    near, far = first - second, second - fourth
    smeared = np.maximum(4 * near - far, 0) / (4 * _SMEARED[0] - _SMEARED[1])
    share = fourth + 4 / 3 * np.maximum(far - _SMEARED[1] * smeared, 0)
    return np.clip(np.minimum(share, np.minimum(first + near / 3, 2 * fourth)), 0, 1)


def continuous_fraction(correlations: Correlations) -> np.ndarray:
    """All but what changes at once from trace to trace. Rough geology is then signal, and so is smear."""
    first, second, _ = correlations.lags
    return np.clip(2 * first - second, 0, 1)


def separate(observed: Observed, correlations: Correlations, share: np.ndarray) -> Observed:
    """With the noise that this share of signal leaves."""
    times, traces, (power, trend, floor) = observed.times, observed.traces, observed.total
    correlation, pairs = correlations.lags[0], correlations.pairs
    mean = trend * blur(power / trend, traces, times)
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
    # What is alike again far above the band is leakage from the cuts.
    above = observed.frequencies > observed.frequencies[(trend * sure).argmax(axis=1), None]
    sure *= np.minimum.accumulate(np.where(above, np.minimum(sure / _BAND_END, 1), 1), axis=1)
    return observed._replace(
        total=PowerSpectra(power, trend, np.maximum(floor, noise)),
        signal=PowerSpectra(signal / leaked, np.exp(log_trend) / leaked, rest / leaked),
        signal_share=sure,
        correlation=correlation,
    )
