"""A table's numbers: which mark is its decimal one, and whether the other groups thousands."""

import re
from collections.abc import Iterable

from tfvol.formats.text.cells import GROUPED, Line, is_number, line_error

_EITHER = re.compile(r"[+-]?([1-9]\d{0,2})([.,])\d{3}")  # as 1,200
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_REMEDY = "Write numbers with one kind of decimal mark and no thousands separator."


class Numbers:
    def __init__(self, name: str, sample: list[Line], separator: str | None) -> None:
        """The fields of the `sample` are the cells of the columns of numbers."""
        self._name = name
        self.decimal: str | None = None
        self.doubt: Line | None = None  # has a number such as 1,200 as its one field, and nothing decides it
        self._example = Line(0, "")
        cells = [(line, field) for line in sample for field in line.fields if is_number(field)]
        for line, field in cells:
            self._follow(_decimal_mark(field), line, field)
        columns = [
            list(filter(is_number, column)) for column in zip(*(line.fields for line in sample), strict=True)
        ]
        either = [(line, found) for line, field in cells if (found := _EITHER.fullmatch(field))]
        # 700.125 beside 700,5 is more likely a slip than 700125, unless others clearly have thousands.
        self._groups = any(GROUPED.fullmatch(field) and not _EITHER.fullmatch(field) for _, field in cells)
        self._groups |= any(len(found[1]) == 1 for _, found in either)
        self._are_small = [_are_small(column) for column in columns]
        if either and self.decimal is None:
            line, found = either[0]
            mark = found[2]
            if any(_pass_a_thousand(column, mark) for column in columns) or (
                mark == separator and self._groups
            ):
                mark = _OTHER[mark]
            else:
                self.doubt, self._groups = line._replace(fields=[found[0]]), False
            self._follow(mark, line, found[0])

    def read(self, line: Line, field: str, column: int) -> float:
        """A field for which `is_number` holds."""
        mark = _decimal_mark(field)
        if found := _EITHER.fullmatch(field):
            has_thousands = self.decimal == _OTHER[found[2]] and not self._are_small[column]
            mark = self.decimal if has_thousands and (self._groups or len(found[1]) == 1) else found[2]
        self._follow(mark, line, field)
        for group in ("'", " ", _OTHER[mark or "."]):
            field = field.replace(group, "")
        return float(field.replace(",", ".").lower().replace("d", "e"))

    def _follow(self, mark: str | None, line: Line, field: str) -> None:
        if self.decimal is None and mark:
            self.decimal, self._example = mark, line._replace(text=field)
        elif self.decimal and mark and mark != self.decimal:
            first = self._example
            raise line_error(
                self._name,
                first,
                f"'{first.text[:40]}' has a {_NAMES[self.decimal]}, but '{field[:40]}' on line "
                f"{line.number} a {_NAMES[mark]}. {_REMEDY}",
            )


def in_doubt(doubt: Line) -> str:
    (field,) = doubt.fields
    return f"'{field}' could be {re.sub('[.,]', '', field)} or {field.replace(',', '.')}. {_REMEDY}"


def _decimal_mark(field: str) -> str | None:
    """What a number shows the decimal mark to be, if anything."""
    if _EITHER.fullmatch(field):
        return None
    if found := GROUPED.fullmatch(field):
        return found[2] or _OTHER.get(found[1])
    return "." if "." in field else "," if "," in field else None


def _sizes(fields: Iterable[str]) -> list[float]:
    """Of those that have no thousands."""
    return [float(re.sub("[dD]", "e", f).replace(",", ".")) for f in fields if not GROUPED.fullmatch(f)]


def _are_small(column: list[str]) -> bool:
    sizes = _sizes(column)
    return any(size % 1 for size in sizes) and max(map(abs, sizes)) < 100


def _pass_a_thousand(column: list[str], mark: str) -> bool:
    """As 0, 600 and 1,000 do: whole numbers up to some hundreds, and then the mark."""
    leads = [len(found[1]) for field in column if (found := _EITHER.fullmatch(field)) and found[2] == mark]
    largest = max(map(abs, _sizes(column)), default=0)
    has_one_sign = len({field.startswith("-") for field in column if field != "0"}) == 1
    return bool(leads) and min(leads) == 1 and max(leads) < 3 and 100 <= largest < 1000 and has_one_sign
