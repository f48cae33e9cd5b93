"""A slice as a CSV table, a Zarr store, grids or a georeferenced blend."""

import json
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
import zarr

from tfvol.errors import InputError, RunError
from tfvol.formats.export import maps
from tfvol.formats.source import SLICE
from tfvol.storage import files
from tfvol.storage.location import Location
from tfvol.stores.manifest import LEDGER, ROOT
from tfvol.survey.geometry import COORDINATES, LINES
from tfvol.survey.vertical import vertical_of

_CELLS_AT_ONCE = 1_000_000


def check_free(location: Location, overwrite: bool) -> None:
    """Before the slice is read, so that a mistake costs nothing."""
    if location.url.lower().endswith((".csv", *maps.SUFFIXES)):
        exists = files.existing_size(location) is not None
    elif location.url.lower().endswith(".zarr"):
        with location.explaining("write to"):
            names = set(location.names())
            exists = bool(names)
            if location.file_size() is not None or not names <= _own_names(location):
                raise InputError(
                    f"{location} holds something other than a slice, and tfvol replaces only its own. "
                    "Choose another output."
                )
    else:
        raise InputError(
            f"Cannot tell the format of {location}. End the name with .csv or .zarr; for grids, .zmap "
            "or .irap; for a blend, .tif."
        )
    if exists and not overwrite:
        raise files.refuse_existing(location)


def write_slice(
    result: xr.Dataset, location: Location, *, overwrite: bool, rgb: Sequence[float] | None = None
) -> list[str]:
    """Returns what was written."""
    if rgb and not location.url.lower().endswith(maps.PICTURES):
        raise InputError("rgb makes a picture. End the output with .tif, or leave rgb out.")
    if location.url.lower().endswith(maps.SUFFIXES):
        return maps.write_maps(result, location, rgb, overwrite=overwrite)
    if location.url.lower().endswith(".csv"):
        _write_table(result, location)
    else:
        _write_store(
            result.drop_encoding().drop_attrs(deep=False).assign_attrs({SLICE: result.attrs[SLICE]}), location
        )
    return [str(location)]


def _write_table(result: xr.Dataset, location: Location) -> None:
    """A row for each pick, and a column for each variable and frequency."""
    axis, _, _ = vertical = vertical_of(result)
    dims = result[axis].dims
    picks = np.nonzero(np.isfinite(result[axis].values))
    columns: dict[str, tuple[xr.Variable, str]] = {}
    for name in (*LINES, *COORDINATES, "proportion", "shift", axis):
        if name in result.coords and result[name].ndim:
            columns[name] = result[name].variable, "%.12g" if name in COORDINATES else "%.10g"
    for key, array in result.items():
        for frequency_bin in range(array.sizes.get("frequency", 1)):
            layer = array.isel(frequency=frequency_bin, missing_dims="ignore")
            suffix = f"_{vertical.in_name(float(layer['frequency']))}" if "frequency" in array.dims else ""
            columns[f"{key}{suffix}"] = layer.variable, "%.9g"
    arrays = [
        variable.set_dims(result[axis].sizes).transpose(*dims).values for variable, _ in columns.values()
    ]
    layout, count = ",".join(form for _, form in columns.values()) + "\n", _CELLS_AT_ONCE // len(columns) + 1
    with files.writing(location) as file:
        file.write(f"{','.join(columns)}\n".encode())
        for first in range(0, picks[0].size, count):
            part = tuple(indices[first : first + count] for indices in picks)
            rows = zip(*(array[part].tolist() for array in arrays), strict=True)
            file.write("".join(layout % row for row in rows).replace("nan", "").encode())


def _write_store(result: xr.Dataset, location: Location) -> None:
    memory: dict[str, Any] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")  # not yet in the specification
        result.to_zarr(zarr.storage.MemoryStore(memory), zarr_format=3, consolidated=True)
    root = memory.pop(ROOT).to_bytes()
    with location.explaining("write to"):
        # Until the root is written last, this stands in: no reader opens it, and a second try may replace it.
        names = sorted({*location.names(), *map(str, result.variables)} - {ROOT})
        location.put(ROOT, json.dumps({"attributes": {SLICE: "unfinished"}, "arrays": names}).encode())
    with location.explaining("write to", RunError):
        for name in set(location.names()) - {ROOT}:
            location.delete_tree(name)
        list(location.each(lambda key: location.put(key, memory[key].to_bytes()), list(memory)))
        location.put(ROOT, root)
        location.delete_tree(LEDGER)


def _own_names(location: Location) -> set[str]:
    """What lies in a slice that tfvol wrote there. Nothing, if it wrote none."""
    try:
        root = json.loads(location.get(ROOT) or b"{}")
        arrays = root.get("arrays") or root["consolidated_metadata"]["metadata"]
        return {ROOT, LEDGER, *arrays} if SLICE in root["attributes"] else set()
    except (ValueError, KeyError, TypeError, AttributeError):
        return set()
