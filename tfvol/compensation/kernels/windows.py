"""The effective centre, width and level of Gaussian windows on traces with mutes and an uneven level."""

import numpy as np

from tfvol.simd.compile import kernel


@kernel
def under_windows(
    energy: np.ndarray,
    coverage: np.ndarray,
    windows: np.ndarray,
    sigma: np.ndarray,
    step: float,
    half_length: int,
    out: np.ndarray,
) -> None:
    """Fill `out` (3, window, bin) with each window's shift to its centre of energy, width and level.

    `energy` and `coverage` have a value every `step` seconds, and are 0 beyond their ends. `windows` holds
    indices into them.
    """
    bins = sigma.shape[1]
    sums, gauss = np.empty((7, bins)), np.empty((3, bins))
    for index in range(windows.size):
        sums.fill(0)
        for bin in range(bins):
            ratio = np.exp(-min((step / sigma[index, bin]) ** 2, 30.0))
            gauss[0, bin], gauss[1, bin], gauss[2, bin] = 1.0, ratio, ratio * ratio
        for lag in range(half_length + 1):
            before, after, once = windows[index] - lag, windows[index] + lag, 1.0 if lag else 0.5
            c0, e0 = (coverage[before], energy[before]) if before >= 0 else (0.0, 0.0)
            c1, e1 = (coverage[after], energy[after]) if after < energy.size else (0.0, 0.0)
            e0, e1 = e0 + 1e-9 * c0, e1 + 1e-9 * c1
            for bin in range(bins):
                weight = once * max(gauss[0, bin], 1e-13)
                sums[0, bin] += weight * (e1 + e0)
                sums[1, bin] += weight * (e1 - e0) * lag
                sums[2, bin] += weight * (c1 + c0)
                sums[3, bin] += weight * (c1 - c0) * lag
                sums[4, bin] += weight * (c1 + c0) * lag * lag
                sums[5, bin] += weight * 2
                sums[6, bin] += weight * 2 * lag * lag
                gauss[0, bin] = max(gauss[0, bin] * gauss[1, bin], 1e-30)
                gauss[1, bin] = max(gauss[1, bin] * gauss[2, bin], 1e-30)
        for bin in range(bins):
            variance = sums[4, bin] / sums[2, bin] - (sums[3, bin] / sums[2, bin]) ** 2 + 1 / 12
            out[0, index, bin] = step * sums[1, bin] / sums[0, bin]
            out[1, index, bin] = sigma[index, bin] * np.sqrt(
                variance / (sums[6, bin] / sums[5, bin] + 1 / 12)
            )
            out[2, index, bin] = sums[0, bin] / sums[2, bin]
