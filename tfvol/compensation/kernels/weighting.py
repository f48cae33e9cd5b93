"""Weights of time-frequency bins, and weighted means over them. Spectra are (time, frequency)."""

import numpy as np

from tfvol.simd.compile import kernel

RAMP_DB = 4.0  # over which a bin's weight falls to 0 at the end of the dynamic range
TROUGH_DB = 10.0  # beyond the range; so deep a trough ends the band
LOWEST = 0.15  # of the centroid; nearer 0 Hz a bin holds mostly leakage from higher frequencies


@kernel
def bin_weights(
    trend: np.ndarray,
    noise: np.ndarray,
    chosen: np.ndarray,
    bins: np.ndarray,
    limits: tuple[float, float, float],
    out: np.ndarray,
) -> None:
    """Weight each bin by its power in `chosen`, within the band that `trend` shows.

    `bins` holds the frequencies, their widths, and a flag that is 0 on the slope of a high-cut filter.
    `limits` holds the dynamic range in dB below the peak, the signal-to-noise ratio at which a bin starts to
    count, and the ratio at which the band ends.
    """
    range_db, clear, least = limits
    full, none = 10 ** ((RAMP_DB / 2 - range_db) / 10), 10 ** ((-RAMP_DB / 2 - range_db) / 10)
    trough = 10 ** (-(range_db + TROUGH_DB) / 10)
    out.fill(0)
    for t in range(trend.shape[0]):
        peak, top, total, moment = 0, 0.0, 1e-300, 0.0
        for bin in range(trend.shape[1]):
            peak, top = bin if trend[t, bin] > trend[t, peak] else peak, max(top, chosen[t, bin])
        for bin in range(trend.shape[1]):
            # What rises again beyond the band's end is no signal.
            if bin >= peak and not (
                bins[2, bin] > 0 and trend[t, bin] > max(least * noise[t, bin], trough * trend[t, peak])
            ):
                break
            size = chosen[t, bin] / top
            weight = 1.0 if size > full else 0.0 if size < none else np.log(size / none) / np.log(full / none)
            out[t, bin] = weight * min(max(chosen[t, bin] / noise[t, bin] - clear, 0.0), 1.0)
            total += out[t, bin] * trend[t, bin] * bins[1, bin]
            moment += out[t, bin] * trend[t, bin] * bins[1, bin] * bins[0, bin]
        for bin in range(trend.shape[1]):
            out[t, bin] *= min(max(bins[0, bin] * total / (LOWEST * moment + 1e-300) - 1, 0.0), 1.0)


@kernel
def refine_source(
    arrays: np.ndarray,
    decay: np.ndarray,
    fit_weight: np.ndarray,
    counts: np.ndarray,
    by_trend: bool,
    level: np.ndarray,
    source: np.ndarray,
) -> None:
    """Update `source` (frequency), then `level` (time), in power = level · source · decay + noise.

    `arrays` holds the power, its trend and the noise. Each update is the weighted mean ratio of the power,
    less its noise, to the rest of the model; in pure noise it is small but positive. A bin without
    `fit_weight` counts towards the source by its signal fraction, and towards the level by its power in the
    trend (if `by_trend`) or in the model.
    """
    times, bins = decay.shape
    sums = np.zeros((4, bins))
    for t in range(times):
        for bin in range(bins):
            sums[0, bin] = max(
                sums[0, bin], level[t] * decay[t, bin] / (arrays[1, t, bin] + arrays[2, t, bin])
            )
    for t in range(times):
        for bin in range(bins):
            model = level[t] * decay[t, bin]
            clarity = model / ((arrays[1, t, bin] + arrays[2, t, bin]) * sums[0, bin])
            weight = max(fit_weight[t, bin], clarity * clarity / 2) * counts[t, bin]
            sums[1, bin] += weight
            sums[2, bin] += weight / model * arrays[0, t, bin]
            sums[3, bin] += weight / model * arrays[2, t, bin]
    for bin in range(bins):
        source[bin] = max(sums[2, bin] - sums[3, bin], 1e-3 * sums[2, bin]) / sums[1, bin]
    for t in range(times):
        top = total = power = noise = 0.0
        for bin in range(bins):
            sums[0, bin] = arrays[1, t, bin] if by_trend else source[bin] * decay[t, bin]
            top = max(top, sums[0, bin])
        for bin in range(bins):
            weight = fit_weight[t, bin] + 1e-3 * (sums[0, bin] / top) ** 2
            per_model = weight / (source[bin] * decay[t, bin])
            total += weight
            power += per_model * arrays[0, t, bin]
            noise += per_model * arrays[2, t, bin]
        level[t] = max(power - noise, 1e-3 * power) / total


@kernel
def means_after_gains(
    arrays: np.ndarray, inverses: np.ndarray, dampings: np.ndarray, limit: float, out: np.ndarray
) -> None:
    """Fill `out` (time, trial) with the mean of some values, weighted by the power after a trial gain.

    `arrays` holds the power, the values, and the arguments `share` of `gain_for` and `held` of `holding`,
    whose gain this reproduces. Each trial has one of the `inverses` of the loss and one of the `dampings`.
    Either array may hold a single entry for all trials.
    """
    gains = np.empty(arrays.shape[2])
    for t in range(out.shape[0]):
        for trial in range(out.shape[1]):
            inverse = inverses[min(trial, len(inverses) - 1), t]
            damping = dampings[min(trial, dampings.size - 1)]
            for bin in range(gains.size):
                excess, share = inverse[bin] - 1, arrays[2, t, bin]
                gains[bin] = excess * share / (1 + damping * (1 - share) * excess)
            total = moment = peak = 0.0
            for bin in range(gains.size):
                peak = max(peak, gains[bin])
                gain = min(1 + max(gains[bin], peak * arrays[3, t, bin]), limit)
                after = arrays[0, t, bin] * gain * gain + 1e-30
                total += after
                moment += after * arrays[1, t, bin]
            out[t, trial] = moment / total
