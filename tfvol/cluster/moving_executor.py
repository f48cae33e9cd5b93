"""Starts in this process, and moves to Ray once that is seen to pay."""

from collections.abc import Callable

from tfvol.cluster.payoff import Forecast
from tfvol.cluster.scaling import Crew
from tfvol.engine.executor import Executor
from tfvol.engine.local_executor import LocalExecutor
from tfvol.engine.memory import release_above
from tfvol.engine.tasks import Answer, Batch, Outcome, Report
from tfvol.errors import RunError, warn
from tfvol.jobs.plan import Plan


class MovingExecutor(Executor):
    """The threads end before Ray starts, which needs their memory and changes the environment for a while."""

    def __init__(self, plan: Plan, crew: Crew, start_ray: Callable[[], Executor]) -> None:
        super().__init__()
        self._plan, self._crew, self._start_ray = plan, crew, start_ray
        self._current: Executor = LocalExecutor(plan, crew.here)
        self._forecast: Forecast | None = Forecast(crew)  # until the move, which is tried once
        self._stage, self._running = "", 0

    def resize(self, backlog: int) -> None:
        self._current.resize(backlog)

    def room(self, waiting: int) -> int:
        if not (self._forecast and self._forecast.favours_ray(waiting)):
            return self._current.room(waiting)
        if not self._running:
            self._move()
        return 0

    def start(self, run: Batch, fitted: bytes) -> None:
        if self._forecast and run.tasks[0].stage != self._stage:
            self._forecast, self._stage = Forecast(self._crew), run.tasks[0].stage
        self._current.start(run, fitted)
        self._running += 1

    def collect(self, seconds: float) -> list[tuple[Batch, Answer]]:
        ended = self._current.collect(seconds)
        self._running -= len(ended)
        self.workers, self.batch_s = self._current.workers, self._current.batch_s
        return ended

    def waiting_for(self) -> str | None:
        return self._current.waiting_for()

    def count(self, outcome: Outcome) -> None:
        self._current.count(outcome)
        if self._forecast and isinstance(outcome, Report):
            self._forecast.count()

    def close(self) -> None:
        self._current.close()

    def _move(self) -> None:
        self._forecast = None
        self._current.close()
        release_above(0)
        try:
            self._current = self._start_ray()
        except RunError as error:
            warn(f"The job stays in this process, because Ray did not start: {error.__cause__ or error}")
            self._current = LocalExecutor(self._plan, self._crew.here)
