"""Compresses a tile's samples into its shards, a column of chunks at a time."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tfvol.stores import shards
from tfvol.stores.manifest import Layout
from tfvol.stores.schema import packing_of, shard_key
from tfvol.survey.variables import Variable


class TileEncoder:
    """Holds compressed bytes only, so a tile never exists as samples."""

    def __init__(self, variables: Sequence[Variable], layout: Layout, samples: int) -> None:
        self._variables, self._chunk = variables, np.empty(layout.chunk, np.float32)
        self._starts = range(0, samples, layout.chunk[2])
        self._columns = layout.tile[1] // layout.chunk[1]
        self._slots = layout.tile[0] // layout.chunk[0] * self._columns * len(self._starts)
        self._chunks: dict[tuple[Variable, int], dict[int, bytes]] = {}

    def add(self, position: tuple[int, int], values: Mapping[str, np.ndarray]) -> None:
        """`values` are (layer, inline, crossline, time), for the column at `position` in the tile."""
        first_slot = (position[0] * self._columns + position[1]) * len(self._starts)
        for variable in self._variables:
            for layer, column in enumerate(values[variable.name]):
                chunks = self._chunks.setdefault((variable, layer), {})
                for slot, start in enumerate(self._starts, first_slot):
                    part = column[:, :, start : start + self._starts.step]
                    chunks[slot] = shards.compress(_padded(part, self._chunk), packing_of(variable))

    def take(self, position: tuple[int, int]) -> Iterator[tuple[str, list[bytes]]]:
        """The key and parts of each shard of the tile at `position`. A tile with no traces has none."""
        for variable, layer in list(self._chunks):
            place = (layer, *position, 0) if variable.frequencies else (*position, 0)
            yield (
                shard_key(variable.name, *place),
                shards.pack(self._chunks.pop((variable, layer)), self._slots),
            )


def encode_map(
    name: str, values: np.ndarray, layout: Layout, position: tuple[int, int]
) -> tuple[str, list[bytes]]:
    """The key and parts of one block's map (..., inline, crossline), such as a coordinate."""
    layers, chunk = values.reshape(-1, *values.shape[-2:]), np.empty(layout.block, values.dtype)
    chunks = {slot: shards.compress(_padded(layer, chunk)) for slot, layer in enumerate(layers)}
    return shard_key(name, *[0] * (values.ndim - 2), *position), shards.pack(chunks, len(layers))


def _padded(values: np.ndarray, chunk: np.ndarray) -> np.ndarray:
    if values.shape != chunk.shape:
        chunk.fill(np.nan)
    chunk[tuple(map(slice, values.shape))] = values
    return chunk
