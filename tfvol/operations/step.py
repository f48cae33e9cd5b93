"""An operation with its inputs, and the running of it in memory: for arrays, views and estimates."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from tfvol.operations.fitting import FitTask, MapBlocks, MemoryRecords, Record, Records, Stage
from tfvol.operations.further import Arrays
from tfvol.operations.inputs import Blocks, Inputs
from tfvol.operations.operation import Operation
from tfvol.operations.out import Fill, Out, Part
from tfvol.survey.geometry import Region, Tiling
from tfvol.threads import parts, share


class Step:
    def __init__(self, operation: Operation, inputs: Inputs) -> None:
        self.operation, self.inputs, self.region = operation, inputs, inputs.region
        self.spec = spec = operation.describe(inputs)
        self.span, self.fit_region = spec.span or inputs.span, spec.fit_region or inputs.region
        self.geometry = inputs.geometry.crop(self.region, self.span)  # of the output

    @property
    def output_bytes_per_trace(self) -> int:
        variables = 4 * self.geometry.samples * sum(each.layers for each in self.spec.variables)
        return variables or sum(each.bytes_per_trace for each in self.spec.maps.values())

    def needed(self, region: Region) -> tuple[Region, slice]:
        """The traces and the samples to read for a region."""
        span = self.spec.samples_needed(region) if self.spec.samples_needed else slice(None)
        return region.with_halo(self.spec.halo, self.inputs.geometry.whole), span

    def read(self, region: Region) -> Blocks:
        return self.inputs.read(*self.needed(region), placed=self.spec.needs_coordinates)

    def read_further(self, region: Region) -> Arrays:
        return self.spec.further.read(region) if self.spec.further else {}

    def further_checksum(self, arrays: Arrays) -> Record:
        """What a record keeps of the further input, of which its task has read `arrays`."""
        if not self.spec.further:
            return {}
        total = self.spec.further.digest
        for values in arrays.values():
            total = zlib.crc32(values.tobytes(), total)
        return {"further_crc32": total}

    def further_stamp(self) -> str:
        return f" {self.spec.further.stamp()}" if self.spec.further else ""

    def fit(self, blocks: Tiling | None = None, threads: int = 1) -> tuple[Any, MemoryRecords]:
        """The model, and the records that a job would keep in its store. By default there is one block."""
        tiling, records = blocks or Tiling(self.fit_region, self.fit_region.shape), MemoryRecords()

        def run(stage: Stage, numbers: list[int]) -> None:
            records.passes |= stage.numbers is None
            for number in numbers:
                task = FitTask(number, tiling, self.inputs.read, records, threads)
                records.update(
                    {(name, number): each for name, each in stage.run(self.operation, task).items()}
                )

        return self.operation.fit(MapBlocks(tiling, records, run)), records

    def compute(
        self,
        region: Region,
        model: Any = None,
        records: Records | None = None,
        threads: int = 1,
        into: dict[str, np.ndarray] | None = None,
    ) -> "ArrayOut":
        """Apply it to a region. The variables go `into` (layer, inline, crossline, time) arrays."""
        blocks, shape = self.read(region), (*region.shape, self.geometry.samples)
        out = ArrayOut(region, self.span, blocks, records or MemoryRecords(), threads)
        out.arrays = into or {v.name: np.empty((v.layers, *shape), np.float32) for v in self.spec.variables}
        out.keeps_holes, out.further = self.spec.keeps_holes, self.read_further(region)
        self.operation.apply(blocks, model, out)
        return out


class ArrayOut(Out):
    arrays: dict[str, np.ndarray]
    keeps_holes: bool

    def fill(self, function: Fill, least: int = 128, most: int = 1024) -> None:
        def fill_part(part: Part, _: int) -> None:
            own = {name: values[(slice(None), *part)] for name, values in self.arrays.items()}
            function(part, {name: each.reshape(len(each), -1, each.shape[3]) for name, each in own.items()})
            if self.keeps_holes and (holes := self._holes(part)) is not None:
                for values in own.values():
                    np.copyto(values, np.nan, where=holes[..., self.span])

        share(fill_part, self._parts(least, most), self.threads)

    def _parts(self, least: int, most: int) -> Iterator[Part]:
        """Whole inlines, or stretches of one, so that the traces of each follow one another in memory."""
        rows, columns = self.region.shape
        if rows >= 2 * self.threads and 0 < columns <= most:
            return (
                (part, slice(None))
                for part in parts(rows, self.threads, -(-least // columns), most // columns)
            )
        return (
            (slice(row, row + 1), part)
            for row in range(rows)
            for part in parts(columns, self.threads, least, most)
        )
