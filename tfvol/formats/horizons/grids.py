"""Gridded surfaces: ZMAP+, CPS-3, and IRAP as text or binary."""

import cmath
import math
import re
import struct
from array import array
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.text.cells import Line, line_error, plain
from tfvol.numerals import to_number
from tfvol.survey.places import Places

MOST_NODES = 50_000_000
_HEAD_LINES = 500
_COMMENT = re.compile(r"\s*(!|#|->|\+\s|\+$)")
_TOUCHING = re.compile(r"(?<=[\d.])(?=-)")  # numbers that fill their columns


class Surface(NamedTuple):
    values: np.ndarray  # on the two axes of `places`, with their nulls
    places: Places
    nulls: list[float]
    titles: list[str]  # the comments of its header
    name: str = ""


class _Header(NamedTuple):
    """Each of the two axes: first the one along which the values run slowest."""

    lines: int  # that it takes
    counts: tuple[float, float]
    origin: complex  # of the first value
    steps: tuple[complex, complex]
    nulls: list[float]
    name: str = ""
    width: int = 0  # of a value, if it is fixed
    decimals: int = 0  # of a value that has no point


HeaderReader = Callable[[list[Line], str], _Header]


def grid_format(head: str) -> HeaderReader | None:
    """From the first lines of a text file."""
    first = next(
        (line for line in plain(head[:100_000]).split("\n") if line.strip() and not _COMMENT.match(line)), ""
    )
    if re.match(r"\s*@.*,\s*GRID\b", first, re.I):
        return _zmap
    if re.match(r"\s*FS(ASCI|ATTR|LIMI)", first, re.I):
        return _cps
    return _irap if re.fullmatch(r"\s*-996\s+\d+\s+\S+\s+\S+\s*", first) else None


def read_grid(blocks: Iterable[str], name: str, read_header: HeaderReader) -> Surface:
    blocks = map(plain, blocks)
    *top, rest = next(blocks).split("\n", _HEAD_LINES)
    lines = [Line(number, text.strip()) for number, text in enumerate(top, 1)]
    header = read_header([line for line in lines if line.text and not _COMMENT.match(line.text)], name)
    count, values, number = _nodes(header, name), array("d"), header.lines + 1
    for block in chain(["".join(f"{line}\n" for line in top[header.lines :]) + rest], blocks):
        values.frombytes(_values(block, number, header, name).tobytes())
        number += block.count("\n")
        if len(values) > count:
            break
    titles = [line.text[:500] for line in lines[: header.lines + 1] if _COMMENT.match(line.text)]
    return _surface(header, np.frombuffer(values), name)._replace(titles=titles)


def read_irap_binary(pieces: Iterable[bytes], name: str) -> Surface:
    """Fortran's records, each between two counts of its bytes: three of header, and then the values."""
    records = _records(iter(pieces), name)
    first, second, _ = (next(records, b"") for _ in range(3))
    if len(first) != 32 or len(second) != 16:
        raise InputError(f"The {name} is an IRAP grid with a damaged header. Export it again.")
    header = _irap_header([*struct.unpack(">2i6f", first), *struct.unpack(">i3f", second)], 0)
    count, data = _nodes(header, name), bytearray()
    for record in records:
        data += record
        if len(data) > 4 * count:
            break
    with np.errstate(invalid="ignore"):
        return _surface(header, np.frombuffer(data, ">f4", len(data) // 4).astype(float), name)


def _records(pieces: Iterator[bytes], name: str) -> Iterator[bytes]:
    data = bytearray()
    for piece in pieces:
        data += piece
        start = 0
        while len(data) >= start + 4:
            size = int.from_bytes(data[start : start + 4], "big")
            if 0 < size <= 4 * MOST_NODES and len(data) < start + size + 8:
                break
            if not size or data[start : start + 4] != data[start + 4 + size : start + 8 + size]:
                raise InputError(f"The {name} is an IRAP grid with a damaged record. Export it again.")
            yield bytes(data[start + 4 : start + 4 + size])
            start += size + 8
        del data[:start]


def _nodes(header: _Header, name: str) -> int:
    rows, columns = header.counts
    if min(rows, columns) < 2 or rows % 1 or columns % 1 or rows * columns > MOST_NODES:
        raise InputError(
            f"The {name} has a grid of {rows:g} × {columns:g} nodes. A grid has two or more along each side, "
            f"and the limit is {MOST_NODES:,} in all. Export it again, coarser if need be."
        )
    sizes = [abs(step) for step in header.steps]
    if not (all(1e-9 < size < 1e9 for size in sizes) and abs(header.origin) < 1e12):
        raise InputError(f"The header of the {name} gives its grid no place or no size. Export it again.")
    return int(rows * columns)


def _surface(header: _Header, values: np.ndarray, name: str) -> Surface:
    shape = int(header.counts[0]), int(header.counts[1])
    if values.size != math.prod(shape):
        found = f"only {values.size:,} values" if values.size < math.prod(shape) else "more values"
        raise InputError(
            f"The {name} has a grid of {shape[0]} × {shape[1]} nodes, and {found}. It is truncated, or "
            "holds more than one grid. Export it again."
        )
    origin, *steps = ([point.real, point.imag] for point in (header.origin, *header.steps))
    return Surface(
        values.reshape(shape), Places(np.array(origin), np.array(steps)), header.nulls, [], header.name
    )


def _values(block: str, first: int, header: _Header, name: str) -> np.ndarray:
    words = block.split()
    try:
        if "_" not in block and (not header.decimals or block.count(".") == len(words)):
            return np.array(words, float)
    except ValueError:
        pass
    values = []
    for number, text in enumerate(block.split("\n"), first):
        if _COMMENT.match(text):
            continue
        words = _TOUCHING.sub(" ", text).split()
        if header.width and None in map(to_number, words):
            words = [
                cell
                for k in range(0, len(text), header.width)
                if (cell := text[k : k + header.width].strip())
            ]
        for word, value in zip(words, _numbers(Line(number, text), words, name), strict=True):
            is_whole = word.lstrip("+-").isdecimal() and value not in header.nulls
            values.append(value / 10**header.decimals if is_whole else value)
    return np.array(values, float)


def _numbers(line: Line, words: list[str], name: str, least: int = 0) -> list[float]:
    numbers = [math.nan if word.lower() == "nan" else to_number(word) for word in words]
    if None in numbers or len(numbers) < least:
        what = (
            f"'{words[numbers.index(None)][:40]}' is not a number"
            if None in numbers
            else f"it needs {least} numbers"
        )
        raise line_error(name, line, f"{what}. Correct it, or export the grid again.")
    return [number for number in numbers if number is not None]


def _from_north_west(
    limits: list[float], rows: float, columns: float
) -> tuple[complex, tuple[complex, complex]]:
    """Down each column. `limits` are the least and the greatest X, and then Y."""
    west, east, south, north = limits
    return complex(west, north), (
        (east - west) / max(columns - 1, 1),
        1j * (south - north) / max(rows - 1, 1),
    )


def _zmap(lines: list[Line], name: str) -> _Header:
    end = next((k for k, line in enumerate(lines) if k and line.text.startswith("@")), 0)
    cells = [(line, cell.strip()) for line in lines[1:end] for cell in line.text.removesuffix(",").split(",")]
    if len(cells) < 11:
        raise line_error(name, lines[0], "the ZMAP+ header that begins here is incomplete. Export it again.")
    width, decimals, *sizes = (
        _numbers(cells[k][0], [cells[k][1] or "0"], name)[0] for k in (0, 3, *range(5, 11))
    )
    nulls = [number for _, cell in cells[1:3] if (number := to_number(cell)) is not None]
    title = re.sub(r"(?i)\s*\bHEADER$", "", lines[0].text[1:].split(",")[0].strip())
    return _Header(
        lines[end].number,
        (sizes[1], sizes[0]),
        *_from_north_west(sizes[2:], *sizes[:2]),
        nulls,
        "" if title.lower() in ("grid", "grid file") else title,
        int(width) if 0 < width < 100 else 0,
        int(decimals) if 0 < decimals < 30 else 0,
    )


def _cps(lines: list[Line], name: str) -> _Header:
    keyed = {line.text[:6].upper(): line for line in lines if line.text[:2].upper() == "FS"}
    if not {"FSLIMI", "FSNROW"} <= keyed.keys():
        raise InputError(
            f"The {name} is a CPS-3 grid without FSLIMI and FSNROW, which give its place. Export it as "
            "ZMAP+, or as IRAP if it is rotated."
        )

    def numbers(key: str, count: int) -> list[float]:
        return _numbers(keyed[key], keyed[key].text[6:].split()[:count], name, count)

    limits, (rows, columns) = numbers("FSLIMI", 4), numbers("FSNROW", 2)
    # Some writers put the limits a step beyond the last node.
    for axis, step in enumerate(numbers("FSXINC", 2) if "FSXINC" in keyed else ()):
        reach = step * ((columns, rows)[axis] - 1)
        if step and abs(limits[2 * axis + 1] - limits[2 * axis] - reach) > 0.5 * abs(step):
            if abs(limits[2 * axis + 1] - limits[2 * axis] - reach) > 1.5 * abs(step):
                raise line_error(
                    name, keyed["FSXINC"], "the steps do not fit FSLIMI and FSNROW. Export it again."
                )
            limits[2 * axis + 1] = limits[2 * axis] + reach
    words = re.sub(r'"[^"]*"', "_", keyed["FSASCI"].text).split() if "FSASCI" in keyed else []
    nulls = [number for word in words[5:6] if (number := to_number(word))]
    last = max(line.number for line in keyed.values())
    return _Header(last, (columns, rows), *_from_north_west(limits, rows, columns), nulls)


def _irap(lines: list[Line], name: str) -> _Header:
    numbers: list[float] = []
    for line in lines:
        numbers += _numbers(line, line.text.split(), name)
        if len(numbers) == 19:  # the last seven mean nothing
            marker, rows, x_step, y_step, *limits = numbers[:8]
            return _irap_header([marker, rows, *limits, x_step, y_step, *numbers[8:12]], line.number)
    raise line_error(
        name, lines[0], "the IRAP header that begins here does not have 19 numbers. Export it again."
    )


def _irap_header(numbers: list[float], lines: int) -> _Header:
    """Along each row from the south-west, and turned anticlockwise about a point."""
    _, rows, west, _, south, _, x_step, y_step, columns, degrees, *pivot = numbers
    turn = cmath.rect(1, math.radians(degrees)) if math.isfinite(degrees) else 0
    origin = complex(*pivot) + (complex(west, south) - complex(*pivot)) * turn
    return _Header(lines, (rows, columns), origin, (1j * y_step * turn, x_step * turn), [])
