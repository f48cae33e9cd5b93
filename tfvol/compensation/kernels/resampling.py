"""Linear interpolation along traces, each from a start of its own."""

import numpy as np

from tfvol.simd.compile import kernel


@kernel
def resample(values: np.ndarray, starts: np.ndarray, step: float, out: np.ndarray) -> None:
    """Fill `out` (trace, k) with `values` (trace, sample) at the fractional samples `starts` + k · `step`.

    Beyond the ends the nearest value applies. If `values` has one row, that serves every trace.
    """
    last = values.shape[1] - 1
    for trace in range(out.shape[0]):
        row, target = values[min(trace, values.shape[0] - 1)], out[trace]
        for k in range(target.size):
            place = min(max(starts[trace] + k * step, 0.0), last)
            before = np.uint64(min(int(place), last - 1))
            target[k] = row[before] + np.float32(place - before) * (row[before + np.uint64(1)] - row[before])
