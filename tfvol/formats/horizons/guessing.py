"""What the columns of a horizon file hold where no heading says: as its numbers and the survey suggest."""

import numpy as np

from tfvol.formats.horizons.columns import Columns
from tfvol.formats.text.tables import Table
from tfvol.survey.placing import OUTSIDE, Grid

_LONGEST_MS = 30_000  # a larger number is no time


def guessed_columns(rows: Table, grid: Grid) -> list[Columns]:
    """The layouts that the numbers allow, the likeliest first. The survey decides between them."""
    sample = slice(None, None, len(rows.numbers) // 5000 + 1)
    numbers = rows.numbers[sample]
    numbers = np.where(np.abs(numbers) < 1e20, numbers, np.nan)
    whole = [_mostly(column == np.round(column), column) for column in numbers.T]
    large = [_mostly(np.abs(column) > _LONGEST_MS, column) for column in numbers.T]
    possible = []
    for lines, points, time in (((0, 1), (2, 3), 4), ((2, 3), (0, 1), 4), ((3, 4), (0, 1), 2)):
        if numbers.shape[1] < 5 or large[time]:
            continue
        is_whole = whole[lines[0]] and whole[lines[1]]
        if not is_whole and (large[lines[0]] or not large[points[0]]):
            continue
        columns, tied = Columns(lines, points, time), _tied_axes(numbers[:, lines], numbers[:, points])
        if not is_whole:  # picks between the traces have fractional line numbers
            if tied == 2 and time == 4:
                return [columns]
            continue
        unset = not numbers[:, points].any()  # as from a survey without coordinates
        if tied == 2 or unset or (large[points[0]] and (tied or points[0] == 2)):
            return [columns]
        # Along one line, a plane horizon is as straight as X is. Along a crooked one, X is not.
        if tied != 0 or lines[0] == 2:
            possible.append(columns)
    by_lines = [Columns((0, 1), None, 2)] * (whole[0] and whole[1])
    by_points = _after_points(rows, numbers, rows.label_of[sample], grid)
    return (by_points + by_lines if large[0] and large[1] else by_lines + by_points) + possible


def _mostly(test: np.ndarray, column: np.ndarray) -> bool:
    known = np.isfinite(column)
    return bool(known.any() and test[known].mean() > 0.9)


def _tied_axes(lines: np.ndarray, points: np.ndarray) -> int | None:
    """Along how many axes `points` follow `lines`, as a grid's coordinates do. None if too few rows tell."""
    known = np.isfinite(lines).all(axis=1) & np.isfinite(points).all(axis=1)
    if len(np.unique(lines[known], axis=0)) < 5:
        return None
    lines, points = (values[known] - values[known].mean(axis=0) for values in (lines, points))
    steps, _, rank, _ = np.linalg.lstsq(lines, points, rcond=1e-9)
    sizes = np.linalg.svd(steps, compute_uv=False)[:rank]
    misfit = np.median(np.linalg.norm(lines @ steps - points, axis=1))
    return int(rank) if sizes[-1] > sizes[0] / 20 and misfit < 0.1 * sizes[-1] else 0


def _after_points(rows: Table, numbers: np.ndarray, labels: np.ndarray, grid: Grid) -> list[Columns]:
    """The time follows X and Y, unless line, trace or shot numbers come between."""
    if numbers.shape[1] == 3:
        return [Columns(None, (0, 1), 2)]
    traces = grid.by_points(numbers[:, :2]).traces
    inside, layouts = traces != OUTSIDE, []
    axes = (grid.geometry.inlines, grid.geometry.crosslines)
    places = np.divmod(traces[inside], axes[1].size)
    for index, column in enumerate(numbers.T[2:], 2):
        if inside.sum() >= 3 and any(
            _mostly(np.abs(column[inside] - axis[place]) <= _reach(axis), column[inside])
            for axis, place in zip(axes, places, strict=True)
        ):
            continue
        layouts.append(Columns(None, (0, 1), index))
        if not _counts(column, labels):
            break
    if not layouts:
        raise rows.error(
            0,
            "the columns after X and Y hold the survey's line numbers, and none a time. Export the times "
            "too, or name the columns with columns (--columns).",
        )
    return layouts


def _reach(lines: np.ndarray) -> float:
    """How far a pick's line number can be from that of the trace in whose bin it lies."""
    return 0.6 * float(np.diff(lines).min()) if lines.size > 1 else 0.6


def _counts(column: np.ndarray, labels: np.ndarray) -> bool:
    """Whether a column runs one way in round steps and never repeats, as the numbers along a 2D line do."""
    if column.size < 5 or not _mostly(4 * column == np.round(4 * column), column):
        return False
    steps, distinct = np.diff(column), np.unique(np.column_stack([labels, column]), axis=0)
    return bool(max((steps > 0).mean(), (steps < 0).mean()) > 0.9 and len(distinct) > 0.9 * column.size)
