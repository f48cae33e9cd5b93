"""The spectra of output wavelets, and the minimum phase of an amplitude spectrum."""

import numpy as np
from scipy import fft

from tfvol.compensation.given import name_and_frequencies
from tfvol.compensation.settings import Wavelet

_SYMMETRIC = 0.98  # correlation with its own mirror image


def minimum_phase(log_amplitude: np.ndarray) -> np.ndarray:
    """Return the minimum phase for `log_amplitude` (..., frequency), which runs from 0 to Nyquist."""
    cepstrum = fft.irfft(log_amplitude)
    cepstrum[..., cepstrum.shape[-1] // 2 :] = 0
    return 2 * fft.rfft(cepstrum).imag


def wavelet_spectrum(wavelet: Wavelet, frequencies: np.ndarray, dt: float, causal: bool) -> np.ndarray:
    """Return a wavelet's spectrum with a peak of 1. A named wavelet has no phase, so its spectrum is real."""
    if isinstance(wavelet, str):
        spectrum = _named(wavelet, frequencies)
    else:
        spectrum = _sampled(np.array(wavelet), frequencies, dt, causal)
    return spectrum / max(np.abs(spectrum).max(), 1e-300)


def wavelet_half_length(wavelet: Wavelet, dt: float) -> float:
    """Return the time in seconds that a wavelet needs on each side of its centre."""
    if not isinstance(wavelet, str):
        rows = np.array(wavelet)
        return 0.5 * (len(rows) * dt if rows.ndim == 1 else np.ptp(rows[:, 0]) / 1000)
    hz = name_and_frequencies(wavelet)[1]
    return 1.25 / (hz[0] / 2 if len(hz) == 1 else hz[1] - hz[0]) if hz else 0.0


def _named(wavelet: str, frequencies: np.ndarray) -> np.ndarray:
    name, hz = name_and_frequencies(wavelet)
    if name == "ricker":
        square = (frequencies / hz[0]) ** 2
        return square * np.exp(-square)
    if name == "ormsby":
        return np.interp(frequencies, hz, [0, 1, 1, 0])
    return np.ones_like(frequencies)


def _sampled(wavelet: np.ndarray, frequencies: np.ndarray, dt: float, causal: bool) -> np.ndarray:
    if wavelet.ndim == 1:
        amplitudes, step, first = wavelet, dt, 0.0
    else:
        amplitudes, first = wavelet[:, 1], wavelet[0, 0] / 1000
        step = (wavelet[-1, 0] / 1000 - first) / (len(wavelet) - 1)
    amplitudes = amplitudes / np.abs(amplitudes).max()
    # Times that start at 0 may only number the samples. Taken literally, they would shift every event.
    if first >= 0:
        first = -step * _origin(amplitudes, causal)
    times = first + step * np.arange(amplitudes.size)
    return np.exp(-2j * np.pi * np.outer(frequencies, times)) @ amplitudes * (frequencies <= 0.5 / step)


def _origin(amplitudes: np.ndarray, causal: bool) -> float:
    """Return the sample that stands for time zero.

    That is the centre of a symmetric wavelet, the first sample of a causal one, and otherwise the peak of the
    envelope.
    """
    mirrored = np.abs(np.convolve(amplitudes, amplitudes))
    if mirrored.max() > _SYMMETRIC * (amplitudes @ amplitudes):
        return mirrored.argmax() / 2
    if causal:
        return 0.0
    size, finer = 2 * amplitudes.size, 8
    return (
        np.abs(fft.ifft(fft.rfft(amplitudes, size), finer * size)[: finer * amplitudes.size]).argmax() / finer
    )
