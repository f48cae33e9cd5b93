"""Windowed moments of traces, a cache-sized tile at a time.

    M_p(t, f) = 2/(σ√2π) · Σ_u x(t+u) · (u/σ)^p · exp(−u²/2σ²) · exp(−i2πfu) · dt

with x zero beyond its ends. M₀ is the unsharpened transform: a unit cosine reads 1 at its frequency.
Every trace is cut into the same tiles, so its values do not depend on the batch it came in.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tfvol.transforms.kernels.moments import LAGS_PER_PASS, adaptive_moments, adaptive_sigma, fold
from tfvol.transforms.kernels.traces import scale_to_unit
from tfvol.transforms.laws import LOWEST_HZ, AdaptiveLaw, FixedLaw, Law

_TILE_SAMPLES = 256
_VECTOR = 32  # tiles are whole vectors long, so that no loop has a scalar tail
_GROUP_BYTES = 700_000  # about the second-level cache


class Tile(NamedTuple):
    """Some traces over some samples. The arrays are reused by the next tile."""

    traces: slice
    start: int  # in output samples
    moments: np.ndarray  # of traces scaled to a peak of 1; the layout is in kernels/moments.py
    sigma: np.ndarray
    scales: np.ndarray


class Moments:
    """Moments 0 to `powers` − 1 at `rows` Hz, at every `hop`-th sample of traces `samples` long."""

    def __init__(
        self, law: Law, rows: np.ndarray, powers: int, dt: float, samples: int, hop: int = 1
    ) -> None:
        self._law, self._rows, self._dt, self._hop = law, rows.astype(np.float32), dt, hop
        self._powers, self._samples = powers, samples
        self._cut = 4.5 + 0.3 * (powers - 1)  # in widths; higher powers weigh the tails more
        times = -(-samples // hop)
        self._width = _round_up(-(-times // -(-times // _TILE_SAMPLES)), _VECTOR)
        self._starts = range(0, times, self._width)
        if isinstance(law, FixedLaw):
            sigma = law.sigma(rows, rows)
            self._lags = self._lags_for(sigma.max())
            self._sigma = np.repeat(sigma.astype(np.float32)[None, :, None], self._width, axis=2)
            self._weights = self._fixed_weights(rows, sigma)
        else:
            self._lags = self._lags_for(1.002 * law.k1 / min(LOWEST_HZ, 0.5 / dt))
            self._weights = _carriers(rows, powers, self._lags, dt).astype(np.float32)

    def tiles(self, traces: np.ndarray, span: slice = slice(None)) -> Iterator[Tile]:
        """The tiles of float32 `traces` (trace, time) that overlap the output samples in `span`."""
        count, rows = len(traces), self._rows.size
        length = len(self._starts) * self._width
        padded = np.zeros((count, 2 * self._lags + length * self._hop), np.float32)
        scales = np.empty(count, np.float32)
        scale_to_unit(traces, self._lags, padded, scales)

        law, typical_lags = self._law, self._lags
        if isinstance(law, AdaptiveLaw):
            estimate = law.dominant(padded[:, self._lags : self._lags + self._samples], self._dt)[
                :, :: self._hop
            ]
            dominant = np.pad(estimate, ((0, 0), (0, length - estimate.shape[1])), mode="edge")
            typical_lags //= 8
        tile_bytes = 4 * self._width * (2 * typical_lags + rows * (2 * self._powers + 1))
        group = max(min(_GROUP_BYTES // tile_bytes, count), 1)
        folded = aligned_empty((group, 2, self._lags, self._width))
        moments = aligned_empty((group, 2, rows, self._powers, self._width))
        sigma = aligned_empty((group, rows, self._width))

        low, high, _ = span.indices(length)
        starts = [start for start in self._starts if low - self._width < start < high]
        for first in range(0, count, group):
            members, size = slice(first, first + group), min(group, count - first)
            part, halves, out, part_scales = padded[members], folded[:size], moments[:size], scales[members]
            for start in starts:
                centre = self._lags + start * self._hop
                if isinstance(law, FixedLaw):
                    fold(part, centre, self._hop, self._lags, halves)
                    np.matmul(self._weights, halves, out=out.reshape(size, 2, -1, self._width))
                    yield Tile(members, start, out, self._sigma, part_scales)
                else:
                    f0 = np.ascontiguousarray(dominant[members, start : start + self._width])
                    adaptive_sigma(f0, self._rows, law.k1, law.k2, law.p, self._dt / 2, sigma)
                    fold(part, centre, self._hop, self._lags_for(1.001 * law.k1 / float(f0.min())), halves)
                    adaptive_moments(halves, self._weights, sigma, self._dt, self._cut, out)
                    yield Tile(members, start, out, sigma[:size], part_scales)

    def _lags_for(self, sigma: float) -> int:
        lags = min(int(self._cut * max(sigma, self._dt / 2) / self._dt) + 1, self._samples)
        return lags if isinstance(self._law, FixedLaw) else _round_up(lags, LAGS_PER_PASS)

    def _fixed_weights(self, rows: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """The two matrices (half, row · power, lag) that turn a folded tile into its moments."""
        step = (self._dt / sigma)[:, None, None]
        window = (
            np.exp(-0.5 * (step * np.arange(self._lags)) ** 2)
            * step ** np.arange(1, self._powers + 1)[:, None]
        )
        weights = _carriers(rows, self._powers, self._lags, self._dt) * window
        return weights.reshape(2, -1, self._lags).astype(np.float32)


def _carriers(rows: np.ndarray, powers: int, lags: int, dt: float) -> np.ndarray:
    """lag^p · exp(−i2πf·lag·dt) · 2/√2π, as (half, row, power, lag)."""
    lag = np.arange(lags, dtype=float)
    power = np.arange(powers)[:, None]
    carrier = np.sqrt(2 / np.pi) * lag**power * np.exp(-2j * np.pi * rows[:, None, None] * lag * dt)
    carrier[..., 0] /= 2  # folding counts the centre twice
    even = power % 2 == 0
    return np.stack([np.where(even, carrier.real, carrier.imag), np.where(even, carrier.imag, carrier.real)])


def aligned_empty(shape: tuple[int, ...]) -> np.ndarray:
    """float32 that starts on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    buffer = np.empty(size + 16, np.float32)
    skip = -buffer.ctypes.data % 64 // 4
    return buffer[skip : skip + size].reshape(shape)


def _round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple
