"""A multirate filter bank that gives M₀ of whole traces in a few frequency bins.

A short windowed sum is taken at every few samples, and the output is interpolated between the sums. A bin's
*spread* is its number of output samples for each sum: 1, 4 or 8.

    phases   (position)          the padded trace, then its polyphase components for each hop
    pairs    (pair, 5)           two bins that share their loads; their spread, their lags, their `offsets`
    offsets  (hop, lag, 2)       where x(t+u) and x(t−u) lie in `phases`, for the first sum
    weights  (pair, lag, 4 or 8) of each bin's real and imaginary part; 8 under an off-centre window
    taps     (bin, TAPS, phase)  of the interpolation; outer ones may be 0
    phasors  (bin, 2, position)  the carrier at each output sample, then its conjugate at each sum
"""

import numpy as np

from tfvol.simd.compile import inlined, kernel
from tfvol.simd.functions import Complex, product, vectors
from tfvol.simd.lanes import LANES, Lanes, full, load, store, unzipped, zipped

TAPS, LEAD = 8, 3  # sums that an output sample lies among, and those of them before its own
SPREADS = (8, 4)
STRETCH = max(SPREADS) * LANES  # output samples; work begins at a multiple of it


@inlined
def _split_phases(phases: np.ndarray, hop: int, start: int, series: int) -> None:
    if hop == 4:
        for place in range(0, series, LANES):
            for phase, part in enumerate(_four_unzipped(phases, 4 * place)):
                store(phases, (start + phase * series + place,), part)
    elif hop == 8:
        for place in range(0, series, LANES):
            earlier, later = (
                _four_unzipped(phases, 8 * place),
                _four_unzipped(phases, 8 * place + 4 * LANES),
            )
            for phase in range(4):
                first, second = unzipped(earlier[phase], later[phase])
                store(phases, (start + phase * series + place,), first)
                store(phases, (start + (phase + 4) * series + place,), second)
    else:
        for phase in range(hop):
            for place in range(series):
                phases[np.uint64(start + phase * series + place)] = phases[np.uint64(place * hop + phase)]


@inlined
def _four_unzipped(line: np.ndarray, at: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    earlier = unzipped(load(line, (at,)), load(line, (at + LANES,)))
    later = unzipped(load(line, (at + 2 * LANES,)), load(line, (at + 3 * LANES,)))
    even, odd = unzipped(earlier[0], later[0]), unzipped(earlier[1], later[1])
    return even[0], odd[0], even[1], odd[1]


@inlined
def _sums(
    phases: np.ndarray, offsets: np.ndarray, weights: np.ndarray, hop: int, pair: int, lags: int, at: int
) -> tuple[Complex, Complex]:
    a = b = c = d = full(0.0)
    own, of_hop = np.uint64(pair), np.uint64(hop)  # unsigned: no check for wrapping
    for lag in range(np.uint64(lags)):
        later, earlier = (
            load(phases, (offsets[of_hop, lag, 0] + at,)),
            load(phases, (offsets[of_hop, lag, 1] + at,)),
        )
        even, odd = later + earlier, later - earlier
        a += even * weights[own, lag, 0]
        b += odd * weights[own, lag, 1]
        c += even * weights[own, lag, 2]
        d += odd * weights[own, lag, 3]
    for lag in range(np.uint64(lags * (weights.shape[2] > 4))):
        later, earlier = (
            load(phases, (offsets[of_hop, lag, 0] + at,)),
            load(phases, (offsets[of_hop, lag, 1] + at,)),
        )
        even, odd = later + earlier, later - earlier
        a += odd * weights[own, lag, 4]
        b += even * weights[own, lag, 5]
        c += odd * weights[own, lag, 6]
        d += even * weights[own, lag, 7]
    return (a, b), (c, d)


@inlined
def _four_phases(
    sums: np.ndarray, line: int, at: int, taps: np.ndarray, bin: int, unused: int, first: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Interpolate four phases, and return them in time order. Of eight, `taps` has the even ones first."""
    a = b = c = d = full(0.0)
    own, phase = np.uint64(bin), np.uint64(first)
    for tap in range(np.uint64(unused), np.uint64(TAPS - unused)):
        x = load(sums, (line, at + np.int64(tap)))
        a += x * taps[own, tap, phase]
        b += x * taps[own, tap, phase + np.uint64(1)]
        c += x * taps[own, tap, phase + np.uint64(2)]
        d += x * taps[own, tap, phase + np.uint64(3)]
    even, odd = zipped(a, c), zipped(b, d)
    return zipped(even[0], odd[0]) + zipped(even[1], odd[1])


@inlined
def _interpolate(
    lines: np.ndarray, line: int, taps: np.ndarray, bin: int, spread: int, width: int, result: int
) -> None:
    unused = 0 if taps[bin, 0, 0] else 1
    for at in range(0, -(-width // spread), LANES):
        t, step = spread * at, (spread >> 2) * LANES
        a, b, c, d = _four_phases(lines, line, at, taps, bin, unused, 0)
        store(lines, (result, t), a)
        store(lines, (result, t + step), b)
        store(lines, (result, t + 2 * step), c)
        store(lines, (result, t + 3 * step), d)
        if spread == 8:
            a, b, c, d = _four_phases(lines, line, at, taps, bin, unused, 4)
            _zip_in(lines, result, t, a)
            _zip_in(lines, result, t + step, b)
            _zip_in(lines, result, t + 2 * step, c)
            _zip_in(lines, result, t + 3 * step, d)


@inlined
def _zip_in(lines: np.ndarray, line: int, t: int, odd: Lanes) -> None:
    earlier, later = zipped(load(lines, (line, t)), odd)
    store(lines, (line, t), earlier)
    store(lines, (line, t + LANES), later)


@inlined
def _rotated(value: Complex, phasors: np.ndarray, bin: int, at: int) -> Complex:
    return product(value, (load(phasors, (bin, 0, at)), load(phasors, (bin, 1, at))))


@inlined
def _as_parts(
    lines: np.ndarray,
    line: int,
    phasors: np.ndarray,
    is_rotated: bool,
    start: int,
    out: np.ndarray,
    trace: int,
    bin: int,
) -> None:
    for t in range(0, out.shape[3], LANES):
        value = load(lines, (line, t)), load(lines, (line + 1, t))
        real, imag = _rotated(value, phasors, bin, start + t) if is_rotated else value
        store(out, (trace, 0, bin, t), real)
        store(out, (trace, 1, bin, t), imag)


@inlined
def _as_complex(
    lines: np.ndarray,
    line: int,
    phasors: np.ndarray,
    is_rotated: bool,
    scale: float,
    out: np.ndarray,
    trace: int,
    bin: int,
) -> None:
    size = out.shape[2]
    for at in range(0, size, 2 * LANES):
        value = load(lines, (line, at >> 1)), load(lines, (line + 1, at >> 1))
        real, imag = _rotated(value, phasors, bin, at >> 1) if is_rotated else value
        earlier, later = zipped(real * scale, imag * scale)
        if at + 2 * LANES <= size:
            store(out, (trace, bin, at), earlier)
            store(out, (trace, bin, at + LANES), later)
        else:
            store(lines, (line, 0), earlier)
            store(lines, (line, LANES), later)
            for place in range(size - at):
                out[trace, bin, at + place] = lines[line, place]


@kernel
def filter_bank(
    padded: np.ndarray,
    scales: np.ndarray,
    hops: np.ndarray,
    pairs: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    taps: np.ndarray,
    phasors: np.ndarray,
    phases: np.ndarray,
    start: int,
    parts: np.ndarray,
    complexes: np.ndarray,
) -> None:
    """Fill `parts` (trace, 2, bin, time) with real and imaginary parts, from output sample `start` on.

    If `parts` has no traces, fill `complexes` instead and multiply by `scales`. It is a float32 view of
    complex64 (trace, bin, time). `hops` (hop, 3) holds each hop, where its components begin in `phases`, and
    their length.
    """
    width, of_sums = parts.shape[3], phasors.shape[2] // 2
    room = width // LANES + max(SPREADS)
    lines = vectors(6, room).reshape((6, room * LANES))  # the sums of a pair, then one interpolated bin
    for trace in range(len(padded)):
        for at in range(0, padded.shape[1], LANES):
            store(phases, (at,), load(padded, (trace, at)))
        for index in range(len(hops)):
            if hops[index, 0] > 1:
                _split_phases(phases, hops[index, 0], hops[index, 1], hops[index, 2])
        for pair in range(len(pairs)):
            one, other, spread, lags, hop = pairs[pair]
            first, is_spread = start // spread, spread > 1
            for at in range(0, -(-width // spread) + is_spread * (TAPS - 1), LANES):
                a, b = _sums(phases, offsets, weights, hop, pair, lags, first + at)
                if is_spread:
                    place = of_sums + first + at
                    a, b = _rotated(a, phasors, one, place), _rotated(b, phasors, other, place)
                store(lines, (0, at), a[0])
                store(lines, (1, at), a[1])
                store(lines, (2, at), b[0])
                store(lines, (3, at), b[1])
            for member in range(1 + (other != one)):
                bin, line = other if member else one, 4 if is_spread else 2 * member
                for half in range(2 * is_spread):
                    _interpolate(lines, 2 * member + half, taps, bin, spread, width, line + half)
                if len(parts):
                    _as_parts(lines, line, phasors, is_spread, start, parts, trace, bin)
                else:
                    _as_complex(lines, line, phasors, is_spread, scales[trace], complexes, trace, bin)
