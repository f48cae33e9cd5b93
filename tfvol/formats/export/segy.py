"""Volumes as SEG-Y files, for an interpretation package."""

import os
import sys
import time
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import xarray as xr
from tqdm import tqdm

from tfvol.errors import InputError
from tfvol.formats.choice import Choice
from tfvol.formats.export.segy_headers import SIGNATURE, Headers
from tfvol.formats.volumes import Readable, Volumes, is_unfinished, open_volumes
from tfvol.storage import files
from tfvol.storage.location import Location
from tfvol.terminal import is_interactive

_SLAB_BYTES = 192 * 2**20  # of samples, read at once
_LEAST_SLAB_TRACES = 16_384  # so that a source of small chunks is not read in small requests
_ENCODED_BYTES = 8 * 2**20
_LINE_EVERY_S = 5.0


def export(
    source: Readable,
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: bool = True,
    **settings: Any,
) -> dict[str, Any]:
    """Write a volume as SEG-Y: revision 1, IEEE, lines at bytes 189 and 193, coordinates at 181 and 185.

    Returns the summary that `--json` prints. A file gets its name only when it is whole.

    Parameters
    ----------
    source
        A finished store, any other source, or a Dataset in their layout.
    output
        A path or a URL. Several frequencies give a file each: out.sgy becomes out_15Hz.sgy and so on.
    overwrite
        Replace SEG-Y files that tfvol wrote. Other files are never replaced.
    variable, frequency, select
        What to write: by default the amplitude, at every frequency, over the whole survey.
    """
    choice = Choice.parse(settings)
    if is_unfinished(source):
        raise InputError(
            "The Dataset is of a store that is unfinished, so some of its traces are still blank. Repeat "
            "the command that began it, which resumes, and open the store again."
        )
    volumes = open_volumes(source, choice, choice.frequency)
    targets = list(_targets(volumes, output, choice))
    for location, _ in targets:
        _check_free(location, overwrite)
    slabs = list(_slabs(volumes))
    units = volumes.dataset["cdp_x"].attrs.get("units", "unknown") if volumes.has_coordinates else None
    headers = Headers.of(volumes.geometry, (volumes.coordinates(*slab) for slab in slabs), units)

    written = []
    for location, cube in targets:
        with files.writing(location, volumes.geometry.whole.traces * headers.trace_type.itemsize) as file:
            file.write(headers.file_header(_content(cube), volumes.job))
            tally = dict.fromkeys(["traces", "dead_traces", "nonfinite_samples"], 0)
            for slab in _reporting(slabs, os.path.basename(str(location))) if progress else slabs:
                _write_slab(file, volumes, cube, slab, headers, tally)
            if tally["traces"] == tally["dead_traces"]:
                raise InputError(f"Every chosen trace of {volumes} is missing. Select a part that has data.")
        frequency = float(cube["frequency"]) if "frequency" in cube.coords else None
        written.append({"output": str(location), "frequency": frequency, **tally})
    return {"variable": str(volumes.main.name), "files": written}


def _targets(volumes: Volumes, output: Any, choice: Choice) -> Iterator[tuple[Location, xr.DataArray]]:
    cube, location = volumes.main, files.output_location(output, choice.storage_options, volumes.location)
    if os.path.basename(output) in ("", ".", ".."):  # a folder, even if it does not exist yet
        raise InputError(f"{location} is a folder. Give the name of a file, such as {location}/out.sgy.")
    if cube.sizes.get("frequency", 1) == 1:
        yield location, cube.isel(frequency=0) if "frequency" in cube.dims else cube
        return
    files.existing_size(location)  # refuses a folder
    stem, suffix = os.path.splitext(location.url)
    for row, frequency in enumerate(cube["frequency"].values):
        name = f"{stem}_{frequency:.10g}Hz{suffix}"
        yield files.output_location(name, choice.storage_options, volumes.location), cube.isel(frequency=row)


def _check_free(location: Location, overwrite: bool) -> None:
    if (size := files.existing_size(location)) is None:
        return
    with location.explaining("read"):
        is_ours = size == 0 or location.get("", 0, len(SIGNATURE)) == SIGNATURE
    if not is_ours:
        raise InputError(
            f"{location} exists, and tfvol replaces only SEG-Y files that it wrote. Choose another output, "
            "or remove that file."
        )
    if not overwrite:
        raise files.refuse_existing(location)


def _slabs(volumes: Volumes) -> Iterator[tuple[slice, slice]]:
    """Windows in the order of the file: whole rows of chunks where they fit in memory, else parts of them."""
    crosslines = volumes.geometry.crosslines.size
    most = max(_SLAB_BYTES // (4 * volumes.geometry.samples), 1)
    chunk = volumes.chunk(volumes.main).get("inline", 1)
    rows = max(most // crosslines, 1)
    stride = chunk * max(min(most, _LEAST_SLAB_TRACES) // (chunk * crosslines), 1)
    for band in volumes.pieces("inline", stride):
        for first in range(band.start, band.stop, rows):
            for column in range(0, crosslines, most):
                yield slice(first, min(first + rows, band.stop)), slice(column, column + most)


def _write_slab(
    file: BinaryIO,
    volumes: Volumes,
    cube: xr.DataArray,
    slab: tuple[slice, slice],
    headers: Headers,
    tally: dict[str, int],
) -> None:
    """A missing trace is left out, unless it has coordinates: then it was a dead trace, and stays one."""
    with volumes.reading():
        values = cube.variable[slab].values
    points = volumes.coordinates(*slab)
    count = max(_ENCODED_BYTES // headers.trace_type.itemsize, 1)
    for row, (line, line_points) in enumerate(zip(values, points, strict=True), slab[0].start):
        for first in range(0, len(line), count):
            samples, xy = line[first : first + count], line_points[first : first + count]
            finite = np.isfinite(samples)
            live = finite.any(axis=1)
            kept = np.flatnonzero(live | np.isfinite(xy[:, 0]))
            places = np.column_stack([np.full(kept.size, row), slab[1].start + first + kept])
            traces = headers.traces(tally["traces"], places, xy[kept], live[kept])
            traces["samples"] = samples if finite.all() else np.where(finite, samples, 0)[kept]
            file.write(traces.view(np.uint8).data)
            tally["traces"] += kept.size
            tally["dead_traces"] += kept.size - int(live.sum())
            tally["nonfinite_samples"] += int(live.sum()) * finite.shape[1] - int(np.count_nonzero(finite))


def _content(cube: xr.DataArray) -> str:
    frequency = f" at {float(cube['frequency']):g} Hz" if "frequency" in cube.coords else ""
    units = cube.attrs.get("units", "1")
    return f"{cube.name}{frequency}{f', in {units}' * (units != '1')}"


def _reporting(slabs: list[tuple[slice, slice]], name: str) -> Iterator[tuple[slice, slice]]:
    """A bar on a terminal or in a notebook, and plain lines in a log."""
    if is_interactive():
        yield from tqdm(slabs, desc=name, unit="block", delay=1)
        return
    began = printed = time.monotonic()
    for done, slab in enumerate(slabs, 1):
        yield slab
        if time.monotonic() - printed > _LINE_EVERY_S:
            printed = time.monotonic()
            print(
                tqdm.format_meter(done, len(slabs), printed - began, 0, name, unit="block"), file=sys.stderr
            )
