"""A list of frequencies or of shifts, as users spell it."""

import math
import re
from numbers import Real
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PositiveFloat

_MOST_FREQUENCIES = 2000


def _spell_out(value: Any) -> Any:
    """Accept a number, a sequence, "15,25,35", or "first:last:step" with both ends included."""
    if isinstance(value, str):
        return [number for part in _parts(value) for number in _expand(part)]
    if hasattr(value, "__array__"):
        value = value.__array__().tolist()
    return [value] if isinstance(value, Real) else value


def _parts(text: str) -> list[str]:
    """Between semicolons a comma is a decimal one. Elsewhere it separates, unless it may be either."""
    if ";" in text:
        return text.replace(",", ".").replace(";", " ").split()
    steps_down = any(
        float(before) > int(digit)
        for before, digit in re.findall(r"(?<![-\d])(\d+)(?::\d+)?,(\d)(?![\d.:])", text)
    )
    if re.search(r"\d,\d", text) and (steps_down or re.search(r"\d,?\s+\d", text)):
        raise ValueError(
            f"A comma in '{text}' may be a decimal comma. Write decimals with a point, and a space after "
            "each comma that separates."
        )
    return text.replace(",", " ").split()


def _expand(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) == 1:
        return numbers
    if len(numbers) != 3 or not (0 < numbers[2] < math.inf and 0 <= numbers[1] - numbers[0] < math.inf):
        raise ValueError(f"Cannot read '{text}'. Give a list (15,25,35) or first:last:step (10:60:5).")
    first, last, step = numbers
    count = math.floor((last - first) / step + 1e-9) + 1
    if count > _MOST_FREQUENCIES:
        raise ValueError(f"'{text}' gives {count} values; the limit is {_MOST_FREQUENCIES}. Widen the step.")
    return [round(first + index * step, 9) for index in range(count)]


def _ascending(values: tuple[float, ...]) -> tuple[float, ...]:
    if not values:
        raise ValueError("The list is empty. Give at least one value.")
    return tuple(sorted(set(values)))


Frequencies = Annotated[tuple[PositiveFloat, ...], BeforeValidator(_spell_out), AfterValidator(_ascending)]
Shifts = Annotated[tuple[float, ...], BeforeValidator(_spell_out), AfterValidator(_ascending)]
