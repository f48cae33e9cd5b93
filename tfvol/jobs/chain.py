"""A job whose decomposition takes its compensated store: two jobs, one after the other."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tfvol.formats.detection import open_source
from tfvol.formats.settings import SourceSettings
from tfvol.formats.source import Reading, Source
from tfvol.jobs.job import Job
from tfvol.jobs.plan import Output, Plan, make_plan
from tfvol.survey.geometry import Region

_RUNNING = ("workers", "block", "memory_mb", "block_timeout_s", "storage_options")
_ADDED = (
    *("blocks_total", "blocks_computed", "blocks_resumed", "retries", "blocks_lost", "seconds"),
    *("bytes_read", "bytes_written", "output_bytes", "stored_bytes", "core_hours"),
)


def split(job: Job) -> tuple[Job, Job]:
    """The second has no selection and no settings for reading: the first store holds their result."""
    assert job.decompose
    assert job.compensate
    running = {key: getattr(job, key) for key in _RUNNING if key in job.model_fields_set}
    section = job.decompose.model_copy(update={"input": None})
    return job.replace(decompose=None), Job(source=job.compensate.store, decompose=section, **running)


def second_plan(first: Plan, second: Job, *, overwrite: bool, foreseen: bool) -> Plan:
    """While it is only `foreseen`, the survey itself stands in for its compensated store."""
    output = next(output for output in first.outputs if output.store.manifest.operation == "compensate")
    if not foreseen or (output.found and output.found.complete):
        return make_plan(
            second, overwrite=overwrite, source=open_source(output.store.location, SourceSettings.parse({}))
        )
    stand_in = _StandIn(
        location=output.store.location,
        kind="tfvol store",
        geometry=output.store.schema.geometry,
        chunk=output.store.manifest.layout.chunk[:2],
        units=first.source.units,
        coordinate_units=first.source.coordinate_units,
        survey=first.source,
        output=output,
    )
    return make_plan(second, overwrite=overwrite, source=stand_in)


def joined(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """One summary or estimate. What it says of the source is the first's."""
    sums = {key: first[key] + second[key] for key in _ADDED if key in first}
    most = {key: max(first[key], second[key]) for key in ("memory_mb",) if key in first}
    return first | sums | most | {"decompose": second["decompose"]}


@dataclass(kw_only=True)
class _StandIn(Source):
    survey: Source
    output: Output

    def read_block(self, window: Region, span: slice = slice(None), *, placed: bool = False) -> Reading:
        operation = self.output.operation
        lines = (whole[part.start : part.stop] for whole, part in zip(operation.region, window, strict=True))
        block = self.survey.read_block(Region(*lines), operation.span, placed=placed)
        return block._replace(samples=block.samples[:, :, span])

    def read_coordinates(self, window: Region) -> dict[str, np.ndarray]:
        return self.read_block(window, placed=True).coordinates

    def _origin(self) -> tuple[list[str], str]:
        return self.survey._origin()
