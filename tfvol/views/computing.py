"""A survey's frequency volumes, computed only where they are looked at."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from tfvol.errors import InputError
from tfvol.formats.datasets import Gathered
from tfvol.formats.nulls import Tally
from tfvol.formats.source import Reading, Source
from tfvol.formats.volumes import Readable, Volumes, open_volumes
from tfvol.jobs.decompose import Decompose
from tfvol.jobs.job import DecomposeSection
from tfvol.storage.locating import locate
from tfvol.survey.geometry import AXES, LINES, Region
from tfvol.threads import ONE_BLAS_THREAD, share, thread_count
from tfvol.transforms.partial import PartialDecomposer
from tfvol.transforms.settings import OUTPUTS
from tfvol.views.settings import SliceSettings

_TRACES_AT_ONCE = 4096


class Recipe:
    """A decomposition, with all that a job would choose or measure on the whole survey."""

    def __init__(self, survey: Volumes, given: dict[str, Any], threads: int | None = None) -> None:
        if "frequency" in survey.main.dims or "decompose" in survey.job:
            raise InputError(
                f"{survey} is a frequency volume already. Give its source, or leave out the method, its "
                "settings and `frequencies`; `frequency` picks among those that it holds."
            )
        source, section = AsSource.of(survey), DecomposeSection.parse(given | {"store": "memory://"})
        self._geometry, self.threads = source.geometry, thread_count(threads)
        settled = Decompose.settle(section, source, None)
        operation = Decompose(settled, source, source.geometry.whole, slice(None))
        self.settings, self.volumes = settled.decomposition(), operation.volumes
        self._gains = operation.measure_here(source)

    def focus(self, count: int, outputs: list[str], frequencies: Any) -> Callable[[], PartialDecomposer]:
        """Gives each thread its own. Outputs that sum up the frequencies get them all."""
        held, gains = self.settings.frequencies, self._gains
        is_part = frequencies is not None and all(OUTPUTS[name].per_frequency for name in outputs)
        rows = np.searchsorted(held, np.asarray(frequencies)) if is_part else np.arange(len(held))
        kept, order = np.unique(rows, return_inverse=True)
        update = {"frequencies": tuple(held[row] for row in kept), "outputs": tuple(outputs)}
        settings, own = self.settings.model_copy(update=update), threading.local()
        wanted = order if is_part or frequencies is None else np.searchsorted(held, np.asarray(frequencies))

        def focus() -> PartialDecomposer:
            if not hasattr(own, "focus"):
                geometry = self._geometry
                own.focus = PartialDecomposer(
                    settings,
                    geometry.dt_ms,
                    geometry.samples,
                    count,
                    None if gains is None else gains[kept],
                    wanted,
                )
            return own.focus

        return focus

    def each(self, work: Callable[[Any], None], items: Iterable[Any]) -> None:
        with ONE_BLAS_THREAD:
            share(lambda item, _: work(item), items, self.threads)


@dataclass(frozen=True)
class Computed(Volumes):
    recipe: Recipe
    survey: xr.DataArray  # whole

    @cached_property
    def traces(self) -> xr.DataArray:
        """Those under the selection, at their whole length."""
        return self.survey.isel({axis: self.selected(axis) for axis in LINES})


def open_chosen(source: Readable, settings: SliceSettings, frequencies: Iterable[float] | None) -> Volumes:
    """The volumes that a store holds, or that the settings ask to be computed."""
    given, wanted = settings.decomposition(), settings.variable
    is_output = bool(given) and wanted in OUTPUTS
    volumes = open_volumes(source, settings.model_copy(update={"variable": None}) if is_output else settings)
    if not given and (frequencies is None or "decompose" in volumes.job or "frequency" in volumes.whole.dims):
        return volumes.at(frequencies)
    defaults = {"frequencies": frequencies} if frequencies else {}
    recipe = Recipe(
        volumes, defaults | ({"outputs": [wanted]} if is_output else {}) | given, settings.threads
    )
    found = computed(volumes, recipe)
    if is_output and wanted not in found.dataset:
        raise InputError(f"{wanted} is not among the outputs. Add it to them, or leave them out.")
    return found.at(frequencies, wanted if is_output else None)


def computed(survey: Volumes, recipe: Recipe) -> Computed:
    traces, vertical = survey.uncropped[survey.main.name], survey.geometry.vertical
    whole = xr.Dataset(coords=traces.coords)
    for name, units, layers, *_ in recipe.volumes:
        lazy = indexing.LazilyIndexedArray(_Volume(name, traces, recipe, layers))
        whole[name] = xr.Variable(("frequency", *AXES)[not layers :], lazy, {"units": units})
    if "frequency" in whole.dims:
        whole.coords["frequency"] = (
            "frequency",
            list(recipe.settings.frequencies),
            {"units": vertical.frequency_unit},
        )
    selected = whole.isel({axis: survey.selected(axis) for axis in AXES})
    return Computed(selected, whole, whole, survey.geometry, survey.location, {}, recipe, traces)


class _Volume(Gathered):
    def __init__(self, name: str, traces: xr.DataArray, recipe: Recipe, layers: int | None) -> None:
        self._name, self._traces, self._recipe = name, traces, recipe
        self.shape, self.dtype = (*[layers or 1] * bool(layers), *traces.shape), np.dtype("float32")

    def _fill(self, out: np.ndarray, picks: list[np.ndarray]) -> None:
        *layers, rows, columns, times = picks
        span = slice(int(times.min()), int(times.max()) + 1)
        frequencies = np.take(self._recipe.settings.frequencies, layers[0]) if layers else None
        focus = self._recipe.focus(span.stop - span.start, [self._name], frequencies)
        first, last = (int(end) for end in focus().to_read(np.array(span.start)))
        across = min(columns.size, 256)

        def fill(corner: tuple[int, int]) -> None:
            part = slice(corner[0], corner[0] + down), slice(corner[1], corner[1] + across)
            block = self._traces.variable[rows[part[0]], columns[part[1]], first : last + 1].values
            values = focus().in_span(block.reshape(-1, block.shape[2]), first, span)[self._name]
            out[(..., *part, slice(None))] = values[..., times - span.start].reshape(
                -1, *block.shape[:2], times.size
            )

        down = min(_TRACES_AT_ONCE // across, 256)
        self._recipe.each(fill, product(range(0, rows.size, down), range(0, columns.size, across)))


@dataclass(kw_only=True)
class AsSource(Source):
    """Any volume, for the code that measures a job's source."""

    traces: xr.Variable

    @classmethod
    def of(cls, volumes: Volumes) -> "AsSource":
        whole = volumes.widened(*AXES)
        return cls(
            location=volumes.location or locate("memory://Dataset"),
            kind="volume",
            geometry=whole.geometry,
            units=whole.main.attrs.get("units"),
            traces=whole.main.variable,
        )

    def read_block(self, window: Region, span: slice = slice(None), *, placed: bool = False) -> Reading:
        lines = (slice(part.start, part.stop) for part in window)
        return Reading(self.traces[(*lines, span)].values.astype(np.float32), {}, Tally())

    def read_coordinates(self, window: Region) -> dict[str, np.ndarray]:
        return {}

    def _origin(self) -> tuple[list[str], str]:
        return [], self.kind
