"""Converts a Q, wavelet or datum that the user gave to a plain value that can be saved with a job.

Files are read elsewhere, in `tfvol.formats`.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

from tfvol.numerals import to_number

Rows = list[tuple[float, ...]]
RowError = Callable[[int, str], Exception]

LEAST_Q, MOST_Q = 1.0, 10_000.0  # the second stands for no attenuation
WAVELETS = "Give keep, spike, ricker:30, ormsby:5,10,60,80, a text file or an array."
DATUMS = "Give auto, a time in ms such as 240, or a horizon."
_CORNERS = {"keep": 0, "spike": 0, "ricker": 1, "ormsby": 4}


def known_q(value: Any) -> float | tuple[tuple[float, ...], ...] | None:
    """Return one Q, or rows of a time in ms and the interval Q from that time down."""
    value = _plain(value)
    if value is None:
        return None
    if spells_number(value):
        value = float(value)
    if _is_number(value):
        if not LEAST_Q <= value < math.inf:
            raise ValueError(bad_q(value))
        return float(value)
    rows = list(value.items()) if isinstance(value, Mapping) else value
    return q_table(_rows(rows, "Give a number, a file, or rows of time in ms and Q."), _row_error, False)


def wanted_wavelet(value: Any) -> str | tuple[float, ...] | tuple[tuple[float, ...], ...]:
    """Return a name such as "ricker:30", a list of amplitudes, or rows of time in ms and amplitude.

    Amplitudes without times are taken to be at the traces' sample interval.
    """
    if getattr(value, "dims", None) in (("time",), ("wavelet_time",)) and value.dims[0] in value.coords:
        value = list(zip(_plain(value[value.dims[0]]), _plain(value), strict=True))
    value = _plain(value)
    if names_wavelet(value):
        return _named_wavelet(value)
    return sampled_wavelet(_rows(value, WAVELETS), _row_error)


def source_wavelet(value: Any) -> str | tuple[float, ...] | tuple[tuple[float, ...], ...] | None:
    if (wavelet := None if value is None else wanted_wavelet(value)) == "keep":
        raise ValueError("Give a text file, an array, or a name such as ricker:30.")
    return wavelet


def datum_time(value: Any) -> str | float:
    value = float(value) if spells_number(value) else _plain(value)
    if spells_datum(value):
        return "auto"
    if not (_is_number(value) and math.isfinite(value)):
        raise ValueError(f"Cannot use {value!r:.60}. {DATUMS}")
    return float(value)


def spells_datum(value: Any) -> bool:
    return spells_number(value) or (isinstance(value, str) and value.strip().lower() == "auto")


def spells_number(value: Any) -> bool:
    return isinstance(value, str) and bool(
        re.fullmatch(r"\s*[+-]?([\d.]+(e[+-]?\d+)?|nan|inf)\s*", value.lower())
    )


def names_wavelet(value: Any) -> bool:
    return isinstance(value, str) and value.partition(":")[0].strip().lower() in _CORNERS


def name_and_frequencies(wavelet: str) -> tuple[str, list[float]]:
    name, _, numbers = wavelet.partition(":")
    return name, [float(number) for number in numbers.split(",") if number]


def bad_q(q: float) -> str:
    return f"Q must be positive, finite and at least {LEAST_Q:g}, not {q:g}. Rocks have about 20 to 300."


def q_table(rows: Rows, error: RowError, unit_known: bool) -> tuple[tuple[float, ...], ...]:
    if len(rows[0]) != 2:
        raise error(0, f"there are {len(rows[0])} column(s). Give two: time in ms, and Q.")
    for index, (time, q) in enumerate(rows):
        if q < LEAST_Q:
            raise error(index, bad_q(q))
        if index and time <= rows[index - 1][0]:
            raise error(index, f"the time {time:g} is not later than the one before. Sort the rows by time.")
    if not unit_known and len(rows) > 1 and rows[-1][0] < 20:
        raise error(len(rows) - 1, f"the last time, {rows[-1][0]:g}, looks like seconds. Give times in ms.")
    return tuple(rows)


def _named_wavelet(text: str) -> str:
    name, _, rest = text.lower().partition(":")
    name = name.strip()
    parts = re.split(r"[,\s/]+|(?<=\d)-", rest.strip().removesuffix("hz").strip()) if rest.strip() else []
    hz = [number for part in parts if (number := to_number(part)) is not None]
    if not len(hz) == len(parts) == _CORNERS[name]:
        raise ValueError(f"Cannot read '{text}'. {WAVELETS}")
    if name == "ricker" and hz[0] <= 0:
        raise ValueError(f"A Ricker wavelet's peak frequency must be positive, not {hz[0]:g} Hz.")
    if name == "ormsby" and not 0 <= hz[0] < hz[1] <= hz[2] < hz[3]:
        raise ValueError(f"The corners of '{text}' must rise, as in ormsby:5,10,60,80.")
    return f"{name}:{','.join(f'{number:.10g}' for number in hz)}" if hz else name


def sampled_wavelet(rows: Rows, error: RowError) -> tuple[float, ...] | tuple[tuple[float, ...], ...]:
    if len(rows) == 1:
        rows = [(amplitude,) for amplitude in rows[0]]
    if len(rows[0]) > 2:
        raise error(0, f"there are {len(rows[0])} columns. Give amplitudes, or time in ms and amplitude.")
    if len(rows) < 3 or len({row[-1] for row in rows}) == 1:
        raise error(0, "this is no wavelet. Give three samples or more, not all the same.")
    if all(later[-1] > earlier[-1] for earlier, later in pairwise(rows)):
        raise error(0, "the amplitudes only rise, as times do. Give amplitudes, or time in ms and amplitude.")
    if len(rows[0]) == 1:
        return tuple(row[0] for row in rows)
    steps = [later[0] - earlier[0] for earlier, later in pairwise(rows)]
    for index, step in enumerate(steps, 1):
        if step <= 0 or abs(step - steps[0]) > 0.02 * steps[0]:
            raise error(
                index,
                f"the times do not rise evenly at {rows[index][0]:g}. Give time in ms, then amplitude; "
                "or one column of amplitudes with decimal points.",
            )
    if steps[0] < 0.02:
        raise error(1, f"a time step of {steps[0]:g} looks like seconds. Give times in ms.")
    return tuple(rows)


def _plain(value: Any) -> Any:
    return value.__array__().tolist() if hasattr(value, "__array__") else value


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _rows(value: Any, remedy: str) -> Rows:
    if not isinstance(value, Sequence) or not value:
        raise ValueError(f"Cannot use {value!r:.60}. {remedy}")
    rows = [row if isinstance(row, list | tuple) else [row] for row in map(_plain, value)]
    for index, row in enumerate(rows):
        if not row or len(row) != len(rows[0]) or not all(_is_number(x) and math.isfinite(x) for x in row):
            raise _row_error(index, f"{row!r:.60} is not {len(rows[0])} finite number(s). {remedy}")
    return [tuple(map(float, row)) for row in rows]


def _row_error(row: int, cause: str) -> ValueError:
    return ValueError(f"In row {row + 1}: {cause}")
