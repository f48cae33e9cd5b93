"""The public functions that describe a source or a store, check it, and mend it."""

import time
from typing import Any

from tfvol.engine.staleness import staleness
from tfvol.engine.verification import check_records
from tfvol.errors import InputError
from tfvol.formats.opening import describe_source, find
from tfvol.formats.settings import SourceSettings
from tfvol.formats.source import Source
from tfvol.jobs.job import Job, RunSettings
from tfvol.jobs.plan import make_plan
from tfvol.operations import OPERATIONS, section_model
from tfvol.public import Path, public, takes
from tfvol.storage.locating import locate
from tfvol.storage.location import Location
from tfvol.stores import lease
from tfvol.stores.ledger import BLOCKS, STAMP, Ledger
from tfvol.stores.manifest import Manifest, require_manifest
from tfvol.stores.output import mark


@public
@takes(SourceSettings)
def info(source: Path, **settings: Any) -> dict[str, Any]:
    """Say what a source or a store holds, and how it was read.

    Parameters
    ----------
    source : str or path
        A SEG-Y, ZGY or VDS file, or a Zarr store: a path or a URL.

    Returns
    -------
    dict
        The `kind`, each axis, `nyquist_hz`, `notes` on what was inferred, and `warnings`. A store of tfvol
        also has its `job`, its `summary`, its `lineage`, which is the steps that led to it with the oldest
        first, and `stale`, as `status` gives it.

    References
    ----------
    docs/sources.md says how each format is read.

    Examples
    --------
    >>> import tfvol
    >>> tfvol.info("survey.sgy")["time"]["step"]
    4.0
    """
    location, found = find(source, settings)
    if isinstance(found, Source):
        return describe_source(found)
    stale, reason = staleness(location, found)
    unfinished = [] if found.complete else ["The store is unfinished. Repeat the command that began it."]
    return {
        "source": str(location),
        "kind": f"tfvol store ({found.operation})",
        **found.axes,
        "nyquist_hz": 500 / found.axes[found.vertical.axis]["step"],
        "coordinate_units": found.coordinate_units,
        "notes": [],
        "warnings": unfinished + [reason] * bool(stale),
        "complete": found.complete,
        "job": found.job,
        "summary": found.summary,
        "lineage": found.steps,
        "stale": stale,
        "stale_reason": reason,
    }


@public
def status(store: Path, *, storage_options: dict[str, Any] | None = None) -> dict[str, Any]:
    """Say how far a job is, and whether its inputs have been remade since.

    Parameters
    ----------
    store : str or path
        The store of a job, finished or not: a path or a URL.
    storage_options : dict, optional
        Options for fsspec, such as an endpoint_url.

    Returns
    -------
    dict
        `blocks_done` of `blocks_total`, whether it is `complete` or `running`, its `summary` and `lineage`.
        `stale` is True if an input has changed since it was read, and None if an input cannot be looked at.
        `stale_reason` then says which.

    References
    ----------
    docs/stores.md describes lineage and stale stores.

    Examples
    --------
    >>> import tfvol
    >>> summary = tfvol.ingest("survey.sgy", "survey.zarr")
    >>> state = tfvol.status("survey.zarr")
    >>> state["complete"], state["stale"]
    (True, False)
    """
    location = locate(store, storage_options)
    manifest = require_manifest(location)
    with location.explaining("read"):
        done = len(Ledger(location, manifest.fingerprint).done(BLOCKS)) if manifest.fingerprint else 0
        holders = lease.holders(location).values()
    running = any(
        time.time() - note["time"] < lease.SILENCE_S if (alive := lease.is_alive(note)) is None else alive
        for note in holders
    )
    stale, reason = staleness(location, manifest)
    return {
        "store": str(location),
        "operation": manifest.operation,
        "blocks_total": manifest.blocks_total,
        "blocks_done": done,
        "complete": manifest.complete,
        "running": running,
        "summary": manifest.summary,
        "lineage": manifest.steps,
        "stale": stale,
        "stale_reason": reason,
    }


@public
@takes(RunSettings, SourceSettings)
def verify(
    store: Path,
    *,
    repair: bool = False,
    progress: bool = True,
    source: Any = None,
    function: Any = None,
    **settings: Any,
) -> dict[str, Any]:
    """Read every recorded object of a store, and compare it with its checksum.

    For a repair, the settings for running and reading replace those of the job that the store records.

    Parameters
    ----------
    store : str or path
        The store of a job: a path or a URL.
    repair : bool, default False
        Run the store's job for the damaged blocks, and for any that are still to do.
    progress : bool, default True
        Show progress on stderr.
    source : str, path, Dataset, list or mapping, optional
        The job's source, if it has moved or was a Dataset.
    function : callable or str, optional
        The function that made a store of `apply`. A repair needs it, since tfvol runs no code that a
        store names.

    Returns
    -------
    dict
        `ok`, `complete`, `blocks_checked`, `blocks_damaged`, `blocks_repaired`, and the `damage` in words.

    References
    ----------
    docs/failures.md describes the checksums.

    Examples
    --------
    >>> import tfvol
    >>> summary = tfvol.ingest("survey.sgy", "survey.zarr")
    >>> tfvol.verify("survey.zarr")["ok"]
    True
    """
    location = locate(store, settings.get("storage_options"))
    manifest = require_manifest(location)
    with location.explaining("read"):
        checked = check_records(location, manifest, progress)
    damage = {place: problem for place, problem in checked.items() if problem}
    damaged = sum(stage == BLOCKS for stage, _ in damage)
    mended = repair and bool(damage or not manifest.complete)
    if mended:
        moved = {} if source is None else {"source": source}
        _repair(
            location,
            manifest,
            _recorded_job(location, manifest, function, settings | moved),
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


def _recorded_job(location: Location, manifest: Manifest, function: Any, settings: dict[str, Any]) -> Job:
    """Only the store's own section is taken, and no code that it names."""
    name = manifest.operation
    if name not in OPERATIONS:
        raise InputError(f"{location} was made by '{name}', which this tfvol does not have. Upgrade tfvol.")
    code, section = section_model(name).code, manifest.job[name] | {"store": location.url}
    if code and function is None:
        raise InputError(
            f"{location} was made by the function {section.get(code[0])}, and tfvol runs no code that a "
            "store names. To repair it, give that function: --function own.py:name (function=)."
        )
    shared = {key: value for key, value in manifest.job.items() if key not in (*OPERATIONS, "steps")}
    return Job(**shared | {name: section | dict.fromkeys(code, function)} | settings)


def _repair(
    location: Location, manifest: Manifest, job: Job, damage: dict[tuple[str, int], str], shown: bool
) -> None:
    from tfvol.api.running import run  # `info` and `status` start sooner without the workers' code
    from tfvol.cluster.launching import driver_for

    # The store stays as it is unless its true source is at hand.
    try:
        stamp = driver_for(
            job, make_plan(job, overwrite=False), overwrite=False, progress=shown
        ).check_source()
    except InputError as error:
        raise InputError(
            f"{error}\nA repair needs the source, and any function, that made the store."
        ) from None
    ledger = Ledger(location, manifest.fingerprint)
    with lease.Lease(location, lease.lease_name()), location.explaining("write to"):
        mark(location, manifest.model_copy(update={"complete": False}))
        for place in damage:
            ledger.forget(*place)
        ledger.write(STAMP, 0, {"stamp": stamp})
    run(job, progress=shown)
