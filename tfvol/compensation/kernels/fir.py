"""A filter whose taps change at every sample, as a banded matrix; and the way back to whole traces."""

import numpy as np

from tfvol.simd.compile import kernel
from tfvol.simd.lanes import LANES, full, load, store

TRACES_AT_ONCE = 4
FADE_LEVEL = 0.7  # of the rms further inside; an end that is weaker counts as fading out
_LARGEST = np.finfo(np.float32).max


@kernel
def spread_taps(filters: np.ndarray, hop: int, bands: np.ndarray) -> None:
    """Interpolate `filters` (time, lag), one every `hop` samples, into `bands` (stretch, in, out).

    A stretch of the output is then its matrix times the input from `reach` before it to `reach` after.
    """
    last, width, lags = filters.shape[0] - 1, bands.shape[2], filters.shape[1]
    bands.fill(0)
    for stretch in range(bands.shape[0]):
        for column in range(width):
            index, step = divmod(stretch * width + column, hop)
            here, after, share = filters[min(index, last)], filters[min(index + 1, last)], step / hop
            for lag in range(lags):
                bands[stretch, column + lags - 1 - lag, column] = here[lag] + share * (after[lag] - here[lag])


@kernel
def multiply_bands(padded: np.ndarray, count: int, bands: np.ndarray, filtered: np.ndarray) -> None:
    """Fill `count` rows of `filtered`, rounded up to TRACES_AT_ONCE, from stretches of LANES samples.

    BLAS would do as well, but on AVX2 it rounds a row by its place in the batch.
    """
    for stretch in range(bands.shape[0]):
        start = stretch * LANES
        for trace in range(0, count, TRACES_AT_ONCE):
            a = b = c = d = full(0.0)
            for step in range(bands.shape[1]):
                taps, t = load(bands, (stretch, step, 0)), np.uint64(start + step)
                a += taps * padded[trace, t]
                b += taps * padded[trace + 1, t]
                c += taps * padded[trace + 2, t]
                d += taps * padded[trace + 3, t]
            store(filtered, (trace, start), a)
            store(filtered, (trace + 1, start), b)
            store(filtered, (trace + 2, start), c)
            store(filtered, (trace + 3, start), d)


@kernel
def follow_fades(padded: np.ndarray, reach: int, zones: np.ndarray, filtered: np.ndarray) -> None:
    """Where a zone fades out towards an end, blend `filtered` back into the input in `padded`.

    A filter would spill the stronger samples further inside over such a taper.
    """
    for zone in range(zones.shape[0]):
        trace, start, stop = zones[zone, 0], zones[zone, 1], zones[zone, 2]
        x, y, length = padded[trace, reach:], filtered[trace], min(reach, (stop - start) // 2)
        for edge, way in ((start, 1), (stop - 1, -1)):
            inside = 1e-60
            for step in range(length):
                inside += float(x[edge + way * step]) ** 2
            outside = 0.0
            for step in range(length):
                t = edge + way * step
                outside += float(x[t]) ** 2
                share = outside * length / ((step + 1) * inside * FADE_LEVEL**2)
                if share >= 1:
                    break
                y[t] = x[t] + share * (y[t] - x[t])


@kernel
def keep_zones(filtered: np.ndarray, zones: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    """Copy the live zones into `out`, at each trace's own scale and never beyond float32. The rest is 0."""
    out.fill(0)
    for zone in range(zones.shape[0]):
        trace, start, stop = zones[zone, 0], zones[zone, 1], zones[zone, 2]
        source, target, scale = filtered[trace, start:stop], out[trace, start:stop], scales[trace]
        for t in range(target.size):
            target[t] = max(min(source[t] * scale, _LARGEST), -_LARGEST)
