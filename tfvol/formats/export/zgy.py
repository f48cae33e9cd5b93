"""Volumes as ZGY files, through OpenZGY."""

import hashlib
import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from tfvol.errors import InputError, warn
from tfvol.formats.export import writers
from tfvol.formats.export.writers import Slab, Tally, Writer
from tfvol.formats.volumes import Volumes
from tfvol.formats.zgy import library
from tfvol.storage import files, urls
from tfvol.storage.location import Location
from tfvol.storage.staging import LocalStaged, State
from tfvol.survey.geometry import LINES, extent
from tfvol.survey.places import fit_places
from tfvol.version import __version__

_SIGNATURE = "Written by tfvol "
_BRICK = 64  # along each axis; Petrel reads no other size
_IN_SI = {"ms": 1e-3, "m": 1.0, "ft": 0.3048, "degree": math.pi / 180, "arcsec": math.pi / 648_000}
_CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
_WHOLE_IN_FLOAT32 = 2**24


class ZgyWriter(Writer):
    name = "ZGY"

    def __init__(self, volumes: Volumes, bits: int) -> None:
        super().__init__(volumes)
        self._api, self._bits, geometry = library(), bits, volumes.geometry
        lines = (geometry.inlines, geometry.crosslines)
        for name, numbers in zip(LINES, lines, strict=True):
            if np.unique(np.diff(numbers).round(6)).size > 1 or np.abs(numbers).max() > _WHOLE_IN_FLOAT32:
                raise InputError(
                    f"ZGY holds evenly spaced line numbers up to {_WHOLE_IN_FLOAT32:,}, and the {name}s "
                    f"({extent(numbers)}) are not. Export SEG-Y, or select an even part."
                )
        kinds, unit = self._api.UnitDimension, self.map_unit if self.map_unit in _IN_SI else ""
        self._header = {
            "size": (*geometry.whole.shape, geometry.samples),
            "datatype": self._api.SampleDataType[{8: "int8", 16: "int16", 32: "float"}[bits]],
            "annotstart": [float(numbers[0]) for numbers in lines],
            "annotinc": [float(np.diff(numbers)[0]) if numbers.size > 1 else 1.0 for numbers in lines],
            "zstart": geometry.start_ms,
            "zinc": geometry.dt_ms,
            "zunitdim": kinds.length if geometry.vertical.is_depth else kinds.time,
            "zunitname": geometry.vertical.unit,
            "zunitfactor": _IN_SI[geometry.vertical.unit],
            "hunitdim": kinds.length if unit in ("m", "ft") else kinds.arcangle if unit else kinds.unknown,
            "hunitname": unit,
            "hunitfactor": _IN_SI.get(unit or "", 1.0),
            "corners": self._corners(),
        }

    @staticmethod
    def is_ours(head: bytes) -> bool:
        return head.startswith(b"VBS\0") and _SIGNATURE.encode() in head

    def _slabs(self) -> Iterator[Slab]:
        """Whole bricks, so that none is written twice."""
        geometry = self.volumes.geometry
        across = _BRICK * min(max(writers.SLAB_BYTES // (4 * geometry.samples * _BRICK**2), 1), 4)
        for row in range(0, geometry.inlines.size, _BRICK):
            for column in range(0, geometry.crosslines.size, across):
                yield slice(row, row + _BRICK), slice(column, column + across)

    def _corners(self) -> list[list[float]]:
        rows, columns = self.volumes.geometry.whole.shape
        fit = fit_places(self.volumes.coordinates()) if self.volumes.has_coordinates else None
        if fit is None:
            return [[0.0, 0.0]] * 4
        if fit.worst > 0.5 * np.linalg.norm(fit.steps, axis=1).max() > 0:
            warn(
                f"ZGY places traces by their corners alone, which moves some by {fit.worst:.3g}. "
                "Export SEG-Y to keep each trace's X and Y."
            )
        steps = fit.steps.copy()
        for axis in np.flatnonzero([rows == 1, columns == 1]):  # square bins, at right angles to the line
            steps[axis] = steps[1 - axis, ::-1] * [-1, 1]
        return (fit.origin + _CORNERS * np.maximum([rows - 1, columns - 1], 1) @ steps).tolist()

    def _range(self, cube: xr.DataArray) -> tuple[float, float]:
        """What the lowest and the highest integer stand for. Nothing is clipped, and 0 stays 0."""
        low = high = 0.0
        for slab in self.slabs:
            with self.volumes.reading():
                values = cube.variable[slab].values
            finite = np.isfinite(values)
            low = float(values.min(initial=low, where=finite))
            high = float(values.max(initial=high, where=finite))
        peak, half = max(-low, high) or 1.0, 2 ** (self._bits - 1)
        return (0.0, peak) if low == 0 else (-peak * half / (half - 1), peak)

    def open(self, location: Location, cube: xr.DataArray, state: State | None) -> "_ZgyFile":
        file = _ZgyFile(location, state)
        try:
            if file.resumed:
                assert state
                file.reopen(state["extremes"])
            else:
                header = self._header | ({"datarange": self._range(cube)} if self._bits < 32 else {})
                file.create(header, f"{_SIGNATURE}{__version__}: {self.content(cube)}")
        except BaseException:
            file.close(keep=file.resumed)
            raise
        return file


class _ZgyFile:
    """OpenZGY writes only to disk, and can neither describe a file nor go on with one.

    So its writer is put together here from its parts, and a file for a bucket is made on disk first.
    """

    def __init__(self, location: Location, state: State | None) -> None:
        self._location, self._api = location, library()
        self._is_local = urls.is_local(location.url)
        scratch = os.path.join(
            tempfile.gettempdir(), f"tfvol-{hashlib.sha256(location.url.encode()).hexdigest()[:16]}"
        )
        self._staged = LocalStaged(location.url if self._is_local else scratch, state)
        self.resumed = self._staged.resumed
        self._zgy = self._api.ZgyWriter.__new__(self._api.ZgyWriter)
        self._disk = self._zgy._fd = self._api._internal.FileFactory(self._staged.staged, "r+b", None)

    def create(self, header: dict[str, Any], description: str) -> None:
        headers = self._zgy._meta = self._api._internal.ZgyInternalMeta(None)
        self._zgy._create(self._staged.staged, **header)
        headers._ih._srcdesc = description.encode("ascii", "replace").decode()
        # The control points of a single line must span an area too, so they reach to a second one.
        lengths = np.maximum(np.array(header["size"][:2]) - 1, 1) * header["annotinc"]
        headers._ih._gpiline, headers._ih._gpxline = (header["annotstart"] + _CORNERS * lengths).T.tolist()
        headers._ih.calculate_write()
        headers._oh.calculate(headers._ih)
        headers._flush_meta(self._disk)
        self._attach()

    def reopen(self, extremes: list[float]) -> None:
        """The file was cut back to its checkpoint, but its table may be of a later one."""
        headers = self._zgy._meta = self._api._internal.ZgyInternalMeta(self._disk)
        table, end = headers._blup._lookup, self._disk.xx_eof
        table[:] = [0 if end <= offset < 2**56 else offset for offset in table]  # above that are flags
        self._attach()
        self._zgy._accessor._sample_min, self._zgy._accessor._sample_max = extremes

    def _attach(self) -> None:
        zgy = self._zgy
        zgy._accessor = self._api._internal.ZgyInternalBulk(self._disk, zgy._meta, compressed=False)
        zgy._dirty, zgy._compressor, zgy._lodcompressor = True, None, None

    def add(self, slab: Slab, values: np.ndarray, tally: Tally) -> None:
        """ZGY has no missing traces, so they are zeros."""
        finite = np.isfinite(values)
        live = finite.any(axis=2)
        self._zgy.write(
            (slab[0].start, slab[1].start, 0), np.where(finite, values, 0).astype(np.float32, order="C")
        )
        tally["traces"] += live.size
        tally["dead_traces"] += live.size - int(live.sum())
        tally["nonfinite_samples"] += int(live.sum()) * values.shape[2] - int(np.count_nonzero(finite))

    def checkpoint(self) -> State:
        self._staged.checkpoint()  # the bricks, before the table that points to them
        self._zgy._meta._flush_meta(self._disk)
        bricks = self._zgy._accessor
        return self._staged.checkpoint() | {
            "extremes": [float(bricks._sample_min), float(bricks._sample_max)]
        }

    def commit(self) -> None:
        self._zgy.close()  # adds the coarser levels, the statistics and the histogram
        if self._is_local:
            self._staged.commit()
            return
        with (
            open(self._staged.staged, "rb") as file,
            files.writing(self._location, os.fstat(file.fileno()).st_size) as sent,
        ):
            shutil.copyfileobj(file, sent, 2**24)
        self._staged.close(keep=False)

    def close(self, *, keep: bool) -> None:
        if self._zgy._fd:
            self._zgy._fd.xx_close()
        self._staged.close(keep=keep)
