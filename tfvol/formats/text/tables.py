"""A table of numbers and names under any titles, as people, spreadsheets and programs save it.

Its shape is found from its first lines. Every later line is then read as a row, kept as a comment, or
refused with its number.
"""

import math
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.text import bulk
from tfvol.formats.text.cells import COMMENT, NULL, Line, count_numbers, is_number, line_error, plain, split
from tfvol.formats.text.numbers import Numbers
from tfvol.formats.text.shapes import Rules, Shape, find_shape, first_row, named_numbers, spread

_SAMPLED_CHARACTERS = 2**22
_LONGEST_ROW, _LONGEST_TITLE = 2**18, 500  # characters; what is beyond in a title is not looked at
_MOST_TITLES, _MOST_COMMENTS, _MOST_NUMBERS = 5000, 1_000_000, 10**8
_FEWEST_AT_ONCE = 24  # lines, which are read one by one
_END = re.compile(r"\W*(?:(?:end|eof|eod|eob)\W*)?", re.I)
_END_OF_HEADER = re.compile(r"(eoh|end header)\W*|@[\s,;]*", re.I)
_MARKED_NAME = re.compile(r"""[\s,;]*(?:["'](?=[*!%@#])|(?=[*!%@]|#\d))""")
_TYPED_MARKED_NAME = re.compile(r"""[\s,;]*(?:["'](?=[*!%@#])|(?=\*+\w|@\w|#\d))""")
_QUOTED_CELLS = re.compile(r'[^"]*(?:(?<![^,;\t])"[^"]*"(?![^,;\t])[^"]*)+')
_SUMMING_UP = re.compile(r"(grand )?(totals?|sum|mean|average|avg|median)\W*", re.I)
_SHIELD = "\ue000"  # put before a name that would pass for a comment
_LEAVE_OUT = "Correct it, or start the line with # to leave it out."


@dataclass(frozen=True)
class Table:
    name: str  # for errors, as in "horizon file top.dat"
    shape: Shape
    numbers: np.ndarray  # (row, column); NaN where a field is empty or says that it is null
    line_numbers: np.ndarray
    labels: list[tuple[str, ...]]  # each distinct set of text fields
    label_of: np.ndarray  # (row) into `labels`
    titles: list[Line] = field(default_factory=list)  # the lines above the first row, comments too
    breaks: list[tuple[int, Line]] = field(default_factory=list)  # later comments, each with the next row
    written: list[list[str]] = field(default_factory=list)  # of a typed table: each number as it stands
    doubt: Line | None = None  # see `Numbers`

    def error(self, row: int, cause: str) -> InputError:
        return line_error(self.name, Line(int(self.line_numbers[row]), ""), cause)


def read_table(blocks: Iterable[str], name: str, rules: Rules) -> Table:
    """`blocks` are whole lines."""
    batches = _lines(blocks, name)
    head, size = list[str](), 0
    for batch in batches:
        head += batch
        if (size := size + len(batch) + sum(map(len, batch))) >= _SAMPLED_CHARACTERS:
            break
    _join_broken_cells(head)
    reader = _Reader(head, name, rules)
    first = reader.first
    for batch in chain([head[first:]], batches):
        reader.read(batch, first + 1)
        first += len(batch)
    return reader.table()


def _lines(blocks: Iterable[str], name: str) -> Iterator[list[str]]:
    count = 0
    for block in blocks:
        lines = plain(block).split("\n")[:-1]
        if max(map(len, lines), default=0) > _LONGEST_ROW:
            number = count + 1 + next(k for k, line in enumerate(lines) if len(line) > _LONGEST_ROW)
            raise line_error(name, Line(number, ""), f"it has over {_LONGEST_ROW:,} characters. Break it up.")
        count += len(lines)
        yield lines


def _join_broken_cells(lines: list[str]) -> None:
    """A spreadsheet quotes a cell with a line break, as headings often have. The lines keep their numbers."""
    for index, line in enumerate(lines[:_MOST_TITLES]):
        for count in range(2, 5) if line.count('"') % 2 else ():
            if _QUOTED_CELLS.fullmatch(joined := " ".join(broken := lines[index : index + count])):
                lines[index : index + count] = [joined, *[""] * (len(broken) - 1)]
                break


class _Reader:
    def __init__(self, head: list[str], name: str, rules: Rules) -> None:
        self._name, self._rules = name, rules
        self._marked = _TYPED_MARKED_NAME if rules.is_typed else _MARKED_NAME
        top = next(
            (k + 1 for k, line in enumerate(head[:_MOST_TITLES]) if _END_OF_HEADER.fullmatch(line.strip())), 0
        )
        top *= not any(
            re.match(r"\s*-?\d[^a-df-z]*$", line, re.I) for line in head[:1]
        )  # else rows came first
        self._shape = self._find_shape(head[top:], top)
        self._names = {self._first_text(line) for line in spread(head[top:]) if not COMMENT.match(line)} - {
            ""
        }
        body = [self._shielded(line) for line in head[top : top + _MOST_TITLES]]
        if not any(line.strip() and not COMMENT.match(line) for line in body):
            raise InputError(
                f"The {name} begins with over {_MOST_TITLES:,} lines that are no rows. Remove them."
            )
        self.first = top + first_row(body, self._shape, rules)
        self._titles = [
            Line(number, line.strip()[:_LONGEST_TITLE])
            for number, line in enumerate(head[: self.first], 1)
            if line.strip()
        ]
        self._title_texts = {line.text for line in self._titles}
        sample = []
        for index in spread(range(self.first, len(head))):
            line = self._line(index + 1, head[index])
            if line and isinstance(cells := self._cells(line), list):
                sample.append(line._replace(fields=cells))
        self._numbers = Numbers(name, sample, self._shape.separator)
        self._values, self._line_numbers, self._label_of = array("d"), array("i"), array("i")
        self._labels: dict[tuple[str, ...], int] = {}
        self._breaks, self._written, self._skipped = list[tuple[int, Line]](), list[list[str]](), 0
        self._count: Line | None = None

    def _find_shape(self, lines: list[str], above: int) -> Shape:
        unmarked = [line for line in lines if line.strip() and not COMMENT.match(line)]
        if shape := find_shape(unmarked, self._rules):
            return shape
        # Every name may begin with a comment's mark.
        marked = [self._with_shield(line) for line in lines if self._marked.match(line)]
        if (shape := find_shape(marked, self._rules)) and shape.begins_with_a_name:
            return shape
        last = (
            f" Line {above + lines.index(unmarked[-1]) + 1} reads '{unmarked[-1].strip()[:60]}'."
            if unmarked
            else ""
        )
        rows = {1: "row of numbers", 2: "row of numbers, two or more", 3: "rows of three or more numbers"}
        raise InputError(f"The {self._name} holds no {rows[self._rules.least]}.{last} {self._rules.remedy}")

    def _split(self, line: str) -> list[str]:
        return split(line, self._shape.separator, self._rules.least)

    def _first_text(self, line: str) -> str:
        return (
            "".join(self._split(line)[self._shape.fields[0] :][:1]) if self._shape.begins_with_a_name else ""
        )

    def _with_shield(self, line: str) -> str:
        return self._marked.sub(lambda found: found[0] + _SHIELD, line, count=1)

    def _shielded(self, line: str) -> str:
        """Where rows begin with a name, a whole row that begins with a comment's mark is still a row."""
        if not (self._shape.begins_with_a_name and self._marked.match(line)):
            return line
        fields, name = self._split(shielded := self._with_shield(line)), self._first_text(shielded)
        is_whole = self._shape.fits(fields) and count_numbers([fields[k] for k in self._shape.numeric]) >= 2
        # "! Top" among rows of Top is a pick that was left out. "*Top" is another horizon.
        bare = name.lstrip(f"{_SHIELD}*!%@# ")
        is_other = re.match(r".\*(?!INLINE)\S", name, re.I) or (bare and bare not in self._names)
        return shielded if is_whole and is_other else line

    def _line(self, number: int, text: str) -> Line | None:
        """None for one that is no row."""
        text = self._shielded(text)
        if COMMENT.match(text) or _END.fullmatch(text) or text.strip() in self._title_texts:
            return None
        return Line(number, text.strip().replace(_SHIELD, ""), self._split(text))

    def _cells(self, line: Line) -> list[str] | str:
        """The cells that hold the row's numbers, or why it is no row."""
        shape, fields, is_typed = self._shape, line.fields, self._rules.is_typed
        if is_typed and (run := named_numbers(fields)) and len(run) == len(shape.numeric):
            if line.number == self.first + 1 and any(fields[: run.start]) and not shape.begins_with_a_name:
                return f"'{line.text[:60]}' could be a title or a row. Start it with #, or remove its words."
            if any(map(_SUMMING_UP.fullmatch, fields)):
                return f"'{line.text[:60]}' sums up other rows. Remove it, or start the line with #."
            return fields[run.start : run.stop]
        known = shape.fields
        wanted = len(shape.numeric if is_typed else known)
        if len(fields) > (shape.numeric if is_typed else known)[-1]:
            cells = [fields[k] for k in shape.numeric]
            has_extra = any(cell for k, cell in enumerate(fields) if k not in known)
            bad = [cell for cell in cells if not is_number(cell) and (is_typed or not NULL.fullmatch(cell))]
            if bad and (is_typed or not has_extra):
                what = (
                    f"'{bad[0][:40]}' is not a {'finite ' * is_typed}number"
                    if bad[0]
                    else "a value is missing"
                )
                return f"{what}. {_LEAVE_OUT}"
            if not has_extra and not is_typed:
                return cells
        count = len(run) if is_typed and run else sum(map(bool, fields))
        hint = " With decimal commas, separate the columns by semicolons or tabs." * (shape.separator == ",")
        hint += " Put a name that has a number in quotes." * (
            is_typed and shape.separator is None and bool(shape.textual)
        )
        return f"'{line.text[:60]}' has {count} column(s), and other rows {wanted}. {_LEAVE_OUT}{hint}"

    def _row(self, line: Line) -> tuple[list[str], list[float], int]:
        """Its numbers as they stand and as values, and its label."""
        if isinstance(cells := self._cells(line), str):
            raise line_error(self._name, line, cells)
        row = [
            self._numbers.read(line, cell, k) if is_number(cell) else math.nan for k, cell in enumerate(cells)
        ]
        if any(map(math.isinf, row)):
            if self._rules.is_typed:
                raise line_error(self._name, line, f"a value is not a finite number. {_LEAVE_OUT}")
            row = [math.nan if math.isinf(value) else value for value in row]
        texts = () if self._rules.is_typed else self._shape.textual
        label = tuple(line.fields[k].replace(_SHIELD, "") for k in texts)
        return cells, row, self._labels.setdefault(label, len(self._labels))

    def read(self, lines: list[str], first: int) -> None:
        """`first` is the number of the first line. What does not go in bulk is halved, and tried again."""
        if self._rules.is_typed or len(lines) <= _FEWEST_AT_ONCE or not any(lines):
            for number, text in enumerate(lines, first):
                self._read_line(number, text)
        elif not self._read_bulk(lines, first):
            half = len(lines) // 2
            self.read(lines[:half], first)
            self.read(lines[half:], first + half)

    def _read_line(self, number: int, text: str) -> None:
        if (line := self._line(number, text) if text else None) is None:
            if re.search(r"[^\s,;|\"']", text):
                self._breaks.append((len(self._line_numbers), Line(number, text.strip()[:_LONGEST_TITLE])))
            self._skipped += 1
            if len(self._breaks) > _MOST_COMMENTS or self._skipped > _MOST_COMMENTS + len(self._line_numbers):
                raise InputError(
                    f"The {self._name} has over {_MOST_COMMENTS:,} lines that are no rows. Remove them."
                )
        elif number == self.first + 1 and len(self._shape.numeric) > 1 and line.text.strip(',;"').isdecimal():
            self._count = line  # many programs write the count of the rows above them
        else:
            cells, row, label = self._row(line)
            self._written += [cells] * self._rules.is_typed
            self._values.extend(row)
            self._line_numbers.append(number)
            self._label_of.append(label)
            self._check_size()

    def _read_bulk(self, lines: list[str], first: int) -> bool:
        """One row of each set of words is read with care too, and must give the same numbers."""
        found = bulk.parse(lines, self._shape.separator, self._numbers.decimal)
        if found is None:
            return False
        numbers, columns = found.numbers, len(self._shape.numeric)
        is_padded = self._shape.separator and np.isnan(numbers[:, columns:]).all()  # by a spreadsheet
        if (numbers := numbers[:, :columns] if is_padded else numbers).shape[1] != columns:
            return False
        labels = []
        for row, index in zip(found.changes.tolist(), found.lines[found.changes].tolist(), strict=True):
            line = self._line(first + index, lines[index])
            if line is None or isinstance(self._cells(line), str):
                return False
            _, values, label = self._row(line)
            if not np.allclose(values, numbers[row], rtol=1e-14, atol=0, equal_nan=True):
                return False
            labels.append(label)
        if np.isnan(numbers).all(axis=1).any():  # a line of separators alone
            return False
        self._values.frombytes(np.ascontiguousarray(numbers).data.cast("B"))
        self._line_numbers.frombytes((first + found.lines).astype(np.int32).tobytes())
        self._label_of.frombytes(
            np.repeat(np.array(labels, np.int32), np.diff(found.changes, append=len(numbers))).tobytes()
        )
        self._check_size()
        return True

    def _check_size(self) -> None:
        if len(self._line_numbers) > self._rules.most_rows or len(self._values) > _MOST_NUMBERS:
            raise InputError(
                f"The {self._name} is beyond the limit of {self._rules.most_rows:,} rows and "
                f"{_MOST_NUMBERS:,} numbers. Check that it is the right file, or thin it."
            )

    def table(self) -> Table:
        if self._count and self._count.text.strip(',;"').lstrip("0") != str(len(self._line_numbers)):
            raise line_error(self._name, self._count, str(self._cells(self._count)))
        if not self._line_numbers:
            raise InputError(f"The {self._name} holds no row of numbers. {self._rules.remedy}")
        labels = np.frombuffer(self._label_of, np.int32)
        return Table(
            self._name,
            self._shape,
            np.frombuffer(self._values).reshape(-1, len(self._shape.numeric)),
            np.frombuffer(self._line_numbers, np.int32),
            list(self._labels),
            labels if len(self._labels) > 1 else np.broadcast_to(np.int32(0), labels.shape),  # saves memory
            self._titles,
            self._breaks,
            self._written,
            self._numbers.doubt,
        )
