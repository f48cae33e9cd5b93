"""The dictionary of atoms: analytic Ricker wavelets that span a band, laid out for the kernels."""

import math

import numpy as np
from scipy.special import dawsn

PAIRS = 5  # of atoms. Neighbours in frequency share their positions and their length.
_WIDEST_RATIO = 32.0
_HIGHEST = 0.6  # of Nyquist, above which a sampled Ricker is no longer one
_PERIODS_APART = 0.25  # at most, between an atom's positions; closer ones add cost and no detail
_SIGMAS_APART = 1.6  # at most, or the Gaussians round them would not add up evenly
_SPECTRUM_POINTS = 8  # for each lag


class Dictionary:
    """Ricker wavelets whose peak frequencies are spaced geometrically over `band`, stored in pairs.

    `taps` (pair, lag, 4) holds the even and then the odd part of each atom, from lag 0 on. Each part has unit
    norm. Lag 0 is halved, because the kernels count it from both sides.

    `layout` (pair, 3) holds the stride between an atom's positions, its number of lags, and the slot of its
    first position in the array of coefficients.
    """

    def __init__(self, band: tuple[float, float], sigma: float, dt: float, samples: int) -> None:
        high = min(band[1], _HIGHEST * 0.5 / dt)
        low = float(np.clip(band[0] * high / band[1], high / _WIDEST_RATIO, high))
        self.peaks, self.dt = np.geomspace(low, high, 2 * PAIRS), dt
        periods = 1 / (self.peaks * dt)  # in samples
        lags = np.clip(np.ceil(periods[::2]), 2, max(samples, 8)).astype(int) + 1
        strides = np.maximum(np.minimum(_PERIODS_APART * periods[1::2], _SIGMAS_APART * sigma / dt), 1)
        strides = np.minimum(strides, lags // 2).astype(int)
        ends = np.cumsum(-(-samples // strides))
        self.layout = np.column_stack([strides, lags, [0, *ends[:-1]]])
        self.slots, self.half_length = int(ends[-1]), int(lags[0]) - 1
        self.period = math.sqrt(periods[0] * periods[-1])

        u = np.pi * np.arange(lags[0]) / periods[:, None]
        parts = np.stack([(1 - 2 * u * u) * np.exp(-u * u), u + (1 - 2 * u * u) * dawsn(u)], axis=1)
        parts *= np.arange(lags[0]) < np.repeat(lags, 2)[:, None, None]
        parts /= np.sqrt(2 * (parts**2).sum(axis=2, keepdims=True) - parts[..., :1] ** 2)
        parts[..., 0] /= 2
        self._parts = parts  # (atom, even and odd, lag)
        self.taps = np.ascontiguousarray(parts.reshape(PAIRS, 4, -1).swapaxes(1, 2), np.float32)

    def spectra(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the spectrum of each part as real (frequency, pair, 4). Odd parts are divided by −i."""
        angles = 2 * np.pi * self.dt * np.outer(frequencies, np.arange(self.half_length + 1))
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        return 2 * np.einsum("fhu,jhu->fjh", waves, self._parts).reshape(-1, PAIRS, 4)

    def damped_inverse(self, share: float) -> tuple[np.ndarray, float]:
        """Return a short filter that approximates 1/(P + ρ), and the damping ρ.

        P is the summed power spectrum of all atoms, and ρ is the fraction `share` of its peak. The filter is
        fitted so that 1 − P/(P + ρ), the part of a residual that it leaves, is accurate.
        """
        angles = np.linspace(0, np.pi, _SPECTRUM_POINTS * self.half_length + 1)
        power = (self.spectra(angles / (2 * np.pi * self.dt)) ** 2).sum(axis=(1, 2))
        damping = share * power.max()
        waves = 2 * np.cos(np.outer(angles, np.arange(self.half_length + 1)))
        taps = np.linalg.lstsq(waves * (power[:, None] + damping) ** 2, power + damping)[0]
        taps /= max((waves @ taps * power).max(), 1)  # or the steps would grow
        return taps.astype(np.float32), float(damping)


def gaussian(width: float, cut: float, most_lags: int) -> np.ndarray:
    """Return lags 0, 1, ... of a Gaussian of unit sum whose σ is `width` samples, with lag 0 halved."""
    taps = np.exp(-0.5 * (np.arange(math.ceil(cut * width) + 1) / width) ** 2)
    taps[0] /= 2
    return (taps / (2 * taps.sum()))[: most_lags + 1]
