"""Tells a shard that was never written, because it has no traces, from one that has been lost."""

import asyncio
from functools import lru_cache
from typing import Any

from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import WrapperStore

from tfvol.errors import InputError
from tfvol.storage.location import Location
from tfvol.stores.ledger import BLOCKS, LABELS, Ledger
from tfvol.stores.manifest import SURFACES, Manifest
from tfvol.survey.geometry import LINES


class MissingShards:
    def __init__(self, location: Location, manifest: Manifest) -> None:
        self._location, self._manifest = location, manifest
        self._written = lru_cache(256)(self._objects)

    def __reduce__(self) -> tuple[Any, ...]:
        return MissingShards, (self._location, self._manifest)

    def check(self, key: str) -> None:
        """Refuses to go on without an object that a record says was written."""
        name, *position = key.split("/")
        if name not in self._manifest.arrays or position[:1] != ["c"]:
            return
        block = self._block([int(index) for index in position[1:]])
        vouching = [(LABELS, 0)] * self._manifest.complete + [(BLOCKS, block)] * (block is not None)
        for stage, number in vouching:
            written = self._written(stage, number)
            is_lost = self._manifest.complete if written is None else key in written
            # A job that is running may have written it just now.
            if is_lost and self._location.get(key, 0, 1) is None:
                raise InputError(
                    f"{self._location} is damaged: {key} is gone. Copy the store again, or compute what is "
                    "missing with `tfvol verify --repair`."
                )

    def store(self) -> Store:
        return _CheckedStore(self._location.zarr_store(), self)

    def _objects(self, stage: str, block: int) -> set[str] | None:
        record = Ledger(self._location, self._manifest.fingerprint).read(stage, block)
        return None if record is None else set(record["objects"])

    def _block(self, position: list[int]) -> int | None:
        """A map has an object for each block, and a volume for each tile."""
        if len(position) < 2:
            return None
        layout, is_map = self._manifest.layout, len(position) == 2 or SURFACES in self._manifest.identity
        sizes, places = (layout.block, position[-2:]) if is_map else (layout.tile, position[-3:-1])
        row, column = (
            place * size // block for place, size, block in zip(places, sizes, layout.block, strict=True)
        )
        return row * -(-self._manifest.axes[LINES[1]]["count"] // layout.block[1]) + column


class _CheckedStore(WrapperStore[Store]):
    def __init__(self, store: Store, missing_shards: MissingShards) -> None:
        super().__init__(store)
        self._missing_shards = missing_shards

    def _with_store(self, store: Store) -> Any:
        return _CheckedStore(store, self._missing_shards)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if (data := await self._store.get(key, prototype, byte_range)) is None:
            await asyncio.to_thread(self._missing_shards.check, key)
        return data
