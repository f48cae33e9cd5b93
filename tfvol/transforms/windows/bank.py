"""A filter bank for linear transforms at chosen frequencies, with each bin decimated to suit its window.

As in multirate.py, the Gaussian is split in two, but here each bin has its own split. A tone leaks about as
much as it does through the truncation of a direct sum. Unlike an FFT, this leaves a mute exactly 0.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from tfvol.simd.lanes import LANES
from tfvol.simd.scratch import Scratch, aligned_empty
from tfvol.simd.traces import scale_to_unit
from tfvol.transforms.kernels.bank import LEAD, SPREADS, STRETCH, TAPS, filter_bank
from tfvol.transforms.windows.moments import Tile, round_up
from tfvol.transforms.windows.weights import cut_for, widths
from tfvol.transforms.windows.widths import WindowWidth

# The least σ for so many taps, and the part of σ that they supply, both in spacings of the sums.
_SPLITS = ((1.85, 6, 0.74), (1.55, 8, 0.96))
_GROUP_BYTES = 300_000  # of results at once
_CUT = cut_for(1)
_NOTHING = np.empty((0, 0, 0), np.float32)


class _BinFilter(NamedTuple):
    spread: int
    window: np.ndarray  # complex, with lag 0 in the middle
    taps: np.ndarray


class Bank:
    """Computes M₀ as `Moments` does, for a window that is not adaptive. A tile spans whole traces."""

    def __init__(self, window: WindowWidth, bins: np.ndarray, dt: float, samples: int, hop: int = 1) -> None:
        self._bins, self._scratch = bins.size, Scratch()
        self.length = round_up(-(-samples // hop), LANES)
        sigmas = widths(window, bins, bins, dt) / dt
        made = [_design(f * dt, s, window.delay, hop, samples) for f, s in zip(bins, sigmas, strict=True)]
        spreads = sorted({bin.spread for bin in made})
        lags = max(bin.window.size for bin in made) // 2 + 1
        self.half_length = self._margin = lags + (LEAD + 1) * hop * max(spreads) * (spreads != [1])
        pairs, weights = _in_pairs(made, spreads, lags, is_centred=not window.delay)
        taps = np.array([bin.taps for bin in made], np.float32)
        phasors = _phasors(bins * dt * hop, np.array([bin.spread for bin in made]), self.length)

        hops = hop * np.array(spreads)
        series = round_up((self.length * hop + 2 * self._margin) // hops + TAPS + LANES, LANES)
        padded, sizes = int((hops * series).max()), hops * series * (hops > 1)
        copies = np.stack([hops, np.where(hops > 1, padded + np.cumsum(sizes) - sizes, 0), series], axis=1)
        each, start, length = copies.T[..., None, None]
        places = self._margin - LEAD * each * (each > hop) + np.arange(lags)[:, None] * [1, -1]
        offsets = start + places % each * length + places // each
        self._fixed = (
            copies,
            pairs,
            offsets,
            weights,
            taps,
            phasors,
            aligned_empty((padded + int(sizes.sum()),)),
        )
        self._padded = np.zeros((0, padded), np.float32)

    def tiles(self, traces: np.ndarray, span: slice = slice(None)) -> Iterator[Tile]:
        padded, scales = self._scaled(traces)
        low, high, _ = span.indices(self.length)
        start = low - low % STRETCH
        width = round_up(high - start, LANES)
        group = max(_GROUP_BYTES // (8 * self._bins * max(width, 1)), 1)
        for first in range(0, len(traces) * (low < high), group):
            members = slice(first, min(first + group, len(traces)))
            out = self._scratch.get("values", (members.stop - first, 2, self._bins, width))
            filter_bank(padded[members], scales, *self._fixed, start, out, _NOTHING)
            yield Tile(members, start, out, _NOTHING, scales[members])

    def fill(self, traces: np.ndarray, out: np.ndarray) -> None:
        """Write complex64 (trace, bin, time) in the traces' unit, which saves a pass over the tiles."""
        no_parts = np.empty((0, 2, self._bins, self.length), np.float32)
        filter_bank(*self._scaled(traces), *self._fixed, 0, no_parts, out.view(np.float32))

    def _scaled(self, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if len(self._padded) < len(traces):  # the margins stay 0
            self._padded = np.zeros((len(traces), self._padded.shape[1]), np.float32)
        padded, scales = self._padded[: len(traces)], np.empty(len(traces), np.float32)
        scale_to_unit(traces, self._margin, padded, scales)
        return padded, scales


def _design(cycles: float, sigma: float, delay: float, hop: int, samples: int) -> _BinFilter:
    """Design one bin's filter. `cycles` is its frequency per input sample, and `sigma` is in samples."""
    spread, first, taps = _split(sigma / hop)
    first, centre = first * hop, delay * sigma
    longest = min(int(_CUT * first + abs(centre)), samples + TAPS * hop * spread)
    lags = np.arange(-longest, longest + 1)
    v = (lags - centre) / first
    return _BinFilter(
        spread, math.sqrt(2 / math.pi) / first * np.exp(-v * v / 2 - 2j * np.pi * cycles * lags), taps
    )


@lru_cache(maxsize=1024)
def _split(sigma: float) -> tuple[int, float, np.ndarray]:
    """Return the spread, the σ of the sums, and the least-squares taps that complete the wanted window."""
    taps = np.zeros((TAPS, max(SPREADS)))
    for spread in SPREADS:
        for least, count, second in _SPLITS:
            if sigma >= least * spread:
                first = math.sqrt(sigma**2 - (second * spread) ** 2)
                used = slice((TAPS - count) // 2, (TAPS + count) // 2)
                lags = np.linspace(-1, 1, 301)[:, None] * (6 * sigma + TAPS * spread)
                given = np.exp(-0.5 * ((lags - spread * (np.arange(TAPS)[used] - LEAD)) / first) ** 2) / first
                phases = np.arange(spread).reshape(4, -1).T.ravel()
                wanted = np.exp(-0.5 * ((lags - phases) / sigma) ** 2) / sigma
                taps[used, :spread] = np.linalg.lstsq(given, wanted, rcond=1e-7)[0]
                return spread, first, taps
    return 1, sigma, taps


def _in_pairs(
    bins: list[_BinFilter], spreads: list[int], lags: int, is_centred: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Pair up bins of equal spread and similar length. A bin that is left over pairs with itself."""
    order = sorted(range(len(bins)), key=lambda bin: (bins[bin].spread, -bins[bin].window.size))
    pairs = []
    for spread, group in groupby(order, key=lambda bin: bins[bin].spread):
        members = list(group)
        for one, other in zip(members[::2], [*members, members[-1]][1::2], strict=True):
            pairs.append((one, other, spread, bins[one].window.size // 2 + 1, spreads.index(spread)))
    weights = np.zeros((len(pairs), lags, 2, 2, 2), np.float32)
    for place, pair in enumerate(pairs):
        for member in range(2):
            window = bins[pair[member]].window
            later, earlier = window[window.size // 2 :], window[window.size // 2 :: -1]
            even, odd = (later + earlier) / 2, (later - earlier) / 2
            even[0] /= 2  # folding counts the centre twice
            weights[place, : even.size, :, member] = np.transpose(
                [[even.real, odd.imag], [odd.real, even.imag]], (2, 0, 1)
            )
    return np.array(pairs), np.ascontiguousarray(weights[:, :, : 2 - is_centred]).reshape(
        len(pairs), lags, -1
    )


def _phasors(cycles: np.ndarray, spreads: np.ndarray, length: int) -> np.ndarray:
    places = np.arange(length + 2 * LANES)
    phasors = aligned_empty((spreads.size, 2, 2 * places.size))
    for bin, (step, spread) in enumerate(zip(cycles, spreads, strict=True)):
        angle = 2 * np.pi * step * np.concatenate([places, spread * (LEAD - places)])
        phasors[bin] = np.cos(angle), np.sin(angle)
    return phasors
