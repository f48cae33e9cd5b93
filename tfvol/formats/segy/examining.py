"""Opens a SEG-Y file. Every trace header is read, because only they tell where the traces lie."""

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.nulls import Tally, in_words, remove_nulls
from tfvol.formats.segy import fields as at
from tfvol.formats.segy import weights
from tfvol.formats.segy.coordinates import find_coordinates
from tfvol.formats.segy.fields import is_dead
from tfvol.formats.segy.file_header import FileHeader
from tfvol.formats.segy.finding import TraceFinder
from tfvol.formats.segy.header_warnings import header_warnings
from tfvol.formats.segy.index import AbsurdGridError, TraceIndex, find_runs
from tfvol.formats.segy.layout import SAMPLE_COUNT, TRACE_HEADER_BYTES, FileLayout
from tfvol.formats.segy.lines import FEW, OVERRIDE, LineBytes, find_lines, refuse_prestack
from tfvol.formats.segy.reader import PIECE_BYTES, SegySource
from tfvol.formats.segy.timing import Starts, TimeAxis, interval_ms
from tfvol.formats.settings import SourceSettings
from tfvol.storage.location import Location
from tfvol.survey.geometry import Geometry
from tfvol.survey.vertical import TIME, VERTICALS

_SCAN_BYTES, _SCANNERS = 2**23, 8
_EXAMINED = 50_000  # live traces from which the header bytes are found
_PROBED = 100  # traces at the start, the middle and the end, whose samples are looked at
_MUCH_PADDING = 2**20
_OWN_DEPTH = re.compile(r"\AC 1 Written by tfvol .*?^C.. Depth [^,]* (m|ft),", re.DOTALL | re.MULTILINE)


class _LengthsDifferError(Exception):
    """The file's size fitted traces of one length only by chance."""

    def __init__(self, layout: FileLayout) -> None:
        self.layout = layout


def open_segy(location: Location, size: int, settings: SourceSettings) -> SegySource:
    finder = TraceFinder(FileHeader(location, size, settings))
    try:
        return _Examination(location, finder.layout(), finder, settings).source()
    except _LengthsDifferError as found:
        return _Examination(location, found.layout, finder, settings).source()


class _Examination:
    def __init__(
        self, location: Location, layout: FileLayout, finder: TraceFinder, settings: SourceSettings
    ) -> None:
        self._location, self._layout, self._finder, self._settings = location, layout, finder, settings
        self._name, self._notes, self._warnings = str(location), list[str](), list[str]()
        self._starts, self._powers, self._runs, self._dead = Starts(), set[int](), list[np.ndarray](), 0

        batches, opening, live = self._scan(), [], 0
        for numbers, headers in batches:
            opening.append((numbers, headers))
            live += int((~is_dead(layout, headers)).sum())
            if live >= _EXAMINED or (len(opening) > 1 and not live and numbers[-1] > 20 * _EXAMINED):
                break
        numbers, headers = (np.concatenate(parts) for parts in zip(*opening, strict=True))
        examined = ~is_dead(layout, headers) | (live == 0)
        self._numbers, self._headers = numbers[examined], headers[examined]
        self._lines = find_lines(layout, self._headers, settings, self._name)
        for numbers, headers in chain(opening, batches):
            self._take(numbers, headers, any_live=live > 0)

    def source(self) -> SegySource:
        layout, settings, index = self._layout, self._settings, self._index()
        lines = self._lines.read(layout, self._headers, self._numbers)
        coordinates, doubt = find_coordinates(layout, self._headers, lines, self._lines[:2], settings)
        self._notes += [self._lines.in_words(), *([coordinates.in_words()] if coordinates else [])]
        self._warnings += filter(None, [doubt])
        vertical = TIME
        if settings.domain != "time" and (own := _OWN_DEPTH.search(layout.text)):
            vertical = VERTICALS[settings.depth_unit or own[1]]
            settings = settings.model_copy(update={"domain": "depth"})
            self._notes.append("tfvol wrote the file in depth.")
        elif settings.domain == "depth":
            vertical = VERTICALS[settings.depth_unit or layout.length_units.replace("unknown", "m")]
            if not settings.depth_unit and layout.length_units == "unknown":
                self._notes.append("No header gives the unit of depth, so it is taken as m (depth_unit).")
        axis = self._axis(vertical.unit)
        probes = self._probes()
        source = SegySource(
            location=self._location,
            kind=f"SEG-Y ({layout.coding})",
            geometry=Geometry(
                index.inlines, index.crosslines, axis.dt_ms, axis.start_ms, axis.samples, vertical
            ),
            read_bytes=64 * PIECE_BYTES,
            sample_null=settings.sample_null,
            coordinate_units=coordinates.units if coordinates else None,
            layout=layout,
            lines=self._lines,
            coordinates=coordinates,
            index=index,
            axis=axis,
            weight_byte=self._weight_byte(probes, self._values(probes)),
            honours_dead_flag=self._dead < layout.traces,
            notes=self._notes,
            warnings=self._warnings,
        )
        self._tell_what_is_missing(source.geometry)
        source.warnings += header_warnings(layout, self._headers, probes, settings)
        return source

    def _scan(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """All trace headers in order, with their trace numbers, a batch at a time."""
        layout, counts, may_differ = self._layout, set[int](), self._layout.stretches is None
        count = max(_SCAN_BYTES // layout.trace_bytes, 1)

        def read(first: int) -> np.ndarray:
            return layout.read(self._location, first, min(first + count, layout.traces))[
                :, :TRACE_HEADER_BYTES
            ].copy()

        with ThreadPoolExecutor(_SCANNERS) as threads:
            for first in range(0, layout.traces, count * _SCANNERS):
                stop = min(first + count * _SCANNERS, layout.traces)
                headers = np.concatenate(list(threads.map(read, range(first, stop, count))))
                if may_differ:
                    counts.update(np.unique(layout.field(headers, SAMPLE_COUNT, "u2")).tolist())
                    if len(counts) > 1 and (walked := self._finder.walked(layout)):
                        raise _LengthsDifferError(walked)
                    may_differ = len(counts) == 1
                yield np.arange(first, stop), headers

    def _take(self, numbers: np.ndarray, headers: np.ndarray, *, any_live: bool) -> None:
        layout = self._layout
        lines, flagged = self._lines.read(layout, headers, numbers), is_dead(layout, headers)
        self._dead += int(flagged.sum())
        placed = ~flagged | (lines.all(axis=1) if any_live else lines.any(axis=1))  # a dead one may lack them
        if placed.any():
            self._runs.append(find_runs(numbers[placed], lines[placed]))
        live = headers[~flagged | (not any_live)]
        self._starts.add(layout, live)
        self._powers.update(np.unique(layout.field(live, weights.WEIGHT, "i2")).tolist())

    def _index(self) -> TraceIndex:
        """A 2D line whose numbers cannot place its traces keeps them in file order."""
        if not self._runs:
            raise InputError(
                f"Every trace of {self._name} is flagged dead, and none has line numbers. Export it again."
            )
        may_renumber = self._settings.crossline_byte is None
        try:
            index = TraceIndex.of(np.concatenate(self._runs), self._name)
        except AbsurdGridError:
            if self._lines.inline or not may_renumber:
                raise
            return self._in_file_order(f"The numbers at byte {self._lines.crossline} leave huge gaps")
        if not (pair := index.first_duplicate()):
            return index
        layout = self._layout
        headers = np.concatenate(
            [layout.read(self._location, n, n + 1)[:, :TRACE_HEADER_BYTES] for n in pair]
        )
        inline, crossline = self._lines.read(layout, headers, np.array(pair))[0]
        traces = f"traces {pair[0] + 1} and {pair[1] + 1}"
        is_line = not self._lines.inline or (index.inlines.size == 1 and layout.traces > FEW)
        if is_line and may_renumber and self._is_stacked_line():
            kind = "CDP" if self._lines.crossline == at.CDP else "The number"
            return self._in_file_order(
                f"{kind} {crossline} repeats at byte {self._lines.crossline}, in {traces}"
            )
        fact = f"{traces} both lie at inline {inline}, crossline {crossline}"
        if np.ptp(layout.field(headers, at.OFFSET)):
            refuse_prestack(self._name, f"{fact}, with different offsets")
        raise InputError(
            f"{self._name} has duplicate traces, or is pre-stack: {fact}. Remove or stack them. If the line "
            f"numbers are not at {self._lines.where()}, {OVERRIDE}; 0 for both reads a 2D line in file order."
        )

    def _is_stacked_line(self) -> bool:
        """In gathers most numbers repeat, with one position for all their traces or an offset for each."""
        layout, headers = self._layout, self._headers
        if np.unique(self._lines.read(layout, headers, self._numbers)[:, 1]).size > 0.6 * len(headers):
            return True
        counting = LineBytes(0, 0, "int32").read(layout, headers, self._numbers)
        found, doubt = find_coordinates(layout, headers, counting, (0, 0), self._settings)
        if found is None or doubt or np.ptp(layout.field(headers, at.OFFSET)):
            return False
        return len(np.unique(found.read(layout, headers), axis=0)) > 0.9 * len(headers)

    def _in_file_order(self, cause: str) -> TraceIndex:
        self._warnings.append(f"{cause}. The line is read in file order, with crosslines numbered from 1.")
        self._lines = LineBytes(0, 0, self._lines.coding)
        return TraceIndex.of(np.array([[0, self._layout.traces, 1, 1, 0, 1]]), self._name)

    def _axis(self, unit: str) -> TimeAxis:
        layout, settings = self._layout, self._settings
        dt_ms = settings.dt_ms or interval_ms(layout, self._headers, self._name)
        if layout.stretches is not None:
            self._notes.append(
                f"The traces have {layout.stretches[:, 2].min()} to {layout.samples} samples. After its end, "
                "a trace counts as missing."
            )
        if settings.start_ms is not None:
            return TimeAxis(dt_ms, settings.start_ms, layout.samples)
        axis = TimeAxis.holding(self._starts, layout, dt_ms, self._name)
        if axis.follows_delays:
            first, last = min(self._starts.traces), max(self._starts.traces)
            between = f" {axis.between} start between its samples, and are interpolated." * bool(axis.between)
            fact = (
                f"The traces start from {first:g} to {last:g} {unit} (byte 109), and are put on one axis."
                f"{between} If they really start together, give start_ms (--start-ms)."
            )
            (self._warnings if axis.samples > 2 * layout.samples else self._notes).append(fact)
        return axis

    def _probes(self) -> np.ndarray:
        layout = self._layout
        count = min(_PROBED, max(PIECE_BYTES // layout.trace_bytes, 1))
        if layout.traces <= 3 * count:
            return layout.read(self._location, 0, layout.traces)
        firsts = (0, (layout.traces - count) // 2, layout.traces - count)
        return np.concatenate([layout.read(self._location, first, first + count) for first in firsts])

    def _values(self, probes: np.ndarray) -> np.ndarray:
        values = self._layout.values(probes)
        nulls: Tally = remove_nulls(values, self._settings.sample_null)
        if nulls and not isinstance(self._settings.sample_null, float):
            self._notes.append(f"Samples of {in_words(nulls)} are nulls, and count as missing (sample_null).")
        return values

    def _weight_byte(self, probes: np.ndarray, values: np.ndarray) -> int:
        if self._settings.weight_byte is not None or not any(self._powers):
            return self._settings.weight_byte or 0
        if doubt := weights.doubt_about(self._powers, self._layout, probes, values):
            self._warnings.append(
                f"Byte 169 is not applied as each trace's weight, because {doubt}. To apply it, give "
                "weight_byte: 169 (--weight-byte 169)."
            )
            return 0
        self._notes.append("Each trace is scaled by its weight at byte 169 (weight_byte).")
        return weights.WEIGHT

    def _tell_what_is_missing(self, geometry: Geometry) -> None:
        layout = self._layout
        if layout.padding:
            fact = f"The {layout.padding:,} bytes after the last trace hold no trace, and are passed over."
            if layout.padding > max(_MUCH_PADDING, layout.trace_bytes):
                self._warnings.append(f"{fact} If a copy of the file was interrupted, make it again.")
            else:
                self._notes.append(fact)
        if (positions := geometry.whole.traces) > layout.traces:
            self._notes.append(
                f"The file has traces for {layout.traces} of the grid's {positions} positions."
            )
            if positions > 5 * layout.traces:
                self._warnings.append(
                    f"The grid is mostly empty: {geometry.name(geometry.whole)}. If the survey is smaller, "
                    "some traces have wrong line numbers: leave them out with select (--select)."
                )
        if self._dead == layout.traces:
            self._warnings.append("Every trace is flagged dead (byte 29), so the flag is ignored.")
        elif self._dead:
            self._notes.append(f"{self._dead} traces are flagged dead, and count as missing.")
