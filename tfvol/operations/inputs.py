"""The volumes that an operation reads, and the blocks that it gets of them."""

import zlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from tfvol.storage import urls
from tfvol.survey.geometry import Geometry, Region
from tfvol.survey.volume import Volume


class Block(NamedTuple):
    """A part of one input, with its halo. Other operations may share it, so it must not be written to."""

    samples: np.ndarray  # float32 ([frequency,] inline, crossline, time); NaN where they are missing
    coordinates: dict[str, np.ndarray]  # cdp_x and cdp_y, in one of the inputs that have them
    nulls: Counter[str]
    region: Region
    span: slice


Blocks = Mapping[str, Block]


@dataclass(frozen=True)
class Inputs:
    """Volumes on one grid, by their names, and the part of that grid that is selected."""

    volumes: Mapping[str, Volume]
    region: Region
    span: slice
    by_name: bool = False  # whether the user named them
    storage_options: Any = None  # for further files, such as a horizon
    recorded: Mapping[str, Any] | None = None  # the settings in a store that is being resumed
    to_be_made: Mapping[str, Any] = field(default_factory=dict)  # earlier steps, by their stores' URLs

    @classmethod
    def of(cls, volume: Volume, span: slice = slice(None), **others: Any) -> Self:
        return cls({"source": volume}, volume.geometry.whole, span, **others)

    def __str__(self) -> str:
        return " and ".join(map(str, self.volumes.values()))

    @property
    def first(self) -> Volume:
        return next(iter(self.volumes.values()))

    @property
    def geometry(self) -> Geometry:
        return self.first.geometry

    @property
    def placed(self) -> Volume:
        """The volume that gives the output its coordinates."""
        return next((each for each in self.volumes.values() if each.coordinate_units), self.first)

    @property
    def bytes_per_trace(self) -> int:
        return 4 * self.geometry.samples * sum(each.layers for each in self.volumes.values())

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for each in self.volumes.values() for note in each.notes))

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(text for each in self.volumes.values() for text in each.warnings))

    def foreseen(self, url: str | None) -> Any:
        """The earlier step that has still to make the store at `url`, if there is one."""
        return next((step for store, step in self.to_be_made.items() if url and urls.same(url, store)), None)

    def read(self, region: Region, span: slice = slice(None), *, placed: bool = False) -> Blocks:
        return {
            name: Block(*each.read_block(region, span, placed=placed and each is self.placed), region, span)
            for name, each in self.volumes.items()
        }

    def stamp(self) -> str:
        """Changes whenever the samples may have changed, and also when they are only copied or touched."""
        return " ".join(each.stamp() for each in self.volumes.values())


def only(blocks: Blocks) -> Block:
    (block,) = blocks.values()
    return block


def region_of(blocks: Blocks) -> Region:
    return next(iter(blocks.values())).region


def coordinates_of(blocks: Blocks) -> dict[str, np.ndarray]:
    return {name: values for block in blocks.values() for name, values in block.coordinates.items()}


def checksum(blocks: Blocks) -> int:
    """What a record keeps of its inputs, to tell later whether they are the same."""
    total = 0
    for block in blocks.values():
        for values in (block.samples, *block.coordinates.values()):
            total = zlib.crc32(np.ascontiguousarray(values).data, total)
    return total
