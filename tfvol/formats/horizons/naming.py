"""The horizons in one table: by a column of names, a time column each, or the comments that part them."""

import re
import unicodedata
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tfvol.errors import InputError, suggest
from tfvol.formats.horizons.columns import Columns
from tfvol.formats.text.cells import COMMENT
from tfvol.formats.text.tables import Table

_NAMING = re.compile(
    r"\W+(?:horizon|surface)[ _]?(?:name)?[ _]*(?:->|[:=])\s*(\S.*?)(?: \| z unit.*)?$", re.I
)
_DESCRIPTION = re.compile(r"#\s*description\s*:\s*(?!no description)(\S.*)", re.I)  # EarthVision
_GEOLOGY = re.compile(
    r"(top|base|bottom|near|intra|horizon|surface|sea.?(bed|floor)|unconformity|h\d+)(?![a-z])", re.I
)
_PIECE = re.compile(
    r"(?<![a-z])((in|cross|x).?)?line|(?<![a-z])(il|xl|segment|part|page|block|batch|rows?|picks|end)(?![a-z])",
    re.I,
)
_MOST_NAMES, _LONGEST_NAME = 1000, 5  # words
_APART_MS, _NO_TIME = 20.0, 99_998.0


class Chosen(NamedTuple):
    name: str
    rows: np.ndarray | slice
    column: int  # of its times

    def row(self, pick: int) -> int:
        return pick if isinstance(self.rows, slice) else int(self.rows[pick])


def choose(table: Table, columns: Columns, wanted: str | None) -> Chosen:
    names, name_of = [name for name, _ in columns.others], None
    if columns.time is not None:
        names, name_of = _names(table, columns)
    if len(names) > _MOST_NAMES:
        raise table.error(0, "nearly every row has its own label. Remove the column of labels.")
    if wanted is None and len(names) > 1:
        raise InputError(
            f"The {table.name} holds {len(names)} horizons: {', '.join(names[:20])}. "
            "Choose one with horizon_name (--horizon-name), or for the base with base_name (--base-name)."
            + " If they are one, remove the comments between its rows."
            * bool(table.breaks)
        )
    alike = [k for k, name in enumerate(names) if wanted is None or _letters(name) == _letters(wanted)]
    if wanted not in names and len(alike) != 1:
        assert wanted is not None
        remedy = suggest(wanted, names) if any(names) else "It names none, so leave the name out."
        raise InputError(f"The {table.name} has no horizon called '{wanted}'. {remedy}")
    code = names.index(wanted) if wanted in names else alike[0]
    rows = slice(None) if name_of is None or len(names) == 1 else np.flatnonzero(name_of == code)
    return Chosen(names[code], rows, columns.others[code][1] if columns.time is None else columns.time)


def _names(table: Table, columns: Columns) -> tuple[list[str], np.ndarray | None]:
    """The horizons' names in the order of the file, and which of them each row has if there are several."""
    shape = table.shape
    if numbered := [shape.numeric.index(field) for field in columns.names or () if field in shape.numeric]:
        values, name_of = np.unique(table.numbers[:, numbered[0]], return_inverse=True)
        if 2 * values.size <= name_of.size:  # else it numbers the rows
            return [f"{value:g}" for value in values], name_of
    parts = [k for k, field in enumerate(shape.textual) if columns.names is None or field in columns.names]
    labels = [[re.sub(r"(?i)\s*\b(INLINE|XLINE)$", "", label[k]) for k in parts] for label in table.labels]
    is_named = any(map(any, labels))
    starts, blocks = zip(*_blocks(table, columns, may_guess=not is_named), strict=True)
    if len(labels) == len(set(blocks)) == 1:
        return [next(filter(None, [blocks[0], *labels[0]]), "")], None
    block_of = np.repeat(np.arange(len(starts)), np.diff([*starts, len(table.numbers)]))
    pairs, firsts, pair_of = np.unique(
        block_of * len(labels) + table.label_of, return_index=True, return_inverse=True
    )
    full = [[blocks[pair // len(labels)], *labels[pair % len(labels)]] for pair in pairs.tolist()]
    varying = [k for k in range(len(parts) + 1) if len({label[k] for label in full}) > 1]
    texts = [
        " ".join(label[k] for k in varying) if varying else next(filter(None, label), "") for label in full
    ]
    codes: dict[str, tuple[int, str]] = {}
    for pair in firsts.argsort():
        codes.setdefault(_folded(texts[pair]), (len(codes), texts[pair]))
    return [text for _, text in codes.values()], np.array([codes[_folded(text)][0] for text in texts])[
        pair_of
    ]


def _blocks(table: Table, columns: Columns, *, may_guess: bool) -> list[tuple[int, str]]:
    """The first row and the name of each run of rows that comments set apart as a horizon."""
    above = {0: [line.text for line in table.titles]}
    for row, line in table.breaks:
        if row < len(table.numbers):
            above.setdefault(row, []).append(line.text)
    stated = {row: name for row, texts in above.items() if (name := _stated_name(texts))}
    if stated.keys() - {0} or not may_guess or len(above) == 1 or len(above) > _MOST_NAMES:
        return sorted(({0: ""} | stated).items())
    headings = set(above[0]).intersection(*above.values()) | {
        text for text in above[0] if not COMMENT.match(text)
    }
    words = {
        row: _bare_name([text for text in texts if text not in headings]) for row, texts in above.items()
    }
    blocks = [(0, stated.get(0) or words[0])]
    for start, stop in pairwise([*list(above)[1:], len(table.numbers)]):
        before, after = slice(blocks[-1][0], start), slice(start, stop)
        if _are_names(blocks[-1][1], words[start]) or _lie_apart(table, columns, before, after):
            blocks.append((start, words[start]))
    if len(blocks) == 1:
        return [(0, stated.get(0, ""))]
    names = [name for _, name in blocks]
    return [
        (row, name or f"from line {table.line_numbers[row]}")
        for (row, _), name in zip(blocks, names, strict=True)
    ]


def _stated_name(texts: list[str]) -> str | None:
    found = (match for text in reversed(texts) if (match := _NAMING.match(text) or _DESCRIPTION.match(text)))
    return next((match[1].strip(' ,;\t"') for match in found), None)


def _bare_name(texts: list[str]) -> str:
    """The nearest comment that is short enough to be a name, and is no heading and no row left out."""
    for text in reversed(texts):
        words = re.sub(r"^\W+", "", text).rstrip(" \t,;\"'-=*#").split()
        numbers = sum(bool(re.fullmatch(r"[-+\d.,;eE]+", word)) for word in words)
        is_heading = re.search(r"(?i)\b(twt|time|z)\b", text) and re.search(r"(?i)\b(x|xl|inline)\b", text)
        if (
            COMMENT.match(text)
            and 0 < len(words) <= _LONGEST_NAME
            and numbers < min(2, len(words))
            and not is_heading
        ):
            return " ".join(words)
    return ""


def _are_names(first: str, second: str) -> bool:
    """As "Top A" and "Base" are, and "checked" or "Inline 102" are not."""
    if not second or _PIECE.search(second) or first == second:
        return False
    are_titled = all(name and not any(word[0].islower() for word in name.split()) for name in (first, second))
    are_alike = bool(first) and re.split(r"[\s_\d]", first)[0] == re.split(r"[\s_\d]", second)[0]
    return bool(_GEOLOGY.match(second)) or are_titled or are_alike


def _lie_apart(table: Table, columns: Columns, before: slice, after: slice) -> bool:
    """Whether the times of two runs of rows leave a gap that is far wider than any step within them."""
    runs = [table.numbers[rows, columns.time][-10_000:] for rows in (before, after)]
    first, second = (
        np.abs(run[(np.abs(run) < _NO_TIME) & (np.abs(np.abs(run) - 999.5) > 0.6) & (np.abs(run) != 9999)])
        for run in runs
    )
    if min(first.size, second.size) < 4:
        return False
    gap = max(first.min() - second.max(), second.min() - first.max())
    return bool(gap > max(_APART_MS, 2 * max(np.abs(np.diff(run)).max() for run in (first, second))))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _letters(name: str) -> str:
    """A heading loses the space before its unit, and may gain underscores."""
    return re.sub(r"[\s_]", "", _folded(name))
