"""Any source or store as a lazy xarray Dataset."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from tfvol.formats.source import Source
from tfvol.storage.location import Location
from tfvol.survey.geometry import COORDINATES, Tiling, Window

_TRACES_AT_ONCE = 16_384


def store_dataset(location: Location, *, consolidated: bool) -> xr.Dataset:
    with location.explaining("read"):
        store: Any = location.zarr_store()
        return xr.open_zarr(store, chunks=None, consolidated=consolidated, decode_timedelta=False)


def source_dataset(source: Source) -> xr.Dataset:
    geometry, lines = source.geometry, ("inline", "crossline")
    coords: dict[str, Any] = {
        "inline": ("inline", geometry.inlines, {"units": "1"}),
        "crossline": ("crossline", geometry.crosslines, {"units": "1"}),
        "time": ("time", geometry.times, {"units": "ms"}),
    }
    for name in COORDINATES if source.coordinate_units else ():
        values = _Lazy(source, partial(_read_coordinate, source, name), geometry.whole.shape, "float64")
        coords[name] = xr.Variable(
            lines, indexing.LazilyIndexedArray(values), {"units": source.coordinate_units}
        )
    samples = _Lazy(source, source.read, (*geometry.whole.shape, geometry.samples), "float32")
    amplitude = xr.Variable(
        (*lines, "time"), indexing.LazilyIndexedArray(samples), {"units": source.units or "1"}
    )
    amplitude.encoding["preferred_chunks"] = dict(zip(lines, source.chunk, strict=True))
    amplitude.encoding["preferred_chunks"]["time"] = source.chunk_samples or geometry.samples
    return xr.Dataset({"amplitude": amplitude}, coords)


def _read_coordinate(source: Source, name: str, window: Window) -> np.ndarray:
    return source.read_coordinates(window)[name]


class _Lazy(BackendArray):
    """Reads in pieces, so that a time slice of a large survey needs little memory."""

    def __init__(
        self, source: Source, read: Callable[..., np.ndarray], shape: tuple[int, ...], dtype: str
    ) -> None:
        self._source, self._read, self.shape, self.dtype = source, read, shape, np.dtype(dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._gather
        )

    def _gather(self, key: tuple[Any, ...]) -> np.ndarray:
        picks = [np.arange(size)[index] for size, index in zip(self.shape, key, strict=True)]
        rows, columns, *times = (np.atleast_1d(pick) for pick in picks)
        out = np.empty([np.size(pick) for pick in picks], self.dtype)
        whole, chunk = self._source.geometry.whole, self._source.chunk
        across = chunk[1] * max(128 // chunk[1], 1)
        pieces = Tiling(whole, (chunk[0] * max(_TRACES_AT_ONCE // (across * chunk[0]), 1), across))
        for number in pieces.holding(rows, columns) if out.size else ():
            places = [
                np.flatnonzero((pick >= lines.start) & (pick < lines.stop))
                for pick, lines in zip((rows, columns), pieces[number], strict=True)
            ]
            wanted = [rows[places[0]], columns[places[1]], *times]
            window = Window(*(range(pick.min(), pick.max() + 1) for pick in wanted[:2]))
            with self._source.location.explaining("read"):
                values = self._read(window, *(slice(int(t.min()), int(t.max()) + 1) for t in times))
            for axis, pick in enumerate(wanted):
                if values.shape[axis] != pick.size or (np.diff(pick) != 1).any():
                    values = values.take(pick - pick.min(), axis)
            out[np.ix_(*places)] = values
        return out.reshape([np.size(pick) for pick in picks if np.ndim(pick)])
