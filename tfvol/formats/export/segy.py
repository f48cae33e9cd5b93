"""Volumes as SEG-Y files."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from tfvol.formats.export import writers
from tfvol.formats.export.segy_headers import SIGNATURE, Headers
from tfvol.formats.export.writers import Slab, Tally, Writer
from tfvol.formats.volumes import Volumes
from tfvol.storage.location import Location
from tfvol.storage.staging import Staged, State, stage

_LEAST_SLAB_TRACES = 16_384  # so that a source of small chunks is not read in small requests
_ENCODED_BYTES = 8 * 2**20


class SegyWriter(Writer):
    name = "SEG-Y"

    def __init__(self, volumes: Volumes) -> None:
        super().__init__(volumes)
        self._headers = Headers.of(
            volumes.geometry, (volumes.coordinates(*slab) for slab in self.slabs), self.map_unit
        )

    @staticmethod
    def is_ours(head: bytes) -> bool:
        return head.startswith(SIGNATURE)

    def _slabs(self) -> Iterator[Slab]:
        """In the order of the file: whole rows of chunks where they fit in memory, else parts of them."""
        volumes = self.volumes
        crosslines = volumes.geometry.crosslines.size
        most = max(writers.SLAB_BYTES // (4 * volumes.geometry.samples), 1)
        chunk = volumes.chunk(volumes.main).get("inline", 1)
        rows = max(most // crosslines, 1)
        stride = chunk * max(min(most, _LEAST_SLAB_TRACES) // (chunk * crosslines), 1)
        for band in volumes.pieces("inline", stride):
            for first in range(band.start, band.stop, rows):
                for column in range(0, crosslines, most):
                    yield slice(first, min(first + rows, band.stop)), slice(column, column + most)

    def open(self, location: Location, cube: xr.DataArray, state: State | None) -> "_SegyFile":
        staged = stage(
            location, self.volumes.geometry.whole.traces * self._headers.trace_type.itemsize, state
        )
        if not staged.resumed:
            staged.write(self._headers.file_header(self.content(cube), self.volumes.job))
        return _SegyFile(staged, self.volumes, self._headers)


class _SegyFile:
    def __init__(self, staged: Staged, volumes: Volumes, headers: Headers) -> None:
        self._staged, self._volumes, self._headers, self.resumed = staged, volumes, headers, staged.resumed

    def add(self, slab: Slab, values: np.ndarray, tally: Tally) -> None:
        """A missing trace is left out, unless it has coordinates: then it was a dead trace, and stays one."""
        points, headers = self._volumes.coordinates(*slab), self._headers
        count = max(_ENCODED_BYTES // headers.trace_type.itemsize, 1)
        for row, (line, line_points) in enumerate(zip(values, points, strict=True), slab[0].start):
            for first in range(0, len(line), count):
                samples, xy = line[first : first + count], line_points[first : first + count]
                finite = np.isfinite(samples)
                live = finite.any(axis=1)
                kept = np.flatnonzero(live | np.isfinite(xy[:, 0]))
                places = np.column_stack([np.full(kept.size, row), slab[1].start + first + kept])
                traces = headers.traces(tally["traces"], places, xy[kept], live[kept])
                traces["samples"] = samples if finite.all() else np.where(finite, samples, 0)[kept]
                self._staged.write(traces.view(np.uint8).data)
                tally["traces"] += kept.size
                tally["dead_traces"] += kept.size - int(live.sum())
                tally["nonfinite_samples"] += int(live.sum()) * finite.shape[1] - int(
                    np.count_nonzero(finite)
                )

    def checkpoint(self) -> State | None:
        return self._staged.checkpoint()

    def commit(self) -> None:
        self._staged.commit()

    def close(self, *, keep: bool) -> None:
        self._staged.close(keep=keep)
