"""Gives a driver its workers: threads of this process, or Ray actors."""

import logging

from tfvol.cluster.allocation import allocate
from tfvol.engine.calibration import estimate, is_quicker_than, warm_up
from tfvol.engine.driver import Driver, pending_blocks
from tfvol.engine.dry_run import core_seconds
from tfvol.engine.executor import Executor
from tfvol.engine.local_executor import LocalExecutor
from tfvol.errors import RunError, warn
from tfvol.jobs.job import Job, Workers
from tfvol.jobs.plan import Plan
from tfvol.terminal import say

_log = logging.getLogger(__name__)


def driver_for(job: Job, plan: Plan, *, overwrite: bool, progress: bool) -> Driver:
    def start_executor() -> Executor:
        tasks, _ = pending_blocks(plan)

        def seconds(enough: float) -> float:
            try:
                return 0 if is_quicker_than(plan, enough) else core_seconds(plan, tasks, estimate(plan))
            except Exception:  # the blocks meet the same fault, and have their retries
                _log.debug("The job could not be timed.", exc_info=True)
                return 0

        threads, on_ray = allocate(job, plan, len(tasks), seconds)
        _log.info("Running on %s.", f"up to {on_ray.max} Ray workers" if on_ray.max else f"{threads} threads")
        if not on_ray.max:
            return LocalExecutor(plan, threads)
        if not threads:
            return _on_ray(plan, on_ray)
        say("Starting Ray, since this job is long enough to gain from it.", shown=progress)
        try:
            return _on_ray(plan, on_ray)
        except RunError as error:
            warn(f"The job stays in this process, because Ray did not start: {error.__cause__ or error}")
            return LocalExecutor(plan, threads)

    return Driver(job, plan, start_executor, overwrite=overwrite, progress=progress)


def _on_ray(plan: Plan, limits: Workers) -> Executor:
    warm_up(plan)
    from tfvol.cluster.ray_executor import RayExecutor  # importing Ray takes a second

    return RayExecutor(plan, limits)
