"""Turns a job into a plan, and makes every check that needs no worker. Nothing is written here."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from tfvol.errors import warn
from tfvol.formats.further_sources import FurtherSource
from tfvol.jobs.job import Job, inputs_of
from tfvol.jobs.opening import Planned, open_input
from tfvol.jobs.shared_grid import on_shared_grid
from tfvol.jobs.sizing import MIB, choose_sizes, chunk_reads
from tfvol.jobs.sources import is_dataset, without_secrets
from tfvol.machine import memory_limit
from tfvol.operations import OPERATIONS
from tfvol.operations.inputs import Inputs
from tfvol.operations.step import Step
from tfvol.storage import urls
from tfvol.storage.locating import locate
from tfvol.stores.lease import lease_name
from tfvol.stores.manifest import FORMAT_VERSION, Layout, Manifest, manifest_at, read_manifest
from tfvol.stores.output import REVISION, OutputStore, examine
from tfvol.stores.schema import Schema
from tfvol.survey.geometry import Geometry, Region, Tiling, axes_identity
from tfvol.survey.selection import Selection
from tfvol.survey.volume import Volume
from tfvol.version import __version__

_NOT_RECORDED = {"source", "storage_options", "workers", "memory_mb", "block_timeout_s", *OPERATIONS}
_SAFE_SHARE = 0.9  # of a memory limit
_MANY_READS = 4.5  # a selection that is off the chunk grid costs up to 4


@dataclass(frozen=True)
class Output:
    step: Step
    store: OutputStore
    found: Manifest | None  # of the store as it stands, if it holds this job

    @property
    def name(self) -> str:
        return self.store.manifest.operation

    @property
    def is_complete(self) -> bool:
        return bool(self.found and self.found.complete)

    @property
    def blocks(self) -> Tiling:
        return Tiling(self.step.region, self.store.manifest.layout.block)

    @property
    def fit_blocks(self) -> Tiling:
        return Tiling(self.step.fit_region, self.store.manifest.layout.block)


@dataclass(frozen=True)
class Plan:
    inputs: Inputs
    outputs: list[Output]
    in_flight: int
    peak_bytes: int
    lease: str = field(default_factory=lease_name)  # that its driver will hold in each store


def make_plan(
    job: Job, *, overwrite: bool, earlier: Sequence[Output] = (), again: Plan | None = None
) -> Plan:
    """`earlier` are the outputs of the steps before this one. Until those are made, a plan only foresees.

    It is then made `again`, with the same operations, so that a user's function is loaded and examined once.
    """
    inputs, lineage = open_inputs(job, earlier, are_made=again is not None)
    for warning in inputs.warnings:
        warn(warning)
    steps, locations, identities, found = [], [], [], []
    for place, (name, section) in enumerate(job.sections.items()):
        locations.append(location := locate(section.store, section.storage_options or job.storage_options))
        with location.explaining("write to"):
            old = None if overwrite else read_manifest(location)
        old = old if old and old.fingerprint else None  # one that was emptied holds no job
        if old and old.coordinate_units is None and old.version != __version__:
            for volume in inputs.volumes.values():
                volume.coordinate_units = None  # a later release may find some, and the job must still resume
        operation = again.outputs[place].step.operation if again else section.operation()
        operation.settings = section
        steps.append(Step(operation, replace(inputs, recorded=old.job.get(name) if old else None)))
        identities.append(_identity(name, steps[-1]))
        found.append(examine(location, None if overwrite else identities[-1]))

    sizing = choose_sizes(steps, [each.layout if each else None for each in found], job.block, _budget(job))
    outputs = []
    for place, (name, step) in enumerate(zip(job.sections, steps, strict=True)):
        schema, manifest = _contents(job, name, step, sizing.layouts[place], identities[place])
        outputs.append(
            Output(step, OutputStore(locations[place], schema, manifest.with_lineage(lineage)), found[place])
        )
    if (
        reads := chunk_reads(steps[0], sizing.layouts[0].block, with_halo=False)
    ) > _MANY_READS and not job.block:
        warn(
            f"Each chunk of {inputs} will be read about {reads:.0f} times, because whole traces of "
            "it do not fit a worker. Raise memory_mb, or ingest the source once and work from that store."
        )
    return Plan(inputs, outputs, sizing.in_flight, sizing.peak_bytes)


def open_inputs(
    job: Job, earlier: Sequence[Output], *, are_made: bool
) -> tuple[Inputs, list[dict[str, Any]]]:
    """Also the steps that led to them."""
    volumes, lineage = dict[str, Volume](), []
    layered = all(section.takes_frequencies for section in job.sections.values())
    for name, given in inputs_of(job).items():
        location = None if is_dataset(given.source) else locate(given.source, given.storage_options)
        maker = next(
            (each for each in earlier if location and urls.same(each.store.location.url, location.url)), None
        )
        location = maker.store.location if maker else location
        if maker and not (are_made or maker.is_complete):
            volumes[name] = Planned.of(maker.step, maker.store, given, with_frequencies=layered)
        else:
            volumes[name] = open_input(given, location, with_frequencies=layered)
            lineage += manifest.steps if location and (manifest := manifest_at(location)) else []
    shared = on_shared_grid(volumes)
    region, span = _select(next(iter(shared.values())).geometry, job.select or Selection())
    by_name = isinstance(job.source, Mapping) and not is_dataset(job.source)
    to_be_made = {
        each.store.location.url: each.step for each in earlier if not (are_made or each.is_complete)
    }
    for further in (each for section in job.sections.values() for each in section.further_sources):
        if further.url and (manifest := manifest_at(locate(further.url, job.storage_options))):
            lineage += manifest.steps
    inputs = Inputs(shared, region, span, by_name, job.storage_options, to_be_made=to_be_made)
    return inputs, lineage


def _budget(job: Job) -> int:
    """The default gives way to a container that is smaller."""
    asked = job.memory_mb * MIB
    return asked if "memory_mb" in job.model_fields_set else min(asked, int(_SAFE_SHARE * memory_limit()))


def _select(geometry: Geometry, selection: Selection) -> tuple[Region, slice]:
    axes = {"inline": geometry.inlines, "crossline": geometry.crosslines, "time": geometry.times}
    ranges = [
        selection.indices(axis, values, "the source", geometry.vertical) for axis, values in axes.items()
    ]
    return Region(*ranges[:2]), slice(ranges[2].start, ranges[2].stop)


def _identity(name: str, step: Step) -> dict[str, Any]:
    """All that fixes the values, but for the inputs' samples: each block's record has their checksum."""
    identity = {"format version": FORMAT_VERSION, "operation": name, REVISION: step.operation.revision}
    identity |= axes_identity("source", step.inputs.geometry) | axes_identity("selected", step.geometry)
    if len(step.inputs.volumes) > 1 or step.inputs.by_name:
        identity["inputs"] = list(step.inputs.volumes)
    settings = step.operation.settings
    identity |= settings.values() if step.spec.identity is None else step.spec.identity
    return identity | {key: "a further input" for key, value in settings if isinstance(value, FurtherSource)}


def _contents(
    job: Job, name: str, step: Step, layout: Layout, identity: dict[str, Any]
) -> tuple[Schema, Manifest]:
    """The manifest has a job that makes this store alone. It holds no credential."""
    spec, units, settings = step.spec, step.inputs.placed.coordinate_units, step.operation.settings
    schema = Schema(step.geometry, spec.variables, spec.coordinates, units, spec.maps, spec.attributes)
    section = {"store": settings.store, **settings.values()}
    section = {key: urls.without_login(v) if isinstance(v, str) else v for key, v in section.items()}
    shared = job.model_dump(mode="json", exclude_none=True, exclude=_NOT_RECORDED)
    return schema, Manifest(
        version=__version__,
        operation=name,
        job={"source": without_secrets(job.source)} | shared | {"block": list(layout.block), name: section},
        fingerprint=hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest(),
        identity=identity,
        axes=step.geometry.describe(),
        coordinate_units=units,
        layout=layout,
        blocks_total=len(Tiling(step.region, layout.block)),
        arrays=[*schema.array_names(), *spec.qc_arrays],
    )
