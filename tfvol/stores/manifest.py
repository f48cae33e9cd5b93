"""The root attribute `tfvol`, which says what a store holds and whether it is whole."""

import json
from dataclasses import dataclass
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from tfvol.errors import InputError
from tfvol.storage.location import Location
from tfvol.survey.vertical import TIME, VERTICALS, Vertical

FORMAT_VERSION = 1
LEDGER = "_tfvol"  # a Zarr group with no arrays, so that readers pass over what is in it
ROOT = "zarr.json"
SURFACES = "surfaces"  # in the identity of a store that holds only those
UNFINISHED = "tfvol_unfinished"  # an attribute of each volume, until the store is whole


@dataclass(frozen=True)
class Layout:
    """Sizes in traces, each dividing the one before unless it spans the axis."""

    block: tuple[int, int]  # read, computed and recorded as one
    tile: tuple[int, int]  # one shard: whole traces at one frequency
    chunk: tuple[int, int, int]  # the least that a reader fetches; the last size is in samples


class Manifest(BaseModel, frozen=True):
    format_version: int = FORMAT_VERSION
    complete: bool = False
    version: str
    operation: str
    job: dict[str, Any]
    fingerprint: str  # empty while the store is being replaced
    identity: dict[str, Any]  # what the fingerprint covers
    axes: dict[str, dict[str, Any]]
    coordinate_units: str | None
    layout: Layout
    blocks_total: int
    arrays: list[str]
    summary: dict[str, Any] = {}
    lineage: list[dict[str, Any]] = []  # stores before 0.5 have none

    def with_lineage(self, earlier: list[dict[str, Any]]) -> Self:
        """With the steps that led to its inputs, each once, and then its own."""
        settings = {key: value for key, value in self.job[self.operation].items() if key != "store"}
        own = {
            "operation": self.operation,
            "source": self.job["source"],
            "store": self.job[self.operation]["store"],
            "settings": {
                key: "an array" if isinstance(value, dict) else value for key, value in settings.items()
            },
            "fingerprint": self.fingerprint,
            "version": self.version,
        }
        steps = [step for place, step in enumerate(earlier) if step not in earlier[:place]]
        return self.model_copy(update={"lineage": [*steps, own]})

    @property
    def steps(self) -> list[dict[str, Any]]:
        return self.lineage or self.with_lineage([]).lineage

    @property
    def vertical(self) -> Vertical:
        return VERTICALS[self.axes["depth"]["units"]] if "depth" in self.axes else TIME


def read_manifest(location: Location) -> Manifest | None:
    """None unless tfvol wrote the store. A copy that xarray made has the attribute, but no ledger."""
    if location.get(f"{LEDGER}/{ROOT}") is None or (root := location.get(ROOT)) is None:
        return None
    try:
        values = json.loads(root)["attributes"]["tfvol"]
        if values["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{location} has format version {values['format_version']}, and this tfvol knows up to "
                f"{FORMAT_VERSION}. Upgrade tfvol."
            )
        return Manifest.model_validate(values)
    except (ValueError, KeyError, TypeError, ValidationError):
        raise InputError(
            f"The tfvol attribute in {location}/{ROOT} is damaged or gone. Restore that file, or remove the "
            "store and run its job again."
        ) from None


def manifest_at(location: Location) -> Manifest | None:
    """For a location that may also be a file."""
    with location.explaining("read"):
        return read_manifest(location) if location.file_size() is None else None


def require_manifest(location: Location) -> Manifest:
    with location.explaining("read"):
        if manifest := read_manifest(location):
            return manifest
        exists, names = location.exists(), location.names() if location.file_size() is None else []
    if names == [LEDGER]:
        raise InputError(
            f"{location} has not been begun, perhaps because an earlier step of its job is not done. "
            "Repeat the job's command, which resumes."
        )
    cause = "is not a store that tfvol wrote" if exists else location.absence()
    raise InputError(f"{location} {cause}. Give the output store of a tfvol job.")


def refuse_unfinished(location: Location, manifest: Manifest) -> None:
    if not manifest.complete:
        raise InputError(
            f"{location} is unfinished, so some of its traces are still blank. Repeat the command that began "
            "it, which resumes. `tfvol status` shows how far it is."
        )
