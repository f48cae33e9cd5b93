"""The seam between the scheduler and whatever runs its tasks."""

import queue
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Generic, TypeVar

from tfvol.engine.tasks import Answer, Batch, Outcome

Worker = TypeVar("Worker")


class Executor(ABC):
    workers = 0  # that are ready
    batch_s = 0.0  # that a batch should take, so that the driver keeps up

    def __init__(self) -> None:
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    @abstractmethod
    def room(self, waiting: int) -> int:
        """The most tasks, of those waiting, that the next batch may hold. 0 while no worker has room."""

    @abstractmethod
    def start(self, batch: Batch, payload: bytes) -> None:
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


class Loads(Generic[Worker]):
    """Which worker has the most room, at a cost that does not grow with their number. Each has `slots`."""

    def __init__(self, slots: int) -> None:
        self._load: dict[Worker, int] = {}
        # A plain dict is slow to find its first key after many deletions.
        self._with_load = [OrderedDict[Worker, None]() for _ in range(slots + 1)]

    def add(self, worker: Worker, load: int = 0) -> None:
        self._load[worker], self._with_load[load][worker] = load, None

    def remove(self, worker: Worker) -> int:
        """Returns its load."""
        load = self._load.pop(worker)
        del self._with_load[load][worker]
        return load

    def idle(self) -> Iterable[Worker]:
        return self._with_load[0]

    def freest(self, waiting: int) -> Worker | None:
        """The last tasks are not queued behind others: another worker may come free first."""
        open_loads = self._with_load[: -1 if waiting >= len(self._load) else 1]
        return next((next(iter(workers)) for workers in open_loads if workers), None)

    def take(self) -> Worker:
        """The freest, which then holds one more."""
        worker = next(next(iter(workers)) for workers in self._with_load if workers)
        self.add(worker, self.remove(worker) + 1)
        return worker

    def release(self, worker: Worker) -> None:
        self.add(worker, self.remove(worker) - 1)
