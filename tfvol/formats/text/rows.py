"""The rows of a horizon file: numbers and labels under any titles, as people save them.

A horizon can have millions of rows, so the file's shape is found from a sample, and a row takes the
careful path only if it does not convert at once.
"""

import csv
import math
import re
from array import array
from collections import Counter
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.text.tables import Line, check_decimal_marks, line_error
from tfvol.numerals import to_number

_SAMPLE, _HEAD = 400, 20_000  # in lines, and in characters
_PLAIN = {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "“": '"', "”": '"'}
_NULL = re.compile(
    r"|[+-]?(nan|inf(inity)?)|n/?a|null|none|undef(ined)?|nodata|missing|#n/a|#[a-z/0]+[!?]|-+|\*+|\?", re.I
)
_COMMENT = re.compile(r"""[\s"',;]*([!%@*]|//|#(?!n/a|[a-z/0]+[!?]))""", re.I)
_TRAILING_COMMENT = re.compile(r"\s(//|!|#(?!n/a|[a-z/0]+[!?])).*", re.I)
_END = re.compile(r"\W*(end|eof|eod|eob)?\W*", re.I)
_NAMING = re.compile(r"\W+(?:horizon|surface)[ _]?(?:name)?[ _]*(?:->|[:=])\s*(\S.*)", re.I)
_CHARISMA = re.compile(r"(INLINE|XLINE)[ \t,;]*(?::|-(?=[ \t,;]))", re.I)
_GROUPED = re.compile(r"-?\d{1,3}([,.' \xa0\u202f])\d{3}((\1\d{3})+([.,]\d+)?|(?!\1)[.,]\d+)")
_MARKED_NAME = re.compile(r"""[\s,;]*(?:["'](?=[*!%@#])|(?=[*!%@]|#\d))""")
_SHIELD = "\ue000"  # put before a name that would pass for a comment
_WORD = re.compile(r""""[^"]*"|'[^']*'|\S+""")


class Shape(NamedTuple):
    separator: str | None  # None stands for white space
    numeric: tuple[int, ...]  # the fields that hold numbers
    textual: tuple[int, ...]

    @property
    def fields(self) -> list[int]:
        return sorted(self.numeric + self.textual)


@dataclass(frozen=True)
class Rows:
    name: str  # for errors, as in "horizon file top.dat"
    shape: Shape
    titles: list[str]  # the lines above the first row, comments too
    line_numbers: np.ndarray
    numbers: np.ndarray  # (row, column); NaN where a field is empty or says that it is null
    labels: list[tuple[str, ...]]  # each distinct set of: the name that a comment gave, then the text fields
    label_of: np.ndarray  # (row) into `labels`
    title_numbers: tuple[int, ...] = ()

    def title_error(self, title: int, cause: str) -> InputError:
        return line_error(self.name, Line(self.title_numbers[title], "", []), cause)

    def error(self, row: int, cause: str) -> InputError:
        return line_error(self.name, Line(int(self.line_numbers[row]), "", []), cause)


def read_rows(text: str, name: str) -> Rows:
    _refuse_grouped_digits(text, name)
    for odd, plain in _PLAIN.items():
        text = text.replace(odd, plain)
    lines = text.split("\n")
    if any(_CHARISMA.search(line) for line in _spread(lines)):
        lines = [_unlabelled(line) for line in lines]
    lines, shape = _shield_names(lines, name)
    first = _first_row(lines, shape)
    titles = [line.strip() for line in lines[:first] if line.strip()]
    block = next((found[1].strip() for line in reversed(titles) if (found := _NAMING.match(line))), "")

    values, line_numbers, label_of = array("d"), array("q"), array("q")
    labels: dict[tuple[str, ...], int] = {}
    separator, width, pick = shape.separator, shape.fields[-1] + 1, itemgetter(*shape.numeric)
    decimal_comma = separator != "," and "," in text
    for number, line in enumerate(lines[first:], first + 1):
        fields = (line.replace(",", ".") if decimal_comma and not shape.textual else line).split(separator)
        try:
            if (
                len(fields) != width
                or (shape.textual and _COMMENT.match(line))
                or "_" in "".join(pick(fields))
            ):
                raise ValueError
            row = list(map(float, pick(fields)))
        except ValueError:
            if _COMMENT.match(line) or _END.fullmatch(line) or line.strip() in titles:
                block = found[1].strip() if (found := _NAMING.match(line)) else block
                continue
            fields = split(line, separator)
            row = _careful_row(name, Line(number, line.strip(), fields), shape)
        label = (block, *[_bare(fields[field]) for field in shape.textual]) if shape.textual else (block,)
        values.extend(row)
        line_numbers.append(number)
        label_of.append(labels.setdefault(label, len(labels)))
    if "," in text:
        _check_marks(name, lines, line_numbers, shape)
    numbers = np.array(values).reshape(-1, len(shape.numeric))
    numbers[np.isinf(numbers)] = np.nan
    texts = [tuple(part.replace(_SHIELD, "") for part in label) for label in labels]
    title_numbers = tuple(number for number, line in enumerate(lines[:first], 1) if line.strip())
    return Rows(
        name, shape, titles, np.array(line_numbers), numbers, texts, np.array(label_of), title_numbers
    )


def split(line: str, separator: str | None) -> list[str]:
    """The fields of a row. Between white space, the words of a name count as one."""
    line = _TRAILING_COMMENT.sub("", line) if not re.search("[\"']", line) else line
    if separator is not None:
        return [
            _bare(field) for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        ]
    fields: list[str] = []
    for word in map(_bare, _WORD.findall(line)):
        if fields and _is_text(word) and _is_text(fields[-1]):
            fields[-1] += f" {word}"
        else:
            fields.append(word)
    return fields


def _refuse_grouped_digits(text: str, name: str) -> None:
    """In a spreadsheet's row, 6,080,144.3 would be cut into columns or pass for a name."""
    for number, line in enumerate(text[:_HEAD].split("\n"), 1):
        cells = re.split("[;\t]", line) if re.search("[;\t]", line) else line.split('"')
        grouped = [cell.strip() for cell in cells if _GROUPED.fullmatch(cell.strip())]
        if grouped and sum(bool(re.search(r"\d", cell)) for cell in cells) >= 3 and not _COMMENT.match(line):
            cause = f"'{grouped[0]}' has a thousands separator. Save the numbers without one."
            raise line_error(name, Line(number, line, cells), cause)


def _bare(field: str) -> str:
    return field.strip().strip("\"'").strip()


def _is_text(field: str) -> bool:
    return to_number(field) is None and not _NULL.fullmatch(field)


def _unlabelled(line: str) -> str:
    """Charisma writes "INLINE : 5", and with a long number "INLINE :123456"."""
    return _CHARISMA.sub(r"\1 ", line) if not re.search("[,;\t]", line) else _CHARISMA.sub(r"\1", line)


def _spread(lines: list[str]) -> list[str]:
    return lines[:: len(lines) // _SAMPLE + 1]


def _shield_names(lines: list[str], name: str) -> tuple[list[str], Shape]:
    """Where rows begin with a name, a whole row that begins with a comment's mark is still a row."""
    marked = {
        index: f"{found[0]}{_SHIELD}{line[found.end() :]}"
        for index, line in enumerate(lines)
        if (found := _MARKED_NAME.match(line))
    }
    refusal = None
    try:
        shape = _find_shape(lines, name)
    except InputError as error:  # every name may have a mark
        refusal = error
        try:
            shape = _find_shape(list(marked.values()), name)
        except InputError:
            raise error from None
    first, names, whole = shape.fields[0], {}, set()
    for index, line in marked.items() if first in shape.textual else ():
        if len(fields := split(line, shape.separator)) > first:
            names[index] = fields[first]
            numbers = [k for k, field in enumerate(fields) if to_number(field) is not None]
            if tuple(numbers) == shape.numeric:
                whole.add(fields[first])
    if whole:
        plain = {"".join(split(line, shape.separator)[first : first + 1]) for line in _spread(lines)}
        # "! Top" among rows of Top is a pick that was left out. "*Top" is another horizon.
        whole = {
            text
            for text in whole
            if re.match(r".\*(?!INLINE)\S", text, re.I) or text.lstrip(f"{_SHIELD}*!%@# ") not in plain - {""}
        }
        lines = [marked[k] if names.get(k) in whole else line for k, line in enumerate(lines)]
    if refusal and not whole:
        raise refusal
    return lines, shape


def _find_shape(lines: list[str], name: str) -> Shape:
    """The separator that cuts most rows into the same three or more numbers."""
    sample = _spread([line for line in lines if line.strip() and not _COMMENT.match(line)])
    best, most = None, (0, 0)
    for separator in (";", "|", "\t", None, ","):
        rows = [split(line, separator) for line in sample]
        rows = [row for row in rows if sum(to_number(field) is not None for field in row) >= 2]
        if not rows:
            continue
        kinds = Counter(
            (len(row), *(k for k, field in enumerate(row) if _is_text(field))) for row in rows[::-1]
        )
        (width, *textual), count = kinds.most_common(1)[0]
        rows = [row for row in rows if len(row) == width]
        numeric = [k for k in range(width) if k not in textual and any(row[k] for row in rows)]
        # A wrong separator leaves numbers joined, and so looks like text.
        score = (count, len(numeric) - len(textual))
        joined = any(re.fullmatch(r"[-+\d.,eE\s;]+", rows[-1][k]) and " " in rows[-1][k] for k in textual)
        joined = joined or all(row[0].endswith(",") for row in rows)
        if len(numeric) >= 3 and not joined and score > most:
            best, most = Shape(separator, tuple(numeric), tuple(textual)), score
    if best is None:
        example = f" Line {lines.index(sample[-1]) + 1} reads '{sample[-1].strip()[:60]}'." if sample else ""
        raise InputError(
            f"The {name} holds no rows of three or more numbers.{example} Export the horizon as text, with "
            "inline, crossline and time, or X, Y and time, on each line."
        )
    return best


def _first_row(lines: list[str], shape: Shape) -> int:
    """A row with a typing mistake must not pass for a title, so one that is mostly numbers counts."""
    for index, line in enumerate(lines):
        if _COMMENT.match(line):
            continue
        fields = [field for field in split(line, shape.separator) if field]
        numbers = sum(to_number(field) is not None for field in fields)
        if numbers < 2:
            continue
        words = [field for field in fields if _is_text(field)]
        has_typo = any(re.search(r"\d", word) or " " not in word for word in words)
        like_a_row = to_number(fields[0]) is not None or len(fields) == len(shape.fields)
        if len(words) <= len(shape.textual) + (has_typo and like_a_row):
            return index
    raise AssertionError("the shape came from a row")


def _careful_row(name: str, line: Line, shape: Shape) -> list[float]:
    remedy = "Correct it, or start the line with # to leave it out."
    known = shape.fields
    if len(line.fields) <= known[-1] or any(field for k, field in enumerate(line.fields) if k not in known):
        count = sum(map(bool, line.fields))
        raise line_error(
            name, line, f"'{line.text[:60]}' has {count} column(s), and other rows {len(known)}. {remedy}"
        )
    row = []
    for field in (line.fields[k] for k in shape.numeric):
        number = to_number(field)
        if number is None and not _NULL.fullmatch(field):
            raise line_error(name, line, f"'{field[:40]}' is not a number. {remedy}")
        row.append(math.nan if number is None else number)
    return row


def _check_marks(name: str, lines: list[str], line_numbers: array, shape: Shape) -> None:
    """Where numbers have both commas and points, one of the two may group thousands."""
    examples = []
    for mark in ",.":
        quoted = mark == shape.separator  # only a quoted field can hold the separator
        for number in line_numbers:
            if mark in (line := lines[number - 1]) and (not quoted or '"' in line):
                fields = split(line, shape.separator)
                if marked := [fields[k] for k in shape.numeric if k < len(fields) and mark in fields[k]]:
                    examples.append(Line(number, line, marked))
                    break
        else:
            return
    check_decimal_marks(name, examples)
