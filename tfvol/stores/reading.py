"""Reads any box of a store's volume or map, from only the chunks that hold it.

zarr-python gives the same values, but spends longer on each chunk than decompressing it takes.
"""

import math
from collections.abc import Sequence
from itertools import product, zip_longest

import numpy as np

from tfvol.storage.location import Location
from tfvol.stores import shards
from tfvol.stores.manifest import Manifest
from tfvol.stores.missing_shards import MissingShards
from tfvol.stores.schema import shard_key


class VolumeReader:
    def __init__(self, location: Location, manifest: Manifest, name: str) -> None:
        self._location, self._name, self._missing_shards = location, name, MissingShards(location, manifest)
        layout, samples = manifest.layout, manifest.axes[manifest.vertical.axis]["count"]
        self._chunk, self._tile = layout.chunk, layout.tile
        self._grid = (
            *(a // b for a, b in zip(layout.tile, layout.chunk, strict=False)),
            -(-samples // layout.chunk[2]),
        )

    def read_into(self, out: np.ndarray, picks: list[np.ndarray]) -> None:
        """`picks` are ascending indices along ([frequency,] inline, crossline, time)."""
        if len(picks) == 3:
            self._read_layer(out, (), picks)
        else:
            for values, frequency_bin in zip(out, picks[0].tolist(), strict=True):
                self._read_layer(values, (frequency_bin,), picks[1:])

    def _read_layer(self, out: np.ndarray, layer: tuple[int, ...], picks: list[np.ndarray]) -> None:
        rows, columns, depths = (_by_chunk(*axis) for axis in zip(picks, self._chunk, strict=True))
        tiles: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for row, column in product(rows, columns):
            tiles.setdefault((row // self._grid[0], column // self._grid[1]), []).append((row, column))

        def read_tile(tile: tuple[int, int]) -> None:
            key, chunk = shard_key(self._name, *layer, *tile, 0), np.empty(self._chunk, np.float32)
            places = [(*column, depth) for column in tiles[tile] for depth in depths]
            if (fetched := fetch_chunks(self._location, key, self._grid, places)) is None:
                self._missing_shards.check(key)
            for (row, column, depth), data in zip_longest(places, fetched or ()):
                shards.decompress(data, chunk)
                (a, inner_a), (b, inner_b), (c, inner_c) = rows[row], columns[column], depths[depth]
                out[a, b, c] = chunk[inner_a][:, inner_b][:, :, inner_c]

        list(self._location.each(read_tile, tiles))


def fetch_chunks(
    location: Location, key: str, grid: tuple[int, ...], places: Sequence[tuple[int, ...]]
) -> list[memoryview | None] | None:
    """Some chunks of a shard, with None for each that has no traces. None if the shard is absent."""
    if (tail := location.get(key, -shards.index_bytes(math.prod(grid)))) is None:
        return None
    extents = shards.read_index(tail, grid)[tuple((np.array(places) % grid).T)].tolist()
    stored = sorted((start, start + size) for start, size in extents if start != shards.ABSENT)
    found = dict(zip((start for start, _ in stored), location.get_ranges(key, stored), strict=True))
    return [found.get(start) for start, _ in extents]


class MapReader:
    """Values on (inline, crossline), such as a coordinate. Each block's shard is one chunk."""

    def __init__(self, location: Location, manifest: Manifest, name: str) -> None:
        self._location, self._name, self._missing_shards = location, name, MissingShards(location, manifest)
        self._block = manifest.layout.block

    def read_into(self, out: np.ndarray, picks: list[np.ndarray]) -> None:
        """`out` has the map's own type."""
        rows, columns = (_by_chunk(*axis) for axis in zip(picks, self._block, strict=True))

        def read_block(block: tuple[int, int]) -> None:
            key, chunk = shard_key(self._name, *block), np.empty(self._block, out.dtype)
            if (data := self._location.get(key)) is None:
                self._missing_shards.check(key)
                chunk.fill(np.nan)
            else:
                shards.Shard(data, (1, 1)).read_into((0, 0), chunk)
            (a, inner_a), (b, inner_b) = rows[block[0]], columns[block[1]]
            out[a, b] = chunk[inner_a][:, inner_b]

        list(self._location.each(read_block, product(rows, columns)))


def _by_chunk(indices: np.ndarray, size: int) -> dict[int, tuple[slice, slice | np.ndarray]]:
    """For each chunk along an axis: where its indices lie among all, and within it."""
    numbers, firsts = np.unique(indices // size, return_index=True)
    within, are_adjacent = indices % size, bool((np.diff(indices) == 1).all())
    found: dict[int, tuple[slice, slice | np.ndarray]] = {}
    for number, first, stop in zip(
        numbers.tolist(), firsts.tolist(), [*firsts[1:].tolist(), indices.size], strict=True
    ):
        inner = within[first:stop]
        is_adjacent = are_adjacent or (np.diff(inner) == 1).all()
        found[number] = slice(first, stop), slice(inner[0], inner[-1] + 1) if is_adjacent else inner
    return found
