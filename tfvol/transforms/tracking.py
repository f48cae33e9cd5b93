"""Tracks ridges: the paths that gather the most energy, less penalties on their slope and curvature.

Time is measured in window widths σ and frequency in lobes 1/2πσ, so the penalties suit any window and grid. A
path is first found on a coarse time axis under the slope penalty. It is then moved to the peak at every
sample, and smoothed under the curvature penalty.
"""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import uniform_filter1d

from tfvol.transforms.kernels.ridges import best_path, highest_bins, peel

_STEP = 1 / 3  # of the search, in σ
_FLOOR = 1e-5  # fraction of the strongest energy at its time below which all bins score alike
_SLOPE_COST = 0.1  # for each σ of time at a slope of one lobe in a σ
_STEEPEST = 15.0  # lobes in a σ
_CROSSING_COST = 20.0  # keeps a ridge that has nothing to follow from wandering across a real one
_PEELED_LOBES = 1.5
_MIRRORED_LOBES = 0.5


def track(
    tfr: np.ndarray,
    bins: np.ndarray,
    dt: float,
    sigma: np.ndarray,
    count: int,
    smoothing: float,
    apart: float = 0.0,
) -> np.ndarray:
    """Return `count` ridges (mode, time) in Hz, lowest first, of a real or complex `tfr` (bin, time).

    `sigma` (bin) is the window's width, and `smoothing` the fraction of it over which a ridge stays straight.
    A ridge stays `apart` Hz away from stronger ones.
    """
    size = np.abs(tfr)
    size = np.ascontiguousarray(size / max(size.max(), np.finfo(np.float32).tiny), np.float32)
    power, samples, lobes = size * size, size.shape[1], 1 / (2 * np.pi * sigma)
    # At 0 Hz and Nyquist a real trace meets its mirror image, and squeezed noise piles up into a false ridge.
    power[np.minimum(bins, np.abs(0.5 / dt - bins)) < _MIRRORED_LOBES * lobes] = 0
    typical = float(np.exp(np.average(np.log(sigma), weights=power.sum(axis=1) + 1e-30)))
    hop = max(round(_STEP * typical / dt), 1)
    starts = np.arange(0, samples, hop)
    energy = np.ascontiguousarray(np.add.reduceat(power, starts, axis=1).T)
    centres = (starts + np.minimum(starts + hop, samples) - 1) / 2

    ridges: list[np.ndarray] = []
    searched: list[np.ndarray] = []
    for path in _paths(energy, bins, lobes, hop * dt / typical, 1 / (2 * np.pi * typical), count):
        coarse = np.interp(np.arange(samples), centres, bins[path])
        radius = np.interp(coarse, bins, lobes) + np.abs(np.diff(coarse, append=coarse[-1])) * hop / 2
        place, height = _peaks(tfr, size, bins, dt, coarse, radius)
        ridge = _smoothed(place, height**2, smoothing * typical / dt)
        for stronger, its_path in zip(ridges, searched, strict=True):
            above, below = np.maximum(ridge, stronger + apart), np.minimum(ridge, stronger - apart)
            ridge = np.where(coarse > its_path, above, below)
        ridges.append(ridge)
        searched.append(coarse)
    return np.sort(np.clip(ridges, bins[0], bins[-1]), axis=0)


def _paths(
    energy: np.ndarray, bins: np.ndarray, lobes: np.ndarray, step: float, lobe: float, count: int
) -> list[np.ndarray]:
    """Find the best path through `energy` (step, bin), remove its energy, and repeat `count` times."""
    level = energy.max(axis=1, keepdims=True) + np.float32(1e-12)
    side = np.zeros(energy.shape, np.int16)  # how many of the earlier paths lie below each bin
    paths = []
    for _ in range(count):
        score = np.float32(step) * np.log(energy / level + np.float32(_FLOOR))
        path = best_path(
            score, side, bins, _SLOPE_COST / (step * lobe**2), _STEEPEST * step * lobe, _CROSSING_COST
        )
        peel(energy, bins, path, _PEELED_LOBES * lobes)
        side += np.arange(bins.size) > path[:, None]
        paths.append(path)
    return paths


def _peaks(
    tfr: np.ndarray, size: np.ndarray, bins: np.ndarray, dt: float, coarse: np.ndarray, radius: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequency and size of the peak within `radius` Hz of the `coarse` path, at every time."""
    times, top = np.arange(coarse.size), np.empty(coarse.size, np.int64)
    low = np.minimum(np.searchsorted(bins, coarse - radius), bins.size - 1)
    highest_bins(size, low, np.searchsorted(bins, coarse + radius, "right"), top)
    around = np.clip(top + np.array([[-1], [0], [1]]), 0, bins.size - 1)
    sizes = size[around, times].astype(float)
    place = np.divide(
        (sizes * bins[around]).sum(axis=0), sizes.sum(axis=0), out=coarse.copy(), where=sizes[1] > 0
    )
    value = tfr[around, times].sum(axis=0, dtype=complex)
    if value.imag.any():
        # The instantaneous frequency locates the peak within its bin.
        phasor = value[2:] * value[:-2].conj()
        offset = np.angle(phasor * np.exp(-4j * np.pi * dt * place[1:-1])) / (4 * np.pi * dt)
        half_bin = (bins[around[2]] - bins[around[0]])[1:-1] / 4
        place[1:-1] += np.where(phasor != 0, np.clip(offset, -half_bin, half_bin), 0)
    return place, sizes[1]


def _smoothed(place: np.ndarray, energy: np.ndarray, length: float) -> np.ndarray:
    """Return the curve r that minimises Σ weight · (r − place)² + length⁴ · r″². `length` is in samples."""
    if place.size < 3:
        return place
    weight = energy / (np.abs(uniform_filter1d(energy, 2 * int(3 * length) + 1)) + 1e-12) + 1e-3
    bends = np.full(place.size - 2, min(length, 200) ** 4)  # longer is too ill-conditioned to solve
    bands = np.zeros((3, place.size))
    bands[0] = weight + np.convolve(bends, [1, 4, 1])
    bands[1, :-1], bands[2, :-2] = np.convolve(bends, [-2, -2]), bends
    return solveh_banded(bands, weight * place, lower=True)
