"""What an operation reads: traces on a grid, whether they are in a file, in memory or still to be made."""

import uuid
from abc import ABC, abstractmethod
from collections import Counter
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from tfvol.survey.geometry import Geometry, Region


class Reading(NamedTuple):
    samples: np.ndarray  # float32 ([frequency,] inline, crossline, time); NaN where they are missing
    coordinates: dict[str, np.ndarray]  # cdp_x and cdp_y, as float64 (inline, crossline)
    nulls: Counter[str]  # how many samples held each null value


@dataclass(kw_only=True)
class Volume(ABC):
    """It pickles, so that workers need not examine it again."""

    geometry: Geometry
    location: Any = None  # of its file or store, if it has one
    frequencies: np.ndarray | None = None  # of a frequency volume
    chunk: tuple[int, int] = (1, 1)  # traces that are stored together, and so best read together
    read_bytes: int = 0  # memory that a read takes beside its result
    read_copies: float = 1  # of the result, that exist at once while it is put in order
    units: str | None = None
    coordinate_units: str | None = None  # None where it has no coordinates
    notes: list[str] = field(default_factory=list)  # what was inferred
    warnings: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return str(self.location or "the Dataset")

    @property
    def layers(self) -> int:
        return 1 if self.frequencies is None else self.frequencies.size

    @property
    def least_read(self) -> tuple[int, int]:
        """The traces that are fetched for the sake of one."""
        return self.chunk

    def description(self) -> dict[str, Any]:
        """For a volume that stands in its place."""
        return {each.name: getattr(self, each.name) for each in fields(Volume)}

    @abstractmethod
    def read_block(self, region: Region, span: slice = slice(None), *, placed: bool = False) -> Reading:
        """With `placed`, the coordinates too."""

    def read(self, region: Region, span: slice = slice(None)) -> np.ndarray:
        return self.read_block(region, span).samples

    def read_coordinates(self, region: Region) -> dict[str, np.ndarray]:
        return self.read_block(region, slice(1), placed=True).coordinates

    def reading(self) -> AbstractContextManager[None]:
        """Turns a failure to read into a message with its cause and remedy."""
        return self.location.explaining("read") if self.location else nullcontext()

    def stamp(self) -> str:
        """Changes whenever the samples may have changed. For those in memory, that is at any time."""
        return uuid.uuid4().hex


@dataclass(kw_only=True)
class ArrayVolume(Volume):
    """NumPy arrays, or xarray variables that are read only where they are indexed."""

    samples: Any = field(repr=False)
    coordinates: dict[str, Any] = field(default_factory=dict, repr=False)

    def read_block(self, region: Region, span: slice = slice(None), *, placed: bool = False) -> Reading:
        lines = region.within(self.geometry.whole)
        samples = np.require(np.asarray(self.samples[(..., *lines, span)]), np.float32, ["C", "W"])
        wanted = self.coordinates if placed and self.coordinate_units else {}
        return Reading(samples, {name: np.array(wanted[name][lines], float) for name in wanted}, Counter())
