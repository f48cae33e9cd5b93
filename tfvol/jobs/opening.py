"""Opens a job's inputs: files, stores, Datasets, and the stores that its earlier steps have still to make."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfvol.errors import InputError, suggest
from tfvol.formats.choice import Part
from tfvol.formats.detection import open_source
from tfvol.formats.source import SLICE, Source, refuse_slice
from tfvol.jobs.sources import Input, is_dataset
from tfvol.operations.step import Step
from tfvol.storage.location import Location
from tfvol.stores.manifest import manifest_at
from tfvol.stores.output import OutputStore
from tfvol.survey.geometry import Region, Tiling
from tfvol.survey.variables import Variable
from tfvol.survey.volume import ArrayVolume, Reading, Volume


@dataclass(kw_only=True)
class _LazyStore(ArrayVolume, Source):
    variable: str

    def stamp(self) -> str:
        return Source.stamp(self)

    def _origin(self) -> tuple[list[str], str]:
        return [self.variable, "frequency", *self.coordinates], self.kind


def open_input(given: Input, location: Location | None, *, with_frequencies: bool) -> Volume:
    """`location` is None for a Dataset."""
    manifest = location and manifest_at(location)
    if location and not (with_frequencies and manifest and "frequency" in manifest.arrays):
        return open_source(location, given)
    from tfvol.formats.volumes import is_unfinished, open_volumes  # xarray is slow to import

    if is_unfinished(given.source):
        raise InputError(
            "The Dataset is of an unfinished store. Repeat the command that began it, which resumes."
        )
    if location and (unused := given.as_json().keys() - {"source", "variable", "storage_options"}):
        raise InputError(f"{min(unused)} does not apply to {location}, a frequency store. Leave it out.")
    reading = given.given(Part.model_fields) | ({"storage_options": location.options} if location else {})
    volumes = open_volumes(given.source, Part.parse(reading))
    _choose(list(map(str, volumes.dataset)), None, str(volumes))
    volume = volumes.as_volume()
    if not with_frequencies:
        _refuse_frequencies(volume)
    if is_dataset(given.source):
        return volume
    return _LazyStore(**vars(volume), kind="frequency store", variable=str(volumes.main.name))


@dataclass(kw_only=True)
class Planned(Volume):
    """A store that an earlier step will make, so that a later step can be checked and timed before any work.

    Traces are computed when they are read. A model is then fitted on those alone, so values are only like
    the store's.
    """

    step: Step
    variable: Variable

    @classmethod
    def of(cls, step: Step, store: OutputStore, given: Input, *, with_frequencies: bool) -> "Planned":
        if SLICE in step.spec.attributes:
            raise refuse_slice(str(store.location))
        variables = {each.name: each for each in step.spec.variables}
        variable = variables[_choose(list(variables), given.variable, str(store.location))]
        if unused := [key for key in given.as_json() if key not in ("source", "variable", "storage_options")]:
            raise InputError(
                f"{unused[0]} does not apply to {store.location}, which an earlier step makes. Leave it out."
            )
        volume = cls(
            geometry=step.geometry,
            location=store.location,
            frequencies=step.spec.coordinates["frequency"].values if variable.frequencies else None,
            chunk=store.manifest.layout.tile,
            units=variable.units,
            coordinate_units=step.inputs.placed.coordinate_units,
            step=step,
            variable=variable,
        )
        if not with_frequencies:
            _refuse_frequencies(volume)
        return volume

    def read_block(self, region: Region, span: slice = slice(None), *, placed: bool = False) -> Reading:
        own = self.step.region.at(region)
        values = self.step.compute(own, *self.step.fit(Tiling(own, own.shape))).arrays[self.variable.name]
        samples = np.ascontiguousarray((values if self.variable.frequencies else values[0])[..., span])
        return Reading(samples, self.read_coordinates(region) if placed else {}, Counter())

    def read_coordinates(self, region: Region) -> dict[str, np.ndarray]:
        return self.step.inputs.placed.read_coordinates(self.step.region.at(region))


def _choose(names: list[str], wanted: str | None, owner: str) -> str:
    if wanted is None and "amplitude" not in names and len(names) > 1:
        raise InputError(
            f"{owner} holds several volumes: {', '.join(names)}. Choose one as variable (--variable)."
        )
    if wanted is not None and wanted not in names:
        raise InputError(f"There is no volume called '{wanted}' in {owner}. {suggest(wanted, names)}")
    return wanted or ("amplitude" if "amplitude" in names else names[0])


def _refuse_frequencies(volume: Any) -> None:
    if volume.frequencies is not None:
        raise InputError(
            f"{volume} is a frequency volume, and this operation needs traces. Give its source, or a "
            "variable that has no frequency axis. `tfvol apply` takes a frequency volume as it is."
        )
