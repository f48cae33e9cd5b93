"""What the engine needs of an operation, and the simplest one: ingest."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from tfvol.formats.source import Source
from tfvol.jobs.job import Section
from tfvol.stores.ledger import Record
from tfvol.stores.schema import Label, Volume
from tfvol.survey.geometry import Window
from tfvol.survey.lattice import Lattice, lattices

# Writes the results for a part of a block into arrays (layer, trace, time), one for each volume.
Fill = Callable[[tuple[slice, slice], dict[str, np.ndarray]], None]
# The measuring records of the blocks that overlap a window.
Measurements = Callable[[Window], Iterable[Record]]


class Fitted(NamedTuple):
    """What was fitted to the survey's statistics, and the lattice that they came from."""

    fit: Any = None
    level: int = 0


class Operation:
    """Copies the samples. Other operations override what they need.

    A block may be asked for again, anywhere and at any time, and must give the same values.
    """

    # Raised when a release changes the values by more than their own error, so that no store mixes two.
    revision: ClassVar[int] = 1
    extras: ClassVar[tuple[str, ...]] = ()  # the arrays that `conclude` adds

    sampled: Window | None = None  # where a lattice of traces is measured before any block is written
    measures_blocks = False  # whether every block is measured first
    bytes_per_trace = 0  # working memory, for each trace of a block

    def __init__(self, section: Section, source: Source, region: Window, span: slice) -> None:
        self.section: Any = section
        self.geometry, self.region, self.span = source.geometry, region, span
        self.volumes = [Volume("amplitude", source.units or "1")]
        self.labels: dict[str, Label] = {}

    @classmethod
    def settle(cls, section: Any, source: Source, recorded: dict[str, Any] | None) -> Any:
        """The section with any settings that are chosen from the data, or were when the store began."""
        return section

    def measure(self, traces: np.ndarray) -> np.ndarray:
        """Statistics of some traces of `sampled`, which add up."""
        return np.zeros(0)

    def fit(self, statistics: np.ndarray) -> Any:
        return None

    def measure_block(self, cube: np.ndarray, window: Window) -> Record:
        return {}

    def gather(self, window: Window, measurements: Measurements) -> Any:
        """What `compute` needs of other blocks' measurements. It runs beside another block's computing."""
        return None

    def compute(self, cube: np.ndarray, window: Window, fitted: Fitted, gathered: Any) -> tuple[Fill, Record]:
        """How to fill the block's output, and findings to keep in its record."""
        return copier(cube, self.span), {}

    def conclude(self, fitted: Fitted, records: Iterator[Record]) -> tuple[dict[str, Label], dict[str, Any]]:
        """The extra arrays and the lines of the summary, from every block's record."""
        return {}, {}


def copier(cube: np.ndarray, span: slice) -> Fill:
    def fill(part: tuple[slice, slice], out: dict[str, np.ndarray]) -> None:
        values = cube[(*part, span)]
        out["amplitude"].reshape(values.shape)[:] = values

    return fill


def lattice_in(region: Window, level: int) -> Lattice | None:
    """The region's lattice of that density, in indices of the survey. None beyond the densest."""
    for number, (rows, columns) in enumerate(lattices(*region.shape)):
        if number == level:
            return rows + region.origin[0], columns + region.origin[1]
    return None


def crossing(lattice: Lattice, window: Window) -> Lattice:
    """The lattice's lines that pass through `window`, as indices into it."""
    rows, columns = (
        lines[(lines >= within.start) & (lines < within.stop)] - within.start
        for lines, within in zip(lattice, window, strict=True)
    )
    return rows, columns


def live_traces(cube: np.ndarray, picks: Lattice) -> np.ndarray:
    """The traces at the crossings of `picks` that are neither missing nor zero, as (trace, time)."""
    traces = cube[np.ix_(*picks)].reshape(-1, cube.shape[2])
    return traces[(np.isfinite(traces) & (traces != 0)).any(axis=1)]
