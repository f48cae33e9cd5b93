"""Finds the survey in a Zarr store: tfvol's own, any that xarray wrote, MDIO 1 and 0.x, and SEISNC."""

import base64
import json
import re
import struct
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import zarr

from tfvol.errors import InputError, suggest
from tfvol.formats.settings import SourceSettings
from tfvol.formats.source import SLICE, delay_ms, refuse_slice, scaled
from tfvol.formats.zarr.reader import Stored, ZarrSource
from tfvol.formats.zarr.records import with_known_records
from tfvol.storage.location import Location
from tfvol.stores.manifest import UNFINISHED, Manifest
from tfvol.stores.missing_shards import MissingShards
from tfvol.survey.geometry import COORDINATES, Geometry
from tfvol.survey.time_axis import TIME_NAMES, in_domain, is_depth_name, sampling

_INLINE = re.compile(r"(in|i)_?lines?(_?(3d|no|num|number))?|il|inl")
_CROSSLINE = re.compile(r"(cross|x)_?lines?(_?(3d|no|num|number))?|xl|crl|cdp|cmp|traces?")
_NOT_A_LINE = re.compile(r"(offset|angle|azimuth|channel|receiver|frequenc(y|ie)|freq)s?(_\w+)?")
_COORDINATE_NAMES = [COORDINATES, ("cdpx", "cdpy"), ("utm_x", "utm_y"), ("easting", "northing"), ("x", "y")]


class _Axis(NamedTuple):
    name: str
    size: int
    values: np.ndarray | None
    attrs: Mapping[str, Any]


def open_zarr(location: Location, settings: SourceSettings, manifest: Manifest | None) -> ZarrSource:
    missing_shards = MissingShards(location, manifest) if manifest else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about stray files, and MDIO's structured headers
        root = zarr.open(
            missing_shards.store() if missing_shards else with_known_records(location.zarr_store()), mode="r"
        )
        if isinstance(root, zarr.Array):
            return _from_arrays(location, settings, {"": root}, {})
        attrs: dict[str, Any] = dict(root.attrs)
        own = attrs["tfvol"] if isinstance(attrs.get("tfvol"), dict) else {}
        if own.get("complete") is False:
            raise _unfinished(location)
        if "api_version" in attrs and "dimension" in attrs:
            return _from_mdio_0(location, settings, root)
        source = _from_arrays(location, _as_recorded(settings, own), dict(sorted(root.arrays())), attrs)
        source.missing_shards = missing_shards
        return source


def _unfinished(location: Location) -> InputError:
    return InputError(
        f"{location} is a copy of an unfinished store, so some of its traces are blank. Repeat the "
        "command that began the store, and copy it again."
    )


def _as_recorded(settings: SourceSettings, manifest: dict[str, Any]) -> SourceSettings:
    """A store of tfvol knows its domain. Since 0.3 its nulls are NaN, and any other value is a sample."""
    recorded: dict[str, Any] = {}
    if "depth" in manifest.get("axes", ()):
        recorded["domain"] = settings.domain or "depth"
    if manifest and not re.match(r"0\.[12]\.", str(manifest.get("version"))):
        recorded["sample_null"] = "none" if settings.sample_null is None else settings.sample_null
    return settings.model_copy(update=recorded)


def _from_arrays(
    location: Location, settings: SourceSettings, arrays: dict[str, zarr.Array], attrs: dict[str, Any]
) -> ZarrSource:
    if SLICE in attrs:
        raise refuse_slice(str(location))
    mdio, seisnc = "apiVersion" in attrs, _seisnc(attrs)
    default = attrs.get("attributes", {}).get("defaultVariableName") if mdio else None
    default = "amplitude" if "tfvol" in attrs and "amplitude" in arrays else default
    samples = _samples(location, arrays, settings.variable or default)
    if samples.attrs.get(UNFINISHED):
        raise _unfinished(location)
    names = _axis_names(samples)
    axes = [_axis(name, size, arrays, settings.axes) for name, size in zip(names, samples.shape, strict=True)]
    # What is left of an axis after xarray has picked one of its values.
    lone = {name.lower(): array for name, array in arrays.items() if array.ndim == 0}
    if not any(map(_is_vertical, (axis.name for axis in axes))) and any(map(_is_vertical, lone)):
        raise InputError(f"{location} is a slice at one time. Give a cube or a line of whole traces.")
    notes: list[str] = []
    places = _assign_axes(location, axes, settings, notes)
    lateral = [None if place is None else names[place] for place in places[:2]]

    def on_grid(array: zarr.Array | None) -> Stored | None:
        own = [] if array is None else _axis_names(array)
        if array is None or not own or not set(own) <= set(lateral):
            return None
        return _stored(array, tuple(own.index(name) if name in own else None for name in lateral))

    roles = {"samples": _stored(samples, places)}
    if mdio and (live := on_grid(arrays.get("trace_mask"))):
        roles["live"] = live
    by_name, units = {name.lower(): array for name, array in arrays.items()}, None
    for pair in _COORDINATE_NAMES:
        x, y = (on_grid(by_name.get(name)) for name in pair)
        if x and y and units is None and not set(pair) & set(names):
            if seisnc and not seisnc.get("coord_scaled"):
                factor = float(scaled(np.ones(()), seisnc.get("coord_scalar") or 1))
                x, y = x._replace(scale=factor), y._replace(scale=factor)
            roles |= {"cdp_x": x, "cdp_y": y}
            own: Any = x.array.attrs
            system = _seisnc(samples.attrs).get("measurement_system")
            units = own.get("units") or own.get("unitsV1", {}).get("length") or system or "unknown"

    time = axes[places[2]]
    if mdio or seisnc:
        time = _in_ms(time)
    if mdio and (headers := on_grid(arrays.get("headers"))):
        fields = ("delay_recording_time", "times_scalar", "sample_interval")
        time = _true_times(time, headers, roles.get("live"), fields, notes)
    kind = "MDIO 1" if mdio else "SEISNC" if seisnc else "tfvol store" if "tfvol" in attrs else "Zarr"
    lines = [
        _lone_line(lone, kind) if place is None else axes[place]
        for place, kind in zip(places, (_INLINE, _CROSSLINE), strict=False)
    ]
    amplitude_units = samples.attrs.get("units")
    return _source(
        location, settings, lines, time, notes, kind=kind, arrays=roles, coordinate_units=units,
        units=amplitude_units if isinstance(amplitude_units, str) else None,
    )  # fmt: skip


def _from_mdio_0(location: Location, settings: SourceSettings, root: Any) -> ZarrSource:
    axes = [_Axis(a["name"], len(a["coords"]), np.array(a["coords"]), {}) for a in root.attrs["dimension"]]
    notes: list[str] = []
    places = _assign_axes(location, axes, settings, notes)
    pattern = "chunked_" + "".join(map(str, range(len(axes))))
    live = Stored(root["metadata/live_mask"], places[:2])
    roles, time, fields = (
        {"samples": Stored(root[f"data/{pattern}"], places), "live": live},
        axes[places[2]],
        None,
    )
    time = _in_ms(time)
    if (array := root.get(f"metadata/{pattern}_trace_headers")) is not None:
        headers = Stored(array, places[:2])
        by_byte = "109" in array.dtype.names  # later releases name the fields
        timing = (
            ("109", "215", "117") if by_byte else ("delay_recording_time", "times_scalar", "sample_interval")
        )
        time = _true_times(time, headers, live, timing, notes)
        header = _live_header(headers, live)
        for triple in [("181", "185", "71"), ("cdp_x", "cdp_y", "coordinate_scalar"), ("73", "77", "71")]:
            if fields is None and set(triple) <= set(header) and (header[triple[0]] or header[triple[1]]):
                roles["headers"], fields = headers, triple
    lines = [None if place is None else axes[place] for place in places[:2]]
    found = {"arrays": roles, "header_fields": fields, "coordinate_units": "unknown" if fields else None}
    return _source(location, settings, lines, time, notes, kind="MDIO 0.x", **found)


def _source(
    location: Location,
    settings: SourceSettings,
    lines: Sequence[_Axis | None],
    time: _Axis,
    notes: list[str],
    **found: Any,
) -> ZarrSource:
    inlines, crosslines = (_line_numbers(location, axis, notes) for axis in lines)
    orders = np.argsort(inlines), np.argsort(crosslines)
    vertical, axis = in_domain(time.name, time.values, time.attrs, settings.domain, settings.depth_unit)
    dt_ms, start_ms = sampling(*axis, settings.dt_ms, settings.start_ms)
    geometry = Geometry(inlines[orders[0]], crosslines[orders[1]], dt_ms, start_ms, time.size, vertical)
    return ZarrSource(
        location=location,
        geometry=geometry,
        orders=orders,
        notes=notes,
        sample_null=settings.sample_null,
        **found,
    )


def _axis(name: str, size: int, arrays: dict[str, zarr.Array], given: Sequence[str] | None) -> _Axis:
    """An axis with no values of its own takes the name and values of a known coordinate along it."""
    along = [key for key, array in arrays.items() if _axis_names(array) == [name] and _is_known(key)]
    key = name if name in arrays or len(along) != 1 else along[0]
    if (labels := arrays.get(key)) is None or labels.shape != (size,):
        return _Axis(name, size, None, {})
    return _Axis(name if given and name in given else key, size, _labels(labels), labels.attrs)


def _lone_line(lone: dict[str, zarr.Array], kind: re.Pattern[str]) -> _Axis | None:
    name = next((name for name in lone if kind.fullmatch(name)), None)
    return _Axis(name, 1, np.asarray(lone[name][()]).reshape(1), {}) if name else None


def _is_vertical(name: str) -> bool:
    return name.lower() in TIME_NAMES or bool(re.search("time|twt", name.lower())) or is_depth_name(name)


def _is_known(name: str) -> bool:
    return _is_vertical(name) or _rank(name) != 1


def _samples(location: Location, arrays: dict[str, zarr.Array], name: str | None) -> zarr.Array:
    numeric = {key: array for key, array in arrays.items() if array.dtype.kind in "iuf"}
    cubes = [key for key, array in numeric.items() if array.ndim >= 3]
    maps = {name for pair in _COORDINATE_NAMES for name in pair}
    choices = cubes or [key for key, array in numeric.items() if array.ndim == 2 and key.lower() not in maps]
    if not choices:
        raise InputError(f"{location} holds no array of traces. Give the path of the group that does.")
    if name is None and len(choices) > 1:
        raise InputError(
            f"{location} has several variables: {', '.join(choices)}. Give one as variable (--variable)."
        )
    if name is not None and name not in choices:
        raise InputError(f"{location} has no variable '{name}' of traces. {suggest(name, choices)}")
    array = arrays[choices[0] if name is None else name]
    if 0 in array.shape:
        raise InputError(f"{location} is empty: its samples have the shape {array.shape}. Write it again.")
    return array


def _assign_axes(
    location: Location, axes: list[_Axis], settings: SourceSettings, notes: list[str]
) -> tuple[int | None, int | None, int]:
    """Which of `axes` are the inline, the crossline and time. A 2D line lacks one of the first two."""
    names = [axis.name for axis in axes]
    if (given := settings.axes) is not None:
        if not 2 <= len(set(given)) == len(given) <= 3 or not set(given) <= set(names):
            raise InputError(
                f"axes must name the inline, crossline and time axes of {location}: {', '.join(names)}."
            )
        places = [names.index(name) for name in given]
        time, lateral = places[-1], places[:-1]
    else:
        named = [place for place, name in enumerate(names) if _is_vertical(name)]
        timed = [place for place, axis in enumerate(axes) if axis.attrs.get("units") in ("ms", "s")]
        unnamed = [
            p
            for p, name in enumerate(names)
            if not any(r.fullmatch(name.lower()) for r in (_INLINE, _CROSSLINE))
        ]
        if not (named or timed or unnamed):
            raise InputError(f"{location} has no time axis, only {' and '.join(names)}. Give whole traces.")
        time = (named or timed or unnamed)[-1]
        if not (named or timed or settings.dt_ms) and len(unnamed) > 1 and axes[time].values is not None:
            raise InputError(
                f"It is not clear which axis of {location} is time: {', '.join(names)}. Name the inline, "
                "crossline and time axes, in that order, as axes (--axes)."
            )
        if gathers := [a.name for a in axes if a.size > 1 and _NOT_A_LINE.fullmatch(a.name.lower())]:
            raise InputError(
                f"{location} has the axis '{gathers[0]}': it is pre-stack, or a frequency volume. Give a "
                "stacked cube. If that axis does number lines, name all three as axes (--axes)."
            )
        lateral = [place for place in range(len(axes)) if place != time]
        if len(lateral) > 2:
            lateral = [place for place in lateral if axes[place].size > 1 or place not in unnamed]
        lateral.sort(key=lambda place: _rank(names[place]))
        if set(lateral) & set(unnamed) or time not in named:
            taken = ", ".join(names[place] for place in [*lateral, time])
            notes.append(f"The axes {taken} are taken as {'inline, ' * (len(lateral) > 1)}crossline, time.")
    if len(lateral) > 2 or any(a.size > 1 for p, a in enumerate(axes) if p != time and p not in lateral):
        raise InputError(
            f"{location} has the axes {', '.join(names)}: it is pre-stack, or a frequency volume. "
            "A source needs one trace at each inline and crossline. Give a stacked cube."
        )
    if len(lateral) == 2:
        return lateral[0], lateral[1], time
    only = lateral[0] if lateral else None
    return (only, None, time) if only is not None and _rank(names[only]) == 0 else (None, only, time)


def _rank(name: str) -> int:
    return 0 if _INLINE.fullmatch(name.lower()) else 2 if _CROSSLINE.fullmatch(name.lower()) else 1


def _line_numbers(location: Location, axis: _Axis | None, notes: list[str]) -> np.ndarray:
    if axis is None:
        return np.ones(1, np.int64)
    if axis.values is None or axis.values.dtype.kind not in "iuf":
        notes.append(f"The axis {axis.name} has no line numbers, so its lines are numbered from 1.")
        return np.arange(1, axis.size + 1)
    numbers = axis.values.astype(np.float64)
    if not np.isfinite(numbers).all() or np.unique(numbers).size < numbers.size:
        raise InputError(
            f"The line numbers of {location} repeat, or are missing, along '{axis.name}'. Mend them."
        )
    return numbers.astype(np.int64) if (numbers == np.round(numbers)).all() else numbers


def _axis_names(array: zarr.Array) -> list[str]:
    names: Any = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return [name or f"dim_{place}" for place, name in enumerate(names or [None] * array.ndim)]


def _stored(array: zarr.Array, axes: tuple[int | None, ...]) -> Stored:
    """With xarray's packing and null values, except that an amplitude of 0 is never a null."""
    attrs: Any = array.attrs
    marks = [attrs.get("_FillValue"), attrs.get("missing_value")]
    if array.metadata.zarr_format == 2:
        marks.append(array.fill_value)
    marks = [
        struct.unpack("<d", base64.b64decode(m))[0] if isinstance(m, str) and len(m) == 12 else m
        for m in marks
    ]
    numbers = [float(m) for m in marks if isinstance(m, int | float | np.number) and np.isfinite(m)]
    offset = attrs.get("add_offset", 0.0)
    return Stored(
        array, axes, tuple(n for n in numbers if n or offset), attrs.get("scale_factor", 1.0), offset
    )


def _labels(array: zarr.Array) -> np.ndarray:
    values, stored = np.asarray(array[:]), _stored(array, ())
    return values if (stored.scale, stored.offset) == (1, 0) else values * stored.scale + stored.offset


def _seisnc(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """segysak's attributes: one JSON text or, in early releases, each on its own."""
    own = attrs.get("seisnc", attrs if "coord_scalar" in attrs else {})
    return json.loads(own) if isinstance(own, str) else dict(own)


def _in_ms(time: _Axis) -> _Axis:
    """MDIO and SEISNC keep time in ms, mostly without saying so."""
    stated = time.attrs.get("unitsV1", {})
    if (is_depth_name(time.name) and not stated) or "units" in time.attrs:
        return time
    return time._replace(attrs={"units": stated.get("time") or stated.get("length") or "ms"})


def _true_times(
    time: _Axis, headers: Stored, live: Stored | None, fields: tuple[str, ...], notes: list[str]
) -> _Axis:
    """MDIO's axis starts at 0 and is cut to whole ms. The trace headers hold the delay and the interval."""
    header = _live_header(headers, live)
    if time.values is None or time.attrs.get("units") != "ms":
        return time
    delay, scalar, interval_us = (header.get(name, 0) for name in fields)
    values = time.values.astype(float)
    exact = values[0] + interval_us / 1000 * np.arange(time.size)
    if interval_us and (np.abs(exact - values).max() < 1 or (np.diff(values) == interval_us // 1000).all()):
        values = exact
    if values[0] == 0 and delay:
        values += delay_ms(np.array(delay), np.array(scalar))
        notes.append(f"The first sample's time, {values[0]:g} ms, is from the trace headers.")
    return time._replace(values=values)


def _live_header(headers: Stored, live: Stored | None) -> dict[str, Any]:
    """The header of the first live trace."""
    place: tuple[int, ...] = (0,) * headers.array.ndim
    if live:
        rows = live.array.chunks[0]
        for start in range(0, live.array.shape[0], rows):
            mask = np.asarray(live.array[start : start + rows])
            if mask.any():
                first, *rest = map(int, np.unravel_index(mask.argmax(), mask.shape))
                place = (start + first, *rest)
                break
    record = np.asarray(headers.array[tuple(slice(index, index + 1) for index in place)]).ravel()[0]
    return {name: record[name].item() for name in record.dtype.names or ()}
