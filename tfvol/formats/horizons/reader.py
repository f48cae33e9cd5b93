"""A horizon on a survey's traces, from a table of picks or a grid in any of the usual layouts."""

import os
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tfvol.errors import InputError, warn
from tfvol.formats import kinds
from tfvol.formats.horizons import picks
from tfvol.formats.horizons.columns import Columns, check_guess, given_columns, named_columns, stated_unit
from tfvol.formats.horizons.dialects import as_plain_table
from tfvol.formats.horizons.grids import MOST_NODES, Surface, grid_format, read_grid, read_irap_binary
from tfvol.formats.horizons.guessing import guessed_columns
from tfvol.formats.horizons.naming import choose
from tfvol.formats.horizons.nulls import without_nulls
from tfvol.formats.horizons.settings import HorizonHints
from tfvol.formats.horizons.units import count_within, factor_for
from tfvol.formats.text.decoding import MIB, InputFile
from tfvol.formats.text.shapes import Rules, Shape
from tfvol.formats.text.tables import Table, read_table
from tfvol.survey import surfaces
from tfvol.survey.places import Places, fit_places
from tfvol.survey.placing import Grid, ranges

_MOST_BYTES = 1024 * MIB
_RULES = Rules(
    least=3,
    most_rows=20_000_000,
    remedy="Export the horizon as a ZMAP+, CPS-3 or IRAP grid, or with inline, crossline and time, or X, Y "
    "and time, on each line.",
    is_typed=False,
)


class Horizon(NamedTuple):
    name: str
    times: np.ndarray  # in the survey's unit, on (inline, crossline); NaN where there is no pick
    remarks: list[str]  # on what was inferred


def read_horizon(horizon: Any, grid: Grid, hints: HorizonHints) -> Horizon:
    """`horizon` is a path, a URL, or a DataArray of times or depths on inline and crossline."""
    if isinstance(horizon, xr.DataArray):
        name, fallback = "horizon array", str(horizon.name or "horizon")
        columns = Columns((0, 1), None, 2, grid.geometry.vertical.unit)
        found = _from_picks(_array_table(horizon), [columns], grid, hints)
    elif isinstance(horizon, str | os.PathLike):
        file = InputFile(horizon, "horizon file", _MOST_BYTES, hints.storage_options)
        name, fallback = file.name, os.path.basename(file.name.removeprefix("horizon file "))
        found = _from_file(file, grid, hints)
    else:
        raise InputError(f"A horizon is a file's path or a DataArray of times, not {type(horizon).__name__}.")
    for remark in found.remarks:
        warn(f"The {name} {remark}.")
    times = surfaces.filled(found.times, hints.fill_gaps) if hints.fill_gaps else found.times
    return found._replace(name=found.name or fallback, times=times)


def _from_file(file: InputFile, grid: Grid, hints: HorizonHints) -> Horizon:
    if file.kind is kinds.IRAP_BINARY:
        return _from_grid(read_irap_binary(file.pieces(), file.name), file.name, grid, hints)
    rest = file.blocks()
    blocks = chain([first := next(rest)], rest)
    if read_header := grid_format(first):
        return _from_grid(read_grid(blocks, file.name, read_header), file.name, grid, hints)
    rewritten, fixed = as_plain_table(blocks, file.name)
    table = read_table(rewritten, file.name, _RULES)
    if fixed and not hints.columns:
        columns = given_columns(table, tuple(fixed.split(",")))
        some = table.numbers[:: len(table.numbers) // 10_000 + 1, columns.lines]
        has_lines = np.isfinite(some).all() and (grid.by_lines(some).traces >= 0).any()
        return _from_picks(table, [columns if has_lines else columns._replace(lines=None)], grid, hints)
    in_depth = grid.geometry.vertical.is_depth
    stated = given_columns(table, hints.columns) if hints.columns else named_columns(table, in_depth)
    if stated and stated.nodes and (found := _from_nodes(table, stated, grid, hints)):
        return found
    return _from_picks(
        table, [stated] if stated else guessed_columns(table, grid), grid, hints, is_guess=not stated
    )


def _from_picks(
    table: Table, layouts: list[Columns], grid: Grid, hints: HorizonHints, *, is_guess: bool = False
) -> Horizon:
    found = picks.place_picks(table, layouts, grid, hints)
    if is_guess:
        check_guess(table, found.columns)
    return Horizon(found.name, found.times, found.remarks)


def _from_nodes(table: Table, columns: Columns, grid: Grid, hints: HorizonHints) -> Horizon | None:
    """Picks that have a grid's column and row, as EarthVision's do. None unless they form a regular one."""
    chosen = choose(table, columns, hints.name)
    nodes = picks.pairs(table, chosen, columns.nodes, slice(None))
    if (
        not np.isfinite(nodes).all()
        or (nodes % 1).any()
        or np.prod(np.ptp(nodes, axis=0) + 1) > min(MOST_NODES, 100 * len(nodes))
    ):
        return None
    where = tuple((nodes - nodes.min(axis=0)).astype(np.int32).T)
    points = np.full((where[0].max() + 1, where[1].max() + 1, 2), np.nan)
    points[where] = picks.pairs(table, chosen, columns.points, slice(None))
    places = fit_places(points) if np.isfinite(points).all(axis=2).sum() == len(nodes) else None
    if not (
        places and places.spans_an_area and places.worst < 0.05 * np.linalg.norm(places.steps, axis=1).min()
    ):
        return None
    values = np.full(points.shape[:2], np.nan)
    values[where], unit, remarks = picks.values_of(table, columns, chosen, hints.null)
    return _sampled(Horizon(chosen.name, values, remarks), places, unit, table.name, grid)


def _from_grid(surface: Surface, name: str, grid: Grid, hints: HorizonHints) -> Horizon:
    if hints.columns:
        raise InputError(f"The {name} is a grid, and has no columns to name. Leave columns out.")
    if hints.name not in (None, surface.name):
        raise InputError(f"The {name} is a grid, and holds one horizon. Leave the name '{hints.name}' out.")
    values, remarks = without_nulls(surface.values.ravel(), surface.nulls, hints.null)
    nodes = Horizon(surface.name, values.reshape(surface.values.shape), remarks)
    return _sampled(nodes, surface.places, stated_unit(surface.titles), name, grid)


def _sampled(nodes: Horizon, places: Places, unit: str | None, name: str, grid: Grid) -> Horizon:
    corners = (
        places.origin
        + np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * np.subtract(nodes.times.shape, 1) @ places.steps
    )
    if np.isnan(grid.points).all():
        raise picks.no_coordinates(name, corners, grid)
    times = surfaces.sample(nodes.times, places, grid.points)
    if np.isnan(times).all():
        remedy = "Check that both are in one coordinate system, and that the grid is not null there."
        raise picks.apart(name, grid, ranges(("X", "Y"), corners), ranges(("X", "Y"), grid.points), remedy)
    factor, remarks = factor_for(times.ravel(), unit, grid.geometry)
    times *= factor
    if not count_within(times, grid.geometry):
        raise picks.beyond_the_traces(name, times, grid)
    return Horizon(nodes.name, times, nodes.remarks + remarks)


def _array_table(horizon: xr.DataArray) -> Table:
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
    rows = np.arange(1, len(numbers) + 1, dtype=np.int32)
    return Table("horizon array", Shape(None, (0, 1, 2), ()), numbers, rows, [()], np.zeros_like(rows))
