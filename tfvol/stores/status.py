"""A job's progress, read from its store."""

import os
import time
from typing import Any

from tfvol.public import public
from tfvol.storage.locating import locate
from tfvol.stores import lease
from tfvol.stores.ledger import BLOCKS, Ledger
from tfvol.stores.manifest import require_manifest


@public
def status(store: str | os.PathLike[str], *, storage_options: dict[str, Any] | None = None) -> dict[str, Any]:
    """How far a job is, from its store alone."""
    location = locate(store, storage_options)
    manifest = require_manifest(location)
    with location.explaining("read"):
        done = len(Ledger(location, manifest.fingerprint).done(BLOCKS)) if manifest.fingerprint else 0
        holders = lease.holders(location).values()
    running = any(
        time.time() - note["time"] < lease.SILENCE_S if (alive := lease.is_alive(note)) is None else alive
        for note in holders
    )
    return {
        "store": str(location),
        "operation": manifest.operation,
        "blocks_total": manifest.blocks_total,
        "blocks_done": done,
        "complete": manifest.complete,
        "running": running,
        "summary": manifest.summary,
    }
