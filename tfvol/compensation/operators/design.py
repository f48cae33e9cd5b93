"""Designs a filter for each time from the attenuation and the source spectrum."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from tfvol.compensation.fitting.attenuation import Attenuation
from tfvol.compensation.fitting.source import Source, plausible_overburden
from tfvol.compensation.frame import Frame
from tfvol.compensation.matrices import cached_matrix, interpolation
from tfvol.compensation.measuring.observed import Observed
from tfvol.compensation.operators.stabilisation import (
    damping_for,
    fraction_without_overshoot,
    gain_for,
    holding,
    inverse_of,
)
from tfvol.compensation.operators.wavelets import minimum_phase, wavelet_half_length, wavelet_spectrum
from tfvol.compensation.settings import CompensationSettings

_HALF_LENGTH = 0.128  # s on each side of a filter's centre; twice that when it shapes the wavelet
_SHORTEST, _LONGEST = 32, 512  # samples
_GENTLE = 0.75  # of the half-length is enough for the defaults, whose gains are smooth
_HIDDEN_TOP = 0.1  # s
_PHASE_FLOOR = 1e-3  # of a shaping filter's typical gain; its phase ignores what is weaker


class Grid(NamedTuple):
    """The times, frequencies and half-length for which the filters are designed."""

    times: np.ndarray
    frequencies: np.ndarray
    half_length: int  # lags on each side
    dt: float
    stretch: float  # of the frame; a wanted wavelet is given on the true axis

    @classmethod
    def of(
        cls,
        settings: CompensationSettings,
        times: np.ndarray,
        frame: Frame,
        attenuations: Sequence[Attenuation],
    ) -> "Grid":
        dt, seconds = frame.dt, _HALF_LENGTH
        if settings.wavelet != "keep":
            of_wavelet = wavelet_half_length(settings.wavelet, dt / frame.stretch) * frame.stretch
            seconds = max(2 * _HALF_LENGTH, of_wavelet)
        if settings.phase == "minimum":
            t_star = max(
                a.model.loss(a.rates, times[-1:], np.array([0.5 / np.pi])).item() for a in attenuations
            )
            seconds += 2 * t_star  # the delay of the lowest frequencies
        samples = max(seconds / dt, _SHORTEST)
        if settings.is_conservative and settings.wavelet == "keep":
            samples *= _GENTLE
        half_length = min(math.ceil(samples - 1e-9), _LONGEST)
        frequencies = fft.rfftfreq(2 ** math.ceil(math.log2(8 * half_length)), dt)
        return cls(times, frequencies, half_length, dt, frame.stretch)


def design_filters(
    settings: CompensationSettings, grid: Grid, attenuation: Attenuation, seen: tuple[Observed, Source] | None
) -> np.ndarray:
    """Return filters (time, lag), with lag 0 in the middle.

    `seen` holds the measured spectra and the source. Without it, only the gain limit stabilises the filters.
    """
    loss = attenuation.model.loss(attenuation.rates, grid.times[:, None], grid.frequencies)
    if seen is not None:
        loss, source = _loss_to_undo(settings, grid, attenuation, loss, *seen)
    limit = settings.gain_limit
    inverse = inverse_of(loss)
    # From the whole loss: the delay comes from frequencies far below any floor.
    phase = minimum_phase(loss / 2) if settings.phase == "minimum" else None
    if seen is None:
        return _filters(np.minimum(inverse, limit), phase, grid)

    observed = seen[0]
    share = _onto(grid, observed, source.signal_share)
    damping: np.ndarray | float = 0.0
    held = None
    if observed.correlation is not None and settings.level == "keep":
        seen_loss = loss[observed.windows] @ interpolation(observed.frequencies, grid.frequencies).T
        held = observed.correlation**2 * (settings.wavelet == "keep")
        damping = interpolation(grid.times, observed.times) @ damping_for(observed, held, seen_loss, limit)
    if settings.wavelet == "keep":
        gain = gain_for(inverse, share, damping)
        gain = gain if held is None else holding(gain, _onto(grid, observed, held))
    else:
        in_band = np.interp(grid.frequencies, observed.frequencies, source.in_band)
        share = share if observed.signal_share is None else share * in_band
        shaping, shaping_phase = _shaping(settings, grid, observed, source)
        gain = (gain_for(inverse, share, damping) - 1 + share) * shaping
        phase = shaping_phase + (0 if phase is None else phase)
    return _filters(np.minimum(gain, limit), phase, grid)


def _loss_to_undo(
    settings: CompensationSettings,
    grid: Grid,
    attenuation: Attenuation,
    loss: np.ndarray,
    observed: Observed,
    source: Source,
) -> tuple[np.ndarray, Source]:
    """Return the loss of log power to undo on the grid, and the source spectrum that then remains."""
    if source.in_band[1:].max() < 0.5:
        # Nothing stands above a white floor. Such traces take a wanted wavelet as reflectivity would.
        return np.zeros_like(loss), Source(*map(np.ones_like, source))
    if attenuation.verdict != "attenuated":
        return loss, source
    # The defaults leave the top unchanged. Otherwise only the loss above the taper is uncertain.
    lost = partial(attenuation.model.loss, attenuation.rates)
    top = observed.times[:1, None] - (0 if settings.is_conservative else _HIDDEN_TOP)
    top_loss = lost(top, observed.frequencies)[0]
    left_in = 1 if settings.is_conservative else 1 - plausible_overburden(observed, source, top_loss)
    loss = np.maximum(loss - left_in * lost(top, grid.frequencies), 0)
    if settings.is_conservative and settings.wavelet == "keep":
        below_top = np.maximum(lost(observed.centres, observed.frequencies) - top_loss, 0)
        shares = fraction_without_overshoot(observed, source.signal_share, below_top, settings.gain_limit)
        loss *= np.interp(grid.times, observed.times, shares)[:, None]
    return loss, source._replace(log_power=source.log_power - left_in * top_loss)


def _shaping(
    settings: CompensationSettings, grid: Grid, observed: Observed, source: Source
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gain and phase that shape the source into the wanted wavelet, at the same energy."""
    causal = settings.has_causal_wavelet
    wanted = wavelet_spectrum(
        settings.wavelet, grid.frequencies * grid.stretch, grid.dt / grid.stretch, causal
    )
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


def _filters(gain: np.ndarray, phase: np.ndarray | None, grid: Grid) -> np.ndarray:
    taps = fft.irfft(gain if phase is None else gain * np.exp(1j * phase))
    half = grid.half_length
    return np.concatenate([taps[:, -half:], taps[:, : half + 1]], axis=1) * _taper(half)


@cached_matrix
def _taper(half_length: int) -> np.ndarray:
    outer_half = np.clip(2 * np.abs(np.arange(-half_length, half_length + 1)) / (half_length + 1) - 1, 0, 1)
    return np.cos(np.pi / 2 * outer_half) ** 2


def _onto(grid: Grid, observed: Observed, values: np.ndarray) -> np.ndarray:
    """Interpolate measured bins onto the design grid. Outside them the nearest value applies."""
    return (
        interpolation(grid.times, observed.times)
        @ values
        @ interpolation(grid.frequencies, observed.frequencies).T
    )
