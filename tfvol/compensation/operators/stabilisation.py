"""Gain stabilisation: limits the inverse Q gain where the full gain would boost noise or overshoot."""

import numpy as np

from tfvol.compensation.kernels.weighting import means_after_gains
from tfvol.compensation.measuring.observed import Observed, centroids, time_mean

# The spectra of many traces show a plateau of noise even without neighbours. Those of a few are too rough.
FEW_TRACES, LIMIT_ALONE = 8, 10 ** (12 / 20)

_FRACTIONS = np.linspace(0, 1, 5)  # of the loss
_DAMPINGS = np.array([1e4, 100, 10, 2, 0.5, 0.15, 0.04, 0.01, 0])
_NO_DAMPING = 0.003  # lets a damping of 0 be interpolated by its logarithm
_ROUGHNESS = 0.03  # up to this ratio to the signal, noise may be rough layers, which attenuate too
_BAND = 0.01  # of the peak power, at the end of the band
_WORST = 1.5  # allows for the scatter of a few traces' spectra
_TOLERATED = 0.025  # the permitted fall in the correlation of adjacent traces


def gain_for(inverse: np.ndarray, share: np.ndarray, damping: np.ndarray | float) -> np.ndarray:
    """Return the stabilised gain: the full `inverse` of the loss on pure signal, and 1 on pure noise.

    `share` is the signal fraction. Without attenuation the gain is 1. With no damping this is a Wiener gain,
    which comes nearest to the truth but boosts noise along with weak signal.
    """
    excess = inverse - 1
    return 1 + excess * share / (1 + damping * (1 - share) * excess)


def share_under(share: np.ndarray, decay: np.ndarray, noise: float) -> np.ndarray:
    """Return the signal fraction where the signal's power has a further `decay`, or the noise is greater.

    Noise that was measured includes the effect of the decay, so only the worse of the two counts.
    """
    odds = (1 - share) / (share + 1e-12)
    decayed = odds + np.maximum(odds - _ROUGHNESS, 0) * (1 / np.minimum(decay, 1) - 1)
    return 1 / (1 + np.maximum(decayed, odds + (noise - 1) * (odds + _ROUGHNESS)))


def share_at_worst(observed: Observed) -> np.ndarray:
    """Return the least signal fraction that the spectra allow, for a few traces without usable neighbours.

    Processed noise has the band of the top of the record. So whatever is left at the upper end of that band,
    where attenuation leaves least, may all be noise.
    """
    power = time_mean(observed.total.trend, observed.traces, observed.times, 0.25)
    top = power[centroids(power, observed.frequencies, observed.bin_widths).argmax()]
    last = np.flatnonzero(top > _BAND * top.max())[-1]
    upper = slice(last - max((last - top.argmax()) // 3, last // 5), last + 1)
    noise = top * (power[:, upper] / top[upper]).mean(axis=1, keepdims=True)
    return np.clip(1 - _WORST * noise / power, 0, 1)


def holding(gain: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Keep the fraction `held` of the peak of `gain` (..., frequency) at all higher frequencies.

    Energy that correlates only with the next trace may be steep or curved layers. If only the lower
    frequencies were boosted, those layers would come out weaker than they went in.
    """
    return np.maximum(gain, 1 + (np.maximum.accumulate(gain, axis=-1) - 1) * held)


def inverse_of(loss: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(loss / 2, 30))


def fraction_without_overshoot(
    observed: Observed, share: np.ndarray, loss: np.ndarray, limit: float
) -> np.ndarray:
    """Return the fraction of the loss to undo at each time so that the spectrum does not overshoot.

    The spectral centroid may not rise above its highest value at any shallower time. A high-cut filter that
    closes with time looks like attenuation, and undoing all of that would over-boost the main band.
    """
    power, trend, noise = observed.total
    signal = power * observed.bin_widths * np.maximum(1 - 1.5 * noise / trend, 0)
    inverses = np.ones((_FRACTIONS.size, *loss.shape))
    inverses[1] = inverse_of(loss * _FRACTIONS[1])
    for index in range(2, _FRACTIONS.size):
        np.multiply(inverses[index - 1], inverses[1], out=inverses[index])
    centroids = np.empty((len(loss), _FRACTIONS.size))
    arrays = np.array([signal, observed.frequencies + 0 * loss, share, 0 * loss])
    means_after_gains(arrays, inverses, np.zeros(1), limit, centroids)
    log_centroid = np.log(centroids)
    weight = observed.traces * observed.filled * share.max(axis=1, keepdims=True) + 1e-30
    smooth, near = (time_mean(log_centroid, weight, observed.times, width) for width in (0.2, 0.1))
    scatter = np.sqrt(weight[:, 0] @ (log_centroid - near)[:, 0] ** 2 / weight.sum())
    top = min(near[0, -1], 2 * near[0, 0] - smooth[0, 0])  # a mean at the top sees only what lies below
    ceiling = np.maximum(top, np.maximum.accumulate(smooth[:, 0])) + scatter
    return _where_reached(smooth, ceiling[:, None], _FRACTIONS)


def damping_for(
    arrays: np.ndarray, loss: np.ndarray, limit: float, times: np.ndarray, traces: np.ndarray
) -> np.ndarray:
    """Return the least damping (time, 1) that nearly preserves the correlation of adjacent traces.

    `arrays` holds the power, that correlation, the signal fraction, and the fraction that is `holding`.
    """
    power, correlation, after = arrays[0], arrays[1], np.empty((len(loss), _DAMPINGS.size))
    means_after_gains(arrays, inverse_of(loss)[None], _DAMPINGS, limit, after)
    fall = (np.vecdot(power, correlation) / power.sum(axis=1))[:, None] - after
    wanted = _where_reached(fall, _TOLERATED, np.log(_DAMPINGS + _NO_DAMPING))[:, None]
    return np.maximum(np.exp(time_mean(wanted, traces, times, 0.1)) - _NO_DAMPING, 0)


def _where_reached(curves: np.ndarray, level: np.ndarray | float, positions: np.ndarray) -> np.ndarray:
    """Return where each of `curves` (curve, position) first rises to `level`, or else the nearer end."""
    curves = np.maximum.accumulate(curves, axis=1)
    passed = ((level - curves[:, :-1]) / (curves[:, 1:] - curves[:, :-1] + 1e-12)).clip(0, 1)
    return positions[0] + passed @ (positions[1:] - positions[:-1])
