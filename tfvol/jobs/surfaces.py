"""A decomposition that stores only its values on some surfaces."""

import math
import zlib
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from tfvol.formats.horizons.settings import HorizonSettings
from tfvol.formats.source import SLICE, Source
from tfvol.jobs.decompose import Decompose
from tfvol.jobs.job import DecomposeSection
from tfvol.jobs.operation import Computed
from tfvol.stores.ledger import Record
from tfvol.stores.manifest import SURFACES
from tfvol.stores.schema import Label, Map
from tfvol.survey.geometry import Region
from tfvol.survey.sample_ranges import SampleRange, check_window
from tfvol.survey.surfaces import outside
from tfvol.transforms.partial import PartialDecomposer
from tfvol.version import __version__


class DecomposeSurfaces(Decompose):
    """Its store is laid out as the result of `horizon_slice` is."""

    def __init__(
        self,
        section: DecomposeSection,
        source: Source,
        region: Region,
        span: slice,
        storage_options: Any = None,
    ) -> None:
        from tfvol.formats.horizons.surfaces import surfaces_on_source  # xarray is slow to import

        super().__init__(section, source, region, span)
        vertical, angle = self.geometry.vertical, "phase" if "phase" in section.outputs else None
        check_window(section.window_ms, section.statistic, self.geometry, angle)
        self._surfaces = found = surfaces_on_source(source, region, span, section, storage_options)
        self._origin, self._count = (
            region,
            SampleRange.of(found.ends(), self.geometry, section.window_ms).longest,
        )
        if found.axis:  # an end may lie outside the traces, and those between inside
            thickest = 1 if found.thickness is None else np.nanmax(found.thickness)
            length = np.ptp(found.steps) * thickest + (section.window_ms or 0)
            self._count = min(math.ceil(length / self.geometry.dt_ms) + 3, self.geometry.samples)
            units = vertical.unit if found.axis == "shift" else "1"
            self.labels[found.axis] = Label((found.axis,), np.array(found.steps), units)
        family = {found.axis: len(found.steps)} if found.axis else {}
        self.maps = {
            name: Map(units, ({"frequency": layers} if layers else {}) | family, "float32")
            for name, units, layers, *_ in self.volumes
        } | {vertical.axis: Map(vertical.unit, family)}
        self.volumes, self.extras = [], ()
        self.bytes_per_trace = 4 * sum(each.bytes_per_trace for each in self.maps.values())
        recorded = section.model_dump(include={"shift_ms", "window_ms", "statistic"})
        self.attributes = {
            SLICE: {"version": __version__, "source": str(source.location), "horizon": found.name} | recorded
        }

    def identity(self) -> dict[str, Any]:
        """Surfaces count by their times, wherever their files lie."""
        own = {
            key: value
            for key, value in self.section.values().items()
            if key not in HorizonSettings.model_fields
        }
        checksum, found = zlib.crc32(self._surfaces.ends().astype("<f4").tobytes()), self._surfaces
        own |= {SURFACES: f"checksum {checksum:08x}", "steps": [found.axis, *map(float, found.steps)]}
        return own | {"window": self.section.window_ms and [self.section.window_ms, self.section.statistic]}

    def narrowed(self, window: Region) -> Self:
        """With a pick at every trace."""
        narrow, found = super().narrowed(window), self._surfaces
        top = np.full(
            window.shape, np.clip(np.nanmedian(found.top), *self.geometry.times[self.span][[0, -1]])
        )
        thickness = None if found.thickness is None else np.full(window.shape, np.nanmedian(found.thickness))
        narrow._surfaces, narrow._origin = replace(found, top=top, thickness=thickness), window
        return narrow

    def span_for(self, window: Region) -> slice:
        first, _, position = self._reach(window).union()
        if not (picked := np.isfinite(position)).any():
            return slice(0, 1)
        first, last = self._focus.to_read(first[picked])
        return slice(int(first.min()), int(last.max()) + 1)

    def compute(self, cube: np.ndarray, window: Region, fitted: Any, gathered: Any) -> Computed:
        offset = 0 if cube.shape[2] == self.geometry.samples else self.span_for(window).start
        reach = SampleRange(*(part.reshape(len(part), -1) for part in self._reach(window)))
        traces, focus = cube.reshape(window.traces, -1), self._focus
        focus.gains, focus.misfits = fitted, []
        found = focus.on_surfaces(
            traces, offset, reach, self.section.statistic if self.section.window_ms else None
        )
        found = {name: self._rounded(np.ascontiguousarray(values)) for name, values in found.items()}
        found[self.geometry.vertical.axis] = self._surfaces.times(*window.within(self._origin))
        maps = {
            name: values.reshape(*self.maps[name].leading.values(), *window.shape)
            for name, values in found.items()
        }
        first, _, position = reach.union()
        picked = np.flatnonzero(np.isfinite(position[0]))
        findings: Record = {"missing_traces": int(np.isnan(traces[picked, first[0, picked] - offset]).sum())}
        for misfits in focus.misfits:
            self._count_misfits(misfits, findings)
        return Computed(lambda *_: None, findings, maps)

    def conclude(self, fitted: Any, written: Any, records: Any) -> tuple[dict[str, Label], dict[str, Any]]:
        return {}, super().conclude(fitted, written, records)[1] | {"horizon": self._surfaces.name}

    @cached_property
    def _focus(self) -> PartialDecomposer:
        return PartialDecomposer(self.section, self.geometry.dt_ms, self.geometry.samples, self._count)

    def _reach(self, window: Region) -> SampleRange:
        times = self._surfaces.times(*window.within(self._origin))
        counted = np.where(outside(times, self.geometry.times[self.span]), np.nan, times)
        return SampleRange.of(counted, self.geometry, self.section.window_ms)
