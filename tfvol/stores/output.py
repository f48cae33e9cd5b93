"""The life of an output store: examined, created or replaced, and finished. A crash at any step is safe."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tfvol.errors import InputError
from tfvol.storage.location import STAGING, Location
from tfvol.stores import shards
from tfvol.stores.ledger import LABELS, Ledger
from tfvol.stores.manifest import LEDGER, ROOT, Manifest, read_manifest
from tfvol.stores.schema import Schema
from tfvol.survey.variables import SmallArray

REVISION = "revision of the method"  # its key in an identity
_HIDDEN = {".DS_Store", ".keep"}  # not every hidden file: Zarr 2 hides its metadata too


def examine(location: Location, identity: Mapping[str, Any] | None) -> Manifest | None:
    """The manifest of a store that holds this job already, or None for one to start. Writes nothing.

    With no `identity`, whatever job the store holds is to be replaced.
    """
    with location.explaining("write to"):
        if location.file_size() is not None:
            raise InputError(f"{location} is a file, and tfvol never replaces one. Choose another output.")
        manifest = read_manifest(location)
        own = {LEDGER, ROOT, *manifest.arrays} if manifest else {LEDGER}
        names = set(location.names()) - _HIDDEN
        foreign = sorted(names - own)
        for array in sorted(names & own - {LEDGER, ROOT}) if identity is None else ():
            foreign += [f"{array}/{name}" for name in set(location.names(array)) - _HIDDEN - {ROOT, "c"}]
    if manifest is None or identity is None or not manifest.fingerprint:
        if foreign:
            raise InputError(
                f"{location} holds data that tfvol did not write ({', '.join(foreign[:3])}), and overwrite "
                "replaces only tfvol's own. Choose another output, or move those data."
            )
        return None
    if identity["operation"] == manifest.operation and identity[REVISION] > manifest.identity[REVISION]:
        kept = "It still opens as it is" if manifest.complete else f"Finish it with tfvol {manifest.version}"
        raise InputError(
            f"{location} is from tfvol {manifest.version}, and the values of {manifest.operation} have been "
            f"corrected since (the {REVISION} is now {identity[REVISION]}). {kept}. For the corrected "
            "values, choose another output, or start again with --overwrite (overwrite=True)."
        )
    differences = [
        f"\n  {key}: {_brief(manifest.identity.get(key))} in the store, {_brief(identity.get(key))} now"
        for key in {**manifest.identity, **identity}
        if manifest.identity.get(key) != identity.get(key)
    ]
    if differences:
        raise InputError(
            f"{location} holds another job:{''.join(differences[:12])}\n"
            "Choose another output, or replace it with --overwrite (overwrite=True)."
        )
    return manifest


def _brief(value: Any) -> str:
    text = "not set" if value is None else value if isinstance(value, str) else json.dumps(value)
    return text if len(text) <= 90 else f"{text[:87]}..."


def mark(location: Location, manifest: Manifest) -> None:
    """Replace the manifest of an unfinished store."""
    root = {"attributes": {"tfvol": manifest.model_dump(mode="json")}, "zarr_format": 3, "node_type": "group"}
    location.put(ROOT, json.dumps(root, indent=2).encode())


@dataclass(frozen=True)
class OutputStore:
    location: Location
    schema: Schema
    manifest: Manifest

    @property
    def ledger(self) -> Ledger:
        return Ledger(self.location, self.manifest.fingerprint)

    def discard(self) -> None:
        """Empty the store. It first stops claiming any job, so that a half-emptied one is never resumed."""
        if old := read_manifest(self.location):
            mark(self.location, old.model_copy(update={"complete": False, "fingerprint": "", "summary": {}}))
        self.ledger.clear()
        for name in old.arrays if old else ():
            if name in self.location.names():  # never a path from a manifest that was edited
                self.location.delete_tree(name)

    def begin(self) -> None:
        """Create the store, or make sure that an unfinished one has all its metadata."""
        objects = self.schema.objects(self.manifest, {})
        for key in (f"{LEDGER}/{ROOT}", ROOT):  # first, so that what follows is known as tfvol's
            self.location.put(key, objects.pop(key))
        self._put_all(objects)

    def finish(self, extras: Mapping[str, SmallArray], summary: dict[str, Any]) -> None:
        objects = self.schema.objects(
            self.manifest.model_copy(update={"complete": True, "summary": summary}), extras
        )
        root = objects.pop(ROOT)
        self._put_all(objects)
        self.ledger.write(
            LABELS, 0, {"objects": {key: shards.checksum(data) for key, data in objects.items()}}
        )
        self.location.put(ROOT, root)
        self.location.delete_tree(STAGING)

    def _put_all(self, objects: dict[str, bytes]) -> None:
        list(self.location.each(lambda key: self.location.put(key, objects[key]), objects))
