"""How many workers a job gets when it does not say, and where they run."""

import os
import sys
from typing import NamedTuple

from tfvol.jobs.job import Job, Workers
from tfvol.jobs.plan import Plan
from tfvol.machine import free_memory, usable_cores

_ON_A_CLUSTER = 16
_RAY_BYTES = 768 * 2**20
_SAMPLES_FOR_A_WORKER = 2**18  # fewer take less time than setting one up
_WORTH_A_TIMEOUT = 50_000_000  # samples


class Crew(NamedTuple):
    """With both kinds, the work starts here, and moves to Ray if that pays."""

    here: int  # workers in this process
    on_ray: Workers


def cluster_address() -> str | None:
    """RAY_ADDRESS, which Ray sets for a submitted job. An http address there is for the Jobs client alone."""
    address = os.environ.get("RAY_ADDRESS")
    return address if address and address != "local" and not address.startswith("http") else None


def crew_for(job: Job, plan: Plan) -> Crew:
    if job.workers is not None:
        return Crew(0 if job.workers.max else 1, job.workers)
    if cluster_address() or ("ray" in sys.modules and sys.modules["ray"].is_initialized()):
        return Crew(0, Workers(max=_ON_A_CLUSTER))
    samples = plan.outputs[0].operation.region.traces * plan.source.geometry.samples
    here = max(min(usable_cores(), free_memory() // plan.peak_bytes, samples // _SAMPLES_FOR_A_WORKER), 1)
    # Ray needs memory of its own, which a small container may not have beside one worker.
    if list(job.sections) == ["ingest"] or free_memory() <= _RAY_BYTES + plan.peak_bytes:
        return Crew(here, Workers(max=0))
    if job.block_timeout_s and samples >= _WORTH_A_TIMEOUT:  # only a process can be ended
        here = 0
    return Crew(here, Workers(max=local_limit(plan)))


def local_limit(plan: Plan) -> int:
    """The Ray workers that this machine's cores and free memory can carry."""
    return max(min(usable_cores(), (free_memory() - _RAY_BYTES) // plan.peak_bytes), 1)
