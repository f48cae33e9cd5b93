"""Which worker has the most room, at a cost that does not grow with their number."""

from collections import OrderedDict
from collections.abc import Iterable
from typing import Generic, TypeVar

Worker = TypeVar("Worker")


class Loads(Generic[Worker]):
    """Each worker holds up to `slots` batches."""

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
