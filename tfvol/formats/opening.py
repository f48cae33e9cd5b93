"""The public functions that look at a source or a store."""

import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from tfvol.errors import InputError, suggest, warn
from tfvol.formats.detection import open_source
from tfvol.formats.settings import SourceSettings
from tfvol.formats.source import Source
from tfvol.public import Names, Path, given, public
from tfvol.storage.locating import locate
from tfvol.storage.location import Location
from tfvol.stores.manifest import ROOT, Manifest, read_manifest, refuse_unfinished

if TYPE_CHECKING:
    import xarray as xr


@public
def open(
    source: Path, *, partial: bool = False, dt_ms: float | None = None, start_ms: float | None = None,
    sample_null: float | str | None = None, domain: str | None = None, depth_unit: str | None = None,
    variable: str | None = None, axes: Names | None = None, inline_byte: int | None = None,
    crossline_byte: int | None = None, line_format: str | None = None, x_byte: int | None = None,
    y_byte: int | None = None, coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None, storage_options: Mapping[str, Any] | None = None,
) -> 'xr.Dataset':  # fmt: skip
    """A store or any source as a lazy Dataset: amplitude on ([frequency,] inline, crossline, time).

    For data in depth the last axis is `depth`.
    An unfinished store is refused unless `partial` is true; what is not yet written then reads as NaN.
    Keywords are a job's keys for reading a source, such as dt_ms, variable and storage_options.
    """
    return _open(source, partial, given(locals(), "source", "partial"))


def _open(source: Path, partial: bool, settings: dict[str, Any]) -> "xr.Dataset":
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


@public
def info(
    source: Path, *,
    dt_ms: float | None = None, start_ms: float | None = None, sample_null: float | str | None = None,
    domain: str | None = None, depth_unit: str | None = None, variable: str | None = None,
    axes: Names | None = None, inline_byte: int | None = None, crossline_byte: int | None = None,
    line_format: str | None = None, x_byte: int | None = None, y_byte: int | None = None,
    coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None, storage_options: Mapping[str, Any] | None = None,
) -> dict[str, Any]:  # fmt: skip
    """What a source or a store holds, and how it was read. Keywords are those of `open`."""
    return _info(source, given(locals(), "source"))


def _info(source: Path, settings: dict[str, Any]) -> dict[str, Any]:
    location, reading = _locate(source, settings)
    if isinstance(found := _find(location, reading), Source):
        return {
            "source": str(location),
            "kind": found.kind,
            **found.geometry.describe(),
            "nyquist_hz": 500 / found.geometry.dt_ms,
            "coordinate_units": found.coordinate_units,
            "notes": found.notes,
            "warnings": found.warnings,
        }
    return {
        "source": str(location),
        "kind": f"tfvol store ({found.operation})",
        **found.axes,
        "nyquist_hz": 500 / found.axes[found.vertical.axis]["step"],
        "coordinate_units": found.coordinate_units,
        "notes": [],
        "warnings": [] if found.complete else ["The store is unfinished. Repeat the command that began it."],
        "complete": found.complete,
        "job": found.job,
        "summary": found.summary,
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
        is_whole = isinstance(own, dict) and own.get("operation") == "decompose" and own.get("complete")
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
