"""The synthetic signals of the five papers. Times are in seconds."""

from typing import NamedTuple

import numpy as np


class Signal(NamedTuple):
    dt_ms: float
    parts: np.ndarray  # (component, time)
    frequencies: np.ndarray | None = None  # of each component in Hz, where it has one

    @property
    def trace(self) -> np.ndarray:
        return self.parts.sum(axis=0)

    @property
    def time(self) -> np.ndarray:
        return np.arange(self.parts.shape[1]) * self.dt_ms / 1000


def ricker(t: np.ndarray, peak_hz: float) -> np.ndarray:
    square = (np.pi * peak_hz * t) ** 2
    return (1 - 2 * square) * np.exp(-square)


def with_noise(trace: np.ndarray, snr_db: float, seed: int) -> np.ndarray:
    noise = np.random.default_rng(seed).standard_normal(trace.shape)
    return trace + noise * np.sqrt(np.mean(trace**2) / np.mean(noise**2)) * 10 ** (-snr_db / 20)


def modulated_tone() -> Signal:
    """A frequency of 100 + 40·sin(4πt) Hz."""
    t = np.arange(1000) * 0.002
    phase = 100 * t - 40 / (4 * np.pi) * np.cos(4 * np.pi * t)
    return Signal(2, np.cos(2 * np.pi * phase)[None], (100 + 40 * np.sin(4 * np.pi * t))[None])


def wang2025_two_modes() -> Signal:
    """Equation 29, the lower mode first."""
    t = np.arange(500) * 0.01
    lower = np.sin(2 * np.pi * (15 * t + 2 * np.sin(5 * t)))
    upper = np.exp(-0.3 * t) * np.sin(2 * np.pi * (38 * t + 3 * np.sin(1.5 * t)))
    return Signal(
        10, np.array([lower, upper]), np.array([15 + 10 * np.cos(5 * t), 38 + 4.5 * np.cos(1.5 * t)])
    )


def wang2025_rickers() -> Signal:
    """Figure 10. The paper gives no sample interval."""
    t = np.arange(1000) * 0.002
    return Signal(2, np.array([ricker(t - 0.2 - 0.4 * index, 60 - 10 * index) for index in range(5)]))


def wang2024_close_modes() -> Signal:
    """The real part of equations 41 to 45. The paper gives no sample interval."""
    t = np.arange(1280) / 128
    envelope, wobble = np.exp(-0.25 * (t - 5) ** 2), 20 * np.pi / 3 * (t - 5)
    starts = np.array([[20.0], [29.0]])
    parts = envelope * np.cos(2 * np.pi * (starts * t + t**2 + 3 / (40 * np.pi) * np.sin(wobble)))
    return Signal(1000 / 128, parts, starts + 2 * t + 0.5 * np.cos(wobble))


def bing2021_two_modes() -> Signal:
    """Equation 18, read without its factors of √1000. Its fastest mode then needs 0.5 ms sampling."""
    t = np.arange(2000) * 0.0005
    means, swings = np.array([[190.0], [330.0]]), np.array([[9.0], [16.0]])
    parts = np.sin(2 * np.pi * (means * t + swings * np.cos(3 * np.pi * t)))
    return Signal(0.5, parts, means - 3 * np.pi * swings * np.sin(3 * np.pi * t))


def chen2017_seismic() -> Signal:
    """Equations 23 to 25 and four Ricker wavelets."""
    t = np.arange(1000) * 0.001
    rickers = sum(ricker(t - time, peak) for time, peak in [(0.2, 100), (0.4, 80), (0.6, 65), (0.8, 55)])
    bursts = np.cos(80 * np.pi * t) * (t <= 0.5), np.cos(100 * np.pi * t) * (t > 0.5)
    return Signal(1, np.array([1.5 * np.cos(16 * np.pi * t), *bursts, rickers]))


def chen2017_linear_chirps() -> Signal:
    """Two crossing chirps, like Figure 1. The paper gives no formula."""
    t = np.arange(1000) * 0.001
    parts = np.cos(2 * np.pi * np.array([20 * t + 50 * t**2, 120 * t - 50 * t**2]))
    return Signal(1, parts, np.array([20 + 100 * t, 120 - 100 * t]))


def chen2017_hyperbolic_chirps() -> Signal:
    """Two rising chirps, like Figure 3. The paper gives no formula."""
    t = np.arange(1000) * 0.001
    scales = np.array([[20.0], [45.0]])
    return Signal(1, np.cos(-2 * np.pi * scales * np.log(1.3 - t)), scales / (1.3 - t))


def huang2025_three_modes() -> Signal:
    """Equation 6."""
    t = np.arange(1000) * 0.001
    sweep = (
        (1 + 0.5 * np.cos(2 * t))
        * np.exp(-t / 10)
        * np.cos(10 * np.pi * (8 * t + 6 * t**2) + 0.3 * np.cos(t))
    )
    wobble = (2 + 0.2 * np.cos(t)) * np.sin(10 * np.pi * (5 * t + 0.3 * np.cos(6 * t)))
    return Signal(1, np.array([2 * np.cos(2 * np.pi * 80 * t), sweep, wobble]))


def huang2025_modulated() -> Signal:
    """Equation 33."""
    t = np.arange(1000) * 0.001
    return Signal(
        1, 0.6 * np.sin(2 * np.pi * (120 * t + 2.5 * np.sin(20 * t)))[None], (120 + 50 * np.cos(20 * t))[None]
    )


HUANG_PEAKS_HZ = (20, 10, 20, 30, 20, 30)


def huang2025_rickers() -> Signal:
    """Figure 4. The paper gives no times, so they are 0.3 s apart."""
    t = np.arange(2000) * 0.001
    return Signal(
        1, np.array([ricker(t - 0.25 - 0.3 * index, peak) for index, peak in enumerate(HUANG_PEAKS_HZ)])
    )
