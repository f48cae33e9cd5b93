"""Attenuation-compensated volumes, with their evidence."""

import zlib
from collections.abc import Generator, Iterator
from copy import copy
from functools import partial
from typing import Any, Self

import numpy as np

from tfvol.compensation.compensator import MOST_Q, Operator
from tfvol.compensation.datum import given_datum
from tfvol.compensation.design_windows import WindowIndex
from tfvol.compensation.diagnosis import Diagnosis, extent_of
from tfvol.compensation.fitting.variation import Variation
from tfvol.compensation.frame import NEEDS_TIME, Recording
from tfvol.errors import InputError
from tfvol.formats.source import Source
from tfvol.jobs.compensation_records import Setup, add_findings, operators_from
from tfvol.jobs.compensation_stages import CELLS, FIT, SAMPLE, Preparation, only
from tfvol.jobs.job import CompensateSection
from tfvol.jobs.operation import Computed, Operation, Records, Stage, copier
from tfvol.stores.ledger import Record
from tfvol.stores.schema import Label, Map
from tfvol.survey.geometry import LINES, Region, Tiling

_BYTES_PER_CELL = 250_000  # its filters and those of the blocks around, as text and as numbers


class Compensate(Operation):
    """The selected traces are compensated over their whole length, and then cropped in time."""

    revision = 2
    extras = (
        *("q", "q_time", "q_inline", "q_crossline", "source_wavelet", "wavelet_time"),
        *("spectrum_before", "spectrum_after", "signal_share", "spectrum_time", "spectrum_frequency"),
    )

    def __init__(
        self,
        section: CompensateSection,
        source: Source,
        region: Region,
        span: slice,
        storage_options: Any = None,
    ) -> None:
        super().__init__(section, source, region, span)
        if self.geometry.vertical.is_depth:
            raise InputError(f"{source.location} is in depth. {NEEDS_TIME}")
        recording = Recording(self.geometry.dt_ms, self.geometry.start_ms, self.geometry.samples)
        recording.check()
        section.check_sampling(recording.dt_ms)
        datum: Any = None if section.datum == "auto" else section.datum
        if not isinstance(datum, float | None):
            from tfvol.formats.horizons.datums import datum_on_source  # xarray is slow to import

            datum = datum_on_source(datum, source, storage_options)
        given = None if datum is None else given_datum(datum, region, recording)
        self._preparation = Preparation(section, recording, region, given)
        self.maps = {"datum": Map("ms")}
        self._size = size = self._preparation.size
        self.stage_bytes = self._preparation.working_bytes()
        if size:
            self.bytes_per_trace = 8 * recording.samples + _BYTES_PER_CELL // max(size**2, 10)

    def identity(self) -> dict[str, Any]:
        """A horizon counts by its times, wherever its file lies."""
        values = {key: value for key, value in self.section.values().items() if key != "datum"}
        if (given := self._preparation.given) is None:
            return values
        checksum = zlib.crc32(given.ms.astype("<f4").tobytes())
        return values | {
            "datum": given.ms.item() if given.ms.size == 1 else f"a horizon, checksum {checksum:08x}"
        }

    def narrowed(self, window: Region) -> Self:
        narrow = super().narrowed(window)
        narrow._preparation = copy(self._preparation)
        narrow._preparation.region = window
        return narrow

    def measured_traces(self) -> int:
        return self.region.traces if self._size else self._preparation.sampled_traces()

    def stages(self, blocks: Tiling, records: Records) -> Generator[Stage, None, None]:
        yield from self._preparation.stages(blocks, records)

    def window_for(self, stage: str, block: Region) -> Region | None:
        return block if stage.startswith(SAMPLE) else None

    def is_scratch(self, stage: str) -> bool:
        return self._preparation.is_scratch(stage)

    def measure(
        self, stage: str, block: int, cube: Any, blocks: Tiling, records: Records
    ) -> dict[str, Record]:
        return self._preparation.run(stage, block, cube, blocks, records)

    def gather(
        self, block: int, blocks: Tiling, records: Records
    ) -> tuple[Setup, dict[WindowIndex, Operator], Record]:
        """Also the operators that reach into the block, and the findings of its own cells."""
        setup = self._preparation.setup(records)
        if self._size <= 1:
            return setup, {}, {}
        numbers = blocks.holding(*self._preparation.cells.reaching(blocks[block]))
        around = dict(zip(numbers, records.read_all(CELLS, numbers), strict=True))
        return setup, operators_from(around.values()), around[block]["findings"]

    def compute(self, cube: np.ndarray, window: Region, fitted: Any, gathered: Any) -> Computed:
        setup, operators, findings = gathered
        datum_ms = setup.datum.over(window)
        if not self._size:
            return Computed(partial(self._fill, cube, datum_ms, setup), {}, {"datum": datum_ms})
        if self._size == 1:
            operators, findings = self._preparation.fit_cells(
                setup, window, lambda at: cube[*(at - window.origin).T]
            )
        result = np.empty(cube.shape, np.float32)
        self._preparation.cells.compensate(setup.compensator, operators, window, cube, datum_ms, result)
        return Computed(copier(result, self.span), {"findings": findings}, {"datum": datum_ms})

    def conclude(
        self, fitted: Any, written: Iterator[Record], records: Records
    ) -> tuple[dict[str, Label], dict[str, Any]]:
        (compensator, datum, _), kept = self._preparation.setup(records), self._preparation.kept
        fit, tally = only(records, FIT), Diagnosis()
        q = np.full([*map(len, kept), compensator.q_times.size], np.nan, np.float32)
        for record in written if self._size else [fit]:
            add_findings(record["findings"], tally, q)
        labels = {name: Label(*array) for name, array in tally.evidence(compensator).items()}
        labels["q"] = Label(("q_inline", "q_crossline", "q_time")[-q.ndim :], q, "1")
        lines = list(zip(LINES, (self.geometry.inlines, self.geometry.crosslines), strict=True))
        for axis, cells in enumerate(kept):
            name, numbers = lines[axis]
            extents = (self._preparation.cells.window((cell, cell))[axis] for cell in cells)
            labels[f"q_{name}"] = Label(
                (f"q_{name}",), numbers[[(own[0] + own[-1]) // 2 for own in extents]], "1"
            )

        variation = fit.get("variation") and Variation(**fit["variation"])
        return labels, {
            "verdict": tally.verdict,
            "finding": tally.in_words(datum, variation, lines),
            "average_q": round(float(1 / np.nanmean(1 / q.astype(float))), 1) if (q < MOST_Q).any() else None,
            "q_varies": variation and extent_of(variation, lines) | {"pool": variation.pool},
        }

    def _fill(
        self,
        cube: np.ndarray,
        datum_ms: np.ndarray,
        setup: Setup,
        part: tuple[slice, slice],
        out: dict[str, np.ndarray],
    ) -> None:
        """A part at a time, so that its samples are still in the cache when they are compressed."""
        assert setup.operator
        traces, (amplitude,) = cube[part].reshape(-1, cube.shape[2]), out["amplitude"]
        given = traces, datum_ms[part].ravel(), [(setup.operator, 1.0)]
        if amplitude.shape == traces.shape:
            setup.compensator.compensate(*given, amplitude)
        else:
            amplitude[:] = setup.compensator.compensate(*given)[:, self.span]
