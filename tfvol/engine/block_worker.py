"""The block code: read, compute, write, record. It is the same in a Ray actor and in the driver's process."""

import pickle
import threading
import zlib
from typing import Any

import numpy as np

from tfvol.engine.memory import release_above
from tfvol.engine.tasks import Failure, Outcome, Report, Task
from tfvol.engine.writer import BlockWriter
from tfvol.jobs.plan import Output, Plan
from tfvol.storage import faults, urls
from tfvol.stores.lease import Fence
from tfvol.stores.ledger import BLOCKS, Record
from tfvol.stores.manifest import read_manifest
from tfvol.survey.geometry import Region
from tfvol.version import __version__

_CROWDED = 0.7  # of the memory that was planned


class BlockWorker:
    """Several threads may call `run`. One computes at a time, while the others read or wait for writes."""

    def __init__(self, plan: Plan, fence: Fence | None = None) -> None:
        self._plan, self._computing, self.writer = plan, threading.Lock(), BlockWriter(fence)

    def check_access(self) -> Failure | None:
        """A worker that cannot see the driver's paths would write to its own disk, and that would be lost."""
        try:
            source = self._plan.source.location
            unseen = [] if source.exists() else [source]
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

    def run(self, task: Task, fitted: bytes) -> Outcome:
        outputs = [self._plan.outputs[place] for place in task.outputs]
        try:
            if task.recheck:
                return self._recheck(outputs[0], task)
            if task.stage == BLOCKS:
                fits = pickle.loads(fitted)
                return self._write(outputs, task.block, [fits[place] for place in task.outputs])
            return self._measure(outputs[0], task)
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
        ends = record and record.get("window")
        return Report(Region(*(range(*pair) for pair in ends)).traces if ends else 0)

    def _write(self, outputs: list[Output], block: int, fits: list[Any]) -> Report:
        window = outputs[0].blocks[block]
        span = outputs[0].operation.span_for(window) if len(outputs) == 1 else slice(None)
        cube, coordinates, seen = self._read(window, span, with_coordinates=True)
        gathered = [output.operation.gather(block, output.blocks, output.store.ledger) for output in outputs]
        bytes_read, written = cube.nbytes, []
        with self._computing:
            for output, fitted, context in zip(outputs, fits, gathered, strict=True):
                fill, findings, maps = output.operation.compute(cube, window, fitted, context)
                written.append(
                    (
                        output,
                        findings,
                        *self.writer.write(output, window, cube, {**coordinates, **maps}, fill),
                    )
                )
                del fill
        del cube
        for output, findings, sent, counts in written:
            sent.wait()
            self.writer.record(output, BLOCKS, block, seen | {"objects": sent.checksums} | counts | findings)
        return Report(window.traces, bytes_read, sum(sent.size for _, _, sent, _ in written))

    def _measure(self, output: Output, task: Task) -> Report:
        operation, blocks, ledger = output.operation, output.measured_blocks, output.store.ledger
        window = operation.window_for(task.stage, blocks[task.block])
        cube, _, seen = self._read(window) if window else (None, {}, {})
        with self._computing:
            records = operation.measure(task.stage, task.block, cube, blocks, ledger)
        for stage, record in records.items():
            self.writer.record(output, stage, task.block, seen | record if stage == task.stage else record)
        return Report(window.traces, cube.nbytes) if window and cube is not None else Report()

    def _recheck(self, output: Output, task: Task) -> Outcome:
        record = output.store.ledger.read(task.stage, task.block)
        if record is None or "window" not in record:  # damaged, which `verify` reports; or it read nothing
            return Report()
        window = Region(*(range(*ends) for ends in record["window"]))
        cube, _, seen = self._read(
            window, slice(*record.get("span", [None])), with_coordinates=task.stage == BLOCKS
        )
        if seen["source_crc32"] == record["source_crc32"]:
            return Report(window.traces, cube.nbytes)
        source, made_by = self._plan.source, output.found.version if output.found else __version__
        corrected = f", or tfvol {made_by} misread it (see docs/upgrading.md)" * (made_by != __version__)
        return Failure(
            "changed",
            f"{output.store.location} was made from other data than the source {source.location} holds now: "
            f"they differ at {seen['lines']}. The source has changed, is another one, or is read with other "
            f"settings{corrected}. Restore it, choose another output, or start again with --overwrite "
            "(overwrite=True).",
        )

    def _read(
        self, window: Region, span: slice = slice(None), *, with_coordinates: bool = False
    ) -> tuple[np.ndarray, dict[str, np.ndarray], Record]:
        """The samples, the coordinates, and what a record keeps of them."""
        source = self._plan.source
        crowded = _CROWDED * self._plan.peak_bytes - 4 * window.traces * source.geometry.samples
        release_above(crowded)
        cube, coordinates, nulls = source.read_block(window, span, placed=with_coordinates)
        release_above(crowded)
        checksum = 0
        for values in (cube, *coordinates.values()):
            checksum = zlib.crc32(np.ascontiguousarray(values).data, checksum)
        ends = [[lines.start, lines.stop] for lines in window]
        seen = {"lines": source.geometry.name(window), "window": ends, "source_crc32": checksum}
        seen |= {"span": [span.start, span.stop]} if span.stop else {}
        return cube, coordinates, seen | ({"nulls": nulls} if nulls else {})

    def _failure(self, error: Exception) -> Failure:
        locations = [self._plan.source.location, *(output.store.location for output in self._plan.outputs)]
        message = urls.redact(faults.explain(error), *(location.options for location in locations))
        fault = faults.diagnose(error)
        return Failure(fault.kind, f"{message}. {fault.remedy}" if fault.kind == "fatal" else message)
