"""A decomposition at only some samples: in a short interval, or on surfaces."""

import math
import zlib
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from tfvol.formats.horizons.settings import HorizonSettings
from tfvol.formats.source import SLICE
from tfvol.operations.decompose.volumes import Decompose, sum_misfits
from tfvol.operations.fitting import Record, Records
from tfvol.operations.inputs import Blocks, Inputs, only
from tfvol.operations.operation import Spec, Summary
from tfvol.operations.out import Out
from tfvol.stores.manifest import SURFACES
from tfvol.survey.geometry import Region
from tfvol.survey.sample_ranges import SampleRange, check_window
from tfvol.survey.surfaces import outside
from tfvol.survey.variables import Map, SmallArray
from tfvol.threads import Reused
from tfvol.transforms.partial import PartialDecomposer
from tfvol.version import __version__


class _PartialDecompose(Decompose):
    """It reads and transforms no more of each trace than the wanted samples depend on. It gives maps."""

    def _partial(self, spec: Spec, count: int) -> Spec:
        """For up to `count` samples in a row at each trace."""
        sampling = self.geometry.dt_ms, self.geometry.samples
        self._partials = Reused(partial(PartialDecomposer, self.settings, *sampling, count))
        return replace(spec, variables=(), qc_arrays=(), savings="", samples_needed=self._samples_needed)

    @abstractmethod
    def _first_samples(self, region: Region) -> np.ndarray: ...

    def _samples_needed(self, region: Region) -> slice:
        if not (starts := self._first_samples(region)).size:
            return slice(0, 1)
        with self._partials.one() as decomposer:
            first, last = decomposer.to_read(starts)
        return slice(int(first.min()), int(last.max()) + 1)


class DecomposeInterval(_PartialDecompose):
    """For views. Its maps are ([frequency,] sample, inline, crossline), at `samples` of the selected ones."""

    def __init__(self, settings: Any, samples: np.ndarray) -> None:
        super().__init__(settings)
        self._samples = samples

    def describe(self, inputs: Inputs) -> Spec:
        return self._partial(super().describe(inputs), inputs.span.stop - inputs.span.start)

    def apply(self, blocks: Blocks, model: Any, out: Out) -> None:
        block = only(blocks)
        with self._partials.one() as decomposer:
            decomposer.gains = model
            found = decomposer.in_span(
                block.samples.reshape(out.region.traces, -1), block.span.start, self.span
            )
        for name, values in found.items():
            wanted = values[..., self._samples].reshape(*values.shape[:-2], *out.region.shape, -1)
            out.maps[name] = np.moveaxis(wanted, -1, -3)

    def _first_samples(self, region: Region) -> np.ndarray:
        return np.array([self.span.start])


class DecomposeSurfaces(_PartialDecompose):
    """For views. Its maps are ([frequency,] surface, inline, crossline), at the given `times` in ms."""

    def __init__(self, settings: Any, times: Any = None, **window: Any) -> None:
        super().__init__(settings.model_copy(update=window))
        self._given = times

    def describe(self, inputs: Inputs) -> Spec:
        spec, rows = super().describe(inputs), range(inputs.region.shape[0])
        bands = (Region(rows[first : first + 256], inputs.region.crosslines) for first in rows[::256])
        return self._partial(spec, max(self._ranges(band).longest for band in bands))

    def apply(self, blocks: Blocks, model: Any, out: Out) -> None:
        block, statistic = only(blocks), self.settings.statistic if self.settings.window_ms else None
        ranges = SampleRange(*(part.reshape(len(part), -1) for part in self._ranges(out.region)))
        traces, offset = block.samples.reshape(out.region.traces, -1), block.span.start or 0
        with self._partials.one() as decomposer:
            decomposer.gains, decomposer.misfits = model, []
            found = decomposer.on_surfaces(traces, offset, ranges, statistic)
            out.record |= sum_misfits(decomposer.misfits)
        for name, values in found.items():
            self._round(values := np.ascontiguousarray(values))
            out.maps[name] = values.reshape(*values.shape[:-1], *out.region.shape)
        first, _, position = ranges.union()
        picked = np.flatnonzero(np.isfinite(position[0]))
        out.record["missing_traces"] = int(np.isnan(traces[picked, first[0, picked] - offset]).sum())

    def _times(self, region: Region) -> np.ndarray:
        return self._given[(slice(None), *region.within(self.geometry.whole))]

    def _ranges(self, region: Region) -> SampleRange:
        times = self._times(region)
        counted = np.where(outside(times, self.geometry.times[self.span]), np.nan, times)
        return SampleRange.of(counted, self.geometry, self.settings.window_ms)

    def _first_samples(self, region: Region) -> np.ndarray:
        first, _, position = self._ranges(region).union()
        return first[np.isfinite(position)]


class DecomposeHorizon(DecomposeSurfaces):
    """For jobs. It reads the settings' horizon, and its store is laid out as `horizon_slice`'s result is."""

    def describe(self, inputs: Inputs) -> Spec:
        from tfvol.formats.horizons.surfaces import surfaces_on_source  # xarray is slow to import

        spec, settings, vertical = Decompose.describe(self, inputs), self.settings, self.geometry.vertical
        check_window(
            settings.window_ms,
            settings.statistic,
            self.geometry,
            "phase" if "phase" in settings.outputs else None,
        )
        found = surfaces_on_source(inputs.first, inputs.region, self.span, settings, inputs.storage_options)
        self._surfaces, self._region = found, inputs.region
        count, coordinates = SampleRange.of(found.ends(), self.geometry, settings.window_ms).longest, {}
        if found.axis:  # an end may lie outside the traces, and those between inside
            thickest = 1 if found.thickness is None else np.nanmax(found.thickness)
            length = np.ptp(found.steps) * thickest + (settings.window_ms or 0)
            count = min(math.ceil(length / self.geometry.dt_ms) + 3, self.geometry.samples)
            units = vertical.unit if found.axis == "shift" else "1"
            coordinates[found.axis] = SmallArray((found.axis,), np.array(found.steps), units)
        family = {found.axis: len(found.steps)} if found.axis else {}
        maps = {
            name: Map(units, ({"frequency": layers} if layers else {}) | family, "float32")
            for name, units, layers, *_ in spec.variables
        } | {vertical.axis: Map(vertical.unit, family)}
        made = {"version": __version__, "source": str(inputs), "horizon": found.name}
        return replace(
            self._partial(spec, count),
            maps=maps,
            coordinates={**spec.coordinates, **coordinates},
            attributes={SLICE: made | settings.model_dump(include={"shift_ms", "window_ms", "statistic"})},
            identity=self._identity(),
            bytes_per_trace=4 * sum(each.bytes_per_trace for each in maps.values()),
            busiest=self._most_picked,
        )

    def apply(self, blocks: Blocks, model: Any, out: Out) -> None:
        super().apply(blocks, model, out)
        out.maps[self.geometry.vertical.axis] = self._times(out.region)
        if not self._surfaces.axis:
            out.maps = {name: values[..., 0, :, :] for name, values in out.maps.items()}

    def summarise(self, model: Any, written: Iterable[Record], records: Records) -> Summary:
        return {}, super().summarise(model, written, records)[1] | {"horizon": self._surfaces.name}

    def _times(self, region: Region) -> np.ndarray:
        return self._surfaces.times(*region.within(self._region))

    def _identity(self) -> dict[str, Any]:
        """Surfaces count by their times, wherever their files lie."""
        settings, found = self.settings, self._surfaces
        own = {
            key: value for key, value in settings.values().items() if key not in HorizonSettings.model_fields
        }
        return own | {
            SURFACES: f"checksum {zlib.crc32(found.ends().astype('<f4').tobytes()):08x}",
            "steps": [found.axis, *map(float, found.steps)],
            "window": settings.window_ms and [settings.window_ms, settings.statistic],
        }

    def _most_picked(self) -> tuple[int, int]:
        """The corner of the square of 64 × 64 traces that has the most picks."""
        picked = np.isfinite(self._surfaces.top)
        density = picked * uniform_filter(picked.astype(np.float32), 64, mode="constant", origin=-32)
        row, column = np.add(np.unravel_index(density.argmax(), picked.shape), self._region.origin).tolist()
        return row, column
