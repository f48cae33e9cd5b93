"""Designs a filter for each time from the attenuation and the source spectrum.

`prepare` does once what all the filters of a survey share. `design_filters` then gives those for any extra t*
and any grade of noise.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from tfvol.compensation.fitting.attenuation import Attenuation
from tfvol.compensation.fitting.source import Source, plausible_overburden
from tfvol.compensation.matrices import cached_matrix, interpolation
from tfvol.compensation.measuring.observed import Observed
from tfvol.compensation.measuring.spectra import SpectrumMeter
from tfvol.compensation.operators.level import expected_power, level_change
from tfvol.compensation.operators.shaping import shaping_from_estimate, shaping_from_wavelet
from tfvol.compensation.operators.stabilisation import (
    FEW_TRACES,
    LIMIT_ALONE,
    damping_for,
    fraction_without_overshoot,
    gain_for,
    holding,
    inverse_of,
    share_at_worst,
    share_under,
)
from tfvol.compensation.operators.wavelets import minimum_phase, wavelet_half_length
from tfvol.compensation.settings import CompensationSettings

USUAL_REFERENCE_HZ = 30.0  # on the frame

_HALF_LENGTH = 0.128  # s on each side of a filter's centre; twice that when it shapes the wavelet
_SHORTEST, _LONGEST = 32, 512  # samples
_GENTLE = 0.75  # of the half-length is enough for the defaults, whose gains are smooth
_HIDDEN_TOP = 0.1  # s
_LATERAL_T_STAR = 0.02  # s that some traces may have beyond those that were sampled


class Design(NamedTuple):
    """What all the filters of a survey share. Its times are the meter's."""

    half_length: int  # lags on each side
    limit: float  # of the gain
    t_star: np.ndarray  # (time), in s: the attenuation that it stands for
    loss: np.ndarray | None  # (time, design frequency), to undo; None where the data have no band to restore
    shaping: np.ndarray | None = None  # the arrays of a `Shaping`
    # The rest is None without noise control. It is (time, measured frequency).
    share: np.ndarray | None = None
    alike: np.ndarray | None = None  # the power, its correlation with the next trace, and `rough_layers`
    traces: np.ndarray | None = None  # (time, 1)
    level: np.ndarray | None = None  # the fractions of the power, where the rms is kept


class Seen(NamedTuple):
    statistics: np.ndarray
    observed: Observed
    source: Source


def prepare(
    settings: CompensationSettings,
    meter: SpectrumMeter,
    stretch: float,
    attenuation: Attenuation,
    seen: Seen | None,
    is_lateral: bool,
) -> Design:
    """Without `seen`, only the gain limit stabilises the filters."""
    lost = partial(attenuation.model.loss, attenuation.rates)
    t_star = lost(meter.times, np.array(0.5 / np.pi))
    half_length = _half_length(settings, meter.dt, stretch, t_star[-1] + _LATERAL_T_STAR * is_lateral)
    f = _frequencies(half_length, meter.dt)
    loss = lost(meter.times[:, None], f)
    design = Design(half_length, settings.gain_limit, t_star, loss)
    if settings.wavelet != "keep" and settings.source_wavelet is not None:
        design = design._replace(shaping=np.array(shaping_from_wavelet(settings, f, stretch)))
    if seen is None:
        return design

    statistics, observed, source = seen
    if source.in_band[1:].max() < 0.5:
        # Nothing stands above a white floor. Such traces take a wanted wavelet as reflectivity would.
        design, source = design._replace(loss=None), Source(*map(np.ones_like, source))
    elif attenuation.verdict == "attenuated":
        loss, source = _loss_to_undo(settings, meter.times, f, attenuation, observed, source)
        design = design._replace(loss=loss)
    if settings.wavelet != "keep":
        shaping = shaping_from_estimate(settings, f, stretch, observed.frequencies, source)
        in_band = shaping.in_band if observed.signal_share is not None else np.ones_like(f)
        shaping = shaping._replace(in_band=in_band)
        design = design._replace(shaping=np.array(shaping) if design.shaping is None else design.shaping)
    onto, share = interpolation(meter.times, observed.times), source.signal_share
    if settings.level == "keep":
        design = design._replace(level=expected_power(meter, statistics, observed))
        if observed.correlation is not None:
            held = observed.rough_layers if settings.wavelet == "keep" else 0 * share
            power = observed.total.trend * observed.bin_widths
            traces = np.full((meter.times.size, 1), 1e-6)
            traces[observed.windows] = observed.traces
            design = design._replace(
                alike=onto @ np.array([power, observed.correlation, held]), traces=traces
            )
        elif settings.wavelet == "keep" and observed.most_traces < FEW_TRACES:
            share = np.minimum(share, share_at_worst(observed))
            design = design._replace(limit=min(design.limit, LIMIT_ALONE))
    return design._replace(share=onto @ share)


def design_filters(
    settings: CompensationSettings,
    meter: SpectrumMeter,
    stretch: float,
    design: Design,
    extra: float = 0.0,
    noise: float = 1.0,
) -> np.ndarray:
    """Return filters (time, lag), with lag 0 in the middle.

    They are for traces that have an `extra` t* in s, and `noise` times the survey's noise.
    """
    f = _frequencies(design.half_length, meter.dt)
    loss = np.zeros((meter.times.size, f.size))
    if design.loss is not None:
        loss = np.maximum(design.loss + 2 * np.pi * extra * f, 0)
    reference = settings.reference_hz and settings.reference_hz / stretch
    # From the whole loss: the delay comes from frequencies far below any floor.
    phase = _dispersion(loss, f, reference) if settings.phase == "minimum" else None
    gain, level = inverse_of(loss), design.level
    passed: np.ndarray | float = 1.0 if design.shaping is None else design.shaping[2]
    if design.share is None:
        if settings.level == "keep" and settings.noise_control == "off":
            at = np.array([reference or USUAL_REFERENCE_HZ])
            gain = gain / inverse_of(loss @ interpolation(at, f).T)
        gain = gain * passed
    else:
        decay = np.exp(-np.minimum(2 * np.pi * max(extra, -0.05) * meter.frequencies, 60))
        share, onto = share_under(design.share, decay, noise), interpolation(f, meter.frequencies).T
        damping: np.ndarray | float = 0.0
        held = None
        if design.alike is not None and design.traces is not None:
            power, correlation, held = design.alike
            kept = (share + 1e-3) / (design.share + 1e-3)
            arrays = np.array([_tilted(power, design.share, decay), correlation * kept, share, held * kept])
            measured_loss = loss @ interpolation(meter.frequencies, f).T
            damping = damping_for(arrays, measured_loss, design.limit, meter.times, design.traces)
            held = arrays[3] @ onto
        share = share @ onto * passed
        gain = gain_for(gain, share, damping)
        if design.shaping is not None:
            gain += share - 1
        elif held is not None:
            gain = holding(gain, held)
        level = level if level is None else _tilted(level, design.share, decay)
    if design.shaping is not None:
        gain, phase = gain * design.shaping[0], design.shaping[1] + (0 if phase is None else phase)
    filters = _filters(np.minimum(gain, design.limit), phase, design.half_length)
    return filters if level is None else filters / level_change(filters, meter, level)


def _half_length(settings: CompensationSettings, dt: float, stretch: float, t_star: float) -> int:
    seconds = _HALF_LENGTH
    if settings.wavelet != "keep":
        wavelets = (each for each in (settings.wavelet, settings.source_wavelet) if each is not None)
        longest = max(wavelet_half_length(each, dt / stretch) for each in wavelets)
        seconds = max(2 * _HALF_LENGTH, longest * stretch)
    if settings.phase == "minimum":
        seconds += 2 * t_star  # the delay of the lowest frequencies
    samples = max(seconds / dt, _SHORTEST)
    if settings.is_conservative and settings.wavelet == "keep":
        samples *= _GENTLE
    return min(math.ceil(samples - 1e-9), _LONGEST)


@cached_matrix
def _frequencies(half_length: int, dt: float) -> np.ndarray:
    return fft.rfftfreq(2 ** math.ceil(math.log2(8 * half_length)), dt)


def _loss_to_undo(
    settings: CompensationSettings,
    times: np.ndarray,
    f: np.ndarray,
    attenuation: Attenuation,
    observed: Observed,
    source: Source,
) -> tuple[np.ndarray, Source]:
    """Return how much of a fitted loss to undo, and the source spectrum that then remains."""
    # The defaults leave the top unchanged. Otherwise only the loss above the taper is uncertain.
    lost = partial(attenuation.model.loss, attenuation.rates)
    top = observed.times[attenuation.top, None, None] - (0 if settings.is_conservative else _HIDDEN_TOP)
    top_loss = lost(top, observed.frequencies)[0]
    left_in = 1 if settings.is_conservative else 1 - plausible_overburden(observed, source, top_loss)
    loss = np.maximum(lost(times[:, None], f) - left_in * lost(top, f), 0)
    if settings.is_conservative and settings.wavelet == "keep":
        below_top = np.maximum(lost(observed.centres, observed.frequencies) - top_loss, 0)
        shares = fraction_without_overshoot(observed, source.signal_share, below_top, settings.gain_limit)
        loss *= np.interp(times, observed.times, shares)[:, None]
    return loss, source._replace(log_power=source.log_power - left_in * top_loss)


def _dispersion(loss: np.ndarray, f: np.ndarray, reference: float | None) -> np.ndarray:
    """Return the phase that undoes the dispersion of `loss`. Without a `reference`, Nyquist does not move."""
    phase = minimum_phase(loss / 2)
    if reference is None:
        return phase
    # A sampled spectrum ends at Nyquist and the earth's does not. Futterman's phase is that of the earth.
    futterman = 2 * f * np.log(reference / np.maximum(f, 1e-30))
    phase += loss[:, -1:] / (2 * np.pi * f[-1]) * (futterman - minimum_phase(np.pi * f))
    return phase - phase @ interpolation(np.array([reference]), f).T * f / reference


def _tilted(power: np.ndarray, share: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """Return `power` (time, frequency) as fractions, after its signal is tilted by `decay` at its own rms."""
    signal = power * share + 1e-300
    tilted = signal * decay
    power = power - signal + tilted * (signal.sum(axis=1) / tilted.sum(axis=1).clip(1e-300))[:, None]
    return np.maximum(power, 0) / power.sum(axis=1, keepdims=True)


def _filters(gain: np.ndarray, phase: np.ndarray | None, half: int) -> np.ndarray:
    taps = fft.irfft(gain if phase is None else gain * np.exp(1j * phase))
    return np.concatenate([taps[:, -half:], taps[:, : half + 1]], axis=1) * _taper(half)


@cached_matrix
def _taper(half_length: int) -> np.ndarray:
    outer_half = np.clip(2 * np.abs(np.arange(-half_length, half_length + 1)) / (half_length + 1) - 1, 0, 1)
    return np.cos(np.pi / 2 * outer_half) ** 2
