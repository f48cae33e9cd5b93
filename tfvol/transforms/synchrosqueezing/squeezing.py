"""Post-processing along frequency: which bins a method analyses, and how their coefficients are moved."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tfvol.simd.lanes import LANES
from tfvol.simd.scratch import Scratch
from tfvol.transforms.grids import Grid, analysis_bins, bin_widths, full_analysis_bins
from tfvol.transforms.kernels import collect, locate
from tfvol.transforms.kernels.attributes import interleave
from tfvol.transforms.settings import MethodSettings
from tfvol.transforms.windows.bank import Bank
from tfvol.transforms.windows.moments import Moments, Tile
from tfvol.transforms.windows.multirate import MultirateMoments
from tfvol.transforms.windows.splitting import split_for
from tfvol.transforms.windows.weights import cut_for, tone_response, widths
from tfvol.transforms.windows.widths import AdaptiveWidth, FixedWidth, ScaledWidth, WindowWidth

# How far a coefficient may move to a chosen frequency, in lobes 1/2πσ. A full representation has no limit.
TONE_LOBES = 3.5  # this takes in 99.95 % of a tone
CHIRP_LOBES = 9.0  # for orders 2 to 4, which also gather the wider lobes of a sweep
SEARCH_LOBES = 2.5  # the default search radius for a local maximum; it takes in 99 % of a tone


class Piece(NamedTuple):
    """The transform of some traces from sample `start` on.

    It may extend past the end of the traces, and the next piece reuses its arrays.
    """

    traces: slice
    start: int
    values: np.ndarray  # (trace, real and imaginary, frequency, time), for traces scaled to a peak of 1
    scales: np.ndarray


class PostProcessing:
    """The transform without post-processing, and the base class of the other methods."""

    misfits: np.ndarray | None = None  # of the last traces, after their pieces; only if a model is fitted
    _moments: Bank | Moments | MultirateMoments

    def __init__(self, settings: MethodSettings, window: WindowWidth, grid: Grid) -> None:
        self._settings, self._window, self._grid, self._scratch = settings, window, grid, Scratch()
        self._centres = grid.frequencies.astype(np.float32)
        self._prepare()

    def pieces(self, traces: np.ndarray, span: slice = slice(None)) -> Iterator[Piece]:
        """Yield pieces that cover the samples in `span` of float32 `traces` (trace, time)."""
        for tile in self._moments.tiles(traces, span):
            yield Piece(tile.traces, tile.start, self._gather(tile), tile.scales)

    def fill(self, traces: np.ndarray, span: slice, out: np.ndarray) -> None:
        """Write at least the samples in `span` to complex64 `out` (trace, frequency, time)."""
        if isinstance(bank := getattr(self, "_moments", None), Bank) and span == slice(None):
            bank.fill(traces, out)
            return
        pairs = out.view(np.float32)
        for members, start, values, scales in self.pieces(traces, span):
            interleave(values, scales, start, pairs[members])

    def following(self, traces: np.ndarray, span: slice, dominant: np.ndarray) -> Iterator[Piece]:
        """Yield pieces as `pieces` does, with an adaptive window that follows `dominant` (trace, time)."""
        assert isinstance(self._moments, Moments)
        for tile in self._moments.tiles(traces, span, dominant):
            yield Piece(tile.traces, tile.start, self._gather(tile), tile.scales)

    @property
    def half_length(self) -> int:
        """The half-length in samples that a coefficient depends on, if the method is local in time."""
        return self._moments.half_length

    def _prepare(self) -> None:
        grid = self._grid
        if grid.step or grid.focused or isinstance(self._window, AdaptiveWidth):
            self._analyse(grid.frequencies, 1, one_sided=False)
        else:
            self._bins = self._centres
            self._moments = Bank(self._window, grid.frequencies, grid.dt, grid.samples, grid.hop)

    def _gather(self, tile: Tile) -> np.ndarray:
        return tile.moments.reshape(len(tile.moments), 2, self._bins.size, -1)

    def _analyse(self, bins: np.ndarray, powers: int, one_sided: bool, **options: Any) -> None:
        grid = self._grid
        self._bins = bins.astype(np.float32)
        self._moments = Moments(
            self._window,
            bins,
            powers,
            grid.dt,
            grid.samples,
            grid.hop,
            one_sided,
            narrow=grid.focused,
            as_whole=True,
            **options,
        )

    def _analyse_in_place(self, powers: int) -> None:
        """Analyse at the output frequencies, for methods that leave each coefficient in its bin."""
        bins, chosen = self._grid.frequencies, not self._grid.step
        self._analyse(bins, powers, one_sided=chosen)
        self._gains = _pairs(1 / tone_response(self._window, bins, bins, self._grid.dt, chosen))

    def _per_bin(self, name: str, tile: Tile) -> np.ndarray:
        count, _, bins, _, width = tile.moments.shape
        return self._scratch.get(name, (count, bins, width))

    def _values(self, tile: Tile) -> np.ndarray:
        return self._scratch.get("values", (len(tile.moments), 2, self._centres.size, tile.moments.shape[4]))

    @property
    def _order(self) -> int:
        return self._settings.order or 1

    @property
    def _powers(self) -> int:
        return max(2 * self._order - 1, 2)

    @property
    def _lobes(self) -> float:
        return TONE_LOBES if self._order == 1 else CHIRP_LOBES

    def _locate(self, tile: Tile) -> np.ndarray:
        """Return the instantaneous frequency f̂ of each coefficient."""
        target = self._per_bin("target", tile)
        estimate = locate.instantaneous_frequency if self._order == 1 else locate.higher_order_frequency
        limit = 1e6 if self._grid.step else self._lobes
        estimate(tile.moments, tile.sigma, self._bins, self._settings.number("gamma"), limit, target)
        return target


class Extraction(PostProcessing):
    """The synchroextracting transform: a coefficient is kept only if f̂ falls in its own frequency bin."""

    def _prepare(self) -> None:
        self._analyse_in_place(self._powers)

    def _gather(self, tile: Tile) -> np.ndarray:
        values, half_width = self._values(tile), self._settings.number("bandwidth_hz")
        collect.extract(
            tile.moments, self._locate(tile), self._bins, half_width, self._grid.step, self._gains, values
        )
        return values


class FrequencySqueezing(PostProcessing):
    """Synchrosqueezing, which moves each coefficient to its instantaneous frequency f̂.

        T(t, F) = Σ_k M₀(t, f_k) · σ · Δf_k · w(f̂ − F) / C

    C makes a unit cosine read 1. In a full representation, w selects the nearest bin. At chosen frequencies
    it is a triangle, because a single narrow bin is speckled on field data.
    """

    _exponent = 1  # of the coefficients that are summed
    _keeps_times = True  # so the order of a tile's samples does not matter

    def _prepare(self) -> None:
        window, grid = self._window, self._grid
        self._half_width = self._settings.number("bandwidth_hz")
        bins = (
            full_analysis_bins(window, grid)
            if grid.step
            else analysis_bins(window, grid.nyquist, self._half_width / 2)
        )
        bands = bin_widths(bins, grid.nyquist)
        if grid.step:
            sums = np.full(grid.frequencies.size, full_tone_sum(window, grid.dt, self._exponent))
        else:
            sums = tone_sums(window, bins, grid.frequencies, grid.dt, self._exponent, one_sided=True)
        spans, needed = np.tile([0, bins.size], (grid.frequencies.size, 1)), slice(0, bins.size)
        if not grid.step and not isinstance(window, AdaptiveWidth):
            travel = self._travel(widths(window, bins, bins, grid.dt))
            spans = _spans(
                np.abs(bins - grid.frequencies[:, None])
                <= np.maximum(travel + self._half_width, np.gradient(bins))
            )
            needed = self._bins_needed(bins, travel, slice(spans.min(), spans.max()))
        if grid.step:
            self._analyse(bins, self._powers, one_sided=False)
        else:
            self._analyse_for_bands(bins[needed])
        self._widths = bands[needed].astype(np.float32)
        self._spans, self._gains = spans - needed.start, _pairs(1 / sums)

    def _analyse_for_bands(self, bins: np.ndarray) -> None:
        window, grid = self._window, self._grid
        if (
            self._keeps_times
            and not grid.focused
            and isinstance(window, FixedWidth)
            and (split := split_for(window.width / grid.dt, self._powers))
        ):
            self._bins = bins.astype(np.float32)
            self._moments = MultirateMoments(window, split, bins, grid.dt, grid.samples, grid.hop)
        else:
            cut = cut_for(self._powers, summed=self._tolerant)
            strided = isinstance(window, ScaledWidth) and self._order == 1  # higher orders magnify its ripple
            self._analyse(bins, self._powers, one_sided=True, cut=cut, strided=strided and not grid.focused)

    @property
    def _tolerant(self) -> bool:
        """Whether the window may be truncated sooner.

        Adaptive windows have no one-sided filter, so near Nyquist their f̂ has no accuracy to spare.
        """
        return not isinstance(self._window, AdaptiveWidth)

    def _travel(self, sigma: np.ndarray) -> np.ndarray:
        """Return the farthest, in Hz, that a coefficient may move to a chosen frequency."""
        return self._lobes / (2 * np.pi * sigma)

    def _bins_needed(self, bins: np.ndarray, travel: np.ndarray, sources: slice) -> slice:
        return sources

    def _gather(self, tile: Tile) -> np.ndarray:
        values, terms = self._values(tile), (tile.moments, tile.sigma, self._widths, self._locate(tile))
        if self._grid.step:
            collect.squeeze_into_bins(*terms, self._grid.step, self._gains, values)
        else:
            collect.squeeze_into_bands(*terms, self._centres, self._half_width, self._gains, values)
        if isinstance(self._moments, MultirateMoments):
            self._moments.put_in_order(values)
        return values


class LocalMaximumSqueezing(FrequencySqueezing):
    """Local maximum synchrosqueezing, which moves each coefficient to the largest nearby spectral peak."""

    _powers = 1
    _tolerant = True

    @property
    def _radius(self) -> tuple[float, float]:
        """The search radius in Hz and in lobes. One of the two is 0."""
        return (0.0, SEARCH_LOBES) if self._settings.reach_hz is None else (self._settings.reach_hz, 0.0)

    def _travel(self, sigma: np.ndarray) -> np.ndarray:
        return self._radius[0] + self._radius[1] / (2 * np.pi * sigma)

    def _bins_needed(self, bins: np.ndarray, travel: np.ndarray, sources: slice) -> slice:
        # Bins too far away to feed a band may still attract coefficients away from it.
        low, high = np.searchsorted(bins, [(bins - travel)[sources].min(), (bins + travel)[sources].max()])
        return slice(max(low - 2, 0), high + 2)

    def _locate(self, tile: Tile) -> np.ndarray:
        target, spare = self._per_bin("target", tile), self._scratch.get("spare", (3, self._bins.size, LANES))
        gamma = self._settings.number("gamma")
        locate.local_maximum(tile.moments, tile.sigma, self._bins, gamma, *self._radius, spare, target)
        return target


def tone_sums(
    window: WindowWidth, bins: np.ndarray, tones: np.ndarray, dt: float, exponent: int, one_sided: bool
) -> np.ndarray:
    """Return Σ M₀^exponent · σ · Δf over `bins`, for a unit cosine at each of `tones` Hz."""
    terms = tone_response(window, bins, tones[:, None], dt, one_sided) ** exponent
    return (terms * widths(window, bins, tones[:, None], dt) * bin_widths(bins, 0.5 / dt)).sum(axis=1)


def full_tone_sum(window: WindowWidth, dt: float, exponent: int = 1) -> complex:
    """Return `tone_sums` for a cosine far from 0 Hz and Nyquist.

    It is 1/√2π for a constant σ, and a little more otherwise.
    """
    nyquist = 0.5 / dt
    if window.sigma(np.array([nyquist]), nyquist / 4) == window.sigma(np.array([nyquist / 4]), nyquist / 4):
        return 1 / np.sqrt(2 * np.pi * exponent)
    return tone_sums(
        window, np.linspace(0, nyquist, 4097), np.array([nyquist / 4]), dt, exponent, one_sided=False
    )[0]


def _spans(mask: np.ndarray) -> np.ndarray:
    """Return the index of the first True in each row of `mask`, and the index after the last."""
    return np.stack([mask.argmax(axis=1), mask.shape[1] - mask[:, ::-1].argmax(axis=1)], axis=1)


def _pairs(gains: np.ndarray) -> np.ndarray:
    return np.stack([gains.real, gains.imag], axis=1, dtype=np.float32)
