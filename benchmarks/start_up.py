"""How long the command takes to answer, and a job to compile its kernels or load them from the cache."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import table
from benchmarks.cubes import Cube
from tests.support.processes import TFVOL

_FIRST_TRACES = """
import json, sys, time, tfvol
from tfvol.jobs.plan import make_plan
from tfvol.engine.calibration import warm_up
plan = make_plan(tfvol.Job(source=sys.argv[1], **json.loads(sys.argv[2])), overwrite=False)
began = time.perf_counter()
warm_up(plan)
print(time.perf_counter() - began)
"""


def help_seconds() -> float:
    began = time.perf_counter()
    subprocess.run([*TFVOL, "--help"], check=True, capture_output=True)
    return time.perf_counter() - began


def main(folder: Path) -> None:
    source, store = Cube(2, 2).to_zarr(folder / "survey.zarr"), str(folder / "out.zarr")
    jobs = {
        f"`{method}`": {"decompose": {"store": store, "method": method, "frequencies": [20, 30]}}
        for method in ("stft", "fsst", "lmsswt")
    }
    jobs["Compensation"] = {"compensate": {"store": store}}
    rows = []
    for number, (name, job) in enumerate(jobs.items()):
        command = [sys.executable, "-c", _FIRST_TRACES, str(source), json.dumps(job)]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / f"cache-{number}")}
        cold, warm = (float(subprocess.check_output(command, env=environment)) for _ in range(2))
        rows.append([name, f"{cold:.1f}", f"{warm:.1f}"])
    print(table(["Job", "Compiling, s", "Loading from the cache, s"], rows))
    print(f"`tfvol --help`: {min(help_seconds() for _ in range(5)):.2f} s.\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="tfvol-bench-") as name:
        main(Path(name))
