"""What ZGY and VDS share: a regular grid whose lines may run backwards, and one map from lines to X and Y."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.settings import SourceSettings
from tfvol.formats.source import ChunkedSource
from tfvol.storage.location import Location
from tfvol.survey.geometry import COORDINATES, Geometry, Region
from tfvol.survey.time_axis import in_domain, is_length, sampling

_MOST_LINES = 10**7  # along an axis; more is a damaged header
_SHORTEST_MS = 0.02


class Axis(NamedTuple):
    first: float
    step: float
    size: int
    unit: str = ""

    @property
    def values(self) -> np.ndarray:
        """The header's float32 numbers, as the decimals that were meant."""
        first, step = (float(f"{number:.7g}") for number in self[:2])
        return np.round(first + step * np.arange(self.size), 9)


@dataclass(kw_only=True)
class BrickedSource(ChunkedSource):
    size: int  # of the file
    backwards: tuple[bool, bool]  # whether it holds the inlines, and the crosslines, in falling order
    placing: np.ndarray | None  # (3, 2): X and Y at the first trace in the file, and their steps

    @abstractmethod
    def _fetch(self, start: tuple[int, int, int], cube: np.ndarray) -> None:
        """Fill `cube` with the file's samples from these indices on."""

    def _stored(self, window: Region) -> list[np.ndarray]:
        axes = zip(window, self.geometry.whole.shape, self.backwards, strict=True)
        return [size - 1 - np.array(lines) if falls else np.array(lines) for lines, size, falls in axes]

    def _samples(self, window: Region, span: slice) -> np.ndarray:
        times, (rows, columns) = range(self.geometry.samples)[span], self._stored(window)
        cube = np.empty((*window.shape, len(times)), np.float32)
        self._fetch((int(rows.min()), int(columns.min()), times.start), cube)
        return np.ascontiguousarray(np.flip(cube, tuple(np.flatnonzero(self.backwards))))

    def read_coordinates(self, window: Region) -> dict[str, np.ndarray]:
        if self.placing is None:
            return {}
        rows, columns = self._stored(window)
        return {
            name: origin + down * rows[:, None] + across * columns
            for name, (origin, down, across) in zip(COORDINATES, self.placing.T, strict=True)
        }

    def _origin(self) -> tuple[list[str], str]:
        return [""], self.kind


def bricked_survey(
    location: Location, axes: list[Axis], placing: np.ndarray | None, map_unit: str, settings: SourceSettings
) -> dict[str, Any]:
    """What a BrickedSource needs of its inline, crossline and vertical `axes`, and their `placing`."""
    if not all(0 < axis.size < _MOST_LINES and np.isfinite(axis[:2]).all() for axis in axes):
        raise InputError(f"The header of {location} is damaged: its axes make no sense. Export it again.")
    lines, notes, warnings = [], [], []
    for name, axis in zip(("inline", "crossline"), axes, strict=False):
        numbers = axis.values
        if axis.size > 1 and not axis.step:
            notes.append(f"The {name}s have no numbers, so they are numbered from 1.")
            numbers = np.arange(1.0, axis.size + 1)
        lines.append(np.sort(numbers.astype(np.int64) if (numbers == numbers.round()).all() else numbers))

    down, domain = axes[2], settings.domain
    if domain is None and is_length(down.unit):
        domain = "depth"
        notes.append("The file is in depth, so a setting in ms counts its unit, and Hz cycles per 1,000.")
    elif not down.unit:
        notes.append(f"The file names no vertical unit, so it is taken to be in {domain or 'time (domain)'}.")
    # One more value, so that a single sample has its interval too.
    values, unit = down._replace(size=down.size + 1).values, down.unit or "ms" * (down.step >= _SHORTEST_MS)
    vertical, (_, labels, attrs) = in_domain("z", values, {"units": unit}, domain, settings.depth_unit)
    dt_ms, start_ms = sampling("samples", labels, attrs, settings.dt_ms, settings.start_ms)
    if dt_ms < _SHORTEST_MS and not settings.dt_ms:
        warnings.append(f"The sample interval is {dt_ms:g} {vertical.unit}. If it is wrong, give dt_ms.")
    if placing is not None and not (np.isfinite(placing).all() and placing.any()):
        placing = None
    return {
        "location": location,
        "geometry": Geometry(lines[0], lines[1], dt_ms, start_ms, down.size, vertical),
        "backwards": (axes[0].step < 0, axes[1].step < 0),
        "placing": placing,
        "coordinate_units": None if placing is None else _map_unit(map_unit),
        "sample_null": settings.sample_null,
        "read_copies": 2 if min(axes[0].step, axes[1].step) < 0 else 1,
        "notes": notes,
        "warnings": warnings,
    }


def _map_unit(name: str) -> str:
    name = name.strip().lower()
    if is_length(name) and not name.startswith("k"):
        return "m" if name.startswith("m") else "ft"
    return "degree" if name.startswith("deg") else name or "unknown"
