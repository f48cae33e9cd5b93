"""The filter that turns the source wavelet, estimated or given, into the wanted one."""

from typing import NamedTuple

import numpy as np

from tfvol.compensation.fitting.source import Source
from tfvol.compensation.operators.wavelets import minimum_phase, wavelet_spectrum
from tfvol.compensation.settings import CompensationSettings

_PHASE_FLOOR = 1e-3  # of a shaping filter's typical gain; its phase ignores what is weaker
_WEAKEST = 0.01  # of a given source's peak amplitude; its band ends there


class Shaping(NamedTuple):
    gain: np.ndarray  # (frequency); it keeps the energy
    phase: np.ndarray
    in_band: np.ndarray  # from 0 to 1


def shaping_from_estimate(
    settings: CompensationSettings, f: np.ndarray, stretch: float, measured_f: np.ndarray, source: Source
) -> Shaping:
    """`f` runs from 0 to Nyquist on the frame, and `source` is known at `measured_f`."""
    causal = settings.has_causal_wavelet
    wanted = wavelet_spectrum(settings.wavelet, f * stretch, 0.5 / (f[-1] * stretch), causal)
    size, in_band = np.abs(wanted), np.interp(f, measured_f, source.in_band)
    log_source = np.interp(np.log(f + 1e-9), np.log(measured_f), source.log_power)
    amplitude = np.exp((log_source - log_source[in_band >= in_band.max()].max()) / 2).clip(1e-12, 1)
    scale = _same_energy(in_band, amplitude, size)
    gain = scale * size / amplitude
    if not causal:
        return Shaping(gain, np.angle(wanted), in_band)

    # Beyond the band the source is unknown. Taking it to fall as the wanted wavelet does adds no delay.
    resolved = in_band * (f >= measured_f[1])
    known = resolved >= resolved.max()
    log_gain = np.log(np.maximum(gain, _PHASE_FLOOR * scale))
    phase = minimum_phase(np.interp(f, f[known], log_gain[known]))
    if np.iscomplexobj(wanted):
        phase += np.angle(wanted) - minimum_phase(np.log(np.maximum(size, 1e-9)))
    return Shaping(gain, phase, in_band)


def shaping_from_wavelet(settings: CompensationSettings, f: np.ndarray, stretch: float) -> Shaping:
    """The given `source_wavelet` is taken out with its own phase."""
    assert settings.source_wavelet is not None
    causal, spectra = settings.has_causal_wavelet, []
    for wavelet in (settings.source_wavelet, settings.wavelet):
        spectrum = wavelet_spectrum(wavelet, f * stretch, 0.5 / (f[-1] * stretch), causal)
        if causal and not np.iscomplexobj(spectrum):
            spectrum = spectrum * np.exp(1j * minimum_phase(np.log(spectrum + 1e-5)))
        spectra.append(spectrum)
    source, wanted = spectra
    amplitude = np.maximum(np.abs(source), _WEAKEST)
    in_band = np.minimum(amplitude / _WEAKEST - 1, 1)
    gain = _same_energy(in_band, amplitude, np.abs(wanted)) * np.abs(wanted) / amplitude
    return Shaping(gain, np.angle(wanted * source.conj()), in_band)


def _same_energy(in_band: np.ndarray, source: np.ndarray, wanted: np.ndarray) -> float:
    return float(np.sqrt((in_band @ source**2 + 1e-12) / (in_band @ wanted**2 + 1e-12)))
