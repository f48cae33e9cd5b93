"""Volume outputs from the complex values at the chosen frequencies."""

import numpy as np

from tfvol.transforms.kernels.compile import kernel


@kernel
def magnitude(pairs: np.ndarray, out: np.ndarray) -> None:
    """|z| of complex64 (trace, frequency, time), seen as float32."""
    for trace in range(out.shape[0]):
        for row in range(out.shape[1]):
            source, line = pairs[trace, row], out[trace, row]
            for t in range(line.size):
                line[t] = np.sqrt(np.float64(source[2 * t]) ** 2 + np.float64(source[2 * t + 1]) ** 2)
