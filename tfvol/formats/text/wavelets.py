"""A wavelet: amplitudes with or without their times, or as Petrel, Landmark and Hampson-Russell save one.

Titles may give the interval (`dt = 2 ms`, `Sample rate (ms): 2`, `~SR 2`; in s, µs or Hz if they say so),
the first sample's time (`Start time: -64`, `WAVELET-TFS -64`), or the sample at time zero, counted from 1
(`~TZ 33`). A column headed `Sample` is no time, and a first line that counts the rows is left out.
"""

import math
import os
import re
from itertools import pairwise

from tfvol.formats.text.cells import Line, line_error
from tfvol.formats.text.headings import (
    INTERVAL_KEY,
    MS_PER_UNIT,
    NUMERAL,
    UNITS,
    Rows,
    Series,
    heading_of,
    no_time,
    read_series,
    time_first,
)


def _statement(key: str) -> re.Pattern[str]:
    """A key, then a number. Its unit may come before it or after it."""
    unit = rf"(?:{UNITS}|k?hz)(?![a-z])"
    gap = r"(?:[\W_]|in|is|of|at|every)*?"
    return re.compile(
        rf"(?<![a-z])(?:{key}){gap}(?:(?P<before>{unit}){gap})?(?P<number>{NUMERAL})"
        rf"[\s(\[,;]*(?P<after>{unit})?",
        re.I,
    )


_INTERVAL = _statement(rf"{INTERVAL_KEY}|sr|time[ _-]*(?:step|increment)")
_MAYBE_INTERVAL = _statement(r"sampl(?:ing|ed)|interval|increment|step|rate|si|fs")
_INTERVAL_FIRST = re.compile(rf"(?P<before>)(?P<number>{NUMERAL})\s*(?P<after>{UNITS})\s+sampl", re.I)
_START = _statement(r"tfs|start[ _-]*time|time[ _-]*of[ _-]*first[ _-]*sample|first[ _-]*sample[ _-]*time")
_ZERO_SAMPLE = _statement(r"^tz")
_INTERVALS_MS = (0.02, 32.0)
_PETREL = re.compile(r"(?i)wavelet-tfs|sample-rate")
_LANDMARK = re.compile(r"(?i)landmark\W+ascii\W+wavelet")


def read_wavelet(path: str | os.PathLike[str]) -> Series:
    """Rows of time in ms and amplitude, or amplitudes alone where the file gives no interval."""
    table = read_series(path, "wavelet file", 1)
    table.refuse_doubt(",")
    if any(_LANDMARK.search(line.text) for line in table.titles):
        return _landmark(table)
    if any(line.text.lower().startswith("wavelet-tfs") for line in table.titles):
        # Petrel's description is free text, and may speak of other intervals.
        end = next((k for k, line in enumerate(table.titles) if line.text.upper() == "EOH"), -1)
        titles = [line for k, line in enumerate(table.titles) if _PETREL.match(line.text) or k > end]
        table = table._replace(titles=titles)
    rows = _rows(table)
    return table._replace(
        rows=rows, lines=table.lines * len(rows) if len(table.lines) == 1 else table.lines[-len(rows) :]
    )


def _landmark(table: Series) -> Series:
    """Three numbers come first: the count of samples, the one at time zero from 1, and the interval in ms."""
    values = [value for row in table.rows for value in row]
    if len(values) < 4 or values[0] != len(values) - 3:
        raise table.error(
            0,
            f"a Landmark wavelet begins with its count of samples, the sample at time zero and the interval. "
            f"The count is {values[0]:g}, and {max(len(values) - 3, 0)} samples follow. Export it again.",
        )
    _, zero, interval, *amplitudes = values
    if not _INTERVALS_MS[0] <= interval <= _INTERVALS_MS[1]:
        raise table.error(
            min(2, len(table.rows) - 1), f"{interval:g} is no sample interval in ms. Correct it."
        )
    rows: Rows = [(round((number - zero) * interval, 9), value) for number, value in enumerate(amplitudes, 1)]
    return table._replace(rows=rows, lines=[line for line in table.lines for _ in line.fields][3:])


def _rows(table: Series) -> Rows:
    if len(table.rows) == 1 or len(table.rows[0]) == 1:
        return _timed(table, _without_count(table), _interval(table))
    if len(table.rows[0]) != 2:
        return table.rows
    heading = heading_of(table)
    rows = time_first(table, heading)
    if heading.line and not heading.counts_samples:
        return _from_start(table, rows)
    steps, stated = {round(b[0] - a[0], 9) for a, b in pairwise(rows)}, _interval(table)
    if steps == {1} and (heading.counts_samples or stated not in (None, 1)):
        first, amplitudes = rows[0][0], [row[1] for row in rows]
        if stated and first < 0:
            return [(round(index * stated, 9), amplitude) for index, amplitude in rows]
        if first >= 0 or (first == -rows[-1][0] and amplitudes == amplitudes[::-1]):
            return _timed(table, amplitudes, stated)
    if heading.line:
        raise no_time(table, heading.line)
    if stated and len(steps) == 1 and not math.isclose(step := steps.pop(), stated, rel_tol=0.02):
        if not math.isclose(1000 * step, stated, rel_tol=0.02):
            raise table.error(
                1,
                f"the times step by {step:g}, and a title says {stated:g} ms. Correct one, or head the "
                "columns time_ms and amplitude.",
            )
        rows = [(round(1000 * time, 9), amplitude) for time, amplitude in rows]
    return _from_start(table, rows)


def _from_start(table: Series, rows: Rows) -> Rows:
    """Under a stated time of the first sample, Petrel counts the time column from 0."""
    starts = [(line, _in_ms(found)) for line in table.titles if (found := _START.search(line.text))]
    if not starts or math.isclose(rows[0][0], starts[-1][1], abs_tol=1e-3):
        return rows
    line, start = starts[-1]
    if rows[0][0] != 0:
        raise table.error(
            0, f"the first time is {rows[0][0]:g}, and line {line.number} says {start:g} ms. Correct one."
        )
    return [(round(start + time, 9), amplitude) for time, amplitude in rows]


def _without_count(table: Series) -> list[float]:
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


def _timed(table: Series, amplitudes: list[float], interval: float | None) -> Rows:
    if interval is None:
        return [(amplitude,) for amplitude in amplitudes]
    start = 0.0
    for line in table.titles:
        if found := _START.search(line.text):
            start = _in_ms(found)
        elif found := _ZERO_SAMPLE.search(line.text):
            start = (1 - _in_ms(found)) * interval
    return [(round(start + index * interval, 9), amplitude) for index, amplitude in enumerate(amplitudes)]


def _interval(table: Series) -> float | None:
    """The sample interval in ms, if the file states one."""
    stated: list[tuple[Line, float]] = []
    least, most = _INTERVALS_MS
    for line in table.titles + table.footers:
        if found := _INTERVAL.search(line.text) or _INTERVAL_FIRST.search(line.text):
            stated.append((line, _in_ms(found)))
        elif (found := _MAYBE_INTERVAL.search(line.text)) and least <= _in_ms(found) <= most:
            if not re.match(r"\s*(-|to)\s*\d", line.text[found.end() :]):  # a range is a window
                stated.append((line, _in_ms(found)))
        elif re.search(rf"(?i)(?<![a-z])({INTERVAL_KEY})(?![a-z]).*\d", line.text):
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
    return number * next(ms for form, ms in MS_PER_UNIT.items() if re.fullmatch(form, unit))
