"""First-order synchrosqueezing under non-adaptive windows, with all its steps fused into one call.

One trace's tile then stays in the first-level cache, and threads rarely wait for the GIL.
"""

import numpy as np

from tfvol.simd.compile import inlined, kernel
from tfvol.simd.functions import vectors
from tfvol.simd.lanes import LANES, load, store
from tfvol.transforms.kernels.collect import squeeze_into_bands
from tfvol.transforms.kernels.locate import instantaneous_frequency
from tfvol.transforms.kernels.moments import fixed_moments
from tfvol.transforms.kernels.multirate import collate, interpolate_fewer, interpolate_moments

_TILE_SAMPLES = 64


@inlined
def _put(tile: np.ndarray, values: np.ndarray, first: int, start: int) -> None:
    for trace in range(len(tile)):
        for half in range(2):
            for band in range(tile.shape[2]):
                for t in range(0, tile.shape[3], LANES):
                    store(values, (first + trace, half, band, start + t), load(tile, (trace, half, band, t)))


@kernel
def squeeze_from_coarse(
    coarse: np.ndarray,
    first: int,
    interpolation: tuple[np.ndarray, np.ndarray, np.ndarray],
    sigma: np.ndarray,
    location: tuple[np.ndarray, float, float],
    widths: np.ndarray,
    bands: tuple[np.ndarray, float, np.ndarray],
    values: np.ndarray,
) -> None:
    """Fill `values` (trace, 2, band, time) in time order, from the decimated M₀ in `coarse`.

    Each tuple holds the arguments of one of the fused steps.
    """
    (powers, hop, _), bins, count = interpolation[0].shape, coarse.shape[2], values.shape[2]
    width = hop * LANES
    moments = vectors(2 * bins * powers, hop).reshape((1, 2, bins, powers, width))
    target, phases = vectors(bins, hop).reshape((1, bins, width)), vectors(2 * count, hop)
    tile = phases.reshape((1, 2, count, width))
    for trace in range(len(values)):
        for start in range(0, values.shape[3], width):
            if coarse.ndim == 4:
                interpolate_moments(coarse[trace : trace + 1], first + start // hop, *interpolation, moments)
            else:
                interpolate_fewer(coarse[trace : trace + 1], first + start // hop, *interpolation, moments)
            instantaneous_frequency(moments, sigma, *location, target)
            squeeze_into_bands(moments, sigma, widths, target, *bands, tile)
            collate(phases)
            _put(tile, values, trace, start)


@kernel
def squeeze_from_traces(
    padded: np.ndarray,
    offsets: np.ndarray,
    first: int,
    comb: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    sigma: np.ndarray,
    location: tuple[np.ndarray, float, float],
    widths: np.ndarray,
    bands: tuple[np.ndarray, float, np.ndarray],
    values: np.ndarray,
) -> None:
    """Fill `values` as `squeeze_from_coarse` does, but compute the moments directly from the traces."""
    (_, bins, width), count = sigma.shape, values.shape[2]
    group = max(_TILE_SAMPLES // width, 1)
    sums = vectors(group * 4 * bins, width // LANES).reshape((group, 2, 2 * bins, width))
    moments = sums.reshape((group, 2, bins, 2, width))
    target = vectors(group * bins, width // LANES).reshape((group, bins, width))
    tile = vectors(group * 2 * count, width // LANES).reshape((group, 2, count, width))
    for trace in range(0, len(values), group):
        some = min(group, len(values) - trace)
        for start in range(0, values.shape[3], width):
            fixed_moments(padded[trace : trace + some], offsets, first + start, *comb, sums[:some])
            instantaneous_frequency(moments[:some], sigma, *location, target)
            squeeze_into_bands(moments[:some], sigma, widths, target, *bands, tile)
            _put(tile[:some], values, trace, start)
