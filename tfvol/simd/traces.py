"""Kernels that run along whole traces."""

import numpy as np

from tfvol.simd.compile import kernel
from tfvol.simd.lanes import LANES, full, load, store


@kernel
def scale_to_unit(traces: np.ndarray, margin: int, padded: np.ndarray, scales: np.ndarray) -> None:
    """Copy each trace to padded[:, margin:] divided by its peak, with 0 for non-finite samples.

    Field amplitudes run from 1e-9 to 1e9, and their float32 squares would overflow or go denormal.
    """
    for index in range(traces.shape[0]):
        trace, out = traces[index], padded[index, margin:]
        bits = trace.view(np.int32)
        top = np.int32(0)
        for t in range(trace.size):
            size = np.int32(bits[t] & 0x7FFFFFFF)
            top = max(top, size if size < 0x7F800000 else np.int32(0))
        peak = np.int32(top).view(np.float32)
        scales[index] = peak
        for t in range(trace.size):
            value = trace[t] / peak
            out[t] = value if np.float32(1e-12) < abs(value) <= np.float32(1) else np.float32(0)


@kernel
def smooth(values: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    """Convolve with the symmetric filter whose lags 0, 1, ... are `taps`. Zero lies beyond the ends.

    `out` may be `values`.
    """
    samples, reach = values.shape[1], taps.size - 1
    padded, total = (
        np.zeros(samples + 2 * (reach + LANES), np.float32),
        np.empty(samples + 2 * LANES, np.float32),
    )
    for index in range(values.shape[0]):
        source, middle, result = values[index], padded[reach:], out[index]
        for t in range(samples):
            middle[t] = source[t]
        for t in range(0, samples, 2 * LANES):  # two sums at once hide each other's latency
            at = reach + t
            first, second = load(padded, (at,)) * taps[0], load(padded, (at + LANES,)) * taps[0]
            for lag in range(1, reach + 1):
                first += (load(padded, (at + lag,)) + load(padded, (at - lag,))) * taps[lag]
                second += (load(padded, (at + LANES + lag,)) + load(padded, (at + LANES - lag,))) * taps[lag]
            store(total, (t,), first)
            store(total, (t + LANES,), second)
        for t in range(samples):
            result[t] = total[t]


@kernel
def energy_and_turning(
    x: np.ndarray,
    y: np.ndarray,
    dx: np.ndarray,
    dy: np.ndarray,
    quiet: float,
    energy: np.ndarray,
    turning: np.ndarray,
) -> None:
    """x² + y² and x·dy − dx·y, over the first one's mean. Each is raised by `quiet` times its own mean."""
    samples = energy.shape[1]
    whole = samples - samples % LANES
    sums = np.empty((2, LANES), np.float32)
    for index in range(energy.shape[0]):
        d, n = energy[index], turning[index]
        for t in range(samples):
            d[t] = x[index, t] * x[index, t] + y[index, t] * y[index, t]
        for t in range(samples):
            n[t] = x[index, t] * dy[index, t] - dx[index, t] * y[index, t]
        all_d = all_n = full(0.0)
        for t in range(0, whole, LANES):
            all_d, all_n = all_d + load(d, (t,)), all_n + load(n, (t,))
        store(sums, (0, 0), all_d)
        store(sums, (1, 0), all_n)
        mean = max((sums[0].sum() + d[whole:].sum()) / samples, 1e-30)
        per_mean, least = np.float32(1 / mean), np.float32(quiet)
        least_n = np.float32(quiet * (sums[1].sum() + n[whole:].sum()) / samples / mean)
        for t in range(samples):
            d[t] = d[t] * per_mean + least
        for t in range(samples):
            n[t] = n[t] * per_mean + least_n


@kernel
def solve_shaping(energy: np.ndarray, turning: np.ndarray, stiffness: np.ndarray, out: np.ndarray) -> None:
    """Solve (diag(energy) + Pᵀ diag(stiffness) P) out = turning, where P takes first differences.

    The elimination carries each pivot less its stiffness, so it only ever adds positive terms.
    """
    samples = energy.shape[1]
    passed, partial = np.empty(samples), np.empty(samples)
    for index in range(energy.shape[0]):
        weight, load = 0.0, 0.0
        for t in range(samples):
            weight += energy[index, t]
            load += turning[index, t]
            link = stiffness[index, t] if t < samples - 1 else 0.0
            per_pivot = 1 / (weight + link)
            passed[t], partial[t] = link * per_pivot, load * per_pivot
            weight *= passed[t]
            load *= passed[t]
        value = 0.0
        for t in range(samples - 1, -1, -1):
            value = partial[t] + passed[t] * value
            out[index, t] = value
