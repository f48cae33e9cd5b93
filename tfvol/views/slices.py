"""Values along horizons."""

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tfvol.errors import InputError
from tfvol.formats.horizons.reader import Horizon, read_horizon
from tfvol.formats.horizons.settings import HorizonHints
from tfvol.formats.source import SLICE
from tfvol.formats.volumes import Readable, Volumes, open_volumes
from tfvol.survey.geometry import AXES, COORDINATES, LINES, extent
from tfvol.survey.placing import ranges, span
from tfvol.survey.vertical import with_own_axis
from tfvol.version import __version__
from tfvol.views.extraction import extract
from tfvol.views.settings import SliceSettings


class Surfaces(NamedTuple):
    name: str
    times: np.ndarray  # ms on (surface, inline, crossline)


def horizon_slice(source: Readable, horizon: Any, **settings: Any) -> xr.Dataset:
    """Each volume's values on a horizon, as a Dataset on ([frequency,] inline, crossline).

    Only the chunks that the horizon touches are read. A trace with no pick gives NaN. The coordinate
    `time` holds the time in ms at which each value was taken; for data in depth it is `depth`.

    Parameters
    ----------
    source
        A finished store, any other source, or a Dataset in their layout.
    horizon
        A horizon file (see docs/horizons.md), or a DataArray of times in ms on inline and crossline.
    horizon_name, columns, null
        Which horizon of the file, what its columns hold, and its null marker, where they are not clear.
    fill_gaps
        Interpolates the horizon across gaps of up to this many traces.
    shift_ms
        Moves the horizon down, or up if it is negative.
    window_ms, statistic
        The mean, rms, max or min over a window of this length, centred on the shifted horizon.
    base, base_name, slices
        Proportional slices from the horizon to a second one. They add the axis `proportion`, from 0 to 1.
    variable, frequency, select
        What to slice: by default every volume, at every frequency, over the whole survey.
    """
    if horizon is None:
        raise InputError("A slice needs a horizon. Give one (--horizon FILE).")
    chosen = SliceSettings.parse(settings | {"horizon": horizon})
    volumes = open_volumes(source, chosen, chosen.frequency)
    result = slice_along(volumes, map(str, volumes.dataset), find_surfaces(volumes, chosen), chosen)
    for axis, name in enumerate(COORDINATES if volumes.has_coordinates else ()):
        result.coords[name] = LINES, volumes.grid.points[..., axis], volumes.dataset[name].attrs
    return with_own_axis(result)


def find_surfaces(volumes: Volumes, settings: SliceSettings) -> Surfaces:
    """The shifted horizon, or the proportional surfaces between it and the base."""
    # A selection must not change which trace a pick belongs to, nor the unit that its time is taken in.
    is_cropped = volumes.dataset.sizes != volumes.uncropped.sizes
    survey = (volumes.widened(*AXES) if is_cropped else volumes).grid
    hints = HorizonHints(
        settings.horizon_name,
        settings.columns,
        settings.null,
        settings.fill_gaps or 0,
        settings.storage_options,
    )
    top = _selected(read_horizon(settings.horizon, survey, hints), volumes)
    name, times = top.name, top.times[None]
    if settings.is_proportional:
        file = settings.horizon if settings.base is None else settings.base
        base = _selected(read_horizon(file, survey, hints._replace(name=settings.base_name)), volumes)
        thickness = base.times - top.times
        if np.isnan(thickness).all():
            raise InputError(
                f"{top.name} and {base.name} have no trace in common. Give horizons that overlap."
            )
        if not (thickness >= 0).any():
            raise InputError(f"The base, {base.name}, lies above {top.name} everywhere. Swap the two.")
        if crossed := np.count_nonzero(thickness < 0):
            warnings.warn(
                f"{base.name} lies above {top.name} at {crossed} traces, which are NaN.", stacklevel=3
            )
        proportions = np.linspace(0, 1, settings.slices)[:, None, None]
        name, times = (
            f"{top.name} to {base.name}",
            top.times + proportions * np.where(thickness < 0, np.nan, thickness),
        )
    times, axis = times + settings.shift_ms, volumes.geometry.times
    outside, (down, unit, _) = _outside(times, axis), volumes.geometry.vertical
    if (outside | np.isnan(times)).all():
        if axis.size < survey.geometry.samples:
            raise InputError(
                f"{name} has {down}s of {span(times)} {unit}, with any shift; the selection has "
                f"{extent(axis)} {unit}. Select {down}s that hold it."
            )
        raise InputError(
            f"Shifted by {settings.shift_ms:g} {unit}, {name} has {down}s of {span(times)} {unit}; the "
            f"survey has {extent(axis)} {unit}. Give a smaller shift."
        )
    if count := np.count_nonzero(outside.any(axis=0)):
        warnings.warn(
            f"At {count} traces {name} lies outside {extent(axis)} {unit}, and gives NaN.", stacklevel=3
        )
    return Surfaces(name, times)


def slice_along(
    volumes: Volumes, names: Iterable[str], surfaces: Surfaces, settings: SliceSettings
) -> xr.Dataset:
    dataset, dims = volumes.dataset, ("proportion", *LINES)
    recorded = {"version": __version__, "source": str(volumes), "horizon": surfaces.name}
    recorded |= settings.model_dump(
        include={"shift_ms", *(("window_ms", "statistic") if settings.window_ms else ())}
    )
    result = xr.Dataset(attrs={SLICE: recorded})
    # The selected times say which picks count. Their windows reach beyond.
    times = np.where(_outside(surfaces.times, volumes.geometry.times), np.nan, surfaces.times)
    traces = volumes.widened("time")
    for name in names:
        cube = traces.dataset[name]
        values = extract(traces, cube, times, settings.window_ms, settings.statistic)
        result[name] = (*cube.dims[:-3], *dims), values, {"units": cube.attrs.get("units", "1")}
    for axis in ("frequency", *LINES):
        if axis in dataset.coords:
            result.coords[axis] = dataset[axis].dims, dataset[axis].values, dataset[axis].attrs
    result.coords["time"] = dims, surfaces.times, {"units": volumes.geometry.vertical.unit}
    if not settings.is_proportional:
        return result.isel(proportion=0)
    return result.assign_coords(proportion=("proportion", np.linspace(0, 1, settings.slices), {"units": "1"}))


def _selected(horizon: Horizon, volumes: Volumes) -> Horizon:
    """The selected part of a horizon on the whole survey."""
    times = horizon.times[volumes.selected("inline"), volumes.selected("crossline")]
    if np.isnan(times).all():
        picked = zip(LINES, np.nonzero(np.isfinite(horizon.times)), strict=True)
        lines = np.column_stack([volumes.whole[axis].values[places] for axis, places in picked])
        raise InputError(
            f"{horizon.name} does not overlap the selection, {volumes.grid.describe_lines()}. "
            f"Select within its {ranges(('inlines', 'crosslines'), lines)}."
        )
    return horizon._replace(times=times)


def _outside(times: np.ndarray, axis: np.ndarray) -> np.ndarray:
    return (times < axis[0] - 1e-6) | (times > axis[-1] + 1e-6)
