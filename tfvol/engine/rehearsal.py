"""Runs the block code on a few traces, into a scratch folder: to compile the kernels, and to time them."""

import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from tfvol.engine.writer import BlockWriter
from tfvol.jobs.operation import Fitted, live_traces
from tfvol.jobs.plan import Output, Plan
from tfvol.jobs.sampling import live_places
from tfvol.storage.location import locate
from tfvol.survey.geometry import Window
from tfvol.survey.lattice import lattices

Result = TypeVar("Result")

_LONG_ENOUGH_S = 0.3
_MEASURED_TRACES = 256


def warm_up(plan: Plan) -> None:
    """Fill Numba's cache once, so that the workers of this machine do not all compile at the same time."""
    noise = np.random.default_rng(0).standard_normal((1, 2, plan.source.geometry.samples), np.float32)
    for output in plan.outputs:
        operation = output.operation
        window = Window(operation.region.inlines[:1], operation.region.crosslines[:2])
        cube = noise[:, : window.shape[1]].copy()
        _process(output, window, cube, _fit(output, cube))


def estimate(plan: Plan) -> list[tuple[float, float]]:
    """For each output, the seconds of one core and the stored bytes for each trace, from one live block."""
    source, blocks = plan.source, plan.outputs[0].blocks
    place = next((window for window, _ in live_places(source, blocks.region)), blocks.region)
    block = blocks[blocks.holding(*zip(place.origin))[0]]
    with source.location.explaining("read"):
        seconds, cube = _timed(partial(source.read, block))
    reading = seconds / block.traces
    live = live_traces(cube, (np.arange(block.shape[0]), np.arange(block.shape[1])))
    if len(live):  # as if the block had no holes, which makes the estimate an upper one
        cube = np.resize(live, cube.shape)

    costs = []
    with threadpool_limits(1), ThreadPoolExecutor(1) as thread:  # off the main thread, Blosc uses one core
        for output in plan.outputs:
            seconds, size = thread.submit(_cost, output, block, cube).result()
            reads = 1 / len(plan.outputs) + output.operation.measures_blocks
            costs.append((seconds + reads * reading, size))
    return costs


def _cost(output: Output, block: Window, cube: np.ndarray) -> tuple[float, float]:
    operation, fitted, side = output.operation, _fit(output, cube), 2
    block = block.overlap(output.blocks[output.blocks.holding(*zip(block.origin))[0]])
    while True:
        window = Window(block.inlines[:side], block.crosslines[: side * side // min(side, block.shape[0])])
        part = np.ascontiguousarray(cube[window.within(block)])
        seconds, size = _timed(partial(_process, output, window, part, fitted))
        if seconds > _LONG_ENOUGH_S or window == block:
            break
        side *= 2
    if operation.sampled:
        rows, columns = next(lattices(*operation.sampled.shape))
        sample = part.reshape(-1, part.shape[2])[:_MEASURED_TRACES]
        each = _timed(partial(operation.measure, sample))[0] / len(sample)
        seconds += each * rows.size * columns.size * window.traces / operation.region.traces
    return seconds / window.traces, size / window.traces


def _timed(work: Callable[[], Result]) -> tuple[float, Result]:
    """The CPU time of a second run. The first one compiles, connects and maps memory."""
    work()
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def _fit(output: Output, cube: np.ndarray) -> Fitted:
    operation = output.operation
    fit = (
        operation.fit(operation.measure(cube.reshape(-1, cube.shape[2])[:64])) if operation.sampled else None
    )
    return Fitted(fit, level=-1)  # no lattice: few blocks of a survey hold any of it


def _process(output: Output, window: Window, cube: np.ndarray, fitted: Fitted) -> int:
    """Returns the bytes stored."""
    operation, writer = output.operation, BlockWriter()
    measured = [operation.measure_block(cube, window)] if operation.measures_blocks else []
    gathered = copy(operation).gather(
        window, lambda _: measured
    )  # a copy, which may remember what it gathers
    fill, _ = operation.compute(cube, window, fitted, gathered)
    with tempfile.TemporaryDirectory(prefix="tfvol-") as folder:
        try:
            sent, _ = writer.write(
                replace(output, store=replace(output.store, location=locate(folder))), window, cube, {}, fill
            )
            sent.wait()
        finally:
            writer.close()
    return sent.size
