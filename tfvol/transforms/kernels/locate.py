"""Where each cell belongs in frequency. Shapes are those of `moments.py`; targets are in Hz.

`sigma` may hold one trace that stands for all.
"""

import numpy as np

from tfvol.transforms.kernels.compile import kernel

DROPPED = np.float32(-1e9)  # the target of a cell that goes nowhere
_ZERO = np.float32(0)
_PER_TURN = np.float32(1 / (2 * np.pi))


@kernel
def instantaneous_frequency(
    moments: np.ndarray, sigma: np.ndarray, rows: np.ndarray, gamma: float, limit: float, target: np.ndarray
) -> None:
    """f̂ = f + Im(M₁/M₀) / 2πσ. Drops cells weaker than `gamma`, or that move over `limit` / 2πσ."""
    weakest, farthest = np.float32(gamma * gamma), np.float32(limit)
    for trace in range(moments.shape[0]):
        for row in range(rows.size):
            real0, imag0 = moments[trace, 0, row, 0], moments[trace, 1, row, 0]
            real1, imag1 = moments[trace, 1, row, 1], moments[trace, 0, row, 1]
            widths, out, f = sigma[trace % sigma.shape[0], row], target[trace, row], rows[row]
            for t in range(out.size):
                power = real0[t] * real0[t] + imag0[t] * imag0[t]
                cross = imag1[t] * real0[t] - real1[t] * imag0[t]
                moved = f + cross * _PER_TURN / (power * widths[t])
                out[t] = moved if (power > weakest) & (abs(cross) <= farthest * power) else DROPPED


@kernel
def log_power(moments: np.ndarray, gamma: float, level: np.ndarray) -> None:
    """log₂|M₀|², or DROPPED where |M₀| is below `gamma`. Written out, because log does not vectorise."""
    weakest = np.float32(max(gamma * gamma, 1e-36))
    for trace in range(moments.shape[0]):
        for row in range(moments.shape[2]):
            real, imag, out = moments[trace, 0, row, 0], moments[trace, 1, row, 0], level[trace, row]
            for t in range(out.size):
                power = real[t] * real[t] + imag[t] * imag[t]
                bits = np.float32(power).view(np.int32)
                exponent = np.int32((bits - 0x3F3504F3) >> 23)  # leaves a mantissa between √½ and √2
                mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
                z = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
                zz = z * z
                series = np.float32(1 / 3) + zz * (np.float32(1 / 5) + zz * np.float32(1 / 7))
                fraction = np.float32(2 / np.log(2)) * z * (np.float32(1) + zz * series)
                out[t] = np.float32(exponent) + fraction if power > weakest else DROPPED


@kernel
def _summits(level: np.ndarray, rows: np.ndarray, summit: np.ndarray) -> None:
    """For a row that tops both neighbours, the vertex of the parabola through the three.

    Any other row points to its higher neighbour.
    """
    last = rows.size - 1
    for row in range(rows.size):
        lower, upper = max(row - 1, 0), min(row + 1, last)
        below, here, above, out = level[lower], level[row], level[upper], summit[row]
        f, down, up = rows[row], rows[row] - rows[lower], rows[upper] - rows[row]
        for t in range(out.size):
            rise, fall = (here[t] - below[t]) * up, (here[t] - above[t]) * down
            vertex = f + np.float32(0.5) * (rise * up - fall * down) / (rise + fall)
            top = vertex if rise + fall > _ZERO else f
            uphill = f + up if above[t] > below[t] else f - down
            out[t] = top if here[t] >= max(below[t], above[t]) else uphill


@kernel
def local_maximum(
    level: np.ndarray, reach: np.ndarray, farthest: np.ndarray, rows: np.ndarray, target: np.ndarray
) -> None:
    """The frequency of the highest `level` within `reach` Hz of each cell, refined between rows.

    `reach` is shaped like `sigma`, and `farthest` is its maximum over time.
    """
    summit, best = np.empty_like(level[0]), np.empty_like(level[0, 0])
    for trace in range(level.shape[0]):
        _summits(level[trace], rows, summit)
        shared = trace % reach.shape[0]
        for row in range(rows.size):
            f, own, near, out = rows[row], level[trace, row], reach[shared, row], target[trace, row]
            for t in range(out.size):
                best[t], out[t] = DROPPED, f
            for other in range(rows.size):
                distance = abs(rows[other] - f)
                if distance > farthest[shared, row]:
                    continue
                rival, place = level[trace, other], summit[other]
                for t in range(out.size):
                    height, leader, found, offered = rival[t], best[t], out[t], place[t]
                    height = height if distance <= near[t] else DROPPED
                    out[t] = offered if height > leader else found
                    best[t] = max(height, leader)
            for t in range(out.size):
                within = min(max(out[t], f - near[t]), f + near[t])
                out[t] = within if own[t] > DROPPED else DROPPED
