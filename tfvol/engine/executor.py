"""The seam between the scheduler and whatever runs its tasks."""

import queue
from abc import ABC, abstractmethod
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from tfvol.engine.tasks import Answer, Batch, Outcome


class Executor(ABC):
    workers = 0  # that are ready
    batch_s = 0.0  # that a batch should take, so that the driver keeps up

    def __init__(self) -> None:
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    @abstractmethod
    def room(self, waiting: int) -> int:
        """The most tasks, of those waiting, that the next batch may hold. 0 while no worker has room."""

    @abstractmethod
    def start(self, batch: Batch, fitted: bytes) -> None:
        """Call only when there is room."""

    @abstractmethod
    def collect(self, seconds: float) -> list[tuple[Batch, Answer]]:
        """The batches that have ended. Waits up to `seconds` for the first."""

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
