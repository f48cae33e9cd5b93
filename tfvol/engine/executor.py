"""The seam between the scheduler and whatever runs its tasks, and the executor that needs no Ray."""

import queue
from abc import ABC, abstractmethod
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from threadpoolctl import threadpool_limits

from tfvol.engine.block_worker import BlockWorker
from tfvol.engine.tasks import Outcome, Task
from tfvol.jobs.plan import Plan


class Executor(ABC):
    workers = 1  # that are ready

    def __init__(self) -> None:
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    @abstractmethod
    def offer(self, task: Task, fitted: bytes, waiting: int, seconds: float) -> bool:
        """Start `task`, with that long to finish, if a worker has room. `waiting` tasks include it."""

    @abstractmethod
    def collect(self, seconds: float) -> list[tuple[Task, Outcome]]:
        """The tasks that have ended. Waits up to `seconds` for the first."""

    @abstractmethod
    def close(self) -> None: ...

    def resize(self, backlog: int) -> None:  # noqa: B027
        """Ask for workers, or release them, to suit the tasks that are not yet done."""

    def waiting_for(self) -> str | None:
        """Why no task can start, if none can."""
        return None

    def count(self, outcome: Outcome) -> None:  # noqa: B027
        """For monitoring."""

    def _take_finished(self, seconds: float) -> list[Future[Any]]:
        finished = []
        with suppress(queue.Empty):
            finished.append(self._finished.get(timeout=seconds))
            while True:
                finished.append(self._finished.get_nowait())
        return finished


class LocalExecutor(Executor):
    """One worker, in this process. A thread cannot be killed, so a hung block is waited for."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._worker, self._slots = BlockWorker(plan), plan.in_flight
        self._threads, self._limits = ThreadPoolExecutor(plan.in_flight), threadpool_limits(1)
        self._running: dict[Future[Outcome], Task] = {}

    def offer(self, task: Task, fitted: bytes, waiting: int, seconds: float) -> bool:
        if len(self._running) == self._slots:
            return False
        future = self._threads.submit(self._worker.run, task, fitted)
        self._running[future] = task
        future.add_done_callback(self._finished.put)
        return True

    def collect(self, seconds: float) -> list[tuple[Task, Outcome]]:
        return [(self._running.pop(future), future.result()) for future in self._take_finished(seconds)]

    def close(self) -> None:
        self._worker.writer.stopping.set()
        self._threads.shutdown()
        self._worker.writer.close()
        self._limits.restore_original_limits()
