"""A VDS survey as a source."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.bricks import Axis, BrickedSource, bricked_survey
from tfvol.formats.settings import SourceSettings
from tfvol.formats.vds.access import OpenVds
from tfvol.formats.vds.index import check_index
from tfvol.storage.location import Location
from tfvol.survey.geometry import COORDINATES, Region

LAYOUT = "VolumeDataLayout"  # the object by which a VDS in many objects is known
_MAP, _TRACES = "SurveyCoordinateSystem", "TraceCoordinates"
_GATHERS = ("offset", "angle", "shot", "receiver", "frequency")


@dataclass(kw_only=True)
class VdsSource(BrickedSource):
    crosslines_first: bool  # whether the file's slowest axis is the crossline
    mask: int | None  # the channel that says which traces there are
    points: np.ndarray | None = field(repr=False)  # of a 2D line: (trace, 2)

    @property
    def _file(self) -> OpenVds:
        if "_file" not in vars(self) or vars(self)["_file"].has_failed:
            vars(self)["_file"] = OpenVds(self.location, self.size or None)
        return vars(self)["_file"]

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


def open_vds(location: Location, size: int | None, settings: SourceSettings) -> VdsSource:
    """`size` is that of a single file, and None for a VDS in many objects."""
    file = OpenVds(location, size)
    if size:
        check_index(location, size)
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
        size=size or 0,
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


def _placing(file: OpenVds, axes: list[Axis]) -> np.ndarray | None:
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
