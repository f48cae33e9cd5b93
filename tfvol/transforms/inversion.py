"""Inverse transforms, from a full time-frequency representation back to traces.

Synchrosqueezing preserves the sum over frequency, which is the trace. A transform without post-processing
gives the same sum once its bins are weighted. Time-reassigned synchrosqueezing preserves the sum over time,
which is the spectrum. The last two sums are linear in the trace, so their error is removed by solving for the
trace whose transform has the same sum.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from tfvol.errors import InputError
from tfvol.transforms.grids import Grid, bin_widths
from tfvol.transforms.methods import METHODS
from tfvol.transforms.representations import DOMINANT, Representation
from tfvol.transforms.settings import MOST_DELAY
from tfvol.transforms.synchrosqueezing.squeezing import full_tone_sum
from tfvol.transforms.windows.moments import Moments
from tfvol.transforms.windows.weights import cut_for, widths
from tfvol.transforms.windows.widths import AdaptiveWidth, WindowWidth, window_width

_WIDEST_GAP = 1.1  # between bins, times σ; beyond it the frequencies in between are lost
_TOLERANCE, _ACCEPTABLE = 5e-7, 1e-4


class Inverter:
    """Inverts the traces of one representation, or masked copies of them."""

    def __init__(self, tfr: Representation) -> None:
        settings = tfr.settings
        # Atoms preserve the sum over time, as time-reassigned synchrosqueezing does.
        self._kind = "time" if settings.fits_atoms else METHODS[settings.method].post_processing
        if self._kind == "reassignment":
            raise InputError(
                f"{settings.method} has no inverse: it moves energy and loses the phase. Use fsst or tsst."
            )
        if settings.step_hz is None:
            raise InputError(
                "Chosen frequencies cannot be inverted. Make the full plane, by leaving `frequencies` out, "
                "and select a band from that."
            )
        if tfr.array.dtype.kind != "c":
            raise InputError("The plane has lost its phase. Pass the complex plane, not its magnitude.")
        self._grid = grid = Grid.full(settings.step_hz, tfr.dt_ms / 1000, tfr.array.sizes["time"])
        self._places = np.rint(tfr.frequencies / grid.step).astype(int)
        on_bins = np.abs(self._places * grid.step - tfr.frequencies).max() < 1e-3 * grid.step
        if not on_bins or abs(tfr.time_step_ms / tfr.dt_ms - 1) > 0.01:
            raise InputError(
                "The plane has been resampled. Mask or crop it, but keep its rows and its interval."
            )
        if self._kind == "none":
            self._linear: _SumOverBins | _Spectrum = _SumOverBins(window_width(settings), grid, tfr)
        elif self._kind == "time":
            self._linear = _Spectrum(settings.number("sigma_ms") / 1000, grid)

    def __call__(self, values: np.ndarray, trace: int) -> np.ndarray:
        """Invert `values` (frequency, time), which belong to trace number `trace` of the representation."""
        if self._kind == "extraction":
            return _sum_of_peaks(values.real)
        if self._kind not in ("none", "time"):
            return values.real.sum(axis=0, dtype=float)
        full = np.zeros((self._grid.frequencies.size, self._grid.samples), complex)
        full[self._places] = values
        return self._linear(full, trace)


def _sum_of_peaks(values: np.ndarray) -> np.ndarray:
    """Invert a synchroextracting transform.

    It keeps a component's value in one bin or in several adjacent ones, so each such group counts once.
    """
    kept = (values != 0).T
    starts = np.diff(kept, axis=1, prepend=False) & kept
    groups = np.cumsum(starts[kept]) - 1
    means = np.bincount(groups, values.T[kept]) / np.bincount(groups)
    return np.bincount(np.nonzero(starts)[0], means, minlength=len(kept))


class _SumOverBins:
    """Inverts a transform without post-processing, from its weighted sum over frequency."""

    def __init__(self, window: WindowWidth, grid: Grid, tfr: Representation) -> None:
        if abs(window.delay) > MOST_DELAY:
            raise InputError(
                "With so large a beta the windows miss one end of the trace, so there is no inverse. "
                f"Keep |beta|·√(2·alpha) at {MOST_DELAY:g} or less."
            )
        self._window, self._grid = window, grid
        self._dominant = tfr.along(DOMINANT, "time") if isinstance(window, AdaptiveWidth) else None
        bins = grid.frequencies
        self._bands = bin_widths(bins, grid.nyquist)[:, None] / full_tone_sum(window, grid.dt)
        self._moments = Moments(window, bins, 1, grid.dt, grid.samples)

    def __call__(self, values: np.ndarray, trace: int) -> np.ndarray:
        grid = self._grid
        f0 = None if self._dominant is None else self._dominant[trace : trace + 1]
        sigma = widths(self._window, grid.frequencies[:, None], 0.0 if f0 is None else f0, grid.dt)
        # The bin after the last is its mirror image about Nyquist.
        top = 2 * (grid.nyquist - grid.frequencies[-1]) * sigma[-1].max()
        if max(grid.step * sigma.max(), top) > _WIDEST_GAP:
            raise InputError(
                f"Rows {grid.step:g} Hz apart miss part of the signal under a window of "
                f"{1000 * sigma.max():.0f} ms. Transform again with step_hz at most {0.5 / sigma.max():.2g}."
            )
        weights = np.zeros((grid.frequencies.size, self._moments.length), complex)
        weights[:, : grid.samples] = sigma * self._bands
        pairs = np.stack([weights.real, -weights.imag], dtype=np.float32)

        def transform_and_sum(x: np.ndarray) -> np.ndarray:
            out = np.empty(self._moments.length)
            for tile in self._moments.tiles(x.reshape(1, -1).astype(np.float32), dominant=f0):
                times = slice(tile.start, tile.start + tile.moments.shape[4])
                out[times] = (
                    np.einsum("hrt,hrt->t", tile.moments[0, :, :, 0], pairs[:, :, times]) * tile.scales[0]
                )
            return out[: grid.samples]

        return _solve(transform_and_sum, (values * weights[:, : grid.samples]).real.sum(axis=0))


class _Spectrum:
    """Inverts a transform from its sum over time.

    Σ_τ T(τ, f) · exp(−i2πfτ) is twice the spectrum of the trace, after the trace is weighted by how well the
    windows cover it.
    """

    def __init__(self, sigma: float, grid: Grid) -> None:
        duration = grid.samples * grid.dt
        if grid.step * duration > 1 + 1e-6:
            raise InputError(
                f"This inverse needs a row every {1 / duration:.3g} Hz or less, one over the trace's "
                f"length, and these are {grid.step:g} Hz apart. Transform again without step_hz."
            )
        time = np.arange(grid.samples)
        self._waves = np.exp(2j * np.pi * grid.dt * grid.frequencies[:, None] * time)
        self._bands = bin_widths(grid.frequencies, grid.nyquist) * grid.dt
        step = grid.dt / sigma
        window = np.exp(-0.5 * (time * step) ** 2) * (time * step <= cut_for(2)) * step / np.sqrt(2 * np.pi)
        one_side = np.cumsum(window)
        self._coverage = one_side + one_side[::-1] - window[0]

    def __call__(self, values: np.ndarray, trace: int) -> np.ndarray:
        def synthesis(spectrum: np.ndarray) -> np.ndarray:
            return ((spectrum * self._bands) @ self._waves).real

        spectrum = (values * self._waves.conj()).sum(axis=1)
        return _solve(lambda x: synthesis(2 * (self._waves @ x).conj()), synthesis(spectrum)) / self._coverage


def _solve(operator: Callable[[np.ndarray], np.ndarray], target: np.ndarray) -> np.ndarray:
    """Solve operator(x) = `target` for x. The operator is linear, and close to the identity."""
    peak = np.abs(target).max()
    if peak == 0:
        return target
    target = target / peak
    matrix = LinearOperator((target.size, target.size), operator, dtype=float)
    x, unfinished = gmres(matrix, target, x0=target, rtol=_TOLERANCE, restart=60, maxiter=3)
    if unfinished and np.linalg.norm(operator(x) - target) > _ACCEPTABLE * np.linalg.norm(target):
        raise InputError(
            "The inverse did not converge: the plane does not hold enough of the trace. "
            "Transform again with a smaller step_hz, or with a window nearer the default."
        )
    return x * peak
