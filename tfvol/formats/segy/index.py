"""Which trace of a SEG-Y file lies at each position of the grid.

The index holds runs of traces whose line numbers step evenly, so a sorted file needs about one
entry for each line, however many traces it has.
"""

from dataclasses import dataclass

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.segy.fields import line_step
from tfvol.formats.segy.lines import OVERRIDE
from tfvol.survey.geometry import Region, extent

_SPARSEST = 50  # positions of the grid for each trace
_ALWAYS_FINE = 10_000  # positions
_TRACE, _COUNT, _START, _STEP = 0, 1, slice(2, 4), slice(4, 6)  # the columns of a run


class AbsurdGridError(InputError):
    """Line numbers that leave nearly every position of their grid empty."""


def find_runs(numbers: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Runs for the traces `numbers`, whose inline and crossline are `lines` (trace, 2)."""
    moves = np.diff(lines, axis=0)
    step = np.sort(moves, axis=0)[len(moves) // 2] if len(moves) else np.zeros(2, np.int64)
    breaks = (moves != step).any(axis=1) | (np.diff(numbers) != 1)
    firsts = np.flatnonzero(np.concatenate([[True], breaks]))
    counts = np.diff(firsts, append=numbers.size)
    return np.column_stack([numbers[firsts], counts, lines[firsts], np.outer(counts > 1, step)])


@dataclass(frozen=True, eq=False)
class TraceIndex:
    inlines: np.ndarray
    crosslines: np.ndarray
    runs: np.ndarray  # in indices of the grid

    @classmethod
    def of(cls, runs: np.ndarray, name: str) -> "TraceIndex":
        starts, steps = runs[:, _START], runs[:, _STEP]
        known = np.concatenate([starts, starts + steps, starts + steps * (runs[:, _COUNT, None] - 1)])
        first, last = known.min(axis=0), known.max(axis=0)
        spacing = np.array([line_step(known[:, 0]), line_step(known[:, 1])])
        rows, columns = ((last - first) // spacing + 1).tolist()
        traces = int(runs[:, _COUNT].sum())
        if rows * columns > max(_SPARSEST * traces, _ALWAYS_FINE):
            ends = np.stack([first, last], axis=1)
            raise AbsurdGridError(
                f"The line numbers of {name} imply an absurd grid: inlines {extent(ends[0])} and crosslines "
                f"{extent(ends[1])} make {rows} × {columns} positions for {traces} traces, and the limit is "
                f"{_SPARSEST} for each trace. Mend the headers, or {OVERRIDE}. For a 2D line in file order, "
                "give 0 for both."
            )
        on_grid = np.column_stack([runs[:, :2], (starts - first) // spacing, steps // spacing])
        return cls(
            first[0] + spacing[0] * np.arange(rows), first[1] + spacing[1] * np.arange(columns), on_grid
        )

    def members(self, window: Region) -> tuple[np.ndarray, np.ndarray]:
        """The traces in `window`, ascending, and each one's row-major place in it."""
        low, high = np.zeros(len(self.runs), np.int64), self.runs[:, _COUNT] - 1
        for lines, start, step in zip(window, self.runs[:, _START].T, self.runs[:, _STEP].T, strict=True):
            near = np.where(step < 0, start - lines[-1], lines[0] - start)
            far = np.where(step < 0, start - lines[0], lines[-1] - start)
            stride = np.maximum(np.abs(step), 1)
            low = np.maximum(low, -(-near // stride) * (step != 0))
            high = np.where(
                step != 0, np.minimum(high, far // stride), np.where((near > 0) | (far < 0), -1, high)
            )
        inside = high >= low
        counts = (high - low + 1)[inside]
        runs = np.repeat(self.runs[inside], counts, axis=0)
        along = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts - low[inside], counts)
        row, column = (runs[:, _START] + runs[:, _STEP] * along[:, None] - window.origin).T
        return runs[:, _TRACE] + along, row * window.shape[1] + column

    def first_duplicate(self) -> tuple[int, int] | None:
        """Two traces at one position, if there are any."""
        standing = (self.runs[:, _COUNT] > 1) & ~self.runs[:, _STEP].any(axis=1)
        if standing.any():
            first = int(self.runs[standing.argmax(), _TRACE])
            return first, first + 1
        slab = max(500_000 // self.crosslines.size, 1)
        for start in range(0, self.inlines.size, slab):
            traces, places = self.members(Region(range(start, start + slab), range(self.crosslines.size)))
            repeated = np.flatnonzero(np.bincount(places) > 1)
            if repeated.size:
                first, second = traces[places == repeated[0]][:2].tolist()
                return first, second
        return None
