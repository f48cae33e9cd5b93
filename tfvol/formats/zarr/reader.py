"""A Zarr array as a source, whatever the order and direction of its axes."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import zarr

from tfvol.formats.source import ChunkedSource, scaled
from tfvol.stores import shards
from tfvol.stores.missing_shards import MissingShards
from tfvol.stores.reading import fetch_chunks
from tfvol.survey.geometry import COORDINATES, Region, Tiling

_LARGEST_WHOLE_SHARD = 2**27  # bytes
_CHUNKS_AT_ONCE = 10  # zarr's own limit


class Stored(NamedTuple):
    """An array of the store, and how to decode it."""

    array: zarr.Array
    axes: tuple[int | None, ...]  # where it has the inline, the crossline and, for samples, time
    nulls: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0


class _Portable(NamedTuple):
    """An array without its connection, which belongs to one process."""

    path: str
    metadata: Any


@dataclass(kw_only=True)
class ZarrSource(ChunkedSource):
    orders: tuple[np.ndarray, np.ndarray]  # the stored index of each inline and crossline
    arrays: dict[str, Stored] = field(repr=False)  # "samples", and any of COORDINATES, "live" and "headers"
    header_fields: tuple[str, str, str] | None = None  # X, Y and their scalar, if "headers" hold them
    missing_shards: MissingShards | None = None  # of a store that tfvol wrote

    def __post_init__(self) -> None:
        array, axes = self.arrays["samples"][:2]
        unit = array.shards if array.shards and self._reads_shards else array.chunks
        rows, columns = (1 if axis is None else unit[axis] for axis in axes[:2])
        self.chunk, self.chunk_samples = (rows, columns), array.chunks[axes[2] or 0]
        at_once = 1 if self._reads_shards else min(_CHUNKS_AT_ONCE, array.nchunks)
        self.read_bytes = 2 * at_once * math.prod(unit) * array.dtype.itemsize
        in_order = axes == (0, 1, 2) and all((np.diff(order) == 1).all() for order in self.orders)
        if not in_order or array.dtype != np.float32 or self.arrays["samples"].nulls:
            self.read_copies = 1 + array.dtype.itemsize / 2

    def __getstate__(self) -> dict[str, Any]:
        arrays = {
            role: (_Portable(stored.array.path, stored.array.metadata.to_dict()), *stored[1:])
            for role, stored in self.arrays.items()
        }
        return vars(self) | {"arrays": arrays}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        root = zarr.storage.StorePath(
            self.missing_shards.store() if self.missing_shards else self.location.zarr_store()
        )
        self.arrays = {
            role: Stored(zarr.Array.from_dict(root / portable.path, portable.metadata), *rest)
            for role, (portable, *rest) in state["arrays"].items()
        }

    @property
    def least_read(self) -> tuple[int, int]:
        rows, columns, *_ = self.arrays["samples"].array.chunks if self._reads_shards else self.chunk
        return rows, columns

    def _samples(self, window: Region, span: slice) -> np.ndarray:
        cube = self._decoded("samples", window, np.float32, span)
        if "live" in self.arrays:
            cube[self._fetch("live", window) == 0] = np.nan
        return cube

    def read_coordinates(self, window: Region) -> dict[str, np.ndarray]:
        if self.coordinate_units is None:
            return {}
        if self.header_fields is None:
            return {name: self._decoded(name, window, np.float64) for name in COORDINATES}
        headers, live = self._fetch("headers", window), self._fetch("live", window)
        *names, scalar = self.header_fields
        return {
            name: np.where(live, scaled(headers[stored], headers[scalar]), np.nan)
            for name, stored in zip(COORDINATES, names, strict=True)
        }

    def _origin(self) -> tuple[list[str], str]:
        paths = [stored.array.path for stored in self.arrays.values()]
        return paths, str([stored[1:] for stored in self.arrays.values()])

    def _decoded(self, role: str, window: Region, dtype: type, span: slice = slice(None)) -> np.ndarray:
        stored, raw = self.arrays[role], self._fetch(role, window, span)
        null = np.isin(raw, np.array(stored.nulls).astype(raw.dtype)) if stored.nulls else None
        with np.errstate(over="ignore"):
            values = np.require(raw, dtype, ["C", "W"])
        if (stored.scale, stored.offset) != (1, 0):
            values *= stored.scale
            values += stored.offset
        if null is not None:
            values[null] = np.nan
        return values

    def _fetch(self, role: str, window: Region, span: slice = slice(None)) -> np.ndarray:
        """Values as stored, but with axes and lines in the survey's order."""
        array, axes = self.arrays[role][:2]
        picks = [order[lines.start : lines.stop] for order, lines in zip(self.orders, window, strict=True)]
        bounds = Region(*(range(pick.min(), pick.max() + 1) for pick in picks))
        if role == "samples" and self._reads_shards and span in (slice(None), slice(0, array.shape[-1])):
            values = self._read_shards(array, bounds)
        else:
            wanted = [*(slice(lines.start, lines.stop) for lines in bounds), span]
            index = tuple(wanted[axes.index(axis)] if axis in axes else 0 for axis in range(array.ndim))
            present = [axis for axis in axes if axis is not None]
            values = np.asarray(array[index]).transpose(np.argsort(np.argsort(present)))
            values = np.expand_dims(values, [place for place, axis in enumerate(axes) if axis is None])
        for axis, pick in enumerate(picks):
            if axes[axis] is None or (np.diff(pick) != 1).any():  # an axis that it lacks is repeated
                values = values.take(pick - pick.min(), axis, mode="clip")
        return values

    @cached_property
    def _reads_shards(self) -> bool:
        """Shards of whole traces are fetched whole. zarr would make a request for each chunk in them."""
        array, axes = self.arrays["samples"][:2]
        if array.shards is None or axes != (0, 1, 2) or array.ndim != 3 or array.shards[2] < array.shape[2]:
            return False
        metadata = array.metadata.to_dict() | {"fill_value": str(array.fill_value).replace("nan", "NaN")}
        return 4 * math.prod(array.shards) <= _LARGEST_WHOLE_SHARD and shards.is_packed_here(metadata)

    def _read_shards(self, array: zarr.Array, bounds: Region) -> np.ndarray:
        assert array.shards
        samples, depth = array.shape[2], array.chunks[2]
        grid = tuple(shard // chunk for shard, chunk in zip(array.shards, array.chunks, strict=True))
        tiles = Tiling(
            Region(range(array.shape[0]), range(array.shape[1])), (array.shards[0], array.shards[1])
        )
        cube = np.empty((*bounds.shape, samples), np.float32)

        def read_tile(number: int) -> None:
            key = array.metadata.encode_chunk_key((*tiles.position(number), 0))
            key, wanted = f"{array.path}/{key}".lstrip("/"), tiles[number].overlap(bounds)
            columns, chunk = Tiling(tiles[number], self.least_read), np.empty(array.chunks, np.float32)
            pieces = list(itertools.product(columns.holding(*wanted), range(0, samples, depth)))
            places = [(*columns.position(column), start // depth) for column, start in pieces]
            if 2 * len(places) <= len(columns) * grid[2]:  # as for a halo, which needs only a shard's rim
                fetched = fetch_chunks(self.location, key, grid, places)
            else:
                data = self.location.get(key)
                fetched = None if data is None else list(map(shards.Shard(data, grid).chunk, places))
            if fetched is None and self.missing_shards:
                self.missing_shards.check(key)
            for (column, start), compressed in itertools.zip_longest(pieces, fetched or ()):
                shards.decompress(compressed, chunk)
                part = columns[column].overlap(wanted)
                target = cube[(*part.within(bounds), slice(start, start + depth))]
                target[:] = chunk[(*part.within(columns[column]), slice(target.shape[2]))]

        list(self.location.each(read_tile, tiles.holding(*bounds)))
        return cube
