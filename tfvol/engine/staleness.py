"""Tells whether a store's inputs have been remade since it read them."""

import hashlib
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from tfvol.engine.block_worker import is_unchanged
from tfvol.errors import TfvolError
from tfvol.jobs.job import JobStep, inputs_of
from tfvol.jobs.opening import open_input
from tfvol.jobs.plan import Plan
from tfvol.jobs.shared_grid import on_shared_grid
from tfvol.operations import OPERATIONS
from tfvol.operations.inputs import Inputs
from tfvol.storage.clouds import GOOGLE, S3
from tfvol.storage.locating import locate
from tfvol.storage.location import Location
from tfvol.stores.ledger import LABELS, STAMP, Ledger
from tfvol.stores.manifest import LEDGER, ROOT, Manifest, manifest_at
from tfvol.survey.geometry import axes_identity

BYTES_CHECKED_HERE = 2**28  # of inputs that may have changed; only workers check more
_REMEDY = "Run its job again with --overwrite (overwrite=True)."


class Staleness(NamedTuple):
    stale: bool | None  # None where an input cannot be looked at
    reason: str = ""


def staleness(location: Location, manifest: Manifest, seen: frozenset[str] = frozenset()) -> Staleness:
    """A store is also stale if one of the stores that it was made from is."""
    if not manifest.fingerprint or location.url in seen:
        return Staleness(False)
    try:
        job = JobStep.parse({key: value for key, value in manifest.job.items() if key not in OPERATIONS})
        sources = {name: _beside(each.source, location) for name, each in inputs_of(job).items()}
        makers = [(source, made) for source in sources.values() if (made := manifest_at(source))]
        if unfinished := [source for source, made in makers if not made.complete]:
            return Staleness(
                True, f"{location} is stale: {unfinished[0]} is being remade. Finish that first. {_REMEDY}"
            )
        known = [step["fingerprint"] for step in manifest.lineage[:-1]]
        if other := [source for source, made in makers if manifest.lineage and made.fingerprint not in known]:
            return Staleness(
                True, f"{location} is stale: {other[0]} has been remade with other settings. {_REMEDY}"
            )
        with location.explaining("read"):
            found = [
                _own_staleness(location, manifest, job, sources),
                *_further_staleness(location, manifest),
            ]
    except TfvolError as error:
        return Staleness(None, f"Whether {location} is stale is not known. {error}")
    found += [staleness(source, made, seen | {location.url}) for source, made in makers]
    return min(found, key=lambda each: (True, None, False).index(each.stale))


def _own_staleness(
    location: Location, manifest: Manifest, job: JobStep, sources: dict[str, Location]
) -> Staleness:
    """From the cheapest look to the dearest: the inputs' marks, their stamp, and the blocks' checksums."""
    ledger, given = Ledger(location, manifest.fingerprint), inputs_of(job)
    recorded, marks = ledger.read(STAMP, 0) or {}, [mark_of(source) for source in sources.values()]
    if all(marks) and marks == recorded.get("marks"):
        return Staleness(False)
    if "marks" not in recorded and any(source.file_size() is not None for source in sources.values()):
        return Staleness(None)  # a store from before 0.5, for which a whole file would have to be scanned
    volumes = {
        name: open_input(given[name], source, with_frequencies=True) for name, source in sources.items()
    }
    shared = on_shared_grid(volumes)
    inputs = Inputs(shared, (geometry := next(iter(shared.values())).geometry).whole, slice(None))
    for volume in shared.values() if manifest.coordinate_units is None else ():
        volume.coordinate_units = None
    if f"{recorded.get('stamp')} ".startswith(f"{inputs.stamp()} "):  # that of a further input may follow
        return Staleness(False)
    remade = Staleness(True, f"{location} is stale: {inputs} has changed since it was read. {_REMEDY}")
    if not axes_identity("source", geometry).items() <= manifest.identity.items():
        return remade
    places = [
        (stage, n)
        for stage in ledger.stages()
        if stage not in (LABELS, STAMP)
        for n in sorted(ledger.done(stage))
    ]
    rows, columns = map(min, manifest.layout.block, geometry.whole.shape)
    stride = len(places) * rows * columns * inputs.bytes_per_trace // BYTES_CHECKED_HERE + 1
    if not all(is_unchanged(inputs, stage, ledger.read(stage, n) or {}) for stage, n in places[::stride]):
        return remade
    if stride == 1:
        return Staleness(False)
    return Staleness(
        True,
        f"{location} counts as stale: {inputs} has been written since it was read, though a sample of it is "
        "unchanged. Repeat the command that made the store, which compares all of it.",
    )


def marks_of(plan: Plan) -> dict[str, Any]:
    """For the record of the stamp. Further inputs go by their URLs."""
    marks = [volume.location and mark_of(volume.location) for volume in plan.inputs.volumes.values()]
    sources = (each for output in plan.outputs for each in output.step.operation.settings.further_sources)
    further = {
        str(each): mark_of(locate(each.url, plan.inputs.storage_options)) for each in sources if each.url
    }
    return {"marks": marks} | ({"further": further} if further else {})


def _further_staleness(location: Location, manifest: Manifest) -> Iterator[Staleness]:
    """Only their marks are compared. Repeating the job compares their values."""
    recorded = Ledger(location, manifest.fingerprint).read(STAMP, 0) or {}
    for url, mark in recorded.get("further", {}).items():
        if url not in str(manifest.job[manifest.operation]):  # another section's
            continue
        if not (source := _beside(url, location)).exists() or (now := mark_of(source)) is None:
            yield Staleness(None, f"Whether {source} has changed since {location} read it is not known.")
        elif now != mark:
            yield Staleness(
                True,
                f"{location} counts as stale: {source} has been written since it was read. Repeat the "
                "command that made the store, which compares its values.",
            )


def mark_of(location: Location) -> str | None:
    """Changes when a file or a store of tfvol is written, and costs one request. Other Zarr has none."""
    with location.explaining("read"):
        is_file = location.file_size() is not None
        if not is_file and location.get(f"{LEDGER}/{ROOT}") is None:
            return None
        return hashlib.sha256(" ".join(location.versions("" if is_file else ROOT)).encode()).hexdigest()[:32]


def _beside(url: str, store: Location) -> Location:
    """The store's options may hold credentials. They go only to its own server, or to S3 or Google."""
    ours, theirs = urlsplit(store.url), urlsplit(url)
    is_alike = ours.scheme == theirs.scheme and (ours.netloc == theirs.netloc or store.cloud in (S3, GOOGLE))
    return locate(url, store.options if is_alike else None)
