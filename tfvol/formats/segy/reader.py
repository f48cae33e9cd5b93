"""A SEG-Y file as a source: any sort order, with holes, local or remote."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tfvol.formats.nulls import Tally, remove_nulls
from tfvol.formats.segy.coordinates import Coordinates
from tfvol.formats.segy.fields import is_dead
from tfvol.formats.segy.index import TraceIndex
from tfvol.formats.segy.layout import TRACE_HEADER_BYTES, FileLayout
from tfvol.formats.segy.lines import LineBytes
from tfvol.formats.segy.timing import TimeAxis, delays
from tfvol.formats.segy.weights import weigh
from tfvol.formats.source import Source
from tfvol.survey.geometry import COORDINATES, Region
from tfvol.survey.volume import Reading

PIECE_BYTES = 2**20  # read and decoded at once
_GAP_BYTES = 2**15  # cheaper to read through than to skip


@dataclass(kw_only=True)
class SegySource(Source):
    layout: FileLayout
    lines: LineBytes
    coordinates: Coordinates | None
    index: TraceIndex
    axis: TimeAxis
    weight_byte: int
    honours_dead_flag: bool

    def read_coordinates(self, window: Region) -> dict[str, np.ndarray]:
        return self.read_block(window, slice(0), placed=True).coordinates

    def read_block(self, window: Region, span: slice = slice(None), *, placed: bool = False) -> Reading:
        layout = self.layout
        numbers, places = self.index.members(window)
        cube = np.empty((window.traces, len(range(self.axis.samples)[span])), np.float32)
        headers = np.empty((numbers.size, TRACE_HEADER_BYTES), np.uint8)

        def read_piece(piece: slice) -> Tally:
            wanted, nulls = numbers[piece], Tally()
            traces = layout.read(self.location, int(wanted[0]), int(wanted[-1]) + 1)
            traces = traces if len(traces) == wanted.size else traces[wanted - wanted[0]]
            headers[piece] = traces[:, :TRACE_HEADER_BYTES]
            if cube.size:
                cube[places[piece]] = self._amplitudes(traces, nulls)[:, span]
            return nulls

        longest = max(layout.trace_bytes, 4 * self.axis.samples)
        nulls = sum(self.location.each(read_piece, _pieces(numbers, longest)), Tally())
        rows, columns = np.divmod(places, window.shape[1])
        expected = (
            self.index.inlines[window.origin[0] + rows],
            self.index.crosslines[window.origin[1] + columns],
        )
        if not np.array_equal(self.lines.read(layout, headers, numbers).T, expected):
            raise OSError("the file's line numbers have changed since it was opened")
        missing = np.ones(window.traces, bool)
        missing[places] = is_dead(layout, headers) & self.honours_dead_flag
        cube[missing] = np.nan

        coordinates = {}
        if self.coordinates and self.coordinate_units and placed:
            for name, values in zip(COORDINATES, self.coordinates.read(layout, headers).T, strict=True):
                coordinates[name] = np.full(window.shape, np.nan)
                coordinates[name][rows, columns] = values
        return Reading(cube.reshape(*window.shape, -1), coordinates, nulls)

    def _amplitudes(self, traces: np.ndarray, nulls: Tally) -> np.ndarray:
        """Nulls are sought in the numbers as they were written: before the weights, and any shift."""
        layout, values = self.layout, self.layout.values(traces)
        if layout.stretches is None:
            nulls += remove_nulls(values, self.sample_null)
        for length in () if layout.stretches is None else np.unique(lengths := layout.lengths(traces)):
            own = values[lengths == length, :length]
            nulls += remove_nulls(own, self.sample_null)
            values[lengths == length, :length], values[lengths == length, length:] = own, np.nan
        weigh(values, layout, traces, self.weight_byte)
        return self.axis.place(values, delays(layout, traces)) if self.axis.follows_delays else values

    def _origin(self) -> tuple[list[str], str]:
        return [""], f"{self.lines} {self.coordinates} {self.axis} {self.weight_byte} {self.layout.coding}"


def _pieces(numbers: np.ndarray, trace_bytes: int) -> Iterator[slice]:
    """Ascending trace numbers, cut into stretches that are each one read."""
    cuts = np.flatnonzero((np.diff(numbers) - 1) * trace_bytes > _GAP_BYTES) + 1
    for first, stop in pairwise([0, *cuts.tolist(), numbers.size]):
        while first < stop:
            end = first + int(
                np.searchsorted(numbers[first:stop], numbers[first] + PIECE_BYTES / trace_bytes)
            )
            yield slice(first, end)
            first = end
