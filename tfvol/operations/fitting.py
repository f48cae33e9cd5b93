"""How an operation measures a survey: in stages, whose tasks each leave a record."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from tfvol.operations.inputs import Blocks
from tfvol.survey.geometry import Region, Tiling

Record = dict[str, Any]  # numbers, text, and lists, dicts and arrays of them


class Records(Protocol):
    """What the stages have left so far: in the store's ledger, or in memory."""

    def done(self, stage: str) -> set[int]: ...

    def read_all(self, stage: str, blocks: Iterable[int]) -> Iterator[Record]: ...


class MemoryRecords(dict[tuple[str, int], Record]):
    passes = 0  # 1 if the fit would read every block of a survey of many

    def done(self, stage: str) -> set[int]:
        return {block for name, block in self if name == stage}

    def read_all(self, stage: str, blocks: Iterable[int]) -> Iterator[Record]:
        return (self[stage, block] for block in blocks)


@dataclass
class FitTask:
    """One block of a stage."""

    number: int
    blocks: Tiling
    read: Callable[[Region], Blocks]  # once at most, since the record keeps one checksum
    records: Records
    threads: int = 1
    companions: dict[str, Record] = field(default_factory=dict)  # further records to leave, by their names

    @property
    def region(self) -> Region:
        return self.blocks[self.number]


class Stage(NamedTuple):
    name: str  # part of the store's format
    method: str  # of the operation
    arguments: tuple[Any, ...]
    numbers: Sequence[int] | None  # None for every block
    companions: tuple[str, ...]
    label: str  # for the progress line

    def run(self, operation: Any, task: FitTask) -> dict[str, Record]:
        """The task's records, in the order in which to write them."""
        record = getattr(operation, self.method)(task, *self.arguments)
        return task.companions | {self.name: record}


@dataclass(frozen=True)
class MapBlocks:
    """Calls a method of the operation for blocks of the survey, wherever the workers are."""

    blocks: Tiling
    records: Records
    run: Callable[[Stage, list[int]], None]

    def __call__(
        self,
        name: str,
        method: Callable[..., Record],
        *arguments: Any,
        only: Sequence[int] | None = None,
        companions: tuple[str, ...] = (),
        label: str = "Measuring",
    ) -> Iterator[Record]:
        """Returns the records of `method(task, *arguments)`. Blocks that have theirs already are skipped."""
        numbers = range(len(self.blocks)) if only is None else only
        done = self.records.done(name).intersection(*map(self.records.done, companions))
        stage = Stage(name, method.__name__, arguments, only, companions, label)
        self.run(stage, [number for number in numbers if number not in done])
        return self.records.read_all(name, numbers)
