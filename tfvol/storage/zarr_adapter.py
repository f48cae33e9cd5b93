"""A Location as a read-only Zarr store, so that zarr shares its connections and its retries."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn, Protocol

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from tfvol.storage.filesystems import REQUESTS

_threads = ThreadPoolExecutor(REQUESTS)


class Objects(Protocol):
    """What the adapter needs of a Location."""

    url: str

    def get(self, key: str, start: int | None = None, stop: int | None = None) -> bytes | None: ...

    def names(self, key: str = "") -> list[str]: ...

    def keys(self, key: str) -> list[str]: ...


class RemoteStore(Store):
    supports_writes = supports_deletes = False
    supports_listing = True

    def __init__(self, location: Objects) -> None:
        super().__init__(read_only=True)
        self.location = location

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RemoteStore) and other.location.url == self.location.url

    def __repr__(self) -> str:
        return str(self.location)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        data = await asyncio.wrap_future(_threads.submit(self.location.get, key, *_ends(byte_range)))
        return None if data is None else prototype.buffer.from_bytes(data)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def exists(self, key: str) -> bool:
        return await asyncio.wrap_future(_threads.submit(self.location.get, key, 0, 1)) is not None

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.wrap_future(_threads.submit(self.location.names, prefix.strip("/"))):
            yield name

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in await asyncio.wrap_future(_threads.submit(self.location.keys, prefix.strip("/"))):
            yield key

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def set(self, *_: object) -> NoReturn:  # type: ignore[override]
        raise ValueError(f"{self} was opened for reading only.")

    delete = set  # type: ignore[assignment]


def _ends(part: ByteRequest | None) -> tuple[int | None, int | None]:
    if part is None:
        return None, None
    if isinstance(part, RangeByteRequest):
        return part.start, part.end
    return part.offset if isinstance(part, OffsetByteRequest) else -part.suffix, None
