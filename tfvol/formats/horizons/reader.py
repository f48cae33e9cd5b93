"""A horizon as two-way times on a survey's grid, from a file in any of the usual layouts."""

import os
import re
import unicodedata
import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tfvol.errors import InputError, suggest
from tfvol.formats.horizons.columns import (
    Columns,
    check_guess,
    given_columns,
    heading_unit,
    is_one_way,
    named_columns,
    says_depth,
)
from tfvol.formats.horizons.guessing import guessed_columns
from tfvol.formats.horizons.nulls import without_nulls
from tfvol.formats.horizons.settings import HorizonHints
from tfvol.formats.text.decoding import decode, read_text
from tfvol.formats.text.rows import Rows, Shape, read_rows
from tfvol.storage import urls
from tfvol.storage.location import locate
from tfvol.survey.geometry import Geometry, extent
from tfvol.survey.placing import OUTSIDE, Grid, Placed, ranges, span

_NEVER_A_PLACE = 1e15
_MOST_SECONDS, _FAR_FROM_ZERO_MS = 30.0, 100.0


class Horizon(NamedTuple):
    name: str
    times: np.ndarray  # ms on (inline, crossline); NaN where there is no pick


class _Reading(NamedTuple):
    """The chosen horizon's picks, if the file has these columns."""

    columns: Columns
    name: str
    rows: np.ndarray
    positions: np.ndarray  # lines if the file has them, else X and Y
    placed: Placed
    times: np.ndarray
    remarks: list[str]
    usable: int  # picks on a trace and within its times


def read_horizon(horizon: Any, grid: Grid, hints: HorizonHints) -> Horizon:
    """`horizon` is a path, a URL, or a DataArray of times in ms on inline and crossline."""
    if isinstance(horizon, xr.DataArray):
        rows, layouts = _array_rows(horizon), [Columns((0, 1), None, 2, "ms")]
        is_guess = False
    else:
        rows = read_rows(_text(horizon, hints), f"horizon file {urls.without_login(os.fspath(horizon))}")
        stated = given_columns(rows, hints.columns) if hints.columns else named_columns(rows)
        layouts, is_guess = [stated] if stated else guessed_columns(rows, grid), not stated
    readings = [_read_as(columns, rows, hints.name, grid, hints.null) for columns in layouts]
    fitting = [reading for reading in readings if reading.usable]
    if not fitting:
        raise _no_overlap(max(readings, key=lambda r: (r.placed.traces != OUTSIDE).any()), rows, grid)
    reading, times = fitting[0], _on_grid(fitting[0], rows, grid)
    if is_guess:
        check_guess(rows, reading.columns)
    for other in fitting[1:]:
        if not np.array_equal(times, _on_grid(other, rows, grid), equal_nan=True):
            raise rows.error(
                0,
                f"the columns could be {reading.columns.spelt()} or {other.columns.spelt()}, and both lie "
                "in the survey. Say which with columns (--columns), or put their names in a line above.",
            )
    _refuse_grouped_thousands(reading, rows, grid.geometry)
    if reading.columns.unit == "depth" or says_depth(rows):
        reading.remarks.append(
            "says that it is in depth. Its values are taken as ms, so convert it to time first"
        )
    for remark in (*reading.remarks, *_misplacement(reading, rows, grid)):
        warnings.warn(f"The {rows.name} {remark}.", stacklevel=4)
    fallback = horizon.name or "horizon" if isinstance(horizon, xr.DataArray) else os.path.basename(rows.name)
    return Horizon(reading.name or str(fallback).removeprefix("horizon file "), times)


def _text(horizon: Any, hints: HorizonHints) -> str:
    if not isinstance(horizon, str | os.PathLike):
        raise InputError(f"A horizon is a file's path or a DataArray of times, not {type(horizon).__name__}.")
    location = locate(horizon, hints.storage_options)
    if urls.is_local(location.url):
        return read_text(location.url, "horizon file")
    with location.explaining("read"):
        data = location.get("")
    if data is None:
        raise InputError(f"The horizon file {location} does not exist. Check the URL.")
    return decode(data, f"horizon file {location}")


def _array_rows(horizon: xr.DataArray) -> Rows:
    lines = {"inline", "crossline"}
    if not (
        set(horizon.dims) <= lines <= set(horizon.coords) and horizon.size and horizon.dtype.kind in "iuf"
    ):
        raise InputError(
            "A horizon array holds times in ms, and has the coordinates inline and crossline alone."
        )
    columns = [
        horizon[axis].broadcast_like(horizon).transpose(*horizon.dims) for axis in ("inline", "crossline")
    ]
    numbers = np.column_stack([np.ravel(column.values).astype(float) for column in (*columns, horizon)])
    count = np.arange(len(numbers))
    return Rows("horizon array", Shape(None, (0, 1, 2), ()), [], count + 1, numbers, [("",)], 0 * count)


def _read_as(columns: Columns, rows: Rows, wanted: str | None, grid: Grid, null: float | None) -> _Reading:
    name, chosen, column = _choose(rows, columns, wanted)
    numbers = rows.numbers[chosen]
    positions = numbers[:, columns.lines or columns.points]
    positions[np.abs(positions) > _NEVER_A_PLACE] = np.nan
    placed = grid.by_lines(positions) if columns.lines else grid.by_points(positions)
    times, doubts = without_nulls(numbers[:, column], rows, null)
    unit, one_way = (
        (heading_unit(name), is_one_way(name)) if columns.others else (columns.unit, columns.one_way)
    )
    times, inside = 2 * times if one_way else times, placed.traces != OUTSIDE
    factor, remarks = _to_ms(times[inside] if inside.any() else times, unit, grid.geometry)
    usable = _count_within(factor * times[inside], grid.geometry)
    return _Reading(columns, name, chosen, positions, placed, factor * times, doubts + remarks, usable)


def _choose(rows: Rows, columns: Columns, wanted: str | None) -> tuple[str, np.ndarray, int]:
    """The name, the rows and the time column of the wanted horizon."""
    held: dict[str, tuple[np.ndarray, int]] = {}
    if columns.time is None:
        held = {name: (np.arange(len(rows.numbers)), column) for name, column in columns.others}
    else:
        names, name_of = _names(rows, columns)
        codes, firsts = np.unique(name_of, return_index=True)
        if len(codes) > 1000:
            raise rows.error(0, "nearly every row has its own label. Remove the column of labels.")
        held = {
            names[code]: (np.flatnonzero(name_of == code), columns.time) for code in codes[firsts.argsort()]
        }
    if wanted is None and len(held) > 1:
        raise InputError(
            f"The {rows.name} holds {len(held)} horizons: {', '.join(list(held)[:20])}. "
            "Choose one with horizon_name (--horizon-name), or for the base with base_name (--base-name)."
        )
    if wanted is None or wanted in held:
        name = next(iter(held)) if wanted is None else wanted
    elif len(alike := [name for name in held if _letters(name) == _letters(wanted)]) == 1:
        name = alike[0]
    else:
        remedy = suggest(wanted, held) if any(held) else "It names none, so leave the name out."
        raise InputError(f"The {rows.name} has no horizon called '{wanted}'. {remedy}")
    return name, *held[name]


def _names(rows: Rows, columns: Columns) -> tuple[list[str], np.ndarray]:
    """The horizons' names, and which of them each row has."""
    shape = rows.shape
    if numbered := [shape.numeric.index(field) for field in columns.names or () if field in shape.numeric]:
        values, name_of = np.unique(rows.numbers[:, numbered[0]], return_inverse=True)
        if 2 * values.size <= name_of.size:  # else it numbers the rows
            return [f"{value:g}" for value in values], name_of
    parts = [
        0,
        *(k for k, field in enumerate(shape.textual, 1) if columns.names is None or field in columns.names),
    ]
    labels = [
        [re.sub(r"(?i)\s*\b(INLINE|XLINE)$", "", label[part]) for part in parts] for label in rows.labels
    ]
    varying = [k for k in range(len(parts)) if len({label[k] for label in labels}) > 1]
    texts = [
        " ".join(label[k] for k in varying) if varying else next(filter(None, label), "") for label in labels
    ]
    _, firsts, codes = np.unique(list(map(_folded, texts)), return_index=True, return_inverse=True)
    return [texts[first] for first in firsts], codes[rows.label_of]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _letters(name: str) -> str:
    """A heading loses the space before its unit, and may gain underscores."""
    return re.sub(r"[\s_]", "", _folded(name))


def _to_ms(times: np.ndarray, unit: str | None, geometry: Geometry) -> tuple[float, list[str]]:
    """The factor that turns the file's values into ms, counted downwards."""
    # Each value counts once, so that an unknown null marker cannot outvote the picks.
    known, remarks = np.unique(times[np.isfinite(times)]), []
    factor = 1000.0 if unit == "s" else 1.0
    # Times so near to 0 ms would lie above any reflection.
    small = unit is None and known.any() and np.abs(known).max() < _MOST_SECONDS
    if small and 2 * _count_within(1000 * np.abs(known), geometry) > known.size:
        factor = 1000.0
        remarks.append(
            f"has times of {span(known)}, which are taken as seconds. If not, name the column time_ms"
        )
    plain, flipped = (_count_within(sign * factor * known, geometry) for sign in (1, -1))
    if known.size > 1 and not known.all() and factor * np.abs(known[known != 0]).min() > _FAR_FROM_ZERO_MS:
        remarks.append("has picks at 0 ms, far from all others. If 0 marks a missing pick, give --null 0")
    negative = known.size and np.median(known) < 0
    if negative and (flipped > plain or not plain):
        return -factor, remarks
    if negative and flipped:
        remarks.append("has negative times. They are taken as they stand, because the survey has them too")
    return factor, remarks


def _refuse_grouped_thousands(reading: _Reading, rows: Rows, geometry: Geometry) -> None:
    """A spreadsheet may write 1024 ms as 1,024 or 1.024. Beside 980, that is no time of 1 ms."""
    sizes = np.abs(reading.times)
    small, others = sizes < _MOST_SECONDS, sizes[sizes >= _MOST_SECONDS]
    suspects = np.flatnonzero(small & (sizes > 1) & (sizes % 1 > 0))
    if not suspects.size or (others % 1).any() or (others < _FAR_FROM_ZERO_MS).any():
        return
    if _count_within(1000 * sizes[small], geometry) == small.sum():
        time = sizes[suspects[0]]
        raise rows.error(
            reading.rows[suspects[0]],
            f"the time could be {time:g} or {1000 * time:g} ms. Write the times in ms, with no thousands "
            "separator.",
        )


def _count_within(times: np.ndarray, geometry: Geometry) -> int:
    first, last = geometry.times[[0, -1]]
    return int(np.count_nonzero((times >= first - 1e-6) & (times <= last + 1e-6)))


def _on_grid(reading: _Reading, rows: Rows, grid: Grid) -> np.ndarray:
    """Each trace takes its nearest pick. Picks at one position must agree to a sample, and are averaged."""
    (traces, distances), times = reading.placed, reading.times
    picks = np.flatnonzero(traces != OUTSIDE)
    picks = picks[np.lexsort((np.isnan(times[picks]), distances[picks], traces[picks]))]
    _, firsts, group = np.unique(traces[picks], return_index=True, return_inverse=True)
    nearest = picks[firsts][group]
    same = (reading.positions[picks] == reading.positions[nearest]).all(axis=1) & np.isfinite(times[picks])
    picks, nearest = picks[same], nearest[same]
    if (clash := np.abs(times[picks] - times[nearest]) > grid.geometry.dt_ms).any():
        second, first = picks[clash][0], nearest[clash][0]
        raise rows.error(
            reading.rows[second],
            f"the pick at {times[second]:g} ms has the position of line "
            f"{rows.line_numbers[reading.rows[first]]}, at {times[first]:g} ms. A horizon has one time at "
            "each trace: remove one, or give each horizon its name in a first column.",
        )
    size = grid.geometry.whole.traces
    with np.errstate(invalid="ignore"):
        mean = np.bincount(traces[picks], times[picks], size) / np.bincount(traces[picks], minlength=size)
    return mean.reshape(grid.geometry.whole.shape)


def _misplacement(reading: _Reading, rows: Rows, grid: Grid) -> list[str]:
    """Line numbers of another survey can overlap this one's by chance. The coordinates tell."""
    inside = reading.placed.traces != OUTSIDE
    if not (reading.columns.lines and reading.columns.points and grid.bin_size):
        return []
    own = grid.points.reshape(-1, 2)[reading.placed.traces[inside]]
    points = rows.numbers[reading.rows[inside]][:, reading.columns.points]
    gaps = np.hypot(*(points - own).T)
    gaps = gaps[(gaps < _NEVER_A_PLACE) & points.any(axis=1)]
    if not gaps.size or np.median(gaps) < 2 * grid.bin_size:
        return []
    return [
        f"is placed by its line numbers, but its X and Y lie {np.median(gaps):.0f} from those traces. "
        f"To place it by X and Y, give --columns {reading.columns._replace(lines=None).spelt()}"
    ]


def _no_overlap(reading: _Reading, rows: Rows, grid: Grid) -> InputError:
    columns, survey = reading.columns, grid.name
    renaming = "If the columns are misread, name them with columns (--columns)."
    remedy = f"Check that both belong to one survey. {renaming}"
    inside = reading.placed.traces != OUTSIDE
    times = reading.times[inside] if inside.any() else reading.times
    if np.isnan(times).all():
        where = f" within {survey}" * bool(inside.any())
        return InputError(
            f"Every pick of the {rows.name}{where} is null. Export a horizon that has picks there."
        )
    if inside.any():
        has, wanted = f"times of {span(times)} ms", f"{extent(grid.geometry.times)} ms"
        remedy = f"Check that the horizon is in two-way time. {renaming}"
    elif columns.lines:
        has, wanted = ranges(("inlines", "crosslines"), reading.positions), grid.describe_lines()
        if (grid.by_lines(reading.positions[:, ::-1]).traces != OUTSIDE).any():
            swapped = columns._replace(lines=(columns.lines[1], columns.lines[0]))
            remedy = f"They would overlap if swapped. If that is right, give --columns {swapped.spelt()}."
    elif np.isnan(grid.points).all():
        return InputError(
            f"The {rows.name} has only {ranges(('X', 'Y'), reading.positions)}, and {survey} has no "
            f"coordinates, only {grid.describe_lines()}. Export the horizon with line numbers."
        )
    else:
        has, wanted = ranges(("X", "Y"), reading.positions), ranges(("X", "Y"), grid.points)
    return InputError(
        f"The {rows.name} does not overlap {survey}. The horizon has {has}; the survey has {wanted}. {remedy}"
    )
