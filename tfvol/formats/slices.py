"""Slices that exist already: a Dataset from `horizon_slice`, or a store of surfaces."""

import json
import os
from collections.abc import Iterable
from typing import Any

import xarray as xr

from tfvol.errors import InputError, suggest
from tfvol.formats.datasets import store_dataset
from tfvol.formats.source import SLICE
from tfvol.formats.volumes import bin_of, cropped, is_unfinished, with_depth_as_time
from tfvol.storage.locating import locate
from tfvol.stores.manifest import ROOT, read_manifest, refuse_unfinished
from tfvol.survey.geometry import LINES
from tfvol.survey.selection import Selection


def open_slice(source: Any, storage_options: Any) -> xr.Dataset | None:
    """None for anything else. Depths are called time, as in a volume."""
    if isinstance(source, str | os.PathLike):
        location = locate(source, storage_options)
        with location.explaining("read"):
            root = location.get(ROOT) if location.file_size() is None else None
            if not root or not isinstance(json.loads(root).get("attributes", {}).get(SLICE), dict):
                return None
            if manifest := read_manifest(location):
                refuse_unfinished(location, manifest)
        source = store_dataset(location, manifest)
    elif isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "amplitude")
    if not isinstance(source, xr.Dataset):
        return None
    found = with_depth_as_time(source)
    if "time" not in found.coords or not set(LINES) <= set(found["time"].dims):
        return None
    if is_unfinished(source):
        raise InputError("The Dataset is of a store that is unfinished. Repeat the command that began it.")
    kept = [name for name, array in found.items() if set(LINES) <= set(array.dims)]
    return found[kept].transpose(..., *LINES).assign_attrs({SLICE: {"horizon": "Horizon"}} | found.attrs)


def choose(
    surfaces: xr.Dataset, variable: str | None, select: Selection | None, frequencies: Iterable[float] | None
) -> xr.Dataset:
    if variable is not None and variable not in surfaces.data_vars:
        raise InputError(f"The slice has no variable '{variable}'. {suggest(variable, map(str, surfaces))}")
    surfaces = surfaces if variable is None else surfaces[[variable]]
    if select and (select.time or select.depth):
        raise InputError("A slice has no times to select from. Select inline and crossline alone.")
    if select:
        surfaces = cropped(surfaces, select, LINES, "the slice")
    if frequencies is None:
        return surfaces
    return surfaces.isel(frequency=[bin_of(surfaces, wanted, "the slice") for wanted in frequencies])
