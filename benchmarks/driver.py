"""The driver's own costs: planning and resuming 100,000 blocks, handing blocks out, and 10 TB projected."""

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
from tests.support.stand_ins import Fleet, blocks, run_quietly
from tfvol.cluster.ray_executor import RayExecutor, batch_seconds
from tfvol.engine import backlog
from tfvol.engine.scheduler import Scheduler
from tfvol.engine.tasks import Report, Task
from tfvol.jobs.job import Workers
from tfvol.jobs.plan import Plan, make_plan
from tfvol.stores.ledger import BLOCKS

_CALLS = 3000  # to real actors, in one measurement
_FLEET, _SURVEY_BYTES, _TRACE_BYTES = 1000, 10e12, 4000
_METHODS = ("stft", "lmsswt")


def record_all_but_one(plan: Plan) -> None:
    """The ledger of a run that was killed at its last block."""
    output = plan.outputs[0]
    with mock.patch.object(os, "fsync"):
        output.store.begin()
        output.store.ledger.write("source", 0, {"stamp": plan.inputs.stamp()})
        record = {"objects": {f"amplitude/c/{layer}/0/0/0": 2**31 for layer in range(8)}}
        for block in range(len(output.blocks) - 1):
            output.store.ledger.write(BLOCKS, block, record | {"missing_traces": 0, "nonfinite_samples": 0})


def run_length(plan: Plan, traces_a_second: float) -> int:
    """The blocks in a run, for a fleet at that rate. A worker's blocks in flight share its core."""
    seconds = plan.in_flight * SIDE**2 / traces_a_second
    return max(min(int(batch_seconds(_FLEET) / seconds), backlog.LONGEST_BATCH), 1)


def blocks_a_second(plan: Plan, lengths: set[int]) -> dict[int, float]:
    """Of the driver's CPU time, with tasks that find nothing to do. On a cluster it has a core to itself."""
    executor, rates = RayExecutor(plan, Workers(min=2, max=2)), {}
    try:
        scheduler = Scheduler(executor, None, lambda: None, str)
        for length, calls in ((1, 100), *((n, _CALLS // (1 + n // 16)) for n in lengths)):  # first, to start
            tasks = [Task("none", n, (0,), recheck=True) for n in range(length * calls)]
            with mock.patch.object(backlog, "LONGEST_BATCH", length):
                began = time.process_time()
                assert not run_quietly(scheduler, tasks)
                rates[length] = len(tasks) / (time.process_time() - began)
        return rates
    finally:
        executor.close()


def stand_in_microseconds(plan: Plan, workers: int) -> float:
    """For a block that goes out alone, without Ray's call but with the stand-in's own cost."""
    with Fleet(lambda _: (Report(1), 20)).scheduler(plan, workers) as scheduler:
        tasks, began = blocks(30_000), time.process_time()
        assert not run_quietly(scheduler, tasks)
        return 1e6 * (time.process_time() - began) / len(tasks)


def job_rate(source: Path, store: Path, method: str) -> float:
    """Traces a second of one worker that also reads, compresses and writes. The first run loads kernels."""
    settings = {"method": method, "frequencies": FREQUENCIES, "workers": 0, "progress": False}
    tfvol.decompose(source, store, select={"inline": "1:1"}, overwrite=True, **settings)
    summary = tfvol.decompose(source, store, overwrite=True, **settings)
    return summary["traces"] / summary["seconds"]


def projection(name: str, rate: float, length: int, handed_out: float, serial_s: float) -> list[object]:
    """`serial_s` is what the driver alone spends on a block, to plan and to finish."""
    traces = _SURVEY_BYTES / _TRACE_BYTES
    count, core_s = traces / SIDE**2, traces / rate
    minutes = (max(core_s / _FLEET, count / handed_out) + count * serial_s) / 60
    fed = handed_out * SIDE**2 / rate
    return [
        name,
        f"{rate:,.0f}",
        length,
        *(f"{n:,.0f}" for n in (handed_out, fed, core_s / 3600)),
        f"{minutes:.1f}",
    ]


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

    small = Cube(2 * SIDE, 2 * SIDE).to_zarr(folder / "small.zarr")
    rates = {f"`{method}` kernels": Pace(method).rate for method in _METHODS}
    rates |= {f"`{method}`, whole job": job_rate(small, folder / "job.zarr", method) for method in _METHODS}
    lengths = {name: run_length(plan, rate) for name, rate in rates.items()}
    handed_out = blocks_a_second(plan, {1, *lengths.values()})
    few, many = (stand_in_microseconds(plan, workers) for workers in (20, 2000))
    rows = [
        (f"`--dry-run` of {cube.traces:,} blocks, the whole command", f"{planning:.1f} s"),
        ("Resuming them and finishing the last, the whole command", f"{resumed.seconds:.1f} s"),
        ("The driver's peak memory in that", f"{resumed.driver_bytes // commands.MIB} MiB"),
        ("Blocks handed out one by one in a second of the driver's CPU", f"{handed_out[1]:,.0f}"),
        ("Its CPU for such a block without Ray, with 20 and 2,000 stand-ins", f"{few:.0f} and {many:.0f} µs"),
    ]
    print(table(["What", "Value"], rows))

    header = ["At the rate of", "Traces/s", "Blocks in a run", "Blocks/s of the driver's CPU", "Workers fed"]
    header += ["Core-hours for 10 TB", f"Minutes on {_FLEET:,} workers"]
    serial_s = resumed.seconds / cube.traces
    projected = (projection(n, rates[n], lengths[n], handed_out[lengths[n]], serial_s) for n in rates)
    print(table(header, projected))
    print(
        f"The last three columns are projections. They assume 10 TB of float32 traces of 1,000 samples, none "
        f"missing; {len(FREQUENCIES)} frequencies; blocks of {SIDE} × {SIDE} traces; cores like these; and "
        f"storage that keeps up. The runs are as long as {_FLEET:,} workers would get, and went to two real "
        "actors. The minutes include planning and finishing, scaled from the resume above, on local disk. "
        "They leave out the start of the nodes, and the shorter runs at the job's two ends.\n"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="tfvol-bench-") as name:
        main(Path(name))
