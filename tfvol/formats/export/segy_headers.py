"""The headers of an exported SEG-Y file: revision 1, big-endian, IEEE samples."""

import json
import re
import struct
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfvol.errors import InputError, warn
from tfvol.formats.segy import fields as at
from tfvol.formats.segy.layout import FILE_HEADER_BYTES, TEXT_BYTES, TRACE_HEADER_BYTES
from tfvol.survey.geometry import Geometry, extent
from tfvol.version import __version__

_CODE_PAGE = "cp037"  # EBCDIC
SIGNATURE = "C 1 Written by tfvol ".encode(_CODE_PAGE)
# Readers disagree on where EBCDIC has brackets, and on all but the commonest signs.
_BRACKETS, _UNPORTABLE = str.maketrans("[]{}", "()()"), re.compile(r"[^ -~]|[!^|]")

_FIELDS = {
    "in_line": (1, "i4"),
    "in_file": (5, "i4"),
    "record": (at.RECORD, "i4"),
    "cdp": (at.CDP, "i4"),
    "kind": (at.TRACE_KIND, "i2"),
    "coordinate_scalar": (at.COORDINATE_SCALAR, "i2"),
    "source_xy": (at.SOURCE_COORDINATES[0], "2i4"),
    "coordinate_units": (at.COORDINATE_UNITS, "i2"),
    "delay": (at.DELAY, "i2"),
    "count": (115, "u2"),
    "interval": (at.INTERVAL, "u2"),
    "xy": (at.STANDARD_COORDINATES[0], "2i4"),
    "inline": (at.STANDARD_LINES[0], "i4"),
    "crossline": (at.STANDARD_LINES[1], "i4"),
    "time_scalar": (at.TIME_SCALAR, "i2"),
}
_SEISMIC, _DEAD = 1, 2
_ANGLES, _LENGTHS = {"arcsec": 2, "degree": 3}, {"m": 1, "ft": 2}
_COORDINATE_SCALARS = (-100, -1000, -10_000, -10, 1, 10, 100)  # the usual one first
_TIME_SCALARS = (1, -10, -100, -1000, -10_000, 10)
_MOST_SHORT, _MOST_UNSIGNED, _MOST_LONG = 2**15 - 1, 2**16 - 1, 2**31 - 1
_TEXT_LINES, _TEXT_WIDTH = 38, 76


@dataclass(frozen=True)
class Headers:
    """What every trace of a file shares. Making one refuses whatever SEG-Y cannot hold."""

    geometry: Geometry
    interval_us: int
    delay: int
    time_scalar: int
    coordinate_scalar: int
    coordinate_units: str | None
    per_unit: int  # 3600 where degrees are written as arc seconds

    @classmethod
    def of(cls, geometry: Geometry, points: Iterable[np.ndarray], units: str | None) -> "Headers":
        """`points` are all the coordinates, in pieces."""
        if geometry.samples > _MOST_UNSIGNED:
            raise InputError(
                f"SEG-Y holds at most {_MOST_UNSIGNED} samples in a trace, and these have "
                f"{geometry.samples}. Export a part of them, with --select time=FIRST:LAST."
            )
        for name, lines in (("inline", geometry.inlines), ("crossline", geometry.crosslines)):
            if (lines != np.round(lines)).any() or np.abs(lines).max() > _MOST_LONG:
                raise InputError(
                    f"SEG-Y holds line numbers as 32-bit whole numbers, and the {name}s ({extent(lines)}) "
                    "are not. Renumber them."
                )
        timing = geometry, _interval(geometry), *_delay(geometry.start_ms)
        scalar, is_exact = _scalar(points := list(points) if units == "degree" else points)
        if units == "degree" and not is_exact:  # the finest scalar would round them to 11 m
            return cls(*timing, _scalar(3600 * piece for piece in points)[0], "arcsec", 3600)
        return cls(*timing, scalar, units, 1)

    @property
    def trace_type(self) -> np.dtype:
        kinds = {name: (f">{kind}", byte - 1) for name, (byte, kind) in _FIELDS.items()}
        kinds["samples"] = (f">({self.geometry.samples},)f4", TRACE_HEADER_BYTES)
        formats, offsets = zip(*kinds.values(), strict=True)
        return np.dtype({"names": list(kinds), "formats": formats, "offsets": offsets})

    def traces(self, first: int, places: np.ndarray, points: np.ndarray, live: np.ndarray) -> np.ndarray:
        """Headers, and room for the samples, of the traces at `places` (trace, 2) on the grid."""
        traces = np.zeros(len(places), self.trace_type)
        traces["in_line"], traces["in_file"] = places[:, 1] + 1, first + 1 + np.arange(len(places))
        traces["inline"] = traces["record"] = self.geometry.inlines[places[:, 0]]
        traces["crossline"] = traces["cdp"] = self.geometry.crosslines[places[:, 1]]
        traces["xy"] = traces["source_xy"] = np.rint(
            _unscaled(self.per_unit * np.nan_to_num(points), self.coordinate_scalar)
        )
        traces["kind"] = np.where(live, _SEISMIC, _DEAD)
        traces["coordinate_scalar"] = self.coordinate_scalar
        traces["coordinate_units"] = _ANGLES.get(self.coordinate_units or "", 1)
        traces["delay"], traces["time_scalar"] = self.delay, self.time_scalar
        traces["count"], traces["interval"] = self.geometry.samples, self.interval_us
        return traces

    def file_header(self, content: str, job: dict[str, Any]) -> bytes:
        header = bytearray(FILE_HEADER_BYTES)
        header[:TEXT_BYTES] = self._text(content, job).encode(_CODE_PAGE)
        for byte, value in {
            3213: 1,  # traces in an ensemble
            3217: self.interval_us,
            3221: self.geometry.samples,
            3225: 5,  # IEEE
            3227: 1,  # fold
            3229: 4,  # stacked
            3255: _LENGTHS.get(self.coordinate_units or "") or _LENGTHS.get(self.geometry.vertical.unit, 0),
            3501: 0x0100,  # revision 1.0
            3503: 1,  # traces of one length
        }.items():
            struct.pack_into(">H", header, byte - 1, value)
        return bytes(header)

    def _text(self, content: str, job: dict[str, Any]) -> str:
        grid, (axis, unit, _) = self.geometry, self.geometry.vertical
        facts = [
            f"Written by tfvol {__version__}",
            f"Content: {content}",
            f"Inlines {extent(grid.inlines)} at byte 189, crosslines {extent(grid.crosslines)} at byte 193",
            f"{axis.capitalize()} {extent(grid.times)} {unit}, {grid.samples} samples, "
            f"interval {grid.dt_ms:g} {unit}",
            "Samples are 4-byte IEEE. The delay is at byte 109, its scalar at byte 215",
            f"X at byte 181, Y at byte 185, unit {self.coordinate_units}, "
            f"scalar {self.coordinate_scalar} at byte 71"
            if self.coordinate_units
            else "No coordinates",
        ]
        # A wavelet or a Q table can be long, and must not push out the other settings.
        for key, value in job.items():
            settings = value if isinstance(value, dict) else {"": value}
            facts.append(
                f"Job {key}: " + ", ".join(f"{k}{'=' * bool(k)}{_brief(v)}" for k, v in settings.items())
            )
        facts = [_UNPORTABLE.sub("?", fact.translate(_BRACKETS)) for fact in facts]
        lines = [line for fact in facts for line in textwrap.wrap(fact, _TEXT_WIDTH, subsequent_indent="  ")]
        lines = [*(lines + [""] * _TEXT_LINES)[:_TEXT_LINES], "SEG Y REV1", "END TEXTUAL HEADER"]
        return "".join(f"C{number:2} {line:{_TEXT_WIDTH}}" for number, line in enumerate(lines, 1))


def _brief(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
    return text if len(text) <= 200 else f"{text[:97]}...{text[-100:]}"


def _interval(geometry: Geometry) -> int:
    exact = 1000 * geometry.dt_ms
    if not 1 <= round(exact) <= _MOST_UNSIGNED:
        raise InputError(
            f"SEG-Y holds sample intervals of 0.001 to {_MOST_UNSIGNED / 1000:g} ms, "
            f"not {geometry.dt_ms:g} ms. Resample the data."
        )
    if (drift := abs(exact - round(exact)) * geometry.samples / 1000) > 1e-3:
        warn(
            f"SEG-Y holds the interval in whole microseconds, so {exact:.6g} is written as {round(exact)}. "
            f"That moves the last sample by {drift:.2g} ms."
        )
    return round(exact)


def _delay(start_ms: float) -> tuple[int, int]:
    for scalar in _TIME_SCALARS:
        delay = _unscaled(start_ms, scalar)
        if abs(delay) <= _MOST_SHORT and abs(delay - round(delay)) < 1e-4:
            return round(delay), scalar
    raise InputError(
        f"SEG-Y's 16-bit delay cannot hold a first sample at {start_ms:.10g} ms. Start at a sample with a "
        "rounder time, with --select time=FIRST:LAST."
    )


def _scalar(points: Iterable[np.ndarray]) -> tuple[int, bool]:
    """The first scalar that keeps every coordinate exactly, else the finest that holds them; and which."""
    largest, exact = 0.0, dict.fromkeys(_COORDINATE_SCALARS, True)
    for piece in points:
        known = piece[np.isfinite(piece)]
        largest = max(largest, np.abs(known).max(initial=0))
        for scalar in exact:
            stored = _unscaled(known, scalar)
            exact[scalar] &= bool((np.abs(stored - np.rint(stored)) < 1e-4).all())
    holding = [scalar for scalar in exact if _unscaled(largest, scalar) <= _MOST_LONG]
    if not holding:
        raise InputError(
            f"SEG-Y cannot hold a coordinate of {largest:g}. Mend cdp_x and cdp_y in the source."
        )
    return next(((scalar, True) for scalar in holding if exact[scalar]), (min(holding), False))


def _unscaled(values: Any, scalar: int) -> Any:
    return values * -scalar if scalar < 0 else values / scalar
