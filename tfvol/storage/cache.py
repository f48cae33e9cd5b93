"""The user's cache: bytes that are only a saving, so any fault here is a miss."""

import hashlib
import os
import re
import tempfile
from contextlib import suppress
from pathlib import Path

import platformdirs

FOLDER_VARIABLE = "TFVOL_CACHE_DIR"
MOST_BYTES, MOST_ENTRIES = 2**29, 1000
_SEAL_BYTES = 32
_OWN_NAME = re.compile(r"[0-9a-f]{64}(\.\w+\.partial)?")  # nothing else is ever removed


class Entry:
    """One file for each `subject`. Only the `state` in which it was written reads it back.

    Both are kept as digests alone.
    """

    def __init__(self, subject: str, state: str) -> None:
        self._name, self._key = _digest(subject).hex(), _digest(subject) + _digest(state)

    def read(self) -> bytes | None:
        with suppress(OSError), open(path := _folder() / self._name, "rb") as file:
            status = os.fstat(file.fileno())
            # In a shared folder, such as a container's /tmp, anyone could have put it there.
            if status.st_size > MOST_BYTES or (hasattr(os, "geteuid") and status.st_uid != os.geteuid()):
                return None
            seal, data = file.read(_SEAL_BYTES), file.read()
            if seal == self._seal(data):
                with suppress(OSError):
                    os.utime(path)  # so that it is the last to go
                return data
        return None

    def write(self, data: bytes) -> None:
        """It is not synced, because the seal tells what a crash has torn."""
        if (size := _SEAL_BYTES + len(data)) > MOST_BYTES:
            return
        with suppress(OSError):
            (folder := _folder()).mkdir(0o700, parents=True, exist_ok=True)
            _make_room(folder, size, self._name)
            handle, staged = tempfile.mkstemp(".partial", f"{self._name}.", folder)
            try:
                with open(handle, "wb") as file:
                    file.writelines([self._seal(data), data])
                os.replace(staged, folder / self._name)
            except BaseException:
                with suppress(OSError):
                    os.remove(staged)
                raise

    def _seal(self, data: bytes) -> bytes:
        seal = hashlib.sha256(self._key)
        seal.update(data)
        return seal.digest()


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="surrogatepass")).digest()


def _folder() -> Path:
    if given := os.environ.get(FOLDER_VARIABLE):
        return Path(os.path.expanduser(given), "indexes")
    with suppress(RuntimeError):
        if (usual := platformdirs.user_cache_path("tfvol", appauthor=False)).is_absolute():
            return usual / "indexes"
    raise FileNotFoundError("this user has no home")


def _make_room(folder: Path, size: int, replaced: str) -> None:
    """Remove the entries that were used longest ago, and in their turn what killed writers left."""
    found = []
    for name in filter(_OWN_NAME.fullmatch, set(os.listdir(folder)) - {replaced}):
        with suppress(FileNotFoundError):  # another process is doing the same
            status = os.stat(folder / name)
            found.append((status.st_mtime_ns, status.st_size, name))
    for count, (_, own, name) in enumerate(sorted(found, reverse=True), 2):
        size += own
        if size > MOST_BYTES or count > MOST_ENTRIES:
            with suppress(OSError):
                os.remove(folder / name)
