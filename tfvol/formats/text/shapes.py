"""The separator and the columns of a table, and where its titles end, from a sample of its lines."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from tfvol.formats.text.cells import ALIGNED, COMMENT, NULL, count_numbers, is_number, is_text, split
from tfvol.numerals import NUMBER

Item = TypeVar("Item")

_SAMPLE = 600  # lines
_SEPARATORS = (";", "|", "\t", None, ",", ALIGNED)
_COMMA_IN_ONE_NUMBER = re.compile(r"^-0,|,0\d")  # neither "-0" nor "07" would stand as a value alone
_NO_NAME = re.compile(r"[mµμu]?s(ecs?)?|(milli)?seconds?|k?hz|m|ft|[+\-.]*\d[\d.,]*\w?[\d.,]*", re.I)


class Rules(NamedTuple):
    """What one kind of table asks of the reader."""

    least: int  # numbers in a row
    most_rows: int
    remedy: str  # where no row is found
    # Typed by a person: a row may have a name or lack one, and no value may be missing.
    # Else it was exported: every row has the same columns, and a value may be null.
    is_typed: bool


class Shape(NamedTuple):
    separator: str | None  # None stands for white space
    numeric: tuple[int, ...]  # the fields that hold numbers
    textual: tuple[int, ...]

    @property
    def fields(self) -> list[int]:
        return sorted(self.numeric + self.textual)

    @property
    def begins_with_a_name(self) -> bool:
        return bool(self.textual) and min(self.textual) < self.numeric[0]

    def fits(self, fields: list[str]) -> bool:
        """Whether each field is in its place."""
        known = self.fields
        return (
            len(fields) > known[-1]
            and all(not is_text(fields[k]) for k in self.numeric)
            and not any(field for k, field in enumerate(fields) if k not in known)
        )


def named_numbers(fields: list[str]) -> range | None:
    """Where the numbers of a typed row are, with any name before them and any remark after."""
    first = next((k for k, field in enumerate(fields) if is_number(field)), len(fields))
    stop = next((k for k in range(first, len(fields)) if not is_number(fields[k])), len(fields))
    after = [field for field in fields[stop:] if field.strip(",;")]
    if after and (not is_text(after[0]) or _NO_NAME.fullmatch(after[0])):
        return None
    return range(first, stop) if stop - first >= 1 + bool(after or any(fields[:first])) else None


def spread(lines: Sequence[Item]) -> Sequence[Item]:
    return lines[:: len(lines) // _SAMPLE + 1]


def find_shape(lines: list[str], rules: Rules) -> Shape | None:
    """The separator that cuts most of `lines` into the same numbers. They are no comments."""
    sample, best, most = spread(lines), None, (0, 0)
    for separator in _candidates(sample, rules):
        rows = [split(line, separator, rules.least) for line in sample]
        rows = [row for row in rows if count_numbers(row) >= min(rules.least, 2)]
        found = rows and (
            _typed_shape(rows, separator) if rules.is_typed else _exported_shape(rows, separator, lines)
        )
        if not found:
            continue
        shape, count = found
        # A wrong separator leaves numbers joined, and so looks like text.
        score = (count, len(shape.numeric) - len(shape.textual) * (not rules.is_typed))
        last = rows[-1][: shape.fields[-1] + 1]
        joined = any(
            re.fullmatch(r"[-+\d.,eE\s;]+", field) and " " in field and is_text(field) for field in last
        )
        joined |= all(any(field.endswith(",") for field in row) for row in rows)
        is_rival = best is not None and count == most[0] and _misreads_spaces(rows, separator)
        if len(shape.numeric) >= rules.least and not joined and not is_rival and score > most:
            best, most = shape, score
    return best


def _misreads_spaces(rows: list[list[str]], separator: str | None) -> bool:
    """A space in "1 080" groups thousands, and that in "730,4 194,8" does not."""
    fields = [field for row in rows for field in row]
    if separator is None:
        return any(re.match(r"0\d\d", field) for field in fields)
    return separator == "," and any(" " in field and is_number(field) for field in fields)


def _candidates(sample: Sequence[str], rules: Rules) -> list[str | None]:
    """In a single column, a comma may be the decimal one."""
    present = [mark for mark in _SEPARATORS if mark is None or any(mark in line for line in sample)]
    rows = [line.strip() for line in sample if re.fullmatch(r"[\s\d.,+\-eE]+", line)]
    if rules.least > 1 or not any("," in row for row in rows) or not all(map(NUMBER.fullmatch, rows)):
        return present
    is_one_column = any(map(_COMMA_IN_ONE_NUMBER.search, rows)) or any("," not in row for row in rows[1:])
    return [None] if is_one_column else [","]


def _typed_shape(rows: list[list[str]], separator: str | None) -> tuple[Shape, int] | None:
    runs = [(row, run) for row in rows if (run := named_numbers(row))]
    if not runs:
        return None
    widths = Counter(len(run) for _, run in runs)
    width = max(widths, key=lambda width: (widths[width], len(runs[0][1]) == width))
    runs = [(row, run) for row, run in runs if len(run) == width]
    # A title may look like a row with a name, so the first has no say on that.
    numeric = max((run for _, run in runs[1:] or runs), key=lambda run: run.start)
    textual = {
        k for row, run in runs if run == numeric for k, field in enumerate(row) if field and k not in run
    }
    return Shape(separator, tuple(numeric), tuple(sorted(textual))), len(runs)


def _exported_shape(rows: list[list[str]], separator: str | None, lines: list[str]) -> tuple[Shape, int]:
    kinds = Counter((len(row), *(k for k, field in enumerate(row) if is_text(field))) for row in rows[::-1])
    (width, *textual), count = kinds.most_common(1)[0]
    rows = [row for row in rows if len(row) == width]
    # A column may be empty in every sampled row, and then only its heading shows it.
    tops = (split(line, separator) for line in lines[:20])
    heading = next((row for row in tops if len(row) == width and not count_numbers(row)), [""] * width)
    numeric: list[int] = []
    for k, column in enumerate(zip(*rows, strict=True)):
        if k in textual or not (any(column) or heading[k]):
            continue
        is_remarks = any(map(is_text, column)) and not any(map(is_number, column))
        (textual if is_remarks else numeric).append(k)
    return Shape(separator, tuple(numeric) or (0,), tuple(sorted(textual))), count


def first_row(lines: list[str], shape: Shape, rules: Rules) -> int:
    """A row with a typing mistake must not pass for a title, so one that is mostly numbers counts."""
    above: list[int] = []
    for index, line in enumerate(lines):
        fields = [] if COMMENT.match(line) else split(line, shape.separator, rules.least)
        if not any(fields):
            continue
        if not rules.is_typed and _is_like_an_exported_row([field for field in fields if field], shape):
            return index
        run = named_numbers(fields) if rules.is_typed else None
        if run and len(run) == len(shape.numeric):
            while above and _is_damaged(lines[above[-1]], shape, rules):
                index = above.pop()
            return index
        above.append(index)
    return above[0]


def _is_like_an_exported_row(fields: list[str], shape: Shape) -> bool:
    words = [field for field in fields if is_text(field)]
    has_typo = any(re.search(r"\d", word) or " " not in word for word in words)
    like_a_row = is_number(fields[0]) or len(fields) == len(shape.fields)
    return count_numbers(fields) >= 2 and len(words) <= len(shape.textual) + (has_typo and like_a_row)


def _is_damaged(line: str, shape: Shape, rules: Rules) -> bool:
    """Of the line above a typed row."""
    fields = split(line, shape.separator, rules.least)
    filled = [field for field in fields if field]
    if named_numbers(fields) or all(is_number(field) or NULL.fullmatch(field) for field in filled):
        return count_numbers(filled) > 0 or any(field.lower() in ("nan", "#n/a") for field in filled)
    count = len(line.split()) if shape.separator is None and not shape.textual else len(filled)
    in_place = [fields[k] for k in shape.numeric if k < len(fields)]
    is_as_wide = len(shape.numeric) <= count <= len(shape.fields) or (
        bool(shape.textual) and count == len(shape.numeric) + 1
    )
    starts_as_a_number = any(
        re.fullmatch(r"[+\-.]*\d\S*( \w{1,4})?|nan|[+-]?inf", field.lower()) for field in in_place
    )
    return starts_as_a_number and (
        is_as_wide or (count > 1 and is_number(fields[0]) and shape.separator is not None)
    )
