"""Takes a plan through its stages: check the source, measure, write, finish.

All state is in the output stores, so a run that is stopped at any point is resumed by running it again.
"""

import pickle
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any

from tfvol.engine.block_worker import BlockWorker
from tfvol.engine.executor import Executor
from tfvol.engine.progress import Progress
from tfvol.engine.scheduler import Scheduler, StopError
from tfvol.engine.tasks import Failure, Task
from tfvol.errors import InputError, RunError
from tfvol.jobs.job import Job
from tfvol.jobs.plan import Output, Plan
from tfvol.stores.lease import Lease
from tfvol.stores.ledger import BLOCKS, LABELS, STAMP, Record
from tfvol.stores.output import examine

_RESUME = "What is done is kept: repeat the command to resume."
_SAMPLES_CHECKED_HERE = 2**26  # of a source that may have changed; workers check the rest
_TOTALS = ("retries", "blocks_lost", "bytes_read", "bytes_written")


def pending_blocks(plan: Plan) -> tuple[list[Task], int]:
    """The tasks that write what is missing, and the count of all blocks. Equal blocks share a pass."""
    passes: dict[tuple[int, int], dict[int, set[int]]] = defaultdict(dict)
    for place, output in enumerate(plan.outputs):
        with output.store.location.explaining("read"):
            passes[output.blocks.shape][place] = output.store.ledger.done(BLOCKS) if output.found else set()
    tasks, total = [], 0
    for done in passes.values():
        blocks = range(len(plan.outputs[next(iter(done))].blocks))
        wanted = ((block, tuple(place for place in done if block not in done[place])) for block in blocks)
        tasks += [Task(BLOCKS, block, places) for block, places in wanted if places]
        total += len(blocks)
    return tasks, total


class Driver:
    def __init__(
        self, job: Job, plan: Plan, start_executor: Callable[[], Executor], *, overwrite: bool, progress: bool
    ) -> None:
        self._start_executor = start_executor
        self._job, self._plan, self._overwrite, self._shown = job, plan, overwrite, progress
        self._stack, self._leases = ExitStack(), list[Lease]()

    def run(self) -> dict[str, Any]:
        began, plan = time.monotonic(), self._plan
        stamp = plan.source.stamp()
        tasks, total = pending_blocks(plan)
        busy = {place for task in tasks for place in task.outputs}
        busy |= {
            place for place, output in enumerate(plan.outputs) if not (output.found and output.found.complete)
        }
        doubtful = self._doubtful(stamp)
        unchecked = self._recheck_some(self._rechecks(doubtful))
        summaries = {p: output.found.summary for p, output in enumerate(plan.outputs) if output.found}

        with self._stack:
            self._claim([plan.outputs[place] for place in sorted(busy)])
            self._recheck(unchecked, InputError)
            for place in sorted(busy):
                self._begin(plan.outputs[place], stamp)
            for place in set(doubtful) - busy:
                with suppress(Exception):  # it only saves a check, and the store may be read-only
                    plan.outputs[place].store.ledger.write(STAMP, 0, {"stamp": stamp})
            if busy:
                fitted = {place: self._measure(place, len(tasks)) for place in sorted(busy)}
                self._run("Writing", tasks, total, pickle.dumps(fitted))
                if plan.source.stamp() != stamp:
                    self._recheck(self._rechecks(sorted(busy)), RunError)
                summaries |= {
                    place: self._finish(plan.outputs[place], fitted[place]) for place in sorted(busy)
                }

        totals = self._scheduler.totals if "_scheduler" in vars(self) else Counter[str]()
        return {
            "complete": True,
            "blocks_total": total,
            "blocks_computed": len(tasks),
            "blocks_resumed": total - len(tasks),
            "traces": plan.outputs[0].operation.region.traces,
            **{name: summaries[0][name] for name in ("missing_traces", "nonfinite_samples")},
            "nulls": summaries[0].get("nulls", {}),
            **{name: totals[name] for name in _TOTALS},
            "seconds": round(time.monotonic() - began, 2),
            "notes": plan.source.notes,
            "warnings": plan.source.warnings,
            **{
                output.store.manifest.operation: {"store": str(output.store.location), **summaries[place]}
                for place, output in enumerate(plan.outputs)
            },
        }

    def check_source(self) -> str:
        """Refuses a source that differs from what the stores were made from. Returns its stamp."""
        stamp = self._plan.source.stamp()
        with self._stack:
            self._recheck(self._recheck_some(self._rechecks(self._doubtful(stamp))), InputError)
        return stamp

    @cached_property
    def _scheduler(self) -> Scheduler:
        """The workers start here, when there is first a task for them."""
        executor = self._start_executor()
        self._stack.callback(executor.close)
        return Scheduler(executor, self._job.block_timeout_s, self._check_leases, self._name)

    def _claim(self, outputs: Sequence[Output]) -> None:
        for output in outputs:
            store = output.store
            self._leases.append(self._stack.enter_context(Lease(store.location, self._plan.lease)))
            found = examine(store.location, None if self._overwrite else store.manifest.identity)
            if (found and found.layout) != (output.found and output.found.layout):
                raise InputError(f"Another run changed {store.location} just now. Repeat the command.")

    def _check_leases(self) -> None:
        for lease in self._leases:
            lease.check()

    def _begin(self, output: Output, stamp: str) -> None:
        with output.store.location.explaining("write to", RunError):
            if not output.found:
                output.store.discard()
            output.store.begin()
            output.store.ledger.write(STAMP, 0, {"stamp": stamp})

    def _measure(self, place: int, later: int) -> Any:
        """Takes an operation through its stages, and returns what it made of them."""
        output = self._plan.outputs[place]
        ledger = output.store.ledger
        stages = output.operation.stages(output.measured_blocks, ledger)
        with output.store.location.explaining("read", RunError):
            while True:
                try:
                    stage = next(stages)
                except StopIteration as end:
                    return end.value
                done = ledger.done(stage.name).intersection(*map(ledger.done, stage.companions))
                left = (block for block in stage.blocks if block not in done)
                tasks = [Task(stage.name, block, (place,), companions=stage.companions) for block in left]
                self._run(stage.label, tasks, len(stage.blocks), later=later)

    def _run(
        self, label: str, tasks: Sequence[Task], total: int, fitted: bytes = b"", later: int = 0
    ) -> None:
        if not tasks:
            return
        with Progress(label, total, total - len(tasks), shown=self._shown) as progress:
            try:
                failed = self._scheduler.run(tasks, fitted, progress, later)
            except StopError as error:
                raise error if error.kind == "changed" else RunError(f"{error} {_RESUME}") from None
        if failed:
            lines = "".join(
                f"\n  {self._name(task)}: {failure.message}" for task, failure in sorted(failed.items())[:20]
            )
            raise RunError(f"{len(failed)} of {total} blocks kept failing:{lines}\nMend the cause. {_RESUME}")

    def _name(self, task: Task) -> str:
        output = self._plan.outputs[task.outputs[0]]
        blocks = output.blocks if task.stage == BLOCKS else output.measured_blocks
        return self._plan.source.geometry.name(blocks[task.block])

    def _doubtful(self, stamp: str) -> list[int]:
        return [
            p for p, output in enumerate(self._plan.outputs) if output.found and _stamp_of(output) != stamp
        ]

    def _rechecks(self, places: Sequence[int]) -> list[Task]:
        """A source with a new stamp may only have been copied. The records' checksums tell."""
        tasks = []
        for place in places:
            store = self._plan.outputs[place].store
            with store.location.explaining("read"):
                for stage in sorted(set(store.ledger.stages()) - {LABELS, STAMP}):
                    tasks += [
                        Task(stage, block, (place,), recheck=True)
                        for block in sorted(store.ledger.done(stage))
                    ]
        return tasks

    def _recheck_some(self, tasks: list[Task]) -> list[Task]:
        """Refuses another source before Ray starts. Returns the tasks that are left."""
        samples = self._plan.outputs[0].blocks[0].traces * self._plan.source.geometry.samples
        stride, worker = len(tasks) * samples // _SAMPLES_CHECKED_HERE + 1, BlockWorker(self._plan)
        for task in tasks[::stride]:
            if isinstance(outcome := worker.run(task, b""), Failure):
                prefix = "" if outcome.kind == "changed" else f"Cannot check {self._name(task)}: "
                raise InputError(f"{prefix}{outcome.message}")
        return [task for number, task in enumerate(tasks) if number % stride]

    def _recheck(self, tasks: list[Task], kind: type[Exception]) -> None:
        try:
            self._run("Checking the source", tasks, len(tasks))
        except StopError as error:
            raise kind(str(error)) from None

    def _finish(self, output: Output, fitted: Any) -> dict[str, Any]:
        counts = {"missing_traces": 0, "nonfinite_samples": 0}
        nulls = Counter[str]()

        def counted() -> Iterator[Record]:
            for record in output.store.ledger.read_all(BLOCKS, range(len(output.blocks))):
                for name in counts:
                    counts[name] += record[name]
                nulls.update(record.get("nulls", {}))
                yield record

        with output.store.location.explaining("finish", RunError):
            records = counted()
            extras, findings = output.operation.conclude(fitted, records, output.store.ledger)
            for _ in records:  # those that the operation had no use for
                pass
            self._check_leases()
            for stage in filter(output.operation.is_scratch, output.store.ledger.stages()):
                output.store.ledger.clear(stage)
            summary = counts | ({"nulls": dict(nulls)} if nulls else {}) | findings
            output.store.finish(extras, summary)
        return summary


def _stamp_of(output: Output) -> str | None:
    with output.store.location.explaining("read"):
        return (output.store.ledger.read(STAMP, 0) or {}).get("stamp")
