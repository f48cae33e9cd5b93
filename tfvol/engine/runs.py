"""A worker's side of a run."""

import time
from concurrent.futures import ThreadPoolExecutor
from threading import TIMEOUT_MAX

from tfvol.engine.block_worker import BlockWorker
from tfvol.engine.tasks import HUNG, Answer, Failure, Outcome, Run, Task


def work_through(
    worker: BlockWorker, run: Run, fitted: bytes, threads: ThreadPoolExecutor | None = None
) -> Answer:
    """Stops at a failure, or when the run's time is up. The driver hands the rest out again.

    With `threads`, a task that overstays is left behind in one of them, and reported as hung.
    """

    def attempt(task: Task) -> Outcome:
        return (run.doubtful and worker.recall(task)) or worker.run(task, fitted)

    answer: list[tuple[Outcome, float]] = []
    end, patience = time.monotonic() + run.seconds, min(run.timeout_s, TIMEOUT_MAX)
    for task in run.tasks:
        began = time.monotonic()
        try:
            outcome = threads.submit(attempt, task).result(patience) if threads else attempt(task)
        except TimeoutError:  # the task's own come back as failures
            outcome = HUNG
        answer.append((outcome, time.monotonic() - began))
        if isinstance(outcome, Failure) or time.monotonic() >= end:
            break
    return answer
