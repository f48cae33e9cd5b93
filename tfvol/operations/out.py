"""Where an operation puts the results for one block."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from tfvol.operations.fitting import Record, Records
from tfvol.operations.further import Arrays
from tfvol.operations.inputs import Blocks, region_of
from tfvol.survey.geometry import Region

Part = tuple[slice, slice]  # inlines and crosslines, counted from the corner of `Out.region`
Fill = Callable[[Part, dict[str, np.ndarray]], None]


class Out(ABC):
    def __init__(
        self, region: Region, span: slice, blocks: Blocks, records: Records, threads: int = 1
    ) -> None:
        self.region, self.span = region, span  # the traces, without a halo, and the samples to give
        self.records = records  # of the fit. Read them before `fill`: meanwhile another block has the turn
        self.threads = threads  # that `fill` shares the block among, and the operation may
        self.maps: dict[str, np.ndarray] = {}  # (..., inline, crossline), for each of the spec's maps
        self.further: Arrays = {}  # the region's part of the spec's further input
        self.record: Record = {}  # for `summarise`
        self.interior = region.within(region_of(blocks))  # the region's place in a block
        self._blocks = blocks

    @abstractmethod
    def fill(self, function: Fill, least: int = 128, most: int = 1024) -> None:
        """Have `function(part, arrays)` write each variable as (layer, trace, time), a few traces at a time.

        A block's whole output then never exists at once. Threads that share a block take from `least` to
        `most` traces at a time.
        """

    def write(self, variables: Mapping[str, np.ndarray]) -> None:
        """Take each variable from an array that covers the block's whole traces and its halo."""

        def copy(part: Part, arrays: dict[str, np.ndarray]) -> None:
            for name, values in variables.items():
                chosen = values[(..., *self.interior, self.span)][(..., *part, slice(None))]
                arrays[name].reshape(chosen.shape)[:] = chosen

        self.fill(copy)

    def _holes(self, part: Part) -> np.ndarray | None:
        """Where any input is not finite, as (inline, crossline, time). None if that is nowhere."""
        holes = None
        for block in self._blocks.values():
            finite = np.isfinite(block.samples[(..., *self.interior, slice(None))][(..., *part, slice(None))])
            if not finite.all():
                own = ~finite.reshape(-1, *finite.shape[-3:]).all(axis=0)
                holes = own if holes is None else holes | own
        return holes
