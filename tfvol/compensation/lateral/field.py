"""Makes one smooth field of attenuation from the tilts of all design windows, as a batch.

A window's tilt is its extra t* plus an error, which is mostly the tuning of its own layers. The extra t* is
taken to be a random walk in time, of unknown size. Starting from the survey's t*, the estimate is refined
three times: by the mean tilt of a wide neighbourhood, of a narrow one, and by the window's own. Each
refinement is shrunk by its own error, so a window follows its data only as far as they show more than chance.
No window's result depends on any window more than `REACH` away.
"""

import numpy as np

from tfvol.compensation.lateral.tilts import TiltMeter, Tilts, roughness

REACH = 7  # design windows
MATERIAL_T_STAR = 0.002  # s; it moves the centroid of a usual spectrum by about 2 Hz

_WIDE, _NARROW, _POOLED = 4, 1, 2  # half-widths of binomial means, in design windows
_WALKS = np.array([0, 0.002, 0.005, 0.012, 0.03])  # t* in s, after 1 s
_LOG_ODDS = np.array([0, -8.0, -10.0, -10.0, -10.0])  # of each beforehand; low, since errors have long tails
_STEADY = 3.0  # per s: the weight of a steady change of 1/Q, beside the walk
_SOURCE = 0.003  # s: the tilt that the source or the near surface may give to a whole trace
_LEAST_ERROR = 3e-4  # s
_MODES = 10
_CLEAN, _SAME_NOISE = 0.05, 1.5  # a ratio of noise to signal that counts as none, and a factor on it


def extra_t_star(meter: TiltMeter, tilts: Tilts, traces: float, inner: tuple[slice, slice]) -> np.ndarray:
    """Return the t* in s that the `inner` windows have beyond the survey's, as (row, column, time).

    `tilts` are (row, column, time), and `traces` were measured in a typical window.
    """
    modes, live = _modes(meter.times), tilts.live.astype(float)
    squares, counts = roughness(tilts.tilt, live * meter.precision)
    own = _pooled(squares, counts)
    # More traces than a group has lower the error only as far as they hold other layers.
    alike = max(np.average(meter.likeness, weights=meter.precision + 1e-12), 0)
    least = meter.scatter * (alike + (1 - alike) * min(meter.group_size / traces, 1))
    found = np.zeros(live[inner].shape)
    for half_width in (_WIDE, _NARROW, 0):
        weight = _mean(live, half_width)
        tilt = _mean(tilts.tilt * live, half_width) / (weight + 1e-12)
        precision = weight / (weight.max(axis=-1, keepdims=True) + 1e-12) * meter.precision
        # Neighbours that share their layers share their error too. Roughness shows how much averages out.
        scatter = _pooled(*roughness(tilt, precision))
        scatter = np.where(own > 0, scatter * np.maximum(least / (own + 1e-300), 1), least)
        precision = precision / (scatter[..., None] + _LEAST_ERROR**2 * precision + 1e-300)
        found += _shrunk(tilt[inner] - found, precision[inner], modes)
    return found - found[..., :1]


def lasting(t_star: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Return the part of `t_star` (..., time) that lasts, as a loss that never decreases.

    Attenuation is not undone at depth. So a dull zone with brighter rock below it, such as the inside of
    salt, is no loss: at no time may t* exceed its median over the `measured` times from there down.
    """
    t_star = t_star.clip(0)
    for time in range(np.flatnonzero(measured).max(initial=0)):
        below = np.sort(t_star[..., time:][..., measured[time:]], axis=-1)
        t_star[..., time] = np.minimum(t_star[..., time], below[..., below.shape[-1] // 2])
    return np.maximum.accumulate(t_star, axis=-1)


def noise_factors(meter: TiltMeter, tilts: Tilts, inner: tuple[slice, slice]) -> np.ndarray:
    """Return how many times as noisy as the survey the `inner` windows clearly are, which is at least 1."""

    def noise_to_signal(likeness: np.ndarray) -> np.ndarray:
        return (1 - likeness) / (2.5 * np.maximum(likeness, 0.05)) + _CLEAN

    compared = tilts.compared.astype(float) * (meter.precision > 0)
    own, usual, weight = (
        _mean(_mean(each * compared, _NARROW), _WIDE, axes=(2,))[inner]
        for each in (tilts.likeness, meter.likeness, 1)
    )
    ratio = noise_to_signal(own / (weight + 1e-12)) / noise_to_signal(usual / (weight + 1e-12))
    return np.maximum(ratio / _SAME_NOISE, 1)


def _modes(times: np.ndarray) -> np.ndarray:
    """Return the leading principal components (time, mode) of a random walk of unit size."""
    below = times - times[0] + 0.05
    sizes, shapes = np.linalg.eigh(np.minimum.outer(below, below) + _STEADY * np.outer(below, below))
    return np.ascontiguousarray((shapes * np.sqrt(np.maximum(sizes, 0)))[:, -_MODES:])


def _shrunk(tilt: np.ndarray, precision: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """Return the posterior mean of the walk, averaged over its possible sizes by their evidence."""
    weighted = modes.T * precision[..., None, :]
    sums, total = weighted.sum(axis=-1, keepdims=True), precision.sum(axis=-1) + _SOURCE**-2
    # A constant tilt is eliminated, with its own prior.
    information = weighted @ modes - sums * sums.swapaxes(-1, -2) / total[..., None, None]
    centred = tilt - (precision * tilt).sum(axis=-1, keepdims=True) / total[..., None]
    sizes, axes = np.linalg.eigh(information)
    scores = (weighted @ centred[..., None]).swapaxes(-1, -2) @ axes
    variances, sizes = _WALKS[:, None] ** 2, np.maximum(sizes[..., None, :], 0)
    gains = variances / (1 + variances * sizes)
    log_odds = _LOG_ODDS + (gains * scores**2 - np.log(1 + variances * sizes)).sum(axis=-1) / 2
    odds = np.exp(log_odds - log_odds.max(axis=-1, keepdims=True))
    mean = (odds / odds.sum(axis=-1, keepdims=True))[..., None, :] @ gains * scores
    return (modes @ (axes @ mean.swapaxes(-1, -2)))[..., 0]


def _pooled(squares: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return _mean(squares, _POOLED) / (_mean(counts.astype(float), _POOLED) + 1e-12)


def _mean(values: np.ndarray, half_width: int, axes: tuple[int, ...] = (0, 1)) -> np.ndarray:
    """Return a binomial mean, with zeros beyond the ends."""
    for axis in axes:
        padded = np.zeros((values.shape[axis] + 2 * half_width, *np.delete(values.shape, axis)))
        padded[half_width : half_width + values.shape[axis]] = np.moveaxis(values, axis, 0)
        for _ in range(2 * half_width):
            padded = (padded[1:] + padded[:-1]) / 2
        values = np.moveaxis(padded, 0, axis)
    return np.ascontiguousarray(values)
