"""The block code: read, compute, write, record. It is the same in a Ray actor and in the driver's process."""

import pickle
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

from tfvol.engine.tasks import HUNG, Answer, Batch, Failure, Outcome, Report, Task
from tfvol.engine.writer import BlockWriter
from tfvol.jobs.plan import Output, Plan
from tfvol.machine import release_memory_above
from tfvol.operations.fitting import FitTask, Stage
from tfvol.operations.inputs import Blocks, Inputs, checksum
from tfvol.storage import faults, urls
from tfvol.stores.lease import Fence
from tfvol.stores.ledger import BLOCKS, Ledger, Record
from tfvol.stores.manifest import read_manifest
from tfvol.survey.geometry import Region
from tfvol.version import __version__

_CROWDED = 0.7  # of the memory that was planned


def _region_read(record: Record | None) -> Region | None:
    """The traces that a record's task read, if any."""
    return Region(*(range(*ends) for ends in record["window"])) if record and "window" in record else None


def is_unchanged(inputs: Inputs, stage: str, record: Record) -> bool:
    """Whether the inputs still hold what the record's task read."""
    if (region := _region_read(record)) is None:
        return True
    blocks = inputs.read(region, slice(*record.get("span", [None])), placed=stage == BLOCKS)
    return checksum(blocks) == record["source_crc32"]


class _Turn(NamedTuple):
    """A ledger for the thread that has the turn to compute. While it waits for storage, another may."""

    lock: Any
    ledger: Ledger

    @contextmanager
    def waiting(self) -> Iterator[None]:
        self.lock.release()
        try:
            yield
        finally:
            self.lock.acquire()

    def done(self, stage: str) -> set[int]:
        return self.ledger.done(stage)

    def read_all(self, stage: str, blocks: Iterable[int]) -> Iterator[Record]:
        records = self.ledger.read_all(stage, blocks)
        for _ in blocks:
            with self.waiting():
                record = next(records)
            yield record


class BlockWorker:
    """Several threads may call `run`. One computes at a time, while the others read or wait for writes."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._computing, self.writer = plan, threading.Lock(), BlockWriter(Fence(plan.lease))
        self._loaded = lru_cache(1)(pickle.loads)

    def check_access(self) -> Failure | None:
        """A worker that cannot see the driver's paths would write to its own disk, and that would be lost."""
        try:
            unseen = [location for location in self._sources() if not location.exists()]
            for output in self._plan.outputs:
                manifest = read_manifest(output.store.location)
                if manifest is None or manifest.fingerprint != output.store.manifest.fingerprint:
                    unseen.append(output.store.location)
        except Exception as error:
            return self._failure(error)
        if not unseen:
            return None
        remedy = "Use a URL such as s3://, or a path that every node has mounted."
        return Failure("fatal", f"A worker cannot see {unseen[0]}. {remedy}")

    def run(self, task: Task, payload: bytes) -> Outcome:
        """`payload` is pickled: the stage of a fit, or else each output's model."""
        outputs = [self._plan.outputs[place] for place in task.outputs]
        try:
            if task.recheck:
                return self._recheck(outputs[0], task)
            if task.stage == BLOCKS:
                return self._write(
                    outputs, task.block, [self._loaded(payload)[place] for place in task.outputs]
                )
            return self._fit(outputs[0], task.block, self._loaded(payload))
        except Exception as error:
            return self._failure(error)

    def recall(self, task: Task) -> Outcome | None:
        """The outcome of a task whose records are all in the store. How much it stored is not known."""
        if task.recheck:
            return None
        try:
            for place in task.outputs:
                for stage in (*task.companions, task.stage):
                    if (record := self._plan.outputs[place].store.ledger.read(stage, task.block)) is None:
                        return None
        except Exception as error:
            return self._failure(error)
        return Report(region.traces if (region := _region_read(record)) else 0)

    def _write(self, outputs: list[Output], number: int, models: list[Any]) -> Report:
        region = outputs[0].blocks[number]
        padded, span = outputs[0].step.needed(region)  # outputs that share a pass have one halo
        blocks, seen = self._read(padded, span if len(outputs) == 1 else slice(None), placed=True)
        if "nulls" in seen and padded != region:  # those in the halo are its own block's to count
            seen["nulls"] = self._read(region)[1].get("nulls", {})
        bytes_read, written = sum(block.samples.nbytes for block in blocks.values()), []
        further = [output.step.read_further(region) for output in outputs]
        with self._computing:
            for output, model, arrays in zip(outputs, models, further, strict=True):
                turn = _Turn(self._computing, output.store.ledger)
                written.append(self.writer.write(output, region, blocks, model, turn, arrays))
        del blocks, further
        for output, (sent, record) in zip(outputs, written, strict=True):
            sent.wait()
            self.writer.record(output, BLOCKS, number, seen | {"objects": sent.checksums} | record)
        return Report(region.traces, bytes_read, sum(sent.size for sent, _ in written))

    def _fit(self, output: Output, number: int, stage: Stage) -> Report:
        turn, seen = _Turn(self._computing, output.store.ledger), Record()

        def read(region: Region) -> Blocks:
            assert not seen, "a task reads once"
            with turn.waiting():
                blocks, found = self._read(region)
            seen.update(found)
            return blocks

        with self._computing:
            records = stage.run(output.step.operation, FitTask(number, output.fit_blocks, read, turn))
        seen |= output.step.further_checksum({})
        for name, record in records.items():
            self.writer.record(output, name, number, seen | record if name == stage.name else record)
        return self._read_report(seen)

    def _recheck(self, output: Output, task: Task) -> Outcome:
        record = output.store.ledger.read(task.stage, task.block)  # `verify` reports a damaged one
        if record and "further_crc32" in record:
            arrays = output.step.read_further(output.blocks[task.block]) if task.stage == BLOCKS else {}
            if not output.step.further_checksum(arrays).items() <= record.items():
                names = " and ".join(map(str, output.step.operation.settings.further_sources))
                return Failure(
                    "changed",
                    f"{output.store.location} was made with other values than {names} holds now. Restore "
                    "that, choose another output, or start again with --overwrite (overwrite=True).",
                )
        if record is None or is_unchanged(self._plan.inputs, task.stage, record):
            return self._read_report(record)
        made_by = output.found.version if output.found else __version__
        corrected = f", or tfvol {made_by} misread it (see docs/upgrading.md)" * (made_by != __version__)
        return Failure(
            "changed",
            f"{output.store.location} was made from other data than the source {self._plan.inputs} holds "
            f"now: they differ at {record['lines']}. The source has changed, is another one, or is read with "
            f"other settings{corrected}. Restore it, choose another output, or start again with --overwrite "
            "(overwrite=True).",
        )

    def _read(
        self, region: Region, span: slice = slice(None), *, placed: bool = False
    ) -> tuple[Blocks, Record]:
        """The blocks, and what a record keeps of them."""
        inputs = self._plan.inputs
        crowded = _CROWDED * self._plan.peak_bytes - region.traces * inputs.bytes_per_trace
        release_memory_above(crowded)
        blocks = inputs.read(region, span, placed=placed)
        release_memory_above(crowded)
        ends = [[lines.start, lines.stop] for lines in region]
        seen = {"lines": inputs.geometry.name(region), "window": ends, "source_crc32": checksum(blocks)}
        seen |= {"span": [span.start, span.stop]} if span.stop else {}
        nulls = sum((block.nulls for block in blocks.values()), Counter[str]())
        return blocks, seen | ({"nulls": nulls} if nulls else {})

    def _read_report(self, record: Record | None) -> Report:
        traces = region.traces if (region := _region_read(record)) else 0
        return Report(traces, traces * self._plan.inputs.bytes_per_trace)

    def _sources(self) -> list[Any]:
        return [volume.location for volume in self._plan.inputs.volumes.values() if volume.location]

    def _failure(self, error: Exception) -> Failure:
        locations = [*self._sources(), *(output.store.location for output in self._plan.outputs)]
        text = urls.redact(faults.explain(error), *(location.options for location in locations))
        (message, _, traceback), fault = text.partition("\n"), faults.diagnose(error)
        return Failure(
            fault.kind, f"{message}. {fault.remedy}" if fault.kind == "fatal" else message, traceback
        )


def work_through(
    worker: BlockWorker, batch: Batch, payload: bytes, threads: ThreadPoolExecutor | None = None
) -> Answer:
    """Stops at a failure, or when the batch's time is up. The driver hands the rest out again.

    With `threads`, a task that overstays is left behind in one of them, and reported as hung.
    """

    def attempt(task: Task) -> Outcome:
        return (batch.doubtful and worker.recall(task)) or worker.run(task, payload)

    answer: list[tuple[Outcome, float]] = []
    end, patience = time.monotonic() + batch.seconds, min(batch.timeout_s, threading.TIMEOUT_MAX)
    for task in batch.tasks:
        began = time.monotonic()
        try:
            outcome = threads.submit(attempt, task).result(patience) if threads else attempt(task)
        except TimeoutError:  # the task's own come back as failures
            outcome = HUNG
        answer.append((outcome, time.monotonic() - began))
        if isinstance(outcome, Failure) or time.monotonic() >= end:
            break
    return answer
