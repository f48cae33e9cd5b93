"""The public function that writes volumes for an interpretation package."""

import os
import time
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import xarray as xr
from tqdm import tqdm

from tfvol.errors import InputError, RunError, warn
from tfvol.formats.choice import ExportSettings
from tfvol.formats.export import maps
from tfvol.formats.export.journal import Journal
from tfvol.formats.export.segy import SegyWriter
from tfvol.formats.export.slices import check_free, write_slice
from tfvol.formats.export.writers import Writer
from tfvol.formats.export.zgy import ZgyWriter
from tfvol.formats.kinds import HEAD_BYTES
from tfvol.formats.slices import choose, open_slice
from tfvol.formats.source import refuse_slice
from tfvol.formats.volumes import Readable, Volumes, is_unfinished, open_volumes
from tfvol.public import Path, public, takes
from tfvol.storage import files
from tfvol.storage.locating import locate
from tfvol.storage.location import Location
from tfvol.survey.vertical import with_own_axis
from tfvol.terminal import is_interactive, say

_LINE_EVERY_S = 5.0
_NOT_WRITTEN = {".vds": "VDS", ".nc": "NetCDF", ".zarr": "Zarr", ".mdio": "MDIO", ".su": "Seismic Unix"}


@public
@takes(ExportSettings)
def export(
    source: Readable, output: Path, *, overwrite: bool = False, progress: bool = True, **settings: Any
) -> dict[str, Any]:
    """Write a volume as SEG-Y or ZGY, or a slice as a table, grids or a blend.

    A file gets its name only when it is whole, and the same call resumes an export that was cut off.

    Parameters
    ----------
    source : str, path, Dataset or DataArray
        A finished store, any other source, an array in their layout, or a slice.
    output : str or path
        A path or a URL. A volume is written as ZGY if it ends in .zgy, and otherwise as SEG-Y. Several
        frequencies give a file each: out.sgy becomes out_15Hz.sgy and so on. A slice is written as .csv or
        .zarr, as .zmap or .irap grids, or as a .tif blend of the `rgb` frequencies.
    overwrite : bool, default False
        Replace files that tfvol wrote. Other files are never replaced.
    progress : bool, default True
        Show progress on stderr.

    Returns
    -------
    dict
        The summary that `--json` prints, with an entry in `files` for each file.

    References
    ----------
    SEG-Y revision 1 (Society of Exploration Geophysicists, 2002). docs/export.md lists the header fields.

    Examples
    --------
    >>> import tfvol
    >>> tfvol.export("survey.sgy", "part.sgy", select={"inline": 1004})["variable"]
    'amplitude'
    """
    choice = ExportSettings.parse(settings)
    if (surfaces := open_slice(source, choice.storage_options)) is not None:
        return _export_slice(source, surfaces, output, choice, overwrite)
    if choice.rgb or os.path.splitext(str(output))[1].lower() in (".csv", *maps.SUFFIXES):
        raise InputError(
            "Tables, grids and blends are written from a slice, and this is a volume. Use `tfvol slice` with "
            "a horizon, or end the output with .sgy or .zgy."
        )
    if is_unfinished(source):
        raise InputError(
            "The Dataset is of a store that is unfinished, so some of its traces are still blank. Repeat "
            "the command that began it, which resumes, and open the store again."
        )
    volumes = open_volumes(source, choice, choice.frequency)
    if len(volumes.dataset) > 1 and "amplitude" not in volumes.dataset:
        names = ", ".join(map(str, volumes.dataset))
        warn(f"Of {names}, only {volumes.main.name} is written. For another, give variable (--variable).")
    named = files.output_location(output, choice.storage_options, volumes.location)
    if os.path.basename(output) in ("", ".", ".."):  # a folder, even if it does not exist yet
        raise InputError(f"{named} is a folder. Give the name of a file, such as {named}/out.sgy.")
    files.existing_size(named)  # refuses a folder
    targets, writer = list(_targets(volumes, named)), _writer(volumes, named, choice.bits)
    journal = Journal(named, volumes, choice.model_dump(mode="json", exclude={"storage_options"}))
    begun = len(journal.files) + 1 if journal.resumes else 0
    for number, (location, _) in enumerate(targets):
        _check_free(location, writer, overwrite or number < begun)
    journal.clear_abandoned(location for location, _ in targets)
    for number, (location, _) in enumerate(targets[: len(journal.files)]):
        if files.existing_size(location) != journal.files[number]["bytes"]:  # moved away or changed since
            del journal.files[number:]
            break

    resumed = len(journal.files) * len(writer.slabs)
    for location, cube in targets[len(journal.files) :]:
        resumed += _write(writer, location, cube, journal, progress)
        if journal.can_resume and len(journal.files) < len(targets):
            journal.save(None)
    journal.remove()
    blocks = {"blocks_total": len(targets) * len(writer.slabs), "blocks_resumed": resumed}
    return {"variable": str(volumes.main.name), "files": journal.files, **blocks}


def _export_slice(
    source: Readable, surfaces: xr.Dataset, output: Any, choice: ExportSettings, overwrite: bool
) -> dict[str, Any]:
    own = locate(source, choice.storage_options) if isinstance(source, str | os.PathLike) else None
    location = files.output_location(output, choice.storage_options, own)
    if location.url.lower().endswith((".sgy", ".segy", ".zgy")):
        raise refuse_slice(str(own or "The Dataset"))
    check_free(location, overwrite)
    with own.explaining("read") if own else nullcontext():
        chosen = with_own_axis(choose(surfaces, choice.variable, choice.select, choice.frequency).load())
    written = write_slice(chosen, location, overwrite=overwrite, rgb=choice.rgb)
    return {"variables": list(chosen), "files": [{"output": name} for name in written]}


def _writer(volumes: Volumes, output: Location, bits: int | None) -> Writer:
    suffix = os.path.splitext(output.url)[1].lower()
    if suffix == ".zgy":
        return ZgyWriter(volumes, bits or 32)
    if bits not in (None, 32):
        raise InputError("SEG-Y is written with 32 bits. Leave bits out, or end the output with .zgy.")
    if suffix in _NOT_WRITTEN:
        warn(f"{output} will be SEG-Y: tfvol does not export {_NOT_WRITTEN[suffix]}.")
    return SegyWriter(volumes)


def _targets(volumes: Volumes, output: Location) -> Iterator[tuple[Location, xr.DataArray]]:
    cube = volumes.main
    if cube.sizes.get("frequency", 1) == 1:
        yield output, cube.isel(frequency=0) if "frequency" in cube.dims else cube
        return
    stem, suffix = os.path.splitext(output.url)
    for layer in cube:
        name = f"{stem}_{volumes.geometry.vertical.in_name(layer['frequency'].item())}{suffix}"
        yield files.output_location(name, output.options, volumes.location), layer


def _check_free(location: Location, writer: Writer, overwrite: bool) -> None:
    if (size := files.existing_size(location)) is None:
        return
    with location.explaining("read"):
        is_ours = size == 0 or writer.is_ours(location.get("", 0, min(size, HEAD_BYTES)) or b"")
    if not is_ours:
        raise InputError(
            f"{location} exists, and tfvol replaces only {writer.name} files that it wrote. Choose another "
            "output, or remove that file."
        )
    if not overwrite:
        raise files.refuse_existing(location)


def _write(writer: Writer, location: Location, cube: xr.DataArray, journal: Journal, shown: bool) -> int:
    """Returns how many slabs an earlier run had written."""
    volumes, count = writer.volumes, len(writer.slabs)
    earlier = journal.current if journal.current and journal.current["output"] == str(location) else None
    with location.explaining("write to"):  # a place that cannot be opened is a mistake in the input
        file = writer.open(location, cube, earlier and earlier["state"])
    first, tally = 0, dict.fromkeys(["traces", "dead_traces", "nonfinite_samples"], 0)
    if earlier and file.resumed:
        first, tally = earlier["slabs"], dict(earlier["tally"])
    is_kept = file.resumed
    try:
        with location.explaining("write to", RunError):
            for number in _reporting(first, count, location) if shown else range(first, count):
                with volumes.reading():
                    values = cube.variable[writer.slabs[number]].values
                file.add(writer.slabs[number], values, tally)
                del values
                if journal.can_resume and number + 1 < count and (state := file.checkpoint()):
                    journal.save(
                        {"output": str(location), "slabs": number + 1, "tally": tally, "state": state}
                    )
                    is_kept = True
            if tally["traces"] == tally["dead_traces"]:
                is_kept = False
                journal.remove()
                raise InputError(f"Every chosen trace of {volumes} is missing. Select a part that has data.")
            file.commit()
    except BaseException:
        file.close(keep=is_kept)
        raise
    frequency = float(cube["frequency"]) if "frequency" in cube.coords else None
    journal.files.append(
        {"output": str(location), "frequency": frequency, **tally, "bytes": files.existing_size(location)}
    )
    return first


def _reporting(first: int, count: int, location: Location) -> Iterator[int]:
    """A bar on a terminal or in a notebook, and plain lines in a log."""
    name = os.path.basename(str(location))
    if is_interactive():
        yield from tqdm(range(first, count), desc=name, unit="block", delay=1, initial=first, total=count)
        return
    began = printed = time.monotonic()
    for number in range(first, count):
        yield number
        if time.monotonic() - printed > _LINE_EVERY_S:
            printed = time.monotonic()
            meter = tqdm.format_meter(
                number + 1, count, printed - began, 0, name, unit="block", initial=first
            )
            say(meter, shown=True)
