"""What the columns of a horizon file hold, as its header or the user says."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tfvol.errors import InputError
from tfvol.formats.text.cells import ALIGNED, line_error, split
from tfvol.formats.text.tables import Table
from tfvol.numerals import to_number

_NUMBERING = r"s?(3d)?(no|nr|num|number|id|idx|index)?(3d)?"
_IN_TIME = r"(value|pick|picked|auto)?(in)?(ms|msec|s|sec)?"
_ROLES = {
    "inline": rf"(3d)?(in?l|iline|inline|inln|subline){_NUMBERING}",
    "crossline": rf"(3d)?(xl|crl|xline|xln|crline|crossline){_NUMBERING}",
    "line": rf"(3d)?line{_NUMBERING}",
    "trace": rf"(3d)?trace{_NUMBERING}",
    "cdp": rf"(cdp|cmp){_NUMBERING}",
    "x": r"(cdp|utm|world|map)?(x|east|easting)(coord|coordinate|utm|pos)?(m|ft)?",
    "y": r"(cdp|utm|world|map)?(y|north|northing)(coord|coordinate|utm|pos)?(m|ft)?",
    "twt": rf"(horizon|pick|picked)?(twtt?|twtime|twoway(travel)?time){_IN_TIME}",
    "time": rf"(horizon|pick)?(t|time|elevationtime){_IN_TIME}|z(value)?(in)?(ms|msec|s|sec)",
    "owt": rf"(horizon|pick|picked)?(owtt?|oneway(travel)?time){_IN_TIME}",
    "z": rf"(horizon|pick)?(z|elevation){_IN_TIME}",
    "depth": r"(z|depth|tvd|tvdss|elevation|elevationdepth)(in)?(m|ft)?",
    "column": r"col|column|i",
    "row": r"row|j",
    "name": r"(horizon|surface|marker|event|layer|formation)?(name|id|label)?",
}
_SAYS_TIME = re.compile(r"(?<![a-z])(twtt?|owtt?)(?![a-z])|(two|one).?way", re.I)
_DERIVED = re.compile(r"err|shift|thick|diff|delta|resid|uncert|iso|mistie|std", re.I)
_ONE_WAY = re.compile(r"(?<![a-z])owtt?(?![a-z])|one.?way", re.I)
_PHRASE = re.compile(  # the spaces inside one heading
    r"(?i)(?<=\btwo|\bone) (?=way)|(?<=way) (?=time|travel)|(?<=travel) (?=time)"
    r"| (?=(no|nr|num|number|3d|coord|coordinate|picked|auto)\b|#(\s|$))"
)
_UNIT = r"\s*[(\[]([^)\]]*)[)\]]"
_NUMBERED = re.compile(r"\W*(?:col(?:umn)?\s*)?(\d+)\s*[:=]\s*(.+)", re.I)
_SAYS_DEPTH = re.compile(r"(domain|attribute|type)[\W_]+(is[\W_]+)?depth", re.I)
_STATED_UNIT = re.compile(
    r"(?<![a-z])(?:z|time|vertical|depth)[ _-]?units?(?:[\W_]+(?:is|in))?[\W_]+([a-z]+)", re.I
)
_NO_UNIT = re.compile(r"\W*|no\.?|nr|num(ber)?|none|unitless|index|deg(rees?)?|hz|db|1", re.I)
_FIELD = re.compile(r"#\s*field\s*:\s*(\d+)\s+(\S+)\s*([a-z]*)", re.I)


class Columns(NamedTuple):
    """Indices into a row's numbers."""

    lines: tuple[int, int] | None
    points: tuple[int, int] | None
    time: int | None  # None where each of `others` is a horizon
    unit: str | None = None  # where the file says: "ms", "s", "m", "ft", or only "time" or "depth"
    others: tuple[tuple[str, int], ...] = ()
    names: tuple[int, ...] | None = None  # the fields that name the horizon; None if the header is silent
    one_way: bool = False
    nodes: tuple[int, int] | None = None  # the column and the row of a grid that the picks are the nodes of

    def spelt(self) -> str:
        """As the `columns` setting."""
        roles = {self.time: "time"}
        for pair, words in ((self.lines, ("inline", "crossline")), (self.points, ("x", "y"))):
            roles.update(zip(pair or (), words, strict=False))
        return ",".join(roles.get(k, "skip") for k in range(max(k or 0 for k in roles) + 1))


def given_columns(rows: Table, words: tuple[str, ...]) -> Columns:
    if len(words) > rows.numbers.shape[1]:
        raise InputError(
            f"columns names {len(words)} columns, and the {rows.name} has {rows.numbers.shape[1]} of "
            "numbers. Name only those, in order; columns of text do not count."
        )
    columns = _from_words(rows, dict(zip(rows.shape.numeric, words, strict=False)), False)
    assert columns
    return columns._replace(others=(), names=None)


def named_columns(rows: Table, in_depth: bool) -> Columns | None:
    """From the header that is nearest to the numbers, if there is one."""
    numeric, partly = rows.shape.numeric, None
    for words in _headers(rows):
        for fields in (rows.shape.fields, numeric):  # OpendTect gives the horizon's name no heading
            named = dict(zip(fields, words, strict=False))
            if len(words) == len(fields) and (columns := _from_words(rows, named, in_depth)):
                return columns
        # Headings of several words cannot be counted, but those before them can.
        known = next((k for k, word in enumerate(words) if _role(word) in (None, "name")), len(words))
        named, rest = dict(zip(numeric, words[:known], strict=False)), " ".join(words[known:])
        has_value = any(_role(word) in ("twt", "time", "owt", "z", "depth") for word in words[:known])
        if known == len(numeric) - 1 and (rest or not has_value):
            named[numeric[-1]] = rest or "time"
        if not (columns := _from_words(rows, named, in_depth)):
            continue
        if any(_role(word) in ("twt", "time") for word in words[:known]):
            return columns
        if len(named) < len(numeric) and _names_time(rest):
            raise _unmatched(
                rows, max(k for k, title in enumerate(_titles(rows)) if _SAYS_TIME.search(title))
            )
        partly = partly or columns
    return partly


def stated_unit(titles: list[str]) -> str | None:
    """Of the times or depths, where a title speaks of them."""
    units = [_unit(found[1]) for title in titles if (found := _STATED_UNIT.search(title))]
    return next(filter(None, units), "depth" if any(map(_SAYS_DEPTH.search, titles)) else None)


def with_row_of_units(rows: Table, columns: Columns) -> Columns:
    """A row of units stands right above the numbers, with a cell for each column or for some of them."""
    for title in (
        _titles(rows)[-2:] if columns.time is not None and columns.unit in (None, "time", "depth") else ()
    ):
        text = re.sub(r"^[#!%*\s]+|[()\[\]]", " ", title)
        cells = [
            cell.strip("\"' ")
            for cell in text.split(None if rows.shape.separator == ALIGNED else rows.shape.separator)
        ]
        units = [
            _unit(cell) if re.fullmatch(r"\w+", cell) and _role(cell) in (None, "x") else None
            for cell in cells
        ]
        if not any(units) or not all(
            unit or _NO_UNIT.fullmatch(cell) for unit, cell in zip(units, cells, strict=True)
        ):
            continue
        assert columns.time is not None
        if len(cells) > rows.shape.fields[-1]:
            return columns._replace(unit=units[rows.shape.numeric[columns.time]] or columns.unit)
        if len(cells) == len(rows.shape.numeric):
            return columns._replace(unit=units[columns.time] or columns.unit)
        if len(times := {unit for unit in units if unit in ("ms", "s")}) == 1:
            return columns._replace(unit=times.pop())
    return columns


def check_guess(rows: Table, columns: Columns) -> None:
    """Refuse a guess at the line numbers that goes against a heading which was not understood in full."""
    if not columns.lines:
        return
    guessed = dict(zip(("inline", "crossline"), columns.lines, strict=True))
    for index, title in enumerate(_titles(rows)):
        if any(to_number(word) is not None for word in re.split(r"[\s,;:=|-]+", title)):
            continue  # as in "Crosslines 200-224, inlines 100-119"
        for words in _splits(title, rows):
            said = {role: k for k, word in reversed(list(enumerate(words))) if (role := _line_role(word))}
            fields = next((f for f in (rows.shape.numeric, rows.shape.fields) if len(f) == len(words)), None)
            swapped = len(said) == 2 and said["crossline"] < said["inline"]
            moved = fields and any(fields[k] != rows.shape.numeric[guessed[role]] for role, k in said.items())
            if swapped or moved:
                raise _unmatched(rows, index)


def heading_unit(heading: str) -> str | None:
    """The unit of a column that is headed by a horizon's name, which may itself end in "s" or "ms"."""
    found = re.search(rf"{_UNIT}$|_(ms|msec|sec)$", heading, re.I)
    return _unit(found[0]) if found else None


def is_one_way(heading: str) -> bool:
    return bool(_ONE_WAY.search(heading))


def _titles(rows: Table) -> list[str]:
    return [line.text for line in rows.titles]


def _unmatched(rows: Table, title: int) -> InputError:
    return line_error(
        rows.name,
        rows.titles[title],
        f"'{_titles(rows)[title][:80]}' seems to name the columns, but cannot be matched to them. Give each "
        "column one word, such as inline, crossline and time, or name them with columns (--columns).",
    )


def _headers(rows: Table) -> Iterator[list[str]]:
    """Each way to read the titles as one heading for each column."""
    if labelled := _labelled(rows):
        yield labelled
    numbered = {
        int(found[1][:9]): found[2] for title in _titles(rows) if (found := _NUMBERED.fullmatch(title))
    }
    if numbered and list(numbered) == list(range(1, len(numbered) + 1)):  # OpendTect
        yield list(numbered.values())
    fields = [found for title in _titles(rows) if (found := _FIELD.match(title))]
    if fields and [int(found[1][:9]) for found in fields] == list(range(1, len(fields) + 1)):  # EarthVision
        yield [f"{found[2]} ({found[3]})" if found[3] else found[2] for found in fields]
    upper = [title.upper() for title in _titles(rows)]
    if "BEGIN HEADER" in upper and "END HEADER" in upper:  # Petrel
        block = _titles(rows)[upper.index("BEGIN HEADER") + 1 : upper.index("END HEADER")]
        yield [title.split(",")[-1] for title in block]
    for title in reversed(_titles(rows)):
        yield from _splits(title, rows)


def _splits(title: str, rows: Table) -> Iterator[list[str]]:
    title = re.sub(r"^[#!%@*/\s]+(\w+\s*:)?|^\w+\s*:", "", title)
    title = re.sub(r"(?i)\b(cross|in)[ -](?=line)|\b(x)-(?=line)", r"\1\2", re.sub(_UNIT, r"(\1)", title))
    for separator in dict.fromkeys([rows.shape.separator or "\t", "\t", ";", ","]):
        if len(words := split(title, separator)) >= 3 or (len(words) == 2 and all(map(_role, words))):
            if separator == rows.shape.separator and len(words) > rows.shape.fields[-1]:
                yield [words[field] for field in rows.shape.fields]
            yield [word for word in words if word]
    for text in dict.fromkeys([_PHRASE.sub("_", title), title]):
        yield [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', text)]
    if len(words := re.split(r"\s{2,}", title)) >= 3:  # aligned over the columns
        yield words


def _labelled(rows: Table) -> list[str] | None:
    """Charisma labels the line numbers in each row, and ends it with X, Y and time."""
    roles = dict(zip(rows.shape.textual, rows.labels[0], strict=True))
    words = [roles.get(field - 1, "") for field in rows.shape.numeric[:2]]
    words = [word.split()[-1] if word else "" for word in words]
    roles_said = [
        {"line": "inline", "trace": "crossline"}.get(role or "", role) for role in map(_role, words)
    ]
    if set(roles_said) != {"crossline", "inline"}:
        return None
    return [*words, *(("x", "y", "z") if len(rows.shape.numeric) >= 5 else ("z",))]


def _from_words(rows: Table, words: dict[int, str], in_depth: bool) -> Columns | None:
    """`words` has a heading for fields of a row."""
    numeric = rows.shape.numeric
    found: dict[str | None, int] = {}
    for field, word in words.items():
        if field in numeric:
            found.setdefault(_role(word), numeric.index(field))
    points = (found["x"], found["y"]) if "x" in found and "y" in found else None
    # Beside X and Y, a CDP may as well count through the whole survey.
    inline = found.get("inline", found.get("line"))
    crossline = found.get("crossline", found.get("trace", None if points else found.get("cdp")))
    lines = None if inline is None or crossline is None else (inline, crossline)
    if lines or points:
        _refuse_times_in_text(rows, words)
    times = _time_columns(
        {numeric.index(field): word for field, word in words.items() if field in numeric}, in_depth
    )
    if not (lines or points) or not times:
        return None
    names = tuple(field for field, word in words.items() if _role(word) == "name")
    headed = all(field in words for field in rows.shape.textual)
    columns = Columns(lines, points, None, names=names if names or headed else None)
    if points and not lines and "column" in found and "row" in found:
        columns = columns._replace(nodes=(found["column"], found["row"]))
    (time, heading), *more = times.items()
    if not more and (role := _role(heading)):
        unit = _unit(heading) or {"depth": "depth", "twt": "time", "owt": "time"}.get(role)
        return columns._replace(time=time, unit=unit, one_way=is_one_way(heading))
    repeated = len(set(times.values())) < len(times)
    others = [(f"{word} {n}" if repeated else word, k) for n, (k, word) in enumerate(times.items(), 1)]
    return columns._replace(others=tuple(others))


def _refuse_times_in_text(rows: Table, words: dict[int, str]) -> None:
    """A column of "700 ms" would pass for labels, and another column for the time."""
    for field, text in zip(rows.shape.textual, rows.labels[0], strict=True):
        heading = words.get(field, "")
        is_time = _role(heading) in ("twt", "time", "owt", "z") or _names_time(heading)
        if is_time and re.fullmatch(r"[+-]?[\d.,]+\s*[^\W\d]+", text):
            raise rows.error(0, f"'{text}' under {heading} is not a number. Put its unit in the heading.")


def _time_columns(headings: dict[int, str], in_depth: bool) -> dict[int, str]:
    """The columns with the best claim to hold the times. The user chooses between several."""

    def having(*roles: str | None) -> dict[int, str]:
        return {column: word for column, word in headings.items() if _role(word) in roles}

    if in_depth and (depths := having("depth") or having("z")):
        return dict(list(depths.items())[:1])
    qualified = {column: word for column, word in having(None).items() if _names_time(word)}
    plain = having("twt") or having("time") or having("owt")
    return plain or having("z") | qualified or dict(list(having("depth").items())[:1]) or having(None)


def _names_time(heading: str) -> bool:
    """As "Top TWT" does, and "TWT error" does not."""
    return bool(_SAYS_TIME.search(heading)) and not _DERIVED.search(heading)


def _line_role(heading: str) -> str | None:
    """Inline or crossline, if any part of a heading says so."""
    roles = {_role(part) for part in (heading, *re.findall(r"[^\W\d_]+", heading))}
    return next((role for role in ("crossline", "inline") if role in roles), None)


def _role(word: str) -> str | None:
    whole, bare = (re.sub(r"[\W_]", "", text.lower()) for text in (word, re.sub(_UNIT, "", word)))
    for text in (whole, bare):
        for role, pattern in _ROLES.items():
            if text and re.fullmatch(pattern, text):
                return role
    return None


def _unit(heading: str) -> str | None:
    last = "".join(re.findall(r"[a-z]+", heading.lower())[-1:])
    if re.fullmatch(r".*(ms|msec)|millis\w*", last):
        return "ms"
    lengths = {"m": r"m|met(er|re)s?", "ft": r"ft|feet|foot", "s": r"s|secs?|seconds?"}
    return next((unit for unit, form in lengths.items() if re.fullmatch(form, last)), None)
