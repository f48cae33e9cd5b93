"""The arrays of an output store, as Zarr metadata that xarray understands."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr

from tfvol.stores import shards
from tfvol.stores.manifest import LEDGER, UNFINISHED, Manifest
from tfvol.survey.geometry import COORDINATES, LINES, Geometry
from tfvol.survey.variables import Map, SmallArray, Variable


def packing_of(variable: Variable) -> shards.Packing:
    return shards.ROUNDED if variable.keep_bits else shards.SPARSE if variable.sparse else shards.PLAIN


@dataclass(frozen=True)
class Schema:
    geometry: Geometry
    variables: Sequence[Variable]
    coordinates: Mapping[str, SmallArray]
    coordinate_units: str | None
    maps: Mapping[str, Map]
    attributes: Mapping[str, Any]  # of the root, beside the manifest

    def objects(self, manifest: Manifest, extras: Mapping[str, SmallArray]) -> dict[str, bytes]:
        """Every object of the store but the blocks' shards and the records."""
        memory: dict[str, Any] = {}
        store = zarr.storage.MemoryStore(memory)
        root = zarr.create_group(
            store, zarr_format=3, attributes={"tfvol": manifest.model_dump(mode="json"), **self.attributes}
        )
        root.create_group(LEDGER)
        for variable in self.variables:
            self._declare_variable(root, variable, manifest)
        for name, each in self._all_maps().items():
            self._declare_map(root, name, each, manifest)
        for name, (dims, values, units, others) in (
            self._axes() | dict(self.coordinates) | dict(extras)
        ).items():
            array = root.create_array(
                name,
                shape=values.shape,
                dtype=values.dtype,
                chunks=values.shape,
                fill_value=np.nan if values.dtype.kind == "f" else 0,
                dimension_names=dims,
                attributes={"units": units, **others},
            )
            array[...] = values
        if manifest.complete:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Consolidated metadata")  # not yet in the specification
                zarr.consolidate_metadata(store)
        return {key: buffer.to_bytes() for key, buffer in memory.items()}

    def array_names(self) -> list[str]:
        return [
            *(variable.name for variable in self.variables),
            *self._all_maps(),
            *self._axes(),
            *self.coordinates,
        ]

    def _all_maps(self) -> dict[str, Map]:
        return {
            **(dict.fromkeys(COORDINATES, Map(self.coordinate_units)) if self.coordinate_units else {}),
            **self.maps,
        }

    def _axes(self) -> dict[str, SmallArray]:
        vertical = self.geometry.vertical
        axes = {
            "inline": SmallArray(("inline",), self.geometry.inlines, "1"),
            "crossline": SmallArray(("crossline",), self.geometry.crosslines, "1"),
            vertical.axis: SmallArray((vertical.axis,), self.geometry.times, vertical.unit),
        }
        return {name: axis for name, axis in axes.items() if name not in self.maps}

    def _declare_map(self, root: zarr.Group, name: str, each: Map, manifest: Manifest) -> None:
        sizes, block, down = tuple(each.leading.values()), manifest.layout.block, self.geometry.vertical.axis
        attributes: dict[str, Any] = {"units": each.units}
        if down in self.maps and name not in (down, *COORDINATES):
            attributes["coordinates"] = " ".join([down, *(COORDINATES if self.coordinate_units else ())])
            attributes |= {} if manifest.complete else {UNFINISHED: True}
        dims, shape = (*each.leading, *LINES), (*sizes, *self.geometry.whole.shape)
        _declare(
            root, name, dims, shape, each.dtype, (*sizes, *block), (*[1] * len(sizes), *block), **attributes
        )

    def _declare_variable(self, root: zarr.Group, variable: Variable, manifest: Manifest) -> None:
        layout = manifest.layout
        samples, depth = self.geometry.samples, layout.chunk[2]
        first = 0 if variable.frequencies else 1
        _declare(
            root,
            variable.name,
            ("frequency", *LINES, self.geometry.vertical.axis)[first:],
            (variable.layers, *self.geometry.whole.shape, samples)[first:],
            "float32",
            (1, *layout.tile, -(-samples // depth) * depth)[first:],
            (1, *layout.chunk)[first:],
            packing=packing_of(variable),
            units=variable.units,
            **({"keep_bits": variable.keep_bits} if variable.keep_bits else {}),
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
    packing: shards.Packing = shards.PLAIN,
    **attributes: Any,
) -> None:
    root.create_array(
        name,
        shape=shape,
        dtype=dtype,
        shards=shard,
        chunks=chunk,
        compressors=shards.compressor(dtype, packing),
        fill_value=np.nan,
        dimension_names=dims,
        attributes=attributes,
    )


def shard_key(name: str, *position: int) -> str:
    return "/".join([name, "c", *map(str, position)])
