"""Runs the block code on a few traces, into a scratch folder: to compile the kernels, and to time them."""

import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from tfvol.engine.writer import BlockWriter
from tfvol.jobs.plan import Output, Plan
from tfvol.jobs.sampling import live_places, spread_traces
from tfvol.jobs.sizing import output_bytes_per_trace
from tfvol.storage.locating import locate
from tfvol.stores.ledger import Record
from tfvol.survey.geometry import Region, Tiling
from tfvol.survey.lattice import is_live

Result = TypeVar("Result")

_LONG_ENOUGH_S = 0.3
_WARM_TRACES = 4


def warm_up(plan: Plan) -> None:
    """Fill Numba's cache once, so that the workers of this machine do not all compile at the same time."""
    noise = np.random.default_rng(0).standard_normal(
        (1, _WARM_TRACES, plan.source.geometry.samples), np.float32
    )
    for output in plan.outputs:
        block = output.blocks[0]  # its maps must fit one block's chunk
        window = Region(block.inlines[:1], block.crosslines[:_WARM_TRACES])
        rehearsal = _Rehearsal(output, window, noise[:, : window.shape[1]].copy())
        rehearsal.measure()
        rehearsal.write()


def estimate(plan: Plan) -> list[tuple[float, float]]:
    """For each output, the seconds of one core and the stored bytes for each trace, from one live block.

    The bytes are scaled to the share of samples that hold a value, in traces from all over the region.
    """
    source, blocks = plan.source, plan.outputs[0].blocks
    place = next((window for window, _ in live_places(source, blocks.region)), blocks.region)
    block = blocks[blocks.holding(*zip(place.origin))[0]]
    with source.location.explaining("read"):
        seconds, cube = _timed(partial(source.read, block))
    reading = seconds / block.traces
    live = cube[is_live(cube)]
    if len(live):  # as if the block had no holes, which makes the time an upper one
        cube = np.resize(live, cube.shape)

    costs, spread = [], spread_traces(source, blocks.region)
    with threadpool_limits(1), ThreadPoolExecutor(1) as thread:  # off the main thread, Blosc uses one core
        for output in plan.outputs:
            seconds, size, again = thread.submit(_cost, output, block, cube, spread).result()
            reads = 1 / len(plan.outputs) + again
            costs.append((seconds + reads * reading, size))
    return costs


def _cost(output: Output, block: Region, cube: np.ndarray, spread: np.ndarray) -> tuple[float, float, int]:
    """The seconds and the stored bytes for each trace, and how often the stages read every block."""
    whole, side = block, 2
    block = block.overlap(output.blocks[output.blocks.holding(*zip(block.origin))[0]])
    while True:
        window = Region(block.inlines[:side], block.crosslines[: side * side // min(side, block.shape[0])])
        rehearsal = _Rehearsal(output, window, np.ascontiguousarray(cube[window.within(whole)]))
        measuring = _timed(rehearsal.measure)[0]
        seconds, size = _timed(rehearsal.write)
        if seconds + measuring > _LONG_ENOUGH_S or window == block:
            break
        side *= 2
    operation = output.operation
    measuring *= operation.measured_traces() / max(rehearsal.operation.measured_traces(), 1)
    rehearsed = _filled(cube[window.within(whole)][..., operation.span])
    share = _filled(spread[:, operation.span]) / rehearsed if rehearsed and operation.volumes else 1
    return (
        seconds / window.traces + measuring / operation.region.traces,
        min(share * size / window.traces, max(size / window.traces, output_bytes_per_trace(operation))),
        rehearsal.reads,
    )


def _filled(samples: np.ndarray) -> float:
    """Missing traces and mutes compress to almost nothing."""
    return float((np.isfinite(samples) & (samples != 0)).mean())


def _timed(work: Callable[[], Result]) -> tuple[float, Result]:
    """The CPU time of a second run. The first one compiles, connects and maps memory."""
    work()
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


class _Rehearsal:
    """An output's operation on a few traces, as one block, with its records in memory."""

    def __init__(self, output: Output, window: Region, cube: np.ndarray) -> None:
        self.operation, self.reads = output.operation.narrowed(window), 0
        self._output, self._window, self._cube = output, window, cube
        self._blocks, self._records = Tiling(window, window.shape), dict[str, Record]()

    def done(self, stage: str) -> set[int]:
        return {0} if stage in self._records else set()

    def read_all(self, stage: str, blocks: Iterable[int]) -> Iterator[Record]:
        return (self._records[stage] for _ in blocks)

    def measure(self) -> None:
        self._records.clear()
        stages, seen = self.operation.stages(self._blocks, self), []
        try:
            while True:
                seen.append(stage := next(stages).name)
                if stage not in self._records:
                    part = self.operation.window_for(stage, self._window)
                    cube = self._cube[part.within(self._window)] if part else None
                    self._records |= self.operation.measure(stage, 0, cube, self._blocks, self)
        except StopIteration as end:
            # A stage that is asked for again is one that every block must go through.
            self._fitted, self.reads = end.value, int(len(set(seen)) < len(seen))

    def write(self) -> int:
        """Returns the bytes stored."""
        output, writer = self._output, BlockWriter()
        gathered = self.operation.gather(0, self._blocks, self)
        fill, _, maps = self.operation.compute(self._cube, self._window, self._fitted, gathered)
        with tempfile.TemporaryDirectory(prefix="tfvol-") as folder:
            try:
                scratch = replace(output, store=replace(output.store, location=locate(folder)))
                sent, _ = writer.write(scratch, self._window, self._cube, dict(maps), fill)
                sent.wait()
            finally:
                writer.close()
        return sent.size
