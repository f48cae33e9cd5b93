"""A worker's peak memory in the hardest usual case: 50 frequencies of 3,000 samples, on 128 × 128 chunks."""

import tempfile
from pathlib import Path

from benchmarks import commands
from benchmarks.commands import MIB
from benchmarks.common import table
from benchmarks.cubes import Cube

if __name__ == "__main__":
    cube = Cube(128, 256, 3000)
    with tempfile.TemporaryDirectory(prefix="tfvol-bench-") as name:
        source = cube.to_zarr(Path(name, "survey.zarr"), (128, 128, 128))
        words = ("decompose", source, Path(name, "out.zarr"), "--frequencies=6:55:1", "--workers=1")
        planned, run = commands.tfvol(*words, "--dry-run").summary, commands.job(*words)
    row = [cube, f"{planned['output_bytes'] / 1e9:.1f}", planned["memory_mb"], run.worker_bytes // MIB]
    print(table(["Cube", "Output, GB", "Planned for a worker, MiB", "Its peak, MiB"], [row]))
