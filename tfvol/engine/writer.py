"""Computes a block a column at a time, and sends each tile's shards while the next is computed."""

import math
import threading
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from tfvol.jobs.operation import Fill
from tfvol.jobs.plan import Output
from tfvol.jobs.sizing import output_bytes_per_trace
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
        self, output: Output, window: Region, cube: np.ndarray, maps: dict[str, np.ndarray], fill: Fill
    ) -> tuple[Sent, Record]:
        """Returns when the block is computed, which is before all of it has arrived."""
        operation, location, layout = output.operation, output.store.location, output.store.manifest.layout
        limit = math.prod(layout.tile) * output_bytes_per_trace(operation)
        sent, counts = Sent(), {"missing_traces": 0, "nonfinite_samples": 0}
        position = output.blocks.position(output.blocks.holding(*zip(window.origin))[0])
        for name, values in maps.items():
            self._send(location, *encode_map(name, values, layout, position), sent, limit)

        encoder = TileEncoder(operation.volumes, layout, output.store.schema.geometry.samples)
        tiles = Tiling(operation.region, layout.tile)
        for number in tiles.holding(*window) if operation.volumes else ():
            columns = Tiling(tiles[number].overlap(window), layout.chunk[:2])
            for place, column in enumerate(columns):
                if self.stopping.is_set():
                    raise StoppedError
                if results := self._compute(output, cube, column.within(window), fill, counts):
                    encoder.add(columns.position(place), results)
            for key, parts in encoder.take(tiles.position(number)):
                self._send(location, key, parts, sent, limit)
        return sent, counts

    def record(self, output: Output, stage: str, block: int, record: Record) -> None:
        if self._fence:
            self._fence.check(output.store.location)
        output.store.ledger.write(stage, block, record)

    def _put(self, location: Location, key: str, data: Payload) -> None:
        if self._fence:
            self._fence.check(location)
        location.put(key, data)

    def _compute(
        self, output: Output, cube: np.ndarray, part: tuple[slice, slice], fill: Fill, counts: dict[str, int]
    ) -> dict[str, np.ndarray]:
        """Each volume as (layer, inline, crossline, time), NaN where the source is not finite."""
        finite = np.isfinite(cube[part])
        blank = None
        if not finite.all():
            missing, blank = ~finite.any(axis=2), ~finite[:, :, output.operation.span]
            counts["missing_traces"] += int(missing.sum())
            selected = slice(output.operation.span.start, output.operation.span.stop)  # stored or not
            counts["nonfinite_samples"] += int((~finite[:, :, selected])[~missing].sum())
            if missing.all():
                return {}

        volumes, shape = output.operation.volumes, finite[:, :, output.operation.span].shape
        ends = np.cumsum([volume.layers for volume in volumes])
        if self._buffer.size < ends[-1] * math.prod(shape):
            self._buffer = np.empty(ends[-1] * math.prod(shape), np.float32)
        layers = self._buffer[: ends[-1] * math.prod(shape)].reshape(-1, *shape)
        results = dict(zip((volume.name for volume in volumes), np.split(layers, ends[:-1]), strict=True))
        fill(part, {name: values.reshape(len(values), -1, shape[2]) for name, values in results.items()})
        if blank is not None:
            np.copyto(layers, np.nan, where=blank)
        return results

    def _send(self, location: Location, key: str, parts: list[bytes], sent: Sent, limit: int) -> None:
        """Waits while more than `limit` bytes are in transit."""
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
