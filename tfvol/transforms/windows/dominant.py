"""Estimates the dominant frequency f₀(t), which adaptive windows follow.

For the analytic trace z, the instantaneous frequency is n/d, with the `energy` d = |z|² and the `turning` n =
Im(z̄·z′)/2π. Both estimates here are stabilised forms of that ratio. Traces are float32 (trace, time) with a
peak of about 1, and `smoothing` and `dt` are in seconds.
"""

import numpy as np
from scipy import fft

from tfvol.simd.traces import energy_and_turning, scale_to_unit, smooth, solve_shaping

_QUIET = 1e-8  # fraction of the mean energy below which a zone takes the trace's mean frequency
_FFT_LANES = 16
_TREND_SMOOTHINGS = 4
LOCAL_SMOOTH_MS = 10.0


def unit_scaled(traces: np.ndarray) -> np.ndarray:
    """Divide each trace by its peak, and replace samples that are not finite with 0."""
    scaled = np.empty_like(traces)
    scale_to_unit(traces, 0, scaled, np.empty(len(traces), np.float32))
    return scaled


def smoothed_frequency(traces: np.ndarray, dt: float, smoothing: float) -> np.ndarray:
    """Return smooth(n) / smooth(d), under a Gaussian whose σ is `smoothing`."""
    energy, turning = _energy_and_turning(traces, dt)
    return _smoothed(turning, smoothing / dt) / _smoothed(energy, smoothing / dt)


def adaptive_frequency(traces: np.ndarray, dt: float, smoothing: float) -> np.ndarray:
    """Return the adaptive local frequency of Huang et al. (2025), which solves (diag(d) + ξ²PᵀP) f = n.

    P takes first differences, weighted by the local mean of d to the power −½. The paper's time-varying λ is
    left out: it makes the system unsymmetric, and the solution diverges in quiet zones.
    """
    energy, turning = _energy_and_turning(traces, dt)
    length = smoothing / dt
    local_mean = _smoothed(energy, length) / _smoothed(np.ones_like(energy[:1]), length)
    frequency = np.empty_like(energy)
    solve_shaping(energy, turning, np.float32(length**2) / local_mean, frequency)
    return frequency


def local_frequency(traces: np.ndarray, dt: float, smoothing: float) -> np.ndarray:
    """Return the adaptive local frequency in Hz, for traces of any amplitude."""
    return np.clip(adaptive_frequency(unit_scaled(traces), dt, smoothing), 0, 0.5 / dt)


def frequency_trend(frequency: np.ndarray, dt: float, smoothing: float) -> np.ndarray:
    """Return the rate of change of `frequency` in Hz/s. A derivative is rougher, so it is smoothed more."""
    if frequency.shape[1] < 2:
        return np.zeros_like(frequency)
    width, rate = _TREND_SMOOTHINGS * smoothing / dt, np.gradient(frequency, np.float32(dt), axis=1)
    return _smoothed(rate, width) / _smoothed(np.ones_like(rate[:1]), width)


def _energy_and_turning(traces: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """Return d and n, both divided by the mean of d."""
    count, samples = traces.shape
    size = fft.next_fast_len(samples + max(samples // 2, 64), real=True)
    # The FFT takes traces in vector groups. Whole groups send every trace down the same path.
    padded = np.zeros((-(-count // _FFT_LANES) * _FFT_LANES, size), np.float32)
    padded[:count, :samples] = traces
    spectrum = fft.rfft(padded)
    ramped = spectrum * fft.rfftfreq(size, dt).astype(np.float32)
    quadrature, slope, quadrature_slope = (
        fft.irfft(part, size, overwrite_x=True) for part in (-1j * spectrum, 1j * ramped, ramped)
    )
    energy, turning = np.empty((2, count, samples), np.float32)
    energy_and_turning(padded, quadrature, slope, quadrature_slope, _QUIET, energy, turning)
    return energy, turning


def _smoothed(values: np.ndarray, width: float) -> np.ndarray:
    lags = np.arange(min(int(4 * width) + 1, values.shape[1]))
    out = np.empty_like(values)
    smooth(values, np.exp(-0.5 * (lags / width) ** 2).astype(np.float32), out)
    return out
