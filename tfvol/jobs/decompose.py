"""Frequency volumes."""

import math
import warnings
from collections.abc import Generator
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.source import Source
from tfvol.jobs.job import DecomposeSection
from tfvol.jobs.operation import Computed, Operation, Records, Stage
from tfvol.jobs.sampling import live_places
from tfvol.stores.ledger import Record
from tfvol.stores.schema import Label, Volume
from tfvol.survey.geometry import Tiling, Window
from tfvol.survey.lattice import ENOUGH_TRACES, Lattice, crossing, is_live, lattice_in, lattices
from tfvol.transforms.decomposer import Decomposer, choose_windows, needs_choosing
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import OUTPUTS

_TRACES_TO_CHOOSE_FROM = 12
_MOST_PERIODS = 20
_SPARSE = ("local_maximum", "time")  # sharpenings that leave runs of zeros between peaks


class Decompose(Operation):
    """Whatever is pooled or chosen comes from the whole survey, so that a selection only crops."""

    def __init__(
        self,
        section: DecomposeSection,
        source: Source,
        region: Window,
        span: slice,
        storage_options: Any = None,
    ) -> None:
        super().__init__(section, source, region, span)
        vertical = source.geometry.vertical
        section.check_sampling(source.geometry.dt_ms, vertical)
        if (periods := (section.sigma_ms or 0) * section.frequencies[0] / 1000) > _MOST_PERIODS:
            warnings.warn(
                f"A window of sigma_ms {section.sigma_ms:g} is {periods:.0f} periods of the lowest frequency "
                "wide, and will blur every bed. `tfvol preview` gives settings that suit the data's band.",
                stacklevel=5,
            )
        count, sparse = len(section.frequencies), METHODS[section.method].sharpening in _SPARSE
        self.volumes = [
            Volume(
                name,
                vertical.units_of(OUTPUTS[name].units or "") or source.units or "1",
                count if OUTPUTS[name].per_frequency else None,
                sparse and OUTPUTS[name].per_frequency,
            )
            for name in section.outputs
        ]
        self.labels = {
            "frequency": Label(("frequency",), np.array(section.frequencies), vertical.frequency_unit)
        }
        self.measured = source.geometry.whole

    @classmethod
    def settle(cls, section: DecomposeSection, source: Source, recorded: dict[str, Any] | None) -> Any:
        section.check_sampling(source.geometry.dt_ms, source.geometry.vertical)
        if needs_choosing(section) and recorded and recorded.get("method") == section.method:
            section = DecomposeSection.parse(recorded | section.model_dump(exclude_none=True))
        if not needs_choosing(section):
            return section
        traces = [
            trace for _, trace in islice(live_places(source, source.geometry.whole), _TRACES_TO_CHOOSE_FROM)
        ]
        if not traces:
            raise InputError(
                f"No live trace was found in {source.location} to choose the windows from. "
                "Give long_sigma_ms and short_sigma_ms."
            )
        return section.model_copy(update=choose_windows(section, np.stack(traces), source.geometry.dt_ms))

    @cached_property
    def _decomposer(self) -> Decomposer:
        return Decomposer(self.section, self.geometry.dt_ms, self.geometry.samples)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_decomposer"}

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

    def window_for(self, stage: str, block: Window) -> Window:
        picks = zip(block, crossing(self._lattice(stage), block), strict=True)
        return Window(*(lines[pick[0] : pick[-1] + 1] for lines, pick in picks))

    def measure(
        self, stage: str, block: int, cube: Any, blocks: Tiling, records: Records
    ) -> dict[str, Record]:
        picks = crossing(self._lattice(stage), self.window_for(stage, blocks[block]))
        traces = cube[np.ix_(*picks)].reshape(-1, cube.shape[2])
        traces = traces[is_live(traces)]
        return {stage: {"live_traces": len(traces), "statistics": self._decomposer.measure(traces)}}

    def _lattice(self, stage: str) -> Lattice:
        lattice = lattice_in(self.measured, int(stage.rsplit("-", 1)[1]))
        assert lattice
        return lattice

    def compute(self, cube: np.ndarray, window: Window, fitted: Any, gathered: Any) -> Computed:
        def fill(part: tuple[slice, slice], out: dict[str, np.ndarray]) -> None:
            views = {
                name: values if OUTPUTS[name].per_frequency else values[0] for name, values in out.items()
            }
            self._decomposer.fill(cube[part].reshape(-1, cube.shape[2]), self.span, views, fitted)

        return Computed(fill, {})

    def conclude(
        self, fitted: Any, written: Any, records: Records
    ) -> tuple[dict[str, Label], dict[str, Any]]:
        return {}, {} if fitted is None else {"balancing_gains": fitted.round(6).tolist()}
