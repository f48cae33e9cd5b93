"""Which trace-header bytes hold the line numbers and the coordinates."""

from itertools import combinations
from typing import NamedTuple, NoReturn

import numpy as np

from tfvol.errors import InputError
from tfvol.storage.segy.layout import FileLayout
from tfvol.storage.settings import SourceSettings

RECORD, CHANNEL, SHOT_POINT, CDP, TRACE_KIND, OFFSET = 9, 13, 17, 21, 29, 37
COORDINATE_SCALAR, COORDINATE_UNITS, DELAY, INTERVAL, TIME_SCALAR = 71, 89, 109, 117, 215
STANDARD_LINES, STANDARD_COORDINATES = (189, 193), (181, 185)
_SOURCE_COORDINATES = (73, 77)
_USUAL_LINES = [(9, 21), (5, 21), (221, 21), (181, 185)]
_POSSIBLE_LINES = (5, 9, 13, 17, 21, 25, 41, 45, 49, 53, *range(181, 238, 4))
_LEAST_FILL = 0.2  # of its grid, for a pair of fields to be taken as line numbers unasked
OVERRIDE = "give inline_byte and crossline_byte (--inline-byte, --crossline-byte)"


class Fields(NamedTuple):
    inline: int  # 0: a 2D line
    crossline: int  # 0: the traces are numbered in file order
    x: int  # 0: no coordinates
    y: int


def is_dead(layout: FileLayout, headers: np.ndarray) -> np.ndarray:
    return np.isin(layout.field(headers, TRACE_KIND, "i2"), (2, 3))  # dead, dummy


def find_fields(layout: FileLayout, headers: np.ndarray, settings: SourceSettings, name: str) -> Fields:
    """`headers` are those of the file's first live traces."""
    inline, crossline = settings.inline_byte, settings.crossline_byte
    if inline is None and crossline is None:
        inline, crossline = _line_bytes(layout, headers, name)
    elif inline == 0 and crossline is None:
        crossline = _along_line(layout, headers)
    elif inline is None and crossline == 0:
        inline = 0
    if inline is None or crossline is None:
        raise InputError(f"One line-number byte is not enough: {OVERRIDE} together.")

    x, y = settings.x_byte, settings.y_byte
    if x is None and y is None:
        x, y = _coordinate_bytes(layout, headers, inline, crossline)
    if x is None or y is None:
        raise InputError("One coordinate byte is not enough: give x_byte and y_byte together.")
    return Fields(inline, crossline, x, y)


def refuse_prestack(name: str, evidence: str) -> NoReturn:
    raise InputError(
        f"{name} looks pre-stack: {evidence}. tfvol needs one trace at each position, so stack the data "
        f"first. If they are stacked already, {OVERRIDE}."
    )


def _line_bytes(layout: FileLayout, headers: np.ndarray, name: str) -> tuple[int, int]:
    values = {byte: layout.field(headers, byte) for byte in (*_POSSIBLE_LINES, OFFSET)}
    varying = [byte for byte in values if np.ptp(values[byte]) > 0]
    if any(byte in varying or (len(headers) == 1 and values[byte][0]) for byte in STANDARD_LINES):
        return STANDARD_LINES

    counter = np.arange(1, len(headers) + 1)
    usual = [
        (a, b)
        for a, b in _USUAL_LINES
        if values[a].any() and values[b].any() and _is_grid(values[a], values[b])
        if not np.array_equal(values[a], counter)
        and ((a, b) != STANDARD_COORDINATES or _are_small(values, a, b))
    ]
    cubes = [(a, b) for a, b in usual if a in varying and b in varying]
    lines = [byte for byte in varying if byte != OFFSET and 2 * np.unique(values[byte]).size <= len(headers)]
    grids = [(a, b) for a, b in combinations(lines, 2) if _is_grid(values[a], values[b])]
    agreeing = cubes or ([] if grids else usual)
    if agreeing and all(_same(values, pair, agreeing[0]) for pair in agreeing):
        return agreeing[0]

    if CDP in lines and OFFSET in varying:
        refuse_prestack(name, "its CDP numbers repeat, at several offsets")
    if CDP not in varying and CHANNEL in varying and (RECORD in varying or OFFSET in varying):
        refuse_prestack(name, "its traces are numbered by shot record and channel (bytes 9 and 13)")
    if agreeing or grids:
        listing = "".join(
            f"\n  bytes {a} ({values[a].min()} to {values[a].max()}) and {b} ({values[b].min()} to "
            f"{values[b].max()})"
            for a, b in list(dict.fromkeys(agreeing + grids))[:12]
        )
        raise InputError(
            f"{name} has no line numbers at bytes 189 and 193, and it is not clear which are meant. The "
            f"candidates are:{listing}\nChoose a pair, and {OVERRIDE}."
        )
    return 0, CDP if CDP in varying else _along_line(layout, headers)


def _along_line(layout: FileLayout, headers: np.ndarray) -> int:
    for byte in (CDP, SHOT_POINT):
        numbers = layout.field(headers, byte)
        if numbers.any() and _is_grid(np.zeros_like(numbers), numbers):
            return byte
    return 0


def _coordinate_bytes(
    layout: FileLayout, headers: np.ndarray, inline: int, crossline: int
) -> tuple[int, int]:
    values = {
        b: layout.field(headers, b) for b in (*STANDARD_COORDINATES, *_SOURCE_COORDINATES, inline, crossline)
    }
    filled = [
        (x, y) for x, y in (STANDARD_COORDINATES, _SOURCE_COORDINATES) if values[x].any() or values[y].any()
    ]
    distinct = [pair for pair in filled if not _same(values, pair, (inline, crossline))]
    return distinct[0] if distinct else (0, 0)


def _same(values: dict[int, np.ndarray], pair: tuple[int, int], other: tuple[int, int]) -> bool:
    return all(np.array_equal(values[a], values[b]) for a, b in zip(pair, other, strict=True))


def _are_small(values: dict[int, np.ndarray], a: int, b: int) -> bool:
    """Map coordinates can form a grid too, but with large numbers or long steps."""
    return all(np.abs(values[byte]).max() < 100_000 and line_step(values[byte]) <= 8 for byte in (a, b))


def _is_grid(first: np.ndarray, second: np.ndarray) -> bool:
    cells = (int(np.ptp(first)) // line_step(first) + 1) * (int(np.ptp(second)) // line_step(second) + 1)
    return (
        first.size >= _LEAST_FILL * cells and np.unique(first << 32 | second & 0xFFFFFFFF).size == first.size
    )


def line_step(numbers: np.ndarray) -> int:
    return int(np.gcd.reduce(numbers - numbers[0])) or 1
