"""Opens a source or a store, as a Dataset or to describe it."""

import json
import os
from typing import TYPE_CHECKING, Any

from tfvol.errors import InputError, suggest, warn
from tfvol.formats.detection import open_source
from tfvol.formats.settings import SourceSettings
from tfvol.formats.source import Source
from tfvol.public import Path, public, takes
from tfvol.storage.locating import locate
from tfvol.storage.location import Location
from tfvol.stores.manifest import ROOT, Manifest, read_manifest, refuse_unfinished

if TYPE_CHECKING:
    import xarray as xr


@public
@takes(SourceSettings)
def open(source: Path, *, partial: bool = False, **settings: Any) -> "xr.Dataset":
    """Open a store or any source as a lazy xarray Dataset.

    Parameters
    ----------
    source : str or path
        A SEG-Y, ZGY or VDS file, or a Zarr store: a path or a URL.
    partial : bool, default False
        Open an unfinished store too. What is not yet written reads as NaN.

    Returns
    -------
    xarray.Dataset
        `amplitude` on ([frequency,] inline, crossline, time), and a store's other arrays. For data in depth
        the last axis is `depth`. Samples are read only when they are used.

    References
    ----------
    docs/sources.md says how each format is read, and docs/stores.md what a store holds.

    Examples
    --------
    >>> import tfvol
    >>> tfvol.open("survey.sgy").amplitude.dims
    ('inline', 'crossline', 'time')
    """
    from tfvol.formats.datasets import source_dataset, store_dataset

    location, reading = _locate(source, settings)
    if _is_copied_frequency_volume(location):
        dataset = store_dataset(location, None)
    elif isinstance(found := _find(location, reading), Source):
        return source_dataset(found)
    else:
        if not partial:
            refuse_unfinished(location, found)
        dataset = store_dataset(location, found)
    if (variable := settings.get("variable")) is None:
        return dataset
    if variable not in dataset.data_vars:
        raise InputError(f"{location} has no variable '{variable}'. {suggest(variable, map(str, dataset))}")
    return dataset[[variable]]


def find(source: Path, settings: dict[str, Any]) -> tuple[Location, Manifest | Source]:
    """A store's manifest, unless the settings ask for it to be read in another way."""
    location, reading = _locate(source, settings)
    return location, _find(location, reading)


def describe_source(source: Source) -> dict[str, Any]:
    return {
        "source": str(source),
        "kind": source.kind,
        **source.geometry.describe(),
        "nyquist_hz": 500 / source.geometry.dt_ms,
        "coordinate_units": source.coordinate_units,
        "notes": source.notes,
        "warnings": source.warnings,
    }


def _locate(source: Path, keys: dict[str, Any]) -> tuple[Location, SourceSettings]:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give the path or URL of a survey or a store, not {type(source).__name__}.")
    settings = SourceSettings.parse(keys)
    return locate(source, settings.storage_options), settings


def _is_copied_frequency_volume(location: Location) -> bool:
    """One that xarray saved. It is no source and has no ledger, but it can be drawn, sliced and exported."""
    with location.explaining("read"):
        root = location.get(ROOT) if location.file_size() is None else None
        own = json.loads(root or "{}").get("attributes", {}).get("tfvol")
        is_whole = isinstance(own, dict) and "frequency" in own.get("arrays", ()) and own.get("complete")
        return bool(is_whole) and read_manifest(location) is None


def _agrees(settings: SourceSettings, manifest: Manifest) -> bool:
    vertical = manifest.vertical
    return settings.domain in (None, vertical.axis) and settings.depth_unit in (None, vertical.unit)


def _find(location: Location, settings: SourceSettings) -> Manifest | Source:
    with location.explaining("read"):
        overrides = settings.as_json().keys() - {"storage_options", "variable", "domain", "depth_unit"}
        manifest = None if overrides or location.file_size() is not None else read_manifest(location)
        if manifest and settings.variable in (None, *manifest.arrays) and _agrees(settings, manifest):
            return manifest
    opened = open_source(location, settings)
    for warning in opened.warnings:
        warn(warning)
    return opened
