"""Methods that move coefficients in time. Any coefficient may land in a span, so they take whole traces."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from tfvol.simd.lanes import LANES
from tfvol.simd.scratch import aligned_empty
from tfvol.transforms.kernels import collect, locate
from tfvol.transforms.synchrosqueezing.squeezing import FrequencySqueezing, Piece, PostProcessing
from tfvol.transforms.windows.moments import Tile


class _MovingInTime(PostProcessing, ABC):
    """The base of both methods.

    In a full representation a coefficient goes to the nearest sample. At chosen frequencies it is divided
    between the two nearest.
    """

    def pieces(self, traces: np.ndarray, span: slice = slice(None)) -> Iterator[Piece]:
        grid, gamma = self._grid, self._settings.number("gamma")
        for tile in self._moments.tiles(traces):
            if tile.start == 0:
                values = self._scratch.zeros(
                    "values", (len(tile.moments), 2, self._centres.size, self._length)
                )
            when = self._per_bin("when", tile)
            locate.group_delay(tile.moments, tile.sigma, tile.start, grid.samples, grid.dt, gamma, when)
            self._move(tile, when, values)
            if tile.start + when.shape[2] >= grid.samples:
                self._finish(values)
                yield Piece(tile.traces, 0, values, tile.scales)

    @property
    def _length(self) -> int:
        return self._moments.length + LANES  # a coefficient on the last sample adds 0 to the next

    @abstractmethod
    def _move(self, tile: Tile, when: np.ndarray, values: np.ndarray) -> None: ...

    @abstractmethod
    def _finish(self, values: np.ndarray) -> None: ...


class TimeSqueezing(_MovingInTime):
    """The time-reassigned synchrosqueezing transform (Bing et al., 2021).

    T(τ, f) = Σ M₀(t, f) · exp(i2πf(τ − t)), summed over the times t whose group delay t̂ is τ.
    """

    def _prepare(self) -> None:
        self._analyse_in_place(2)
        angle = 2 * np.pi * self._grid.dt * self._grid.frequencies[:, None] * np.arange(self._length)
        self._carrier = aligned_empty((2, *angle.shape))
        self._carrier[0], self._carrier[1] = np.cos(angle), np.sin(angle)

    def _move(self, tile: Tile, when: np.ndarray, values: np.ndarray) -> None:
        collect.squeeze_in_time(tile.moments, when, self._carrier, tile.start, not self._grid.step, values)

    def _finish(self, values: np.ndarray) -> None:
        collect.modulate(self._carrier, self._gains, values)


class Reassignment(_MovingInTime, FrequencySqueezing):
    """The reassignment method, which gives the square root of the energy that moves to each (t̂, f̂)."""

    _exponent, _keeps_times = 2, False

    def _move(self, tile: Tile, when: np.ndarray, values: np.ndarray) -> None:
        terms = tile.moments, tile.sigma, self._widths, self._locate(tile), when
        collect.reassign(*terms, self._centres, self._spans, self._half_width, self._grid.step, values)

    def _finish(self, values: np.ndarray) -> None:
        energy = values[:, 0]
        energy *= self._gains[:, :1]
        np.sqrt(energy, out=energy)
