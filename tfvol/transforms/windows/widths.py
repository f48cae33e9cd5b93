"""Window widths: the σ of each method's Gaussian, in seconds, as a function of time and frequency."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import MethodSettings
from tfvol.transforms.windows.dominant import adaptive_frequency, smoothed_frequency

LOWEST_HZ = 2.0  # windows stop growing below this frequency
# In a mute f₀ sinks towards 0, and the window would reach events half a second away.
LOWEST_DOMINANT_HZ = 5.0
Estimate = Callable[[np.ndarray, float, float], np.ndarray]


@dataclass(frozen=True)
class FixedWidth:
    """The width of the short-time Fourier transform, which is the same at every time and frequency."""

    width: float
    delay = 0.0

    def sigma(self, f: np.ndarray, dominant: np.ndarray | float) -> np.ndarray:
        return np.full(np.shape(f), self.width)


@dataclass(frozen=True)
class ScaledWidth:
    """The width of the wavelet and S-transforms, σ = periods / f. The centre is `delay` widths later."""

    periods: float
    delay: float = 0.0

    def sigma(self, f: np.ndarray, dominant: np.ndarray | float) -> np.ndarray:
        return self.periods / np.maximum(f, LOWEST_HZ)


@dataclass(frozen=True)
class AdaptiveWidth:
    """The width of the W transforms and the ALFMT, which follows the trace's dominant frequency f₀(t).

    σ = ((f₀/k₁)^p + (|f₀ − f|/k₂)^p)^(−1/p)
    """

    k1: float
    k2: float
    p: float
    smoothing: float
    estimate: Estimate
    lowest: float = LOWEST_HZ  # of f₀
    delay = 0.0

    def sigma(self, f: np.ndarray, dominant: np.ndarray | float) -> np.ndarray:
        f0 = np.maximum(dominant, self.lowest)
        return ((f0 / self.k1) ** self.p + (np.abs(f0 - f) / self.k2) ** self.p) ** (-1 / self.p)

    def dominant(self, traces: np.ndarray, dt: float) -> np.ndarray:
        highest = 0.5 / dt
        return np.clip(self.estimate(traces, dt, self.smoothing), min(self.lowest, highest), highest)


WindowWidth = FixedWidth | ScaledWidth | AdaptiveWidth


def _adaptive(k1: float, k2: float, p: float, smooth_ms: float, estimate: Estimate) -> AdaptiveWidth:
    return AdaptiveWidth(k1, k2, p, smooth_ms / 1000, estimate, LOWEST_DOMINANT_HZ)


_WIDTHS: dict[str, Callable[[Callable[[str], float]], WindowWidth]] = {
    "stft": lambda get: FixedWidth(get("sigma_ms") / 1000),
    "atoms": lambda get: FixedWidth(get("sigma_ms") / 1000),
    "cwt": lambda get: ScaledWidth(get("omega0") / (2 * np.pi)),
    "st": lambda get: ScaledWidth(1.0),
    "gst": lambda get: ScaledWidth(
        get("carrier") / (2 * get("alpha")) ** 0.5, get("beta") * (2 * get("alpha")) ** 0.5
    ),
    "wt": lambda get: _adaptive(get("k"), get("k"), 1.0, get("smooth_ms"), smoothed_frequency),
    "tpwt": lambda get: _adaptive(get("k1"), get("k2"), get("p"), get("smooth_ms"), smoothed_frequency),
    "alfmt": lambda get: _adaptive(get("k"), get("k"), 1.0, get("smooth_ms"), adaptive_frequency),
    # The cascade's output has the resolution of its short window.
    "two_windows": lambda get: FixedWidth(get("short_sigma_ms") / 1000),
}


def window_width(settings: MethodSettings) -> WindowWidth:
    return _WIDTHS[METHODS[settings.method].window](settings.number)
