"""The volumes that a view shows. A survey's frequency volumes are computed only where they are looked at."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from tfvol.errors import InputError
from tfvol.formats.choice import Part
from tfvol.formats.datasets import Gathered
from tfvol.formats.settings import SourceSettings
from tfvol.formats.volumes import Readable, Volumes, open_volumes
from tfvol.operations.decompose.section import DecomposeSection
from tfvol.operations.decompose.surfaces import DecomposeInterval
from tfvol.operations.decompose.volumes import Decompose
from tfvol.operations.inputs import Inputs
from tfvol.operations.step import Step
from tfvol.survey.geometry import AXES, Region, Tiling
from tfvol.threads import ONE_BLAS_THREAD, share, thread_count
from tfvol.transforms.settings import OUTPUTS
from tfvol.views.settings import METHOD_KEYS, PlotSettings, SliceSettings

_TRACES_AT_ONCE = 4096


class Recipe:
    """A decomposition, with all that a job would choose or measure on the whole survey."""

    def __init__(self, survey: Volumes, given: dict[str, Any], threads: int | None = None) -> None:
        if survey.is_decomposed:
            raise InputError(
                f"{survey} is a frequency volume already. Give its source, or leave out the method, its "
                "settings and `frequencies`; `frequency` picks among those that it holds."
            )
        self._inputs = Inputs.of(survey.widened(*AXES).as_volume())
        step = Step(Decompose(DecomposeSection.without_store(given)), self._inputs)
        self._section, self.variables = step.operation.settings, step.spec.variables
        self.settings, self.threads = self._section.decomposition(), thread_count(threads)
        self._gains, _ = step.fit(Tiling(step.region, (64, 64)))

    @property
    def method_settings(self) -> dict[str, Any]:
        """The method and its own settings, as `transform` takes them."""
        return self.settings.model_dump(exclude_none=True, include={"method", *METHOD_KEYS})

    def step(self, span: slice) -> Step:
        """As a job would run it on those samples."""
        return Step(
            Decompose(self._section), replace(self._inputs, span=span, recorded=self._section.values())
        )

    def compute(
        self,
        operation: Callable[[DecomposeSection], Decompose],
        inputs: Inputs,
        regions: Iterable[Region],
        frequencies: Any,
        out: dict[str, np.ndarray],
    ) -> None:
        """Fill each output in `out`, on ([frequency,] surface or sample, inline, crossline)."""
        held = np.array(self.settings.frequencies)
        wanted = (
            np.arange(held.size) if frequencies is None else np.searchsorted(held, np.asarray(frequencies))
        )
        # Outputs that sum up the frequencies need them all.
        kept = np.unique(wanted) if all(OUTPUTS[name].per_frequency for name in out) else np.arange(held.size)
        section = self._section.model_copy(
            update={"frequencies": tuple(held[kept].tolist()), "outputs": tuple(out)}
        )
        step = Step(operation(section), replace(inputs, recorded={"method": section.method}))
        gains, order = None if self._gains is None else self._gains[kept], np.searchsorted(kept, wanted)

        def fill(region: Region, _: int) -> None:
            for name, values in step.compute(region, gains).maps.items():
                out[name][(..., *region.within(inputs.region))] = (
                    values[order] if OUTPUTS[name].per_frequency else values
                )

        with ONE_BLAS_THREAD, inputs.first.reading():
            share(fill, regions, self.threads)


@dataclass(frozen=True)
class Computed(Volumes):
    recipe: Recipe
    survey: Volumes  # whole


def open_chosen(source: Readable, settings: SliceSettings, frequencies: Iterable[float] | None) -> Volumes:
    """The volumes that a store holds, or that the settings ask to be computed."""
    given, wanted = settings.decomposition(), settings.variable
    is_output = bool(given) and wanted in OUTPUTS
    volumes = open_volumes(source, settings.model_copy(update={"variable": None}) if is_output else settings)
    if not given and (frequencies is None or volumes.is_decomposed or "frequency" in volumes.whole.dims):
        return volumes.at(frequencies)
    defaults = {"frequencies": frequencies} if frequencies else {}
    recipe = Recipe(
        volumes, defaults | ({"outputs": [wanted]} if is_output else {}) | given, settings.threads
    )
    found = computed(volumes, recipe)
    if is_output and wanted not in found.dataset:
        raise InputError(f"{wanted} is not among the outputs. Add it to them, or leave them out.")
    return found.at(frequencies, wanted if is_output else None)


def open_before(volumes: Volumes, settings: PlotSettings) -> Volumes:
    """The volume that is given as `before`, or else a store's recorded source, over the same selection."""
    source, part = settings.before, {}
    if source is None:
        source = volumes.job["source"]
        part = {key: value for key, value in volumes.job.items() if key in SourceSettings.model_fields}
    if (vertical := volumes.geometry.vertical).is_depth:
        part |= {"domain": "depth", "depth_unit": vertical.unit}
    part["select"] = {axis: volumes.dataset[axis].values[[0, -1]].tolist() for axis in AXES}
    return open_volumes(source, Part.parse(part | {"storage_options": settings.storage_options}))


def computed(survey: Volumes, recipe: Recipe) -> Computed:
    traces, vertical = survey.widened(*AXES), survey.geometry.vertical
    whole = xr.Dataset(coords=traces.main.coords)
    for name, units, layers, *_ in recipe.variables:
        lazy = indexing.LazilyIndexedArray(_Volume(name, traces, recipe, layers))
        whole[name] = xr.Variable(("frequency", *AXES) if layers else AXES, lazy, {"units": units})
    if "frequency" in whole.dims:
        frequencies = list(recipe.settings.frequencies)
        whole.coords["frequency"] = "frequency", frequencies, {"units": vertical.frequency_unit}
    selected = whole.isel({axis: survey.selected(axis) for axis in AXES})
    return Computed(selected, whole, whole, survey.geometry, survey.location, {}, recipe, traces)


class _Volume(Gathered):
    def __init__(self, name: str, survey: Volumes, recipe: Recipe, layers: int | None) -> None:
        self._name, self._survey, self._recipe = name, survey, recipe
        self.shape = (layers, *survey.main.shape) if layers else survey.main.shape
        self.dtype = np.dtype("float32")

    def _fill(self, out: np.ndarray, picks: list[np.ndarray]) -> None:
        *layers, rows, columns, times = picks
        span, across = slice(int(times.min()), int(times.max()) + 1), min(columns.size, 256)
        inputs = Inputs.of(self._survey.lines(rows, columns).as_volume(), span)
        frequencies = np.take(self._recipe.settings.frequencies, layers[0]) if layers else None
        regions = Tiling(inputs.region, (min(_TRACES_AT_ONCE // across, 256), across))
        operation = partial(DecomposeInterval, samples=times - span.start)
        self._recipe.compute(operation, inputs, regions, frequencies, {self._name: np.moveaxis(out, -1, -3)})
