"""A time slice of a large store beside plain xarray, and how much of a SEG-Y file a second look reads."""

import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
import zarr

import tfvol
from benchmarks.common import best_seconds, table
from benchmarks.cubes import Cube

LARGE = Cube(1408, 1472, 125)  # a slice reads one layer of chunks, so longer traces would change nothing
SEGY = Cube(200, 150)
TIME_MS = 200


def large_store(folder: Path) -> Path:
    source, lines = LARGE.to_zarr(folder / "large.zarr"), ("inline", "crossline")
    for name, values in zip(("cdp_x", "cdp_y"), 5e5 + 25.0 * np.indices(LARGE[:2]), strict=True):
        zarr.open_group(source).create_array(
            name, data=values, chunks=(256, 256), dimension_names=lines, attributes={"units": "m"}
        )
    tfvol.ingest(source, folder / "store.zarr", workers=0, progress=False)
    shutil.rmtree(source)
    return folder / "store.zarr"


def time_slices(store: Path) -> str:
    """xarray reads without dask, which is its fastest. All but the first row also read X and Y."""

    def plain() -> xr.DataArray:
        return xr.open_zarr(store, chunks=None).amplitude.sel(time=TIME_MS)

    def own() -> xr.DataArray:
        return tfvol.open(store).amplitude.sel(time=TIME_MS)

    flat = xr.full_like(own().reset_coords(drop=True).load(), TIME_MS).drop_attrs()
    ways = {
        "`open`, the values alone": lambda: own().values,
        "`open`, with X and Y": lambda: own().load(),
        "`plot`": lambda: tfvol.plot(store, time=TIME_MS),
        "`horizon_slice` on a flat horizon": lambda: tfvol.horizon_slice(store, flat),
    }
    seconds = best_seconds(ways | {"values": lambda: plain().values, "placed": lambda: plain().load()}, 2)
    peers = [seconds["values"], *[seconds["placed"]] * (len(ways) - 1)]
    rows = [
        [name, f"{seconds[name]:.2f}", f"{peer:.2f}", f"{seconds[name] / peer:.2f}"]
        for name, peer in zip(ways, peers, strict=True)
    ]
    return table([f"Time slice of {LARGE.traces:,} traces", "CPU, s", "Plain xarray, s", "Ratio"], rows)


def share_read(look: Callable[[], object], segy: Path) -> str:
    """All that the process reads, the cache included, as Linux counts it."""
    before = psutil.Process().io_counters().read_chars
    look()
    return f"{100 * (psutil.Process().io_counters().read_chars - before) / segy.stat().st_size:.2f}"


def second_looks(segy: Path) -> str:
    looks = {"`info`": lambda: tfvol.info(segy), "`plot` of one inline": lambda: tfvol.plot(segy, inline=90)}
    rows = []
    for number, (name, look) in enumerate(looks.items()):
        look()  # so that nothing is left to import
        os.environ["TFVOL_CACHE_DIR"] = str(segy.with_name(f"cache{number}"))
        rows.append([name, share_read(look, segy), share_read(look, segy)])
    return table([f"SEG-Y of {SEGY}", "Read the first time, %", "The second time, %"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="tfvol-bench-") as scratch:
        print(time_slices(large_store(Path(scratch))))
        if psutil.LINUX:
            print(second_looks(SEGY.to_segy(Path(scratch, "survey.sgy"))))
