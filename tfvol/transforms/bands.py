"""Measures the frequency band of some traces, and checks or applies a given band."""

import math
from itertools import islice

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from tfvol.errors import InputError
from tfvol.survey.lattice import is_live
from tfvol.survey.vertical import TIME, Vertical
from tfvol.transforms.settings import MethodSettings
from tfvol.transforms.windows.dominant import unit_scaled

TRACES = 24  # that stand for a survey
_MOST_PLACES = 256
_EDGE = 0.05  # of the peak power, above the noise
_LEAST_RATIO = 4.0  # between the ends: a narrow band still needs short wavelets
_SMOOTHING = 0.08  # of the mean frequency
_FAINT, _FAINT_IF_NOISE = 1e-3, 1e-2  # of the peak power


class Spectrum:
    """The smoothed mean power spectrum of float32 `traces` (trace, time), all weighted equally."""

    def __init__(self, traces: np.ndarray, dt_ms: float) -> None:
        scaled = unit_scaled(traces).astype(float)
        scaled -= scaled.mean(axis=1, keepdims=True)
        length = fft.next_fast_len(max(scaled.shape[1], 512), real=True)
        power = np.abs(fft.rfft(scaled, length)) ** 2
        total = power.sum(axis=1, keepdims=True)
        power = (power / np.where(total > 1e-9, total, np.inf)).sum(axis=0)
        self._frequencies, self.is_empty = fft.rfftfreq(length, dt_ms / 1000), not power.any()
        middle = 1.0 if self.is_empty else np.searchsorted(np.cumsum(power), power.sum() / 2)
        self._power = gaussian_filter1d(power, max(_SMOOTHING * middle, 1), mode="mirror")
        self._noise = np.median(self._power[-len(power) // 4 :])

    def band(self) -> tuple[float, float]:
        """Return the band for the atoms. Its ends are rounded, so that similar data get the same band."""
        nyquist = self._frequencies[-1]
        signal = self._power - min(self._noise, self._power.max() / 2)
        inside = np.flatnonzero(signal >= _EDGE * signal.max())
        high = 0.6 * nyquist if self.is_empty else min(self._frequencies[inside[-1]], nyquist)
        # A Ricker wavelet reaches far below its peak, and lower ones would only blur the beds.
        strongest = self._frequencies[signal.argmax()]
        low = max(self._frequencies[inside[0]], np.clip(0.8 * strongest, high / 16, high / 6))
        spread = math.sqrt(max(_LEAST_RATIO * low / high, 1))
        high = min(high * spread, 0.6 * nyquist)
        return float(f"{min(low / spread, high / _LEAST_RATIO):.2g}"), float(f"{high:.2g}")

    def check(self, band: tuple[float, float], unit: str) -> None:
        inside = np.interp(np.linspace(*band, 256), self._frequencies, self._power).max()
        peak = self._power.max()
        if inside < max(_FAINT * peak, min(_FAINT_IF_NOISE * peak, 3 * self._noise)):
            held = [float(f"{end:.2g}") for end in self._frequencies[self._power >= _EDGE * peak][[0, -1]]]
            raise InputError(
                f"band_hz is {band[0]:g} to {band[1]:g} {unit}, which lies outside the data's band of about "
                f"{held[0]:g} to {held[1]:g} {unit}. Choose a band within that, or leave it out."
            )


def resolve_band(
    settings: MethodSettings, traces: np.ndarray, dt_ms: float, vertical: Vertical = TIME
) -> dict[str, tuple[float, float]]:
    """Check `band_hz` against the traces if it is given, and measure it if the method needs it."""
    spectrum = Spectrum(np.require(traces, np.float32, ["C", "W"]), dt_ms)
    if settings.band_hz:
        spectrum.check(settings.band_hz, vertical.frequency_unit)
    return {"band_hz": spectrum.band()} if settings.fits_atoms and not settings.band_hz else {}


def some_live(traces: np.ndarray) -> np.ndarray:
    """Return the live traces that a job would sample, or any live ones if that sample has none."""
    picks = list(islice((k for k in spread_over(len(traces)) if is_live(traces[k])), TRACES))
    return traces[picks or np.flatnonzero(is_live(traces))[:TRACES]]


def spread_over(count: int) -> list[int]:
    """Return indices below `count` that start in the middle and cover the range ever more evenly."""
    places = ((0.5 + np.arange(_MOST_PLACES * (count > 0)) * 0.6180339887) % 1 * count).astype(int)
    return list(dict.fromkeys(places.tolist()))


def band_passed(traces: np.ndarray, band: tuple[float, float], dt: float) -> np.ndarray:
    """Apply a zero-phase band-pass filter whose ramps are a fifth of the band wide."""
    length = fft.next_fast_len(2 * traces.shape[1], real=True)
    f = fft.rfftfreq(length, dt)
    inside = np.clip(np.minimum(f - band[0], band[1] - f) / (0.2 * (band[1] - band[0])) + 0.5, 0, 1)
    passed = [fft.irfft(fft.rfft(trace, length) * inside, length)[: trace.size] for trace in traces]
    return np.array(passed, np.float32)
