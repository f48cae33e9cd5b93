"""Where a survey's traces and samples lie, and how it is cut into blocks."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tfvol.survey.vertical import TIME, Vertical

LINES = ("inline", "crossline")
AXES = (*LINES, "time")
COORDINATES = ("cdp_x", "cdp_y")


class Region(NamedTuple):
    """A rectangle of traces, as indices into the survey's grid."""

    inlines: range
    crosslines: range

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.inlines), len(self.crosslines)

    @property
    def origin(self) -> tuple[int, int]:
        return self.inlines.start, self.crosslines.start

    @property
    def traces(self) -> int:
        return len(self.inlines) * len(self.crosslines)

    def within(self, outer: "Region") -> tuple[slice, slice]:
        """Where this region lies in an array that covers `outer`."""
        rows, columns = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(self, outer, strict=True))
        return rows, columns

    def grown(self, halo: tuple[int, int]) -> "Region":
        return Region(
            *(range(own.start - more, own.stop + more) for own, more in zip(self, halo, strict=True))
        )

    def with_halo(self, halo: tuple[int, int], survey: "Region") -> "Region":
        """The halo stops at the survey's edge. It then reaches further inwards, if a filter as wide as the
        halo would not fit."""
        padded = []
        for own, more, lines in zip(self.grown(halo).overlap(survey), halo, survey, strict=True):
            start = max(min(own.start, own.stop - 2 * more - 1), lines.start)
            padded.append(range(start, min(max(own.stop, start + 2 * more + 1), lines.stop)))
        return Region(*padded)

    def at(self, part: "Region") -> "Region":
        """A part that is counted from this region's corner, in the survey's indices."""
        return Region(*(own[lines.start : lines.stop] for own, lines in zip(self, part, strict=True)))

    def overlap(self, other: "Region") -> "Region":
        pairs = zip(self, other, strict=True)
        return Region(*(range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs))


@dataclass(frozen=True)
class Tiling:
    """`region` cut into blocks of `shape`, numbered row by row. The last ones may be smaller."""

    region: Region
    shape: tuple[int, int]

    @property
    def counts(self) -> tuple[int, int]:
        return -(-self.region.shape[0] // self.shape[0]), -(-self.region.shape[1] // self.shape[1])

    def __len__(self) -> int:
        return self.counts[0] * self.counts[1]

    def __getitem__(self, number: int) -> Region:
        axes = zip(self.region, self.position(number), self.shape, strict=True)
        return Region(*(lines[place * size : (place + 1) * size] for lines, place, size in axes))

    def __iter__(self) -> Iterator[Region]:
        return (self[number] for number in range(len(self)))

    def position(self, number: int) -> tuple[int, int]:
        return divmod(number, self.counts[1])

    def number_of(self, region: Region) -> int:
        """That of the block which holds a region's first trace."""
        return self.holding(*zip(region.origin))[0]

    def holding(self, inlines: Any, crosslines: Any) -> list[int]:
        """The blocks that hold a crossing of these survey indices."""
        rows, columns = (
            np.unique((np.asarray(indices, int) - lines.start) // size)
            for indices, lines, size in zip((inlines, crosslines), self.region, self.shape, strict=True)
        )
        return (rows[:, None] * self.counts[1] + columns).ravel().tolist()


@dataclass(frozen=True, eq=False)
class Geometry:
    inlines: np.ndarray  # line numbers, ascending
    crosslines: np.ndarray
    dt_ms: float
    start_ms: float
    samples: int
    vertical: Vertical = TIME

    @property
    def times(self) -> np.ndarray:
        return np.round(self.start_ms + self.dt_ms * np.arange(self.samples), 9)

    @property
    def whole(self) -> Region:
        return Region(range(self.inlines.size), range(self.crosslines.size))

    def crop(self, region: Region, span: slice) -> "Geometry":
        rows, columns = region.within(self.whole)
        times = self.times[span]
        lines = self.inlines[rows], self.crosslines[columns]
        dt_ms = round(self.dt_ms * span.step, 9) if (span.step or 1) > 1 else self.dt_ms
        return Geometry(*lines, dt_ms, float(times[0]), times.size, self.vertical)

    def name(self, region: Region) -> str:
        """The region in line numbers."""
        rows, columns = region.within(self.whole)
        return f"inlines {extent(self.inlines[rows])}, crosslines {extent(self.crosslines[columns])}"

    def describe(self) -> dict[str, dict[str, Any]]:
        """Each axis as first, last, step and count. Uneven lines have no step."""
        down = self.vertical.axis
        axes = {"inline": self.inlines, "crossline": self.crosslines, down: self.times}
        steps = {"inline": _step(self.inlines), "crossline": _step(self.crosslines), down: self.dt_ms}
        return {
            name: {"first": axis[0].item(), "last": axis[-1].item(), "step": steps[name], "count": axis.size}
            | ({"units": self.vertical.unit} if name == "depth" else {})
            for name, axis in axes.items()
        }


def axes_identity(part: str, geometry: Geometry) -> dict[str, str]:
    identity = {}
    for axis, lines in (("inlines", geometry.inlines), ("crosslines", geometry.crosslines)):
        uneven = np.unique(np.diff(lines)).size > 1
        mark = f", uneven, checksum {zlib.crc32(lines.tobytes()):08x}" if uneven else ""
        identity[f"{part} {axis}"] = f"{extent(lines)} ({lines.size}{mark})"
    return identity | {
        f"{part} times": f"{extent(geometry.times)} {geometry.vertical.unit} ({geometry.samples})"
    }


def extent(values: np.ndarray) -> str:
    return f"{values[0]:.10g}" if len(values) == 1 else f"{values[0]:.10g} to {values[-1]:.10g}"


def _step(lines: np.ndarray) -> float | None:
    steps = np.unique(np.diff(lines))
    return steps.item() if steps.size == 1 else None
