"""The cascaded synchrosqueezing transform of Wang et al. (2024).

A long window separates the trace into components, and a short window then resolves each of them in time.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from tfvol.simd.lanes import LANES
from tfvol.transforms.bands import band_passed
from tfvol.transforms.grids import Grid
from tfvol.transforms.measures import sparsity_of
from tfvol.transforms.settings import WINDOWS, MethodSettings
from tfvol.transforms.synchrosqueezing.squeezing import FrequencySqueezing, Piece, PostProcessing
from tfvol.transforms.tracking import track
from tfvol.transforms.windows.dominant import unit_scaled
from tfvol.transforms.windows.widths import FixedWidth

_SPLIT_SPACING = 0.15  # of the bins that are split, times σ
_APART = 3  # in bins: a ridge with nothing to follow must not draw a border through its neighbour
_CANDIDATES_MS = [float(f"{25 * 2 ** (step / 2):.3g}") for step in range(-40, 18)]
_LONGEST_SAMPLES = 150
_TRIAL_TIMES = 256  # a window is judged at about this many times
_TRIAL_TRACES = 16


class Splitter:
    """Splits a trace into components, midway between the ridges of its synchrosqueezed transform.

    The components add up to the trace, or to its part within `band_hz`.
    """

    def __init__(self, settings: MethodSettings, sigma: float, dt: float, samples: int) -> None:
        nyquist, self._count = 0.5 / dt, int(settings.number("components"))
        self._grid = Grid.full(nyquist / max(math.ceil(nyquist * sigma / _SPLIT_SPACING), 8), dt, samples)
        self._squeezing = FrequencySqueezing(settings, FixedWidth(sigma), self._grid)
        self._sigma = np.full(self._grid.frequencies.size, sigma)
        self._inside = _shares(self._grid, settings.band_hz) if settings.band_hz else None

    def __call__(self, trace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the components (component, time) of `trace` (1, time) divided by its peak, and that peak."""
        grid, bins = self._grid, self._grid.frequencies
        tfr, scale = summed_tfr(self._squeezing, trace, grid, restore_scale=False)
        real, imag = tfr[:, :, : grid.samples] * (np.float32(1) if self._inside is None else self._inside)
        size = np.sqrt(real * real + imag * imag)
        ridges = track(size, bins, grid.dt, self._sigma, self._count, smoothing=0.5, apart=_APART * grid.step)
        # A border divides the bin that it cuts, or the parts would jump whenever it passes one.
        borders = ((ridges[1:] + ridges[:-1]) / 2).astype(np.float32)
        places = bins[:, None].astype(np.float32)
        below = [
            (np.clip((border - places) / grid.step + 0.5, 0, 1) * real).sum(axis=0) for border in borders
        ]
        return np.diff([np.zeros_like(real[0]), *below, real.sum(axis=0)], axis=0), scale


def _shares(grid: Grid, band: tuple[float, float]) -> np.ndarray:
    """Return the fraction of each frequency bin that lies in the band, as (frequency, 1)."""
    below = np.clip((np.array(band)[:, None] - grid.frequencies) / grid.step + 0.5, 0, 1)
    return (below[1] - below[0])[:, None].astype(np.float32)


class Cascade(PostProcessing):
    def _prepare(self) -> None:
        grid, sigma = self._grid, self._settings.number("long_sigma_ms") / 1000
        self._split = Splitter(self._settings, sigma, grid.dt, grid.samples)
        self._follow = FrequencySqueezing(self._settings, self._window, grid)

    def pieces(self, traces: np.ndarray, span: slice = slice(None)) -> Iterator[Piece]:
        for index in range(len(traces)):
            parts, scale = self._split(traces[index : index + 1])
            tfr, _ = summed_tfr(self._follow, parts, self._grid, restore_scale=True)
            yield Piece(slice(index, index + 1), 0, tfr[None], scale)


def summed_tfr(
    post_processing: PostProcessing, traces: np.ndarray, grid: Grid, *, restore_scale: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sum (2, frequency, time) of the traces' transforms, and the traces' peaks.

    The time axis is padded to whole vectors.
    """
    length = -(-grid.samples // (grid.hop * LANES)) * LANES
    total, peaks = np.zeros((2, grid.frequencies.size, length), np.float32), np.empty(len(traces), np.float32)
    for members, start, values, scales in post_processing.pieces(traces):
        peaks[members] = scales
        target = total[:, :, start : start + values.shape[3]]
        for tfr, scale in zip(values[..., : target.shape[2]], scales, strict=True):
            target += tfr * scale if restore_scale else tfr
    return total, peaks


class WindowChooser:
    """Chooses the window widths that the settings leave out, so that the transform is sparsest."""

    def __init__(self, settings: MethodSettings, dt_ms: float, samples: int) -> None:
        self._settings, self._dt_ms, dt = settings, dt_ms, dt_ms / 1000
        self._longest = min(_LONGEST_SAMPLES, samples / 8) * dt_ms
        # Sparsity depends on the grid, so all windows share the one that the longest needs.
        step = min(200 / max(self._longest, settings.long_sigma_ms or 0), 0.5 / dt / 8)
        self._grid = grid = Grid.full(step, dt, samples, hop=-(-samples // _TRIAL_TIMES))
        self._squeezing = cache(lambda width: FrequencySqueezing(settings, FixedWidth(width / 1000), grid))
        self._splitter = cache(lambda width: Splitter(settings, width / 1000, dt, samples))

    def __call__(self, traces: np.ndarray) -> dict[str, float]:
        """Return one pair of widths in ms for all of the float32 `traces` (trace, time)."""
        live = np.flatnonzero((np.isfinite(traces) & (traces != 0)).any(axis=1))
        picks = live[np.linspace(0, live.size - 1, min(live.size, _TRIAL_TRACES)).astype(int)]
        trials = [traces[[index]] for index in picks]
        band = self._settings.band_hz
        seen = (
            band_passed(unit_scaled(traces[picks]), band, self._grid.dt)
            if band and picks.size
            else traces[picks]
        )
        # Under half a period a window no longer measures frequency, however sparse the result.
        period = float(f"{min(_mean_period(seen), _LONGEST_SAMPLES) * self._dt_ms:.3g}")
        long, short = self._settings.long_sigma_ms, self._settings.short_sigma_ms
        if long is None:
            long = self._sparsest(
                _candidates(max(period, short or 0), self._longest), trials, restore_scale=False
            )
        if short is None:
            parts = [self._splitter(long)(trace)[0] for trace in trials]
            short = self._sparsest(_candidates(min(period / 2, long), long), parts, restore_scale=True)
        return dict(zip(WINDOWS, (long, short), strict=True))

    def _sparsest(self, widths: list[float], trials: list[np.ndarray], *, restore_scale: bool) -> float:
        def total_sparsity(width: float) -> float:
            total, times = 0.0, -(-self._grid.samples // self._grid.hop)
            for traces in trials:
                tfr, _ = summed_tfr(self._squeezing(width), traces, self._grid, restore_scale=restore_scale)
                real, imag = tfr[:, :, :times]
                total += np.nan_to_num(sparsity_of(np.sqrt(real * real + imag * imag).reshape(1, -1))[0])
            return total

        return widths[0] if len(widths) == 1 else min(widths, key=total_sparsity)


def _candidates(shortest: float, longest: float) -> list[float]:
    """Return the trial widths in a range, or the lower end of the range if it holds none."""
    return [width for width in _CANDIDATES_MS if shortest <= width <= longest] or [shortest]


def _mean_period(traces: np.ndarray) -> float:
    """Return the reciprocal of the power spectrum's centroid, in samples."""
    power = (np.abs(np.fft.rfft(unit_scaled(traces).astype(float))) ** 2).sum(axis=0)
    turning = power @ np.fft.rfftfreq(traces.shape[1])
    return power.sum() / turning if turning > 0 else math.inf
