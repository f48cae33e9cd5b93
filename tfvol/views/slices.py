"""Values along horizons."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from tfvol.errors import InputError
from tfvol.formats.horizons.settings import HorizonSettings
from tfvol.formats.horizons.surfaces import find_surfaces
from tfvol.formats.source import SLICE
from tfvol.formats.volumes import Readable, Volumes
from tfvol.public import Names, Numbers, given, public
from tfvol.survey.geometry import COORDINATES, LINES
from tfvol.survey.surfaces import Surfaces, outside
from tfvol.survey.vertical import with_own_axis
from tfvol.version import __version__
from tfvol.views.computing import Computed, open_chosen
from tfvol.views.extraction import extract
from tfvol.views.settings import SliceSettings


@public
def horizon_slice(
    source: Readable, horizon: Any, *, select: Mapping[str, Any] | None = None,
    frequency: Numbers | None = None, horizon_name: str | None = None, columns: Names | None = None,
    null: float | None = None, fill_gaps: int | None = None, shift_ms: float | None = None,
    shifts_ms: Numbers | None = None, window_ms: float | None = None, statistic: str | None = None,
    base: Any = None, base_name: str | None = None, slices: int | None = None, method: str | None = None,
    frequencies: Numbers | None = None, sigma_ms: float | None = None, omega0: float | None = None,
    alpha: float | None = None, beta: float | None = None, carrier: float | None = None,
    k: float | None = None, k1: float | None = None, k2: float | None = None, p: float | None = None,
    smooth_ms: float | None = None, long_sigma_ms: float | None = None, short_sigma_ms: float | None = None,
    band_hz: Numbers | None = None, components: int | None = None, order: int | None = None,
    reach_hz: float | None = None, gamma: float | None = None, bandwidth_hz: float | None = None,
    outputs: Names | None = None, balance: bool | str | None = None,
    threads: int | None = None,
    dt_ms: float | None = None, start_ms: float | None = None, sample_null: float | str | None = None,
    domain: str | None = None, depth_unit: str | None = None, variable: str | None = None,
    axes: Names | None = None, inline_byte: int | None = None, crossline_byte: int | None = None,
    line_format: str | None = None, x_byte: int | None = None, y_byte: int | None = None,
    coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None, storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:  # fmt: skip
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
    shifts_ms
        A surface for each of these shifts. They add the axis `shift`.
    window_ms, statistic
        The mean, rms, max or min over a window of this length, centred on the shifted horizon.
    base, base_name, slices
        Proportional slices from the horizon to a second one. They add the axis `proportion`, from 0 to 1.
    variable, frequency, select
        What to slice: by default every volume, at every frequency, over the whole survey.
    method, frequencies, outputs, balance
        These and the method's settings decompose a survey on the horizon alone, as `decompose` would.
    threads
        Those that compute it; by default, the cores that this process may use. They change no value.
    """
    return _horizon_slice(source, horizon, given(locals(), "source", "horizon"))


def _horizon_slice(source: Readable, horizon: Any, settings: dict[str, Any]) -> xr.Dataset:
    if horizon is None:
        raise InputError("A slice needs a horizon. Give one (--horizon FILE).")
    chosen = SliceSettings.parse(settings | {"horizon": horizon})
    volumes = open_chosen(source, chosen, chosen.frequency)
    surfaces = find_surfaces(volumes, chosen, chosen.storage_options)
    result = slice_along(volumes, list(map(str, volumes.dataset)), surfaces, chosen)
    for axis, name in enumerate(COORDINATES if volumes.has_coordinates else ()):
        result.coords[name] = LINES, volumes.grid.points[..., axis], volumes.dataset[name].attrs
    return with_own_axis(result)


def slice_along(
    volumes: Volumes, names: list[str], surfaces: Surfaces, settings: HorizonSettings
) -> xr.Dataset:
    dataset, dims = volumes.dataset, (surfaces.axis or "surface", *LINES)
    recorded = {"version": __version__, "source": str(volumes), "horizon": surfaces.name}
    recorded |= settings.model_dump(
        include={"shift_ms", *(("window_ms", "statistic") if settings.window_ms else ())}
    )
    result = xr.Dataset(attrs={SLICE: recorded})
    # The selected times say which picks count. Their windows reach beyond.
    times, unit = surfaces.times(), volumes.geometry.vertical.unit
    counted = np.where(outside(times, volumes.geometry.times), np.nan, times)
    for name, values in extract(volumes.widened("time"), names, counted, settings).items():
        result[name] = (
            (*dataset[name].dims[:-3], *dims),
            values,
            {"units": dataset[name].attrs.get("units", "1")},
        )
    for axis in ("frequency", *LINES):
        if axis in dataset.coords:
            result.coords[axis] = dataset[axis].dims, dataset[axis].values, dataset[axis].attrs
    result.coords["time"] = dims, times, {"units": unit}
    if isinstance(volumes, Computed):
        result.attrs[SLICE]["decompose"] = json.dumps(volumes.recipe.settings.as_json())
    if surfaces.axis is None:
        return result.isel(surface=0)
    units = {"units": unit if surfaces.axis == "shift" else "1"}
    return result.assign_coords({surfaces.axis: (surfaces.axis, np.array(surfaces.steps), units)})
