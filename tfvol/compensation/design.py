"""From an attenuation and a source spectrum to a filter for each time."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from tfvol.compensation.observed import Observed, interpolation
from tfvol.compensation.settings import CompensationSettings
from tfvol.compensation.source import Source
from tfvol.compensation.wavelets import minimum_phase, wavelet_spectrum

_REACH = 0.128  # s on each side of a filter's centre; twice that when it shapes the wavelet
_LEAST_REACH, _MOST_REACH = 32, 512  # samples
_PHASE_FLOOR = 1e-3  # of a shaping filter's typical gain; its phase ignores what is weaker


class Grid(NamedTuple):
    """Where the filters are designed."""

    times: np.ndarray
    frequencies: np.ndarray
    reach: int  # lags on each side
    dt: float

    @classmethod
    def of(cls, settings: CompensationSettings, times: np.ndarray, dt: float, t_star: float) -> "Grid":
        seconds = _REACH * (1 if settings.wavelet == "keep" else 2)
        if settings.phase == "minimum":
            seconds += 2 * t_star  # the delay of the lowest frequencies
        reach = min(max(math.ceil(seconds / dt - 1e-9), _LEAST_REACH), _MOST_REACH)
        return cls(times, fft.rfftfreq(2 ** math.ceil(math.log2(8 * reach)), dt), reach, dt)


def design_filters(
    settings: CompensationSettings, grid: Grid, loss: np.ndarray, seen: tuple[Observed, Source] | None
) -> np.ndarray:
    """Filters (time, lag), with lag 0 in the middle. `loss` is that of log power, on the grid.

    Without anything `seen` only the gain limit holds the filters back.
    """
    limit = 10 ** (settings.max_gain_db / 20)
    inverse = np.exp(np.minimum(loss / 2, 30))
    # From the whole loss: the delay comes from frequencies far below any floor.
    phase = minimum_phase(loss / 2) if settings.phase == "minimum" else np.zeros_like(loss)
    if seen is None:
        return _filters(np.minimum(inverse, limit) * np.exp(1j * phase), grid)

    observed, source = seen
    share = _onto(grid, observed, source.signal_share)
    if settings.wavelet == "keep":
        gain = 1 + (inverse - 1) * share  # noise is left as it is, so no attenuation means no change
    else:
        shaping, shaping_phase = _shaping(settings, grid, observed, source)
        gain, phase = inverse * shaping * share, phase + shaping_phase
    return _filters(np.minimum(gain, limit) * np.exp(1j * phase), grid)


def _shaping(
    settings: CompensationSettings, grid: Grid, observed: Observed, source: Source
) -> tuple[np.ndarray, np.ndarray]:
    """The gain and phase that turn the source into the wanted wavelet, of the same energy."""
    causal = settings.phase == "minimum"
    wanted = wavelet_spectrum(settings.wavelet, grid.frequencies, grid.dt, causal)
    size = np.abs(wanted)
    in_band = np.interp(grid.frequencies, observed.frequencies, source.in_band)
    log_source = np.interp(np.log(grid.frequencies + 1e-9), np.log(observed.frequencies), source.log_power)
    amplitude = np.exp((log_source - log_source[in_band >= in_band.max()].max()) / 2).clip(1e-12, 1)
    scale = np.sqrt((in_band @ amplitude**2 + 1e-12) / (in_band @ size**2 + 1e-12))
    gain = scale * size / amplitude
    if not causal:
        return gain, np.angle(wanted)

    # Beyond the band the source is unknown. Taking it to fall as the wanted wavelet does adds no delay.
    resolved = in_band * (grid.frequencies >= observed.frequencies[1])
    known = resolved >= resolved.max()
    log_gain = np.log(np.maximum(gain, _PHASE_FLOOR * scale))
    phase = minimum_phase(np.interp(grid.frequencies, grid.frequencies[known], log_gain[known]))
    if np.iscomplexobj(wanted):
        phase += np.angle(wanted) - minimum_phase(np.log(np.maximum(size, 1e-9)))
    return gain, phase


def _filters(response: np.ndarray, grid: Grid) -> np.ndarray:
    lags = np.arange(-grid.reach, grid.reach + 1)
    outer_half = np.clip(2 * np.abs(lags) / (grid.reach + 1) - 1, 0, 1)
    return np.ascontiguousarray(fft.irfft(response)[:, lags] * np.cos(np.pi / 2 * outer_half) ** 2)


def _onto(grid: Grid, observed: Observed, values: np.ndarray) -> np.ndarray:
    """Interpolate measured cells onto the grid. The nearest holds beyond them."""
    return (
        interpolation(grid.times, observed.times)
        @ values
        @ interpolation(grid.frequencies, observed.frequencies).T
    )
