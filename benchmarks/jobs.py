"""Whole jobs from Zarr to Zarr on local disk, beside their kernels alone and beside plain copying."""

import os
import shutil
import time
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import zarr

from benchmarks import commands
from benchmarks.commands import MIB, Run, method_flags
from benchmarks.common import table
from benchmarks.cubes import COMPRESSOR, SIDE, Cube, workspace
from benchmarks.pace import FREQUENCIES, Pace, two_cores_over_one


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


class Timing(NamedTuple):
    run: Run
    start_up: float
    work: float  # seconds
    estimate: float  # by the dry run, for each worker
    kernel_rate: float  # of `lmsswt` alone, in turns with the job

    @property
    def rate(self) -> float:
        return self.run.summary["traces"] / self.work

    @property
    def share(self) -> float:
        return self.rate / self.kernel_rate


def timed(words: tuple[Any, ...], workers: int, *selection: str) -> Timing:
    words, pace = (*words, f"--workers={workers}"), Pace("lmsswt")
    start_up = commands.start_up_seconds(*words)
    estimate = 3600 * commands.tfvol(*words, *selection, "--dry-run").summary["core_hours"] / workers
    run = commands.job(*words, *selection, pace=pace if "--method=lmsswt" in words else None)
    return Timing(run, start_up, run.seconds - start_up, estimate, pace.rate)


def main(cube: Cube, folder: Path) -> None:
    source, store = cube.to_zarr(folder / "survey.zarr"), folder / "out.zarr"
    lmsswt, stft = (("decompose", source, store, *method_flags(name)) for name in ("lmsswt", "stft"))
    one, two, ceiling = timed(lmsswt, 1), timed(lmsswt, 2), two_cores_over_one("lmsswt")
    tenth = timed(lmsswt, 2, f"--select=inline=1:{cube.inlines // 5},crossline=1:{cube.crosslines // 2}")
    plain, copying_all = timed(stft, 1), copy_seconds(source, store, len(FREQUENCIES))
    compensation, copying_one = timed(("compensate", source, store), 1), copy_seconds(source, store, 1)

    jobs = [
        ("`lmsswt`", 1, one),
        ("`lmsswt`", 2, two),
        ("`stft`", 1, plain),
        ("Compensation", 1, compensation),
    ]
    rows = [
        [
            name,
            workers,
            f"{job.start_up:.1f}",
            f"{job.rate:,.0f}",
            f"{job.estimate / job.work:.2f}",
            job.run.worker_bytes // MIB,
            f"{job.work * workers * 1e12 / cube.bytes / 3600:.1f}",
        ]
        for name, workers, job in jobs
    ]
    header = ["Job", "Workers", "Start-up, s", "Traces/s", "Dry run ÷ real", "Worker's peak, MiB"]
    print(f"Cube: {cube}.\n\n{table([*header, 'Core-hours for 1 TB, projected'], rows)}")
    times = cube.traces / tenth.run.summary["traces"]
    ratios = {
        "`lmsswt` job ÷ its kernel alone, rate": one.share,
        "Two workers ÷ one, rate, each over the kernel's": two.share / one.share,
        "The same, by the clock alone": two.rate / one.rate,
        "Two bare kernels at once ÷ one, rate": ceiling,
        "`stft` job ÷ copying, time": plain.work / copying_all,
        "Compensation job ÷ copying, time": compensation.work / copying_one,
        f"{times:.1f} times the traces: time": two.work / tenth.work,
        f"{times:.1f} times the traces: peak memory of all processes": two.run.total_bytes
        / tenth.run.total_bytes,
    }
    print(table(["Ratio", "Value"], [(name, f"{value:.2f}") for name, value in ratios.items()]))


if __name__ == "__main__":
    with workspace(__doc__) as (cube, folder):
        main(cube, folder)
