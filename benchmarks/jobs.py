"""Whole jobs from Zarr to Zarr on local disk, beside their kernels alone and beside plain copying."""

import os
import shutil
import time
from functools import partial
from itertools import product
from pathlib import Path
from statistics import mean

import zarr

import tfvol
from benchmarks import commands
from benchmarks.commands import FREQUENCIES, MIB, method_flags
from benchmarks.common import table
from benchmarks.cubes import COMPRESSOR, DT_MS, SIDE, Cube, workspace

_KERNEL_SECONDS = 8


def kernel_rate(cube: Cube, method: str) -> float:
    """Kept up for a while, as a job's is."""
    traces = next(cube.slabs(2))[1].reshape(-1, cube.samples)[:512]
    transform = partial(tfvol.transform, traces, dt_ms=DT_MS, method=method, frequencies=FREQUENCIES)
    transform()
    began, done = time.perf_counter(), 0
    while (seconds := time.perf_counter() - began) < _KERNEL_SECONDS:
        done += len(transform())
    return done / seconds


def copy_seconds(source: Path, store: Path, layers: int) -> float:
    """zarr's fastest form: one unsharded chunk to a block, tfvol's compressor, and one sync at the end."""
    os.sync()
    began, samples = time.perf_counter(), zarr.open_array(source / "amplitude")
    shape, chunks = (layers, *samples.shape), (1, *samples.chunks)
    copy = zarr.create_array(store, shape=shape, chunks=chunks, dtype="f4", compressors=COMPRESSOR)
    for row, column in product(range(0, shape[1], SIDE), range(0, shape[2], SIDE)):
        block = samples[row : row + SIDE, column : column + SIDE]
        for layer in range(layers):
            copy[layer, row : row + SIDE, column : column + SIDE] = block
    os.sync()
    seconds = time.perf_counter() - began
    shutil.rmtree(store)
    return seconds


def main(cube: Cube, folder: Path) -> None:
    source, store = cube.to_zarr(folder / "survey.zarr"), folder / "out.zarr"
    jobs = {name: ("decompose", source, store, *method_flags(name)) for name in ("lmsswt", "stft")}
    jobs["compensation"] = ("compensate", source, store)
    rows, net, runs, start_ups, kernel_rates, copying = [], {}, {}, {}, [], {}
    for name, workers in [("lmsswt", 1), ("lmsswt", 2), ("stft", 1), ("compensation", 1)]:
        words = (*jobs[name], f"--workers={workers}")
        start_up = start_ups[name, workers] = commands.start_up_seconds(*words)
        # A machine's speed drifts, so what a job is compared with is measured next to it.
        estimate = 3600 * commands.tfvol(*words, "--dry-run").summary["core_hours"]
        if name == "lmsswt":
            kernel_rates.append(kernel_rate(cube, name))
        run = runs[name, workers] = commands.job(*words)
        if name != "lmsswt":
            copying[name] = copy_seconds(source, store, len(FREQUENCIES) if name == "stft" else 1)
        seconds = net[name, workers] = run.seconds - start_up
        rates = f"{seconds:.1f}", f"{cube.traces / seconds:,.0f}", f"{estimate / (seconds * workers):.2f}"
        rows.append(
            [name, workers, f"{start_up:.1f}", *rates, run.worker_bytes // MIB, run.driver_bytes // MIB]
        )
    header = [
        "Job",
        "Workers",
        "Start-up, s",
        "Work, s",
        "Traces/s",
        "Dry run ÷ real",
        "Worker, MiB",
        "Driver, MiB",
    ]
    print(f"Cube: {cube}. The `lmsswt` kernel alone: {mean(kernel_rates):,.0f} traces/s.\n")
    print(table(header, rows))

    tenth = f"--select=inline=1:{cube.inlines // 5},crossline=1:{cube.crosslines // 2}"
    small, large = commands.job(*jobs["lmsswt"], "--workers=2", tenth), runs["lmsswt", 2]
    times = large.summary["traces"] / small.summary["traces"]
    ratios = {
        "`lmsswt` job ÷ kernel alone, rate": cube.traces / net["lmsswt", 1] / mean(kernel_rates),
        "Two workers ÷ one, rate": net["lmsswt", 1] / net["lmsswt", 2],
        "`stft` job ÷ copying, time": net["stft", 1] / copying["stft"],
        "Compensation job ÷ copying, time": net["compensation", 1] / copying["compensation"],
        f"{times:.1f} times the traces: time of the work": net["lmsswt", 2]
        / (small.seconds - start_ups["lmsswt", 2]),
        f"{times:.1f} times the traces: peak memory of all processes": large.total_bytes / small.total_bytes,
    }
    print(table(["Ratio", "Value"], [(name, f"{value:.2f}") for name, value in ratios.items()]))
    terabyte = 1e12 / cube.bytes / 3600
    hours = [(name, f"{net[name, 1] * terabyte:.1f}") for name in jobs]
    print(table(["Job", "Core-hours for 1 TB, projected"], hours))


if __name__ == "__main__":
    with workspace(__doc__) as (cube, folder):
        main(cube, folder)
