"""Opens a source of any kind."""

from tfvol.errors import InputError
from tfvol.formats import kinds
from tfvol.formats.segy.index_cache import open_cached
from tfvol.formats.settings import SEGY_ONLY, ZARR_ONLY, SourceSettings
from tfvol.formats.source import Source
from tfvol.formats.vds.reader import LAYOUT, open_vds
from tfvol.formats.zarr.layouts import open_zarr
from tfvol.formats.zgy import open_zgy
from tfvol.storage.location import Location
from tfvol.stores.manifest import read_manifest, refuse_unfinished

_ZARR_ROOTS = ("zarr.json", ".zgroup", ".zarray")
_BRICKED = {kinds.ZGY: open_zgy, kinds.VDS: open_vds}
_ANGLES = ("degree", "arcsec")


def open_source(location: Location, settings: SourceSettings) -> Source:
    with location.explaining("read"):
        size = location.file_size()
        source = _open_folder(location, settings) if size is None else _open_file(location, size, settings)
    if source.coordinate_units in _ANGLES:
        source.warnings.append(
            f"X and Y are angles, in {source.coordinate_units}s, and not a map's lengths. A horizon in "
            "metres or feet can be placed only by its line numbers."
        )
    return source


def _open_file(location: Location, size: int, settings: SourceSettings) -> Source:
    kind = kinds.kind_of(location.get("", 0, min(size, kinds.HEAD_BYTES)) or b"", size) if size else None
    if kind in _BRICKED:
        _refuse_settings(location, settings, (*SEGY_ONLY, *ZARR_ONLY), kind.name)
        return _BRICKED[kind](location, size, settings)
    if kind is None and location.url.lower().endswith(".su"):
        kind = kinds.SEISMIC_UNIX
    if kind not in (None, kinds.SEGY):
        raise InputError(f"{location} is not a SEG-Y file, but {kind.name}. {kind.as_survey}")
    _refuse_settings(location, settings, ZARR_ONLY, "a SEG-Y file")
    return open_cached(location, size, settings)


def _open_folder(location: Location, settings: SourceSettings) -> Source:
    if all(location.get(key) is None for key in _ZARR_ROOTS):
        if location.get(LAYOUT) is not None:
            _refuse_settings(location, settings, (*SEGY_ONLY, *ZARR_ONLY), kinds.VDS.name)
            return open_vds(location, None, settings)
        names = location.names()
        cause = "is a folder, but not a Zarr store" if names else location.absence()
        raise InputError(f"{location} {cause}. Give a SEG-Y, ZGY or VDS file, or a Zarr store.")
    _refuse_settings(location, settings, SEGY_ONLY, "a Zarr store")
    if manifest := read_manifest(location):
        refuse_unfinished(location, manifest)
    return open_zarr(location, settings, manifest)


def _refuse_settings(location: Location, settings: SourceSettings, names: tuple[str, ...], kind: str) -> None:
    for name in names:
        if getattr(settings, name) is not None:
            raise InputError(f"{name} does not apply to {location}, which is {kind}. Leave it out.")
