"""From live zones and transform tiles to summed power spectra."""

import numpy as np

from tfvol.transforms.kernels.compile import kernel

_ONE = np.float32(1)


@kernel
def taper_zones(zones: np.ndarray, ramp: int, hop: int, taper: np.ndarray, room: np.ndarray) -> None:
    """Fill `taper` (trace, time) with smooth ramps at both ends of each zone, `ramp` samples at most.

    `room` (trace, 2, window) gets the samples from each window's centre back, and on, to where the
    ramps pass half power. Both arrays must start as zeros.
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
def balance(traces: np.ndarray, taper: np.ndarray, hop: int, bell: np.ndarray, variance: np.ndarray) -> None:
    """Taper the traces and divide them by their local rms, whose square at each window goes to `variance`.

    The mean is under `bell`, which is so wide that squares may first be summed over `hop` samples.
    """
    samples, reach = traces.shape[1], bell.size // 2
    energy, coverage = np.empty(samples, np.float32), np.empty(samples, np.float32)
    for index in range(traces.shape[0]):
        trace, ramp = traces[index], taper[index]
        for t in range(samples):
            trace[t] *= ramp[t]
            energy[t], coverage[t] = 0, 1e-6
        for first in range(0, samples, hop):
            squares, live = np.float32(0), np.float32(0)
            part, ramp_part = trace[first : first + hop], ramp[first : first + hop]
            for t in range(part.size):
                squares += part[t] * part[t]
                live += ramp_part[t] * ramp_part[t]
            centre = first + part.size // 2
            low, high = max(centre - reach, 0), min(centre + reach + 1, samples)
            shape, energies, coverages = bell[low - centre + reach :], energy[low:high], coverage[low:high]
            for t in range(energies.size):
                energies[t] += squares * shape[t]
                coverages[t] += live * shape[t]
        for t in range(samples):
            energy[t] /= coverage[t]
            trace[t] /= np.sqrt(energy[t] + np.float32(1e-10))
        variance[index] = energy[::hop]


@kernel
def add_squares(traces: np.ndarray, total: np.ndarray) -> None:
    for index in range(traces.shape[0]):
        trace = traces[index]
        for t in range(trace.size):
            total[t] += trace[t] * trace[t]


@kernel
def add_roughness(traces: np.ndarray, lag: int, rough: np.ndarray, smooth: np.ndarray) -> None:
    """Add the squared differences, and squared sums, of live samples `lag` apart.

    Each trace is taken at a mean size of 1. At a peak of 1, those with a muted top would outweigh the rest.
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
    """Within 0.02 of erf for x ≥ 0, and it vectorises."""
    u = min(x * np.float32(1 / 1.7), _ONE)
    return u * (np.float32(15 / 8) - u * u * (np.float32(10 / 8) - u * u * np.float32(3 / 8)))


@kernel
def add_power(
    moments: np.ndarray, sigma: np.ndarray, room: np.ndarray, weight: np.ndarray, total: np.ndarray
) -> None:
    """Add weight · |M₀|²σ√π, the one-sided power density, to `total` (row, window).

    A window that overhangs its zone sees only part of the power, so that part divides it.
    `room` is in seconds here. `sigma` may hold one trace that stands for all.
    """
    for trace in range(moments.shape[0]):
        before, after, share = room[trace, 0], room[trace, 1], weight[trace]
        for row in range(total.shape[0]):
            real, imaginary = moments[trace, 0, row, 0], moments[trace, 1, row, 0]
            widths, out = sigma[min(trace, sigma.shape[0] - 1), row], total[row]
            for t in range(out.size):
                per_width = _ONE / widths[t]
                seen = max(_erf(before[t] * per_width) + _erf(after[t] * per_width), np.float32(0.1))
                power = real[t] * real[t] + imaginary[t] * imaginary[t]
                out[t] += share[t] * power * widths[t] * np.float32(2 * np.sqrt(np.pi)) / seen
