"""Zarr 3 shards of Blosc chunks, packed and unpacked directly.

zarr-python reads these stores. It is not used to write them, because it needs a whole shard's
samples in memory and spends longer on its bookkeeping than on compression.
"""

import math
import struct
from collections.abc import Mapping
from functools import reduce
from typing import Any, Literal, NamedTuple

import google_crc32c
import numpy as np
from numcodecs import blosc
from zarr.codecs import BloscCodec

ABSENT = 2**64 - 1
_PLAIN_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}


class Packing(NamedTuple):
    """How Blosc compresses a chunk. The chunk's header says it too."""

    codec: Literal["lz4", "zstd"]
    level: int
    shuffle: Literal["noshuffle", "shuffle", "bitshuffle"]


# Chosen by `python -m benchmarks.sizes`. Whole mantissas hardly compress, so speed decides for them.
PLAIN = Packing("lz4", 1, "bitshuffle")
SPARSE = Packing("lz4", 1, "noshuffle")  # shuffling would break up the runs of zeros
ROUNDED = Packing("zstd", 2, "shuffle")


def compressor(dtype: str, packing: Packing = PLAIN) -> BloscCodec:
    """What `compress` does, for an array's metadata."""
    codec, level, shuffle = packing
    return BloscCodec(typesize=np.dtype(dtype).itemsize, cname=codec, clevel=level, shuffle=shuffle)


def compress(chunk: np.ndarray, packing: Packing = PLAIN) -> bytes:
    codec, level, shuffle = packing
    return blosc.compress(np.ascontiguousarray(chunk), codec.encode(), level, getattr(blosc, shuffle.upper()))


def checksum(*parts: bytes) -> int:
    return reduce(google_crc32c.extend, parts, 0)


def pack(chunks: Mapping[int, bytes], slots: int) -> list[bytes]:
    """The parts of a shard, from compressed chunks under their row-major places among its `slots`."""
    index = np.full((slots, 2), ABSENT, "<u8")
    sizes = np.array([len(chunk) for chunk in chunks.values()], "<u8")
    index[list(chunks)] = np.stack([np.cumsum(sizes) - sizes, sizes], axis=1)
    table = index.tobytes()
    return [*chunks.values(), table, checksum(table).to_bytes(4, "little")]


def index_bytes(slots: int) -> int:
    return 16 * slots + 4


def read_index(data: bytes, grid: tuple[int, ...]) -> np.ndarray:
    """The offset and the size (*grid, 2) of each chunk, from a shard or its end."""
    table = data[-index_bytes(math.prod(grid)) : -4]
    if checksum(table) != int.from_bytes(data[-4:], "little") or len(table) != 16 * math.prod(grid):
        raise ValueError("a shard is damaged")
    return np.frombuffer(table, "<u8").reshape(*grid, 2)


def decompress(compressed: memoryview | None, chunk: np.ndarray) -> None:
    """None is a chunk that has no traces."""
    if compressed is None:
        chunk.fill(np.nan)
        return
    # Blosc trusts its header, so check it first.
    if len(compressed) < 16 or struct.unpack_from("<4xI4xI", compressed) != (chunk.nbytes, len(compressed)):
        raise ValueError("a shard is damaged")
    blosc.decompress(compressed, chunk)


class Shard:
    """A shard's bytes, with chunks on the row-major `grid`."""

    def __init__(self, data: bytes, grid: tuple[int, ...]) -> None:
        self._data, self._index = memoryview(data), read_index(data, grid)

    def chunk(self, place: tuple[int, ...]) -> memoryview | None:
        start, size = self._index[place].tolist()
        return None if start == ABSENT else self._data[start : start + size]

    def read_into(self, place: tuple[int, ...], chunk: np.ndarray) -> None:
        decompress(self.chunk(place), chunk)


def is_packed_here(metadata: Mapping[str, Any]) -> bool:
    """Whether an array's metadata describe float32 shards that `Shard` can read."""
    codecs = metadata.get("codecs", ())
    if len(codecs) != 1 or codecs[0]["name"] != "sharding_indexed":
        return False
    sharding = codecs[0]["configuration"]
    inner, index = list(sharding["codecs"]), list(sharding["index_codecs"])
    return (
        (metadata["data_type"], metadata["fill_value"]) == ("float32", "NaN")
        and sharding.get("index_location", "end") == "end"
        and [codec["name"] for codec in inner + index] == ["bytes", "blosc", "bytes", "crc32c"]
        and inner[0] == index[0] == _PLAIN_BYTES
    )
