"""What Gaussian windows really see of traces that have cuts, and an uneven level."""

import numpy as np

from tfvol.simd.compile import kernel


@kernel
def under_windows(
    energy: np.ndarray,
    coverage: np.ndarray,
    windows: np.ndarray,
    sigma: np.ndarray,
    step: float,
    reach: int,
    out: np.ndarray,
) -> None:
    """Fill `out` (3, window, row) with each window's shift to its energy's centre, its width and level.

    The profiles have a value every `step` seconds, and are 0 beyond their ends. `windows` index them.
    """
    rows = sigma.shape[1]
    sums, gauss = np.empty((7, rows)), np.empty((3, rows))
    for index in range(windows.size):
        sums.fill(0)
        for row in range(rows):
            ratio = np.exp(-min((step / sigma[index, row]) ** 2, 30.0))
            gauss[0, row], gauss[1, row], gauss[2, row] = 1.0, ratio, ratio * ratio
        for lag in range(reach + 1):
            before, after, once = windows[index] - lag, windows[index] + lag, 1.0 if lag else 0.5
            c0, e0 = (coverage[before], energy[before]) if before >= 0 else (0.0, 0.0)
            c1, e1 = (coverage[after], energy[after]) if after < energy.size else (0.0, 0.0)
            e0, e1 = e0 + 1e-9 * c0, e1 + 1e-9 * c1
            for row in range(rows):
                weight = once * max(gauss[0, row], 1e-13)
                sums[0, row] += weight * (e1 + e0)
                sums[1, row] += weight * (e1 - e0) * lag
                sums[2, row] += weight * (c1 + c0)
                sums[3, row] += weight * (c1 - c0) * lag
                sums[4, row] += weight * (c1 + c0) * lag * lag
                sums[5, row] += weight * 2
                sums[6, row] += weight * 2 * lag * lag
                gauss[0, row] = max(gauss[0, row] * gauss[1, row], 1e-30)
                gauss[1, row] = max(gauss[1, row] * gauss[2, row], 1e-30)
        for row in range(rows):
            variance = sums[4, row] / sums[2, row] - (sums[3, row] / sums[2, row]) ** 2 + 1 / 12
            out[0, index, row] = step * sums[1, row] / sums[0, row]
            out[1, index, row] = sigma[index, row] * np.sqrt(
                variance / (sums[6, row] / sums[5, row] + 1 / 12)
            )
            out[2, index, row] = sums[0, row] / sums[2, row]
