"""`tfvol ingest` of an IBM SEG-Y file, beside reading it with segyio and writing it with zarr."""

import os
import time
from pathlib import Path

import segyio
import zarr

from benchmarks import commands
from benchmarks.commands import MIB
from benchmarks.common import table
from benchmarks.cubes import COMPRESSOR, SIDE, Cube, workspace


def plain_seconds(segy: Path, store: Path, cube: Cube) -> float:
    """It is told the geometry, so it reads no trace header."""
    os.sync()
    began, chunks = time.perf_counter(), (SIDE, SIDE, cube.samples)
    array = zarr.create_array(store, shape=cube, chunks=chunks, dtype="f4", compressors=COMPRESSOR)
    with segyio.open(segy, ignore_geometry=True) as file:
        file.mmap()
        for first in range(0, cube.inlines, SIDE):
            traces = file.trace.raw[first * cube.crosslines : (first + SIDE) * cube.crosslines]
            array[first : first + SIDE] = traces.reshape(-1, *cube[1:])
    os.sync()
    return time.perf_counter() - began


if __name__ == "__main__":
    with workspace(__doc__) as (cube, folder):
        segy = cube.to_segy(folder / "survey.sgy")
        os.environ["TFVOL_CACHE_DIR"] = str(folder / "cache")  # empty, so that the scan is counted
        run = commands.job("ingest", segy, folder / "out.zarr", "--workers=0")
        plain = plain_seconds(segy, folder / "plain.zarr", cube)
    row = [cube, f"{run.seconds:.1f}", f"{plain:.1f}", f"{run.seconds / plain:.2f}", run.total_bytes // MIB]
    print(table(["Cube", "The whole command, s", "segyio and zarr, s", "Ratio", "Peak memory, MiB"], [row]))
