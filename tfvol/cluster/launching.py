"""Gives a driver its workers: threads of this process, Ray actors, or first the one and then the other."""

from tfvol.cluster.moving_executor import MovingExecutor
from tfvol.cluster.scaling import crew_for
from tfvol.engine.calibration import warm_up
from tfvol.engine.driver import Driver
from tfvol.engine.executor import Executor
from tfvol.engine.local_executor import LocalExecutor
from tfvol.engine.progress import say
from tfvol.jobs.job import Job, Workers
from tfvol.jobs.plan import Plan


def driver_for(job: Job, plan: Plan, *, overwrite: bool, progress: bool) -> Driver:
    def start_executor() -> Executor:
        crew = crew_for(job, plan)

        def move_to_ray() -> Executor:
            if progress:
                say("Starting Ray for the rest of the job, which is long enough to gain from it.")
            return _on_ray(plan, crew.on_ray)

        if not crew.here:
            return _on_ray(plan, crew.on_ray)
        return MovingExecutor(plan, crew, move_to_ray) if crew.on_ray.max else LocalExecutor(plan, crew.here)

    return Driver(job, plan, start_executor, overwrite=overwrite, progress=progress)


def _on_ray(plan: Plan, limits: Workers) -> Executor:
    warm_up(plan)
    from tfvol.cluster.ray_executor import RayExecutor  # importing Ray takes a second

    return RayExecutor(plan, limits)
