"""Numbers as people write them."""

import math
import re

NUMBER = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?")


def to_number(field: str) -> float | None:
    """The finite number in a field, with a decimal point or comma, or None."""
    if not NUMBER.fullmatch(field):
        return None
    number = float(field.replace(",", ".").lower().replace("d", "e"))
    return number if math.isfinite(number) else None
