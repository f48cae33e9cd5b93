"""Every speed and memory figure, as Markdown. Each part has a process to itself."""

import os
import subprocess
import sys

PARTS = (
    "transforms",
    "threads",
    "sizes",
    "sparse_speed",
    "geology",
    "compensation_speed",
    "jobs",
    "small_jobs",
    "object_store",
    "memory",
    "ingest",
    "reading",
    "horizons",
    "on_demand",
    "viewer",
    "driver",
    "start_up",
)
_ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(f"## {part}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{part}"], env=os.environ | _ONE_CORE, check=True)
