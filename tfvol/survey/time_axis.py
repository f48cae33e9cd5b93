"""What a time coordinate says about sampling. Nothing here guesses."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tfvol.errors import InputError
from tfvol.survey.vertical import TIME, VERTICALS, Vertical

TIME_NAMES = ("time", "twt", "twtt", "time_ms", "t", "samples", "sample")
DEPTH_NAMES = ("depth", "z", "tvd", "tvdss")
_DEPTH_UNITS = {
    **dict.fromkeys(["m", "meter", "metre"], ("m", 1)),
    **dict.fromkeys(["km", "kilometer", "kilometre"], ("m", 1000)),
    **dict.fromkeys(["ft", "foot", "feet", "ftus", "ussurveyfoot"], ("ft", 1)),
}
_MS_PER_UNIT = {
    **dict.fromkeys(["s", "sec", "second"], 1e3),
    **dict.fromkeys(["ms", "msec", "millisecond"], 1.0),
    **dict.fromkeys(["us", "µs", "μs", "usec", "microsecond"], 1e-3),
    **dict.fromkeys(["ns", "nanosecond"], 1e-6),
}
_OVERRIDE = (
    "give the sample interval as dt_ms (--dt-ms), and the first sample's time as start_ms (--start-ms)"
)


def is_depth_name(name: str) -> bool:
    """Also with a unit after it, as in depth_m."""
    return name.lower().split("_")[0] in DEPTH_NAMES


def is_length(unit: str) -> bool:
    return _unit({"units": unit}) in _DEPTH_UNITS


def in_domain(
    name: str, values: np.ndarray | None, attrs: Mapping[Any, Any], domain: str | None, depth_unit: str | None
) -> tuple[Vertical, tuple[str, np.ndarray | None, Mapping[Any, Any]]]:
    """What an axis measures if it is said to be in `domain`, and the axis as `sampling` then takes it."""
    unit = _unit(attrs)
    if domain is None or (domain == "time" and unit not in _DEPTH_UNITS and not is_depth_name(name)):
        return TIME, (name, values, attrs)
    own, scale = _DEPTH_UNITS.get(unit, ("ft" if name.lower().endswith("_ft") else "m", 1))
    vertical = VERTICALS[depth_unit or own] if domain == "depth" else TIME
    values = values if values is None or scale == 1 else scale * values
    is_labelled = unit in _DEPTH_UNITS or is_depth_name(name)
    return vertical, (name, values, {"units": "ms"} if is_labelled and unit not in _MS_PER_UNIT else attrs)


def sampling(
    name: str,
    values: np.ndarray | None,
    attrs: Mapping[Any, Any],
    dt_ms: float | None,
    start_ms: float | None,
) -> tuple[float, float]:
    """The interval and first time, in ms, of the axis `name`. `dt_ms` and `start_ms` override it.

    An axis without a unit is in ms, like every time in tfvol, unless its values say otherwise.
    """
    unit = _unit(attrs)
    if values is not None and values.dtype.kind == "m":
        values, unit = values / np.timedelta64(1, "ms"), "ms"
    if values is not None and values.dtype.kind not in "iuf":
        values = None
    in_depth = unit in _DEPTH_UNITS or (is_depth_name(name) and unit not in _MS_PER_UNIT)

    doubt = None
    if in_depth:
        doubt = (
            "is in depth. Give domain: depth (--domain depth), and a setting in ms counts metres or feet. "
            "If the data are in time after all,"
        )
    elif values is None or values.size < 2:
        doubt = "has no coordinate that gives its interval. To go on,"
    elif unit and unit not in _MS_PER_UNIT:
        doubt = f"has the unknown unit '{unit}', so its interval is unknown. Set its units to 'ms' or 's', or"
    elif not unit and not _reads_as_ms(values):
        doubt = (
            f"has no unit, and values {values[0]:g}, {values[1]:g}, ... may not be in ms, so its interval "
            "is unknown. Set its `units` attribute, or"
        )
    if doubt is None:
        assert values is not None
        scale = _MS_PER_UNIT.get(unit, 1.0)
        first, step = _first_and_step(values)
        if _is_even(values, first, step):
            own_dt, own_start = float(f"{step * scale:.10g}"), float(f"{first * scale:.10g}")
            return dt_ms or own_dt, own_start if start_ms is None else start_ms
        steps = np.diff(values.astype(float)) * scale
        doubt = (
            f"is uneven or does not rise: its steps run from {steps.min():g} to {steps.max():g} ms. "
            "Resample the data. If only the coordinate is wrong,"
        )
    if dt_ms is None:
        raise InputError(f"The time axis '{name}' {doubt} {_OVERRIDE}.")
    if start_ms is None and values is not None and values.size and values[0] != 0:
        if unit not in _MS_PER_UNIT:
            raise InputError(
                f"The axis '{name}' starts at {values[0]:g}, not known in ms. Give start_ms (--start-ms)."
            )
        start_ms = float(values[0]) * _MS_PER_UNIT[unit]
    return dt_ms, start_ms or 0.0


def _unit(attrs: Mapping[Any, Any]) -> str:
    unit = str(attrs.get("units", attrs.get("unit", ""))).strip().lower()
    return unit if unit in _MS_PER_UNIT or unit in _DEPTH_UNITS else unit.removesuffix("s")


def _reads_as_ms(values: np.ndarray) -> bool:
    """False for what could as well be seconds, microseconds or sample numbers."""
    step = abs(float(values[-1]) - float(values[0])) / (values.size - 1)
    sample_numbers = values.dtype.kind in "iu" and step == 1 and values[0] in (0, 1)
    return 0.1 <= step <= 50 and not sample_numbers


def _first_and_step(values: np.ndarray) -> tuple[float, float]:
    # By way of text, so that a float32 0.004 is 0.004.
    first, last = float(str(values[0])), float(str(values[-1]))
    step = (last - first) / (values.size - 1)
    rounded = float(f"{step:.5g}")
    return first, rounded if abs(rounded - step) * values.size < 1e-3 * step else step


def _is_even(values: np.ndarray, first: float, step: float) -> bool:
    return bool(step > 0 and np.abs(values - (first + step * np.arange(values.size))).max() <= 0.01 * step)
