"""Runs the block code on a few traces, into a scratch folder: to compile the kernels, and to time them."""

import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from tfvol.engine.writer import BlockWriter
from tfvol.errors import TfvolError
from tfvol.jobs.opening import Planned
from tfvol.jobs.plan import Output, Plan
from tfvol.operations.inputs import Inputs
from tfvol.operations.sampling import live_places, spread_traces
from tfvol.operations.step import Step
from tfvol.storage.locating import locate
from tfvol.survey.geometry import Region, Tiling
from tfvol.survey.lattice import is_live
from tfvol.survey.volume import Reading, Volume

Result = TypeVar("Result")

_LONG_ENOUGH_S = 0.3
_FEW_LINES = 16
_SLOWEST_S_PER_SAMPLE = 2e-5  # a hundred times what fsst takes
_STORING = 3  # times its computing, at most, does a job take with reading and compressing


class Cost(NamedTuple):
    """For each trace of an output."""

    seconds: float  # of one core
    stored_bytes: float


def warm_up(plan: Plan) -> None:
    """Fill Numba's cache once, so that the workers of this machine do not all compile at the same time."""
    noise = np.random.default_rng(0).standard_normal((4, plan.inputs.geometry.samples), np.float32)
    for output in plan.outputs:
        with suppress(TfvolError):  # a user's function need not take noise
            trial = _Trial(
                output, _corner(_busiest_block(output), 2), dict.fromkeys(plan.inputs.volumes, noise)
            )
            trial.write(trial.fit())


def estimate(plan: Plan) -> list[Cost]:
    """From one live block, as if no trace were missing. The bytes allow for holes and mutes everywhere."""
    with threadpool_limits(1), ThreadPoolExecutor(1) as thread:  # off the main thread, Blosc uses one core
        return list(thread.map(partial(_cost, shares=len(plan.outputs)), plan.outputs))


def is_quicker_than(plan: Plan, core_seconds: float) -> bool:
    """A glance, which spares most jobs the estimate. False means only that it may not be.

    A few traces overstate the time, since they bear all the setting up. So it may take a few more to tell.
    """
    inputs = plan.inputs
    if inputs.region.traces * inputs.geometry.samples * _SLOWEST_S_PER_SAMPLE < core_seconds:
        return True

    def is_quick(output: Output) -> bool:
        block, step = _busiest_block(output, or_live=True), output.step
        live = _live_traces(step, _corner(block, _FEW_LINES))
        for side in (4, _FEW_LINES):
            trial, began = _Trial(output, _corner(block, side), live), time.process_time()
            fitted, fit_ended = trial.fit(), time.process_time()
            trial.step.compute(trial.step.region, *fitted)
            seconds = trial.seconds_per_trace(fit_ended - began, time.process_time() - fit_ended)
            if _STORING * seconds * step.region.traces * len(plan.outputs) < core_seconds:
                return True
        return False

    return all(map(is_quick, plan.outputs))


def _cost(output: Output, shares: int) -> Cost:
    """`shares` is the number of outputs that read the inputs together."""
    step, block = output.step, _busiest_block(output, or_live=True)
    if any(isinstance(each, Planned) for each in step.inputs.volumes.values()):
        # Its traces have to be computed here. From the store, they will be read in little time.
        reading, live = 0.0, _live_traces(step, _corner(block, _FEW_LINES))
    else:
        reading, live = _timed(partial(_live_traces, step, block))
    for side in (2**power for power in count(1)):
        trial = _Trial(output, region := _corner(block, side), live)
        fitting, fitted = _timed(trial.fit)
        writing, size = _timed(partial(trial.write, fitted))
        if writing + fitting > _LONG_ENOUGH_S or region == block:
            break
    seconds = trial.seconds_per_trace(fitting, writing) + reading / block.traces * (
        1 / shares + fitted[1].passes
    )
    tried = _filled(trial.step.inputs.first.read(region, step.span)) if step.spec.variables else 0
    share = _filled(spread_traces(step.inputs.first, step.region)[..., step.span]) / tried if tried else 1
    size /= region.traces
    return Cost(seconds, min(share * size, max(size, step.output_bytes_per_trace)))


def _busiest_block(output: Output, *, or_live: bool = False) -> Region:
    step, blocks = output.step, output.blocks
    if step.spec.busiest:
        corner = zip(step.spec.busiest(), blocks.shape, strict=True)
        return Region(*(range(first, first + size) for first, size in corner)).overlap(step.region)
    places = (place for place, _ in live_places(step.inputs.first, step.region)) if or_live else iter(())
    return blocks[blocks.number_of(next(places, step.region))]


def _corner(block: Region, side: int) -> Region:
    return Region(block.inlines[:side], block.crosslines[: side * side // min(side, block.shape[0])])


def _live_traces(step: Step, region: Region) -> dict[str, np.ndarray]:
    """Those of each input, as (layer, trace, time)."""
    with step.inputs.first.reading():
        blocks, found = step.inputs.read(step.needed(region)[0]), {}
    for name, block in blocks.items():
        traces = block.samples.reshape(-1, block.region.traces, block.samples.shape[-1])
        found[name] = traces[:, live] if (live := is_live(traces).any(axis=0)).any() else traces
    return found


def _filled(samples: np.ndarray) -> float:
    """Missing traces and mutes compress to almost nothing."""
    return float((np.isfinite(samples) & (samples != 0)).mean())


def _timed(work: Callable[[], Result]) -> tuple[float, Result]:
    """The CPU time of a second run. The first one compiles, connects and maps memory."""
    work()
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


@dataclass(kw_only=True)
class _Repeated(Volume):
    """A survey in which every block holds the same few traces."""

    real: Volume
    traces: np.ndarray  # ([frequency,] trace, time)

    def read_block(self, region: Region, span: slice = slice(None), *, placed: bool = False) -> Reading:
        some = self.traces[..., span].take(np.arange(region.traces), axis=-2, mode="wrap")
        leading = () if self.frequencies is None else (self.layers,)
        places = self.real.read_coordinates(region) if placed else {}
        return Reading(np.resize(some, (*leading, *region.shape, some.shape[-1])), places, Counter())


class _Trial:
    """An output's operation on a small region, as if that were the whole selection."""

    def __init__(self, output: Output, region: Region, traces: dict[str, np.ndarray]) -> None:
        self.step = step = copy(output.step)
        volumes = {
            name: _Repeated(**each.description(), real=each, traces=traces[name])
            for name, each in step.inputs.volumes.items()
        }
        step.inputs, step.region = Inputs(volumes, region, step.span), region
        self._output, self._blocks = output, step.read(region)

    def fit(self) -> tuple[Any, Any]:
        return self.step.fit(Tiling(self.step.region, self.step.region.shape))

    def seconds_per_trace(self, fitting: float, applying: float) -> float:
        """Of the real selection, from this trial's seconds."""
        real, region = self._output.step, self.step.region
        traces = real.spec.fit_traces or (lambda _: 1)
        return (
            applying / region.traces + fitting * traces(real.fit_region) / traces(region) / real.region.traces
        )

    def write(self, fitted: tuple[Any, Any]) -> float:
        """Returns the bytes stored."""
        with tempfile.TemporaryDirectory(prefix="tfvol-") as folder, closing(BlockWriter()) as writer:
            further = self.step.read_further(self.step.region)
            scratch = Output(self.step, replace(self._output.store, location=locate(folder)), None)
            sent, _ = writer.write(scratch, self.step.region, self._blocks, fitted[0], fitted[1], further)
            sent.wait()
        return sent.size
