"""A table of picks on a survey's traces. Where its columns fit in several ways, the survey decides."""

from typing import NamedTuple

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.horizons import columns as headings
from tfvol.formats.horizons.columns import Columns
from tfvol.formats.horizons.naming import Chosen, choose
from tfvol.formats.horizons.nulls import declared_nulls, without_nulls
from tfvol.formats.horizons.settings import HorizonHints
from tfvol.formats.horizons.units import FAR_FROM_ZERO_MS, MOST_SECONDS, count_within, factor_for
from tfvol.formats.text.tables import Table
from tfvol.survey.geometry import Geometry, extent
from tfvol.survey.placing import OUTSIDE, Grid, Placed, ranges, span

_NEVER_A_PLACE = 1e15
_AT_ONCE = 250_000
_RENAMING = "If the columns are misread, name them with columns (--columns)."


class Reading(NamedTuple):
    """The chosen horizon's picks, if the table has these columns."""

    table: Table
    columns: Columns
    chosen: Chosen
    placed: Placed
    times: np.ndarray
    remarks: list[str]
    usable: int  # picks on a trace and within its times

    def positions(self, picks: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Lines if the table has them, else X and Y."""
        return pairs(self.table, self.chosen, self.columns.lines or self.columns.points, picks)


def pairs(
    table: Table, chosen: Chosen, columns: tuple[int, int] | None, picks: np.ndarray | slice
) -> np.ndarray:
    rows = picks if isinstance(chosen.rows, slice) else chosen.rows[picks]
    values = np.column_stack([table.numbers[rows, column] for column in columns or ()])
    values[np.abs(values) > _NEVER_A_PLACE] = np.nan
    return values


def values_of(
    table: Table, columns: Columns, chosen: Chosen, null: float | None
) -> tuple[np.ndarray, str | None, list[str]]:
    """Two-way, with NaN for the nulls; their unit if it is stated; and remarks."""
    titles = [line.text for line in table.titles]
    declared = declared_nulls(titles, table.shape.separator)
    times, remarks = without_nulls(table.numbers[chosen.rows, chosen.column], declared, null)
    unit, one_way = headings.with_row_of_units(table, columns).unit, columns.one_way
    if columns.others:
        unit, one_way = headings.heading_unit(chosen.name), headings.is_one_way(chosen.name)
    if unit in (None, "time", "depth"):
        unit = headings.stated_unit(titles) or unit
    times *= 1 + one_way
    return times, unit, remarks


class Placement(NamedTuple):
    """What is kept of a reading, which is large."""

    columns: Columns
    name: str
    times: np.ndarray  # on (inline, crossline)
    remarks: list[str]
    checked: tuple[np.ndarray, np.ndarray] | None  # some traces that lines gave, and their picks' X and Y


def place_picks(table: Table, layouts: list[Columns], grid: Grid, hints: HorizonHints) -> Placement:
    """By the one of `layouts` that lies in the survey."""
    found = None
    for other in filter(
        None, (_placement(_read_as(columns, table, grid, hints), grid) for columns in layouts)
    ):
        found = found or other
        if found is not other and not np.array_equal(found.times, other.times, equal_nan=True):
            raise table.error(
                0,
                f"the columns could be {found.columns.spelt()} or {other.columns.spelt()}, and both lie "
                "in the survey. Say which with columns (--columns), or put their names in a line above.",
            )
    if found is None:
        readings = (_read_as(columns, table, grid, hints) for columns in layouts)
        raise _no_overlap(max(readings, key=lambda reading: (reading.placed.traces != OUTSIDE).any()), grid)
    return found._replace(remarks=found.remarks + _misplacement(found, grid))


def _placement(reading: Reading, grid: Grid) -> Placement | None:
    if not reading.usable:
        return None
    times, checked = _on_grid(reading, grid), None
    _refuse_grouped_thousands(reading, grid.geometry)
    if reading.columns.lines and reading.columns.points:
        picks = np.flatnonzero(reading.placed.traces != OUTSIDE)
        picks = picks[:: picks.size // 10_000 + 1]
        checked = (
            reading.placed.traces[picks],
            pairs(reading.table, reading.chosen, reading.columns.points, picks),
        )
    return Placement(reading.columns, reading.chosen.name, times, reading.remarks, checked)


def _read_as(columns: Columns, table: Table, grid: Grid, hints: HorizonHints) -> Reading:
    chosen = choose(table, columns, hints.name)
    times, unit, warnings = values_of(table, columns, chosen, hints.null)
    placed = Placed(
        np.empty(times.size, np.int32 if grid.geometry.whole.traces < 2**31 else int),
        np.empty(times.size, np.float32),
    )
    for start in range(0, times.size, _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        positions = pairs(table, chosen, columns.lines or columns.points, part)
        placed.traces[part], placed.distances[part] = (grid.by_lines if columns.lines else grid.by_points)(
            positions
        )
    inside = placed.traces != OUTSIDE
    within = slice(None) if inside.all() or not inside.any() else inside
    factor, remarks = factor_for(times[within], unit, grid.geometry)
    times *= factor
    usable = count_within(times[within], grid.geometry) if inside.any() else 0
    return Reading(table, columns, chosen, placed, times, warnings + remarks, usable)


def _refuse_grouped_thousands(reading: Reading, geometry: Geometry) -> None:
    """A spreadsheet may write 1024 ms as 1,024 or 1.024. Beside 980, that is no time of 1 ms."""
    small = (reading.times < MOST_SECONDS) & (reading.times > -MOST_SECONDS)
    sizes = np.abs(reading.times[small])
    suspects = np.flatnonzero((sizes > 1) & (sizes % 1 > 0))
    if not suspects.size:
        return
    others = np.abs(reading.times[~small & np.isfinite(reading.times)])
    if (
        not (others % 1).any()
        and (others >= FAR_FROM_ZERO_MS).all()
        and count_within(1000 * sizes, geometry) == sizes.size
    ):
        time = sizes[suspects[0]]
        raise reading.table.error(
            reading.chosen.row(np.flatnonzero(small)[suspects[0]]),
            f"the {geometry.vertical.axis} could be {time:g} or {1000 * time:g} {geometry.vertical.unit}. "
            "Write the numbers with no thousands separator.",
        )


def _on_grid(reading: Reading, grid: Grid) -> np.ndarray:
    """Each trace takes its nearest pick."""
    (traces, distances), times = reading.placed, reading.times
    size = grid.geometry.whole.traces + 1  # the last is OUTSIDE
    nearest, out, counts = np.full(size, np.inf, np.float32), np.full(size, np.nan), np.zeros(size, np.int32)
    parts = [slice(start, start + _AT_ONCE) for start in range(0, times.size, _AT_ONCE)]
    for part in parts:
        np.fmin.at(nearest, traces[part], distances[part])
    nearest[OUTSIDE] = np.nan
    kept = np.concatenate([distances[part] == nearest[traces[part]] for part in parts])
    for part in parts:
        out[traces[part][kept[part]]] = times[part][kept[part]]
        np.add.at(counts, traces[part][kept[part]], np.int32(1))
    if (tied := np.flatnonzero(kept & (counts > 1)[traces])).size:
        places, means = _settled(reading, tied, grid.geometry)
        out[places] = means
    return out[:-1].reshape(grid.geometry.whole.shape)


def _settled(reading: Reading, picks: np.ndarray, geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Of the picks nearest to a trace, those at one position must agree to a sample, and are averaged."""
    traces, times, table = reading.placed.traces, reading.times, reading.table
    picks = picks[np.lexsort((np.isnan(times[picks]), traces[picks]))]
    places, firsts, group = np.unique(traces[picks], return_index=True, return_inverse=True)
    leaders = picks[firsts][group]
    same = (reading.positions(picks) == reading.positions(leaders)).all(axis=1) & np.isfinite(times[picks])
    picks, leaders, group = picks[same], leaders[same], group[same]
    if (clash := np.abs(times[picks] - times[leaders]) > geometry.dt_ms).any():
        second, first, unit = picks[clash][0], leaders[clash][0], geometry.vertical.unit
        raise table.error(
            reading.chosen.row(second),
            f"the pick at {times[second]:g} {unit} has the position of line "
            f"{table.line_numbers[reading.chosen.row(first)]}, at {times[first]:g} {unit}. A horizon has one "
            "value at each trace: remove one, or name each horizon in a first column or a line "
            "'# Horizon: NAME'.",
        )
    with np.errstate(invalid="ignore"):
        return places, np.bincount(group, times[picks], places.size) / np.bincount(
            group, minlength=places.size
        )


def _misplacement(found: Placement, grid: Grid) -> list[str]:
    """Line numbers of another survey can overlap this one's by chance. The coordinates tell."""
    if not (found.checked and grid.bin_size):
        return []
    traces, points = found.checked
    gaps = np.hypot(*(points - grid.points.reshape(-1, 2)[traces]).T)
    gaps = gaps[(gaps < _NEVER_A_PLACE) & points.any(axis=1)]
    if not gaps.size or np.median(gaps) < 2 * grid.bin_size:
        return []
    return [
        f"is placed by its line numbers, but its X and Y lie {np.median(gaps):.0f} from those traces. "
        f"To place it by X and Y, give --columns {found.columns._replace(lines=None).spelt()}"
    ]


def no_coordinates(name: str, points: np.ndarray, grid: Grid) -> InputError:
    return InputError(
        f"The {name} has only {ranges(('X', 'Y'), points)}, and {grid.name} has no coordinates, only "
        f"{grid.describe_lines()}. Export the horizon with line numbers."
    )


def apart(name: str, grid: Grid, has: str, wanted: str, remedy: str) -> InputError:
    return InputError(
        f"The {name} does not overlap {grid.name}. The horizon has {has}; the survey has {wanted}. {remedy}"
    )


def beyond_the_traces(name: str, times: np.ndarray, grid: Grid, remedy: str = "") -> InputError:
    axis, unit, _ = grid.geometry.vertical
    has, wanted = f"{axis}s of {span(times)} {unit}", f"{extent(grid.geometry.times)} {unit}"
    domain = axis.replace("time", "two-way time")
    return apart(name, grid, has, wanted, f"Check that the horizon is in {domain}. {remedy}".strip())


def _no_overlap(reading: Reading, grid: Grid) -> InputError:
    columns, name, positions = reading.columns, reading.table.name, reading.positions()
    remedy = f"Check that both belong to one survey. {_RENAMING}"
    inside = reading.placed.traces != OUTSIDE
    times = reading.times[inside] if inside.any() else reading.times
    if np.isnan(times).all():
        where = f" within {grid.name}" * bool(inside.any())
        return InputError(f"Every pick of the {name}{where} is null. Export a horizon that has picks there.")
    if inside.any():
        return beyond_the_traces(name, times, grid, _RENAMING)
    if columns.lines:
        if (grid.by_lines(positions[:, ::-1]).traces != OUTSIDE).any():
            swapped = columns._replace(lines=(columns.lines[1], columns.lines[0]))
            remedy = f"They would overlap if swapped. If that is right, give --columns {swapped.spelt()}."
        return apart(name, grid, ranges(("inlines", "crosslines"), positions), grid.describe_lines(), remedy)
    if np.isnan(grid.points).all():
        return no_coordinates(name, positions, grid)
    return apart(name, grid, ranges(("X", "Y"), positions), ranges(("X", "Y"), grid.points), remedy)
