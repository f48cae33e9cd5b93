"""Opens a source of any kind."""

from tfvol.errors import InputError
from tfvol.formats.segy.reader import open_segy
from tfvol.formats.settings import SEGY_ONLY, ZARR_ONLY, SourceSettings
from tfvol.formats.source import Source
from tfvol.formats.zarr.layouts import open_zarr
from tfvol.storage.location import Location
from tfvol.stores.manifest import read_manifest, refuse_unfinished

_ZARR_ROOTS = ("zarr.json", ".zgroup", ".zarray")


def open_source(location: Location, settings: SourceSettings) -> Source:
    with location.explaining("read"):
        if (size := location.file_size()) is not None:
            _refuse_settings(location, settings, ZARR_ONLY, "a SEG-Y file")
            return open_segy(location, size, settings)
        if all(location.get(key) is None for key in _ZARR_ROOTS):
            cause = "is a folder, but not a Zarr store" if location.names() else "does not exist"
            raise InputError(f"{location} {cause}. Give the path or URL of a SEG-Y file or a Zarr store.")
        _refuse_settings(location, settings, SEGY_ONLY, "a Zarr store")
        if manifest := read_manifest(location):
            refuse_unfinished(location, manifest)
        return open_zarr(location, settings)


def _refuse_settings(location: Location, settings: SourceSettings, names: tuple[str, ...], kind: str) -> None:
    for name in names:
        if getattr(settings, name) is not None:
            raise InputError(f"{name} does not apply to {location}, which is {kind}. Leave it out.")
