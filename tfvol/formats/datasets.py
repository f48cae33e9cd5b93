"""Any source or store as a lazy xarray Dataset."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, ZarrBackendEntrypoint
from xarray.core import indexing

from tfvol.storage.location import Location
from tfvol.stores.manifest import UNFINISHED, Manifest
from tfvol.stores.missing_shards import MissingShards
from tfvol.stores.reading import MapReader, VolumeReader
from tfvol.survey.geometry import COORDINATES, LINES, Region, Tiling
from tfvol.survey.volume import Volume

_TRACES_AT_ONCE = 16_384
_WORTH_SKIPPING = 32  # crosslines


def store_dataset(location: Location, manifest: Manifest | None) -> xr.Dataset:
    """A copy that xarray made has no `manifest`."""
    with location.explaining("read"):
        store: Any = MissingShards(location, manifest).store() if manifest else location.zarr_store()
        is_whole = bool(manifest and manifest.complete)
        # An engine's name would make xarray import every installed one, and some print warnings.
        dataset = xr.open_dataset(
            store, engine=ZarrBackendEntrypoint, cache=False, consolidated=is_whole, decode_timedelta=False
        )
    if manifest is None:
        return dataset
    for name, variable in dataset.variables.items():
        if name in dataset.data_vars and not is_whole:
            variable.attrs[UNFINISHED] = True
        if name not in manifest.arrays:
            continue
        is_one_shard_a_block = variable.encoding.get("shards") == manifest.layout.block
        if variable.dims[-3:] == (*LINES, manifest.vertical.axis):
            _read_with(VolumeReader(location, manifest, str(name)), location, variable)
        elif name in COORDINATES and variable.dims == LINES and is_one_shard_a_block:
            # Through zarr, X and Y take longer to read than a time slice.
            _read_with(MapReader(location, manifest, str(name)), location, variable)
    return dataset


def _read_with(reader: VolumeReader | MapReader, location: Location, variable: xr.Variable) -> None:
    lazy: Any = indexing.LazilyIndexedArray(_Stored(location, reader, variable))
    variable.data = indexing.CopyOnWriteArray(lazy)


def source_dataset(source: Volume) -> xr.Dataset:
    geometry, down = source.geometry, source.geometry.vertical.axis
    coords: dict[str, Any] = {
        "inline": ("inline", geometry.inlines, {"units": "1"}),
        "crossline": ("crossline", geometry.crosslines, {"units": "1"}),
        down: (down, geometry.times, {"units": geometry.vertical.unit}),
    }
    for name in COORDINATES if source.coordinate_units else ():
        values = _Lazy(source, partial(_read_coordinate, source, name), geometry.whole.shape, "float64")
        coords[name] = xr.Variable(
            LINES, indexing.LazilyIndexedArray(values), {"units": source.coordinate_units}
        )
    samples = _Lazy(source, source.read, (*geometry.whole.shape, geometry.samples), "float32")
    amplitude = xr.Variable(
        (*LINES, down), indexing.LazilyIndexedArray(samples), {"units": source.units or "1"}
    )
    amplitude.encoding["preferred_chunks"] = dict(zip(LINES, source.chunk, strict=True))
    amplitude.encoding["preferred_chunks"][down] = getattr(source, "chunk_samples", None) or geometry.samples
    return xr.Dataset({"amplitude": amplitude}, coords)


def _read_coordinate(source: Volume, name: str, region: Region) -> np.ndarray:
    return source.read_coordinates(region)[name]


class Gathered(BackendArray, ABC):
    """A lazy array that fills any crossing of indices along its axes."""

    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._gather
        )

    def _gather(self, key: tuple[Any, ...]) -> np.ndarray:
        picks = [np.arange(size)[index] for size, index in zip(self.shape, key, strict=True)]
        out = np.empty([np.size(pick) for pick in picks], self.dtype)
        if out.size:
            self._fill(out, [np.atleast_1d(pick) for pick in picks])
        return out.reshape([np.size(pick) for pick in picks if np.ndim(pick)])

    @abstractmethod
    def _fill(self, out: np.ndarray, picks: list[np.ndarray]) -> None: ...


class _Stored(Gathered):
    """A volume or a coordinate of a store that tfvol wrote."""

    def __init__(self, location: Location, reader: VolumeReader | MapReader, like: xr.Variable) -> None:
        self._location, self._reader, self.shape, self.dtype = location, reader, like.shape, like.dtype

    def _fill(self, out: np.ndarray, picks: list[np.ndarray]) -> None:
        with self._location.explaining("read"):
            self._reader.read_into(out, picks)


class _Lazy(Gathered):
    """A source. It is read in pieces, so that a time slice of a large survey needs little memory."""

    def __init__(
        self, source: Volume, read: Callable[..., np.ndarray], shape: tuple[int, ...], dtype: str
    ) -> None:
        self._source, self._read, self.shape, self.dtype = source, read, shape, np.dtype(dtype)

    def _fill(self, out: np.ndarray, picks: list[np.ndarray]) -> None:
        rows, columns, *times = picks
        whole, chunk = self._source.geometry.whole, self._source.chunk
        across = chunk[1] * max(128 // chunk[1], 1)
        down = chunk[0] * max(_TRACES_AT_ONCE // (across * chunk[0]), 1)
        gaps = [np.diff(pick).min(initial=whole.traces) for pick in (rows, columns)]  # which are not read
        is_thin = gaps[0] > chunk[0], gaps[1] > max(chunk[1], _WORTH_SKIPPING)
        pieces = Tiling(whole, (chunk[0] if is_thin[0] else down, chunk[1] if is_thin[1] else across))
        for number in pieces.holding(rows, columns):
            places = [
                np.flatnonzero((pick >= lines.start) & (pick < lines.stop))
                for pick, lines in zip((rows, columns), pieces[number], strict=True)
            ]
            wanted = [rows[places[0]], columns[places[1]], *times]
            region = Region(*(range(pick.min(), pick.max() + 1) for pick in wanted[:2]))
            with self._source.reading():
                values = self._read(region, *(slice(int(t.min()), int(t.max()) + 1) for t in times))
            for axis, pick in enumerate(wanted):
                if values.shape[axis] != pick.size or (np.diff(pick) != 1).any():
                    values = values.take(pick - pick.min(), axis)
            out[np.ix_(*places)] = values
