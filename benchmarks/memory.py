"""A worker's peak memory in the hardest usual cases, on traces of 3,000 samples in chunks of 128 × 128."""

import tempfile
from pathlib import Path

import numpy as np

import tfvol
from benchmarks import commands
from benchmarks.commands import MIB
from benchmarks.common import table
from benchmarks.cubes import Cube


def as_q(cube):
    return 80 + 40 * np.sin(cube.inline / 30) * np.sin(cube.time / 1200) + 0 * cube


if __name__ == "__main__":
    cube, rows = Cube(128, 256, 3000), []
    with tempfile.TemporaryDirectory(prefix="tfvol-bench-") as name:
        source, q = cube.to_zarr(Path(name, "survey.zarr"), (128, 128, 128)), Path(name, "q.zarr")
        tfvol.apply(lambda own: as_q(own).transpose(*own.dims), source, q, workers=0, progress=False)
        jobs = {
            "`fsst` at 50 frequencies": ("decompose", "--frequencies=6:55:1"),
            "Compensation with a Q volume": ("compensate", f"--q={q}", "--phase=minimum"),
            "Compensation with `pool=16`": ("compensate", "--pool=16"),
        }
        for number, (label, (command, *flags)) in enumerate(jobs.items()):
            words = (command, source, Path(name, f"{number}.zarr"), *flags, "--workers=1")
            planned, run = commands.tfvol(*words, "--dry-run").summary, commands.job(*words)
            rows.append(
                [label, f"{planned['output_bytes'] / 1e9:.1f}", planned["memory_mb"], run.worker_bytes // MIB]
            )
    print(
        f"Cube: {cube}.\n\n{table(['Job', 'Output, GB', 'Planned for a worker, MiB', 'Its peak, MiB'], rows)}"
    )
