"""Many rows of one pattern at once, through pandas' parser. Whatever it cannot vouch for is left alone."""

import io
from typing import Any, NamedTuple

import numpy as np

from tfvol.formats.text.cells import ALIGNED, NULL, is_number

_SWAPPED = str.maketrans(",.", ".,")
_NULLS = ["nan", "NaN", "NAN", "NA", "N/A", "#N/A", "null", "NULL"]


class Bulk(NamedTuple):
    lines: np.ndarray  # the index of each row's line
    numbers: np.ndarray  # (row, column), of every column that has numbers or nulls
    changes: np.ndarray  # the rows whose words differ from those of the row before, and the first


def parse(lines: list[str], separator: str | None, decimal: str | None) -> Bulk | None:
    """The pattern is that of the first line. The caller checks it, and the words, on the rows that change."""
    import pandas as pd  # slow to import, and only a long table needs it

    separator = None if separator == ALIGNED else separator
    if (text := _with_points_and_nulls("\n".join([*lines, ""]), separator, decimal)) is None:
        return None
    pattern = _words(text[: text.index("\n")], separator)
    numeric = [is_number(word) or word in _NULLS for word in pattern]
    if not any(numeric) or any(word not in ("", "-", *_NULLS) and NULL.fullmatch(word) for word in pattern):
        return None
    kinds: Any = {k: float if holds else "category" for k, holds in enumerate(numeric)}
    try:
        # A short row gets empty cells, which are no nulls here, and so fail.
        table = pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=separator or r"\s+",
            header=None,
            dtype=kinds,
            keep_default_na=False,
            na_values={k: _NULLS for k, holds in enumerate(numeric) if holds},
            low_memory=False,
        )
    except (ValueError, TypeError):
        return None
    filled = (
        np.arange(len(lines))
        if len(table) == len(lines)
        else np.flatnonzero([bool(line.strip()) for line in lines])
    )
    if table.shape != (filled.size, len(pattern)):  # as where a quote ran over the end of a line
        return None
    changed = np.arange(len(table)) == 0
    for k in np.flatnonzero(np.logical_not(numeric)):
        changed[1:] |= np.diff(table[k].cat.codes) != 0
    numbers = np.column_stack([table[k] for k in np.flatnonzero(numeric)])
    numbers[np.isinf(numbers)] = np.nan
    return Bulk(filled, numbers, np.flatnonzero(changed))


def _with_points_and_nulls(text: str, separator: str | None, decimal: str | None) -> str | None:
    if decimal == "," and separator != ",":
        text = text.translate(_SWAPPED) if "." in text else text.replace(",", ".")  # so that a point fails
    elif decimal != "." and "." in text:
        return None
    if separator:
        for _ in range(2):  # neighbouring gaps share a separator
            text = text.replace(separator * 2, f"{separator}nan{separator}")
        text = text.replace(f"{separator}\n", f"{separator}nan\n")
    return text


def _words(line: str, separator: str | None) -> list[str]:
    if separator:
        return [word.strip().strip('"') for word in line.split(separator)]
    return [word for k, part in enumerate(line.split('"')) for word in ([part] if k % 2 else part.split())]
