"""Hands tasks to an executor until each is done or has failed too often."""

import heapq
import random
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence

from tfvol.engine.executor import Executor
from tfvol.engine.progress import Progress
from tfvol.engine.tasks import Failure, Report, Task
from tfvol.errors import RunError

# For each kind of failure: the tries that a block gets, and the first pause in seconds, which then doubles.
RETRIES = {"error": (3, 0.5), "passing": (7, 2.0), "hung": (3, 0.0), "lost": (8, 0.0)}
_HOPELESS = 50  # blocks given up in a row, with none done between
_FIRST_TIMEOUT_S, _LEAST_TIMEOUT_S, _TIMEOUT_FACTOR = 1800.0, 300.0, 10
_POLL_S = 0.25


class Scheduler:
    """`check` is called often, and may raise to stop the run. `name` gives a task's line numbers."""

    def __init__(
        self,
        executor: Executor,
        timeout_s: float | None,
        check: Callable[[], None],
        name: Callable[[Task], str],
    ) -> None:
        self._executor, self._timeout_s, self._check, self._name = executor, timeout_s, check, name
        self.totals = Counter[str]()

    def run(
        self, tasks: Sequence[Task], fitted: bytes, progress: Progress, later: int = 0
    ) -> dict[Task, Failure]:
        """Returns the tasks that were given up. `later` tasks will follow, so workers are kept for them."""
        waiting, paused, started = deque(tasks), list[tuple[float, Task]](), dict[Task, float]()
        tries, failed = Counter[tuple[Task, str]](), dict[Task, Failure]()
        slowest, in_a_row = 0.0, 0
        while (waiting or paused or started) and in_a_row < _HOPELESS:
            self._check()
            while paused and paused[0][0] <= time.monotonic():
                waiting.appendleft(heapq.heappop(paused)[1])
            self._executor.resize(len(waiting) + len(paused) + len(started) + later)
            usual = self._timeout_s or (
                max(_LEAST_TIMEOUT_S, _TIMEOUT_FACTOR * slowest) if slowest else _FIRST_TIMEOUT_S
            )
            while waiting and self._executor.offer(
                waiting[0], fitted, len(waiting), usual * 2 ** tries[waiting[0], "hung"]
            ):
                started[waiting.popleft()] = time.monotonic()

            for task, outcome in self._executor.collect(_POLL_S):
                seconds = time.monotonic() - started.pop(task)
                self._executor.count(outcome)
                if isinstance(outcome, Report):
                    slowest, in_a_row = max(slowest, seconds), 0
                    self.totals.update(outcome._asdict())
                    progress.advance(outcome.traces, seconds)
                    continue
                if outcome.kind not in RETRIES:
                    raise StopError(outcome)
                tries[task, outcome.kind] += 1
                count, (most, pause) = tries[task, outcome.kind], RETRIES[outcome.kind]
                if count >= most:
                    failed[task], in_a_row = outcome, in_a_row + 1
                else:
                    self.totals["blocks_lost" if outcome.kind == "lost" else "retries"] += 1
                    heapq.heappush(
                        paused, (time.monotonic() + pause * 2**count * random.uniform(0.25, 0.5), task)
                    )
                verdict = "Giving up" if task in failed else "Trying again"
                progress.say(f"{self._name(task)}: {outcome.message}. {verdict}.")
            progress.show(self._executor.workers, self._executor.waiting_for())
        return failed


class StopError(RunError):
    """A failure that no retry can mend."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.message)
        self.kind = failure.kind
