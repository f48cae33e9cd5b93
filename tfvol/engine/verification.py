"""Checks a store against its records."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from tfvol.engine.progress import Progress
from tfvol.storage.location import Location
from tfvol.stores import shards
from tfvol.stores.ledger import BLOCKS, LABELS, STAMP, Ledger
from tfvol.stores.manifest import Manifest

_READERS = 8


def check_records(location: Location, manifest: Manifest, shown: bool) -> dict[tuple[str, int], str | None]:
    """For each stage and block, what is wrong with its record or its objects, if anything."""
    ledger = Ledger(location, manifest.fingerprint)
    stages = {stage: ledger.done(stage) for stage in ledger.stages() if stage not in (STAMP, LABELS)}
    if manifest.complete:
        stages |= {BLOCKS: set(range(manifest.blocks_total)), LABELS: {0}}
    order = sorted(stages, key=lambda stage: stage == BLOCKS)
    places = [(stage, block) for stage in order for block in sorted(stages[stage])]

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
    count = len(stages.get(BLOCKS, ()))  # the other records are checked too, but are no blocks
    with Progress("Checking", count, 0, shown=shown) as bar, ThreadPoolExecutor(_READERS) as threads:
        for batch in _batches(places):
            for place, (text, traces) in zip(batch, threads.map(problem, batch), strict=True):
                found[place] = text
                if place[0] == BLOCKS:
                    bar.advance(traces, 0)
                    bar.show(1, None)
    return found


def _batches(places: list[tuple[str, int]]) -> Iterator[list[tuple[str, int]]]:
    """So that Ctrl-C need not wait for the whole store."""
    remaining = iter(places)
    while batch := list(islice(remaining, 4 * _READERS)):
        yield batch
