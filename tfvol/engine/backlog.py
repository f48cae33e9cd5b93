"""The tasks of a stage that are still to do, and which of them go out together."""

import heapq
import time
from collections import Counter, deque
from collections.abc import Sequence

from tfvol.engine.tasks import Batch, Task

LONGEST_BATCH = 128  # tasks


class Backlog:
    """A task that has met trouble goes first and alone, so that further trouble is known to be its own."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.left, self.tries = len(tasks), Counter[tuple[Task, str]]()  # `left` includes those under way
        self._fresh, self._alone, self._doubtful = deque(tasks), deque[Task](), set[Task]()
        self._paused: list[tuple[float, Task]] = []
        self._pace = float("inf")  # the seconds of a task, in the latest batch

    @property
    def waiting(self) -> int:
        return len(self._fresh) + len(self._alone)

    def take(self, most: int, seconds: float, timeout_s: float) -> Batch:
        """Up to `most` tasks, that should take about `seconds` together."""
        if self._alone:
            task = self._alone.popleft()
            return Batch([task], timeout_s * 2 ** self.tries[task, "hung"], doubtful=task in self._doubtful)
        count = max(min(most, int(seconds / self._pace), LONGEST_BATCH, len(self._fresh)), 1)
        return Batch([self._fresh.popleft() for _ in range(count)], timeout_s, seconds if count > 1 else 0.0)

    def finish(self, batch: Batch, seconds: Sequence[float]) -> None:
        """The first tasks of a batch are done, and took this long each."""
        self.left -= len(seconds)
        if not batch.doubtful:  # that may only have been looked up
            self._pace = max(sum(seconds) / len(seconds), 1e-6)

    def give_up(self) -> None:
        self.left -= 1

    def put_back(self, tasks: Sequence[Task]) -> None:
        """Tasks that were not begun."""
        self._fresh.extendleft(reversed(tasks))

    def doubt(self, tasks: Sequence[Task]) -> None:
        """Tasks that may or may not have been done."""
        self._doubtful.update(tasks)
        self._alone.extend(tasks)

    def pause(self, task: Task, seconds: float) -> None:
        heapq.heappush(self._paused, (time.monotonic() + seconds, task))

    def wake(self) -> None:
        while self._paused and self._paused[0][0] <= time.monotonic():
            self._alone.appendleft(heapq.heappop(self._paused)[1])
