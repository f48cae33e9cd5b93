"""What the words above a Q table or a wavelet say about its columns, its unit and its sampling."""

import math
import re
from itertools import groupby, pairwise
from typing import NamedTuple

from tfvol.errors import InputError
from tfvol.formats.text.tables import Line, Table, line_error

Rows = list[tuple[float, ...]]

_MS_PER_UNIT = {
    r"ms|msecs?|milliseconds?": 1.0,
    r"s|secs?|seconds?": 1e3,
    r"[uµμ]s|usecs?|microseconds?": 1e-3,
}
_UNITS = "|".join(_MS_PER_UNIT)
_KINDS = {
    "time": r"t|twtt?|owtt?|\w*time(s|ms)?|twtms|lag",
    "unit": _UNITS,
    "value": r"q(p|s|i|int|interval|factor|value|avg|ave|av|eff)?|quality|amp(l|litude)?s?|values?",
    "index": r"samples?|samp|index|idx|i|n|layer|row",
    "depth": r"depth|tvd(ss)?|md|m|ft|freq(uency)?|hz",
    "filler": r"interval|int|two|one|way|travel|factor|no|nr|num|number|in|top|start|wavelet|none|unitless"
    r"|average|avg|effective|eff|formation|zone|name|remarks?|comments?|notes?",
}
_PROSE = re.compile(r"\b(vs|versus|against|function|table)\b", re.I)
_NUMBER = r"[+-]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?"
_LENGTH = re.compile(rf"(?<![a-z]){_NUMBER}\s*({_UNITS})\b", re.I)  # its unit is not a column's
_HAS_NUMBER = re.compile(r"(?<![^\W\d])\d")
_AVERAGE = re.compile(r"(?<![a-z])q?(avg|ave|average|eff|effective)(?![a-z])", re.I)
_ONE_WAY = re.compile(r"(?<![a-z])owtt?(?![a-z])|one.?way", re.I)


def _statement(key: str) -> re.Pattern[str]:
    """A key, then a number. Its unit may come before it or after it."""
    unit = rf"(?:{_UNITS}|k?hz)(?![a-z])"
    gap = r"(?:[\W_]|in|is|of|at|every)*?"
    return re.compile(
        rf"(?<![a-z])(?:{key}){gap}(?:(?P<before>{unit}){gap})?(?P<number>{_NUMBER})"
        rf"[\s(\[,;]*(?P<after>{unit})?",
        re.I,
    )


_INTERVAL_KEY = r"samp\w*?[ _.-]*(?:rate|interval|int|period|step|spacing|increment|frequency)|dt|delta[ _]?t"
_INTERVAL = _statement(rf"{_INTERVAL_KEY}|sr|time[ _-]*(?:step|increment)")
_MAYBE_INTERVAL = _statement(r"sampl(?:ing|ed)|interval|increment|step|rate|si|fs")
_INTERVAL_FIRST = re.compile(rf"(?P<before>)(?P<number>{_NUMBER})\s*(?P<after>{_UNITS})\s+sampl", re.I)
_START = _statement(r"tfs|start[ _-]*time|time[ _-]*of[ _-]*first[ _-]*sample|first[ _-]*sample[ _-]*time")
_ZERO_SAMPLE = _statement(r"^tz")
_INTERVALS_MS = (0.02, 32.0)


class Heading(NamedTuple):
    line: Line | None = None
    value_first: bool | None = False  # None where the words leave it open
    counts_samples: bool = False
    ms_per_unit: float | None = None


def q_rows(table: Table) -> tuple[Rows, bool]:
    """Time in ms and Q, and whether the file gives the unit of time."""
    if len(table.rows[0]) != 2:
        return table.rows, False
    heading = _heading(table)
    if heading.line and heading.counts_samples:
        raise _no_time(table, heading.line)
    if heading.line and len(table.rows) > 1 and _AVERAGE.search(heading.line.text):
        raise line_error(
            table.name,
            heading.line,
            f"'{heading.line.text}' may be Q averaged from the surface. Give the interval Q from each time "
            "down, under the heading Q.",
        )
    return _time_first(table, heading), heading.ms_per_unit is not None


def wavelet_rows(table: Table) -> Rows:
    """Time in ms and amplitude, or amplitudes alone where the file gives no interval."""
    if len(table.rows) == 1 or len(table.rows[0]) == 1:
        return _timed(table, _without_count(table), _interval(table))
    if len(table.rows[0]) != 2:
        return table.rows
    heading = _heading(table)
    rows = _time_first(table, heading)
    if heading.line and not heading.counts_samples:
        return rows
    steps, stated = {round(b[0] - a[0], 9) for a, b in pairwise(rows)}, _interval(table)
    if steps == {1} and (heading.counts_samples or stated not in (None, 1)):
        first, amplitudes = rows[0][0], [row[1] for row in rows]
        if stated and first < 0:
            return [(round(index * stated, 9), amplitude) for index, amplitude in rows]
        if first >= 0 or (first == -rows[-1][0] and amplitudes == amplitudes[::-1]):
            return _timed(table, amplitudes, stated)
    if heading.line:
        raise _no_time(table, heading.line)
    if stated and len(steps) == 1 and not math.isclose(step := steps.pop(), stated, rel_tol=0.02):
        if not math.isclose(1000 * step, stated, rel_tol=0.02):
            raise table.error(
                1,
                f"the times step by {step:g}, and a title says {stated:g} ms. Correct one, or head the "
                "columns time_ms and amplitude.",
            )
        return [(round(1000 * time, 9), amplitude) for time, amplitude in rows]
    return rows


def _heading(table: Table) -> Heading:
    """From the nearest title that names the columns. One that has other words too may be mere prose."""
    unit, loose = _unit(table), None
    for line in map(_without_remarks, reversed(table.titles)):
        kinds = _kinds(_LENGTH.sub("", line.text))
        is_plain, has_time = None not in kinds, "time" in kinds or "unit" in kinds
        if _HAS_NUMBER.search(line.text) and not (has_time and "value" in kinds):
            continue
        names_columns = is_plain or (len(kinds) <= 4 and ("value" in kinds or len(line.fields) == 2))
        if "depth" in kinds and not has_time and names_columns:
            raise _no_time(table, line)
        axis = "time" if "time" in kinds else "unit" if has_time else "index"
        order = [kind for kind, _ in groupby(kind for kind in kinds if kind in (axis, "value"))]
        if "value" in order and axis in order:
            if is_plain or (len(line.fields) == 2 and axis != "index" and not _is_prose(line)):
                return Heading(line, order[0] == "value", axis == "index" and not unit, unit)
            if axis != "index" and not _PROSE.search(line.text):
                loose = loose or Heading(line, None if order[0] == "value" else False, False, unit)
        elif len(kinds) == 2 and (len(line.fields) == 2 or re.search(r"(?i) (top|start)$", line.text)):
            is_reversed = kinds[0] == "value" or (kinds[1] == "time" and len(line.fields) == 2)
            loose = loose or (Heading(line, None, False, unit) if is_reversed else None)
    return loose or Heading(ms_per_unit=unit)


def _without_remarks(line: Line) -> Line:
    """Cells that follow those of the two columns head remarks."""
    kinds = set(_kinds(pair := ",".join(line.fields[:2])))
    is_heading = len(line.fields) > 2 and None not in kinds and {"time", "value"} <= kinds
    return line._replace(text=pair, fields=line.fields[:2]) if is_heading else line


def _is_prose(line: Line) -> bool:
    return bool(_PROSE.search(line.text)) or any(_kinds(cell).count(None) > 1 for cell in line.fields)


def _kinds(text: str) -> list[str | None]:
    words = re.findall(r"[^\W\d_]+(?:'s)?", text.lower())
    return [next((kind for kind, form in _KINDS.items() if re.fullmatch(form, word)), None) for word in words]


def _unit(table: Table) -> float | None:
    """From a heading, a row of units, or a title such as "Times in seconds"."""
    for line in reversed(table.titles):
        text = _LENGTH.sub("", line.text)
        kinds = _kinds(text)
        if "value" not in kinds and _HAS_NUMBER.search(text):
            continue  # as in "Start time (s): 0.5"
        if re.search(rf"(?i)\b({_INTERVAL_KEY})", text) and _HAS_NUMBER.search(line.text):
            continue
        if None not in kinds or {"time", "value"} & set(kinds) or "unit" in text.lower():
            for form, ms in _MS_PER_UNIT.items():
                if re.search(rf"(?i)(?<![^\W_])(?<!')({form})(?![\w-])", text):
                    return ms
    return None


def _time_first(table: Table, heading: Heading) -> Rows:
    value_first = heading.value_first
    if value_first is None:
        rising = [all(a < b for a, b in pairwise(column)) for column in zip(*table.rows, strict=True)]
        value_first = rising[1] and table.rows[0][0] != 0 if rising[0] else rising[1]
        if value_first and rising[0]:
            assert heading.line
            raise line_error(
                table.name,
                heading.line,
                f"'{heading.line.text}' leaves open which column is the time. Put a heading such as "
                "'time_ms q' or 'q time_ms' right above the numbers.",
            )
    one_way = heading.line and _ONE_WAY.search(heading.line.text)
    scale = (heading.ms_per_unit or 1) * (2 if one_way else 1)
    return [(round(row[value_first] * scale, 9), row[not value_first]) for row in table.rows]


def _no_time(table: Table, line: Line) -> InputError:
    return line_error(table.name, line, f"'{line.text}' names no time column. Give two-way time in ms.")


def _without_count(table: Table) -> list[float]:
    """Many programs write the number of samples above them."""
    first, *rest = values = [value for row in table.rows for value in row]
    text, *texts = (field for line in table.lines for field in line.fields)
    if not text.isdigit() or first < 2 or len(rest) < 3:
        return values
    in_fractions, peak = not all(re.fullmatch(r"[+-]?\d+", field) for field in texts), max(map(abs, rest))
    if first == len(rest) and (in_fractions or first > peak or not rest[0]):
        return rest
    if first == len(rest) or (in_fractions and (first >= 2 * peak or abs(first - len(rest)) <= 2)):
        raise table.error(
            0,
            f"'{text}' could be a count, an interval or the first sample; {len(rest)} values follow. "
            f"Remove it, or write '{text}.0' for a sample or 'dt = {text} ms' for an interval.",
        )
    return values


def _timed(table: Table, amplitudes: list[float], interval: float | None) -> Rows:
    if interval is None:
        return [(amplitude,) for amplitude in amplitudes]
    start = 0.0
    for line in table.titles:
        if found := _START.search(line.text):
            start = _in_ms(found)
        elif found := _ZERO_SAMPLE.search(line.text):
            start = (1 - _in_ms(found)) * interval
    return [(round(start + index * interval, 9), amplitude) for index, amplitude in enumerate(amplitudes)]


def _interval(table: Table) -> float | None:
    """The sample interval in ms, if the file states one."""
    stated: list[tuple[Line, float]] = []
    least, most = _INTERVALS_MS
    for line in table.titles + table.footers:
        if found := _INTERVAL.search(line.text) or _INTERVAL_FIRST.search(line.text):
            stated.append((line, _in_ms(found)))
        elif (found := _MAYBE_INTERVAL.search(line.text)) and least <= _in_ms(found) <= most:
            if not re.match(r"\s*(-|to)\s*\d", line.text[found.end() :]):  # a range is a window
                stated.append((line, _in_ms(found)))
        elif re.search(rf"(?i)(?<![a-z])({_INTERVAL_KEY})(?![a-z]).*\d", line.text):
            stated.append((line, math.nan))
    for line, interval in stated:
        if not least <= interval <= most:
            cause = "is not an interval in ms. Write it as 'dt = 2 ms'."
        elif not math.isclose(interval, stated[0][1], rel_tol=1e-3):
            cause = f"gives another interval than line {stated[0][0].number}. Remove one."
        else:
            continue
        raise line_error(table.name, line, f"'{line.text[:60]}' {cause}")
    return stated[0][1] if stated else None


def _in_ms(found: re.Match[str]) -> float:
    number, unit = (
        float(found["number"].replace(",", ".")),
        (found["after"] or found["before"] or "ms").lower(),
    )
    if unit.endswith("hz"):
        return (1 if unit == "khz" else 1000) / number if number else math.inf
    return number * next(ms for form, ms in _MS_PER_UNIT.items() if re.fullmatch(form, unit))
