"""Computes attributes from `values` (trace, 2, frequency, time) of traces scaled to a peak of 1.

`scales` (trace) restores the input's unit, and `gains` (frequency) balances the spectrum.
"""

import numpy as np

from tfvol.simd.compile import inlined, kernel
from tfvol.simd.functions import log2, maximum, minimum, norm
from tfvol.simd.lanes import LANES, Lanes, full, load, sqrt, store, where, zipped

SUMMARIES = ("peak_frequency", "peak_amplitude", "mean_frequency", "bandwidth")
_DEEPEST = 1e-4  # of the highest amplitude at that time; squeezing leaves zeros


@kernel
def interleave(values: np.ndarray, scales: np.ndarray, start: int, pairs: np.ndarray) -> None:
    """Write from sample `start` on to `pairs`, a float32 view of complex64 (trace, frequency, time)."""
    count = min(values.shape[3], pairs.shape[2] // 2 - start)
    whole = count - count % LANES
    for trace in range(values.shape[0]):
        scale = scales[trace]
        for bin in range(values.shape[2]):
            for t in range(0, whole, LANES):
                earlier, later = zipped(load(values, (trace, 0, bin, t)), load(values, (trace, 1, bin, t)))
                store(pairs, (trace, bin, 2 * (start + t)), earlier * scale)
                store(pairs, (trace, bin, 2 * (start + t) + LANES), later * scale)
            for t in range(whole, count):
                pairs[trace, bin, 2 * (start + t)] = values[trace, 0, bin, t] * scale
                pairs[trace, bin, 2 * (start + t) + 1] = values[trace, 1, bin, t] * scale


@inlined
def _size(values: np.ndarray, gains: np.ndarray, trace: int, bin: int, t: int) -> Lanes:
    return sqrt(norm((load(values, (trace, 0, bin, t)), load(values, (trace, 1, bin, t))))) * gains[bin]


@kernel
def amplitude(values: np.ndarray, gains: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (frequency, trace, time) with the balanced amplitudes."""
    for trace in range(values.shape[0]):
        for bin in range(values.shape[2]):
            for t in range(0, values.shape[3], LANES):
                store(out, (bin, trace, t), _size(values, gains, trace, bin, t) * scales[trace])


@kernel
def summarise(
    values: np.ndarray,
    gains: np.ndarray,
    scales: np.ndarray,
    bins: np.ndarray,
    widths: np.ndarray,
    sizes: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` (SUMMARIES, trace, time). `sizes` (frequency, LANES) is scratch.

    The peak's frequency is the vertex of the parabola through the largest amplitude and its neighbours.
    The mean and the bandwidth are the mean and the standard deviation of frequency, weighted by power.
    """
    last = bins.size - 1
    for trace in range(values.shape[0]):
        for t in range(0, values.shape[3], LANES):
            peak = place = total = weighted = spread = full(0.0)
            for bin in range(bins.size):
                store(sizes, (bin, 0), _size(values, gains, trace, bin, t))
            for bin in range(bins.size):
                lower, upper = max(bin - 1, 0), min(bin + 1, last)
                here, down, up = load(sizes, (bin, 0)), bins[bin] - bins[lower], bins[upper] - bins[bin]
                rise, fall = (here - load(sizes, (lower, 0))) * up, (here - load(sizes, (upper, 0))) * down
                shift = where(rise + fall > 0.0, 0.5 * (rise * up - fall * down) / (rise + fall), 0.0)
                place = where(here > peak, bins[bin] + shift, place)
                peak = maximum(here, peak)
            per_peak = 1.0 / maximum(peak, 1e-30)  # so that the squares of quiet zones do not vanish
            for bin in range(bins.size):
                share = minimum(load(sizes, (bin, 0)) * per_peak, 1.0)
                power = share * share * widths[bin]
                store(sizes, (bin, 0), power)
                total += power
                weighted += power * bins[bin]
            per_total = 1.0 / maximum(total, 1e-30)
            mean = weighted * per_total
            for bin in range(bins.size):
                spread += load(sizes, (bin, 0)) * (mean - bins[bin]) * (mean - bins[bin])
            store(out, (0, trace, t), place)
            store(out, (1, trace, t), peak * scales[trace])
            store(out, (2, trace, t), mean)
            store(out, (3, trace, t), sqrt(spread * per_total))


@kernel
def slope(values: np.ndarray, gains: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (trace, time) with Σ weights · log₂ amplitude. The weights add up to 0."""
    for trace in range(values.shape[0]):
        for t in range(0, values.shape[3], LANES):
            peak = total = full(0.0)
            for bin in range(weights.size):
                peak = maximum(_size(values, gains, trace, bin, t), peak)
            per_peak = 1.0 / maximum(peak, 1e-30)
            for bin in range(weights.size):
                total += (
                    log2(maximum(_size(values, gains, trace, bin, t) * per_peak, _DEEPEST)) * weights[bin]
                )
            store(out, (trace, t), where(peak > 0.0, total, 0.0))
