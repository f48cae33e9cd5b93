"""The public functions that look at a source or a store."""

import os
import time
import warnings
from typing import TYPE_CHECKING, Any

from tfvol.errors import InputError
from tfvol.storage import lease
from tfvol.storage.ledger import BLOCKS, Ledger
from tfvol.storage.location import Location, locate
from tfvol.storage.manifest import Manifest, read_manifest, refuse_unfinished, require_manifest
from tfvol.storage.settings import SourceSettings
from tfvol.storage.source import Source
from tfvol.storage.sources import open_source

if TYPE_CHECKING:
    import xarray as xr

Path = str | os.PathLike[str]


def open(source: Path, *, partial: bool = False, **settings: Any) -> "xr.Dataset":
    """A store or any source as a lazy Dataset: amplitude on ([frequency,] inline, crossline, time).

    An unfinished store is refused unless `partial` is true; what is not yet written then reads as NaN.
    `settings` are a job's keys for reading a source, such as dt_ms, variable and storage_options.
    """
    from tfvol.storage.datasets import source_dataset, store_dataset

    location, found = _find(source, settings)
    if isinstance(found, Source):
        return source_dataset(found)
    if not partial:
        refuse_unfinished(location, found)
    return store_dataset(location, found)


def info(source: Path, **settings: Any) -> dict[str, Any]:
    """What a source or a store holds, and how it was read. `settings` are those of `open`."""
    location, found = _find(source, settings)
    if isinstance(found, Source):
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
        "nyquist_hz": 500 / found.axes["time"]["step"],
        "coordinate_units": found.coordinate_units,
        "notes": [],
        "warnings": [] if found.complete else ["The store is unfinished. Repeat the command that began it."],
        "complete": found.complete,
        "job": found.job,
        "summary": found.summary,
    }


def status(store: Path, *, storage_options: dict[str, Any] | None = None) -> dict[str, Any]:
    """How far a job is, from its store alone."""
    location = locate(store, storage_options)
    manifest = require_manifest(location)
    with location.explaining("read"):
        done = len(Ledger(location, manifest.fingerprint).done(BLOCKS)) if manifest.fingerprint else 0
        holders = lease.holders(location).values()
    running = any(
        time.time() - note["time"] < lease.SILENCE_S if (alive := lease.is_alive(note)) is None else alive
        for note in holders
    )
    return {
        "store": str(location),
        "operation": manifest.operation,
        "blocks_total": manifest.blocks_total,
        "blocks_done": done,
        "complete": manifest.complete,
        "running": running,
        "summary": manifest.summary,
    }


def _find(source: Path, given: dict[str, Any]) -> tuple[Location, Manifest | Source]:
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Give the path or URL of a SEG-Y file or a Zarr store, not {type(source).__name__}."
        )
    settings = SourceSettings.parse(given)
    location = locate(source, settings.storage_options)
    with location.explaining("read"):
        is_plain = location.file_size() is None and settings.as_json().keys() <= {"storage_options"}
        if is_plain and (manifest := read_manifest(location)):
            return location, manifest
    opened = open_source(location, settings)
    for warning in opened.warnings:
        warnings.warn(warning, stacklevel=3)
    return location, opened
