"""Block, tile and chunk sizes that follow the source's chunks and fit a worker's memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tfvol.errors import InputError
from tfvol.operations.step import Step
from tfvol.stores.manifest import Layout

Shape = tuple[int, int]

MIB = 2**20
_IDLE_BYTES = 400 * MIB  # Python, Ray, Numba and the S3 client, with the kernels compiled
_BLOCK_TRACES, _MOST_BLOCK_TRACES = 4096, 32_768
_BLOCK_LINES = 16  # wanted along each axis, so that chunks are not slivers
_GOOD_TILE_TRACES = 256  # below this, objects get so many that fewer blocks in flight is the lesser evil
_SHARD_BYTES = 32 * MIB  # one request
_CHUNK_TRACES, _CHUNK_SAMPLES = 512, 64
_COLUMN_BYTES = 48 * MIB


@dataclass(frozen=True)
class Sizing:
    layouts: list[Layout]  # one for each step
    in_flight: int  # blocks in a worker at once; with two, one is read or written while the other is computed
    peak_bytes: int


def choose_sizes(
    steps: Sequence[Step], stored: Sequence[Layout | None], asked: Shape | None, budget: int
) -> Sizing:
    """A store that exists keeps its layout, and lends its block to a new one so that they share a pass."""
    extent, volumes = steps[0].region.shape, steps[0].inputs.volumes.values()
    chunk = max((volume.chunk for volume in volumes), key=math.prod)
    given = next((layout.block for layout in stored if layout), asked and _fitted(asked, extent))
    blocks = [given] if given else list(_halving(_fitted(_following(chunk, extent), extent)))
    least = math.inf
    for good in (_GOOD_TILE_TRACES, 1):
        for block in blocks:
            for in_flight in (2, 1):
                for traces in _tile_limits(math.prod(block), good):
                    pairs = zip(steps, stored, strict=True)
                    layouts = [layout or _layout(step, block, traces) for step, layout in pairs]
                    peak = _peak_bytes(steps, layouts, in_flight)
                    if peak <= budget:
                        return Sizing(layouts, in_flight, peak)
                    least = min(least, peak)
    remedy = "choose a smaller block" if asked and not any(stored) else "ask for fewer frequencies or outputs"
    if any(any(step.spec.halo) for step in steps):
        remedy += " or a smaller halo"
    if max(volume.read_bytes for volume in volumes) > budget / 4:
        remedy = "store the source in smaller chunks"
    raise InputError(
        f"This job needs at least {math.ceil(least / MIB)} MiB for each worker, and the budget is "
        f"{budget // MIB} MiB. Raise memory_mb (--memory-mb){'' if all(stored) else f', or {remedy}'}."
    )


def chunk_reads(step: Step, block: Shape, *, with_halo: bool = True) -> float:
    """How often, on average, each chunk under the region is read, of the input that fares worst."""

    def along(axis: int, chunk: int) -> float:
        lines, size, halo = step.region[axis], block[axis], step.spec.halo[axis] * with_halo
        last = step.inputs.geometry.whole.shape[axis] - 1
        ends = [(start - halo, min(start + size, lines.stop) - 1 + halo) for start in lines[::size]]
        touched = sum(min(high, last) // chunk - max(low, 0) // chunk + 1 for low, high in ends)
        return touched / (lines[-1] // chunk - lines[0] // chunk + 1)

    volumes, has_halo = step.inputs.volumes.values(), with_halo and any(step.spec.halo)
    return max(math.prod(map(along, (0, 1), each.least_read if has_halo else each.chunk)) for each in volumes)


def _following(chunk: Shape, extent: Shape) -> Shape:
    """Whole chunks of the source, as near to a square of the usual size as they allow."""
    block = [min(size, lines) for size, lines in zip(chunk, extent, strict=True)]
    while growable := [axis for axis in (1, 0) if block[axis] < extent[axis]]:
        axis = min(growable, key=lambda axis: block[axis])
        limit = _MOST_BLOCK_TRACES if block[axis] < _BLOCK_LINES else _BLOCK_TRACES
        if 2 * math.prod(block) > limit:
            break
        block[axis] = min(2 * block[axis], extent[axis])
    return block[0], block[1]


def _fitted(block: Shape, extent: Shape) -> Shape:
    """A block that spans an axis may overhang it, to a length that divides well."""
    rows, columns = (
        size if size < lines else _round(lines) for size, lines in zip(block, extent, strict=True)
    )
    return rows, columns


def _round(lines: int) -> int:
    unit = 2 ** max(lines.bit_length() - 3, 4)
    return lines if lines <= _BLOCK_LINES else -(-lines // unit) * unit


def _halving(block: Shape) -> Iterator[Shape]:
    yield block
    while block != (1, 1):
        rows, columns = block
        block = (-(-rows // 2), columns) if rows >= columns else (rows, -(-columns // 2))
        yield block


def _tile_limits(traces: int, least: int) -> Iterator[int]:
    yield traces
    while (traces := traces // 2) >= least:
        yield traces


def _layout(step: Step, block: Shape, most_traces: int) -> Layout:
    samples = step.geometry.samples
    tile = _dividing(block, min(most_traces, _SHARD_BYTES // (4 * samples)))
    column = _dividing(tile, min(_CHUNK_TRACES, _COLUMN_BYTES // step.output_bytes_per_trace))
    return Layout(block, tile, (*column, math.ceil(samples / math.ceil(samples / _CHUNK_SAMPLES))))


def _dividing(shape: Shape, most_traces: int) -> Shape:
    """Divisors of `shape` with at most that many traces, which are the most for the least outline."""
    rows, columns = ([d for d in range(1, size + 1) if size % d == 0] for size in shape)
    fitting = [(a, b) for a in rows for b in columns if a * b <= max(most_traces, 1)]
    return max(fitting, key=lambda pair: (pair[0] * pair[1] / (pair[0] + pair[1]), pair[1]))


def _peak_bytes(steps: Sequence[Step], layouts: Sequence[Layout], in_flight: int) -> int:
    """Operations take turns. Each holds a column of samples, a tile being compressed and one being sent."""
    peak = 0.0
    for step, layout in zip(steps, layouts, strict=True):
        inputs, shape = step.inputs, list(map(min, layout.block, step.region.shape))
        padded = (size + 2 * halo for size, halo in zip(shape, step.spec.halo, strict=True))
        traces = math.prod(map(min, padded, inputs.geometry.whole.shape))
        layer = 4 * inputs.geometry.samples * traces
        reading = max(
            each.read_bytes + (each.read_copies - 1) * each.layers * layer for each in inputs.volumes.values()
        )
        held = 2 * math.prod(layout.chunk[:2]) + 2 * min(math.prod(layout.tile), math.prod(shape))
        computing = traces * step.spec.bytes_per_trace + held * step.output_bytes_per_trace
        working = reading + computing if in_flight > 1 else max(reading, computing)
        peak = max(peak, step.spec.fit_bytes, in_flight * traces * inputs.bytes_per_trace + working)
    return _IDLE_BYTES + int(peak)
