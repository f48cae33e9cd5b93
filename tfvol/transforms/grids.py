"""The times and frequencies of a transform's output, and the frequency bins at which it is analysed."""

from dataclasses import dataclass

import numpy as np

from tfvol.transforms.settings import MethodSettings
from tfvol.transforms.windows.widths import AdaptiveWidth, WindowWidth

# Bin spacing times σ. Above the coarse limit the bins no longer add up to the trace;
# below the fine one, more bins make no visible difference.
_FINE, _COARSE = 0.075, 0.2
_SELDOM = 0.3  # the coarse limit for the longest adaptive window; bins still add up to within 1 %


@dataclass(frozen=True)
class Grid:
    """The output grid: chosen `frequencies` if `step` is 0, or else a bin every `step` Hz up to Nyquist."""

    frequencies: np.ndarray
    step: float
    dt: float  # in seconds
    samples: int
    hop: int = 1  # only for methods that move nothing in time
    focused: bool = False  # so few samples are wanted that shortcuts over whole traces do not pay

    @classmethod
    def full(cls, step: float, dt: float, samples: int, hop: int = 1) -> "Grid":
        return cls(np.arange(int(0.5 / dt / step + 1e-9) + 1) * step, step, dt, samples, hop)

    @classmethod
    def of(
        cls,
        settings: MethodSettings,
        dt_ms: float,
        samples: int,
        step_hz: float | None,
        focused: bool = False,
    ) -> "Grid":
        if step_hz:
            return cls.full(step_hz, dt_ms / 1000, samples)
        return cls(np.array(settings.frequencies), 0.0, dt_ms / 1000, samples, focused=focused)

    @property
    def nyquist(self) -> float:
        return 0.5 / self.dt


def analysis_bins(
    window: WindowWidth, nyquist: float, wanted_step: float, *, thin: bool = True
) -> np.ndarray:
    """Return frequency bins from 0 to Nyquist, `wanted_step` apart or as close as the window needs.

    With `thin`, they are spaced more widely where the window is short. They do not depend on the chosen
    frequencies, so the value at one chosen frequency does not depend on the others.
    """
    f = np.linspace(0, nyquist, 4097)
    extent = _extent(window, f)
    coarse = _SELDOM if thin and isinstance(window, AdaptiveWidth) else _COARSE
    density = 1 / np.clip(wanted_step, _FINE / extent if thin else 0, coarse / extent)
    bins_below = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(f))])
    intervals = max(int(np.ceil(bins_below[-1] - 1e-6)), 2)
    return np.interp(np.linspace(0, bins_below[-1], intervals + 1), bins_below, f)


def full_analysis_bins(window: WindowWidth, grid: Grid) -> np.ndarray:
    """Return the bins to analyse for a full representation.

    These are the output's own bins if they resolve the window, so that coefficients can land in every one.
    """
    if grid.step * _extent(window, grid.frequencies).max() <= 1.25 * _COARSE:
        return grid.frequencies
    return analysis_bins(window, grid.nyquist, grid.step, thin=False)


def bin_widths(bins: np.ndarray, nyquist: float) -> np.ndarray:
    """Return the width of each bin in Hz. The bins at 0 and Nyquist are half as wide."""
    return np.diff(np.concatenate([[0], (bins[1:] + bins[:-1]) / 2, [nyquist]]))


def _extent(window: WindowWidth, f: np.ndarray) -> np.ndarray:
    """Return σ, lengthened for a window that is off centre."""
    return window.sigma(f, f) * (1 + 0.4 * abs(window.delay))
