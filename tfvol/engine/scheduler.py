"""Hands tasks to an executor until each is done or has failed too often."""

import random
from collections import Counter
from collections.abc import Callable, Sequence

from tfvol.engine.backlog import Backlog
from tfvol.engine.executor import Executor
from tfvol.engine.progress import Progress
from tfvol.engine.tasks import Answer, Batch, Failure, Outcome, Report, Task
from tfvol.errors import RunError

# For each kind of failure: the tries that a block gets, and the first pause in seconds, which then doubles.
RETRIES = {"error": (3, 0.5), "transient": (7, 2.0), "hung": (3, 0.0), "lost": (8, 0.0)}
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
        self, tasks: Sequence[Task], payload: bytes, progress: Progress, later: int = 0
    ) -> dict[Task, Failure]:
        """Returns the tasks that were given up. `later` tasks will follow, so workers are kept for them."""
        stage, executor = _Stage(tasks, progress, self.totals, self._name), self._executor
        backlog = stage.backlog
        while backlog.left and stage.in_a_row < _HOPELESS:
            self._check()
            backlog.wake()
            executor.resize(backlog.left + later)
            usual = self._timeout_s or (
                max(_LEAST_TIMEOUT_S, _TIMEOUT_FACTOR * stage.slowest) if stage.slowest else _FIRST_TIMEOUT_S
            )
            while backlog.waiting and (most := executor.room(backlog.waiting)):
                executor.start(backlog.take(most, executor.batch_s, usual), payload)
            for batch, answer in executor.collect(_POLL_S):
                for outcome in stage.resolve(batch, answer):
                    executor.count(outcome)
            progress.show(executor.workers, executor.waiting_for())
        return stage.failed


class _Stage:
    """What becomes of the tasks of one stage."""

    def __init__(
        self, tasks: Sequence[Task], progress: Progress, totals: Counter[str], name: Callable[[Task], str]
    ) -> None:
        self.backlog, self.failed = Backlog(tasks), dict[Task, Failure]()
        self.slowest, self.in_a_row = 0.0, 0
        self._progress, self._totals, self._name = progress, totals, name

    def resolve(self, batch: Batch, answer: Answer) -> list[Outcome]:
        """Returns the outcomes that are known."""
        if isinstance(answer, Failure):
            if len(batch.tasks) == 1:
                self._fail(batch.tasks[0], answer)
            else:
                self._doubt(batch, answer)
            return [answer]
        self.backlog.put_back(batch.tasks[len(answer) :])
        reports = [outcome for outcome, _ in answer if isinstance(outcome, Report)]
        if reports:
            seconds = [seconds for _, seconds in answer[: len(reports)]]
            sums = Report(*map(sum, zip(*reports, strict=True)))
            self.slowest, self.in_a_row = max(self.slowest, *seconds), 0
            self.backlog.finish(batch, seconds)
            self._totals.update(sums._asdict())
            self._progress.advance(sums.traces, sum(seconds), len(reports))
        if isinstance(last := answer[-1][0], Failure):  # a batch ends at its first
            self._fail(batch.tasks[len(reports)], last)
        return [outcome for outcome, _ in answer]

    def _doubt(self, batch: Batch, failure: Failure) -> None:
        """One of its tasks was under way. Nothing tells which, so none loses a try."""
        self.backlog.doubt(batch.tasks)
        self._totals["blocks_lost" if failure.kind == "lost" else "retries"] += 1
        self._progress.say(
            f"One of {len(batch.tasks)} blocks from {self._name(batch.tasks[0])} on: {failure.message}. "
            "Trying again those that are not recorded."
        )

    def _fail(self, task: Task, failure: Failure) -> None:
        if failure.kind not in RETRIES:
            raise StopError(failure)
        self.backlog.tries[task, failure.kind] += 1
        count, (most, pause) = self.backlog.tries[task, failure.kind], RETRIES[failure.kind]
        if count >= most:
            self.failed[task], self.in_a_row = failure, self.in_a_row + 1
            self.backlog.give_up()
        else:
            self._totals["blocks_lost" if failure.kind == "lost" else "retries"] += 1
            self.backlog.pause(task, pause * 2**count * random.uniform(0.25, 0.5))
        verdict = "Giving up" if task in self.failed else "Trying again"
        self._progress.say(f"{self._name(task)}: {failure.message}. {verdict}.")


class StopError(RunError):
    """A failure that no retry can mend."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.message)
        self.kind = failure.kind
