"""Frequency volumes."""

import math
from collections.abc import Generator, Iterable, Iterator
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from tfvol.errors import InputError, warn
from tfvol.formats.source import Source
from tfvol.jobs.job import DecomposeSection
from tfvol.jobs.operation import Computed, Operation, Records, Stage
from tfvol.jobs.sampling import live_places, traces_for_band
from tfvol.simd.rounding import round_mantissas
from tfvol.stores.ledger import Record
from tfvol.stores.schema import Label, Volume
from tfvol.survey.geometry import Region, Tiling
from tfvol.survey.lattice import ENOUGH_TRACES, Lattice, crossing, is_live, lattice_in, lattices
from tfvol.transforms import balancing
from tfvol.transforms.bands import resolve_band
from tfvol.transforms.decomposer import Decomposer, choose_windows, needs_choosing
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import OUTPUTS
from tfvol.transforms.thinning import thinning

_TRACES_TO_CHOOSE_FROM = 12
_MOST_PERIODS = 20
_GAINS = "balancing_gains"
_MISFIT_UNIT = 1e-6  # whole numbers of it add up alike in any blocks
_SPARSE = ("local_maximum", "time")  # sharpenings that leave runs of zeros between peaks


class _Remembered(dict[tuple[str, int], Record]):
    def done(self, stage: str) -> set[int]:
        return {block for name, block in self if name == stage}

    def read_all(self, stage: str, blocks: Iterable[int]) -> Iterator[Record]:
        return (self[stage, block] for block in blocks)


class Decompose(Operation):
    """Whatever is pooled or chosen comes from the whole survey, so that a selection only crops."""

    def __init__(
        self,
        section: DecomposeSection,
        source: Source,
        region: Region,
        span: slice,
        storage_options: Any = None,
    ) -> None:
        super().__init__(section, source, region, span)
        vertical = source.geometry.vertical
        section.check_sampling(source.geometry.dt_ms, vertical)
        if section.output_dt_ms is not None:
            self.span = self._thinned(thinning(section, section.output_dt_ms, source.geometry))
        if (periods := (section.sigma_ms or 0) * section.frequencies[0] / 1000) > _MOST_PERIODS:
            warn(
                f"A window of sigma_ms {section.sigma_ms:g} is {periods:.0f} periods of the lowest frequency "
                "wide, and will blur every bed. `tfvol preview` gives settings that suit the data's band."
            )
        count, sparse = len(section.frequencies), METHODS[section.method].post_processing in _SPARSE
        self.volumes = [
            Volume(
                name,
                vertical.units_of(OUTPUTS[name].units or "") or source.units or "1",
                count if OUTPUTS[name].per_frequency else None,
                sparse and OUTPUTS[name].per_frequency,
                section.keep_bits,
            )
            for name in section.outputs
        ]
        self.labels = {
            "frequency": Label(("frequency",), np.array(section.frequencies), vertical.frequency_unit)
        }
        if "slope" in section.outputs and METHODS[section.method].post_processing in (*_SPARSE, "extraction"):
            warn(f"{section.method} is 0 between its peaks, so its slope says little. Use sparse or stft.")
        self.measured = source.geometry.whole
        self.extras = (_GAINS,) if section.balance == "time" else ()

    def _thinned(self, every: int) -> slice:
        """The samples are counted from the survey's first, whatever is selected."""
        times, (start, stop, _) = self.geometry.times, self.span.indices(self.geometry.samples)
        if (first := -(-start // every) * every) >= stop:
            near = " or ".join(f"{time:g}" for time in times[first - every : first + 1 : every])
            raise InputError(
                "The selection holds none of the samples that this output_dt_ms stores. "
                f"Widen it to take in {near} {self.geometry.vertical.unit}, or shorten output_dt_ms."
            )
        return slice(first, stop, every)

    @classmethod
    def settle(cls, section: DecomposeSection, source: Source, recorded: dict[str, Any] | None) -> Any:
        geometry = source.geometry
        section.check_sampling(geometry.dt_ms, geometry.vertical)
        if recorded and recorded.get("method") == section.method:
            chosen = [*section.open_windows, *["band_hz"] * section.fits_atoms]
            kept = {key: recorded[key] for key in chosen if key in recorded}
            section = DecomposeSection.parse(kept | section.model_dump(exclude_none=True))
            if not needs_choosing(section):
                return section
        if section.fits_atoms or section.band_hz:
            traces = traces_for_band(source)
            if not len(traces) and section.fits_atoms and not section.band_hz:
                warn(
                    f"No live trace was found in {source.location} to measure its band on. If it has some, "
                    "give band_hz."
                )
            section = section.model_copy(
                update=resolve_band(section, traces, geometry.dt_ms, geometry.vertical)
            )
        if not section.open_windows:
            return section
        some = [trace for _, trace in islice(live_places(source, geometry.whole), _TRACES_TO_CHOOSE_FROM)]
        if not some:
            raise InputError(
                f"No live trace was found in {source.location} to choose the windows from. "
                "Give long_sigma_ms and short_sigma_ms."
            )
        return section.model_copy(update=choose_windows(section, np.stack(some), geometry.dt_ms))

    @cached_property
    def _decomposer(self) -> Decomposer:
        return Decomposer(self.section, self.geometry.dt_ms, self.geometry.samples, every=self.span.step or 1)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_decomposer", "_focus")}

    def measured_traces(self) -> int:
        return math.prod(map(len, next(lattices(*self.measured.shape)))) if self.section.balance else 0

    def stages(self, blocks: Tiling, records: Records) -> Generator[Stage, None, np.ndarray | None]:
        """The balancing gains, from the first lattice that has enough live traces."""
        level, live, statistics = 0, 0, np.zeros(0)
        while self.section.balance and live < ENOUGH_TRACES and (lattice := lattice_in(self.measured, level)):
            yield (stage := Stage(f"pool-{level}", blocks.holding(*lattice)))
            level, live, statistics = level + 1, 0, np.zeros(1)
            for record in records.read_all(stage.name, stage.blocks):
                live, statistics = live + record["live_traces"], statistics + record["statistics"]
        return self._decomposer.balancing(statistics) if self.section.balance else None

    def window_for(self, stage: str, block: Region) -> Region:
        picks = zip(block, crossing(self._lattice(stage), block), strict=True)
        return Region(*(lines[pick[0] : pick[-1] + 1] for lines, pick in picks))

    def measure(
        self, stage: str, block: int, cube: Any, blocks: Tiling, records: Records
    ) -> dict[str, Record]:
        picks = crossing(self._lattice(stage), self.window_for(stage, blocks[block]))
        traces = cube[np.ix_(*picks)].reshape(-1, cube.shape[2])
        traces = traces[is_live(traces)]
        return {stage: {"live_traces": len(traces), "statistics": self._decomposer.measure(traces)}}

    def measure_here(self, source: Source) -> np.ndarray | None:
        """What the stages give, without workers or a store."""
        blocks, records = Tiling(self.measured, (64, 64)), _Remembered()
        stages = self.stages(blocks, records)
        try:
            while True:
                stage = next(stages)
                for block in stage.blocks:
                    with source.location.explaining("read"):
                        cube = source.read(self.window_for(stage.name, blocks[block]))
                    records[stage.name, block] = self.measure(stage.name, block, cube, blocks, records)[
                        stage.name
                    ]
        except StopIteration as end:
            return end.value

    def is_scratch(self, stage: str) -> bool:
        return self.section.balance == "time" and stage.startswith("pool-")

    def _lattice(self, stage: str) -> Lattice:
        lattice = lattice_in(self.measured, int(stage.rsplit("-", 1)[1]))
        assert lattice
        return lattice

    def compute(self, cube: np.ndarray, window: Region, fitted: Any, gathered: Any) -> Computed:
        def fill(part: tuple[slice, slice], out: dict[str, np.ndarray]) -> None:
            views = {
                name: values if OUTPUTS[name].per_frequency else values[0] for name, values in out.items()
            }
            traces = cube[part].reshape(-1, cube.shape[2])
            self._count_misfits(self._decomposer.fill(traces, self.span, views, fitted), findings)
            for values in out.values():
                self._rounded(values)

        findings: Record = {}
        return Computed(fill, findings)

    def _rounded(self, values: np.ndarray) -> np.ndarray:
        if self.section.keep_bits:
            round_mantissas(values, self.section.keep_bits)
        return values

    def _count_misfits(self, misfits: np.ndarray, findings: Record) -> None:
        if (known := misfits[np.isfinite(misfits)]).size:
            total = int(np.rint(known / _MISFIT_UNIT).astype(np.int64).sum())
            findings["misfits"] = np.add(findings.get("misfits", 0), [known.size, total]).tolist()

    def conclude(
        self, fitted: Any, written: Any, records: Records
    ) -> tuple[dict[str, Label], dict[str, Any]]:
        extras: dict[str, Label] = {}
        summary: dict[str, Any] = {}
        if self.section.fits_atoms:
            count, total = np.sum([record.get("misfits", (0, 0)) for record in written], axis=0)
            summary = {
                "band_hz": list(self.section.band_hz),
                "misfit": round(float(total * _MISFIT_UNIT / max(count, 1)), 4),
            }
        if self.section.balance == "time":
            gains = balancing.at_samples(fitted, np.arange(self.geometry.samples)[self.span])
            extras[_GAINS] = Label(("frequency", self.geometry.vertical.axis), gains, "1")
        elif fitted is not None:
            summary[_GAINS] = fitted.round(6).tolist()
        return extras, summary
