"""Decimation of the outputs in time: which intervals are allowed, and how aliasing is avoided.

An amplitude is an envelope, as smooth as its window, so it can be sampled coarsely. A phase or a voice
oscillates at its own frequency, and would alias.
"""

import math

import numpy as np
from scipy.ndimage import convolve1d

from tfvol.errors import InputError, warn
from tfvol.survey.geometry import Geometry
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import DecompositionSettings
from tfvol.transforms.windows.widths import AdaptiveWidth, window_width

_LOBES = 3.0  # 1/2πσ from its frequency, a voice has fallen to 1 %
_MOST_WIDTHS = 1.5  # a reflection midway between two samples then reads 75 %


def thinning(settings: DecompositionSettings, wanted: float, survey: Geometry) -> int:
    """Check an output interval of `wanted` ms, and return the number of survey samples in it."""
    dt_ms, unit, most = survey.dt_ms, survey.vertical.unit, max(survey.samples - 1, 1)
    if (ratio := max(wanted / dt_ms, 0)) > most * (1 + 1e-6):
        raise InputError(
            f"output_dt_ms is {wanted:g}, which is longer than the traces. "
            f"Give at most {most * dt_ms:.10g} {unit}."
        )
    every = round(ratio)
    if every < 1 or abs(ratio - every) > 1e-6 * every:
        counts = sorted({max(math.floor(ratio), 1), max(math.ceil(ratio), 1)})
        raise InputError(
            f"output_dt_ms is {wanted:.10g}, which is no multiple of the survey's interval of {dt_ms:.10g} "
            f"{unit}. Give {' or '.join(f'{count * dt_ms:.10g}' for count in counts)}."
        )
    if every == 1:
        return 1
    _refuse_aliasing(settings, every, dt_ms, survey.vertical.frequency_unit)
    bins = np.array(settings.frequencies)
    shortest = 1000 * window_width(settings).sigma(bins, bins).min()
    if not METHODS[settings.method].makes_spikes and wanted > _MOST_WIDTHS * shortest:
        warn(
            f"An output_dt_ms of {wanted:g} is long for a window of {shortest:.3g} {unit}, so a reflection "
            "between two samples will read too weak. "
            f"Up to {max(_MOST_WIDTHS * shortest // dt_ms, 1) * dt_ms:.10g} avoids that."
        )
    return every


def _refuse_aliasing(settings: DecompositionSettings, every: int, dt_ms: float, hz: str) -> None:
    if not (oscillating := " and ".join(name for name in ("phase", "voice") if name in settings.outputs)):
        return
    window, bins = window_width(settings), np.array(settings.frequencies)
    if METHODS[settings.method].post_processing == "none" and not isinstance(window, AdaptiveWidth):
        highest = (bins + _LOBES / (2 * np.pi * window.sigma(bins, bins))).max()
        most = max(int(500 / highest / dt_ms), 1)
        cause = f"the band reaches {highest:.3g} {hz}, and that interval holds {500 / (every * dt_ms):.3g}"
    else:  # post-processing or an adaptive window leaves the bandwidth unbounded
        most, cause = 1, f"{settings.method} can change from one sample to the next"
    if every > most:
        raise InputError(
            f"At an output_dt_ms of {every * dt_ms:g}, {oscillating} would alias: {cause}. "
            f"Give {most * dt_ms:.10g}{' or less' * (most > 1)}, or write {oscillating} in another job."
        )


def smoothed_amplitudes(values: np.ndarray, every: int) -> np.ndarray:
    """Return the magnitudes of `values` (trace, 2, frequency, time), smoothed for decimation by `every`.

    Each spike is divided between the two nearest samples that are kept.
    """
    triangle = (1 - np.abs(np.arange(1 - every, every)) / every) / every
    out = np.zeros_like(values)
    convolve1d(np.hypot(values[:, 0], values[:, 1]), triangle, output=out[:, 0], mode="constant")
    return out
