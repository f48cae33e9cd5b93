"""The surfaces that some settings ask for, on the selected traces of a survey."""

from typing import Any

import numpy as np
import xarray as xr

from tfvol.errors import InputError, warn
from tfvol.formats.compensation.files import PackedHorizon
from tfvol.formats.datasets import source_dataset
from tfvol.formats.horizons.reader import Horizon, read_horizon
from tfvol.formats.horizons.settings import HorizonHints, HorizonSettings
from tfvol.formats.volumes import Volumes, with_depth_as_time
from tfvol.survey import placing
from tfvol.survey.geometry import AXES, LINES, Region, extent
from tfvol.survey.placing import ranges
from tfvol.survey.surfaces import Surfaces, outside
from tfvol.survey.volume import Volume


def find_surfaces(volumes: Volumes, settings: HorizonSettings, storage_options: Any) -> Surfaces:
    """The shifted horizon, or the proportional surfaces between it and the base."""
    # A selection must not change which trace a pick belongs to, nor the unit that its time is taken in.
    is_cropped = volumes.dataset.sizes != volumes.uncropped.sizes
    survey = (volumes.widened(*AXES) if is_cropped else volumes).grid
    hints = HorizonHints(
        settings.horizon_name, settings.columns, settings.null, settings.fill_gaps or 0, storage_options
    )
    top = _selected(read_horizon(unpacked(settings.horizon), survey, hints), volumes)
    found = Surfaces(top.name, top.times + settings.shift_ms)
    if settings.shifts_ms:
        found = Surfaces(top.name, found.top, "shift", settings.shifts_ms)
    if settings.is_proportional:
        file = unpacked(settings.horizon if settings.base is None else settings.base)
        base = _selected(read_horizon(file, survey, hints._replace(name=settings.base_name)), volumes)
        shares = tuple(np.linspace(0, 1, settings.slices))
        found = Surfaces(f"{top.name} to {base.name}", found.top, "proportion", shares, _thickness(top, base))
    _check_times(found, volumes, settings, is_selection=volumes.geometry.samples < survey.geometry.samples)
    return found


def surfaces_on_source(
    source: Volume, region: Region, span: slice, settings: HorizonSettings, storage_options: Any
) -> Surfaces:
    whole = with_depth_as_time(source_dataset(source))
    part = whole.isel(dict(zip(AXES, (*region.within(source.geometry.whole), span), strict=True)))
    volumes = Volumes(part, whole, whole, source.geometry.crop(region, span), source.location, {})
    return find_surfaces(volumes, settings, storage_options)


def unpacked(horizon: Any) -> Any:
    if not isinstance(horizon, PackedHorizon):
        return horizon
    return xr.DataArray(
        horizon.times(), [("inline", list(horizon.inline)), ("crossline", list(horizon.crossline))]
    )


def _thickness(top: Horizon, base: Horizon) -> np.ndarray:
    thickness = base.times - top.times
    if np.isnan(thickness).all():
        raise InputError(f"{top.name} and {base.name} have no trace in common. Give horizons that overlap.")
    if not (thickness >= 0).any():
        raise InputError(f"The base, {base.name}, lies above {top.name} everywhere. Swap the two.")
    if crossed := np.count_nonzero(thickness < 0):
        warn(f"{base.name} lies above {top.name} at {crossed} traces, which are NaN.")
    return np.where(thickness < 0, np.nan, thickness)


def _check_times(found: Surfaces, volumes: Volumes, settings: HorizonSettings, *, is_selection: bool) -> None:
    ends, axis, (down, unit, _) = found.ends(), volumes.geometry.times, volumes.geometry.vertical
    if not ((ends[0] <= axis[-1] + 1e-6) & (ends[-1] >= axis[0] - 1e-6)).any():
        if is_selection:
            raise InputError(
                f"{found.name} has {down}s of {placing.span(ends)} {unit}, with any shift; the selection has "
                f"{extent(axis)} {unit}. Select {down}s that hold it."
            )
        shift = settings.shift_ms + (settings.shifts_ms or (0,))[0]
        raise InputError(
            f"Shifted by {shift:g} {unit}, {found.name} has {down}s of {placing.span(ends)} {unit}; the "
            f"survey has {extent(axis)} {unit}. Give a smaller shift."
        )
    if count := np.count_nonzero(outside(ends, axis).any(axis=0)):
        warn(f"At {count} traces {found.name} lies outside {extent(axis)} {unit}, and gives NaN.")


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
