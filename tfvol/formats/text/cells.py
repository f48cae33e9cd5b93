"""The cells of one line of a table, and what each can be: a number, a null or text."""

import csv
import re
from typing import NamedTuple

from tfvol.errors import InputError
from tfvol.numerals import NUMBER

ALIGNED = "  "  # as a separator: two spaces or more. None stands for any white space
NULL = re.compile(
    r"|[+-]?(nan|inf(inity)?)|n/?a|null|none|undef(ined)?|nodata|missing|#n/a|#[a-z/0]+[!?]|-+|\*+|\?", re.I
)
COMMENT = re.compile(r"""[\s"',;]*([!%@*]|//|#(?!n/a|[a-z/0]+[!?]))""", re.I)  # "#N/A" is a value
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_PLAIN = {"−": "-", "–": "-", "\u200b": "", "\ufeff": "", "“": '"', "”": '"', "’": "'"}
_PLAIN |= dict.fromkeys("\xa0\u202f\u2009", " ")
_TRAILING_COMMENT = re.compile(r"//|(?<=\s)!|#(?!n/a|[a-z/0]+[!?])", re.I)
_WORD = re.compile(r""""[^"]*"|'[^']*'|\S+""")


class Line(NamedTuple):
    number: int  # from 1, as an editor counts
    text: str
    fields: list[str] = []  # noqa: RUF012


def line_error(name: str, line: Line, cause: str) -> InputError:
    return InputError(f"In the {name}, line {line.number}: {cause}")


def plain(text: str) -> str:
    """Without the signs that word processors put in."""
    for odd, usual in () if text.isascii() else _PLAIN.items():
        text = text.replace(odd, usual)
    return text


def is_number(field: str) -> bool:
    return bool(NUMBER.fullmatch(field) or GROUPED.fullmatch(field))


def is_text(field: str) -> bool:
    return not is_number(field) and not NULL.fullmatch(field)


def count_numbers(fields: list[str]) -> int:
    return sum(map(is_number, fields))


def split(line: str, separator: str | None, least: int = 3) -> list[str]:
    """The cells. After `least` numbers, a comment may end the line: before them it is part of a name."""
    for mark in list(_TRAILING_COMMENT.finditer(line))[:3]:
        before = line[: mark.start()]
        if before.count('"') % 2 == 0 and count_numbers(fields := _cut(before, separator)) >= least:
            return fields
    return _cut(line, separator)


def _cut(line: str, separator: str | None) -> list[str]:
    """Between white space, the words of a name count as one cell."""
    if separator == ALIGNED:
        return [_bare(field) for field in re.split(r"\s{2,}", line.strip())]
    if separator is not None and '"' not in line:
        return [_bare(field) for field in line.split(separator)]
    if separator is not None:
        try:
            return list(map(_bare, next(csv.reader([line], delimiter=separator, skipinitialspace=True))))
        except csv.Error:  # a cell beyond its limit
            return [line]
    fields, was_text = list[list[str]](), False
    for word in map(_bare, _WORD.findall(line)):
        if is_text(word) and was_text:
            fields[-1].append(word)
        else:
            fields.append([word])
        was_text = is_text(word)
    return [" ".join(words) for words in fields]


def _bare(field: str) -> str:
    return field.strip().strip("\"'").strip()
