"""A filter whose taps change at every sample. Time is the vector lane."""

import numpy as np

from tfvol.transforms.kernels.compile import kernel

LAGS_PER_PASS = 4
_LARGEST = np.finfo(np.float32).max


@kernel
def spread_taps(filters: np.ndarray, hop: int, taps: np.ndarray) -> None:
    """Interpolate `filters` (time, lag), one every `hop` samples, into `taps` (lag, sample)."""
    per_hop = np.float32(1 / hop)
    for lag in range(taps.shape[0]):
        for index in range(filters.shape[0]):
            here = filters[index, lag]
            slope = (filters[min(index + 1, filters.shape[0] - 1), lag] - here) * per_hop
            out = taps[lag, index * hop : (index + 1) * hop]
            for step in range(out.size):
                out[step] = here + slope * np.float32(step)


@kernel
def convolve(padded: np.ndarray, taps: np.ndarray, symmetric: bool, out: np.ndarray) -> None:
    """out[t] = Σ taps[reach + lag, t] · x[t − lag], where `padded` is x with `reach` more at each end.

    `reach` is a multiple of LAGS_PER_PASS. Symmetric taps need only be given up to lag 0.
    """
    samples = out.shape[1]
    reach = (padded.shape[1] - samples) // 2
    for trace in range(out.shape[0]):
        x, total = padded[trace], out[trace]
        centre, middle = x[reach:], taps[reach]
        for index in range(samples):
            total[index] = middle[index] * centre[index]
        for first in range(0, reach, LAGS_PER_PASS):
            # Unsigned, or each index is checked for wrapping.
            near, far = np.uint64(first), np.uint64(2 * reach - first)
            if symmetric:
                for index in range(samples):
                    t, value = np.uint64(index), total[index]
                    for step in range(LAGS_PER_PASS):
                        early, late = near + np.uint64(step), far - np.uint64(step)
                        value += taps[early, t] * (x[t + late] + x[t + early])
                    total[index] = value
            else:
                for index in range(samples):
                    t, value = np.uint64(index), total[index]
                    for step in range(LAGS_PER_PASS):
                        early, late = near + np.uint64(step), far - np.uint64(step)
                        value += taps[early, t] * x[t + late]
                        value += taps[late, t] * x[t + early]
                    total[index] = value


@kernel
def keep_zones(filtered: np.ndarray, zones: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    """Copy the live zones into `out`, at each trace's own scale and never beyond float32."""
    for zone in range(zones.shape[0]):
        trace, start, stop = zones[zone, 0], zones[zone, 1], zones[zone, 2]
        source, target, scale = filtered[trace, start:stop], out[trace, start:stop], scales[trace]
        for t in range(target.size):
            target[t] = max(min(source[t] * scale, _LARGEST), -_LARGEST)
