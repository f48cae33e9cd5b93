"""Turns a job into a plan, and makes every check that needs no worker. Nothing is written here."""

import hashlib
import json
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tfvol.errors import warn
from tfvol.formats.detection import open_source
from tfvol.formats.source import Source
from tfvol.jobs.compensate import Compensate
from tfvol.jobs.decompose import Decompose
from tfvol.jobs.job import SECTIONS, Job
from tfvol.jobs.operation import Operation
from tfvol.jobs.sizing import MIB, choose_sizes, chunk_reads
from tfvol.jobs.surfaces import DecomposeSurfaces
from tfvol.machine import memory_limit
from tfvol.storage import urls
from tfvol.storage.locating import locate
from tfvol.stores.lease import lease_name
from tfvol.stores.manifest import FORMAT_VERSION, Manifest, read_manifest
from tfvol.stores.output import REVISION, OutputStore, examine
from tfvol.stores.schema import Schema
from tfvol.survey.geometry import Geometry, Region, Tiling, extent
from tfvol.survey.selection import Selection
from tfvol.version import __version__

OPERATIONS: dict[str, type[Operation]] = {
    "ingest": Operation,
    "decompose": Decompose,
    "compensate": Compensate,
}
_NOT_RECORDED = {"storage_options", "workers", "memory_mb", "block_timeout_s", *SECTIONS}
_SAFE_SHARE = 0.9  # of a memory limit
_MANY_READS = 4.5  # a selection that is off the chunk grid costs up to 4


@dataclass(frozen=True)
class Output:
    operation: Operation
    store: OutputStore
    found: Manifest | None  # of the store as it stands, if it holds this job

    @property
    def blocks(self) -> Tiling:
        return Tiling(self.operation.region, self.store.manifest.layout.block)

    @property
    def measured_blocks(self) -> Tiling:
        return Tiling(self.operation.measured, self.store.manifest.layout.block)


@dataclass(frozen=True)
class Plan:
    source: Source
    outputs: list[Output]
    in_flight: int
    peak_bytes: int
    lease: str = field(default_factory=lease_name)  # that its driver will hold in each store


def make_plan(job: Job, *, overwrite: bool, source: Source | None = None) -> Plan:
    source = source or open_source(locate(job.source, job.storage_options), job)
    for warning in source.warnings:
        warn(warning)
    region, span = _select(source.geometry, job.select or Selection())

    operations, locations, identities, found = [], [], [], []
    for name, section in job.sections.items():
        location = locate(section.store, section.storage_options or job.storage_options)
        with location.explaining("write to"):
            old = None if overwrite else read_manifest(location)
        old = old if old and old.fingerprint else None  # one that was emptied holds no job
        if old and old.coordinate_units is None and old.version != __version__:
            source.coordinate_units = None  # a later release may find some, and the job must still resume
        kind = DecomposeSurfaces if getattr(section, "horizon", None) else OPERATIONS[name]
        operation = kind(
            kind.settle(section, source, old.job.get(name) if old else None),
            source,
            region,
            span,
            job.storage_options,
        )
        identity = _identity(name, operation)
        found.append(examine(location, None if overwrite else identity))
        operations.append(operation)
        locations.append(location)
        identities.append(identity)

    stored = [manifest.layout if manifest else None for manifest in found]
    sizing = choose_sizes(source, operations, stored, job.block, _budget(job))
    outputs = []
    for number, (name, operation, layout) in enumerate(
        zip(job.sections, operations, sizing.layouts, strict=True)
    ):
        schema = Schema(
            operation.stored,
            operation.volumes,
            operation.labels,
            source.coordinate_units,
            dict(operation.maps),
            dict(operation.attributes),
        )
        manifest = Manifest(
            version=__version__,
            operation=name,
            job=_recorded_job(job, name, operation, layout.block),
            fingerprint=hashlib.sha256(json.dumps(identities[number], sort_keys=True).encode()).hexdigest(),
            identity=identities[number],
            axes=operation.stored.describe(),
            coordinate_units=source.coordinate_units,
            layout=layout,
            blocks_total=len(Tiling(region, layout.block)),
            arrays=[*schema.array_names(), *operation.extras],
        )
        outputs.append(Output(operation, OutputStore(locations[number], schema, manifest), found[number]))

    if (reads := chunk_reads(source, operations[0], sizing.layouts[0].block)) > _MANY_READS and not job.block:
        warn(
            f"Each chunk of {source.location} will be read about {reads:.0f} times, because whole traces of "
            "it do not fit a worker. Raise memory_mb, or ingest the source once and work from that store."
        )
    return Plan(source, outputs, sizing.in_flight, sizing.peak_bytes)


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


def _identity(name: str, operation: Operation) -> dict[str, Any]:
    """All that fixes the values, but for the source's samples: each block's record has their checksum."""
    identity: dict[str, Any] = {"format version": FORMAT_VERSION, "operation": name}
    identity[REVISION] = operation.revision
    for part, geometry in (("source", operation.geometry), ("selected", operation.stored)):
        for axis, lines in (("inlines", geometry.inlines), ("crosslines", geometry.crosslines)):
            uneven = np.unique(np.diff(lines)).size > 1
            mark = f", uneven, checksum {zlib.crc32(lines.tobytes()):08x}" if uneven else ""
            identity[f"{part} {axis}"] = f"{extent(lines)} ({lines.size}{mark})"
        identity[f"{part} times"] = f"{extent(geometry.times)} {geometry.vertical.unit} ({geometry.samples})"
    return identity | operation.identity()


def _recorded_job(job: Job, name: str, operation: Operation, block: tuple[int, int]) -> dict[str, Any]:
    """A job that makes this store alone. It holds no credential."""
    shared = job.model_dump(mode="json", exclude_none=True, exclude=_NOT_RECORDED)
    section = {"store": urls.without_login(operation.section.store), **operation.section.values()}
    for key in ("datum", "horizon", "base"):
        if isinstance(section.get(key), str):
            section[key] = urls.without_login(section[key])
    return shared | {"source": urls.without_login(job.source), "block": list(block), name: section}
