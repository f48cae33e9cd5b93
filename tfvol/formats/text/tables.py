"""Small tables of numbers, as people and spreadsheets save them."""

import csv
import os
import re
from typing import NamedTuple

from tfvol.errors import InputError
from tfvol.formats.text.decoding import read_text
from tfvol.numerals import NUMBER, to_number

_COMMENT = re.compile(r"^\s*[!%*]|#(?![A-Z/0]+[!?]|N/A)|//")  # "#N/A" is a spreadsheet's value, not a comment
_ONLY_NUMBERS = re.compile(r"""[\s\d.,;|"'+\-eEdD]*\d[\s.,;|"']*""")
_COMMA_IN_ONE_NUMBER = re.compile(r"^-0,|,0\d")  # neither "-0" nor "07" would stand as a value alone
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_REMARK = re.compile(r"(?!(nan|inf|infinity|null)$)[^\W\d_]{3}", re.IGNORECASE)  # too long to be a unit
_END_MARKS = {"end", "eof", "eod"}
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""})


class Line(NamedTuple):
    number: int  # from 1, as an editor counts
    text: str
    fields: list[str]


class Table(NamedTuple):
    name: str  # for errors, as in "Q table q.csv"
    titles: list[Line]  # the lines above the numbers, comments too, without their marks
    footers: list[Line]  # the comments among and below the numbers
    lines: list[Line]
    rows: list[tuple[float, ...]]

    def error(self, row: int, cause: str) -> InputError:
        return line_error(self.name, self.lines[row], cause)


def read_table(path: str | os.PathLike[str], kind: str) -> Table:
    """Rows of equally many finite numbers, under any titles. `kind` names the file in errors."""
    name = f"{kind} {path}"
    text = read_text(path, kind)
    lines = [_without_remark(line) for line in split_lines(text)]
    if lines and lines[-1].text.lower() in _END_MARKS:
        lines.pop()
    numeric = [all(to_number(field) is not None for field in line.fields) for line in lines]
    if not any(numeric):
        last = f" Line {lines[-1].number} reads '{lines[-1].text[:60]}'." if lines else ""
        raise InputError(f"The {name} holds no row of numbers.{last} Keep only columns of numbers in it.")
    first = numeric.index(True)
    while first and _is_damaged_row(lines[first - 1], len(lines[first].fields)):
        first -= 1
    body = lines[first:]
    if len(body) > 1 and len(body[1].fields) > 1 and body[0].fields == [str(len(body) - 1)]:
        body = body[1:]  # the count of the rows
    rows = [_row(name, line, body[0]) for line in body]
    check_decimal_marks(name, body)
    words = _worded_lines(text, {line.number for line in body})
    above = sum(line.number < body[0].number for line in words)
    return Table(name, words[:above], words[above:], body, rows)


def split_lines(text: str) -> list[Line]:
    """The lines that are neither blank nor comments, split at the one separator that the file uses."""
    texts = [_COMMENT.split(line.translate(_PLAIN), maxsplit=1)[0].strip(" ") for line in text.split("\n")]
    separator = _separator([line.strip() for line in texts if _ONLY_NUMBERS.fullmatch(line)] or texts)
    lines = [Line(number, line.strip(), _split(line, separator)) for number, line in enumerate(texts, 1)]
    return [line for line in lines if line.fields]


def check_decimal_marks(name: str, lines: list[Line]) -> None:
    """Refuse numbers in which a comma or a point could as well group thousands."""
    numbers = [(line, field) for line in lines for field in line.fields if NUMBER.fullmatch(field)]
    commas = [(line, field) for line, field in numbers if "," in field]
    points = [(line, field) for line, field in numbers if "." in field]
    remedy = "Write numbers with one kind of decimal mark and no thousands separator."
    if commas and points:
        (line, comma), (other, point) = commas[0], points[0]
        raise line_error(
            name, line, f"'{comma}' has a comma, but '{point}' on line {other.number} a point. {remedy}"
        )
    if commas and all(_MAYBE_THOUSANDS.fullmatch(field) for _, field in commas):
        line, field = commas[0]
        either = f"{field.replace(',', '')} or {field.replace(',', '.')}"
        raise line_error(name, line, f"'{field}' could be {either}. {remedy}")


def line_error(name: str, line: Line, cause: str) -> InputError:
    return InputError(f"In the {name}, line {line.number}: {cause}")


def _worded_lines(text: str, rows: set[int]) -> list[Line]:
    """The other lines that have words. Their fields are cells: a single space does not part two."""
    lines = []
    for number, line in enumerate(text.translate(_PLAIN).split("\n"), 1):
        if number not in rows and re.search(r"[^\W\d_]", line):
            line = re.sub(r"""^[\s"',;!%*#/~]+|[\s"',;]+$""", "", line)
            cells = [cell.strip("\"' ") for cell in re.split(r"[,;|\t]| {2,}", line)]
            lines.append(Line(number, line, [cell for cell in cells if cell]))
    return lines


def _separator(rows: list[str]) -> str | None:
    """None stands for white space."""
    for mark in ";|":
        if any(mark in row for row in rows):
            return mark
    if any(re.search(r"\d\s+[+\-.]?\d", row) for row in rows) or not any("," in row for row in rows):
        return "\t" if all("\t" in row and " " not in row for row in rows) else None
    one_column = all(NUMBER.fullmatch(row) for row in rows)
    return None if one_column and any(_COMMA_IN_ONE_NUMBER.search(row) for row in rows) else ","


def _split(line: str, separator: str | None) -> list[str]:
    parts = (
        line.split()
        if separator is None
        else next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    )
    fields = [part.strip().strip("\"'").strip() for part in parts]
    # Spreadsheets pad short rows, and a table need not start in the first column.
    filled = [index for index, field in enumerate(fields) if field.strip(",;")]
    return fields[filled[0] : filled[-1] + 1] if filled else []


def _without_remark(line: Line) -> Line:
    """Words may follow two numbers or more, as a formation's name does."""
    count = next((index for index, field in enumerate(line.fields) if to_number(field) is None), 0)
    return (
        line._replace(fields=line.fields[:count]) if count > 1 and _REMARK.match(line.fields[count]) else line
    )


def _is_damaged_row(line: Line, columns: int) -> bool:
    """A first row with a typing mistake must not pass for a title."""
    if len(line.fields) != columns:
        return False
    return any(re.match(r"[+\-.]*\d|(nan|[+-]?inf)$", field.lower()) for field in line.fields)


def _row(name: str, line: Line, first: Line) -> tuple[float, ...]:
    values = []
    for field in line.fields:
        value = to_number(field)
        if value is None:
            what = f"'{field[:40]}' is not a finite number" if field else "a value is missing"
            raise line_error(name, line, f"{what}. Correct it, or start the line with # to leave it out.")
        values.append(value)
    if len(values) != len(first.fields):
        raise line_error(
            name,
            line,
            f"'{line.text[:60]}' has {len(values)} column(s), but line {first.number} has "
            f"{len(first.fields)}. Give every row the same columns. "
            "With decimal commas, separate them by semicolons or tabs.",
        )
    return tuple(values)
