"""How many workers a job gets when it does not say."""

import os
import sys

from tfvol.jobs.job import Job, Workers
from tfvol.jobs.plan import Plan
from tfvol.machine import free_memory, usable_cores

_ON_A_CLUSTER = 16
_RAY_BYTES = 768 * 2**20
_WORTH_RAY = 50_000_000  # samples; fewer are done before Ray has started


def cluster_address() -> str | None:
    """RAY_ADDRESS, which Ray sets for a submitted job. An http address there is for the Jobs client alone."""
    address = os.environ.get("RAY_ADDRESS")
    return address if address and address != "local" and not address.startswith("http") else None


def worker_range(job: Job, plan: Plan) -> Workers:
    if job.workers is not None:
        return job.workers
    if cluster_address() or ("ray" in sys.modules and sys.modules["ray"].is_initialized()):
        return Workers(max=_ON_A_CLUSTER)
    samples = plan.outputs[0].operation.region.traces * plan.source.geometry.samples
    if samples < _WORTH_RAY or list(job.sections) == ["ingest"]:
        return Workers(max=0)
    # Ray needs memory of its own, which a small container may not have beside one worker.
    return Workers(max=local_limit(plan) if free_memory() > _RAY_BYTES + plan.peak_bytes else 0)


def local_limit(plan: Plan) -> int:
    """The workers that this machine's cores and free memory can carry."""
    return max(min(usable_cores(), (free_memory() - _RAY_BYTES) // plan.peak_bytes), 1)
