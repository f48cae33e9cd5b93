"""The driver's own costs: planning and resuming 100,000 blocks, and handing blocks to Ray actors."""

import os
import tempfile
import time
from pathlib import Path
from unittest import mock

import tfvol
from benchmarks import commands
from benchmarks.common import table
from benchmarks.cubes import SIDE, Cube
from benchmarks.pace import FREQUENCIES, Pace
from tfvol.engine.progress import Progress
from tfvol.engine.scheduler import Scheduler
from tfvol.engine.tasks import Task
from tfvol.jobs.job import Workers
from tfvol.jobs.plan import Plan, make_plan
from tfvol.stores.ledger import BLOCKS

_HANDED_OUT = 10_000


def record_all_but_one(plan: Plan) -> None:
    """The ledger of a run that was killed at its last block."""
    output = plan.outputs[0]
    with mock.patch.object(os, "fsync"):
        output.store.begin()
        output.store.ledger.write("source", 0, {"stamp": plan.source.stamp()})
        record = {"objects": {f"amplitude/c/{layer}/0/0/0": 2**31 for layer in range(8)}}
        for block in range(len(output.blocks) - 1):
            output.store.ledger.write(BLOCKS, block, record | {"missing_traces": 0, "nonfinite_samples": 0})


def blocks_a_second(plan: Plan) -> float:
    """Of the driver's CPU time, with tasks that find nothing to do. On a cluster it has a core to itself."""
    from tfvol.cluster.ray_executor import RayExecutor

    executor = RayExecutor(plan, Workers(min=2, max=2))
    try:
        scheduler = Scheduler(executor, None, lambda: None, str)
        for count in (100, _HANDED_OUT):  # the first starts the actors
            began, tasks = time.process_time(), [Task("none", n, (0,), recheck=True) for n in range(count)]
            assert not scheduler.run(tasks, b"", Progress("", count, 0, shown=False), later=2)
        return _HANDED_OUT / (time.process_time() - began)
    finally:
        executor.close()


def main(folder: Path) -> None:
    cube = Cube(250, 400, 64)
    source, store = cube.to_zarr(folder / "survey.zarr", (1, 1, cube.samples)), folder / "out.zarr"
    section = {"store": store, "method": "stft", "frequencies": FREQUENCIES}
    words = ("decompose", source, store, *commands.method_flags("stft"), "--block=1,1", "--workers=0")
    planning = min(commands.tfvol(*words, "--dry-run").seconds for _ in range(2))
    plan = make_plan(tfvol.Job(source=source, decompose=section, block=(1, 1)), overwrite=False)
    record_all_but_one(plan)
    resumed = commands.tfvol(*words)
    assert resumed.summary["blocks_resumed"] == cube.traces - 1

    rate = blocks_a_second(plan)
    rows = [
        (f"`--dry-run` of {cube.traces:,} blocks, the whole command", f"{planning:.1f} s"),
        ("Resuming them and finishing the last, the whole command", f"{resumed.seconds:.1f} s"),
        ("The driver's peak memory in that", f"{resumed.driver_bytes // commands.MIB} MiB"),
        ("Blocks handed out in a second of the driver's CPU", f"{rate:,.0f}"),
    ]
    for method in ("stft", "lmsswt"):
        workers = rate * SIDE**2 / Pace(method).rate
        rows.append((f"Workers that this feeds with `{method}` kernels, projected", f"{workers:,.0f}"))
    print(table(["What", "Value"], rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="tfvol-bench-") as name:
        main(Path(name))
