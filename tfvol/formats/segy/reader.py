"""A SEG-Y file as a source: any sort order, with holes, local or remote."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.segy import fields as at
from tfvol.formats.segy.doubts import doubts
from tfvol.formats.segy.fields import Fields, find_fields, is_dead
from tfvol.formats.segy.index import TraceIndex, find_runs
from tfvol.formats.segy.layout import TRACE_HEADER_BYTES, FileLayout, read_layout
from tfvol.formats.settings import SourceSettings
from tfvol.formats.source import Source, delay_ms, scaled
from tfvol.storage.location import Location
from tfvol.survey.geometry import COORDINATES, Geometry, Window

_PIECE_BYTES = 2**20  # read and decoded at once
_GAP_BYTES = 2**15  # cheaper to read through than to skip
_SCAN_BYTES, _SCANNERS = 2**23, 8
_EXAMINED = 50_000  # live traces from which the header bytes are found
_ANGLES = {2: "arcsec", 3: "degree"}


@dataclass(kw_only=True)
class SegySource(Source):
    layout: FileLayout
    fields: Fields
    index: TraceIndex
    honours_dead_flag: bool

    def read(self, window: Window, span: slice = slice(None)) -> np.ndarray:
        return self._read(window, span)[0]

    def read_coordinates(self, window: Window) -> dict[str, np.ndarray]:
        return self._read(window, slice(0))[1]

    def read_with_coordinates(self, window: Window) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        return self._read(window, slice(None))

    def _read(self, window: Window, span: slice) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        layout = self.layout
        numbers, places = self.index.members(window)
        cube = np.empty((window.traces, len(range(layout.samples)[span])), np.float32)
        headers = np.empty((numbers.size, TRACE_HEADER_BYTES), np.uint8)

        def read_piece(piece: slice) -> None:
            wanted = numbers[piece]
            traces = layout.read(self.location, int(wanted[0]), int(wanted[-1]) + 1)
            traces = traces if len(traces) == wanted.size else traces[wanted - wanted[0]]
            headers[piece], cube[places[piece]] = traces[:, :TRACE_HEADER_BYTES], layout.values(traces, span)

        list(self.location.each(read_piece, _pieces(numbers, layout.trace_bytes)))
        rows, columns = np.divmod(places, window.shape[1])
        expected = (
            self.index.inlines[window.origin[0] + rows],
            self.index.crosslines[window.origin[1] + columns],
        )
        if not np.array_equal(_lines(layout, self.fields, headers, numbers).T, expected):
            raise OSError("the file's line numbers have changed since it was opened")
        missing = np.ones(window.traces, bool)
        missing[places] = is_dead(layout, headers) & self.honours_dead_flag
        cube[missing] = np.nan

        coordinates = {}
        if self.coordinate_units:
            scalar = layout.field(headers, at.COORDINATE_SCALAR, "i2")
            for name, byte in zip(COORDINATES, (self.fields.x, self.fields.y), strict=True):
                coordinates[name] = np.full(window.shape, np.nan)
                coordinates[name][rows, columns] = scaled(layout.field(headers, byte), scalar)
        return cube.reshape(*window.shape, -1), coordinates

    def _origin(self) -> tuple[list[str], str]:
        return [""], f"{self.fields} {self.layout.coding}"


def open_segy(location: Location, size: int, settings: SourceSettings) -> SegySource:
    """Reads every trace header, because only they tell where the traces lie."""
    name, layout = str(location), read_layout(location, size, settings)
    batches = _scan(location, layout)
    opening, live = [], 0
    for numbers, headers in batches:
        opening.append((numbers, headers))
        live += int((~is_dead(layout, headers)).sum())
        if live >= _EXAMINED or (len(opening) > 1 and not live and numbers[-1] > 20 * _EXAMINED):
            break
    examined = np.concatenate([headers[~is_dead(layout, headers) | (live == 0)] for _, headers in opening])
    fields = find_fields(layout, examined, settings, name)

    runs, delays, dead = [], set(), 0
    for numbers, headers in chain(opening, batches):
        lines, flagged = _lines(layout, fields, headers, numbers), is_dead(layout, headers)
        dead += int(flagged.sum())
        placed = ~flagged | (lines.all(axis=1) if live else lines.any(axis=1))  # dead ones may lack a number
        if placed.any():
            runs.append(find_runs(numbers[placed], lines[placed]))
        delays |= _delays(layout, headers[~flagged])
    if not runs:
        raise InputError(
            f"Every trace of {name} is flagged dead, and none has line numbers. Export it again."
        )
    index = TraceIndex.of(np.concatenate(runs), name)
    _refuse_duplicates(location, layout, fields, index)

    dt_ms = settings.dt_ms or _interval_ms(layout, examined, name)
    start_ms = (
        _start_ms(delays or _delays(layout, examined), name)
        if settings.start_ms is None
        else settings.start_ms
    )
    units = _ANGLES.get(int(layout.field(examined, at.COORDINATE_UNITS, "i2")[0]), layout.length_units)
    source = SegySource(
        location=location,
        kind=f"SEG-Y ({layout.coding})",
        geometry=Geometry(index.inlines, index.crosslines, dt_ms, start_ms, layout.samples),
        read_bytes=64 * _PIECE_BYTES,
        coordinate_units=units if fields.x and fields.y else None,
        layout=layout,
        fields=fields,
        index=index,
        honours_dead_flag=dead < layout.traces,
    )
    _annotate(source, dead)
    source.warnings += doubts(location, layout, fields, examined, settings)
    return source


def _scan(location: Location, layout: FileLayout) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """All trace headers in order, with their trace numbers, a batch at a time."""
    count = max(_SCAN_BYTES // layout.trace_bytes, 1)

    def headers(first: int) -> np.ndarray:
        return layout.read(location, first, min(first + count, layout.traces))[:, :TRACE_HEADER_BYTES].copy()

    with ThreadPoolExecutor(_SCANNERS) as threads:
        for first in range(0, layout.traces, count * _SCANNERS):
            stop = min(first + count * _SCANNERS, layout.traces)
            yield (
                np.arange(first, stop),
                np.concatenate(list(threads.map(headers, range(first, stop, count)))),
            )


def _lines(layout: FileLayout, fields: Fields, headers: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    inline, crossline = (layout.line_numbers(headers, byte, fields.coding) for byte in fields[:2])
    return np.column_stack(
        [inline if fields.inline else np.ones_like(numbers), crossline if fields.crossline else numbers + 1]
    )


def _pieces(numbers: np.ndarray, trace_bytes: int) -> Iterator[slice]:
    """Ascending trace numbers, cut into stretches that are each one read."""
    cuts = np.flatnonzero((np.diff(numbers) - 1) * trace_bytes > _GAP_BYTES) + 1
    for first, stop in pairwise([0, *cuts.tolist(), numbers.size]):
        while first < stop:
            end = first + int(
                np.searchsorted(numbers[first:stop], numbers[first] + _PIECE_BYTES / trace_bytes)
            )
            yield slice(first, end)
            first = end


def _refuse_duplicates(location: Location, layout: FileLayout, fields: Fields, index: TraceIndex) -> None:
    if pair := index.first_duplicate():
        headers = np.concatenate([layout.read(location, number, number + 1) for number in pair])
        inline, crossline = _lines(layout, fields, headers, np.array(pair))[0]
        fact = f"traces {pair[0] + 1} and {pair[1] + 1} both lie at inline {inline}, crossline {crossline}"
        if np.ptp(layout.field(headers, at.OFFSET)):
            at.refuse_prestack(str(location), f"{fact}, with different offsets")
        raise InputError(
            f"{location} has duplicate traces, or is pre-stack: {fact}. Remove or stack them. If the line "
            f"numbers are not at bytes {fields.inline} and {fields.crossline}, {at.OVERRIDE}."
        )


def _interval_ms(layout: FileLayout, headers: np.ndarray, name: str) -> float:
    own = set(np.unique(layout.field(headers, at.INTERVAL, "u2")).tolist())
    stated = {value for value in (layout.interval_us, *own) if value > 0}
    if stated and max(stated) - min(stated) < 1:  # revision 2 can state a fraction that traces cannot
        return (layout.interval_us or max(stated)) / 1000
    values = " and ".join(f"{value / 1000:g}" for value in sorted(stated)[:4])
    cause = f"its headers disagree, with {values} ms" if stated else "no header gives it"
    raise InputError(f"The sample interval of {name} is unknown: {cause}. Give it as dt_ms (--dt-ms).")


def _delays(layout: FileLayout, headers: np.ndarray) -> set[float]:
    times = delay_ms(layout.field(headers, at.DELAY, "i2"), layout.field(headers, at.TIME_SCALAR, "i2"))
    return set(np.unique(times).tolist())


def _start_ms(delays: set[float], name: str) -> float:
    if len(delays) > 1:
        raise InputError(
            f"The traces of {name} start at different times, from {min(delays):g} to {max(delays):g} ms. "
            "Export them with one start time. If only the headers are wrong, give start_ms (--start-ms)."
        )
    return next(iter(delays))


def _annotate(source: SegySource, dead: int) -> None:
    fields, notes = source.fields, source.notes
    if fields.inline:
        notes.append(f"Inlines are at byte {fields.inline} and crosslines at byte {fields.crossline}.")
    else:
        numbering = f"by byte {fields.crossline}" if fields.crossline else "in file order"
        notes.append(f"Read as a 2D line: inline 1, with crosslines numbered {numbering}.")
    if source.coordinate_units:
        notes.append(f"Coordinates are at bytes {fields.x} and {fields.y}.")
    if (positions := source.geometry.whole.traces) > source.layout.traces:
        notes.append(f"The file has traces for {source.layout.traces} of the grid's {positions} positions.")
        if positions > 5 * source.layout.traces:
            source.warnings.append(
                f"The grid is mostly empty: {source.geometry.name(source.geometry.whole)}. If the survey is "
                "smaller, some traces have wrong line numbers: leave them out with select (--select)."
            )
    if not source.honours_dead_flag:
        source.warnings.append("Every trace is flagged dead (byte 29), so the flag is ignored.")
    elif dead:
        notes.append(f"{dead} traces are flagged dead, and count as missing.")
