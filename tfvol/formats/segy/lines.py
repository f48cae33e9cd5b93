"""Which trace-header bytes hold the line numbers, or that the file is a 2D line."""

from collections import Counter
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple, NoReturn

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.segy.coordinates import follow_one_line
from tfvol.formats.segy.fields import (
    CDP,
    CHANNEL,
    OFFSET,
    RECORD,
    SHOT_POINT,
    STANDARD_COORDINATES,
    STANDARD_LINES,
    line_step,
)
from tfvol.formats.segy.layout import LINE_CODINGS, FileLayout
from tfvol.formats.settings import SourceSettings
from tfvol.survey.geometry import extent

_USUAL_LINES = [(9, 21), (5, 21), (221, 21), (181, 185)]
_POSSIBLE_LINES = (5, 9, 13, 17, 21, 25, 41, 45, 49, 53, *range(181, 238, 4))
_LEAST_FILL = 0.2  # of its grid, for a pair of fields to be taken as line numbers unasked
_STACKED, _GATHERS = 4, (1, 2, 5, 6, 7, 8)  # sorting codes
_NO_LINE = 10**6  # a number this large that never changes is junk
FEW = 10  # traces, which may lie in any pattern by chance
OVERRIDE = "give inline_byte and crossline_byte (--inline-byte, --crossline-byte)"


class LineBytes(NamedTuple):
    inline: int  # 0: a 2D line
    crossline: int  # 0: the traces are numbered in file order
    coding: str

    def read(self, layout: FileLayout, headers: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """The inline and crossline (trace, 2) of the traces that have these `numbers` in the file."""
        inline, crossline = (layout.line_numbers(headers, byte, self.coding) for byte in self[:2])
        return np.column_stack(
            [inline if self.inline else np.ones_like(numbers), crossline if self.crossline else numbers + 1]
        )

    def where(self) -> str:
        used = [str(byte) for byte in self[:2] if byte]
        return f"byte{'s' * (len(used) > 1)} {' and '.join(used)}"

    def in_words(self) -> str:
        numbering = f"by byte {self.crossline}" if self.crossline else "in file order"
        if not self.inline:
            return f"Read as a 2D line: inline 1, with crosslines numbered {numbering}."
        crosslines = f"at byte {self.crossline}" if self.crossline else "are numbered in file order"
        return f"Inlines are at byte {self.inline} and crosslines {crosslines}."


def find_lines(layout: FileLayout, headers: np.ndarray, settings: SourceSettings, name: str) -> LineBytes:
    """`headers` are those of the file's first live traces."""
    inline, crossline = settings.inline_byte, settings.crossline_byte
    coding = settings.line_format or "int32"
    if inline is None and crossline is None:
        inline, crossline = _line_bytes(
            layout, headers, name, coding, lambda: follow_one_line(layout, headers, settings)
        )
    elif inline == 0 and crossline is None:
        crossline = _along_line(layout, headers)
    elif inline is None and crossline == 0:
        inline = 0
    if inline is None or crossline is None:
        raise InputError(f"One line-number byte is not enough: {OVERRIDE} together.")
    found = LineBytes(inline, crossline, coding)
    if settings.line_format is None:
        _refuse_other_codings(layout, headers, found, name)
    return found


def refuse_prestack(name: str, evidence: str) -> NoReturn:
    raise InputError(
        f"{name} looks pre-stack: {evidence}. tfvol needs one trace at each position, so stack the data "
        f"first. If they are stacked already, {OVERRIDE}."
    )


def _line_bytes(
    layout: FileLayout, headers: np.ndarray, name: str, coding: str, is_one_line: Callable[[], bool]
) -> tuple[int, int]:
    values = {byte: layout.line_numbers(headers, byte, coding) for byte in _POSSIBLE_LINES}
    values[OFFSET] = layout.field(headers, OFFSET)
    varying = [byte for byte in values if np.ptp(values[byte]) > 0]
    standard = [values[byte] for byte in STANDARD_LINES]
    has_standard = any(byte in varying or (len(headers) == 1 and values[byte][0]) for byte in STANDARD_LINES)
    repeats = has_standard and not _is_grid(standard[0], standard[1], least_fill=0)
    if len(headers) > FEW and has_standard and not repeats and np.array_equal(standard[0], standard[1]):
        return 0, STANDARD_LINES[1]  # a 2D line, with its trace number in both
    if has_standard and _is_junk(values, repeats):
        has_standard = repeats = False
        varying = [byte for byte in varying if byte not in STANDARD_LINES]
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
        and (a in varying or 0 < values[a][0] < _NO_LINE)
    ]
    cubes = [(a, b) for a, b in usual if a in varying and b in varying]
    lines = [byte for byte in varying if byte != OFFSET and 2 * np.unique(values[byte]).size <= len(headers)]
    grids = [(a, b) for a, b in combinations(lines, 2) if _is_grid(values[a], values[b])]
    if has_standard and not repeats:  # large numbers: some files swap the lines with the coordinates
        return STANDARD_COORDINATES if STANDARD_COORDINATES in cubes else STANDARD_LINES
    if repeats and not grids:
        is_line = not all(numbers.any() for numbers in standard) and _along_line(layout, headers) == CDP
        return (0, CDP) if is_line else STANDARD_LINES  # a 2D line may keep its shot points there
    if len(headers) > FEW and CDP not in lines and (cubes or grids) and is_one_line():
        return 0, _along_line(layout, headers)
    agreeing = cubes or ([] if grids else usual)
    if agreeing and not repeats and all(_same(values, pair, agreeing[0]) for pair in agreeing):
        return agreeing[0]

    if CDP in lines and OFFSET in varying:
        refuse_prestack(name, "its CDP numbers repeat, at several offsets")
    if CDP not in varying and CHANNEL in varying and (RECORD in varying or OFFSET in varying):
        refuse_prestack(name, "its traces are numbered by shot record and channel (bytes 9 and 13)")
    if cubes or grids:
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


def _is_junk(values: dict[int, np.ndarray], repeats: bool) -> bool:
    """Whether the standard bytes hold something else than a cube's lines, or one line's of a cube."""
    first, second = (values[byte] for byte in STANDARD_LINES)
    if first.size <= FEW:
        return False
    (rows, row), (columns, column) = (np.unique(numbers, return_inverse=True) for numbers in (first, second))
    cells = np.unique(row * (columns.size + 1) + column)
    corners = [np.isin(cells + step, cells) for step in (1, columns.size + 1, columns.size + 2)]
    covers_an_area = np.all(corners, axis=0).mean() >= 0.1 or cells.size > 2 * (rows.size + columns.size)
    if repeats:  # gathers and duplicates come in order, and each trace of a stack has its own CDP
        moves = Counter(zip(np.diff(row).tolist(), np.diff(column).tolist(), strict=True))
        is_orderly = moves.pop((0, 0), 0) + max(moves.values(), default=0) > first.size / 2
        return np.unique(values[CDP]).size > 0.9 * first.size and not (covers_an_area and is_orderly)
    if min(rows.size, columns.size) > 1:
        return not covers_an_area and not _is_grid(first, second)
    fixed, moving = (first, second) if rows.size == 1 else (second, first)
    if not (np.concatenate([first, second]) % 256).any():  # numbers in another format, which is asked for
        return False
    is_coordinate = np.abs(moving).max() >= 100_000 and np.median(np.abs(np.diff(moving))) > 8
    return abs(fixed[0]) >= _NO_LINE or is_coordinate


def _refuse_gathers(layout: FileLayout, values: dict[int, np.ndarray], varying: list[int], name: str) -> None:
    """Shots and CDPs form a grid too. A stack may keep stray offsets, so those alone prove nothing."""
    if OFFSET not in varying or layout.sorting == _STACKED:
        return
    offsets = values[OFFSET]
    if CHANNEL in varying and abs(np.corrcoef(values[CHANNEL], offsets)[0, 1]) > 0.9:
        refuse_prestack(name, "its offsets follow its channel numbers (bytes 37 and 13)")
    if layout.sorting in _GATHERS and 2 * np.unique(values[CDP]).size <= offsets.size:
        refuse_prestack(name, "its binary header says that it holds gathers, and its offsets vary")


def _refuse_other_codings(layout: FileLayout, headers: np.ndarray, found: LineBytes, name: str) -> None:
    """A 2-byte integer or a float, read as a 4-byte integer, is huge and ends in a zero byte."""
    pair = [byte for byte in found[:2] if byte]
    numbers = np.array([layout.line_numbers(headers, byte, "int32") for byte in pair])
    if np.abs(numbers).max(initial=0) < 2**16 or ((numbers % 256).any() and abs(pair[0] - pair[-1]) != 2):
        return
    readings = "".join(
        f"\n  {coding}: "
        + " and ".join(extent(np.unique(layout.line_numbers(headers, byte, coding))) for byte in pair)
        for coding in LINE_CODINGS
    )
    raise InputError(
        f"The line numbers of {name}, at {found.where()}, do not look like 4-byte integers. "
        f"They could be:{readings}\nGive the right one as line_format (--line-format)."
    )


def _along_line(layout: FileLayout, headers: np.ndarray) -> int:
    for byte in (CDP, SHOT_POINT):
        numbers = layout.field(headers, byte)
        distinct = np.unique(numbers)  # a few may repeat
        if numbers.any() and distinct.size > 0.9 * numbers.size and _is_grid(0 * distinct, distinct):
            return byte
    return 0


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
