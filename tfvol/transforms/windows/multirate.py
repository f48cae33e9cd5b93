"""Computes moments under a fixed window in two steps, at a cost that hardly grows with the window.

A Gaussian is the convolution of two narrower ones. The first gives an M₀ so smooth that it can be decimated
by `hop` without loss. The second and its derivatives interpolate all the moments from that.
"""

from collections.abc import Iterator

import numpy as np

from tfvol.simd.lanes import LANES
from tfvol.simd.scratch import Scratch, aligned_empty
from tfvol.transforms.kernels.multirate import collate, interpolate_fewer, interpolate_moments
from tfvol.transforms.windows.moments import TILE_BYTES, Moments, Tile, round_up
from tfvol.transforms.windows.splitting import Split
from tfvol.transforms.windows.weights import cut_for
from tfvol.transforms.windows.widths import FixedWidth


class MultirateMoments:
    """Works like one-sided `Moments`, but gives each tile in polyphase order (kernels/multirate.py)."""

    def __init__(
        self, window: FixedWidth, split: Split, bins: np.ndarray, dt: float, samples: int, every: int = 1
    ) -> None:
        """Only one sample in `every` is computed."""
        powers, hop, taps = split.weights.shape
        self.hop, self._width, self._samples, self._scratch = hop, hop * LANES, samples, Scratch()
        self._every, self._times = every, -(-samples // every)
        self.length = round_up(self._times, self._width)  # what the tiles cover
        self._shape = 2, bins.size, powers, self._width
        self._group = max(TILE_BYTES // (4 * bins.size * (2 * powers + 1) * self._width), 1)
        self.sigma = aligned_empty((1, bins.size, self._width))
        self.sigma[:] = window.width
        phasors = _phasors(bins * dt, -split.taps), _phasors(bins * dt, np.arange(hop))
        self.interpolation = np.ascontiguousarray(split.weights, np.float32), *phasors

        first, self._margin, self._padded = split.first * dt, -split.taps[0], samples + hop * (taps - 1)
        self._first = Moments(
            FixedWidth(first), bins, 1, dt, self._padded, hop, window.width / first, cut_for(powers)
        )
        self.half_length = self._first.half_length + int(np.abs(split.taps).max()) + hop
        # The last tile's overhang reads beyond what the first step covers.
        length = round_up(max(self._first.length, self.length * every // hop + taps + every), every)
        self._coarse = np.zeros((self._group, 2, bins.size, length), np.float32)

    def tiles(self, traces: np.ndarray, span: slice = slice(None)) -> Iterator[Tile]:
        interpolate = interpolate_moments if self._every == 1 else interpolate_fewer
        for members, starts, coarse, scales in self.first_steps(traces, span):
            out = self._scratch.get("moments", (len(coarse), *self._shape))
            for start in starts:
                interpolate(coarse, start // self.hop, *self.interpolation, out)
                yield Tile(members, start, out, self.sigma, scales)

    def first_steps(
        self, traces: np.ndarray, span: slice
    ) -> Iterator[tuple[slice, range, np.ndarray, np.ndarray]]:
        """Yield each group of traces, the starts of its tiles, its decimated M₀, and its scales."""
        padded, scales = np.zeros((len(traces), self._padded), np.float32), np.empty(len(traces), np.float32)
        padded[:, self._margin : self._margin + self._samples] = traces
        low, high, _ = span.indices(self._times)
        starts, every = range(low - low % self._width, high, self._width), self._every
        needed = slice(
            starts.start * every // self.hop, high * every // self.hop + self.interpolation[0].shape[2]
        )
        for first in range(0, len(traces), self._group):
            members = slice(first, min(first + self._group, len(traces)))
            coarse = self._coarse[: members.stop - first]
            for tile in self._first.tiles(padded[members], needed):
                times = slice(tile.start, tile.start + tile.moments.shape[4])
                coarse[tile.traces, ..., times] = tile.moments[..., 0, :]
                scales[members][tile.traces] = tile.scales
            if every > 1:
                coarse = np.ascontiguousarray(coarse.reshape(*coarse.shape[:3], -1, every).swapaxes(3, 4))
            yield members, starts, coarse, scales[members]

    def put_in_order(self, values: np.ndarray) -> None:
        """Sort `values` (..., time), which were computed from one tile, into time order."""
        collate(values.reshape(-1, self.hop, LANES))


def _phasors(cycles_per_sample: np.ndarray, lags: np.ndarray) -> np.ndarray:
    angle = 2 * np.pi * np.outer(cycles_per_sample, lags)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1, dtype=np.float32)
