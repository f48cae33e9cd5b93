"""Thin beds whose truth is known, and how well a method shows them. All are at 4 ms."""

from collections.abc import Callable

import numpy as np

import tfvol

DT_MS, SAMPLES, MIDDLE = 4, 256, 128
FREQUENCIES = np.arange(15, 56, 5)
_F = np.fft.rfftfreq(SAMPLES, DT_MS / 1000)
_NEAR = slice(MIDDLE - 15, MIDDLE + 16)
Amplitudes = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of traces, at frequencies


def _minimum_phase(amplitudes: np.ndarray) -> np.ndarray:
    cepstrum = np.fft.irfft(np.log(amplitudes + 0.02))
    cepstrum[1 : SAMPLES // 2] *= 2
    cepstrum[SAMPLES // 2 + 1 :] = 0
    return amplitudes * np.exp(1j * np.fft.rfft(cepstrum).imag)


_ORMSBY = np.interp(_F, [5, 10, 60, 80], [0, 1, 1, 0])
WAVELETS = {
    "Ormsby 5-10-60-80": _ORMSBY,
    "The same, turned 90°": 1j * _ORMSBY,
    "The same, minimum phase": _minimum_phase(_ORMSBY),
    "Ormsby 8-12-50-65": np.interp(_F, [8, 12, 50, 65], [0, 1, 1, 0]),
    "Ricker 30": _F**2 * np.exp(-((_F / 30) ** 2)),
}


def bed(thickness_ms: np.ndarray, offset_ms: float = 0, wavelet: np.ndarray = _ORMSBY) -> np.ndarray:
    """A trace for each thickness. The bed's centre lies `offset_ms` under the middle sample."""
    delay = np.exp(-2j * np.pi * _F * (MIDDLE * DT_MS + offset_ms) / 1000)
    return np.fft.irfft(wavelet * delay * 2j * np.sin(np.pi * np.outer(thickness_ms / 1000, _F)))


def with_noise(traces: np.ndarray, share: float, seed: int = 1) -> np.ndarray:
    """White, and that share of the rms within 60 ms of the middle."""
    return traces + share * traces[:, _NEAR].std() * np.random.default_rng(seed).standard_normal(traces.shape)


def amplitudes_by(method: str, **settings: object) -> Amplitudes:
    return lambda traces, frequencies: np.abs(
        tfvol.transform(traces, dt_ms=DT_MS, method=method, frequencies=frequencies, **settings).values
    )


def correlation(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.corrcoef(a.ravel(), b.ravel())[0, 1]) if a.std() and b.std() else 0.0


def stacked(apart_ms: float, wavelet: np.ndarray = _ORMSBY, seed: int = 11) -> tuple[np.ndarray, np.ndarray]:
    """Three beds of 2 to 16 ms, and the middle one alone."""
    thickness = np.random.default_rng(seed).uniform(2, 16, (3, 200))
    beds = [bed(each, apart_ms * place, wavelet) for each, place in zip(thickness, (-1, 0, 1), strict=True)]
    return sum(beds), beds[1]


def middle_bed_score(amplitudes: Amplitudes, apart_ms: float, noise: float, **model: object) -> float:
    three, alone = stacked(apart_ms, **model)
    return correlation(*(amplitudes(x, FREQUENCIES)[..., MIDDLE] for x in (with_noise(three, noise), alone)))


def wedge_error_ms(amplitudes: Amplitudes, noise: float) -> float:
    """The median error of half the peak's period as the thickness, for beds that tune within the band."""
    thickness, frequencies = np.linspace(9, 24, 76), np.arange(12, 60.1, 0.5)
    peak = frequencies[amplitudes(with_noise(bed(thickness), noise), frequencies)[..., MIDDLE].argmax(axis=1)]
    return float(np.median(np.abs(500 / peak - thickness)))


def channel_leak(amplitudes: Amplitudes, noise: float) -> float:
    """Two channels cross, 30 ms apart. On the lower's map: the upper's brightness over the lower's own."""
    x, y = np.mgrid[-1:1:24j, -1:1:24j].reshape(2, -1)
    upper, lower = (12 * np.exp(-(((a - 0.4 * np.sin(3 * b)) / 0.3) ** 4)) for a, b in ((x, y), (y, x)))
    values = amplitudes(with_noise(bed(upper, -30) + bed(lower), noise), FREQUENCIES)[..., MIDDLE]
    bright = np.sqrt((values**2).mean(axis=1))
    only_upper, only_lower, neither = (
        bright[inside & (other < 0.1)].mean()
        for inside, other in ((upper > 10, lower), (lower > 10, upper), (upper < 0.1, lower))
    )
    return float(max(only_upper - neither, 0) / (only_lower - neither))
