"""A small table of values against time, and what the words above it say about its columns and its unit."""

import os
import re
from itertools import groupby, pairwise
from typing import NamedTuple

from tfvol.errors import InputError
from tfvol.formats.text.cells import Line, line_error
from tfvol.formats.text.decoding import MIB, InputFile
from tfvol.formats.text.numbers import in_doubt
from tfvol.formats.text.shapes import Rules
from tfvol.formats.text.tables import read_table

Rows = list[tuple[float, ...]]

_MOST_BYTES, _MOST_ROWS = 4 * MIB, 100_000
MS_PER_UNIT = {
    r"ms|msecs?|milliseconds?": 1.0,
    r"s|secs?|seconds?": 1e3,
    r"[uµμ]s|usecs?|microseconds?": 1e-3,
}
UNITS = "|".join(MS_PER_UNIT)
_KINDS = {
    "time": r"t|twtt?|owtt?|\w*time(s|ms)?|twtms|lag",
    "unit": UNITS,
    "value": r"q(p|s|i|int|interval|factor|value|avg|ave|av|eff)?|quality|amp(l|litude)?s?|values?",
    "index": r"samples?|samp|index|idx|i|n|layer|row",
    "depth": r"depth|tvd(ss)?|md|m|ft|freq(uency)?|hz",
    "filler": r"interval|int|two|one|way|travel|factor|no|nr|num|number|in|top|start|wavelet|none|unitless"
    r"|average|avg|effective|eff|formation|zone|name|remarks?|comments?|notes?",
}
_PROSE = re.compile(r"\b(vs|versus|against|function|table)\b", re.I)
NUMERAL = r"[+-]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?"
_LENGTH = re.compile(rf"(?<![a-z]){NUMERAL}\s*({UNITS})\b", re.I)  # its unit is not a column's
_HAS_NUMBER = re.compile(r"(?<![^\W\d])\d")
_ONE_WAY = re.compile(r"(?<![a-z])owtt?(?![a-z])|one.?way", re.I)
INTERVAL_KEY = r"samp\w*?[ _.-]*(?:rate|interval|int|period|step|spacing|increment|frequency)|dt|delta[ _]?t"
_NO_TOP = re.compile(r"(?i)base|bottom|end|thick|delta")


class Series(NamedTuple):
    name: str  # for errors, as in "Q table q.csv"
    titles: list[Line]  # the lines with words above the numbers, without the marks of comments
    footers: list[Line]  # those among and below the numbers
    lines: list[Line]  # of the rows, with the numbers as they stand
    rows: Rows
    doubt: Line | None

    def error(self, row: int, cause: str) -> InputError:
        return line_error(self.name, self.lines[row], cause)

    def refuse_doubt(self, marks: str) -> None:
        """Where a number such as 1,200 has one of these marks."""
        if self.doubt and set(marks) & set(self.doubt.fields[0]):
            raise line_error(self.name, self.doubt, in_doubt(self.doubt))


class Heading(NamedTuple):
    line: Line | None = None
    value_first: bool | None = False  # None where the words leave it open
    counts_samples: bool = False
    ms_per_unit: float | None = None


def read_series(path: str | os.PathLike[str], what: str, least: int) -> Series:
    """`what` names the file in errors, and a row has `least` numbers or more."""
    file = InputFile(path, what, _MOST_BYTES)
    table = read_table(
        file.blocks(),
        file.name,
        Rules(least, _MOST_ROWS, "Give columns of numbers, with any unit in their heading.", True),
    )
    lines = [
        Line(int(number), "", cells) for number, cells in zip(table.line_numbers, table.written, strict=True)
    ]
    titles, footers = _worded(table.titles), _worded([line for _, line in table.breaks[:1000]])
    series = Series(file.name, titles, footers, lines, list(map(tuple, table.numbers.tolist())), table.doubt)
    return _time_and_value(series, table.shape.numeric, table.shape.fields)


def _worded(lines: list[Line]) -> list[Line]:
    """Their fields are cells: a single space does not part two."""
    worded = []
    for number, text, _ in lines:
        if re.search(r"[^\W\d_]", text):
            text = re.sub(r"""^[\s"',;!%*#/~]+""", "", text).rstrip("\"',; \t")
            cells = [cell.strip("\"' ") for cell in re.split(r"[,;|\t]| {2,}", text)]
            worded.append(Line(number, text, [cell for cell in cells if cell]))
    return worded


def _time_and_value(series: Series, numeric: tuple[int, ...], fields: list[int]) -> Series:
    """Where there are other columns too, the two that a heading names. A running number is left out."""
    if len(fields) < 3 or len(series.rows) == 1 < len(numeric) - 1:
        return series
    for place, line in reversed(list(enumerate(series.titles))):
        for cells in (line.fields, re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line.text)):
            # A column of names or of running numbers may have no heading.
            for headed in (fields, list(numeric), fields[1:]):
                named = {
                    numeric.index(k): cell for k, cell in zip(headed, cells, strict=False) if k in numeric
                }
                kinds = {k: _kinds(cell) for k, cell in named.items()}
                values = [k for k in named if "value" in kinds[k]]
                times = [k for k in named if {"time", "unit"} & set(kinds[k]) and k not in values]
                times = [k for k in times if not _NO_TOP.search(named[k])]
                if len(cells) == len(headed) and len(times) == len(values) == 1:
                    kept = sorted(times + values)
                    short = line._replace(
                        text=", ".join(named[k] for k in kept), fields=[named[k] for k in kept]
                    )
                    titles = [*series.titles[:place], short, *series.titles[place + 1 :]]
                    return _columns(series._replace(titles=titles), kept)
    counts = [row[0] - number for number, row in enumerate(series.rows)]
    return (
        _columns(series, [1, 2])
        if len(numeric) == 3 and set(counts) in ({0}, {1}) and len(counts) > 2
        else series
    )


def _columns(series: Series, kept: list[int]) -> Series:
    lines = [line._replace(fields=[line.fields[k] for k in kept]) for line in series.lines]
    return series._replace(lines=lines, rows=[tuple(row[k] for k in kept) for row in series.rows])


def heading_of(table: Series) -> Heading:
    """From the nearest title that names the columns. One that has other words too may be mere prose."""
    unit, loose = _unit(table), None
    for line in map(_without_remarks, reversed(table.titles)):
        kinds = _kinds(_LENGTH.sub("", line.text))
        is_plain, has_time = None not in kinds, "time" in kinds or "unit" in kinds
        if _HAS_NUMBER.search(line.text) and not (has_time and "value" in kinds):
            continue
        names_columns = is_plain or (len(kinds) <= 4 and ("value" in kinds or len(line.fields) == 2))
        if "depth" in kinds and not has_time and names_columns:
            raise no_time(table, line)
        axis = "time" if "time" in kinds else "unit" if has_time else "index"
        order = [kind for kind, _ in groupby(kind for kind in kinds if kind in (axis, "value"))]
        if "value" in order and axis in order:
            if is_plain or (len(line.fields) == 2 and axis != "index" and not _is_prose(line)):
                return Heading(line, order[0] == "value", axis == "index" and not unit, unit)
            if axis != "index" and not _PROSE.search(line.text):
                loose = loose or Heading(line, None if order[0] == "value" else False, False, unit)
        elif len(kinds) == 2 and (len(line.fields) == 2 or re.search(r"(?i) (top|start)$", line.text)):
            is_reversed = kinds[0] == "value" or (kinds[1] == "time" and len(line.fields) == 2)
            loose = loose or (Heading(line, None, False, unit) if is_reversed else None)
    return loose or Heading(ms_per_unit=unit)


def _without_remarks(line: Line) -> Line:
    """Cells that follow those of the two columns head remarks."""
    kinds = set(_kinds(pair := ",".join(line.fields[:2])))
    is_heading = len(line.fields) > 2 and None not in kinds and {"time", "value"} <= kinds
    return line._replace(text=pair, fields=line.fields[:2]) if is_heading else line


def _is_prose(line: Line) -> bool:
    return bool(_PROSE.search(line.text)) or any(_kinds(cell).count(None) > 1 for cell in line.fields)


def _kinds(text: str) -> list[str | None]:
    words = re.findall(r"[^\W\d_]+(?:'s)?", text.lower())
    return [next((kind for kind, form in _KINDS.items() if re.fullmatch(form, word)), None) for word in words]


def _unit(table: Series) -> float | None:
    """From a heading, a row of units, or a title such as "Times in seconds"."""
    for line in reversed(table.titles):
        text = _LENGTH.sub("", line.text)
        kinds = _kinds(text)
        if "value" not in kinds and _HAS_NUMBER.search(text):
            continue  # as in "Start time (s): 0.5"
        if re.search(rf"(?i)\b({INTERVAL_KEY})", text) and _HAS_NUMBER.search(line.text):
            continue
        if None not in kinds or {"time", "value"} & set(kinds) or "unit" in text.lower():
            for form, ms in MS_PER_UNIT.items():
                if re.search(rf"(?i)(?<![^\W_])(?<!')({form})(?![\w-])", text):
                    return ms
    return None


def time_first(table: Series, heading: Heading) -> Rows:
    value_first = heading.value_first
    if value_first is None:
        rising = [all(a < b for a, b in pairwise(column)) for column in zip(*table.rows, strict=True)]
        value_first = rising[1] and table.rows[0][0] != 0 if rising[0] else rising[1]
        if value_first and rising[0]:
            assert heading.line
            raise line_error(
                table.name,
                heading.line,
                f"'{heading.line.text}' leaves open which column is the time. Put a heading such as "
                "'time_ms q' or 'q time_ms' right above the numbers.",
            )
    one_way = heading.line and _ONE_WAY.search(heading.line.text)
    scale = (heading.ms_per_unit or 1) * (2 if one_way else 1)
    return [(round(row[value_first] * scale, 9), row[not value_first]) for row in table.rows]


def no_time(table: Series, line: Line) -> InputError:
    return line_error(table.name, line, f"'{line.text}' names no time column. Give two-way time in ms.")
