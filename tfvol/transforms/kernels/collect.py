"""Moves a tile's coefficients to their places in `values` (trace, real and imaginary, frequency, time).

The new frequency `target` and the new time `when` come from `locate.py`. The other shapes are those of
`moments.py`. `gains` (frequency, 2) is the complex factor that makes a unit cosine read 1.
"""

import numpy as np

from tfvol.simd.compile import inlined, kernel
from tfvol.simd.functions import Complex, maximum, norm, product, scaled, triangle, vectors
from tfvol.simd.lanes import (
    LANES,
    Lanes,
    floor,
    full,
    largest,
    load,
    smallest,
    store,
    unzipped,
    where,
    zipped,
)
from tfvol.transforms.kernels.locate import DROPPED, nearest_bin
from tfvol.transforms.kernels.moments import moment


@inlined
def _gain(gains: np.ndarray, bin: int) -> Complex:
    return full(gains[bin, 0]), full(gains[bin, 1])


@inlined
def _put(values: np.ndarray, trace: int, bin: int, t: int, value: Complex) -> None:
    store(values, (trace, 0, bin, t), value[0])
    store(values, (trace, 1, bin, t), value[1])


@kernel
def squeeze_into_bands(
    moments: np.ndarray,
    sigma: np.ndarray,
    widths: np.ndarray,
    target: np.ndarray,
    centres: np.ndarray,
    half_width: float,
    gains: np.ndarray,
    values: np.ndarray,
) -> None:
    """Sum M₀ · σ · width · triangle(target − centre) for each of the ascending `centres`.

    A band sums only the range of bins in which some lane lands near it. The others would add exact zeros.
    """
    bins, slope, near = moments.shape[2], np.float32(1 / half_width), 1.01 * half_width
    # Bins lie far apart in memory and evict each other from the cache, so they are copied together.
    scratch, highest, lowest = vectors(bins, 3), np.empty(bins, np.float32), np.empty(bins, np.float32)
    for trace in range(moments.shape[0]):
        shared = trace % sigma.shape[0]
        for t in range(0, moments.shape[4], LANES):
            for bin in range(bins):
                term = scaled(moment(moments, trace, bin, 0, t), load(sigma, (shared, bin, t)) * widths[bin])
                moved = load(target, (trace, bin, t))
                store(scratch, (bin, 0, 0), term[0])
                store(scratch, (bin, 1, 0), term[1])
                store(scratch, (bin, 2, 0), moved)
                highest[bin] = largest(maximum(moved, 0.0))
                lowest[bin] = smallest(where(moved > DROPPED, maximum(moved, 0.0), np.inf))
            for bin in range(bins - 2, -1, -1):
                lowest[bin] = min(lowest[bin], lowest[bin + 1])
            first = stop = 0
            for band in range(centres.size):
                while first < bins and highest[first] < centres[band] - near:
                    first += 1
                while stop < bins and lowest[stop] < centres[band] + near:
                    stop += 1
                real = imag = full(0.0)
                for bin in range(first, stop):
                    share = triangle(load(scratch, (bin, 2, 0)) - centres[band], slope)
                    real += share * load(scratch, (bin, 0, 0))
                    imag += share * load(scratch, (bin, 1, 0))
                _put(values, trace, band, t, product((real, imag), _gain(gains, band)))


@kernel
def squeeze_into_bins(
    moments: np.ndarray,
    sigma: np.ndarray,
    widths: np.ndarray,
    target: np.ndarray,
    step: float,
    gains: np.ndarray,
    values: np.ndarray,
) -> None:
    """Add M₀ · σ · width to the bin of `values` that is nearest each target. All bins have one gain."""
    bins, last = moments.shape[2], values.shape[2] - 1.0
    # Sums are scattered as complex numbers, in scratch that stays in the nearest cache.
    scratch, sums, nearest = vectors(bins, 2), vectors(values.shape[2], 2), vectors(bins, 1).reshape(-1)
    each_term, each_sum = scratch.reshape(-1).view(np.complex64), sums.reshape(-1).view(np.complex64)
    places, lane = np.empty(nearest.size, np.uint32), load(np.arange(LANES, dtype=np.float32), (0,))
    for trace in range(moments.shape[0]):
        shared = trace % sigma.shape[0]
        for t in range(0, moments.shape[4], LANES):
            for bin in range(bins):
                moved = load(target, (trace, bin, t))
                share = where(moved > DROPPED, load(sigma, (shared, bin, t)) * widths[bin], 0.0)
                term = scaled(product(moment(moments, trace, bin, 0, t), _gain(gains, 0)), share)
                earlier, later = zipped(term[0], term[1])
                store(scratch, (bin, 0, 0), earlier)
                store(scratch, (bin, 1, 0), later)
                store(nearest, (bin * LANES,), nearest_bin(moved, 1 / step, last) * LANES + lane)
            for index in range(places.size):
                places[index] = np.int32(nearest[index])
            each_sum[:] = 0
            for index in range(places.size):
                each_sum[places[index]] += each_term[index]
            for bin in range(values.shape[2]):
                _put(values, trace, bin, t, unzipped(load(sums, (bin, 0, 0)), load(sums, (bin, 1, 0))))


@kernel
def extract(
    moments: np.ndarray,
    target: np.ndarray,
    bins: np.ndarray,
    half_width: float,
    step: float,
    gains: np.ndarray,
    values: np.ndarray,
) -> None:
    """Keep the coefficients whose instantaneous frequency matches their bin's (synchroextraction).

    At chosen frequencies the result is M₀ · triangle(target − f). With a bin every `step` Hz, it is M₀ where
    the target is nearest to the coefficient's own bin, and 0 elsewhere.
    """
    for trace in range(moments.shape[0]):
        for bin in range(bins.size):
            for t in range(0, moments.shape[4], LANES):
                moved = load(target, (trace, bin, t))
                if step:
                    share = where(abs(floor(moved * (1 / step) + 0.5) - bin) < 0.5, 1.0, 0.0)
                else:
                    share = triangle(moved - bins[bin], 1 / half_width)
                term = product(moment(moments, trace, bin, 0, t), _gain(gains, bin))
                _put(values, trace, bin, t, scaled(term, share))


@inlined
def _between(when: Lanes, split: bool) -> tuple[Lanes, Lanes]:
    """Return the sample at or before `when`, and the fraction that goes to the next one.

    Without `split`, return the nearest sample and 0.
    """
    when = where(when > DROPPED, when, 0.0)
    if split:
        return floor(when), when - floor(when)
    return floor(when + 0.5), full(0.0)


@inlined
def _scatter(
    amounts: Lanes, before: Lanes, after: Lanes, bins: Lanes, scratch: np.ndarray, tfr: np.ndarray
) -> None:
    """Add `amounts` to tfr[bins, before], except for the fraction `after`, which goes to the next sample."""
    store(scratch, (0, 0), bins)
    store(scratch, (1, 0), before)
    store(scratch, (2, 0), amounts - amounts * after)
    store(scratch, (3, 0), amounts * after)
    for lane in range(LANES):
        bin, t = np.uint32(scratch[0, lane]), np.uint32(scratch[1, lane])
        tfr[bin, t] += scratch[2, lane]
        tfr[bin, t + np.uint32(1)] += scratch[3, lane]


@kernel
def squeeze_in_time(
    moments: np.ndarray, when: np.ndarray, carrier: np.ndarray, start: int, split: bool, values: np.ndarray
) -> None:
    """Add M₀ · conj(carrier) to whole traces at `when`. `carrier` (2, bin, time) is exp(i2πft).

    `values` is at least one sample longer than the trace.
    """
    scratch = np.empty((4, LANES), np.float32)
    for trace in range(moments.shape[0]):
        real, imag = values[trace, 0], values[trace, 1]
        for bin in range(moments.shape[2]):
            for t in range(0, moments.shape[4], LANES):
                moved = load(when, (trace, bin, t))
                phasor = load(carrier, (0, bin, start + t)), 0.0 - load(carrier, (1, bin, start + t))
                term = product(moment(moments, trace, bin, 0, t), phasor)
                term = scaled(term, where(moved > DROPPED, 1.0, 0.0))
                before, after = _between(moved, split)
                _scatter(term[0], before, after, full(bin), scratch, real)
                _scatter(term[1], before, after, full(bin), scratch, imag)


@kernel
def modulate(carrier: np.ndarray, gains: np.ndarray, values: np.ndarray) -> None:
    """Multiply `values` by the carrier and the gains."""
    for trace in range(values.shape[0]):
        for bin in range(values.shape[2]):
            for t in range(0, values.shape[3], LANES):
                value = load(values, (trace, 0, bin, t)), load(values, (trace, 1, bin, t))
                phasor = load(carrier, (0, bin, t)), load(carrier, (1, bin, t))
                _put(values, trace, bin, t, product(product(value, phasor), _gain(gains, bin)))


@kernel
def reassign(
    moments: np.ndarray,
    sigma: np.ndarray,
    widths: np.ndarray,
    target: np.ndarray,
    when: np.ndarray,
    centres: np.ndarray,
    bin_spans: np.ndarray,
    half_width: float,
    step: float,
    values: np.ndarray,
) -> None:
    """Add the energy |M₀|² · σ · width to the real part of whole traces, at `target` and `when`.

    It goes to the nearest of the bins, which are `step` Hz apart. If `step` is 0, it goes to the triangular
    bands around `centres`.
    """
    scratch = np.empty((4, LANES), np.float32)
    for trace in range(moments.shape[0]):
        shared, tfr = trace % sigma.shape[0], values[trace, 0]
        for bin in range(moments.shape[2]):
            for t in range(0, moments.shape[4], LANES):
                moved, instant = load(target, (trace, bin, t)), load(when, (trace, bin, t))
                energy = norm(moment(moments, trace, bin, 0, t)) * load(sigma, (shared, bin, t)) * widths[bin]
                energy = where((moved > DROPPED) & (instant > DROPPED), energy, 0.0)
                before, after = _between(instant, step == 0)
                if step:
                    _scatter(
                        energy, before, after, nearest_bin(moved, 1 / step, centres.size - 1.0), scratch, tfr
                    )
                    continue
                for band in range(centres.size):
                    if bin_spans[band, 0] <= bin < bin_spans[band, 1]:
                        share = energy * triangle(moved - centres[band], 1 / half_width)
                        if largest(share) > 0:
                            _scatter(share, before, after, full(band), scratch, tfr)
