"""The chosen part of a store, a source or a Dataset, still unread."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from tfvol.errors import InputError, suggest, warn
from tfvol.formats import opening
from tfvol.formats.choice import Part
from tfvol.formats.fitted_q import has_q, q_volume
from tfvol.formats.settings import SourceSettings
from tfvol.formats.source import SLICE, refuse_slice
from tfvol.storage.locating import locate
from tfvol.storage.location import Location
from tfvol.stores.manifest import UNFINISHED, Manifest, manifest_at
from tfvol.survey.geometry import AXES, COORDINATES, LINES, Geometry
from tfvol.survey.placing import Grid
from tfvol.survey.selection import Selection
from tfvol.survey.time_axis import in_domain, sampling
from tfvol.survey.vertical import vertical_of
from tfvol.survey.volume import ArrayVolume

_PLACED_AT_ONCE = 500_000  # traces
_FOR_DATASETS = ("dt_ms", "start_ms", "domain", "depth_unit", "storage_options")
Readable = str | os.PathLike[str] | xr.Dataset | xr.DataArray


@dataclass(frozen=True)
class Volumes:
    """Variables on ([frequency,] inline, crossline, time) that share one grid.

    In depth too the last axis is called time here, so that only what is shown or written need know.
    """

    dataset: xr.Dataset  # the chosen variables, cropped
    uncropped: xr.Dataset  # the same variables and frequencies, over the whole survey
    whole: xr.Dataset
    geometry: Geometry
    location: Location | None  # None for a Dataset
    job: dict[str, Any]  # that made the store; empty for any other source

    def __str__(self) -> str:
        return str(self.location or "the Dataset")

    @property
    def main(self) -> xr.DataArray:
        return main_of(self.dataset)

    @property
    def has_coordinates(self) -> bool:
        return all(name in self.dataset.coords for name in COORDINATES)

    @property
    def is_decomposed(self) -> bool:
        return "frequency" in self.main.dims or "decompose" in self.job

    @property
    def is_compensated(self) -> bool:
        return "compensate" in self.job

    @cached_property
    def grid(self) -> Grid:
        return Grid(str(self), self.geometry, self.coordinates)

    def at(self, frequencies: Iterable[float] | None, variable: str | None = None) -> "Volumes":
        """Only these frequencies, in this order, and only this variable. None keeps them all."""
        both = [data if variable is None else data[[variable]] for data in (self.dataset, self.uncropped)]
        if frequencies is not None:
            bins = [bin_of(both[0], wanted, str(self)) for wanted in frequencies]
            both = [data.isel(frequency=bins) for data in both]
        return replace(self, dataset=both[0], uncropped=both[1])

    def only_main(self) -> "Volumes":
        return self.at(None, str(self.main.name))

    def selected(self, axis: str) -> slice:
        """Where the selection lies along an axis of the whole survey."""
        first = int(np.searchsorted(self.whole[axis].values, self.dataset[axis].values[0]))
        return slice(first, first + self.dataset.sizes[axis])

    def widened(self, *axes: str) -> "Volumes":
        """Without the selection along these axes."""
        dataset = self.uncropped.isel({axis: self.selected(axis) for axis in AXES if axis not in axes})
        return replace(self, dataset=dataset, geometry=_geometry(dataset, self.geometry.dt_ms))

    def lines(self, rows: Any, columns: Any) -> "Volumes":
        """Some of the selected lines, by their indices, as a survey of its own."""
        part = self.dataset.isel(inline=rows, crossline=columns).copy()
        return Volumes(part, part, part, _geometry(part, self.geometry.dt_ms), self.location, {})

    def reading(self) -> AbstractContextManager[None]:
        return self.location.explaining("read") if self.location else nullcontext()

    def coordinates(self, *region: slice) -> np.ndarray:
        with self.reading():
            return points_of(self.dataset.isel(dict(zip(LINES, region, strict=False))))

    def as_volume(self) -> ArrayVolume:
        """The main variable, for an operation to read."""
        main, chunk = self.main, self.chunk(self.main)
        lines = {axis: main.sizes[axis] for axis in LINES}
        names = [name for name in COORDINATES if self.has_coordinates]
        return ArrayVolume(
            geometry=self.geometry,
            location=self.location,
            frequencies=main["frequency"].values if "frequency" in main.dims else None,
            chunk=(chunk.get("inline", 1), chunk.get("crossline", 1)),
            read_copies=2,
            units=main.attrs.get("units"),
            coordinate_units=self.dataset[names[0]].attrs.get("units", "unknown") if names else None,
            samples=main.variable,
            coordinates={name: _over(self.dataset[name].variable, lines) for name in names},
        )

    def chunk(self, variable: xr.DataArray) -> dict[str, int]:
        """The sizes in which a variable is stored, along the axes where they are known."""
        sizes = variable.encoding.get("preferred_chunks", {})
        return {axis: sizes[axis] for axis in AXES if axis in sizes}

    def pieces(self, axis: str, size: int) -> Iterator[slice]:
        """The axis cut at every multiple of `size` in the uncropped source, where its chunks meet."""
        count = self.dataset.sizes[axis]
        cuts = [0, *range(size - self.selected(axis).start % size, count, size), count]
        return (slice(*ends) for ends in pairwise(cuts))


def open_volumes(source: Readable, part: Part, frequencies: Iterable[float] | None = None) -> Volumes:
    reading = {key: value for key, value in part if key in SourceSettings.model_fields and value is not None}
    location, job = None, {}
    if isinstance(source, xr.Dataset | xr.DataArray):
        whole, variable = _in_own_units(source, part), reading.pop("variable", None)
        if unused := [key for key in reading if key not in _FOR_DATASETS]:
            raise InputError(f"{unused[0]} applies to a file or a store, not to a Dataset. Leave it out.")
        if is_unfinished(source):
            warn("The Dataset is of an unfinished store, so some traces are blank.")
    else:
        manifest = None
        if isinstance(source, str | os.PathLike):  # `open` refuses anything else
            location = locate(source, part.storage_options)
            manifest = manifest_at(location)
        variable = reading.pop("variable", None) if manifest else None
        whole, job = opening.open(source, **reading), manifest.job if manifest else {}
        whole = with_depth_as_time(whole)

    name = str(location or "the Dataset")
    if variable == "q" and has_q(whole):
        whole, job = whole.assign(q=q_volume(whole))[["q"]], {}
    uncropped = whole[_variables(whole, variable, name)]
    dataset = cropped(uncropped, part.select or Selection(), AXES, name)
    if whole.sizes["time"] == 1 and isinstance(source, str | os.PathLike):
        found = opening.find(source, reading)[1]
        dt_ms = (
            found.axes[found.vertical.axis]["step"] if isinstance(found, Manifest) else found.geometry.dt_ms
        )
    else:
        dt_ms, _ = sampling("time", whole["time"].values, {"units": "ms"}, part.dt_ms, None)
    return Volumes(dataset, uncropped, whole, _geometry(dataset, dt_ms), location, job).at(frequencies)


def main_of(dataset: xr.Dataset) -> xr.DataArray:
    """The variable that is meant where only one can be."""
    return dataset["amplitude" if "amplitude" in dataset else next(iter(dataset))]


def points_of(dataset: xr.Dataset) -> np.ndarray:
    """X and Y as (inline, crossline, 2). NaN where they are not known, which a header says with zeros."""
    points = np.full((dataset.sizes["inline"], dataset.sizes["crossline"], 2), np.nan)
    if not all(name in dataset.coords for name in COORDINATES):
        return points
    step = _PLACED_AT_ONCE // points.shape[1] + 1
    for first in range(0, len(points), step):
        part, band = points[first : first + step], dataset.isel(inline=slice(first, first + step))
        for axis, name in enumerate(COORDINATES):
            part[..., axis] = band[name].variable.set_dims({n: band.sizes[n] for n in LINES}).values
        x, y = part[..., 0], part[..., 1]
        part[((x == 0) & (y == 0)) | ~np.isfinite(x + y)] = np.nan
    return points


def _over(coordinate: xr.Variable, lines: dict[str, int]) -> xr.Variable:
    """One that is on both axes already stays unread."""
    return coordinate if coordinate.dims == LINES else coordinate.set_dims(lines)


def is_unfinished(source: Readable) -> bool:
    """Whether a Dataset or a DataArray comes from a store that its job had not filled."""
    if not isinstance(source, xr.Dataset | xr.DataArray):
        return False
    arrays = source.data_vars.values() if isinstance(source, xr.Dataset) else [source]
    manifest = source.attrs.get("tfvol")
    is_marked = any(array.attrs.get(UNFINISHED) for array in arrays)
    return is_marked or (isinstance(manifest, Mapping) and not manifest.get("complete", True))


def with_depth_as_time(dataset: xr.Dataset) -> xr.Dataset:
    if "depth" not in dataset.coords or "time" in dataset.dims:
        return dataset
    renamed = dataset.drop_vars("time", errors="ignore").rename(depth="time").copy()
    for array in renamed.data_vars.values():
        sizes = array.encoding.get("preferred_chunks", {})
        array.encoding["preferred_chunks"] = {axis.replace("depth", "time"): sizes[axis] for axis in sizes}
    return renamed


def _geometry(dataset: xr.Dataset, dt_ms: float) -> Geometry:
    inlines, crosslines, times = (dataset[axis].values for axis in AXES)
    return Geometry(inlines, crosslines, dt_ms, float(times[0]), times.size, vertical_of(dataset))


def _in_layout(dataset: xr.Dataset) -> xr.Dataset:
    if SLICE in dataset.attrs or ("time" in dataset.coords and set(dataset["time"].dims) & set(LINES)):
        raise refuse_slice("The Dataset")
    for axis in AXES:
        if axis not in dataset.coords or not dataset[axis].size:
            raise InputError(
                f"The Dataset has no {axis} values. Give one with the coordinates inline, crossline and "
                "time, as tfvol.open returns."
            )
        if dataset[axis].dims not in ((), (axis,)):
            raise InputError(
                f"In the Dataset, {axis} is not an axis of its own. Give a volume on inline, crossline "
                "and time."
            )
        if axis not in dataset.dims:
            dataset = dataset.expand_dims(axis)
        if not dataset.indexes[axis].is_unique:
            raise InputError(f"The Dataset has the same {axis} twice. Remove the duplicates.")
        if not dataset.indexes[axis].is_monotonic_increasing:
            dataset = dataset.sortby(axis)
    return dataset.transpose(..., *AXES, missing_dims="ignore")


def _in_own_units(data: xr.Dataset | xr.DataArray, part: Part) -> xr.Dataset:
    """In ms, or in depth in m or ft."""
    given = data.to_dataset(name=data.name or "amplitude") if isinstance(data, xr.DataArray) else data
    name = "time" if (dataset := with_depth_as_time(given)) is given else "depth"
    dataset = _in_layout(dataset)
    time = dataset["time"]
    if time.size == 1 and part.dt_ms is None:
        raise InputError("The Dataset has one time, and so no sample interval. Give two or more, or dt_ms.")
    domain = part.domain or ("depth" if name == "depth" else None)
    vertical, axis = in_domain(name, time.values, time.attrs, domain, part.depth_unit)
    dt_ms, start_ms = sampling(*axis, part.dt_ms, part.start_ms)
    times = np.round(start_ms + dt_ms * np.arange(time.size), 9)
    return dataset.assign_coords(time=("time", times, {"units": vertical.unit}))


def _variables(dataset: xr.Dataset, wanted: str | None, name: str) -> list[str]:
    names = [str(key) for key, array in dataset.items() if array.dims in (AXES, ("frequency", *AXES))]
    names = [key for key in names if dataset[key].dtype.kind in "iuf"]
    if not names:
        raise InputError(
            f"No variable of {name} holds real numbers on inline, crossline and time. Give a volume."
        )
    if wanted is not None and wanted not in names:
        raise InputError(f"There is no volume called '{wanted}' in {name}. {suggest(wanted, names)}")
    return sorted(names) if wanted is None else [wanted]


def cropped(dataset: xr.Dataset, selection: Selection, axes: Iterable[str], name: str) -> xr.Dataset:
    for axis in axes:
        inside = selection.indices(axis, dataset[axis].values, name, vertical_of(dataset))
        dataset = dataset.isel({axis: slice(inside.start, inside.stop)})
    return dataset


def bin_of(dataset: xr.Dataset, wanted: float, name: str) -> int:
    if "frequency" not in dataset.dims:
        raise InputError(
            f"In {name}, {' and '.join(map(str, dataset))} has no frequency axis. Leave the frequencies out, "
            "or give a volume that `tfvol decompose` made."
        )
    held = dataset["frequency"].values
    nearest = int(np.abs(held - wanted).argmin())
    if abs(held[nearest] - wanted) > 1e-4 * wanted:
        raise InputError(
            f"There is no {wanted:g} {vertical_of(dataset).frequency_unit} in {name}. "
            f"Choose from: {', '.join(f'{f:g}' for f in held)}."
        )
    return nearest
