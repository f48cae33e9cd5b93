"""Weights of cells, and weighted means over them. Planes are (time, frequency)."""

import numpy as np

from tfvol.simd.compile import kernel

RAMP_DB = 4.0  # over which a cell's weight falls at the end of the range
TROUGH_DB = 10.0  # beyond the range; so deep a trough ends the band
LOWEST = 0.15  # of the centroid; nearer 0 Hz the window sees mostly its neighbours


@kernel
def trusted_weights(
    trend: np.ndarray,
    noise: np.ndarray,
    chosen: np.ndarray,
    rows: np.ndarray,
    limits: tuple[float, float, float],
    out: np.ndarray,
) -> None:
    """Weight the cells by the `chosen` plane, within the band of the `trend`.

    `rows` are the frequencies, their widths, and 0 where a high cut is. `limits` are the range in dB below
    the peak, and the ratios to the noise at which a cell starts to count, and at which the band ends.
    """
    range_db, clear, least = limits
    full, none = 10 ** ((RAMP_DB / 2 - range_db) / 10), 10 ** ((-RAMP_DB / 2 - range_db) / 10)
    trough = 10 ** (-(range_db + TROUGH_DB) / 10)
    out.fill(0)
    for t in range(trend.shape[0]):
        peak, top, total, moment = 0, 0.0, 1e-300, 0.0
        for row in range(trend.shape[1]):
            peak, top = row if trend[t, row] > trend[t, peak] else peak, max(top, chosen[t, row])
        for row in range(trend.shape[1]):
            # What rises again beyond the band's end is no signal.
            if row >= peak and not (
                rows[2, row] > 0 and trend[t, row] > max(least * noise[t, row], trough * trend[t, peak])
            ):
                break
            size = chosen[t, row] / top
            weight = 1.0 if size > full else 0.0 if size < none else np.log(size / none) / np.log(full / none)
            out[t, row] = weight * min(max(chosen[t, row] / noise[t, row] - clear, 0.0), 1.0)
            total += out[t, row] * trend[t, row] * rows[1, row]
            moment += out[t, row] * trend[t, row] * rows[1, row] * rows[0, row]
        for row in range(trend.shape[1]):
            out[t, row] *= min(max(rows[0, row] * total / (LOWEST * moment + 1e-300) - 1, 0.0), 1.0)


@kernel
def refine_source(
    planes: np.ndarray,
    decay: np.ndarray,
    trusted: np.ndarray,
    counts: np.ndarray,
    by_trend: bool,
    level: np.ndarray,
    source: np.ndarray,
) -> None:
    """One turn at `source` (frequency) and then at `level` (time), in power = level · source · decay + noise.

    `planes` are the power, its trend and the noise. Each is the weighted mean ratio of the power less its
    noise to the rest of the model, and is small but not negative in pure noise. A cell that is not `trusted`
    counts by how much of it is signal; and towards the level by its size, the trend's or the model's.
    """
    times, rows = decay.shape
    sums = np.zeros((4, rows))
    for t in range(times):
        for row in range(rows):
            sums[0, row] = max(
                sums[0, row], level[t] * decay[t, row] / (planes[1, t, row] + planes[2, t, row])
            )
    for t in range(times):
        for row in range(rows):
            model = level[t] * decay[t, row]
            clarity = model / ((planes[1, t, row] + planes[2, t, row]) * sums[0, row])
            weight = max(trusted[t, row], clarity * clarity / 2) * counts[t, row]
            sums[1, row] += weight
            sums[2, row] += weight / model * planes[0, t, row]
            sums[3, row] += weight / model * planes[2, t, row]
    for row in range(rows):
        source[row] = max(sums[2, row] - sums[3, row], 1e-3 * sums[2, row]) / sums[1, row]
    for t in range(times):
        top = total = power = noise = 0.0
        for row in range(rows):
            sums[0, row] = planes[1, t, row] if by_trend else source[row] * decay[t, row]
            top = max(top, sums[0, row])
        for row in range(rows):
            weight = trusted[t, row] + 1e-3 * (sums[0, row] / top) ** 2
            per_model = weight / (source[row] * decay[t, row])
            total += weight
            power += per_model * planes[0, t, row]
            noise += per_model * planes[2, t, row]
        level[t] = max(power - noise, 1e-3 * power) / total


@kernel
def means_after_gains(
    planes: np.ndarray, inverses: np.ndarray, cautions: np.ndarray, limit: float, out: np.ndarray
) -> None:
    """Fill `out` (time, trial) with the mean of some values, weighted by the power after each trial's gain.

    `planes` are the power, the values, the signal's share and the held share: see operators/restraint.py.
    A trial has one of the `inverses` of the loss, and one of the `cautions`; either may be one for all.
    """
    gains = np.empty(planes.shape[2])
    for t in range(out.shape[0]):
        for trial in range(out.shape[1]):
            inverse = inverses[min(trial, len(inverses) - 1), t]
            caution = cautions[min(trial, cautions.size - 1)]
            for row in range(gains.size):
                excess, share = inverse[row] - 1, planes[2, t, row]
                gains[row] = excess * share / (1 + caution * (1 - share) * excess)
            total = moment = peak = 0.0
            for row in range(gains.size):
                peak = max(peak, gains[row])
                gain = min(1 + max(gains[row], peak * planes[3, t, row]), limit)
                after = planes[0, t, row] * gain * gain + 1e-30
                total += after
                moment += after * planes[1, t, row]
            out[t, trial] = moment / total
