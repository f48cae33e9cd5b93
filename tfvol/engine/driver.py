"""Takes a plan through its stages: check the source, fit, write, finish.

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
from tfvol.engine.staleness import BYTES_CHECKED_HERE, marks_of
from tfvol.engine.tasks import Failure, Task
from tfvol.errors import InputError, RunError
from tfvol.jobs.job import Job
from tfvol.jobs.plan import Output, Plan
from tfvol.operations.fitting import MapBlocks, Stage
from tfvol.stores.lease import Fence, Lease
from tfvol.stores.ledger import BLOCKS, LABELS, STAMP, Record
from tfvol.stores.output import examine

_RESUME = "What is done is kept: repeat the command to resume."
_TOTALS = ("retries", "blocks_lost", "bytes_read", "bytes_written")


def pending_blocks(plan: Plan) -> tuple[list[Task], int]:
    """The tasks that write what is missing, and the count of all blocks. Equal blocks share a pass."""
    passes: dict[Any, dict[int, set[int]]] = defaultdict(dict)
    for place, output in enumerate(plan.outputs):
        with output.store.location.explaining("read"):
            done_blocks = output.store.ledger.done(BLOCKS) if output.found else set()
        passes[output.blocks.shape, output.step.spec.halo][place] = done_blocks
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
        self._marks = marks_of(plan)

    def run(self) -> dict[str, Any]:
        began, plan = time.monotonic(), self._plan
        stamp = self._stamp()
        tasks, total = pending_blocks(plan)
        busy = {place for task in tasks for place in task.outputs}
        busy |= {place for place, output in enumerate(plan.outputs) if not output.is_complete}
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
                    plan.outputs[place].store.ledger.write(STAMP, 0, {"stamp": stamp, **self._marks})
            if busy:
                models = {place: self._fit(place, len(tasks)) for place in sorted(busy)}
                self._run("Writing", tasks, total, pickle.dumps(models))
                if self._stamp() != stamp:
                    self._recheck(self._rechecks(sorted(busy)), RunError)
                summaries |= {
                    place: self._finish(plan.outputs[place], models[place]) for place in sorted(busy)
                }

        totals = self._scheduler.totals if "_scheduler" in vars(self) else Counter[str]()
        return {
            "complete": True,
            "blocks_total": total,
            "blocks_computed": len(tasks),
            "blocks_resumed": total - len(tasks),
            "traces": plan.inputs.region.traces,
            **{name: summaries[0][name] for name in ("missing_traces", "nonfinite_samples")},
            "nulls": summaries[0].get("nulls", {}),
            **{name: totals[name] for name in _TOTALS},
            "seconds": round(time.monotonic() - began, 2),
            "notes": plan.inputs.notes,
            "warnings": plan.inputs.warnings,
            **{
                output.name: {"store": str(output.store.location), **summaries[place]}
                for place, output in enumerate(plan.outputs)
            },
        }

    def check_source(self) -> str:
        """Refuses a source that differs from what the stores were made from. Returns its stamp."""
        stamp = self._stamp()
        with self._stack:
            self._recheck(self._recheck_some(self._rechecks(self._doubtful(stamp))), InputError)
        return stamp

    @cached_property
    def _scheduler(self) -> Scheduler:
        """The workers start here, when there is first a task for them."""
        executor = self._start_executor()
        self._stack.callback(executor.close)
        return Scheduler(executor, self._job.block_timeout_s, self._check_leases, self._name)

    def _stamp(self) -> str:
        return self._plan.inputs.stamp() + "".join(each.step.further_stamp() for each in self._plan.outputs)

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
            output.store.ledger.write(STAMP, 0, {"stamp": stamp, **self._marks})

    def _fit(self, place: int, later: int) -> Any:
        output = self._plan.outputs[place]

        def run(stage: Stage, numbers: list[int]) -> None:
            tasks = [Task(stage.name, number, (place,), companions=stage.companions) for number in numbers]
            total = len(output.fit_blocks if stage.numbers is None else stage.numbers)
            self._run(stage.label, tasks, total, pickle.dumps(stage._replace(numbers=None)), later)

        with output.store.location.explaining("read", RunError):
            return output.step.operation.fit(MapBlocks(output.fit_blocks, output.store.ledger, run))

    def _run(
        self, label: str, tasks: Sequence[Task], total: int, payload: bytes = b"", later: int = 0
    ) -> None:
        if not tasks:
            return
        with Progress(label, total, total - len(tasks), shown=self._shown) as progress:
            try:
                failed = self._scheduler.run(tasks, payload, progress, later)
            except StopError as error:
                raise error if error.kind == "changed" else RunError(f"{error} {_RESUME}") from None
        if failed:
            first = sorted(failed.items())[:20]
            lines = "".join(f"\n  {self._name(task)}: {failure.message}" for task, failure in first)
            lines += next(
                (f"\nAt {self._name(t)}:\n{each.traceback}" for t, each in first if each.traceback), ""
            )
            raise RunError(f"{len(failed)} of {total} blocks kept failing:{lines}\nMend the cause. {_RESUME}")

    def _name(self, task: Task) -> str:
        output = self._plan.outputs[task.outputs[0]]
        blocks = output.blocks if task.stage == BLOCKS else output.fit_blocks
        return self._plan.inputs.geometry.name(blocks[task.block])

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
        size = self._plan.outputs[0].blocks[0].traces * self._plan.inputs.bytes_per_trace
        stride, worker = len(tasks) * size // BYTES_CHECKED_HERE + 1, BlockWorker(self._plan)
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

    def _finish(self, output: Output, model: Any) -> dict[str, Any]:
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
            arrays, found = output.step.operation.summarise(model, records, output.store.ledger)
            for _ in records:  # those that the operation had no use for
                pass
            self._check_leases()
            Fence(self._plan.lease).check(output.store.location)
            for stage in output.store.ledger.stages():
                if stage.startswith(output.step.spec.temporary):
                    output.store.ledger.clear(stage)
            summary = counts | ({"nulls": dict(nulls)} if nulls else {}) | found
            output.store.finish(arrays, summary)
        return summary


def _stamp_of(output: Output) -> str | None:
    with output.store.location.explaining("read"):
        return (output.store.ledger.read(STAMP, 0) or {}).get("stamp")
