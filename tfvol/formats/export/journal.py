"""How far an export has come. It lies beside the output until the export is done."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from tfvol.formats.volumes import Volumes
from tfvol.storage import files, urls
from tfvol.storage.locating import locate
from tfvol.storage.location import Location
from tfvol.storage.staging import stage
from tfvol.version import __version__

_LARGEST = 2**30  # bytes; a checkpoint may hold what does not yet fill a part of an upload


class Journal:
    """`files` are the summaries of those that are whole, and `current` is the checkpoint of the next."""

    def __init__(self, output: Location, volumes: Volumes, settings: dict[str, Any]) -> None:
        self._location = locate(f"{output.url}.partial.json", output.options)
        self._export = _fingerprint(volumes, settings)
        with self._location.explaining("write to"):
            size = self._location.file_size()
            found = _parsed(self._location.get("") if size and size < _LARGEST else None)
        self._exists = size is not None
        self.resumes = self.can_resume and found.get("export") == self._export
        self.files: list[dict[str, Any]] = found["files"] if self.resumes else []
        self.current: dict[str, Any] | None = found["current"] if self.resumes else None
        self._abandoned: dict[str, Any] | None = None if self.resumes else found.get("current")

    @property
    def can_resume(self) -> bool:
        return self._export is not None

    def clear_abandoned(self, targets: Iterable[Location]) -> None:
        """Removes what another export to the same output left behind."""
        for location in targets:
            with suppress(Exception):
                if self._abandoned and self._abandoned["output"] == str(location):
                    stage(location, 0, self._abandoned["state"]).close(keep=False)

    def save(self, current: dict[str, Any] | None) -> None:
        with files.writing(self._location) as file:
            file.write(json.dumps({"export": self._export, "files": self.files, "current": current}).encode())
        self._exists, self.current = True, current

    def remove(self) -> None:
        if self._exists:
            with self._location.explaining("write to"):
                self._location.delete("")


def _parsed(data: bytes | None) -> dict[str, Any]:
    try:
        found = json.loads(data or b"{}")
    except ValueError:
        return {}
    return found if isinstance(found, dict) and found.keys() == {"export", "files", "current"} else {}


def _fingerprint(volumes: Volumes, settings: dict[str, Any]) -> str | None:
    """None for a Dataset, of which nothing says that it is still the same."""
    if volumes.location is None:
        return None
    with volumes.location.explaining("list"):
        objects = sum(
            int(hashlib.sha256(os.fsencode(line)).hexdigest(), 16) for line in volumes.location.versions()
        )
    facts = [__version__, urls.without_login(volumes.location.url), objects, settings]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
