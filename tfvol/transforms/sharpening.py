"""Sharpenings: which rows a method needs, and how a tile's cells reach the output."""

from abc import ABC, abstractmethod

import numpy as np

from tfvol.transforms.grids import analysis_rows, plane_analysis_rows, row_widths
from tfvol.transforms.kernels import collect, locate
from tfvol.transforms.laws import FixedLaw, Law, tone_sum
from tfvol.transforms.moments import Tile, aligned_empty
from tfvol.transforms.settings import MethodSettings


class Sharpening:
    """No sharpening, and the base of the others. `step` is the full plane's row spacing, or None for bands."""

    powers = 1

    def __init__(
        self, settings: MethodSettings, law: Law, frequencies: np.ndarray, nyquist: float, step: float | None
    ) -> None:
        self.rows = frequencies

    def collect(self, tile: Tile, out: np.ndarray) -> None:
        """Put the tile into `out`: zeroed complex64 (trace, frequency, time), seen as float32."""
        collect.keep_in_place(tile.moments, tile.scales, tile.start, out)


class _Squeezing(Sharpening, ABC):
    """T(t, F) = Σ_k M₀(t, f_k) · σ√2π · Δf_k · w(f̂ − F) / C, where C makes a unit tone read 1.

    In the full plane w picks the nearest row. For chosen frequencies it is a triangle, because
    one narrow bin is speckle on field data.
    """

    def __init__(
        self, settings: MethodSettings, law: Law, frequencies: np.ndarray, nyquist: float, step: float | None
    ) -> None:
        self._settings, self._step = settings, step
        self._gamma, self._half_width = settings.number("gamma"), settings.number("bandwidth_hz")
        if step is None:
            rows = analysis_rows(law, nyquist, self._half_width / 2)
        else:
            rows = plane_analysis_rows(law, nyquist, step)
        weights = row_widths(rows, nyquist) * np.sqrt(2 * np.pi) / tone_sum(law, nyquist)
        spans = np.tile([0, rows.size], (frequencies.size, 1))
        if step is None and isinstance(law, FixedLaw):
            travel = self._travel(law.sigma(rows, rows)) + self._half_width + np.gradient(rows)
            reaches = np.abs(rows - frequencies[:, None]) <= travel
            spans = np.stack([reaches.argmax(axis=1), rows.size - reaches[:, ::-1].argmax(axis=1)], axis=1)
            needed = self._rows_needed(spans.min(), spans.max(), rows.size)
            rows, weights, spans = rows[needed], weights[needed], spans - needed.start
        self.rows, self._spans = rows, spans
        self._rows, self._weights, self._centres = (
            a.astype(np.float32) for a in (rows, weights, frequencies)
        )
        self._scratch = np.empty((2, 0), np.float32)

    @abstractmethod
    def _travel(self, sigma: np.ndarray) -> np.ndarray:
        """The farthest, in Hz, that a cell moves on its way to a chosen frequency."""

    @abstractmethod
    def _locate(self, tile: Tile, target: np.ndarray, spare: np.ndarray) -> None:
        """Fill `target` with f̂."""

    def _rows_needed(self, first: int, stop: int, count: int) -> slice:
        return slice(first, stop)

    def collect(self, tile: Tile, out: np.ndarray) -> None:
        count, _, rows, _, width = tile.moments.shape
        if self._scratch.shape[1] < count:
            self._scratch = aligned_empty((2, count, rows, width))
        target = self._scratch[0, :count]
        self._locate(tile, target, self._scratch[1, :count])
        cells = tile.moments, tile.sigma, self._weights, target
        if self._step is None:
            bands = self._centres, self._spans, self._half_width
            collect.squeeze_into_bands(*cells, *bands, tile.scales, tile.start, out)
        else:
            collect.squeeze_into_rows(*cells, self._step, tile.scales, tile.start, out)


class FrequencySqueezing(_Squeezing):
    """Each cell moves to its instantaneous frequency."""

    powers = 2
    _LOBES = 4.5  # a tone's lobe has fallen to 4e-5 this many widths 1/2πσ away

    def _travel(self, sigma: np.ndarray) -> np.ndarray:
        return self._LOBES / (2 * np.pi * sigma)

    def _locate(self, tile: Tile, target: np.ndarray, spare: np.ndarray) -> None:
        limit = (
            self._LOBES if self._step is None else 1e6
        )  # the full plane keeps all, and so stays invertible
        locate.instantaneous_frequency(tile.moments, tile.sigma, self._rows, self._gamma, limit, target)


class LocalMaximumSqueezing(_Squeezing):
    """Each cell moves to the largest magnitude within reach: by default 3/2πσ, the window's lobe."""

    def _travel(self, sigma: np.ndarray) -> np.ndarray:
        reach = self._settings.reach_hz
        return np.float32(3 / (2 * np.pi)) / sigma if reach is None else np.full_like(sigma, reach)

    def _rows_needed(self, first: int, stop: int, count: int) -> slice:
        return slice(0, count)  # rows that cannot reach a band may still draw cells away from it

    def _locate(self, tile: Tile, target: np.ndarray, spare: np.ndarray) -> None:
        reach = self._travel(tile.sigma)
        locate.log_power(tile.moments, self._gamma, spare)
        locate.local_maximum(spare, reach, reach.max(axis=2), self._rows, target)


SHARPENINGS: dict[str, type[Sharpening]] = {
    "none": Sharpening,
    "frequency": FrequencySqueezing,
    "local_maximum": LocalMaximumSqueezing,
}
