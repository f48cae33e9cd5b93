"""Which trace-header bytes hold the line numbers and the coordinates."""

from itertools import chain, combinations
from typing import NamedTuple, NoReturn

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.segy.layout import LINE_CODINGS, FileLayout
from tfvol.formats.settings import SourceSettings
from tfvol.survey.geometry import extent

RECORD, CHANNEL, SHOT_POINT, CDP, TRACE_KIND, OFFSET = 9, 13, 17, 21, 29, 37
COORDINATE_SCALAR, COORDINATE_UNITS, DELAY, INTERVAL, TIME_SCALAR = 71, 89, 109, 117, 215
STANDARD_LINES, STANDARD_COORDINATES = (189, 193), (181, 185)
_SOURCE_COORDINATES = (73, 77)
_USUAL_LINES = [(9, 21), (5, 21), (221, 21), (181, 185)]
_POSSIBLE_LINES = (5, 9, 13, 17, 21, 25, 41, 45, 49, 53, *range(181, 238, 4))
_LEAST_FILL = 0.2  # of its grid, for a pair of fields to be taken as line numbers unasked
_STACKED, _GATHERS = 4, (1, 2, 5, 6, 7, 8)  # sorting codes
_FEW = 10  # traces, which may lie on a diagonal by chance
OVERRIDE = "give inline_byte and crossline_byte (--inline-byte, --crossline-byte)"


class Fields(NamedTuple):
    inline: int  # 0: a 2D line
    crossline: int  # 0: the traces are numbered in file order
    x: int  # 0: no coordinates
    y: int
    coding: str  # of the line numbers


def is_dead(layout: FileLayout, headers: np.ndarray) -> np.ndarray:
    return np.isin(layout.field(headers, TRACE_KIND, "i2"), (2, 3))  # dead, dummy


def find_fields(layout: FileLayout, headers: np.ndarray, settings: SourceSettings, name: str) -> Fields:
    """`headers` are those of the file's first live traces."""
    inline, crossline = settings.inline_byte, settings.crossline_byte
    coding = settings.line_format or "int32"
    if inline is None and crossline is None:
        inline, crossline = _line_bytes(layout, headers, name, coding)
    elif inline == 0 and crossline is None:
        crossline = _along_line(layout, headers)
    elif inline is None and crossline == 0:
        inline = 0
    if inline is None or crossline is None:
        raise InputError(f"One line-number byte is not enough: {OVERRIDE} together.")
    if settings.line_format is None:
        _refuse_other_codings(layout, headers, (inline, crossline), name)

    x, y = settings.x_byte, settings.y_byte
    if x is None and y is None:
        x, y = _coordinate_bytes(layout, headers, inline, crossline)
    if x is None or y is None:
        raise InputError("One coordinate byte is not enough: give x_byte and y_byte together.")
    return Fields(inline, crossline, x, y, coding)


def refuse_prestack(name: str, evidence: str) -> NoReturn:
    raise InputError(
        f"{name} looks pre-stack: {evidence}. tfvol needs one trace at each position, so stack the data "
        f"first. If they are stacked already, {OVERRIDE}."
    )


def _line_bytes(layout: FileLayout, headers: np.ndarray, name: str, coding: str) -> tuple[int, int]:
    values = {byte: layout.line_numbers(headers, byte, coding) for byte in _POSSIBLE_LINES}
    values[OFFSET] = layout.field(headers, OFFSET)
    varying = [byte for byte in values if np.ptp(values[byte]) > 0]
    standard = [values[byte] for byte in STANDARD_LINES]
    has_standard = any(byte in varying or (len(headers) == 1 and values[byte][0]) for byte in STANDARD_LINES)
    repeats = has_standard and not _is_grid(standard[0], standard[1], least_fill=0)
    if len(headers) > _FEW and has_standard and not repeats and np.array_equal(standard[0], standard[1]):
        return 0, STANDARD_LINES[1]  # a 2D line, with its trace number in both
    if has_standard and (OFFSET in varying if repeats else _are_small(values, *STANDARD_LINES)):
        return STANDARD_LINES  # where they repeat, the index says that the file is pre-stack
    if not has_standard:
        _refuse_gathers(layout, values, varying, name)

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
    if has_standard and not repeats:  # large numbers: some files swap the lines with the coordinates
        return STANDARD_COORDINATES if STANDARD_COORDINATES in cubes else STANDARD_LINES
    if repeats and not grids:
        is_line = not all(numbers.any() for numbers in standard) and _along_line(layout, headers) == CDP
        return (0, CDP) if is_line else STANDARD_LINES  # a 2D line may keep its shot points there
    agreeing = cubes or ([] if grids else usual)
    if agreeing and not repeats and all(_same(values, pair, agreeing[0]) for pair in agreeing):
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
        fault = "duplicate traces by the line numbers" if repeats else "no line numbers"
        raise InputError(
            f"{name} has {fault} at bytes 189 and 193, and it is not clear which are meant. The "
            f"candidates are:{listing}\nChoose a pair, and {OVERRIDE}."
        )
    return 0, CDP if CDP in varying else _along_line(layout, headers)


def _refuse_gathers(layout: FileLayout, values: dict[int, np.ndarray], varying: list[int], name: str) -> None:
    """Shots and CDPs form a grid too. A stack may keep stray offsets, so those alone prove nothing."""
    if OFFSET not in varying or layout.sorting == _STACKED:
        return
    offsets = values[OFFSET]
    if CHANNEL in varying and abs(np.corrcoef(values[CHANNEL], offsets)[0, 1]) > 0.9:
        refuse_prestack(name, "its offsets follow its channel numbers (bytes 37 and 13)")
    if layout.sorting in _GATHERS and 2 * np.unique(values[CDP]).size <= offsets.size:
        refuse_prestack(name, "its binary header says that it holds gathers, and its offsets vary")


def _refuse_other_codings(layout: FileLayout, headers: np.ndarray, pair: tuple[int, int], name: str) -> None:
    """A 2-byte integer or a float, read as a 4-byte integer, is huge and ends in a zero byte."""
    numbers = np.concatenate([layout.line_numbers(headers, byte, "int32") for byte in pair])
    if np.abs(numbers).max() < 2**16 or ((numbers % 256).any() and abs(pair[0] - pair[1]) != 2):
        return
    readings = "".join(
        f"\n  {coding}: "
        + " and ".join(extent(np.unique(layout.line_numbers(headers, byte, coding))) for byte in pair)
        for coding in LINE_CODINGS
    )
    raise InputError(
        f"The line numbers of {name}, at bytes {pair[0]} and {pair[1]}, do not look like 4-byte integers. "
        f"They could be:{readings}\nGive the right one as line_format (--line-format)."
    )


def _along_line(layout: FileLayout, headers: np.ndarray) -> int:
    for byte in (CDP, SHOT_POINT):
        numbers = layout.field(headers, byte)
        if numbers.any() and _is_grid(np.zeros_like(numbers), numbers):
            return byte
    return 0


def _coordinate_bytes(
    layout: FileLayout, headers: np.ndarray, inline: int, crossline: int
) -> tuple[int, int]:
    pairs = [STANDARD_COORDINATES, _SOURCE_COORDINATES]
    if (inline, crossline) == STANDARD_COORDINATES:
        pairs.append(STANDARD_LINES)
    values = {byte: layout.field(headers, byte) for byte in (*chain(*pairs), inline, crossline)}
    filled = [(x, y) for x, y in pairs if values[x].any() or values[y].any()]
    distinct = [pair for pair in filled if not _same(values, pair, (inline, crossline))]
    return distinct[0] if distinct else (0, 0)


def _same(values: dict[int, np.ndarray], pair: tuple[int, int], other: tuple[int, int]) -> bool:
    return all(np.array_equal(values[a], values[b]) for a, b in zip(pair, other, strict=True))


def _are_small(values: dict[int, np.ndarray], a: int, b: int) -> bool:
    """Map coordinates can form a grid too, but with large numbers or long steps."""
    return all(np.abs(values[byte]).max() < 100_000 and line_step(values[byte]) <= 8 for byte in (a, b))


def _is_grid(first: np.ndarray, second: np.ndarray, least_fill: float = _LEAST_FILL) -> bool:
    cells = (int(np.ptp(first)) // line_step(first) + 1) * (int(np.ptp(second)) // line_step(second) + 1)
    return (
        first.size >= least_fill * cells and np.unique(first << 32 | second & 0xFFFFFFFF).size == first.size
    )


def line_step(numbers: np.ndarray) -> int:
    return int(np.gcd.reduce(numbers - numbers[0])) or 1
