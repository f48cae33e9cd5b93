"""Interpolates the moments at every sample from a narrower window's M₀ at every few samples.

Results are in *polyphase order*: a tile's time axis holds every `hop`-th sample from the first, then every
`hop`-th from the second, and so on. All lanes of a vector then use the same weights.
"""

import numpy as np

from tfvol.simd.compile import inlined, kernel
from tfvol.simd.functions import Complex, product, vectors
from tfvol.simd.lanes import LANES, Lanes, full, load, store, zipped


@inlined
def _rotated(value: Complex, phasors: np.ndarray, bin: int, index: int | np.uint64) -> Complex:
    return product(value, (full(phasors[bin, index, 0]), full(phasors[bin, index, 1])))


@inlined
def _put(moments: np.ndarray, trace: int, bin: int, power: int, t: int, value: Complex) -> None:
    half = power & 1
    store(moments, (trace, half, bin, power, t), value[0])
    store(moments, (trace, 1 - half, bin, power, t), value[1])


@kernel
def interpolate_moments(
    coarse: np.ndarray,
    first: int,
    weights: np.ndarray,
    tap_phasors: np.ndarray,
    phase_phasors: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Fill `moments` by interpolation from `coarse` (trace, 2, bin, time).

        M_p(hop·j + phase) = phase_phasor · Σ weights[p, phase, tap] · tap_phasor · coarse[first + j + tap]

    Here j is the lane. The phasors are complex, stored as (bin, tap or phase, 2).
    """
    powers, hop, taps = weights.shape
    near = vectors(taps, 2)
    for trace in range(moments.shape[0]):
        for bin in range(moments.shape[2]):
            for tap in range(taps):
                at = first + tap
                value = load(coarse, (trace, 0, bin, at)), load(coarse, (trace, 1, bin, at))
                real, imag = _rotated(value, tap_phasors, bin, tap)
                store(near, (tap, 0, 0), real)
                store(near, (tap, 1, 0), imag)
            for power in range(powers):
                for pair in range(hop >> 1):
                    even, odd = np.uint64(2 * pair), np.uint64(2 * pair + 1)
                    a = b = c = d = full(0.0)
                    for tap in range(taps):
                        real, imag = load(near, (tap, 0, 0)), load(near, (tap, 1, 0))
                        a += real * weights[power, even, tap]
                        b += imag * weights[power, even, tap]
                        c += real * weights[power, odd, tap]
                        d += imag * weights[power, odd, tap]
                    t = 2 * pair * LANES
                    _put(moments, trace, bin, power, t, _rotated((a, b), phase_phasors, bin, even))
                    _put(moments, trace, bin, power, t + LANES, _rotated((c, d), phase_phasors, bin, odd))


@kernel
def interpolate_fewer(
    coarse: np.ndarray,
    first: int,
    weights: np.ndarray,
    tap_phasors: np.ndarray,
    phase_phasors: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Compute the values of `interpolate_moments` at only every n-th sample.

    `coarse` (trace, 2, bin, series, time) is split into n polyphase series.
    """
    (powers, hop, taps), every = weights.shape, coarse.shape[3]
    near, places = vectors(taps, 4), np.empty((hop, taps, 2), np.int64)
    for phase in range(hop):
        for tap in range(taps):
            places[phase, tap, 0], places[phase, tap, 1] = divmod(every * phase // hop + tap, every)
    for trace in range(moments.shape[0]):
        for bin in range(moments.shape[2]):
            for phase in range(0, hop, 2):
                for member in range(2):
                    for tap in range(taps):
                        at, series = first + places[phase + member, tap, 0], places[phase + member, tap, 1]
                        value = (
                            load(coarse, (trace, 0, bin, series, at)),
                            load(coarse, (trace, 1, bin, series, at)),
                        )
                        real, imag = _rotated(value, tap_phasors, bin, tap)
                        store(near, (tap, 2 * member, 0), real)
                        store(near, (tap, 2 * member + 1, 0), imag)
                even, odd = np.uint64(every * phase % hop), np.uint64(every * (phase + 1) % hop)
                for power in range(powers):
                    a = b = c = d = full(0.0)
                    for tap in range(taps):
                        a += load(near, (tap, 0, 0)) * weights[power, even, tap]
                        b += load(near, (tap, 1, 0)) * weights[power, even, tap]
                        c += load(near, (tap, 2, 0)) * weights[power, odd, tap]
                        d += load(near, (tap, 3, 0)) * weights[power, odd, tap]
                    t = phase * LANES
                    _put(moments, trace, bin, power, t, _rotated((a, b), phase_phasors, bin, even))
                    _put(moments, trace, bin, power, t + LANES, _rotated((c, d), phase_phasors, bin, odd))


@inlined
def _four_zipped(phases: np.ndarray, line: int, first: int, stride: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    even = zipped(load(phases, (line, first, 0)), load(phases, (line, first + 2 * stride, 0)))
    odd = zipped(load(phases, (line, first + stride, 0)), load(phases, (line, first + 3 * stride, 0)))
    return zipped(even[0], odd[0]) + zipped(even[1], odd[1])


@kernel
def collate(phases: np.ndarray) -> None:
    """Put each line of `phases` (line, phase, LANES) in time order. The hop is 4 or 8."""
    for line in range(phases.shape[0]):
        if phases.shape[1] == 4:
            for index, part in enumerate(_four_zipped(phases, line, 0, 1)):
                store(phases, (line, index, 0), part)
        else:
            even, odd = _four_zipped(phases, line, 0, 2), _four_zipped(phases, line, 1, 2)
            for index in range(4):
                earlier, later = zipped(even[index], odd[index])
                store(phases, (line, 2 * index, 0), earlier)
                store(phases, (line, 2 * index + 1, 0), later)
