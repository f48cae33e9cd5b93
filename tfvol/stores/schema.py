"""The arrays of an output store, as Zarr metadata that xarray understands."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import zarr

from tfvol.stores import shards
from tfvol.stores.manifest import LEDGER, UNFINISHED, Manifest
from tfvol.survey.geometry import COORDINATES, LINES, Geometry


class Volume(NamedTuple):
    """Samples on (inline, crossline, time), which workers write block by block."""

    name: str
    units: str
    frequencies: int | None = None  # the length of a leading frequency axis
    sparse: bool = False  # many samples are exactly 0

    @property
    def layers(self) -> int:
        return self.frequencies or 1


class Label(NamedTuple):
    """An axis or another small array, which the driver writes whole."""

    dims: tuple[str, ...]
    values: np.ndarray
    units: str


@dataclass(frozen=True)
class Schema:
    geometry: Geometry
    volumes: Sequence[Volume]
    labels: Mapping[str, Label]
    coordinate_units: str | None
    maps: Mapping[str, str]  # other arrays on (inline, crossline), with their units

    def objects(self, manifest: Manifest, extras: Mapping[str, Label]) -> dict[str, bytes]:
        """Every object of the store but the blocks' shards and the records."""
        memory: dict[str, Any] = {}
        store = zarr.storage.MemoryStore(memory)
        root = zarr.create_group(store, zarr_format=3, attributes={"tfvol": manifest.model_dump(mode="json")})
        root.create_group(LEDGER)
        for volume in self.volumes:
            self._declare_volume(root, volume, manifest)
        for name, units in self._all_maps().items():
            block, shape = manifest.layout.block, self.geometry.whole.shape
            _declare(root, name, LINES, shape, "float64", block, block, units=units)
        for name, (dims, values, units) in (self._axes() | dict(self.labels) | dict(extras)).items():
            array = root.create_array(
                name,
                shape=values.shape,
                dtype=values.dtype,
                chunks=values.shape,
                fill_value=np.nan if values.dtype.kind == "f" else 0,
                dimension_names=dims,
                attributes={"units": units},
            )
            array[...] = values
        if manifest.complete:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Consolidated metadata")  # not yet in the specification
                zarr.consolidate_metadata(store)
        return {key: buffer.to_bytes() for key, buffer in memory.items()}

    def array_names(self) -> list[str]:
        return [*(volume.name for volume in self.volumes), *self._all_maps(), *self._axes(), *self.labels]

    def _all_maps(self) -> dict[str, str]:
        return {
            **(dict.fromkeys(COORDINATES, self.coordinate_units) if self.coordinate_units else {}),
            **self.maps,
        }

    def _axes(self) -> dict[str, Label]:
        vertical = self.geometry.vertical
        return {
            "inline": Label(("inline",), self.geometry.inlines, "1"),
            "crossline": Label(("crossline",), self.geometry.crosslines, "1"),
            vertical.axis: Label((vertical.axis,), self.geometry.times, vertical.unit),
        }

    def _declare_volume(self, root: zarr.Group, volume: Volume, manifest: Manifest) -> None:
        layout = manifest.layout
        samples, depth = self.geometry.samples, layout.chunk[2]
        first = 0 if volume.frequencies else 1
        _declare(
            root,
            volume.name,
            ("frequency", *LINES, self.geometry.vertical.axis)[first:],
            (volume.layers, *self.geometry.whole.shape, samples)[first:],
            "float32",
            (1, *layout.tile, -(-samples // depth) * depth)[first:],
            (1, *layout.chunk)[first:],
            sparse=volume.sparse,
            units=volume.units,
            **({"coordinates": " ".join(COORDINATES)} if self.coordinate_units else {}),
            **({} if manifest.complete else {UNFINISHED: True}),
        )


def _declare(
    root: zarr.Group,
    name: str,
    dims: tuple[str, ...],
    shape: tuple[int, ...],
    dtype: str,
    shard: tuple[int, ...],
    chunk: tuple[int, ...],
    *,
    sparse: bool = False,
    **attributes: Any,
) -> None:
    root.create_array(
        name,
        shape=shape,
        dtype=dtype,
        shards=shard,
        chunks=chunk,
        compressors=shards.compressor(dtype, sparse),
        fill_value=np.nan,
        dimension_names=dims,
        attributes=attributes,
    )


def shard_key(name: str, *position: int) -> str:
    return "/".join([name, "c", *map(str, position)])
