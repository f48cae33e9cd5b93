"""A ZGY file as a source, through OpenZGY."""

import io
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from tfvol.errors import InputError, missing_extra
from tfvol.formats.bricks import Axis, BrickedSource, bricked_survey
from tfvol.formats.settings import SourceSettings
from tfvol.storage.location import Location

_TIME_UNITS, _LENGTH_UNITS = {1.0: "s", 1e-3: "ms", 1e-6: "us"}, {1.0: "m", 0.3048: "ft", 1e3: "km"}  # in SI
_LARGEST_READ = 2**30  # a damaged header can ask for any amount


@cache
def library() -> Any:
    """`openzgy.api`. On import it complains of parts that are not needed here."""
    try:
        with warnings.catch_warnings(), redirect_stderr(io.StringIO()):
            warnings.simplefilter("ignore")
            from openzgy import api
    except ImportError:
        raise missing_extra("ZGY", "zgy") from None
    return api


class _File:
    """A Location as OpenZGY's reader wants a file. Its own cannot read from a bucket."""

    xx_iscloud = False

    def __init__(self, location: Location, size: int) -> None:
        self._location, self.xx_eof = location, size

    def xx_read(self, offset: int, size: int, **_: Any) -> bytes:
        offset, size = int(offset), int(size)
        fits = 0 <= offset <= self.xx_eof - size and 0 < size <= _LARGEST_READ
        data = self._location.get("", offset, offset + size) if fits else None
        if data is None or len(data) != size:
            raise InputError(f"{self._location} is a truncated or damaged ZGY file. Copy or export it again.")
        return data

    def xx_readv(self, requests: Sequence[tuple[int, int, Callable[[bytes], None]]], **_: Any) -> None:
        list(self._location.each(lambda request: request[2](self.xx_read(*request[:2])), requests))


def _opened(location: Location, size: int) -> tuple[Any, Any]:
    """The headers, and what reads the bricks."""
    api, file = library(), _File(location, size)
    headers = api._internal.ZgyInternalMeta(file)
    return api.ZgyMeta(headers), api._internal.ZgyInternalBulk(file, headers)


@dataclass(kw_only=True)
class ZgySource(BrickedSource):
    @cached_property
    def _bricks(self) -> Any:
        return _opened(self.location, self.size)[1]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_bricks"}

    def _fetch(self, start: tuple[int, int, int], cube: np.ndarray) -> None:
        self._bricks.readToExistingBuffer(
            cube, start, lod=0, as_float=True, verbose=None, zeroed_result=False
        )


def open_zgy(location: Location, size: int, settings: SourceSettings) -> ZgySource:
    errors = library().ZgyError
    try:
        zgy, _ = _opened(location, size)
    except (errors, ValueError, AssertionError, ArithmeticError) as error:
        raise InputError(f"{location} is a damaged ZGY file ({error}). Copy or export it again.") from None
    *shape, samples = zgy.size
    axes = [
        *(Axis(*numbers) for numbers in zip(zgy.annotstart, zgy.annotinc, shape, strict=True)),
        Axis(zgy.zstart, zgy.zinc, samples, _unit(zgy.zunitname, zgy.zunitdim.name, zgy.zunitfactor)),
    ]
    corners = np.array(zgy.corners or _corners_of_a_line(zgy._meta._ih), float)
    steps = (corners[1:3] - corners[0]) / np.maximum(np.array(shape) - 1, 1)[:, None]
    map_unit = _unit(zgy.hunitname, zgy.hunitdim.name, zgy.hunitfactor)
    rows, columns, depth = zgy.bricksize
    return ZgySource(
        kind=f"ZGY ({zgy.datatype.name.replace('float', 'float32')})",
        size=size,
        chunk=(rows, columns),
        chunk_samples=depth,
        read_bytes=64 * 4 * rows * columns * depth,
        **bricked_survey(location, axes, np.vstack([corners[0], steps]), map_unit, settings),
    )


def _corners_of_a_line(header: Any) -> np.ndarray:
    """The library finds no corners from control points that span no area."""
    is_line = min(header._size[:2]) == 1
    return np.column_stack([header._gpx, header._gpy]) if is_line else np.zeros((4, 2))


def _unit(name: str | None, dimension: str, in_si: float) -> str:
    known = {"time": _TIME_UNITS, "length": _LENGTH_UNITS}.get(dimension, {})
    by_factor = next((unit for factor, unit in known.items() if abs(in_si / factor - 1) < 1e-4), "")
    name = (name or "").strip()
    return by_factor if name.lower() in ("", "unknown") else name
