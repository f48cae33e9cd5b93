"""Design windows of N × N traces: which of their traces are measured, and blending between their centres."""

from typing import NamedTuple

import numpy as np

from tfvol.survey.geometry import Region

_RUN = 4  # adjacent traces that are compared
_LINES, _RUNS_ON_A_LINE, _RUNS_IN_2D = 4, 2, 8  # that are measured in a design window
_LARGE, _WHOLE = 32, 6  # lines; from the first on twice as many are measured, and up to the second all


class Runs(NamedTuple):
    """Traces to measure, ordered by design window and then by run."""

    places: np.ndarray  # (trace, 2): indices into the survey's grid
    runs: np.ndarray  # the index of each run's first trace
    windows: np.ndarray  # the index of each design window's first trace


class DesignWindows:
    """Divides `region` into square design windows. A rectangle of them is a `Region` of their indices.

    Window (i, j) covers the survey indices [i·size, (i+1)·size) × [j·size, (j+1)·size), as far as they lie in
    the region.
    """

    def __init__(self, size: int, region: Region) -> None:
        self.size, self.region = size, region
        self.all = self.overlapping(region)

    @property
    def typical(self) -> Region:
        """One design window from the middle."""
        return Region(*(own[(len(own) - 1) // 2 :][:1] for own in self.all))

    def overlapping(self, region: Region) -> Region:
        return Region(*(range(lines[0] // self.size, lines[-1] // self.size + 1) for lines in region))

    def starting_in(self, region: Region) -> Region:
        """Those whose first trace is in `region`. In any tiling, one block has each window."""
        pairs = zip(region, self.region, self.overlapping(region), strict=True)
        return Region(
            *(own[max(own.start * self.size, every.start) < lines.start :] for lines, every, own in pairs)
        )

    def around(self, windows: Region, margin: int) -> Region:
        return windows.grown((margin, margin)).overlap(self.all)

    def covering(self, windows: Region) -> Region:
        """Return the traces of some design windows."""
        return Region(*(range(k.start * self.size, k.stop * self.size) for k in windows)).overlap(self.region)

    def centres(self, windows: Region) -> np.ndarray:
        """Return the trace at the centre of each design window, as (row, column, 2)."""
        lines = ([own[len(own) // 2] for own in self._lines(axis, k)] for axis, k in enumerate(windows))
        return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)

    def runs(self, windows: Region) -> Runs:
        """Return the traces to measure: a few short runs, along the survey's longer axis."""
        along = int(self.region.shape[1] >= self.region.shape[0] or self.region.shape[1] >= 2 * _RUN)
        more = 1 + (self.size >= _LARGE)
        count = _RUNS_IN_2D * more if self.region.shape[1 - along] == 1 else _RUNS_ON_A_LINE * more
        across = [
            _spread(own, _LINES + 2 * (more - 1), 1) for own in self._lines(1 - along, windows[1 - along])
        ]
        lengthwise = [_spread(own, count, _RUN) for own in self._lines(along, windows[along])]
        (a, a_window, _), (b, b_window, b_run) = (_joined(each) for each in (across, lengthwise))
        i, j = (each.ravel() for each in np.indices((a.size, b.size)))
        numbers = (
            a_window[i] * len(lengthwise) + b_window[j] if along else b_window[j] * len(across) + a_window[i]
        )
        order = np.argsort(numbers, kind="stable")
        i, j, numbers = i[order], j[order], numbers[order]
        is_first = np.diff(numbers, prepend=-1) != 0
        begins_run = is_first | (np.diff(i, prepend=-1) != 0) | (np.diff(b_run[j], prepend=-1) != 0)
        places = np.column_stack([a[i], b[j]][:: 1 if along else -1])
        return Runs(places, np.flatnonzero(begins_run), np.flatnonzero(is_first))

    def at_traces(self, values: np.ndarray, windows: Region, region: Region) -> np.ndarray:
        """Interpolate `values` (row, column, ...) of some windows between their centres, to every trace."""
        for axis, (lines, known) in enumerate(zip(region, windows, strict=True)):
            before, beyond = np.divmod(2 * np.array(lines) - self.size + 1, 2 * self.size)
            first, second = (
                values.take((k - known.start).clip(0, len(known) - 1), axis) for k in (before, before + 1)
            )
            share = (
                (beyond / (2 * self.size)).astype(values.dtype).reshape(-1, *[1] * (values.ndim - 1 - axis))
            )
            second -= first
            second *= share
            values = np.add(first, second, out=first)
        return values

    def _lines(self, axis: int, indices: range) -> list[range]:
        every = self.region[axis]
        return [range(max(k * self.size, every.start), min((k + 1) * self.size, every.stop)) for k in indices]


def _spread(lines: range, count: int, length: int) -> list[range]:
    """Return up to `count` evenly spread runs of lines. Their gaps vary, so as to favour no line step."""
    if len(lines) <= max(count * length, _WHOLE):
        return [lines[first : first + length] for first in range(0, len(lines), length)]
    step = len(lines) // count
    firsts = (k * len(lines) // count + (step - length + k % 2) // 2 for k in range(count))
    return [lines[first : first + length] for first in firsts]


def _joined(windows: list[list[range]]) -> np.ndarray:
    """Return each line, the number of its design window, and that of its run."""
    runs = [(number, run) for number, own in enumerate(windows) for run in own]
    return np.array([(line, number, k) for k, (number, run) in enumerate(runs) for line in run]).T
