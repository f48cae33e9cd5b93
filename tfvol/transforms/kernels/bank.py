"""M₀ of whole traces at a few rows: a short sum at every few samples, and interpolation between them.

    dealt    (position)          the padded trace, then a copy for each hop, split into that many series
    pairs    (pair, 5)           two rows that share their loads; their spread, their lags, their `offsets`
    offsets  (hop, lag, 2)       where x(t+u) and x(t−u) lie in `dealt`, for the first sum
    weights  (pair, lag, 4 or 8) of each row's real and imaginary part; 8 under an off-centre window
    taps     (row, TAPS, phase)  of the interpolation; outer ones may be 0
    turns    (row, 2, position)  the carrier at each output sample, then its conjugate at each sum

A row's *spread* is the number of output samples for each sum: 1, 4 or 8.
"""

import numpy as np

from tfvol.simd.compile import inlined, kernel
from tfvol.simd.functions import Complex, product, vectors
from tfvol.simd.lanes import LANES, Lanes, full, load, store, unzipped, zipped

TAPS, LEAD = 8, 3  # sums that an output sample lies among, and those of them before its own
SPREADS = (8, 4)
STRETCH = max(SPREADS) * LANES  # output samples; work begins at a multiple of it


@inlined
def _deal(dealt: np.ndarray, hop: int, start: int, series: int) -> None:
    if hop == 4:
        for place in range(0, series, LANES):
            for phase, part in enumerate(_four_unzipped(dealt, 4 * place)):
                store(dealt, (start + phase * series + place,), part)
    elif hop == 8:
        for place in range(0, series, LANES):
            earlier, later = _four_unzipped(dealt, 8 * place), _four_unzipped(dealt, 8 * place + 4 * LANES)
            for phase in range(4):
                first, second = unzipped(earlier[phase], later[phase])
                store(dealt, (start + phase * series + place,), first)
                store(dealt, (start + (phase + 4) * series + place,), second)
    else:
        for phase in range(hop):
            for place in range(series):
                dealt[np.uint64(start + phase * series + place)] = dealt[np.uint64(place * hop + phase)]


@inlined
def _four_unzipped(line: np.ndarray, at: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    earlier = unzipped(load(line, (at,)), load(line, (at + LANES,)))
    later = unzipped(load(line, (at + 2 * LANES,)), load(line, (at + 3 * LANES,)))
    even, odd = unzipped(earlier[0], later[0]), unzipped(earlier[1], later[1])
    return even[0], odd[0], even[1], odd[1]


@inlined
def _sums(
    dealt: np.ndarray, offsets: np.ndarray, weights: np.ndarray, hop: int, pair: int, lags: int, at: int
) -> tuple[Complex, Complex]:
    a = b = c = d = full(0.0)
    own, of_hop = np.uint64(pair), np.uint64(hop)  # unsigned: no check for wrapping
    for lag in range(np.uint64(lags)):
        later, earlier = (
            load(dealt, (offsets[of_hop, lag, 0] + at,)),
            load(dealt, (offsets[of_hop, lag, 1] + at,)),
        )
        even, odd = later + earlier, later - earlier
        a += even * weights[own, lag, 0]
        b += odd * weights[own, lag, 1]
        c += even * weights[own, lag, 2]
        d += odd * weights[own, lag, 3]
    for lag in range(np.uint64(lags * (weights.shape[2] > 4))):
        later, earlier = (
            load(dealt, (offsets[of_hop, lag, 0] + at,)),
            load(dealt, (offsets[of_hop, lag, 1] + at,)),
        )
        even, odd = later + earlier, later - earlier
        a += odd * weights[own, lag, 4]
        b += even * weights[own, lag, 5]
        c += odd * weights[own, lag, 6]
        d += even * weights[own, lag, 7]
    return (a, b), (c, d)


@inlined
def _four_phases(
    sums: np.ndarray, line: int, at: int, taps: np.ndarray, row: int, unused: int, first: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """In order of time. `taps` holds the even phases first if there are eight."""
    a = b = c = d = full(0.0)
    own, phase = np.uint64(row), np.uint64(first)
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
    lines: np.ndarray, line: int, taps: np.ndarray, row: int, spread: int, width: int, result: int
) -> None:
    unused = 0 if taps[row, 0, 0] else 1
    for at in range(0, -(-width // spread), LANES):
        t, step = spread * at, (spread >> 2) * LANES
        a, b, c, d = _four_phases(lines, line, at, taps, row, unused, 0)
        store(lines, (result, t), a)
        store(lines, (result, t + step), b)
        store(lines, (result, t + 2 * step), c)
        store(lines, (result, t + 3 * step), d)
        if spread == 8:
            a, b, c, d = _four_phases(lines, line, at, taps, row, unused, 4)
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
def _turned(value: Complex, turns: np.ndarray, row: int, at: int) -> Complex:
    return product(value, (load(turns, (row, 0, at)), load(turns, (row, 1, at))))


@inlined
def _as_planes(
    lines: np.ndarray,
    line: int,
    turns: np.ndarray,
    is_turned: bool,
    start: int,
    out: np.ndarray,
    trace: int,
    row: int,
) -> None:
    for t in range(0, out.shape[3], LANES):
        value = load(lines, (line, t)), load(lines, (line + 1, t))
        real, imag = _turned(value, turns, row, start + t) if is_turned else value
        store(out, (trace, 0, row, t), real)
        store(out, (trace, 1, row, t), imag)


@inlined
def _as_complex(
    lines: np.ndarray,
    line: int,
    turns: np.ndarray,
    is_turned: bool,
    scale: float,
    out: np.ndarray,
    trace: int,
    row: int,
) -> None:
    size = out.shape[2]
    for at in range(0, size, 2 * LANES):
        value = load(lines, (line, at >> 1)), load(lines, (line + 1, at >> 1))
        real, imag = _turned(value, turns, row, at >> 1) if is_turned else value
        earlier, later = zipped(real * scale, imag * scale)
        if at + 2 * LANES <= size:
            store(out, (trace, row, at), earlier)
            store(out, (trace, row, at + LANES), later)
        else:
            store(lines, (line, 0), earlier)
            store(lines, (line, LANES), later)
            for place in range(size - at):
                out[trace, row, at + place] = lines[line, place]


@kernel
def filter_bank(
    padded: np.ndarray,
    scales: np.ndarray,
    hops: np.ndarray,
    pairs: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    taps: np.ndarray,
    turns: np.ndarray,
    dealt: np.ndarray,
    start: int,
    planes: np.ndarray,
    complexes: np.ndarray,
) -> None:
    """Fill `planes` (trace, 2, row, time) from output sample `start` on.

    If it has no traces, fill `complexes` instead, times `scales`: complex64 (trace, row, time) as float32.
    `hops` (hop, 3) holds each hop, where its copy begins in `dealt`, and the length of its series.
    """
    width, of_sums = planes.shape[3], turns.shape[2] // 2
    room = width // LANES + max(SPREADS)
    lines = vectors(6, room).reshape((6, room * LANES))  # the sums of a pair, then one row between them
    for trace in range(len(padded)):
        for at in range(0, padded.shape[1], LANES):
            store(dealt, (at,), load(padded, (trace, at)))
        for index in range(len(hops)):
            if hops[index, 0] > 1:
                _deal(dealt, hops[index, 0], hops[index, 1], hops[index, 2])
        for pair in range(len(pairs)):
            one, other, spread, lags, hop = pairs[pair]
            first, is_spread = start // spread, spread > 1
            for at in range(0, -(-width // spread) + is_spread * (TAPS - 1), LANES):
                a, b = _sums(dealt, offsets, weights, hop, pair, lags, first + at)
                if is_spread:
                    place = of_sums + first + at
                    a, b = _turned(a, turns, one, place), _turned(b, turns, other, place)
                store(lines, (0, at), a[0])
                store(lines, (1, at), a[1])
                store(lines, (2, at), b[0])
                store(lines, (3, at), b[1])
            for member in range(1 + (other != one)):
                row, line = other if member else one, 4 if is_spread else 2 * member
                for half in range(2 * is_spread):
                    _interpolate(lines, 2 * member + half, taps, row, spread, width, line + half)
                if len(planes):
                    _as_planes(lines, line, turns, is_spread, start, planes, trace, row)
                else:
                    _as_complex(lines, line, turns, is_spread, scales[trace], complexes, trace, row)
