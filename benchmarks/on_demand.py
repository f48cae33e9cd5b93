"""A horizon's slice computed on demand, beside a run over the whole volume and the slice of its store."""

import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import tfvol
from benchmarks.common import table
from benchmarks.cubes import Cube

CUBE, FREQUENCIES = Cube(128, 256, 1500), "10:45:5"


def dipping_horizon(source: Path, middle_ms: float) -> xr.DataArray:
    """It has 100 ms of relief."""
    survey = tfvol.open(source)
    down, across = (
        survey[axis].copy(data=np.linspace(-1, 1, survey.sizes[axis])) for axis in survey.amplitude.dims[:2]
    )
    return (middle_ms + 30 * down + 20 * np.sin(4 * across)).reset_coords(drop=True).rename("top")


def _row(source: Path, method: str) -> list[str]:
    top, store = dipping_horizon(source, 2400), source.with_name(f"{method}.zarr")
    settings = {"method": method, "frequencies": FREQUENCIES}

    def on_demand():
        return tfvol.horizon_slice(source, top, **settings)

    def full():
        tfvol.decompose(source, store, workers=0, progress=False, overwrite=True, **settings)
        return tfvol.horizon_slice(store, top)

    tfvol.transform(np.ones(CUBE.samples), dt_ms=4, **settings)
    on_demand()
    found = []
    for task in (full, on_demand):
        began = np.array([time.perf_counter(), time.process_time()])
        found.append((task().amplitude.values, [time.perf_counter(), time.process_time()] - began))
    (expected, slow), (actual, quick) = found
    return [
        f"`{method}`",
        *(f"{seconds[0]:.2f}" for seconds in (slow, quick)),
        *(f"{ratio:.1f}x" for ratio in slow / quick),
        f"{100 * np.abs(actual - expected).max() / expected.max():.2g} %",
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="tfvol-bench-") as folder:
        plain, copy = CUBE.to_zarr(Path(folder, "plain.zarr")), Path(folder, "survey.zarr")
        tfvol.ingest(plain, copy, workers=0, progress=False)
        header = ["Method", "Full run, s", "On demand, s", "Ratio", "In CPU time", "Largest error ÷ peak"]
        print(f"{CUBE}\n\n{table(header, [_row(copy, method) for method in ('fsst', 'cwt', 'lmsswt')])}")
