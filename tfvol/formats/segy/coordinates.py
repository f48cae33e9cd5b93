"""Which trace-header bytes hold X and Y, and how: the reading that makes the most plausible survey."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.segy import fields as at
from tfvol.formats.segy.layout import FileLayout
from tfvol.formats.settings import SourceSettings
from tfvol.formats.source import scaled

OVERRIDE = "x_byte and y_byte, coordinate_format, coordinate_scalar or coordinate_units"
_USUAL_PAIRS = (at.STANDARD_COORDINATES, at.SOURCE_COORDINATES, (81, 85))
_OTHER_PAIRS = tuple((byte, byte + 4) for byte in (189, 185, *range(193, 234, 4), *range(9, 62, 4)))
_CODINGS = {"int32": "", "ieee": "IEEE floats", "ibm": "IBM floats"}
_FLAGS = {2: "arcsec", 3: "degree", 4: "dms"}
_PER_DEGREE = {"degree": 1, "dms": 1, "arcsec": 3600}
_METRES_PER_DEGREE = 111_000
_FARTHEST = 2e8  # feet, from any map's origin
_LEAST_ON_A_MAP = 1e4  # asked of bytes that are not meant for coordinates
_USUAL_BINS, _USUAL_SIZES = (4.0, 120.0), (1e5, 1e7)
_JUDGED = 2000  # traces
# Oddness adds up: 1 for a bin that is ten times too small, or a misfit of a bin.
_ODD, _HOPELESS, _NOTICEABLE = 1.0, 100.0, 0.1


class Coordinates(NamedTuple):
    x: int
    y: int
    coding: str
    scalar: float | None  # None follows byte 71
    stored_units: str

    @property
    def units(self) -> str:
        return "degree" if self.stored_units == "dms" else self.stored_units

    @property
    def are_angles(self) -> bool:
        return self.stored_units in _PER_DEGREE

    def read(self, layout: FileLayout, headers: np.ndarray) -> np.ndarray:
        """(trace, 2), in `units`."""
        points = self._scaled(layout, headers)
        if self.stored_units != "dms":
            return points
        degrees, minutes, seconds = _sexagesimal(points)
        return np.sign(points) * (degrees + minutes / 60 + seconds / 3600)

    def _scaled(self, layout: FileLayout, headers: np.ndarray) -> np.ndarray:
        scalar = layout.field(headers, at.COORDINATE_SCALAR, "i2") if self.scalar is None else self.scalar
        points = [scaled(layout.numbers(headers, byte, self.coding), scalar) for byte in self[:2]]
        return np.where(np.isfinite(points), points, np.nan).T

    def in_words(self) -> str:
        how = [
            _CODINGS[self.coding] and f"as {_CODINGS[self.coding]}",
            "in degrees, minutes and seconds" * (self.stored_units == "dms"),
            "" if self.scalar is None else f"with the scalar {self.scalar:g} in place of byte 71",
        ]
        return ", ".join(filter(None, [f"Coordinates are at bytes {self.x} and {self.y}", *how])) + "."


def find_coordinates(
    layout: FileLayout,
    headers: np.ndarray,
    lines: np.ndarray,
    taken: tuple[int, int],
    settings: SourceSettings,
) -> tuple[Coordinates | None, str | None]:
    """The coordinates, and any doubt about them. `lines` (trace, 2) are from the bytes `taken`."""
    x, y = settings.x_byte, settings.y_byte
    if (x is None) != (y is None):
        raise InputError("One coordinate byte is not enough: give x_byte and y_byte together.")
    if x == 0 or y == 0:
        return None, None
    some = slice(None, None, len(headers) // _JUDGED + 1)
    headers, lines = headers[some], lines[some]
    pairs = [(x, y)] if x and y else _filled_pairs(layout, headers, lines, taken)
    best, least = None, math.inf
    for pair in pairs:
        is_meant = pair in _USUAL_PAIRS or x is not None
        for reading in _readings(layout, headers, pair, settings):
            oddness, size = _oddness(reading, layout, headers, lines)
            if not is_meant and (oddness >= _ODD / 2 or not (size > _LEAST_ON_A_MAP or reading.are_angles)):
                continue
            # What the standard says stands, unless something else is clearly better.
            if oddness < least - (_ODD / 2 if best and best[:2] != pair else _NOTICEABLE):
                best, least = reading, oddness
    if best is None or least < 2 * _ODD:
        return best, None
    points = np.abs(np.nan_to_num(best.read(layout, headers)))
    if points.max() > _FARTHEST:
        fault = f"reach {points.max():.3g}, which is on no map"
    elif least >= _HOPELESS or not np.ptp(points, axis=0).any():
        fault = "are not those of a map" if least >= _HOPELESS else "are the same for every trace"
    else:
        fault = "do not make a regular survey"
    return best, f"X and Y at bytes {best.x} and {best.y} {fault}. If they are misread, give {OVERRIDE}."


def follow_one_line(layout: FileLayout, headers: np.ndarray, settings: SourceSettings) -> bool:
    """Whether the traces lead from one place to another, and so cover no area."""
    counting = np.column_stack([np.ones(len(headers), int), np.arange(len(headers))])
    found, doubt = find_coordinates(layout, headers, counting, (0, 0), settings)
    if found is None or doubt:
        return False
    points = found.read(layout, headers)
    length = np.nansum(np.hypot(*np.diff(points, axis=0).T))
    return bool(np.hypot(*(points[-1] - points[0])) > 0.7 * length > 0)


def _filled_pairs(
    layout: FileLayout, headers: np.ndarray, lines: np.ndarray, taken: tuple[int, int]
) -> list[tuple[int, int]]:
    pairs = []
    for pair in (*_USUAL_PAIRS, *_OTHER_PAIRS):
        values = np.column_stack([layout.field(headers, byte) for byte in pair])
        repeats_lines = np.array_equal(values, lines) or np.array_equal(values[:, ::-1], lines)
        if values.any() and not set(pair) & set(taken) and not (repeats_lines and taken[0]):
            pairs.append(pair)
    return pairs


def _readings(
    layout: FileLayout, headers: np.ndarray, pair: tuple[int, int], settings: SourceSettings
) -> Iterator[Coordinates]:
    """The likeliest first. Writers of floats mostly leave in a scalar that was meant for integers."""
    flag = _FLAGS.get(int(np.median(layout.field(headers, at.COORDINATE_UNITS, "i2"))))
    units = (
        [settings.coordinate_units] if settings.coordinate_units else [flag, layout.length_units, "degree"]
    )
    is_scaled = (np.abs(layout.field(headers, at.COORDINATE_SCALAR, "i2")) > 1).any()
    for coding in [settings.coordinate_format] if settings.coordinate_format else _CODINGS:
        may_be_plain = settings.coordinate_scalar is None and is_scaled and coding != "int32"
        for scalar, unit in product([1.0, None] if may_be_plain else [settings.coordinate_scalar], units):
            reading = Coordinates(*pair, coding, scalar, unit or "")
            # Small whole numbers are local metres or stations, and no degrees.
            unsaid = unit == "degree" and unit not in (flag, settings.coordinate_units)
            if unit and not (unsaid and _span(reading.read(layout, headers)) > 0.002 * len(headers)):
                yield reading


def _span(points: np.ndarray) -> float:
    known = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    return float(np.ptp(known, axis=0).max()) if len(known) > 1 else math.inf


def _sexagesimal(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sizes = np.abs(points)
    return sizes // 10_000, sizes // 100 % 100, sizes % 100


def _oddness(
    reading: Coordinates, layout: FileLayout, headers: np.ndarray, lines: np.ndarray
) -> tuple[float, float]:
    """How unlike a survey the points are, and the usual size of the smaller of X and Y."""
    points = reading.read(layout, headers)
    placed = points.any(axis=1)
    points, lines = points[placed], lines[placed]
    if not len(points) or np.mean(~(np.abs(points) <= _FARTHEST)) > 0.01:
        return _HOPELESS, 0
    known = (np.abs(points) <= _FARTHEST).all(axis=1)
    points, lines = points[known], lines[known]
    sizes = np.median(np.abs(points), axis=0)
    if reading.coding != "int32" and sizes.max() < 1e-3:  # a small integer's bits
        return 2 * _HOPELESS, 0
    if reading.are_angles:
        degrees = np.abs(points / _PER_DEGREE[reading.stored_units])
        parts = np.array(_sexagesimal(reading._scaled(layout, headers))[1:])
        if (
            degrees.max() > 360
            or np.min(degrees.max(axis=0)) > 90
            or (reading.stored_units == "dms" and (parts > 60).any())
        ):
            return 2 * _HOPELESS, 0
        across = max(abs(math.cos(math.radians(np.median(degrees[:, 1])))), 0.05)
        points = points / _PER_DEGREE[reading.stored_units] * _METRES_PER_DEGREE * np.array([across, 1])
    # Along a line, the bits of floats make a fair survey too, but at integers that no map has.
    bits = np.abs([layout.numbers(headers[placed], byte, "ieee") for byte in reading[:2]])
    doubt = _ODD / 2 * (reading.coding == "int32" and ((bits > 1) & (bits < 1e10)).all())
    if reading.coding != "int32" and not reading.are_angles:  # to tell whether the scalar applies
        doubt = 2 * _NOTICEABLE * (sizes.min() < _USUAL_SIZES[0] or sizes.max() > _USUAL_SIZES[1])
    if reading.are_angles and not layout.field(headers, at.COORDINATE_UNITS, "i2").max() > 1:
        doubt += 3 * _NOTICEABLE
    if len(points) < 2:
        return doubt + _ODD / 4, float(sizes.min())
    are_counters = len(points) > 2 and np.array_equal(points[:, 0], points[:, 1])
    return doubt + _irregularity(points, lines) + _ODD * are_counters, float(sizes.min())


def _irregularity(points: np.ndarray, lines: np.ndarray) -> float:
    """A cube has even, square bins of a usual size. A line may bend, but its traces are evenly spaced."""
    places = (lines - lines[0]) / [at.line_step(numbers) for numbers in lines.T]
    if not np.ptp(points, axis=0).any():
        return 3 * _ODD
    steps, _, rank, _ = np.linalg.lstsq(
        places - places.mean(axis=0), points - points.mean(axis=0), rcond=1e-9
    )
    skew = 0.0
    if rank == 2:
        bins = np.linalg.norm(steps, axis=1)
        errors = (places - places.mean(axis=0)) @ steps - (points - points.mean(axis=0))
        misfit = np.median(np.linalg.norm(errors, axis=1)) / max(bins.max(), 1e-30)
        skew = abs(steps[0] @ steps[1]) / bins.prod() if bins.all() else 1
    else:
        apart = np.maximum(np.linalg.norm(np.diff(places, axis=0), axis=1), 1)
        moves = np.linalg.norm(np.diff(points, axis=0), axis=1) / apart
        bins = moves.mean(keepdims=True)
        misfit = np.mean(np.abs(moves - bins)) / bins[0] / 2
    beyond = np.log10(np.maximum(bins, 1e-6)[:, None] / _USUAL_BINS) * [-1, 1]
    return float(min(misfit, 3) + skew + min(max(beyond.max(), 0), 3))
