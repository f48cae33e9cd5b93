"""Checks a store against its records, and mends it."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

from tfvol.engine.api import run
from tfvol.engine.driver import Driver
from tfvol.engine.job import Job
from tfvol.engine.plan import make_plan
from tfvol.engine.progress import Progress
from tfvol.storage import shards
from tfvol.storage.lease import Lease
from tfvol.storage.ledger import BLOCKS, LABELS, STAMP, Ledger
from tfvol.storage.location import Location, locate
from tfvol.storage.manifest import Manifest, require_manifest
from tfvol.storage.store import mark

_READERS = 8


def verify(
    store: str | os.PathLike[str], *, repair: bool = False, progress: bool = True, **settings: Any
) -> dict[str, Any]:
    """Read every recorded object of a store, and compare it with its checksum.

    With `repair`, run the job that the store records for the damaged blocks, and any still to do.
    `settings` replace that job's top-level keys: storage_options, workers, or a source that has moved.
    Returns `ok`, `blocks_checked`, `blocks_damaged`, `blocks_repaired`, and the `damage` that was found.
    """
    location = locate(store, settings.get("storage_options"))
    manifest = require_manifest(location)
    section = manifest.job[manifest.operation] | {"store": location.url}
    with location.explaining("read"):
        checked = _check(location, manifest, progress)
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


def _check(location: Location, manifest: Manifest, shown: bool) -> dict[tuple[str, int], str | None]:
    ledger = Ledger(location, manifest.fingerprint)
    stages = {stage: ledger.done(stage) for stage in ledger.stages() if stage not in (STAMP, LABELS)}
    if manifest.complete:
        stages |= {BLOCKS: set(range(manifest.blocks_total)), LABELS: {0}}
    places = [(stage, block) for stage in stages for block in sorted(stages[stage])]

    def problem(place: tuple[str, int]) -> tuple[str | None, int]:
        record = ledger.read(*place)
        if record is None:
            return f"The record of block {place[1]} in the stage '{place[0]}' is missing or damaged.", 0
        rows, columns = (stop - start for start, stop in record.get("window", [(0, 0)] * 2))
        for key, checksum in record.get("objects", {}).items():
            data = location.get(key)
            if data is None or shards.checksum(data) != checksum:
                lines = f" ({record['lines']})" if "lines" in record else ""
                return (
                    f"{key}{lines} is {'missing' if data is None else 'truncated or altered'}.",
                    rows * columns,
                )
        return None, rows * columns

    found = {}
    with Progress("Checking", len(places), 0, shown=shown) as bar, ThreadPoolExecutor(_READERS) as threads:
        for batch in _batches(places):
            for place, (text, traces) in zip(batch, threads.map(problem, batch), strict=True):
                found[place] = text
                bar.advance(traces, 0)
                bar.show(1, None)
    return found


def _batches(places: list[tuple[str, int]]) -> Iterator[list[tuple[str, int]]]:
    """So that Ctrl-C need not wait for the whole store."""
    remaining = iter(places)
    while batch := list(islice(remaining, 4 * _READERS)):
        yield batch


def _repair(
    location: Location, manifest: Manifest, job: Job, damage: dict[tuple[str, int], str], shown: bool
) -> None:
    # The store stays as it is unless its true source is at hand.
    stamp = Driver(job, make_plan(job, overwrite=False), overwrite=False, progress=shown).check_source()
    ledger = Ledger(location, manifest.fingerprint)
    with Lease(location), location.explaining("write to"):
        mark(location, manifest.model_copy(update={"complete": False}))
        for place in damage:
            ledger.forget(*place)
        ledger.write(STAMP, 0, {"stamp": stamp})
    run(job, progress=shown)
