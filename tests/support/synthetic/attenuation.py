"""Reflectivity, and its traces through layers of constant Q, after Huang et al. (2025)."""

from functools import cache

import numpy as np

DT_MS, SAMPLES = 2.0, 501


def causal_spectrum(log_amplitude):
    """The minimum-phase spectrum (..., frequency) with this log amplitude, given from 0 to Nyquist."""
    cepstrum = np.fft.irfft(log_amplitude)
    half = cepstrum.shape[-1] // 2
    cepstrum[..., 1:half] *= 2
    cepstrum[..., half + 1 :] = 0
    return np.exp(np.fft.rfft(cepstrum))


@cache
def earth_filter(q, *, dt_ms=DT_MS, samples=SAMPLES, peak_hz=30.0, causal=True):
    """The matrix (reflector, time) of a Ricker wavelet's arrivals through constant-Q layers.

    `q` is a number, rows of top time in ms and Q, or None for no attenuation. Dispersion is minimum phase,
    and so is a `causal` wavelet.
    """
    dt, size = dt_ms / 1000, 2 ** int(np.ceil(np.log2(2 * samples + 256)))
    f, times = np.fft.rfftfreq(size, dt), dt * np.arange(samples)
    ricker = (f / peak_hz) ** 2 * np.exp(1 - (f / peak_hz) ** 2)
    spectra = (causal_spectrum(np.log(ricker + 1e-5)) if causal else ricker) * np.exp(
        -2j * np.pi * np.outer(times, f)
    )
    if q is not None:
        tops, values = np.array([(0, q)] if np.isscalar(q) else q, float).T
        rates = 1 / values[np.searchsorted(tops, 1000 * times, side="right") - 1]
        t_star = dt * (np.cumsum(rates) - rates)
        spectra *= causal_spectrum(-np.pi * np.outer(t_star, f))
    return np.fft.irfft(spectra)[:, :samples]


def white_reflectivity(seed, traces=25, samples=SAMPLES):
    return np.random.default_rng(seed).standard_normal((traces, samples))


def with_noise(traces, share, seed):
    """White noise at `share` of the traces' rms."""
    return traces + share * traces.std() * np.random.default_rng([seed, 1]).standard_normal(traces.shape)


def marmousi_reflectivity(data_folder):
    """400 traces: depth samples 20 to 400 stretched to 1 s, with impedance as velocity to the power 1.25."""
    velocity = np.load(data_folder / "models" / "marmousi_vp_1601x401.npy")[:1600:4, 20:].astype(float)
    depths = np.linspace(0, velocity.shape[1] - 1, SAMPLES)
    impedance = np.array([np.interp(depths, np.arange(row.size), row) for row in velocity]) ** 1.25
    return np.pad(np.diff(impedance) / (impedance[:, 1:] + impedance[:, :-1]), ((0, 0), (1, 0)))
