"""Elementary functions of lanes, written out because the library's take one number at a time."""

import math

import numpy as np

from tfvol.simd.compile import inlined
from tfvol.simd.lanes import LANES, Lanes, exponent, floor, power_of_two, where

Complex = tuple[Lanes, Lanes]  # real and imaginary parts
_LN2 = math.log(2)


@inlined
def vectors(count: int, each: int) -> np.ndarray:
    """Scratch (count, each, LANES) that starts on a cache line. Numba aligns only to half of one."""
    size = count * each * LANES
    buffer = np.empty(size + 16, np.float32)
    skip = -np.int64(buffer.ctypes.data) % 64 // 4
    return buffer[skip : skip + size].reshape((count, each, LANES))


@inlined
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger of the two; `b` where `a` is NaN."""
    return where(a > b, a, b)


@inlined
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@inlined
def triangle(offset: Lanes, slope: float | np.float32) -> Lanes:
    return maximum(1.0 - abs(offset) * slope, 0.0)


@inlined
def log2(x: Lanes) -> Lanes:
    whole = exponent(x * math.sqrt(2))
    mantissa = x * power_of_two(0.0 - whole)  # between √½ and √2
    z = (mantissa - 1.0) / (mantissa + 1.0)
    zz = z * z
    return whole + (2 / _LN2) * z * (1.0 + zz * (1 / 3 + zz * (1 / 5 + zz * (1 / 7))))


@inlined
def exp2(x: Lanes) -> Lanes:
    x = maximum(x, -100.0)
    whole = floor(x + 0.5)
    y = (x - whole) * _LN2
    series = 1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720))))
    return power_of_two(whole) * (1.0 + y * (1.0 + y * series))


@inlined
def decay(x: Lanes) -> Lanes:
    """1 − exp(−x) for 0 ≤ x ≤ 2, precise also for small x."""
    x = x * (1 / 8)
    y = x * (1.0 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720))))))
    for _ in range(3):
        y = y * (2.0 - y)
    return y


@inlined
def norm(a: Complex) -> Lanes:
    """|a|²"""
    return a[0] * a[0] + a[1] * a[1]


@inlined
def scaled(a: Complex, factor: Lanes) -> Complex:
    return a[0] * factor, a[1] * factor


@inlined
def product(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def less_product(a: Complex, b: Complex, c: Complex) -> Complex:
    """a − b·c"""
    return a[0] - b[0] * c[0] + b[1] * c[1], a[1] - b[0] * c[1] - b[1] * c[0]


@inlined
def reciprocal(a: Complex) -> Complex:
    per_norm = 1.0 / norm(a)
    return a[0] * per_norm, 0.0 - a[1] * per_norm
