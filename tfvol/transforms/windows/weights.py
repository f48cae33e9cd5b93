"""The weights that turn samples into moments, and their response to a tone.

A real tone at F has a mirror image at −F, and another beyond Nyquist. Bins near 0 Hz or Nyquist see the image
as a second tone, which biases their instantaneous frequency. *One-sided* bins therefore first pass the trace
through a filter that keeps only the frequencies from 0 to Nyquist, with edges half a lobe 1/2πσ wide.
"""

import math

import numpy as np
from scipy import fft
from scipy.special import ndtr

from tfvol.transforms.kernels.moments import SUMS_AT_ONCE
from tfvol.transforms.windows.widths import AdaptiveWidth, FixedWidth, WindowWidth

_BINS_AT_ONCE = 64
_NEAR_AN_END = 3.0  # in lobes
_FILTER_WIDTH = 2.0  # in σ
_FILTER_TAIL = 2.5  # in σ: how much longer the filter makes a window


def cut_for(powers: int, summed: bool = False) -> float:
    """Return where windows are truncated, in σ. Higher powers weight the tails more, and need longer.

    The truncation leaks under 1e-5 of a tone. Coefficients that are `summed` into bands can tolerate 1e-4.
    """
    return (4.0 if summed else 4.5) + 0.3 * (powers - 1)


def widths(window: WindowWidth, bins: np.ndarray, dominant: np.ndarray | float, dt: float) -> np.ndarray:
    """Return σ as the kernels use it, which is no less than half a sample."""
    return np.maximum(window.sigma(bins, dominant), dt / 2)


def tone_response(
    window: WindowWidth, bins: np.ndarray, tones: np.ndarray, dt: float, one_sided: bool
) -> np.ndarray:
    """Return M₀ at `bins` for unit tones at `tones` Hz, without mirror images. The two arrays broadcast."""
    sigma = widths(window, bins, tones, dt)
    lobes = 2 * np.pi * sigma * (tones - bins)
    response = np.exp(-0.5 * lobes**2 + 1j * window.delay * lobes)
    if one_sided and not isinstance(window, AdaptiveWidth):
        edge = 2 * np.pi * _FILTER_WIDTH * sigma
        passed = ndtr(edge * tones) - ndtr(edge * (tones - 0.5 / dt))
        response *= np.where(_near_an_end(bins, sigma, dt), passed, 1)
    return response


def fixed_weights(
    window: WindowWidth, bins: np.ndarray, powers: int, dt: float, samples: int, one_sided: float, cut: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the `weights`, the lags of each block, and the `places` for the kernel `fixed_moments`."""
    mirrors = np.full(bins.size, -1)
    if isinstance(window, FixedWidth):
        opposite = 0.5 / dt - bins
        found = np.minimum(np.searchsorted(bins, opposite - 1e-9), bins.size - 1)
        mirrors = np.where(
            (np.abs(bins[found] - opposite) < 1e-9) & (found > np.arange(bins.size)), found, -1
        )
    own = np.setdiff1d(np.arange(bins.size), mirrors)
    weights, lags = _blocks(window, bins[own], powers, dt, samples, one_sided, cut)
    bin, power = np.repeat(own, powers), np.tile(np.arange(powers), own.size)
    places = np.full((lags.size * SUMS_AT_ONCE, 3), -1)
    places[: bin.size] = np.stack(
        [bin * powers + power, mirrors[bin] * powers + power, 1 - power % 2], axis=1
    )
    return weights, lags, places


def _blocks(
    window: WindowWidth, bins: np.ndarray, powers: int, dt: float, samples: int, one_sided: float, cut: float
) -> tuple[np.ndarray, np.ndarray]:
    sigma = widths(window, bins, bins, dt)
    filtered = _near_an_end(bins, sigma * one_sided, dt) & (one_sided > 0)
    in_widths = cut + abs(window.delay) + _FILTER_TAIL * one_sided * filtered
    half_length = (in_widths * sigma / dt).astype(int) + 1
    blocks = -(-bins.size * powers // SUMS_AT_ONCE)
    lags = np.zeros(blocks * SUMS_AT_ONCE, np.int64)
    lags[: bins.size * powers] = np.repeat(np.minimum(half_length, samples), powers)
    weights = np.zeros((2 if window.delay else 1, 2, lags.size, lags.max()), np.float32)
    # Bins of similar length are computed together, so that a few long ones do not lengthen the rest.
    classes = np.arange(bins.size) // _BINS_AT_ONCE * 128 + 2 * np.log2(half_length).astype(int) + filtered
    for members in (np.flatnonzero(classes == value) for value in np.unique(classes)):
        is_filtered = filtered[members[0]]
        longest = int(half_length[members].max() if is_filtered else min(half_length[members].max(), samples))
        lag = np.arange(1 - longest, longest)
        step = (dt / sigma[members])[:, None]
        taps = (
            _window(lag * step - window.delay, powers)
            * (step * np.exp(-2j * np.pi * dt * bins[members, None] * lag))[:, None]
        )
        if is_filtered:
            taps = _one_sided(taps, step[:, None] / one_sided)
        taps *= (np.abs(lag) < half_length[members, None])[:, None]
        halves = _folded(taps)[: len(weights), ..., :samples]
        places = (members[:, None] * powers + np.arange(powers)).ravel()
        weights[:, :, places, : halves.shape[-1]] = halves.reshape(len(weights), 2, places.size, -1)
    by_block = weights.reshape(len(weights), 2, blocks, SUMS_AT_ONCE, -1).swapaxes(3, 4)
    return np.ascontiguousarray(by_block), lags.reshape(blocks, SUMS_AT_ONCE).max(axis=1)


def carriers(bins: np.ndarray, powers: int, lags: int, dt: float) -> np.ndarray:
    """Return the `carriers` for the kernel `adaptive_moments`: lag^p · exp(−i2πf·lag·dt) · 2/√2π."""
    lag = np.arange(lags, dtype=float)
    power = np.arange(powers)[:, None]
    carrier = np.sqrt(2 / np.pi) * lag**power * np.exp(-2j * np.pi * dt * bins[:, None, None] * lag)
    carrier[..., 0] /= 2  # folding counts the centre twice
    return np.stack(_by_half(carrier), axis=-1, dtype=np.float32)


def _near_an_end(bins: np.ndarray, sigma: np.ndarray, dt: float) -> np.ndarray:
    return 2 * np.pi * sigma * np.minimum(bins, 0.5 / dt - bins) < _NEAR_AN_END


def _window(v: np.ndarray, powers: int) -> np.ndarray:
    """Return v^p · exp(−v²/2) · 2/√2π, as (bin, power, lag)."""
    factors = [math.sqrt(2 / math.pi) * np.exp(-0.5 * v * v), *[v] * (powers - 1)]
    return np.cumprod(np.stack(factors, axis=1), axis=1)


def _one_sided(window: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Convolve with (δ − iH)/2, where H is a Hilbert transformer under a Gaussian taper."""
    length = window.shape[-1]
    size = fft.next_fast_len(2 * length)
    lag = np.rint(fft.fftfreq(size, 1 / size))
    hilbert = np.divide(2 / np.pi, lag, out=np.zeros(size), where=lag % 2 == 1)
    taps = ((lag == 0) - 1j * hilbert * np.exp(-0.5 * (lag * step / _FILTER_WIDTH) ** 2)) / 2
    return fft.ifft(fft.fft(window, size) * fft.fft(taps))[..., :length]


def _folded(window: np.ndarray) -> np.ndarray:
    """Fold a complex window (bin, power, lag) about its middle, into (source, half, bin, power, lag ≥ 0)."""
    middle = window.shape[-1] // 2
    later, earlier = window[..., middle:], window[..., middle::-1]
    on_sum, on_difference = (later + earlier) / 2, (later - earlier) / 2
    on_sum[..., 0] /= 2  # folding counts the centre twice
    sums, differences = _by_half(on_sum), _by_half(on_difference)
    return np.array([[sums[0], differences[1]], [differences[0], sums[1]]])


def _by_half(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the parts of complex (bin, power, lag) that go to half 0 and half 1 of the moments."""
    even = np.arange(weights.shape[1])[:, None] % 2 == 0
    return np.where(even, weights.real, weights.imag), np.where(even, weights.imag, weights.real)
