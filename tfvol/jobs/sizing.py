"""Block, tile and chunk sizes that follow the source's chunks and fit a worker's memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tfvol.errors import InputError
from tfvol.formats.source import Source
from tfvol.jobs.operation import Operation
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
    layouts: list[Layout]  # one for each operation
    in_flight: int  # blocks in a worker at once; with two, one is read or written while the other is computed
    peak_bytes: int


def choose_sizes(
    source: Source,
    operations: Sequence[Operation],
    stored: Sequence[Layout | None],
    asked: Shape | None,
    budget: int,
) -> Sizing:
    """A store that exists keeps its layout, and lends its block to a new one so that they share a pass."""
    extent = operations[0].region.shape
    given = next((layout.block for layout in stored if layout), asked and _fitted(asked, extent))
    blocks = [given] if given else list(_halving(_fitted(_following(source.chunk, extent), extent)))
    least = math.inf
    for good in (_GOOD_TILE_TRACES, 1):
        for block in blocks:
            for in_flight in (2, 1):
                for traces in _tile_limits(math.prod(block), good):
                    pairs = zip(operations, stored, strict=True)
                    layouts = [layout or _layout(operation, block, traces) for operation, layout in pairs]
                    peak = _peak_bytes(source, operations, layouts, in_flight)
                    if peak <= budget:
                        return Sizing(layouts, in_flight, peak)
                    least = min(least, peak)
    remedy = "choose a smaller block" if asked and not any(stored) else "ask for fewer frequencies or outputs"
    if source.read_bytes > budget / 4:
        remedy = "store the source in smaller chunks"
    raise InputError(
        f"This job needs at least {math.ceil(least / MIB)} MiB for each worker, and the budget is "
        f"{budget // MIB} MiB. Raise memory_mb (--memory-mb){'' if all(stored) else f', or {remedy}'}."
    )


def chunk_reads(source: Source, operation: Operation, block: Shape) -> float:
    """How often, on average, each of the source's chunks under the region is read."""
    reads = 1.0
    for lines, size, chunk in zip(operation.region, block, source.chunk, strict=True):
        starts = range(lines.start, lines.stop, size)
        touched = sum((min(start + size, lines.stop) - 1) // chunk - start // chunk + 1 for start in starts)
        reads *= touched / (lines[-1] // chunk - lines[0] // chunk + 1)
    return reads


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


def _layout(operation: Operation, block: Shape, most_traces: int) -> Layout:
    samples = len(range(operation.geometry.samples)[operation.span])
    tile = _dividing(block, min(most_traces, _SHARD_BYTES // (4 * samples)))
    column = _dividing(tile, min(_CHUNK_TRACES, _COLUMN_BYTES // output_bytes_per_trace(operation)))
    return Layout(block, tile, (*column, math.ceil(samples / math.ceil(samples / _CHUNK_SAMPLES))))


def _dividing(shape: Shape, most_traces: int) -> Shape:
    """Divisors of `shape` with at most that many traces, which are the most for the least outline."""
    rows, columns = ([d for d in range(1, size + 1) if size % d == 0] for size in shape)
    fitting = [(a, b) for a in rows for b in columns if a * b <= max(most_traces, 1)]
    return max(fitting, key=lambda pair: (pair[0] * pair[1] / (pair[0] + pair[1]), pair[1]))


def output_bytes_per_trace(operation: Operation) -> int:
    samples = len(range(operation.geometry.samples)[operation.span])
    volumes = 4 * samples * sum(volume.layers for volume in operation.volumes)
    return volumes or sum(each.bytes_per_trace for each in operation.maps.values())


def _peak_bytes(
    source: Source, operations: Sequence[Operation], layouts: Sequence[Layout], in_flight: int
) -> int:
    """Operations take turns. Each holds a column of samples, a tile being compressed and one being sent."""
    peak = 0.0
    for operation, layout in zip(operations, layouts, strict=True):
        traces = math.prod(map(min, layout.block, operation.region.shape))
        block = 4 * source.geometry.samples * traces
        reading = source.read_bytes + (source.read_copies - 1) * block
        held = 2 * math.prod(layout.chunk[:2]) + 2 * min(math.prod(layout.tile), traces)
        computing = traces * operation.bytes_per_trace + held * output_bytes_per_trace(operation)
        peak = max(
            peak,
            operation.stage_bytes,
            in_flight * block + (reading + computing if in_flight > 1 else max(reading, computing)),
        )
    return _IDLE_BYTES + int(peak)
