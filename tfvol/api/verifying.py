"""The public function that checks a store, and mends it."""

import os
from collections.abc import Mapping
from typing import Any

from tfvol.api.running import run
from tfvol.cluster.launching import driver_for
from tfvol.engine.verification import check_records
from tfvol.jobs.job import Job
from tfvol.jobs.plan import make_plan
from tfvol.public import Names, Numbers, Path, given, public
from tfvol.storage.locating import locate
from tfvol.storage.location import Location
from tfvol.stores.lease import Lease, lease_name
from tfvol.stores.ledger import BLOCKS, STAMP, Ledger
from tfvol.stores.manifest import Manifest, require_manifest
from tfvol.stores.output import mark


@public
def verify(
    store: str | os.PathLike[str], *, repair: bool = False, progress: bool = True, source: Path | None = None,
    select: Mapping[str, Any] | None = None, workers: Any = None, block: Numbers | None = None,
    memory_mb: int | None = None, block_timeout_s: float | None = None, dt_ms: float | None = None,
    start_ms: float | None = None, sample_null: float | str | None = None, domain: str | None = None,
    depth_unit: str | None = None, variable: str | None = None, axes: Names | None = None,
    inline_byte: int | None = None, crossline_byte: int | None = None, line_format: str | None = None,
    x_byte: int | None = None, y_byte: int | None = None, coordinate_format: str | None = None,
    coordinate_units: str | None = None, coordinate_scalar: float | None = None,
    byte_order: str | None = None, sample_format: str | None = None, weight_byte: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> dict[str, Any]:  # fmt: skip
    """Read every recorded object of a store, and compare it with its checksum.

    With `repair`, run the job that the store records for the damaged blocks, and any still to do.
    The other keywords replace that job's keys: storage_options, workers, or a source that has moved.
    Returns `ok`, `blocks_checked`, `blocks_damaged`, `blocks_repaired`, and the `damage` that was found.
    """
    return _verify(store, repair, progress, given(locals(), "store", "repair", "progress"))


def _verify(
    store: str | os.PathLike[str], repair: bool, progress: bool, settings: dict[str, Any]
) -> dict[str, Any]:
    location = locate(store, settings.get("storage_options"))
    manifest = require_manifest(location)
    section = manifest.job[manifest.operation] | {"store": location.url}
    with location.explaining("read"):
        checked = check_records(location, manifest, progress)
    damage = {place: problem for place, problem in checked.items() if problem}
    damaged = sum(stage == BLOCKS for stage, _ in damage)
    mended = repair and bool(damage or not manifest.complete)
    if mended:
        _repair(
            location,
            manifest,
            Job(**manifest.job | {manifest.operation: section} | settings),
            damage,
            progress,
        )
    return {
        "store": str(location),
        "ok": mended or not damage,
        "complete": mended or manifest.complete,
        "blocks_checked": sum(stage == BLOCKS for stage, _ in checked),
        "blocks_damaged": damaged,
        "blocks_repaired": damaged if mended else 0,
        "damage": list(damage.values()),
    }


def _repair(
    location: Location, manifest: Manifest, job: Job, damage: dict[tuple[str, int], str], shown: bool
) -> None:
    # The store stays as it is unless its true source is at hand.
    stamp = driver_for(job, make_plan(job, overwrite=False), overwrite=False, progress=shown).check_source()
    ledger = Ledger(location, manifest.fingerprint)
    with Lease(location, lease_name()), location.explaining("write to"):
        mark(location, manifest.model_copy(update={"complete": False}))
        for place in damage:
            ledger.forget(*place)
        ledger.write(STAMP, 0, {"stamp": stamp})
    run(job, progress=shown)
