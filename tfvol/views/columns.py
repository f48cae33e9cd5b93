"""What the columns of a horizon file hold: as its header says, or else as its numbers suggest."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tfvol.errors import InputError
from tfvol.views.rows import Rows, split

_ROLES = {
    "inline": r"(3d)?(in?l|i?line|inline|inln)s?(no|nr|num|number)?",
    "crossline": r"(3d)?(xl|crl|xline|xln|crossline|trace)s?(no|nr|num|number)?",
    "x": r"(cdp|utm|world|map)?(x|east|easting)(coord|coordinate|utm|pos)?(m|ft)?",
    "y": r"(cdp|utm|world|map)?(y|north|northing)(coord|coordinate|utm|pos)?(m|ft)?",
    "time": r"(horizon|pick)?(z|t|twt|twtt|time|twowaytime|elevation|elevationtime)"
    r"(value)?(in)?(ms|msec|s|sec)?",
    "depth": r"(z|depth|tvd|tvdss|elevationdepth)(in)?(m|ft)?",
    "name": r"(horizon|surface|marker|event|layer|formation)?(name|id|label)?",
}
_UNIT = r"\s*[(\[]([^)\]]*)[)\]]"
_NUMBERED = re.compile(r"\W*(?:col(?:umn)?\s*)?(\d+)\s*[:=]\s*(.+)", re.I)
_SAYS_DEPTH = re.compile(r"(domain|attribute|type)[\W_]+(is[\W_]+)?depth|z[ _]unit[\W_]+(m|met|f)", re.I)
_LONGEST_MS = 30_000  # a larger number is no time


class Columns(NamedTuple):
    """Indices into a row's numbers."""

    lines: tuple[int, int] | None
    points: tuple[int, int] | None
    time: int | None  # None where each of `others` is a horizon
    unit: str | None = None  # "ms", "s" or "depth", where the file says
    others: tuple[tuple[str, int], ...] = ()
    names: tuple[int, ...] | None = None  # the fields that name the horizon; None if the header is silent

    def spelt(self) -> str:
        """As the `columns` setting."""
        roles = {self.time: "time"}
        for pair, words in ((self.lines, ("inline", "crossline")), (self.points, ("x", "y"))):
            roles.update(zip(pair or (), words, strict=False))
        return ",".join(roles.get(k, "skip") for k in range(max(k or 0 for k in roles) + 1))


def given_columns(rows: Rows, words: tuple[str, ...]) -> Columns:
    if len(words) > rows.numbers.shape[1]:
        raise InputError(
            f"columns names {len(words)} columns, and the {rows.name} has {rows.numbers.shape[1]} of "
            "numbers. Name only those, in order; columns of text do not count."
        )
    columns = _from_words(rows, dict(zip(rows.shape.numeric, words, strict=False)))
    assert columns
    return columns._replace(others=(), names=None)


def named_columns(rows: Rows) -> Columns | None:
    """From the header that is nearest to the numbers, if there is one."""
    for words in _headers(rows):
        for fields in (
            rows.shape.fields,
            rows.shape.numeric,
        ):  # OpendTect gives the horizon's name no heading
            named = dict(zip(fields, words, strict=False))
            if len(words) == len(fields) and (columns := _from_words(rows, named)):
                return columns
        # Headings of several words cannot be counted, but those before them can.
        known = next((k for k, word in enumerate(words) if _role(word) in (None, "name")), len(words))
        named = dict(zip(rows.shape.numeric, words[:known], strict=False))
        if (columns := _from_words(rows, named)) and columns.time is not None:
            return columns
    return None


def says_depth(rows: Rows) -> bool:
    return any(_SAYS_DEPTH.search(title) for title in rows.titles)


def guessed_columns(rows: Rows) -> list[Columns]:
    """The layouts that the numbers allow, the likeliest first. The survey decides between them."""
    numbers = rows.numbers[:: len(rows.numbers) // 5000 + 1]
    numbers = np.where(np.abs(numbers) < 1e20, numbers, np.nan)
    whole = [_mostly(column == np.round(column), column) for column in numbers.T]
    large = [_mostly(np.abs(column) > _LONGEST_MS, column) for column in numbers.T]
    plain = [Columns((0, 1), None, 2)] * (whole[0] and whole[1]) + [Columns(None, (0, 1), 2)]
    if large[0] and large[1]:
        plain.reverse()
    possible = []
    for lines, points, time in (((0, 1), (2, 3), 4), ((2, 3), (0, 1), 4), ((3, 4), (0, 1), 2)):
        if numbers.shape[1] < 5 or large[time] or not (whole[lines[0]] and whole[lines[1]]):
            continue
        columns, tied = Columns(lines, points, time), _tied_axes(numbers[:, lines], numbers[:, points])
        unset = not numbers[:, points].any()  # as from a survey without coordinates
        if tied == 2 or unset or (large[points[0]] and (tied or points[0] == 2)):
            return [columns]
        # Along one line, a plane horizon is as straight as X is. Along a crooked one, X is not.
        if tied != 0 or lines[0] == 2:
            possible.append(columns)
    return plain + possible


def _mostly(test: np.ndarray, column: np.ndarray) -> bool:
    known = np.isfinite(column)
    return bool(known.any() and test[known].mean() > 0.9)


def _tied_axes(lines: np.ndarray, points: np.ndarray) -> int | None:
    """Along how many axes `points` follow `lines`, as a grid's coordinates do. None if too few rows tell."""
    known = np.isfinite(lines).all(axis=1) & np.isfinite(points).all(axis=1)
    if len(np.unique(lines[known], axis=0)) < 5:
        return None
    lines, points = (values[known] - values[known].mean(axis=0) for values in (lines, points))
    steps, _, rank, _ = np.linalg.lstsq(lines, points, rcond=1e-9)
    sizes = np.linalg.svd(steps, compute_uv=False)[:rank]
    misfit = np.median(np.linalg.norm(lines @ steps - points, axis=1))
    return int(rank) if sizes[-1] > sizes[0] / 20 and misfit < 0.1 * sizes[-1] else 0


def _headers(rows: Rows) -> Iterator[list[str]]:
    """Each way to read the titles as one heading for each column."""
    if labelled := _labelled(rows):
        yield labelled
    numbered = {int(found[1]): found[2] for title in rows.titles if (found := _NUMBERED.fullmatch(title))}
    if numbered and list(numbered) == list(range(1, len(numbered) + 1)):  # OpendTect
        yield list(numbered.values())
    upper = [title.upper() for title in rows.titles]
    if "BEGIN HEADER" in upper and "END HEADER" in upper:  # Petrel
        block = rows.titles[upper.index("BEGIN HEADER") + 1 : upper.index("END HEADER")]
        yield [title.split(",")[-1] for title in block]
    for title in reversed(rows.titles):
        title = re.sub(r"^[#!%@*/\s]+(\w+\s*:)?|^\w+\s*:", "", title)
        title = re.sub(r"(?i)\b(cross|in)[ -](?=line)|\b(x)-(?=line)", r"\1\2", re.sub(_UNIT, r"(\1)", title))
        for separator in dict.fromkeys([rows.shape.separator or "\t", "\t", ";", ","]):
            if len(words := split(title, separator)) >= 3:
                if separator == rows.shape.separator and len(words) > rows.shape.fields[-1]:
                    yield [words[field] for field in rows.shape.fields]
                yield [word for word in words if word]
        yield [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', title)]


def _labelled(rows: Rows) -> list[str] | None:
    """Charisma labels the line numbers in each row, and ends it with X, Y and time."""
    roles = dict(zip(rows.shape.textual, rows.labels[0][1:], strict=True))
    words = [roles.get(field - 1, "") for field in rows.shape.numeric[:2]]
    words = [word.split()[-1] if word else "" for word in words]
    if sorted(_role(word) or "" for word in words) != ["crossline", "inline"]:
        return None
    return [*words, *(("x", "y", "z") if len(rows.shape.numeric) >= 5 else ("z",))]


def _from_words(rows: Rows, words: dict[int, str]) -> Columns | None:
    """`words` has a heading for fields of a row."""
    numeric = rows.shape.numeric
    found: dict[str | None, int] = {}
    for field, word in words.items():
        if field in numeric:
            found.setdefault(_role(word), numeric.index(field))
    lines, points = (
        (found[first], found[second]) if first in found and second in found else None
        for first, second in (("inline", "crossline"), ("x", "y"))
    )
    time = found.get("time", found.get("depth"))
    others = tuple((word, numeric.index(k)) for k, word in words.items() if k in numeric and not _role(word))
    if not (lines or points) or (time is None and not others):
        return None
    names = tuple(field for field, word in words.items() if _role(word) == "name")
    # A column of numbers that is headed "Horizon" holds its times, unless another does.
    headed = all(field in words for field in rows.shape.textual)
    unit = None if time is None else "depth" if "time" not in found else _unit(words[numeric[time]])
    return Columns(
        lines, points, time, unit, others if time is None else (), names if names or headed else None
    )


def _role(word: str) -> str | None:
    whole, bare = (re.sub(r"[\W_]", "", text.lower()) for text in (word, re.sub(_UNIT, "", word)))
    for text in (whole, bare):
        for role, pattern in _ROLES.items():
            if text and re.fullmatch(pattern, text):
                return role
    return None


def _unit(heading: str) -> str | None:
    last = re.findall(r"[a-z]+", heading.lower())[-1]
    if re.fullmatch(r".*(ms|msec)|millis\w*", last):
        return "ms"
    return "s" if last in ("s", "sec", "second", "seconds") else None
