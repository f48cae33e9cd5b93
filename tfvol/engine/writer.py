"""Computes a block a column at a time, and sends each tile's shards while the next is computed."""

import math
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from tfvol.jobs.plan import Output
from tfvol.operations.fitting import Records
from tfvol.operations.further import Arrays
from tfvol.operations.inputs import Blocks, coordinates_of
from tfvol.operations.out import Fill, Out
from tfvol.storage.disk import Payload
from tfvol.storage.location import Location
from tfvol.stores import shards
from tfvol.stores.encoding import TileEncoder, encode_map
from tfvol.stores.lease import Fence
from tfvol.stores.ledger import Record
from tfvol.survey.geometry import Region, Tiling

_SENDERS = 16


class StoppedError(Exception):
    """The run is ending, so the block is given up."""


class Sent:
    """The objects of one block on their way to the store."""

    def __init__(self) -> None:
        self.checksums: dict[str, int] = {}
        self.size = 0
        self.transfers: list[Future[None]] = []

    def wait(self) -> None:
        for transfer in self.transfers:
            transfer.result()


class BlockWriter:
    """For one thread at a time."""

    def __init__(self, fence: Fence | None = None) -> None:
        self.stopping, self._fence = threading.Event(), fence
        self._senders = ThreadPoolExecutor(_SENDERS)
        self._room, self._in_transit = threading.Condition(), 0
        self._buffer = np.empty(0, np.float32)

    def close(self) -> None:
        self._senders.shutdown(cancel_futures=True)

    def write(
        self, output: Output, region: Region, blocks: Blocks, model: Any, records: Records, further: Arrays
    ) -> tuple[Sent, Record]:
        """Returns when the block is computed, which is before all of it has arrived."""
        out = _StoreOut(self, output, region, blocks, records)
        out.further = further
        output.step.operation.apply(blocks, model, out)
        position = output.blocks.position(output.blocks.number_of(region))
        placed = {name: values[out.interior] for name, values in coordinates_of(blocks).items()}
        for name, values in (placed | out.maps).items():
            self.send(output, *encode_map(name, values, output.store.manifest.layout, position), out.sent)
        return out.sent, out.record | output.step.further_checksum(further)

    def record(self, output: Output, stage: str, block: int, record: Record) -> None:
        if self._fence:
            self._fence.check(output.store.location)
        output.store.ledger.write(stage, block, record)

    def _put(self, location: Location, key: str, data: Payload) -> None:
        if self._fence:
            self._fence.check(location)
        location.put(key, data)

    def buffer(self, shape: tuple[int, ...]) -> np.ndarray:
        if self._buffer.size < math.prod(shape):
            self._buffer = np.empty(math.prod(shape), np.float32)
        return self._buffer[: math.prod(shape)].reshape(shape)

    def send(self, output: Output, key: str, parts: list[bytes], sent: Sent) -> None:
        """Waits while more than a tile is in transit."""
        location = output.store.location
        limit = math.prod(output.store.manifest.layout.tile) * output.step.output_bytes_per_trace
        size = sum(map(len, parts))
        with self._room:
            self._room.wait_for(lambda: self._in_transit == 0 or self._in_transit + size <= limit)
            self._in_transit += size

        def arrived(_: Future[None]) -> None:
            with self._room:
                self._in_transit -= size
                self._room.notify_all()

        sent.checksums[key] = shards.checksum(*parts)
        sent.size += size
        sent.transfers.append(self._senders.submit(self._put, location, key, location.joined(parts)))
        sent.transfers[-1].add_done_callback(arrived)
        if failed := next((t for t in sent.transfers[-4 * _SENDERS :] if t.done() and t.exception()), None):
            failed.result()


class _StoreOut(Out):
    def __init__(
        self, writer: BlockWriter, output: Output, region: Region, blocks: Blocks, records: Records
    ) -> None:
        super().__init__(region, output.step.span, blocks, records)
        self._writer, self._output, self.sent = writer, output, Sent()
        self.record |= {"missing_traces": 0, "nonfinite_samples": 0}

    def fill(self, function: Fill, least: int = 0, most: int = 0) -> None:
        step, layout = self._output.step, self._output.store.manifest.layout
        encoder, tiles = (
            TileEncoder(step.spec.variables, layout, step.geometry.samples),
            Tiling(step.region, layout.tile),
        )
        for number in tiles.holding(*self.region):
            columns = Tiling(tiles[number].overlap(self.region), layout.chunk[:2])
            for place, column in enumerate(columns):
                if self._writer.stopping.is_set():
                    raise StoppedError
                if results := self._compute(column, function):
                    encoder.add(columns.position(place), results)
            for key, parts in encoder.take(tiles.position(number)):
                self._writer.send(self._output, key, parts, self.sent)

    def _compute(self, column: Region, function: Fill) -> dict[str, np.ndarray]:
        """Each variable as (layer, inline, crossline, time). A column with no traces gives none."""
        step, part = self._output.step, column.within(self.region)
        if (holes := self._holes(part) if step.spec.keeps_holes else None) is not None:
            missing, selected = holes.all(axis=2), slice(self.span.start, self.span.stop)  # stored or not
            self.record["missing_traces"] += int(missing.sum())
            self.record["nonfinite_samples"] += int(holes[:, :, selected][~missing].sum())
            if missing.all():
                return {}
        ends = np.cumsum([variable.layers for variable in step.spec.variables])
        layers = self._writer.buffer((ends[-1], *column.shape, step.geometry.samples))
        results = {
            each.name: values
            for each, values in zip(step.spec.variables, np.split(layers, ends[:-1]), strict=True)
        }
        function(
            part, {name: values.reshape(len(values), column.traces, -1) for name, values in results.items()}
        )
        if holes is not None:
            np.copyto(layers, np.nan, where=holes[:, :, self.span])
        return results
