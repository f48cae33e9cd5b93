"""Estimates where each coefficient belongs: its instantaneous frequency, group delay or local maximum.

The shapes are those of `moments.py`, and results are (trace, bin, time). `sigma` may hold one trace that
applies to all.
"""

import math

import numpy as np

from tfvol.simd.compile import inlined, kernel
from tfvol.simd.functions import (
    Complex,
    less_product,
    log2,
    maximum,
    minimum,
    norm,
    product,
    reciprocal,
    scaled,
)
from tfvol.simd.lanes import LANES, Lanes, floor, full, largest, load, store, where
from tfvol.transforms.kernels.moments import moment

DROPPED = -1e9  # the target of a coefficient that is discarded
PIVOT = 1e-3  # a pivot below this counts as vanished. A tone's are 1, 2 and 6.
_LEVELS = 128.0  # more than the range of log₂|M₀|²
_PER_TURN = 1 / (2 * math.pi)


@inlined
def _weakest(gamma: float) -> float:
    return max(gamma * gamma, 1e-30)


@kernel
def instantaneous_frequency(
    moments: np.ndarray, sigma: np.ndarray, bins: np.ndarray, gamma: float, limit: float, target: np.ndarray
) -> None:
    """Fill `target` with f̂ = f + Im(M₁/M₀) / 2πσ.

    A coefficient is dropped if it is weaker than `gamma`, or would move more than `limit` / 2πσ.
    """
    weakest = _weakest(gamma)
    for trace in range(moments.shape[0]):
        shared = trace % sigma.shape[0]
        for bin in range(bins.size):
            for t in range(0, moments.shape[4], LANES):
                m0, m1 = moment(moments, trace, bin, 0, t), moment(moments, trace, bin, 1, t)
                power, cross = norm(m0), m1[1] * m0[0] - m1[0] * m0[1]
                moved = bins[bin] + cross * _PER_TURN / (power * load(sigma, (shared, bin, t)))
                kept = (power > weakest) & (abs(cross) <= limit * power)
                store(target, (trace, bin, t), where(kept, moved, DROPPED))


@inlined
def _add_order(total: Lanes, u: Complex, v: Complex, pivot: Complex) -> tuple[Lanes, Complex]:
    """Return total + Im(u·v / pivot), and 1 / pivot. A vanished pivot makes both NaN from then on."""
    inverse = scaled(reciprocal(pivot), where(norm(pivot) > PIVOT * PIVOT, 1.0, math.nan))
    return total + product(product(u, v), inverse)[1], inverse


@kernel
def higher_order_frequency(
    moments: np.ndarray, sigma: np.ndarray, bins: np.ndarray, gamma: float, limit: float, target: np.ndarray
) -> None:
    """Fill `target` with f̂ = f + Im(c₀) / 2πσ of order N = 2 to 4, from moments 0 to 2N − 2.

    c solves Σ_k c_k·M_{j+k} = M_{j+1} − j·M_{j−1}. The M_{j+1} are a column of the matrix and add only to c₁.
    With m = M/M₀ that leaves c₀ = uᵀA⁻¹v, where A_jk = m_{j+k} − m_j·m_k, u_j = m_j and v_j = j·m_{j−1} for
    j, k ≥ 1. Each step of the elimination gives the next order. A coefficient uses the highest order whose
    pivots do not vanish and that moves it no more than `limit` / 2πσ.
    """
    weakest, powers = _weakest(gamma), moments.shape[3]
    for trace in range(moments.shape[0]):
        shared = trace % sigma.shape[0]
        for bin in range(bins.size):
            for t in range(0, moments.shape[4], LANES):
                m0 = moment(moments, trace, bin, 0, t)
                unit, one = reciprocal(m0), (full(1.0), full(0.0))
                m1 = product(moment(moments, trace, bin, 1, t), unit)
                m2 = product(moment(moments, trace, bin, 2, t), unit)
                shift, per_a11 = _add_order(full(0.0), m1, one, less_product(m2, m1, m1))
                best = where(abs(shift) <= limit, shift, m1[1])
                if powers > 3:
                    m3 = product(moment(moments, trace, bin, 3, t), unit)
                    m4 = product(moment(moments, trace, bin, 4, t), unit)
                    a12 = less_product(m3, m1, m2)
                    l2 = product(a12, per_a11)
                    u2, v2 = less_product(m2, l2, m1), less_product(scaled(m1, 2.0), l2, one)
                    a22 = less_product(less_product(m4, m2, m2), l2, a12)
                    shift, per_a22 = _add_order(shift, u2, v2, a22)
                    best = where(abs(shift) <= limit, shift, best)
                    if powers > 5:
                        m5 = product(moment(moments, trace, bin, 5, t), unit)
                        m6 = product(moment(moments, trace, bin, 6, t), unit)
                        a13 = less_product(m4, m1, m3)
                        a23 = less_product(less_product(m5, m2, m3), l2, a13)
                        l3, k3 = product(a13, per_a11), product(a23, per_a22)
                        u3 = less_product(less_product(m3, l3, m1), k3, u2)
                        v3 = less_product(less_product(scaled(m2, 3.0), l3, one), k3, v2)
                        a33 = less_product(less_product(less_product(m6, m3, m3), l3, a13), k3, a23)
                        shift, _ = _add_order(shift, u3, v3, a33)
                        best = where(abs(shift) <= limit, shift, best)
                moved = bins[bin] + best * _PER_TURN / load(sigma, (shared, bin, t))
                kept = (norm(m0) > weakest) & (abs(best) <= limit)
                store(target, (trace, bin, t), where(kept, moved, DROPPED))


@kernel
def group_delay(
    moments: np.ndarray,
    sigma: np.ndarray,
    start: int,
    samples: int,
    dt: float,
    gamma: float,
    when: np.ndarray,
) -> None:
    """Fill `when` with t̂ = t + σ·Re(M₁/M₀), in samples and clipped to the trace.

    A coefficient is dropped if it is weaker than `gamma`.
    """
    weakest, lane = _weakest(gamma), load(np.arange(LANES, dtype=np.float32), (0,))
    for trace in range(moments.shape[0]):
        shared = trace % sigma.shape[0]
        for bin in range(moments.shape[2]):
            for t in range(0, moments.shape[4], LANES):
                m0, m1 = moment(moments, trace, bin, 0, t), moment(moments, trace, bin, 1, t)
                power, now = norm(m0), lane + (start + t)
                delay = (m1[0] * m0[0] + m1[1] * m0[1]) * load(sigma, (shared, bin, t)) / (power * dt)
                moved = minimum(maximum(now + delay, 0.0), samples - 1.0)
                store(when, (trace, bin, t), where((power > weakest) & (now < samples), moved, DROPPED))


@inlined
def nearest_bin(target: Lanes, per_step: float, last: float) -> Lanes:
    """Return the nearest of bins 0 to `last`, evenly spaced from 0 Hz. Targets beyond go to the end bins."""
    return minimum(maximum(floor(target * per_step + 0.5), 0.0), last)


@inlined
def _summit(level: np.ndarray, bins: np.ndarray, bin: int) -> tuple[Lanes, Lanes]:
    """Return a bin's rank as a maximum, and the frequency to which it would attract coefficients.

    A bin that is higher than both neighbours outranks every bin on a flank, and gives the vertex of the
    parabola through the three. Any other bin gives the frequency of its higher neighbour.
    """
    lower, upper = max(bin - 1, 0), min(bin + 1, bins.size - 1)
    below, here, above = load(level, (lower, 0)), load(level, (bin, 0)), load(level, (upper, 0))
    f, down, up = bins[bin], bins[bin] - bins[lower], bins[upper] - bins[bin]
    rise, fall = (here - below) * up, (here - above) * down
    vertex = where(rise + fall > 0.0, f + 0.5 * (rise * up - fall * down) / (rise + fall), f)
    top = (here >= maximum(below, above)) & (here > DROPPED)
    return where(top, here + _LEVELS, here), where(top, vertex, where(above > below, f + up, f - down))


@kernel
def local_maximum(
    moments: np.ndarray,
    sigma: np.ndarray,
    bins: np.ndarray,
    gamma: float,
    radius_hz: float,
    radius_lobes: float,
    scratch: np.ndarray,
    target: np.ndarray,
) -> None:
    """Fill `target` with the frequency of the largest nearby peak of |M₀|, interpolated between bins.

    The search radius is `radius_hz` + `radius_lobes` / 2πσ. The largest coefficient is used only if there is
    no peak within it; otherwise the flank of a strong component would capture the coefficients of a weak one.
    `scratch` is (3, bin, LANES).
    """
    weakest, level, ranks, places = _weakest(gamma), scratch[0], scratch[1], scratch[2]
    for trace in range(moments.shape[0]):
        shared = trace % sigma.shape[0]
        for t in range(0, moments.shape[4], LANES):
            for bin in range(bins.size):
                power = norm(moment(moments, trace, bin, 0, t))
                store(level, (bin, 0), where(power > weakest, log2(power), DROPPED))
            for bin in range(bins.size):
                rank, place = _summit(level, bins, bin)
                store(ranks, (bin, 0), rank)
                store(places, (bin, 0), place)
            first = 0
            for bin in range(bins.size):
                f, radius = bins[bin], radius_hz + radius_lobes * _PER_TURN / load(sigma, (shared, bin, t))
                farthest = largest(radius)
                while first > 0 and f - bins[first - 1] <= farthest:
                    first -= 1
                while f - bins[first] > farthest:
                    first += 1
                best, found = full(DROPPED), full(f)
                for other in range(first, bins.size):
                    distance = abs(bins[other] - f)
                    if distance > farthest:
                        break
                    height = where(distance <= radius, load(ranks, (other, 0)), DROPPED)
                    found = where(height > best, load(places, (other, 0)), found)
                    best = maximum(height, best)
                found = minimum(maximum(found, f - radius), f + radius)
                store(target, (trace, bin, t), where(load(level, (bin, 0)) > DROPPED, found, DROPPED))
