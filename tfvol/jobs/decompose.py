"""Frequency volumes."""

from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.source import Source
from tfvol.jobs.job import DecomposeSection
from tfvol.jobs.operation import Fill, Fitted, Operation
from tfvol.jobs.sampling import live_places
from tfvol.stores.ledger import Record
from tfvol.stores.schema import Label, Volume
from tfvol.survey.geometry import Window
from tfvol.transforms.decomposer import Decomposer, choose_windows, needs_choosing
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import OUTPUTS

_TRACES_TO_CHOOSE_FROM = 12
_SPARSE = ("local_maximum", "time")  # sharpenings that leave runs of zeros between peaks


class Decompose(Operation):
    """Whatever is pooled or chosen comes from the whole survey, so that a selection only crops."""

    def __init__(self, section: DecomposeSection, source: Source, region: Window, span: slice) -> None:
        super().__init__(section, source, region, span)
        section.check_sampling(source.geometry.dt_ms)
        count, sparse = len(section.frequencies), METHODS[section.method].sharpening in _SPARSE
        self.volumes = [
            Volume(
                name,
                OUTPUTS[name].units or source.units or "1",
                count if OUTPUTS[name].per_frequency else None,
                sparse and OUTPUTS[name].per_frequency,
            )
            for name in section.outputs
        ]
        self.labels = {"frequency": Label(("frequency",), np.array(section.frequencies), "Hz")}
        self.sampled = source.geometry.whole if section.balance else None

    @classmethod
    def settle(cls, section: DecomposeSection, source: Source, recorded: dict[str, Any] | None) -> Any:
        section.check_sampling(source.geometry.dt_ms)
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

    def measure(self, traces: np.ndarray) -> np.ndarray:
        return self._decomposer.measure(traces)

    def fit(self, statistics: np.ndarray) -> np.ndarray:
        return self._decomposer.balancing(statistics)

    def compute(self, cube: np.ndarray, window: Window, fitted: Fitted, gathered: Any) -> tuple[Fill, Record]:
        def fill(part: tuple[slice, slice], out: dict[str, np.ndarray]) -> None:
            views = {
                name: values if OUTPUTS[name].per_frequency else values[0] for name, values in out.items()
            }
            self._decomposer.fill(cube[part].reshape(-1, cube.shape[2]), self.span, views, fitted.fit)

        return fill, {}

    def conclude(self, fitted: Fitted, records: Any) -> tuple[dict[str, Label], dict[str, Any]]:
        return {}, {} if fitted.fit is None else {"balancing_gains": fitted.fit.round(6).tolist()}
