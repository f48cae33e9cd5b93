"""Finds the sea bed: a first arrival under quiet water that has one waveform across the survey.

The edge of a mute is also a first arrival. It differs in that it cuts through the events, so its waveform
changes along it, it starts abruptly, and it is no stronger than what follows.

The pick follows the arrival's energy, so with a minimum-phase wavelet it lies about half a period after the
onset.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from tfvol.compensation.datum import Datum, filled
from tfvol.compensation.frame import Recording
from tfvol.compensation.kernels.arrivals import FEATURES, WAVEFORM, first_arrivals
from tfvol.compensation.sample import Sample
from tfvol.simd.lanes import LANES
from tfvol.simd.traces import scale_to_unit
from tfvol.survey.geometry import Region
from tfvol.survey.lattice import crossing
from tfvol.threads import share

_BATCH = 64
_MOST_NODES = 2**18  # a larger survey is picked on every few lines
_FEWEST_TRACES, _TRACES_TO_JUDGE, _PAIRS_TO_JUDGE = 8, 400, 40
_FEW_LINES = 32
_CONTRAST = 8.0  # in energy, of an arrival over the water
_SHALLOWEST = 1.5  # periods below the first sample
_ALIKE = 0.7  # the correlation of an arrival with their mean
_SLACK = 2  # values of the waveform that it may move by
_MOST = 0.75  # of those comparisons
# The energy that a sea bed needs over the layers below: more, the more it looks like a mute.
_STRONG_IN_WATER, _STRONG_AT_TAPER, _STRONG_AT_CUT = 1.0, 3.0, 6.0
_ALONE = 1.5  # times as much, without other traces to compare
_OPEN_WATER = 3.0  # periods of live samples above the arrival
_ABRUPT = 0.02
_WEAKER = 4.0  # than is typical, where a mute has taken the sea bed
_RELIEF, _FEWEST_DEPTHS = 2, 4  # periods between arrivals that are compared, and such comparisons
_LAYERS_ABOVE = 0.02  # coherent energy above the arrival, over the energy below it
_EVENT_ABOVE, _ABOVE_USUAL = 0.015, 8.0  # an event's energy over the arrival's, and over that in open water
_JUMP = 0.75  # periods from one trace to the next; no sea bed is steeper for long
_PATCHY = 1 / 3  # of the traces without a pick; a weak sea bed is then in doubt
_LARGE_PIECE = 0.25  # of the largest


class Arrivals(NamedTuple):
    """The first arrival of each trace, as `first_arrivals` describes it. Lengths are in samples."""

    sample: np.ndarray
    period: np.ndarray
    contrast: np.ndarray
    strength: np.ndarray
    abruptness: np.ndarray
    lead: np.ndarray
    earlier: np.ndarray
    earlier_sample: np.ndarray
    waveform: np.ndarray  # of unit norm

    @classmethod
    def of(cls, picks: np.ndarray) -> "Arrivals":
        waveform = picks[..., len(FEATURES) :].astype(float)
        waveform /= np.linalg.norm(waveform, axis=-1, keepdims=True) + 1e-300
        return cls._make([*np.moveaxis(picks[..., : len(FEATURES)], -1, 0).astype(float), waveform])

    def correlation(self, waveform: np.ndarray) -> np.ndarray:
        """Return each arrival's correlation with a shorter waveform, at the best shift."""
        places = np.array(
            [np.pad(np.ones_like(waveform), (k, 2 * _SLACK - k)) for k in range(2 * _SLACK + 1)]
        )
        moved = places.copy()
        moved[places > 0] = np.tile(waveform / (np.linalg.norm(waveform) + 1e-300), len(places))
        return (self.waveform @ moved.T / np.sqrt(self.waveform**2 @ places.T + 1e-300)).max(axis=-1)

    @property
    def are_clear(self) -> np.ndarray:
        return (self.contrast > _CONTRAST) & (self.sample > _SHALLOWEST * self.period)


class SeaBed(NamedTuple):
    """The typical period, strength and waveform of a survey's sea-bed reflection."""

    period: float
    strength: float
    waveform: np.ndarray | None  # None for a weak sea bed, whose waveform depends on the layers below


def pick(traces: np.ndarray) -> np.ndarray:
    """Pick the first arrivals of `traces` (trace, time), as (trace, feature). A dead trace gives NaN."""
    count, samples = traces.shape
    out, scales = np.empty((count, len(FEATURES) + WAVEFORM), np.float32), np.empty(_BATCH, np.float32)
    unit = np.zeros((_BATCH, samples + LANES + 1), np.float32)
    for first in range(0, count, _BATCH):
        scale_to_unit(np.require(traces[first : first + _BATCH], np.float32, ["C", "W"]), 0, unit, scales)
        first_arrivals(unit, samples, out[first : first + _BATCH])
    return out


def picked_lines(region: Region) -> tuple[np.ndarray, np.ndarray]:
    """Return the inlines and crosslines at whose crossings the sea bed is picked."""
    step = math.ceil(max(math.sqrt(region.traces / _MOST_NODES), max(region.shape) / _MOST_NODES))
    if min(region.shape) > _FEW_LINES:  # the surface is smoothed over more than two lines anyway
        step = max(step, 2)
    rows, columns = (np.union1d(lines[::step], lines[-1:]) for lines in region)
    return rows, columns


def pick_block(block: np.ndarray, block_region: Region, region: Region, threads: int = 1) -> np.ndarray:
    """Pick a block where the region's picked lines cross in it, as (inline, crossline, feature)."""
    rows, columns = crossing(picked_lines(region), block_region)
    picks = np.empty((rows.size, columns.size, len(FEATURES) + WAVEFORM), np.float32)

    def pick_line(place: int, _: int) -> None:
        row = rows[place]
        picks[place] = pick(block[row] if columns.size == block.shape[1] else block[row, columns])

    share(pick_line, range(rows.size), threads)
    return picks


def recognise(sample: Sample) -> SeaBed | None:
    """Return the character of the sea bed, or None unless the first arrivals clearly are one."""
    sample = sample.thinned(_TRACES_TO_JUDGE)
    picks = pick(sample.traces)
    clear = Arrivals.of(picks).are_clear
    if 0 < clear.size < _FEWEST_TRACES:
        return _recognise_alone(Arrivals.of(picks))
    if clear.sum() < max(_FEWEST_TRACES, clear.size / 3):
        return None
    sample, arrivals = sample.part(clear), Arrivals.of(picks[clear])
    waveform = arrivals.waveform[:, _SLACK:-_SLACK].mean(axis=0)
    alike = arrivals.correlation(waveform) > _ALIKE
    if (
        np.median(arrivals.sample / arrivals.period) < _OPEN_WATER
        or _shared_above(sample, arrivals) > _LAYERS_ABOVE
    ):
        return None
    if alike.mean() > 0.5:
        typical = Arrivals(*(np.median(values[alike], axis=0) for values in arrivals))
        if typical.strength > _strength_needed(typical):
            return SeaBed(float(typical.period), float(typical.strength), waveform)
    period = float(np.median(arrivals.period))
    return SeaBed(period, 0.0, None) if _layers_follow(arrivals, period) else None


def _strength_needed(arrival: Arrivals) -> float:
    if arrival.lead > _OPEN_WATER * arrival.period:
        return _STRONG_IN_WATER
    return _STRONG_AT_CUT if arrival.abruptness > _ABRUPT else _STRONG_AT_TAPER


def _recognise_alone(arrivals: Arrivals) -> SeaBed | None:
    """A few traces, as along a well, cannot be compared. Their arrival must be strong, under silent water."""
    typical = Arrivals(*(np.median(values, axis=0) for values in arrivals))
    if (
        typical.are_clear
        and typical.sample > _OPEN_WATER * typical.period
        and typical.earlier < _EVENT_ABOVE
        and typical.strength > _ALONE * _strength_needed(typical)
    ):
        return SeaBed(float(typical.period), float(typical.strength), None)
    return None


def _layers_follow(arrivals: Arrivals, period: float) -> bool:
    """Return whether arrivals at different times have similar waveforms, unlike those along a mute."""
    depths = (arrivals.sample // period).astype(int)
    means = {depth: arrivals.waveform[depths == depth].mean(axis=0) for depth in np.unique(depths).tolist()}
    correlation = [
        np.median(arrivals.correlation(mean[_SLACK:-_SLACK])[depths == depth + _RELIEF])
        for depth, mean in means.items()
        if depth + _RELIEF in means
    ]
    return len(correlation) >= _FEWEST_DEPTHS and sum(each > _ALIKE for each in correlation) >= _MOST * len(
        correlation
    )


def surface(sea_bed: SeaBed, picks: np.ndarray, region: Region, recording: Recording) -> Datum:
    """Build a smooth datum without gaps from `picks` (inline, crossline, feature) on the picked lines."""
    arrivals = Arrivals.of(picks)
    live = np.isfinite(arrivals.sample)
    good = arrivals.are_clear & (arrivals.strength > sea_bed.strength / _WEAKER)
    if sea_bed.waveform is not None:
        good &= arrivals.correlation(sea_bed.waveform) > _ALIKE
    # Where the sea bed nears the first sample, a bright reflector below it is picked in its place.
    usual = np.quantile(arrivals.earlier[good], 0.25) if good.any() else 0
    buried = arrivals.earlier > max(_EVENT_ABOVE, _ABOVE_USUAL * usual)
    good &= ~buried
    # A few picks that pass among many that fail have passed by chance.
    good &= ndimage.uniform_filter(good * 1.0, 13) > 0.45 * ndimage.uniform_filter(live * 1.0, 13)
    if not good.any():
        return Datum.level(0, "none")
    rough = filled(np.where(good, arrivals.sample, np.nan))
    lines = picked_lines(region)
    good &= _in_large_pieces(rough, lines, _JUMP * sea_bed.period)
    missing = float(np.mean(~good[live]))
    if not good.any() or (missing > _PATCHY and 0 < sea_bed.strength < _STRONG_AT_TAPER):
        return Datum.level(0, "none")
    rough = filled(np.where(good, rough, np.nan))
    covered = ndimage.uniform_filter(buried * 1.0, 13) > 0.8 * ndimage.uniform_filter(live * 1.0, 13) + 1e-6
    if (shoals := buried & covered).any():
        highest = ndimage.median_filter(filled(np.where(shoals, arrivals.earlier_sample, np.nan)), 5)
        rough = np.where(covered & ~good, np.minimum(rough, highest), rough)
    smooth = ndimage.gaussian_filter(np.pad(rough, 6, "reflect", reflect_type="odd"), 1.5)[6:-6, 6:-6]
    samples = np.clip(smooth, rough - sea_bed.period / 4, rough + sea_bed.period / 4)
    ms = recording.start_ms + recording.dt_ms * samples
    return Datum(*lines, ms, "sea_bed", missing)


def _in_large_pieces(surface: np.ndarray, lines: tuple[np.ndarray, np.ndarray], jump: float) -> np.ndarray:
    """Mark the picks that belong to large connected parts of the surface.

    Picks on a deeper reflector, or on a burst of noise, are separated from the rest by jumps.
    """
    nodes = np.arange(surface.size).reshape(surface.shape)
    down = np.abs(np.diff(surface, axis=0)) < jump * np.diff(lines[0])[:, None]
    across = np.abs(np.diff(surface, axis=1)) < jump * np.diff(lines[1])
    ends = (
        np.append(nodes[:-1][down], nodes[:, :-1][across]),
        np.append(nodes[1:][down], nodes[:, 1:][across]),
    )
    links = sparse.coo_array((np.ones(ends[0].size, bool), ends), shape=(surface.size, surface.size))
    piece = connected_components(links, directed=False)[1].reshape(surface.shape)
    sizes = np.bincount(piece.ravel())
    return sizes[piece] >= _LARGE_PIECE * sizes.max()


def _shared_above(sample: Sample, arrivals: Arrivals) -> float:
    """Return the coherent energy above the arrival, relative to the energy below it.

    Water holds no layers, so a bright reflector under weak ones is not the sea bed.
    """
    shares = []
    firsts = np.flatnonzero(np.diff(sample.groups) == 0)[:: len(sample.groups) // _PAIRS_TO_JUDGE + 1]
    pairs = sample.traces[firsts[:, None] + (0, 1)]
    for index, pair in zip(firsts, np.where(np.isfinite(pairs), pairs, 0).astype(float), strict=True):
        place, period = arrivals.sample[index : index + 2].min(), arrivals.period[index]
        above = pair[:, : max(int(place - 2 * period), 0)].prod(axis=0)
        below = pair[:, int(place) : int(place + 10 * period)] ** 2
        shares.append(above.sum() / (np.count_nonzero(above) + 1) / (below.mean() + 1e-300))
    return float(np.median(shares)) if shares else np.inf
