"""Splits a Gaussian window into two narrower ones for multirate.py. Lengths are in samples."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e

from tfvol.transforms.windows.weights import cut_for

HOPS = (8, 4)  # a shorter one saves nothing, and a longer one makes tiles too wide
_TAPS = (6, 8, 10, 12, 14, 16, 20, 24, 32, 48)
_TOLERANCE = 1.2e-4  # rms, of each moment's window: what cutting a Gaussian at 4σ loses
_ROUNDING = 3e-7  # of the first step, which large weights magnify


class Split(NamedTuple):
    first: float  # σ of the first window
    hop: int
    taps: np.ndarray  # the lags of the first step's samples
    weights: np.ndarray  # (power, phase, tap)


@lru_cache(maxsize=64)
def split_for(sigma: float, powers: int) -> Split | None:
    """Return the accurate split with the fewest taps, or None if no split saves time."""
    for count in (count for count in _TAPS if count < 2.5 * sigma):
        for hop in HOPS:
            widths = count * hop / 2 / np.linspace(3.5, 7.5, 17)
            splits = [_split(sigma, second, hop, count, powers) for second in widths[widths < 0.8 * sigma]]
            errors = [_error(split, sigma) for split in splits]
            if errors and min(errors) < _TOLERANCE:
                return splits[np.argmin(errors)]
    return None


def _split(sigma: float, second: float, hop: int, count: int, powers: int) -> Split:
    """Build the split whose second window has the width `second`.

    A Hermite polynomial times a Gaussian is a derivative of the Gaussian, and differentiation commutes with
    the convolution.
    """
    taps = hop * (np.arange(count) - count // 2 + 1)
    v = (taps - np.arange(hop)[:, None]) / second
    derivatives = hermite_e.hermevander(v, powers - 1) * (sigma / second) ** np.arange(powers)
    polynomials = np.moveaxis(derivatives @ _powers_in_hermite(powers), -1, 0)
    return Split(math.sqrt(sigma**2 - second**2), hop, taps, polynomials * _bell(v) * hop / second)


def _error(split: Split, sigma: float) -> float:
    """Return the relative error of both steps against v^p · exp(−v²/2), for the worst power p."""
    powers, hop, _ = split.weights.shape
    lags = np.linspace(-7, 7, 141) * sigma
    near = (lags - split.taps[:, None]) / split.first
    first = _bell(near) * (np.abs(near) <= cut_for(powers)) / split.first
    v = (lags - np.arange(hop)[:, None]) / sigma
    wanted = np.cumprod([_bell(v) / sigma, *[v] * (powers - 1)], axis=0)
    error = np.abs(split.weights @ first - wanted) + _ROUNDING * np.abs(split.weights) @ first
    return (np.linalg.norm(error, axis=(1, 2)) / np.linalg.norm(wanted, axis=(1, 2))).max()


@lru_cache
def _powers_in_hermite(powers: int) -> np.ndarray:
    """Return the matrix whose column p holds v^p as a sum of Hermite polynomials."""
    return np.array(
        [np.pad(hermite_e.poly2herme([0] * p + [1]), (0, powers - 1 - p)) for p in range(powers)]
    ).T


def _bell(v: np.ndarray) -> np.ndarray:
    return np.exp(-v * v / 2) / math.sqrt(2 * math.pi)
