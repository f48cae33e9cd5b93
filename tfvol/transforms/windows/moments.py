"""Computes the windowed moments of traces, one cache-sized tile at a time.

    M_p(t, f) = 2/(σ√2π) · Σ_u x(t+u) · v^p · exp(−v²/2) · exp(−i2πfu) · dt,   v = u/σ − delay

The trace x is zero beyond its ends. M₀ is the transform before any post-processing, in which a unit cosine
reads 1 at its own frequency. Every trace is cut into the same tiles, so its values do not depend on the batch
that it came in.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from tfvol.simd.lanes import LANES
from tfvol.simd.scratch import Scratch, aligned_empty
from tfvol.simd.traces import scale_to_unit
from tfvol.transforms.kernels.moments import (
    LAGS_PER_PASS,
    adaptive_moments,
    adaptive_sigma,
    fixed_moments,
    thin_sigma,
)
from tfvol.transforms.windows import weights
from tfvol.transforms.windows.strides import comb_for, filter_half_length, filtered_copies, strides_for
from tfvol.transforms.windows.widths import AdaptiveWidth, WindowWidth

Whole = TypeVar("Whole", int, np.ndarray)

_TILE_SAMPLES = 288
TILE_BYTES = 700_000  # within the second-level cache


class Tile(NamedTuple):
    """The moments of some traces over some samples.

    It may extend past the end of the traces, and the next tile reuses its arrays.
    """

    traces: slice
    start: int  # in output samples
    moments: np.ndarray  # of traces scaled to a peak of 1; the layout is in kernels/moments.py
    sigma: np.ndarray
    scales: np.ndarray


class Moments:
    """Computes moments 0 to `powers` − 1 at `bins` Hz, at every `hop`-th sample of traces `samples` long.

    Windows are truncated at `cut` widths. The bins get the one-sided filter (weights.py) of a window
    `one_sided` times as wide; they get none if that is 0 or the window is adaptive. `strided` sums long,
    non-adaptive windows over fewer lags (strides.py). `narrow` makes tiles one vector wide. With `as_whole`,
    adaptive windows are truncated exactly where they would be at a `hop` of 1.
    """

    def __init__(
        self,
        window: WindowWidth,
        bins: np.ndarray,
        powers: int,
        dt: float,
        samples: int,
        hop: int = 1,
        one_sided: float = 0,
        cut: float | None = None,
        strided: bool = False,
        narrow: bool = False,
        as_whole: bool = False,
    ) -> None:
        self._window, self._bins, self._dt, self._hop = window, bins.astype(np.float32), dt, hop
        self._thinning = hop if as_whole else 1  # of the widths, after they are worked out
        self._powers, self._samples, self._cut = powers, samples, cut or weights.cut_for(powers)
        times, bytes_per_time = -(-samples // hop), 4 * bins.size * (2 * powers + 1)
        self._width = LANES if narrow else _tile_width(times, TILE_BYTES // bytes_per_time)
        # Narrow tiles are quick. In small groups, threads would spend their time waiting for the GIL.
        self._group = max(TILE_BYTES * (4 if narrow else 1) // (bytes_per_time * self._width), 1)
        self.length = round_up(times, self._width)  # what the tiles cover
        if isinstance(window, AdaptiveWidth):
            widest = max(1.002 * window.k1 / min(window.lowest, 0.5 / dt), dt)
            lags = np.arange(round_up(min(int(self._cut * widest / dt) + 1, samples), LAGS_PER_PASS))
            self._weights = weights.carriers(bins, powers, lags.size, dt)
            self._strides, copies = [1], 0 * lags
        else:
            strides = strides_for(window, bins, dt, self._cut) if strided else np.ones(bins.size, int)
            comb = comb_for(window, bins, strides, powers, dt, samples, one_sided, self._cut)
            self._weights, self._blocks, self._places, self._strides, copies, lags = comb
            self.sigma = aligned_empty((1, bins.size, self._width))
            self.sigma[:] = weights.widths(window, bins, bins, dt)[:, None]
        # The padded trace is stored as `hop` polyphase series, so that every lag is contiguous.
        self._margin = round_up(int(lags.max()) + 1, hop)
        self.half_length = self._margin + filter_half_length(
            self._strides
        )  # a window's half-length, in samples
        self._series = self.length + 2 * self._margin // hop
        places = self._margin + np.array([[1], [-1]]) * lags
        self.offsets = (copies * hop + places % hop) * self._series + places // hop
        self._folded, self._scratch = aligned_empty((2, lags.size, LANES)), Scratch()

    def tiles(
        self, traces: np.ndarray, span: slice = slice(None), dominant: np.ndarray | None = None
    ) -> Iterator[Tile]:
        """Yield the tiles of float32 `traces` (trace, time) that overlap the output samples in `span`.

        An adaptive window follows `dominant` (trace, time) if that is given, and otherwise each trace's own
        dominant frequency.
        """
        count, bins, window = len(traces), self._bins.size, self._window
        padded, scales = self.scaled(traces)
        if isinstance(window, AdaptiveWidth):
            if dominant is None:
                dominant = window.dominant(padded[:, self._margin : self._margin + self._samples], self._dt)
            f0 = self._over_tiles(dominant[:, :: self._hop // self._thinning])
        padded = self.laid_out(padded)
        for first in range(0, count, self._group):
            members = slice(first, min(first + self._group, count))
            part, part_scales = padded[members], scales[members]
            out = self._scratch.get("moments", (len(part), 2, bins, self._powers, self._width))
            for start in self.starts(span):
                if isinstance(window, AdaptiveWidth):
                    sigma, ends = self._adaptive_widths(window, f0[members], start)
                    arguments = self._weights, sigma, ends, self._dt, self._cut
                    adaptive_moments(part, self.offsets, start, *arguments, self._folded, out)
                else:
                    sigma = self.sigma
                    fixed_moments(
                        part, self.offsets, start, *self.comb, out.reshape(len(part), 2, -1, self._width)
                    )
                yield Tile(members, start, out, sigma, part_scales)

    def starts(self, span: slice) -> range:
        low, high, _ = span.indices(self.length)
        return range(low - low % self._width, high, self._width)

    def scaled(self, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the traces scaled to a peak of 1 and padded with zeros, and their scales."""
        count = len(traces)
        padded, scales = np.zeros((count, self._series * self._hop), np.float32), np.empty(count, np.float32)
        scale_to_unit(traces, self._margin, padded, scales)
        return padded, scales

    def laid_out(self, padded: np.ndarray) -> np.ndarray:
        """Arrange padded traces in the layout that `offsets` refers to."""
        if self._strides != [1]:
            padded = filtered_copies(padded, slice(self._margin, self._margin + self._samples), self._strides)
        if self._hop > 1:
            phases = padded.reshape(len(padded), -1, self._series, self._hop).swapaxes(2, 3)
            padded = np.ascontiguousarray(phases).reshape(len(padded), -1)
        return padded

    @property
    def comb(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The remaining arguments of the kernel `fixed_moments`."""
        return self._weights, self._blocks, self._places, self._folded

    def _adaptive_widths(
        self, window: AdaptiveWidth, f0: np.ndarray, start: int
    ) -> tuple[np.ndarray, np.ndarray]:
        hop, shape = self._thinning, (len(f0), self._bins.size)
        whole = self._scratch.get("sigma", (*shape, self._width * hop))
        adaptive_sigma(f0, start * hop, self._bins, window.k1, window.k2, window.p, self._dt / 2, whole)
        if hop == 1:
            return whole, whole[:0]
        sigma, ends = self._scratch.get("thinned", (2, *shape, self._width))
        thin_sigma(whole, self._cut / self._dt, sigma, ends)
        return sigma, ends

    def _over_tiles(self, values: np.ndarray) -> np.ndarray:
        out = np.empty((len(values), self.length * self._thinning), np.float32)
        out[:, : values.shape[1]], out[:, values.shape[1] :] = values, values[:, -1:]
        return out


def _tile_width(times: int, affordable: int) -> int:
    """Return a width in whole vectors that fills the cache but overhangs the trace little."""
    widest = max(min(_TILE_SAMPLES, affordable, round_up(times, LANES)) // LANES, 1)
    choices = range(widest * LANES, widest // 2 * LANES, -LANES)
    return min(choices, key=lambda width: round_up(times, width))


def round_up(value: Whole, multiple: int) -> Whole:
    return -(-value // multiple) * multiple
