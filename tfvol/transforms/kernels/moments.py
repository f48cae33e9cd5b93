"""Computes the windowed moments of a tile of samples.

The shapes, for a group of traces, are:

    padded   (trace, position)              x(t+u) lies at offsets[0, u] + t, and x(t−u) at offsets[1, u] + t
    folded   (2, lag, LANES)                scratch: x(t+u) + x(t−u), then x(t+u) − x(t−u)
    moments  (trace, 2, bin, power, time)   what each half of `folded` gives
    sigma    (trace, bin, time)             the window's width in seconds

A moment of even power has its real part in half 0 and its imaginary part in half 1. A moment of odd power has
them the other way round.
"""

import numpy as np

from tfvol.simd.compile import inlined, kernel
from tfvol.simd.functions import Complex, decay, exp2, log2, maximum, minimum, vectors
from tfvol.simd.lanes import LANES, Lanes, full, largest, load, smallest, sqrt, store, where

SUMS_AT_ONCE = 4
LAGS_PER_PASS = 2
Four = tuple[Lanes, Lanes, Lanes, Lanes]


@inlined
def moment(moments: np.ndarray, trace: int, bin: int, power: int, t: int) -> Complex:
    half = power & 1
    return load(moments, (trace, half, bin, power, t)), load(moments, (trace, 1 - half, bin, power, t))


@inlined
def _fold(padded: np.ndarray, offsets: np.ndarray, trace: int, t: int, lags: int, folded: np.ndarray) -> None:
    for lag in range(lags):
        later, earlier = (
            load(padded, (trace, offsets[0, lag] + t)),
            load(padded, (trace, offsets[1, lag] + t)),
        )
        store(folded, (0, lag, 0), later + earlier)
        store(folded, (1, lag, 0), later - earlier)


@inlined
def _every_other_lag(
    folded: np.ndarray, weights: np.ndarray, blocks: np.ndarray, half: int, block: int, first: int
) -> Four:
    a = b = c = d = full(0.0)
    base, lags = np.uint64(blocks[block, 0]), blocks[block, 1]
    for source in range(weights.shape[0]):
        for pair in range((lags + 1 - first) >> 1):
            lag = np.uint64(2 * pair + first)
            x = load(folded, (half ^ source, base + lag, 0))
            a += x * weights[source, half, block, lag, 0]
            b += x * weights[source, half, block, lag, 1]
            c += x * weights[source, half, block, lag, 2]
            d += x * weights[source, half, block, lag, 3]
    return a, b, c, d


@inlined
def _put(
    sums: np.ndarray, trace: int, half: int, t: int, places: np.ndarray, index: int, even: Lanes, odd: Lanes
) -> None:
    own, mirrored, negated_half = places[index, 0], places[index, 1], places[index, 2]
    if own >= 0:
        store(sums, (trace, half, own, t), even + odd)
    if mirrored >= 0:
        store(sums, (trace, half, mirrored, t), odd - even if half == negated_half else even - odd)


@kernel
def fixed_moments(
    padded: np.ndarray,
    offsets: np.ndarray,
    start: int,
    weights: np.ndarray,
    blocks: np.ndarray,
    places: np.ndarray,
    folded: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Compute moments under windows that do not vary with time. `sums` has bin and power on one axis.

    Sums are taken in `blocks` (block, 2), each with its first line of `folded` and its number of lags.
    `weights` is (source, half, block, lag, SUMS_AT_ONCE). Source 1 weights the other half of `folded`; only
    off-centre windows have it.

    Under one window, the bin at Nyquist − f is the conjugate of the bin at f with its odd lags negated, so it
    costs nothing extra. `places` (sum, 3) holds where a sum goes, where that mirror image goes, and which
    half is imaginary. A negative place means that the value is not stored.
    """
    for trace in range(sums.shape[0]):
        for t in range(0, sums.shape[3], LANES):
            _fold(padded, offsets, trace, start + t, folded.shape[1], folded)
            for half in range(2):
                for block in range(len(blocks)):
                    even = _every_other_lag(folded, weights, blocks, half, block, 0)
                    odd = _every_other_lag(folded, weights, blocks, half, block, 1)
                    first = SUMS_AT_ONCE * block
                    _put(sums, trace, half, t, places, first, even[0], odd[0])
                    _put(sums, trace, half, t, places, first + 1, even[1], odd[1])
                    _put(sums, trace, half, t, places, first + 2, even[2], odd[2])
                    _put(sums, trace, half, t, places, first + 3, even[3], odd[3])


@inlined
def _p_norm(a: Lanes, b: Lanes, p: float) -> Lanes:
    if p == 1:
        return a + b
    if p == 2:
        return sqrt(a * a + b * b)
    larger = maximum(a, b)
    ratio = maximum(minimum(a, b) / larger, 1e-20)
    return larger * exp2(log2(1.0 + exp2(p * log2(ratio))) * (1 / p))


@kernel
def adaptive_sigma(
    dominant: np.ndarray,
    start: int,
    bins: np.ndarray,
    k1: float,
    k2: float,
    p: float,
    least: float,
    sigma: np.ndarray,
) -> None:
    """Fill `sigma` with ((f₀/k₁)^p + (|f₀ − f|/k₂)^p)^(−1/p), but no less than `least`."""
    per_k1, per_k2 = 1 / k1, 1 / k2
    for trace in range(dominant.shape[0]):
        for bin in range(bins.size):
            for t in range(0, sigma.shape[2], LANES):
                f0 = load(dominant, (trace, start + t))
                rate = _p_norm(f0 * per_k1, abs(f0 - bins[bin]) * per_k2, p)
                store(sigma, (trace, bin, t), maximum(1.0 / rate, least))


@inlined
def _passes(widths: Lanes, lags_per_second: float) -> int:
    return int(largest(widths) * lags_per_second) // LAGS_PER_PASS + 1


@kernel
def thin_sigma(whole: np.ndarray, lags_per_second: float, sigma: np.ndarray, ends: np.ndarray) -> None:
    """Decimate the widths in `whole`.

    `ends` gets the number of passes after which `adaptive_moments` would truncate each window if it computed
    every sample.
    """
    hop = whole.shape[2] // sigma.shape[2]
    for trace in range(whole.shape[0]):
        for bin in range(whole.shape[1]):
            place = 0
            for t in range(0, whole.shape[2], LANES):
                passes = _passes(load(whole, (trace, bin, t)), lags_per_second)
                while place * hop < t + LANES:
                    at = np.uint64(place)
                    sigma[trace, bin, at], ends[trace, bin, at] = (
                        whole[trace, bin, at * np.uint64(hop)],
                        passes,
                    )
                    place += 1


@inlined
def _one_pass(
    folded: np.ndarray, carriers: np.ndarray, bin: int, power: int, done: int, and_next: bool,
    g: Lanes, loss: Lanes, ratio: Lanes, growth: Lanes, sums: Four,
) -> tuple[Lanes, Lanes, Four]:  # fmt: skip
    a, b, c, d = sums
    for within in range(LAGS_PER_PASS):
        lag = np.uint64(done * LAGS_PER_PASS + within)  # unsigned: no check for wrapping
        even, odd = g * load(folded, (0, lag, 0)), g * load(folded, (1, lag, 0))
        a += even * carriers[bin, power, lag, 0]
        b += odd * carriers[bin, power, lag, 1]
        if and_next:
            c += even * carriers[bin, power + 1, lag, 0]
            d += odd * carriers[bin, power + 1, lag, 1]
        g -= g * loss
        loss = loss * ratio + growth
    return maximum(g, 1e-12), loss, (a, b, c, d)  # denormals are slow


@inlined
def _under_gaussian(
    folded: np.ndarray,
    carriers: np.ndarray,
    bin: int,
    power: int,
    passes: np.ndarray,
    starts: np.ndarray,
    and_next: bool,
) -> Four:
    """Return both halves of one moment and, with `and_next`, of the next, which reuses the Gaussian.

    The Gaussian g is stepped by recurrence: it loses the fraction `loss` at each lag. Carrying the loss, not
    the ratio 1 − loss, keeps float32 precision in long windows.
    """
    loss = load(starts, (bin, 1, 0))
    growth = loss * (2.0 - loss)
    g, ratio, sums = full(1.0), 1.0 - growth, (full(0.0), full(0.0), full(0.0), full(0.0))
    for done in range(passes[bin, 0]):
        g, loss, sums = _one_pass(folded, carriers, bin, power, done, and_next, g, loss, ratio, growth, sums)
    for done in range(passes[bin, 0], passes[bin, 1]):  # some lanes have ended
        g = where(load(starts, (bin, 2, 0)) > done, g, 0.0)
        g, loss, sums = _one_pass(folded, carriers, bin, power, done, and_next, g, loss, ratio, growth, sums)
    return sums


@kernel
def adaptive_moments(
    padded: np.ndarray,
    offsets: np.ndarray,
    start: int,
    carriers: np.ndarray,
    sigma: np.ndarray,
    ends: np.ndarray,
    dt: float,
    cut: float,
    folded: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Compute moments under a Gaussian whose width varies with trace, time and frequency.

    The Gaussian is truncated at `cut` widths or later. `carriers` (bin, power, lag, 2) holds every factor of
    the weights except the Gaussian and the powers of σ. `ends` is empty, or comes from `thin_sigma`: the
    slightest change in the truncation can move a coefficient to another bin.
    """
    traces, _, bins, powers, width = moments.shape
    most, lags_per_second = folded.shape[1] // LAGS_PER_PASS, cut / dt
    starts, passes = vectors(bins, 3), np.empty((bins, 2), np.int64)
    for trace in range(traces):
        for t in range(0, width, LANES):
            longest = 0
            # In a loop of their own, these long chains of steps overlap.
            for bin in range(bins):
                widths = load(sigma, (trace, bin, t))
                if ends.size:
                    end = load(ends, (trace, bin, t))
                    store(starts, (bin, 2, 0), end)
                    passes[bin, 0], passes[bin, 1] = (
                        min(int(smallest(end)), most),
                        min(int(largest(end)), most),
                    )
                else:
                    passes[bin, 0] = passes[bin, 1] = min(_passes(widths, lags_per_second), most)
                longest, step = max(longest, passes[bin, 1]), dt / widths
                store(starts, (bin, 0, 0), step)
                store(starts, (bin, 1, 0), decay(0.5 * step * step))
            _fold(padded, offsets, trace, start + t, LAGS_PER_PASS * longest, folded)
            for bin in range(bins):
                step = factor = load(starts, (bin, 0, 0))
                for power in range(0, powers, 2):
                    if power + 1 < powers:
                        sums = _under_gaussian(folded, carriers, bin, power, passes, starts, True)
                        store(moments, (trace, 0, bin, power + 1, t), sums[2] * (factor * step))
                        store(moments, (trace, 1, bin, power + 1, t), sums[3] * (factor * step))
                    else:
                        sums = _under_gaussian(folded, carriers, bin, power, passes, starts, False)
                    store(moments, (trace, 0, bin, power, t), sums[0] * factor)
                    store(moments, (trace, 1, bin, power, t), sums[1] * factor)
                    factor *= step * step
