"""A worker's side of a batch."""

import time
from concurrent.futures import ThreadPoolExecutor
from threading import TIMEOUT_MAX

from tfvol.engine.block_worker import BlockWorker
from tfvol.engine.tasks import HUNG, Answer, Batch, Failure, Outcome, Task


def work_through(
    worker: BlockWorker, batch: Batch, fitted: bytes, threads: ThreadPoolExecutor | None = None
) -> Answer:
    """Stops at a failure, or when the batch's time is up. The driver hands the rest out again.

    With `threads`, a task that overstays is left behind in one of them, and reported as hung.
    """

    def attempt(task: Task) -> Outcome:
        return (batch.doubtful and worker.recall(task)) or worker.run(task, fitted)

    answer: list[tuple[Outcome, float]] = []
    end, patience = time.monotonic() + batch.seconds, min(batch.timeout_s, TIMEOUT_MAX)
    for task in batch.tasks:
        began = time.monotonic()
        try:
            outcome = threads.submit(attempt, task).result(patience) if threads else attempt(task)
        except TimeoutError:  # the task's own come back as failures
            outcome = HUNG
        answer.append((outcome, time.monotonic() - began))
        if isinstance(outcome, Failure) or time.monotonic() >= end:
            break
    return answer
