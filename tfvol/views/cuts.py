"""A cut through a volume: a line, a time slice, or a horizon."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from tfvol.errors import InputError
from tfvol.formats import slices
from tfvol.formats.horizons.surfaces import find_surfaces
from tfvol.formats.source import SLICE
from tfvol.formats.volumes import Volumes, main_of, points_of
from tfvol.survey.geometry import COORDINATES, LINES, Geometry, extent
from tfvol.survey.placing import Grid
from tfvol.views.settings import PlotSettings
from tfvol.views.slices import slice_along

_FOR_SLICES = {"variable", "frequency", "rgb", "select", "percentile", "cmap", "storage_options"}
_MOST_ELONGATED = 6  # a map that is longer than this is stretched to be readable


@dataclass(frozen=True)
class Cut:
    title: str
    values: xr.DataArray  # ([frequency,] [proportion,] time or inline, across)
    aspect: float | None = None  # of a map: the length of an inline number over that of a crossline number
    horizons: np.ndarray | None = None  # on a section: ms on (surface, across)


def cut_through(volumes: Volumes, settings: PlotSettings) -> Cut:
    cube, grid = volumes.main.reset_coords(drop=True), volumes.grid
    surfaces = (
        None if settings.horizon is None else find_surfaces(volumes, settings, settings.storage_options)
    )
    down, unit, _ = volumes.geometry.vertical
    if settings.depth is not None and down != "depth":
        raise InputError(f"{volumes} is read in time. Give time in place of depth, or domain: depth.")
    if settings.level is not None:
        sample = _sample_at(volumes, settings.level)
        with volumes.reading():
            values = cube.isel(time=sample).load()
        return Cut(f"{down.capitalize()} {float(values['time']):g} {unit}", values, aspect_of(grid, values))
    if surfaces and settings.inline is None and settings.crossline is None:
        values = _picked(slice_along(volumes, [str(cube.name)], surfaces, settings)[cube.name])
        shift = f", shifted {settings.shift_ms:g} {unit}" if settings.shift_ms else ""
        window = f", {settings.statistic} over {settings.window_ms:g} {unit}" if settings.window_ms else ""
        return Cut(f"{surfaces.name}{shift}{window}", values, aspect_of(grid, values))

    axis, index = chosen_line(volumes, settings.inline, settings.crossline)
    with volumes.reading():
        values = cube.isel({axis: index}).load().transpose(..., "time", LINES[axis == "inline"])
    horizons = surfaces.times().take(index, 1 + LINES.index(axis)) if surfaces else None
    return Cut(f"{axis.capitalize()} {values[axis].item():.10g}", values, horizons=horizons)


def stored_cut(surfaces: xr.Dataset, settings: PlotSettings) -> tuple[Cut, bool]:
    """What a slice holds, and whether to blend its frequencies."""
    if views := settings.model_fields_set - _FOR_SLICES:
        raise InputError(
            f"This is a slice, and is drawn as it is, so {min(views)} does not apply. Leave it out, or give "
            "the survey."
        )
    chosen = slices.choose(surfaces, settings.variable, settings.select, None)
    cube = main_of(chosen)
    frequencies, blended = frequencies_to_draw(cube, settings)
    cube = slices.choose(chosen, str(cube.name), None, frequencies)[cube.name].load()
    geometry = Geometry(cube["inline"].values, cube["crossline"].values, 1, 0, 1)
    values = _picked(cube.drop_vars(COORDINATES, errors="ignore"))
    aspect = aspect_of(Grid("the slice", geometry, lambda: points_of(chosen)), values)
    return Cut(surfaces.attrs[SLICE]["horizon"], values, aspect), blended


def frequencies_to_draw(cube: xr.DataArray, settings: PlotSettings) -> tuple[tuple[float, ...] | None, bool]:
    """And whether to blend them."""
    frequencies, blended = settings.rgb or settings.frequency, bool(settings.rgb)
    if not frequencies and cube.sizes.get("frequency", 0) >= 3:
        frequencies, blended = spread_three(cube["frequency"].values), cube.name == "amplitude"
    if blended and cube.name in ("phase", "voice"):
        raise InputError(
            f"A blend shows amplitudes, and {cube.name} has a sign. Use frequency in place of rgb."
        )
    return frequencies, blended


def spread_three(frequencies: np.ndarray) -> tuple[float, ...]:
    """The middle one of each third."""
    return tuple(frequencies[np.array([1, 3, 5]) * frequencies.size // 6].tolist())


def chosen_line(volumes: Volumes, inline: float | None, crossline: float | None) -> tuple[str, int]:
    """An axis and an index along it. By default the middle inline, or the one line of a 2D survey."""
    for axis, number in zip(LINES, (inline, crossline), strict=True):
        if number is not None:
            return axis, line_index(volumes, axis, number)
    rows, columns = volumes.geometry.whole.shape
    return ("crossline", 0) if columns == 1 < rows else ("inline", rows // 2)


def line_index(volumes: Volumes, axis: str, number: float) -> int:
    lines = volumes.dataset[axis].values
    index = int(np.abs(lines - number).argmin())
    if abs(lines[index] - number) > 1e-6:
        raise InputError(
            f"There is no {axis} {number:.10g} in {volumes}, which has {axis}s {extent(lines)}. "
            f"The nearest is {lines[index]:.10g}."
        )
    return index


def _sample_at(volumes: Volumes, time: float) -> int:
    geometry = volumes.geometry
    sample = round((time - geometry.start_ms) / geometry.dt_ms)
    if not 0 <= sample < geometry.samples:
        down, unit, _ = geometry.vertical
        raise InputError(
            f"There is no {down} {time:g} {unit} in {volumes}. Choose within {extent(geometry.times)} {unit}."
        )
    return sample


def _picked(values: xr.DataArray) -> xr.DataArray:
    """The part of the map that has picks. A horizon on every n-th line is drawn without the gaps."""
    known = values["time"].notnull()
    for axis in LINES:
        lines = np.flatnonzero(known.any([name for name in known.dims if name != axis]).values)
        step = int(np.gcd.reduce(lines - lines[0])) if lines.size > 3 else 1
        values = values.isel({axis: slice(lines[0], lines[-1] + 1, step)})
    return values


def aspect_of(grid: Grid, values: xr.DataArray) -> float | None:
    """True proportions where the survey has coordinates, and square bins where it has none."""
    lines, shape = (grid.geometry.inlines, grid.geometry.crosslines), values.shape[-2:]
    if min(shape) < 2:
        return None
    lengths = np.linalg.norm(grid.steps, axis=1)
    lengths = lengths if (lengths > 0).all() else np.ones(2)
    up, across = lengths / [np.median(np.diff(axis)) for axis in lines]
    height, width = up * np.ptp(values["inline"].values), across * np.ptp(values["crossline"].values)
    return float(up / across) if 1 / _MOST_ELONGATED <= height / width <= _MOST_ELONGATED else None
