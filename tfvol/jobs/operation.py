"""What the engine needs of an operation, and the simplest one: ingest."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from copy import copy
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from tfvol.formats.source import Source
from tfvol.jobs.job import Section
from tfvol.stores.ledger import Record
from tfvol.stores.schema import Label, Map, Volume
from tfvol.survey.geometry import Geometry, Region, Tiling

# Writes the results for a part of a block into arrays (layer, trace, time), one for each volume.
Fill = Callable[[tuple[slice, slice], dict[str, np.ndarray]], None]


class Records(Protocol):
    """What earlier stages left in the store."""

    def done(self, stage: str) -> set[int]: ...

    def read_all(self, stage: str, blocks: Iterable[int]) -> Iterator[Record]: ...


class Stage(NamedTuple):
    """Tasks that workers do before any block is written. Each leaves a record under the stage's name."""

    name: str  # part of the store's format
    blocks: Sequence[int]  # of the operation's `measured` region
    companions: tuple[str, ...] = ()  # the names of further records that each task leaves
    label: str = "Measuring"  # for the progress line


class Computed(NamedTuple):
    fill: Fill
    findings: Record  # to keep in the block's record, as they stand once it is filled
    maps: Mapping[str, np.ndarray] = {}


class Operation:
    """Copies the samples. Other operations override what they need.

    A block may be asked for again, anywhere and at any time, and must give the same values.
    """

    # Raised when a release changes the values by more than their own error, so that no store mixes two.
    revision: ClassVar[int] = 1
    extras: tuple[str, ...] = ()  # the arrays that `conclude` adds
    maps: Mapping[str, Map] = MappingProxyType({})
    attributes: Mapping[str, Any] = MappingProxyType({})  # of the store's root

    bytes_per_trace = 0  # working memory, for each trace of a block
    stage_bytes = 0  # working memory of a task that reads no block

    def __init__(
        self, section: Section, source: Source, region: Region, span: slice, storage_options: Any = None
    ) -> None:
        self.section: Any = section
        self.geometry, self.region, self.span = source.geometry, region, span
        self.measured = region  # where the stages look
        self.volumes = [Volume("amplitude", source.units or "1")]
        self.labels: dict[str, Label] = {}

    @property
    def stored(self) -> Geometry:
        """The output's axes."""
        return self.geometry.crop(self.region, self.span)

    @classmethod
    def settle(cls, section: Any, source: Source, recorded: dict[str, Any] | None) -> Any:
        """The section with any settings that are chosen from the data, or were when the store began."""
        return section

    def identity(self) -> dict[str, Any]:
        """The settings that fix the values. One that is new is left out while it is at its default."""
        return self.section.values()

    def narrowed(self, window: Region) -> Self:
        """The same operation on a few traces, to rehearse it."""
        narrow = copy(self)
        narrow.region = narrow.measured = window
        return narrow

    def measured_traces(self) -> int:
        """What the cost of the stages grows with."""
        return 0

    def stages(self, blocks: Tiling, records: Records) -> Generator[Stage, None, Any]:
        """Each stage is finished before the driver asks for the next. `compute` gets the result."""
        yield from ()

    def window_for(self, stage: str, block: Region) -> Region | None:
        """The traces that a stage's task reads, if any."""
        return block

    def measure(
        self, stage: str, block: int, cube: Any, blocks: Tiling, records: Records
    ) -> dict[str, Record]:
        """A task's record under the stage's name, and its companions under theirs. `cube` is its window."""
        return {stage: {}}

    def is_scratch(self, stage: str) -> bool:
        """Whether a stage's records are of no use in a finished store."""
        return False

    def span_for(self, window: Region) -> slice:
        """The samples that `compute` needs of a block."""
        return slice(None)

    def gather(self, block: int, blocks: Tiling, records: Records) -> Any:
        """What `compute` needs of the records. It runs beside another block's computing."""
        return None

    def compute(self, cube: np.ndarray, window: Region, fitted: Any, gathered: Any) -> Computed:
        return Computed(copier(cube, self.span), {})

    def conclude(
        self, fitted: Any, written: Iterator[Record], records: Records
    ) -> tuple[dict[str, Label], dict[str, Any]]:
        """The extra arrays and the lines of the summary. `written` are the records of all blocks."""
        return {}, {}


def copier(cube: np.ndarray, span: slice) -> Fill:
    def fill(part: tuple[slice, slice], out: dict[str, np.ndarray]) -> None:
        values = cube[(*part, span)]
        out["amplitude"].reshape(values.shape)[:] = values

    return fill
