"""Gives a driver its workers: one in this process, or Ray actors."""

from tfvol.cluster.scaling import worker_range
from tfvol.engine.driver import Driver
from tfvol.engine.executor import Executor
from tfvol.engine.local_executor import LocalExecutor
from tfvol.engine.rehearsal import warm_up
from tfvol.jobs.job import Job
from tfvol.jobs.plan import Plan


def driver_for(job: Job, plan: Plan, *, overwrite: bool, progress: bool) -> Driver:
    def start_executor() -> Executor:
        limits = worker_range(job, plan)
        if limits.max == 0:
            return LocalExecutor(plan)
        warm_up(plan)
        from tfvol.cluster.ray_executor import RayExecutor  # importing Ray takes a second

        return RayExecutor(plan, limits)

    return Driver(job, plan, start_executor, overwrite=overwrite, progress=progress)
