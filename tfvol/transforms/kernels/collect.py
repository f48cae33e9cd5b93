"""Gather a tile's cells into the output, which is complex64 (trace, frequency, time) seen as float32.

A tile starts at sample `start` and may overhang the end of the trace. `scales` (trace) restores
the input's unit. The other shapes are those of `moments.py`.
"""

import numpy as np

from tfvol.transforms.kernels.compile import kernel

_ZERO = np.float32(0)
_ONE = np.float32(1)


@kernel
def _store(real: np.ndarray, imag: np.ndarray, scale: np.float32, start: int, row: np.ndarray) -> None:
    out = row[2 * start :]
    for t in range(min(real.size, out.size // 2)):
        out[2 * t] = real[t] * scale
        out[2 * t + 1] = imag[t] * scale


@kernel
def keep_in_place(moments: np.ndarray, scales: np.ndarray, start: int, out: np.ndarray) -> None:
    """The unsharpened transform: M₀ of each row."""
    for trace in range(moments.shape[0]):
        for row in range(moments.shape[2]):
            real, imag = moments[trace, 0, row, 0], moments[trace, 1, row, 0]
            _store(real, imag, scales[trace], start, out[trace, row])


@kernel
def squeeze_into_bands(
    moments: np.ndarray,
    sigma: np.ndarray,
    weights: np.ndarray,
    target: np.ndarray,
    centres: np.ndarray,
    row_spans: np.ndarray,
    half_width: float,
    scales: np.ndarray,
    start: int,
    out: np.ndarray,
) -> None:
    """Σ M₀ · σ · weight · triangle(target − centre), over the rows in each centre's span."""
    width = moments.shape[4]
    sum_real, sum_imag = np.empty(width, np.float32), np.empty(width, np.float32)
    slope = np.float32(1 / half_width)
    for trace in range(moments.shape[0]):
        for band in range(centres.size):
            centre = centres[band]
            for t in range(width):
                sum_real[t] = sum_imag[t] = 0
            for row in range(row_spans[band, 0], row_spans[band, 1]):
                real, imag = moments[trace, 0, row, 0], moments[trace, 1, row, 0]
                widths, moved, weight = sigma[trace % sigma.shape[0], row], target[trace, row], weights[row]
                for t in range(width):
                    share = max(_ONE - abs(moved[t] - centre) * slope, _ZERO) * widths[t] * weight
                    sum_real[t] += share * real[t]
                    sum_imag[t] += share * imag[t]
            _store(sum_real, sum_imag, scales[trace], start, out[trace, band])


@kernel
def squeeze_into_rows(
    moments: np.ndarray,
    sigma: np.ndarray,
    weights: np.ndarray,
    target: np.ndarray,
    step: float,
    scales: np.ndarray,
    start: int,
    out: np.ndarray,
) -> None:
    """Add M₀ · σ · weight to the output row nearest its target. Rows lie every `step` Hz from 0.

    A target beyond either end stays on the end row, so the sum over rows is kept.
    """
    width = min(moments.shape[4], out.shape[2] // 2 - start)
    per_step, last = np.float32(1 / step), np.float32(out.shape[1] - 1)
    nearest, share = np.empty(width, np.uint32), np.empty(width, np.float32)
    for trace in range(moments.shape[0]):
        plane = out[trace]
        for row in range(moments.shape[2]):
            real, imag = moments[trace, 0, row, 0], moments[trace, 1, row, 0]
            widths, moved = sigma[trace % sigma.shape[0], row], target[trace, row]
            weight = weights[row] * scales[trace]
            for t in range(width):
                nearest[t] = np.int32(min(max(moved[t] * per_step + np.float32(0.5), _ZERO), last))
                share[t] = widths[t] * weight if moved[t] > np.float32(-1e8) else _ZERO
            for t in range(width):
                column = np.uint64(2 * (start + t))
                plane[nearest[t], column] += share[t] * real[t]
                plane[nearest[t], column + np.uint64(1)] += share[t] * imag[t]
