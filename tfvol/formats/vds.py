"""A VDS file as a source, through OpenVDS."""

import os
import tempfile
import threading
import weakref
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tfvol.errors import InputError, missing_extra
from tfvol.formats.bricks import Axis, BrickedSource, bricked_survey
from tfvol.formats.settings import SourceSettings
from tfvol.storage import urls
from tfvol.storage.location import Location
from tfvol.survey.geometry import COORDINATES, Region

_LARGEST_FETCHED, _PIECE = 2**31, 2**24  # bytes
_MAP, _TRACES = "SurveyCoordinateSystem", "TraceCoordinates"
_GATHERS = ("offset", "angle", "shot", "receiver", "frequency")
_NO_VALUE = float(np.finfo(np.float32).min)


def _library() -> Any:
    try:
        import openvds
    except ImportError:
        raise missing_extra("VDS", "vds") from None
    return openvds


class _File:
    """OpenVDS opens only a local file, so each process fetches one that is in a bucket."""

    def __init__(self, location: Location, size: int) -> None:
        self.vds = _library()
        try:
            self._handle = self._open(location, size)
        except RuntimeError as error:
            raise InputError(
                f"{location} is a truncated or damaged VDS file ({error}). Copy or export it again."
            ) from None
        weakref.finalize(self, self.vds.close, self._handle)
        self.layout, self._manager = self.vds.getLayout(self._handle), self.vds.getAccessManager(self._handle)
        self._reading = threading.Lock()

    def _open(self, location: Location, size: int) -> Any:
        if urls.is_local(location.url):
            return self.vds.open(self.vds.VDSFileOpenOptions(location.url))
        if size > _LARGEST_FETCHED:
            raise InputError(
                f"{location} has {size / 2**30:.1f} GiB. OpenVDS needs a VDS file on disk, and tfvol fetches "
                f"one of up to {_LARGEST_FETCHED >> 30} GiB. Copy it to a disk, and ingest it from there."
            )
        with tempfile.TemporaryDirectory(prefix="tfvol-", ignore_cleanup_errors=True) as folder:
            with open(path := os.path.join(folder, "survey.vds"), "wb") as file:
                for start in range(0, size, _PIECE):
                    file.write(location.get("", start, min(start + _PIECE, size)) or b"")
            return self.vds.open(self.vds.VDSFileOpenOptions(path))  # which outlives the file's name

    def read(self, low: list[int], high: list[int], channel: int, out: np.ndarray) -> None:
        """Indices are in the file's order: sample first."""
        groups = self.vds.DimensionsND
        group = groups.Dimensions_01 if self.layout.getDimensionality() == 2 else groups.Dimensions_012
        has_nulls = self.layout.getChannelDescriptor(channel).useNoValue
        with self._reading:
            request = self._manager.requestVolumeSubset(
                tuple(low),
                tuple(high),
                data_out=out.reshape(-1),
                dimensionsND=group,
                channel=channel,
                format=self.vds.VolumeDataFormat.Format_R32
                if channel == 0
                else self.vds.VolumeDataFormat.Format_U8,
                replacementNoValue=_NO_VALUE if has_nulls and channel == 0 else None,
            )
            if not request.waitForCompletion():
                raise OSError(f"a brick is damaged ({request.errorMessage})")
        if has_nulls and channel == 0:
            out[out == _NO_VALUE] = np.nan

    def fact(self, category: str, name: str, kind: str) -> Any:
        if getattr(self.layout, f"isMetadata{kind}Available")(category, name):
            return getattr(self.layout, f"getMetadata{kind}")(category, name)
        return None


@dataclass(kw_only=True)
class VdsSource(BrickedSource):
    crosslines_first: bool  # whether the file's slowest axis is the crossline
    mask: int | None  # the channel that says which traces there are
    points: np.ndarray | None = field(repr=False)  # of a 2D line: (trace, 2)

    @cached_property
    def _file(self) -> _File:
        return _File(self.location, self.size)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_file"}

    def _fetch(self, start: tuple[int, int, int], cube: np.ndarray) -> None:
        order = [1, 0, 2] if self.crosslines_first else [0, 1, 2]
        stored = np.empty(cube.transpose(order).shape, np.float32) if self.crosslines_first else cube
        low = [start[axis] for axis in order][::-1]
        high = [first + count for first, count in zip(low, stored.shape[::-1], strict=True)]
        self._file.read(low, high, 0, stored)
        if self.mask is not None:
            live = np.empty(stored.shape[:2], np.uint8)
            self._file.read([0, *low[1:]], [1, *high[1:]], self.mask, live)
            stored[live == 0] = np.nan
        if self.crosslines_first:
            cube[:] = stored.transpose(order)

    def read_coordinates(self, window: Region) -> dict[str, np.ndarray]:
        if self.points is None:
            return super().read_coordinates(window)
        return dict(zip(COORDINATES, self.points[self._stored(window)[1]].T[:, None], strict=True))


def open_vds(location: Location, size: int, settings: SourceSettings) -> VdsSource:
    file = _File(location, size)
    layout = file.layout
    down, *lateral = (layout.getAxisDescriptor(axis) for axis in range(layout.getDimensionality()))
    names = [axis.name.lower() for axis in lateral]
    if len(lateral) not in (1, 2) or any(word in name for word in _GATHERS for name in names):
        raise InputError(
            f"{location} has the axes {', '.join([down.name.lower(), *names])}: it is pre-stack. A source "
            "needs one trace at each inline and crossline. Give a stacked cube."
        )
    crosslines_first = names == ["inline", "crossline"]
    lines = [_axis(axis) for axis in lateral][:: 1 if crosslines_first else -1]
    axes = [*[Axis(1, 1, 1)] * (len(lines) == 1), *lines, _axis(down)]
    if not axes[2].unit and down.name.lower() == "depth":
        axes[2] = axes[2]._replace(unit="m")
    unit = file.fact(_MAP, "Unit", "String") or ""
    survey = bricked_survey(location, axes, _placing(file, axes), unit, settings)
    points = np.frombuffer(file.fact(_TRACES, "TracePositions", "BLOB") or b"", "<f8")
    has_points = len(lines) == 1 and points.size == 2 * axes[1].size and points.any()
    brick = int(layout.getLayoutDescriptor().brickSize.name.rsplit("_", 1)[1])
    brick -= layout.getLayoutDescriptor().negativeMargin + layout.getLayoutDescriptor().positiveMargin
    survey["read_copies"] = 2
    if has_points:
        survey["coordinate_units"] = unit or "unknown"
    source = VdsSource(
        kind="VDS",
        size=size,
        chunk=(brick, brick),
        chunk_samples=brick,
        read_bytes=16 * 4 * brick**3,
        crosslines_first=crosslines_first,
        mask=layout.getChannelIndex("Trace") if layout.isChannelAvailable("Trace") else None,
        points=points.reshape(-1, 2) if has_points else None,
        **survey,
    )
    vars(source)["_file"] = file
    return source


def _axis(axis: Any) -> Axis:
    step = (axis.coordinateMax - axis.coordinateMin) / (axis.numSamples - 1) if axis.numSamples > 1 else 0
    return Axis(axis.coordinateMin, step, axis.numSamples, axis.unit.replace("unitless", ""))


def _placing(file: _File, axes: list[Axis]) -> np.ndarray | None:
    """A survey is placed by its line numbers, and any other volume by its indices."""
    by_lines = [
        file.fact(_MAP, name, "DoubleVector2") for name in ("Origin", "InlineSpacing", "CrosslineSpacing")
    ]
    if None not in by_lines:
        origin, down, across = np.array(by_lines)
        first = origin + axes[0].first * down + axes[1].first * across
        return np.array([first, axes[0].step * down, axes[1].step * across])
    by_index = [
        file.fact(_MAP, name, "DoubleVector3") for name in ("IJKOrigin", "IStepVector", "JStepVector")
    ]
    return None if None in by_index else np.array(by_index)[:, :2]
