"""The Ray executor with stand-ins for its actors, which answer by a clock of their own and do no work."""

import heapq
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from itertools import count
from types import SimpleNamespace
from unittest import mock

from tfvol.cluster import ray_executor
from tfvol.engine.progress import Progress
from tfvol.engine.scheduler import Scheduler
from tfvol.engine.tasks import Failure, Report, Task
from tfvol.jobs.job import Workers

DIES = Failure("lost", "the actor dies")


class Fleet:
    """`block(task)` gives a task's outcome and seconds. The outcome DIES takes the actor with it."""

    def __init__(self, block):
        self.now, self.runs, self.worked, self.recorded = 0.0, [], [], set()
        self._block, self._events, self._order = block, [], count()

    @contextmanager
    def scheduler(self, plan, workers):
        kind = SimpleNamespace(options=lambda **_: SimpleNamespace(remote=self._actor))
        ray = SimpleNamespace(put=lambda value: value, remote=lambda _: kind, kill=lambda _: None)
        stand_ins = {"ray": ray, "ray_session": lambda _: nullcontext({"HOME": ""}), "Metrics": _NoMetrics}
        with mock.patch.multiple(ray_executor, **stand_ins):
            executor = ray_executor.RayExecutor(plan, Workers(max=workers))
            take = executor._take_finished
            executor._take_finished = lambda _: self._next_event() or take(0)
            try:
                yield Scheduler(executor, None, lambda: None, lambda task: f"block {task.block}")
            finally:
                executor.close()

    def _actor(self):
        start = SimpleNamespace(remote=lambda *_: self._after(0, None))
        return SimpleNamespace(start=start, answer=start, run=SimpleNamespace(remote=self._run))

    def _run(self, run, _):
        self.runs.append(run)
        answer, taken = [], 0.0
        for task in run.tasks:
            if run.doubtful and task in self.recorded:
                outcome, seconds = Report(1), 0.0
            else:
                outcome, seconds = self._block(task)
                self.worked.append(task.block)
            answer.append((outcome, seconds))
            taken += seconds
            if isinstance(outcome, Failure):
                return self._after(taken, RuntimeError() if outcome is DIES else answer)
            self.recorded.add(task)
            if taken >= run.seconds:
                break
        return self._after(taken, answer)

    def _after(self, seconds, result):
        future = Future()
        heapq.heappush(self._events, (self.now + seconds, next(self._order), future, result))
        return SimpleNamespace(future=lambda: future)

    def _next_event(self):
        if self._events:
            self.now, _, future, result = heapq.heappop(self._events)
            future.set_exception(result) if isinstance(result, Exception) else future.set_result(result)


class _NoMetrics:
    def __init__(self, *_):
        pass

    count = observe = __init__


def blocks(number):
    return [Task("blocks", block, (0,)) for block in range(number)]


def run_quietly(scheduler, tasks):
    return scheduler.run(tasks, b"", Progress("", len(tasks), 0, shown=False))
