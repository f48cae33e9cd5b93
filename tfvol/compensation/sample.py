"""Chooses the traces to measure: small groups of adjacent traces, along inlines and crosslines.

Their positions depend only on the grid, so arrays, SEG-Y and Zarr give the same sample at any block size.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tfvol.survey.geometry import Region
from tfvol.survey.lattice import ENOUGH_TRACES, is_live

_GROUP = 9  # traces, or as few more as divide the lines evenly
_FEWEST_GROUPS, _MOST_GROUPS = 96, 448  # of a survey
_TRACES_PER_GROUP = 16_384  # this reads a quarter of the chunks of 64 × 64
_DENSER = 8
_SPREAD = np.array([0.7548776662, 0.5698402910])  # the R2 sequence, which favours no line and no step


Read = Callable[[np.ndarray], np.ndarray]  # gives the traces at some places


class Sample(NamedTuple):
    """The live traces that are measured, ordered by group."""

    traces: np.ndarray  # float32 (trace, time)
    places: np.ndarray  # (trace, 2): indices into the survey's grid
    groups: np.ndarray  # (trace): the number of its group, ascending

    @property
    def edges(self) -> np.ndarray:
        """The index at which each group starts, followed by the number of traces."""
        return np.searchsorted(self.groups, [*dict.fromkeys(self.groups.tolist()), np.inf])

    def part(self, chosen: np.ndarray | slice) -> "Sample":
        return Sample(*(values[chosen] for values in self))

    def every_few_groups(self, traces: int) -> np.ndarray:
        """Mark every n-th group, so that about `traces` traces are marked."""
        order = np.unique(self.groups, return_inverse=True)[1]
        return order % max(math.ceil(len(order) / traces), 1) == 0

    def thinned(self, traces: int) -> "Sample":
        return self.part(self.every_few_groups(traces)) if len(self.groups) > traces else self


class TraceGroups(NamedTuple):
    """The positions to sample, whether or not they hold live traces, with the group of each."""

    places: np.ndarray
    groups: np.ndarray
    is_everything: bool

    def take(self, read: Read) -> Sample:
        """Read the traces. Dead and missing ones are dropped, and their group closes up."""
        sample = Sample(read(self.places), self.places, self.groups)
        return sample if (live := is_live(sample.traces)).all() else sample.part(live)

    def suffice(self, sample: Sample) -> bool:
        return self.is_everything or len(sample.traces) >= ENOUGH_TRACES


def survey_groups(region: Region, level: int) -> TraceGroups:
    """Return the groups to sample from a survey.

    Each `level` is denser than the one before. Use the first that gives enough live traces.
    """
    count = min(max(region.traces // _TRACES_PER_GROUP, _FEWEST_GROUPS), _MOST_GROUPS)
    return _groups(region, count * _DENSER**level)


def _groups(region: Region, count: int) -> TraceGroups:
    groups = _groups_from_origin(region.shape, count)
    return groups._replace(places=groups.places + region.origin)


@lru_cache(16)
def _groups_from_origin(shape: tuple[int, int], count: int) -> TraceGroups:
    """Cut the grid into tiles, and spread about `count` groups over them.

    The tiles alternate as on a chessboard: in one colour a group follows an inline, and in the other a
    crossline.
    """
    cuts = [np.linspace(0, lines, max(lines // _GROUP, 1) + 1).round().astype(int) for lines in shape]
    is_everything = shape[0] * shape[1] <= count * _GROUP
    if is_everything:
        seeds = np.argwhere(np.ones(shape, bool))
    elif min(shape) == 1:
        seeds = ((np.arange(count)[:, None] + 0.5) / count * shape).astype(int)
    else:
        seeds = ((0.5 + np.arange(count)[:, None] * _SPREAD) % 1 * shape).astype(int)
    tiles = np.column_stack([np.searchsorted(cuts[axis], seeds[:, axis], "right") - 1 for axis in (0, 1)])
    # A survey of only a few lines has no groups across them.
    axes = 1 - tiles.sum(axis=1) % 2 if min(shape) > _GROUP / 2 else np.full(len(seeds), shape[1] >= shape[0])
    first = np.column_stack([np.where(axes == a, cuts[a][tiles[:, a]], seeds[:, a]) for a in (0, 1)])
    ends = np.where(axes, cuts[1][tiles[:, 1] + 1], cuts[0][tiles[:, 0] + 1])
    row, column, axis, end = np.unique(np.column_stack([first, axes, ends]), axis=0).T
    lengths = end - np.where(axis, column, row)
    groups = np.repeat(np.arange(lengths.size), lengths)
    steps = np.arange(groups.size) - (np.cumsum(lengths) - lengths)[groups]
    places = np.column_stack(
        [row[groups] + steps * (1 - axis[groups]), column[groups] + steps * axis[groups]]
    )
    return TraceGroups(places, groups, is_everything)
