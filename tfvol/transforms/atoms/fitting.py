"""Fits atoms to traces by sparse inversion or matching pursuit, and gives their time-frequency spectrum."""

from collections.abc import Iterator

import numpy as np

from tfvol.simd.lanes import LANES
from tfvol.simd.traces import scale_to_unit
from tfvol.transforms.atoms.dictionary import Dictionary, gaussian
from tfvol.transforms.kernels import atoms
from tfvol.transforms.synchrosqueezing.squeezing import Piece, PostProcessing

THRESHOLD = 0.05  # of the local rms of the best atom's correlation
LOCAL_PERIODS = 0.75  # σ of that rms, in periods of the middle atom: 30 ms at 25 Hz
QUIETEST = 1e-6  # the lowest threshold, relative to the trace's peak
STEPS, DAMPING, RELAXATION = 12, 0.035, 1.7  # which come as near to the minimum as 40 to 60 of FISTA
PASSES, TIE, MEMORY = 14, 0.8, 0.5
PEAK_REACH, OVERLAP = 0.35, 0.3  # in periods of an atom
_PIECE_VALUES = 4096  # of one trace


class AtomFit(PostProcessing):
    """The base of both solvers. The whole trace is always fitted, so a span only crops the result."""

    def _prepare(self) -> None:
        grid, sigma = self._grid, self._settings.number("sigma_ms") / 1000
        assert self._settings.band_hz
        self.atoms = found = Dictionary(self._settings.band_hz, sigma, grid.dt, grid.samples)
        self._local = gaussian(LOCAL_PERIODS * found.period, 3, found.half_length).astype(np.float32)
        self._margin = 2 * found.half_length + 4
        self._where = found.taps, found.layout, self._margin, grid.samples
        self._spectra = found.spectra(grid.frequencies).astype(np.float32)
        window = 2 * gaussian(sigma / grid.dt, 4, grid.samples)
        angles = 2 * np.pi * grid.dt * np.outer(grid.frequencies, np.arange(window.size))
        self._windows = np.stack([window * np.cos(angles), window * np.sin(angles)], -1).astype(np.float32)
        self._width = LANES * int(np.clip(_PIECE_VALUES // grid.frequencies.size // LANES, 4, 256 // LANES))

    def pieces(self, traces: np.ndarray, span: slice = slice(None)) -> Iterator[Piece]:
        low, high, _ = span.indices(samples := self._grid.samples)
        self.misfits = np.empty(len(traces), np.float32)
        for first in range(0, len(traces), LANES):
            members = slice(first, min(first + LANES, len(traces)))
            slots, scales, self.misfits[members] = self.fit(traces[members])
            for start in range(low, high, self._width):
                width = min(self._width, -(-(high - start) // LANES) * LANES)
                values = self._scratch.get("values", (len(scales), 2, len(self._spectra), width))
                summed = self._scratch.get("summed", (width + 2 * self._windows.shape[1], 2, LANES))
                scratch = self._scratch.get("scratch", (2, width, LANES))
                atoms.spectrum_of_atoms(
                    slots,
                    self.atoms.layout,
                    self._spectra,
                    self._windows,
                    samples,
                    start,
                    summed,
                    scratch,
                    values,
                )
                yield Piece(members, start, values, scales)

    def fit(self, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Fit up to LANES traces scaled to a peak of 1. Return the coefficients, peaks and misfits."""
        scaled, scales = self._scratch.get("scaled", traces.shape), np.empty(len(traces), np.float32)
        scale_to_unit(traces, 0, scaled, scales)
        signal, residual, best, floors = map(self._signal, ("signal", "residual", "best", "floors"))
        inside = slice(self._margin, -self._margin)
        signal[inside, : len(traces)] = scaled.T
        atoms.correlate(signal, *self._where, self._slots("correlations"), best)
        atoms.convolve(best, self._local, self._margin, self._margin + self._grid.samples, floors)
        np.maximum(np.float32(THRESHOLD) * np.sqrt(floors), np.float32(QUIETEST), out=floors)
        slots = self._slots("slots")
        slots.fill(0)
        self._solve(signal, best, floors, slots, residual)
        left, whole = (np.square(part[inside]).sum(axis=0)[: len(traces)] for part in (residual, signal))
        return slots, scales, np.sqrt(left / np.where(whole > 0, whole, np.nan))

    def _solve(
        self,
        signal: np.ndarray,
        best: np.ndarray,
        floors: np.ndarray,
        slots: np.ndarray,
        residual: np.ndarray,
    ) -> None:
        """Fill `slots` and `residual`. On entry, `best` and the correlations are those of `signal`."""
        raise NotImplementedError

    def _signal(self, name: str) -> np.ndarray:
        return self._scratch.zeros(name, (self._grid.samples + 2 * self._margin, LANES))

    def _slots(self, name: str) -> np.ndarray:
        return self._scratch.get(name, (self.atoms.slots, 4, LANES))


class SparseInversion(AtomFit):
    """Minimises ½‖x − Re Σ c·atom‖² + Σ λ(t)·|c| by Douglas-Rachford splitting.

    The atoms repeat along the trace, so the least-squares half of each step is one short filter. That makes
    one step worth many gradient steps.
    """

    def _prepare(self) -> None:
        super()._prepare()
        self._inverse, self._damping = self.atoms.damped_inverse(DAMPING)

    def _solve(
        self,
        signal: np.ndarray,
        best: np.ndarray,
        floors: np.ndarray,
        slots: np.ndarray,
        residual: np.ndarray,
    ) -> None:
        pull, half_length = self._signal("pull"), self.atoms.half_length
        floors /= np.float32(self._damping)
        for step in range(STEPS):
            ends = self._margin - half_length, self._margin + self._grid.samples + half_length
            atoms.convolve(residual if step else signal, self._inverse, *ends, pull)
            residual[:] = signal
            relaxations = RELAXATION if step else 1.0, RELAXATION
            atoms.shrink_step(pull, floors, *self._where, relaxations, step == STEPS - 1, slots, residual)


class MatchingPursuit(AtomFit):
    """Picks many atoms in each pass, at the peaks of the residual's envelope, and refits earlier ones.

    Atoms that fit almost equally well share the update. A hard choice between them would flip from trace to
    trace.
    """

    def _prepare(self) -> None:
        super()._prepare()
        periods = self.atoms.layout[:, 1] - 1
        self._radii = np.maximum(PEAK_REACH * periods, self.atoms.layout[:, 0]).astype(int)
        overlaps = np.exp(-0.5 * (np.arange(self.atoms.half_length + 1) / (OVERLAP * periods[:, None])) ** 2)
        overlaps[:, 0] /= 2
        self._overlaps = overlaps.astype(np.float32)

    def _solve(
        self,
        signal: np.ndarray,
        best: np.ndarray,
        floors: np.ndarray,
        slots: np.ndarray,
        residual: np.ndarray,
    ) -> None:
        layout, correlations, extent = self.atoms.layout, self._slots("correlations"), self._where[2:]
        shares, chosen = self._scratch.zeros("shares", (self.atoms.slots, 2, LANES)), self._signal("chosen")
        residual[:] = signal
        for done in range(PASSES):
            if done:
                atoms.correlate(residual, *self._where, correlations, best)
            atoms.choose_peaks(
                correlations, best, floors, layout, self._radii, *extent, TIE, MEMORY, shares, chosen
            )
            atoms.refit(correlations, shares, chosen, self._overlaps, *self._where, slots, residual)
