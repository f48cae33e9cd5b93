"""Tapers and balances traces, and sums the power spectra of their transforms."""

import numpy as np

from tfvol.simd.compile import kernel

_ONE = np.float32(1)


@kernel
def taper_zones(zones: np.ndarray, ramp: int, hop: int, taper: np.ndarray, room: np.ndarray) -> None:
    """Fill `taper` (trace, time) with smooth ramps of up to `ramp` samples at both ends of each zone.

    `room` (trace, 2, window) gets the number of samples from each window's centre, backwards and forwards, to
    where the ramps pass half power. Both arrays must start as zeros.
    """
    for zone in range(zones.shape[0]):
        trace, start, stop = zones[zone, 0], zones[zone, 1], zones[zone, 2]
        length = min(ramp, (stop - start) // 4)
        for t in range(start, stop):
            taper[trace, t] = 1
        for step in range(length):
            u = (step + 0.5) / length
            taper[trace, start + step] = taper[trace, stop - 1 - step] = u**3 * (10 - 15 * u + 6 * u * u)
        for window in range(-(-start // hop), -(-stop // hop)):
            room[trace, 0, window] = max(window * hop - start - 0.6 * length, 0.0)
            room[trace, 1, window] = max(stop - 1 - window * hop - 0.6 * length, 0.0)


@kernel
def window_sums(first: np.ndarray, second: np.ndarray, hop: int, sums: np.ndarray) -> None:
    """Sum first · second (trace, time) over the samples nearest each window, into `sums` (trace, window)."""
    windows = sums.shape[1]
    for index in range(first.shape[0]):
        for window in range(windows):
            low = max(window * hop - hop // 2, 0)
            high = (window + 1) * hop - hop // 2 if window < windows - 1 else first.shape[1]
            a, b, total = first[index, low:high], second[index, low:high], np.float32(0)
            for t in range(a.size):
                total += a[t] * b[t]
            sums[index, window] = total


@kernel
def apply_gains(traces: np.ndarray, hop: int, gains: np.ndarray) -> None:
    """Multiply by `gains` (trace, window), which are linear between windows and hold after the last."""
    shares, last = (np.arange(hop) / hop).astype(np.float32), gains.shape[1] - 1
    for index in range(traces.shape[0]):
        for window in range(last + 1):
            part, gain = traces[index, window * hop : (window + 1) * hop], gains[index, window]
            rise = gains[index, min(window + 1, last)] - gain
            for t in range(part.size):
                part[t] *= gain + rise * shares[t]


@kernel
def add_roughness(traces: np.ndarray, lag: int, rough: np.ndarray, smooth: np.ndarray) -> None:
    """Add the squared differences and the squared sums of live samples that are `lag` apart.

    Each trace is scaled to a mean absolute value of 1. Scaled by their peaks, traces with a muted top would
    outweigh the rest.
    """
    for index in range(traces.shape[0]):
        earlier, later = traces[index], traces[index, lag:]
        size, count = 0.0, 0
        for t in range(earlier.size):
            size += abs(earlier[t])
            count += earlier[t] != 0
        weight = np.float32((count / size) ** 2)
        for t in range(later.size):
            a, b = earlier[t], later[t]
            live = weight if (a != 0) & (b != 0) else np.float32(0)
            rough[t] += live * (b - a) * (b - a)
            smooth[t] += live * (b + a) * (b + a)


@kernel
def _erf(x: np.float32) -> np.float32:
    """Approximate erf to within 0.02 for x ≥ 0, in a form that vectorises."""
    u = min(x * np.float32(1 / 1.7), _ONE)
    return u * (np.float32(15 / 8) - u * u * (np.float32(10 / 8) - u * u * np.float32(3 / 8)))


@kernel
def add_power(
    moments: np.ndarray, sigma: np.ndarray, room: np.ndarray, weight: np.ndarray, total: np.ndarray
) -> None:
    """Add weight · |M₀|²σ√π, the one-sided power density, to `total` (bin, window).

    A window that extends beyond its live zone sees only a fraction of the power, so the power is divided by
    that fraction. `room` is in seconds here. `sigma` may hold one trace that applies to all.
    """
    for trace in range(moments.shape[0]):
        before, after, share = room[trace, 0], room[trace, 1], weight[trace]
        for bin in range(total.shape[0]):
            real, imaginary = moments[trace, 0, bin, 0], moments[trace, 1, bin, 0]
            widths, out = sigma[min(trace, sigma.shape[0] - 1), bin], total[bin]
            for t in range(out.size):
                per_width = _ONE / widths[t]
                seen = max(_erf(before[t] * per_width) + _erf(after[t] * per_width), np.float32(0.1))
                power = real[t] * real[t] + imaginary[t] * imaginary[t]
                out[t] += share[t] * power * widths[t] * np.float32(2 * np.sqrt(np.pi)) / seen
