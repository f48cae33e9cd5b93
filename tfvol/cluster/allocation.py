"""Where a job runs, and with how many workers. That is chosen once, before it starts."""

import math
import os
import sys
from collections.abc import Callable
from typing import NamedTuple

import cloudpickle

from tfvol.errors import InputError
from tfvol.jobs.job import Job, Workers
from tfvol.jobs.plan import Plan
from tfvol.machine import free_memory, usable_cores

_ON_A_CLUSTER = 16
_RAY_BYTES = 768 * 2**20
_RAY_START_S = 12.0  # until its workers are at full speed, and to stop it
_FOR_SAFETY = 1.02  # times as long may a job take, to have hung and crashed workers replaced
_SAMPLES_FOR_A_WORKER = 2**18  # fewer take less time than setting one up
_WORTH_A_TIMEOUT = 50_000_000  # samples
_NO_RAY = Workers(max=0)


class Allocation(NamedTuple):
    threads: int  # with workers on Ray too, these serve only if Ray does not start
    on_ray: Workers


def cluster_address() -> str | None:
    """RAY_ADDRESS, which Ray sets for a submitted job. An http address there is for the Jobs client alone."""
    address = os.environ.get("RAY_ADDRESS")
    return address if address and address != "local" and not address.startswith("http") else None


def needs_ray(job: Job, plan: Plan) -> bool:
    """Whether the job asks for Ray, or there is one for it to join. A Dataset stays where it is."""
    if job.workers is not None:
        return job.workers.max > 0
    is_there = cluster_address() or ("ray" in sys.modules and sys.modules["ray"].is_initialized())
    return bool(is_there) and not _reads_dataset(plan)


def allocate(job: Job, plan: Plan, blocks: int, core_seconds: Callable[[float], float]) -> Allocation:
    """`core_seconds(enough)` estimates the `blocks` that are still to do, or gives 0 if under `enough`."""
    if needs_ray(job, plan):
        return Allocation(0, job.workers or Workers(max=_ON_A_CLUSTER))
    if job.workers is not None:
        return Allocation(1, job.workers)
    samples = plan.inputs.region.traces * plan.inputs.geometry.samples
    threads = max(min(usable_cores(), free_memory() // plan.peak_bytes, samples // _SAMPLES_FOR_A_WORKER), 1)
    limits, on_ray = {output.step.spec.limited_by for output in plan.outputs}, Workers(max=local_limit(plan))
    # Ray needs memory of its own, which a small container may not have beside one worker.
    if limits == {"storage"} or _reads_dataset(plan) or free_memory() <= _RAY_BYTES + plan.peak_bytes:
        return Allocation(threads, _NO_RAY)
    needs_timeout = job.block_timeout_s and samples >= _WORTH_A_TIMEOUT  # only a process can be ended
    cores = 1 if "python" in limits else min(threads, blocks)
    enough = break_even_s(cores, min(on_ray.max, blocks)) if blocks > 1 else math.inf
    pays = needs_timeout or (enough < math.inf and core_seconds(enough) >= enough)
    return Allocation(threads, on_ray if pays and _can_be_sent(plan) else _NO_RAY)


def break_even_s(cores: int, ray_workers: int) -> float:
    """The core-seconds from which a private Ray repays its start, beside threads that fill `cores`."""
    saved = _FOR_SAFETY / cores - 1 / ray_workers
    return _RAY_START_S / saved if saved > 0 else math.inf


def local_limit(plan: Plan) -> int:
    """The Ray workers that this machine's cores and free memory can carry."""
    return max(min(usable_cores(), (free_memory() - _RAY_BYTES) // plan.peak_bytes), 1)


def pickled(plan: Plan) -> bytes:
    try:
        return cloudpickle.dumps(plan)
    except Exception as error:
        raise InputError(
            f"The job cannot be sent to a worker ({type(error).__name__}: {error}). If a function uses an "
            "open file, a lock or a connection, make that inside the function. Or run here, with workers: 0."
        ) from None


def _can_be_sent(plan: Plan) -> bool:
    try:
        return bool(pickled(plan))
    except InputError:
        return False


def _reads_dataset(plan: Plan) -> bool:
    return any(volume.location is None for volume in plan.inputs.volumes.values())
