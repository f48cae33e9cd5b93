"""A file that takes long to write. It gets its name when it is whole, and writing it can resume."""

import base64
import os
import re
import sys
from abc import ABC, abstractmethod
from contextlib import ExitStack, suppress
from typing import Any, BinaryIO

from tfvol.errors import InputError
from tfvol.storage import files, urls
from tfvol.storage.clouds import S3
from tfvol.storage.location import Location
from tfvol.storage.remote import RemoteLocation

if sys.platform != "win32":
    import fcntl

State = dict[str, Any]  # JSON, from which a later process goes on


class Staged(ABC):
    resumed = False

    @abstractmethod
    def write(self, data: bytes | memoryview) -> None: ...

    def checkpoint(self) -> State | None:
        """Makes what was written durable. None if that cannot be done now."""
        return None

    @abstractmethod
    def commit(self) -> None: ...

    @abstractmethod
    def close(self, *, keep: bool) -> None:
        """Without a commit. `keep` leaves what a checkpoint has covered."""


def stage(location: Location, size: int, state: State | None) -> Staged:
    """For about `size` bytes. It begins afresh if what `state` describes is gone."""
    if urls.is_local(location.url):
        return LocalStaged(location.url, state)
    if isinstance(location, RemoteLocation) and location.url.split("://")[0] in S3.protocols:
        return _Upload(location, size, state)
    return _Stream(location, size)


class LocalStaged(Staged):
    def __init__(self, path: str, state: State | None) -> None:
        self._path, mark = path, str((state or {}).get("mark"))
        self.staged = f"{path}.{mark}.partial"
        if state and re.fullmatch(r"\w+", mark) and os.path.isfile(self.staged):
            self.resumed = os.path.getsize(self.staged) >= state["bytes"]
        else:
            self.staged = files.partial_name(path)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        self.file: BinaryIO = os.fdopen(os.open(self.staged, os.O_RDWR | os.O_CREAT, 0o666), "r+b")
        self._lock()
        self.file.seek(state["bytes"] if state and self.resumed else 0)
        self.file.truncate()

    def _lock(self) -> None:
        try:
            if sys.platform != "win32":
                fcntl.flock(self.file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.file.close()
            raise InputError(f"Another export is writing {self._path}. Wait for it, or stop it.") from None
        except OSError:
            pass  # not every file system has locks

    def write(self, data: bytes | memoryview) -> None:
        self.file.write(data)

    def checkpoint(self) -> State:
        self.file.flush()
        os.fsync(self.file.fileno())
        return {"mark": self.staged.split(".")[-2], "bytes": os.fstat(self.file.fileno()).st_size}

    def commit(self) -> None:
        self.checkpoint()
        self.file.close()
        os.replace(self.staged, self._path)

    def close(self, *, keep: bool) -> None:
        with suppress(OSError):
            self.file.close()
        if not keep:
            with suppress(OSError):
                os.remove(self.staged)


class _Upload(Staged):
    """S3 keeps the parts of an upload until it is completed or aborted."""

    def __init__(self, location: RemoteLocation, size: int, state: State | None) -> None:
        self._location, self._least, self._held = location, files.part_bytes(size), bytearray()
        self._tags: list[str] = []
        # Cloudflare R2 takes only parts of one size. This is s3fs's own setting for it.
        self._is_fixed = bool(location.retrying(lambda s3, _: s3.fixed_upload_size))
        if state and "upload" in state:
            with suppress(OSError):  # a lifecycle rule may have aborted it
                self._call("list_parts", UploadId=state["upload"], MaxParts=1)
                self._upload, self._tags, self.resumed = state["upload"], list(state["tags"]), True
                self._held += base64.b64decode(state.get("rest", ""))
                if self._is_fixed and "rest" not in state:  # its parts are of several sizes
                    self.close(keep=False)
                    self._tags, self.resumed = [], False
        if not self.resumed:
            self._upload = self._call("create_multipart_upload")["UploadId"]

    def _call(self, method: str, **arguments: Any) -> Any:
        def request(s3: Any, path: str) -> Any:
            bucket, key, _ = s3.split_path(path)
            return s3.call_s3(method, Bucket=bucket, Key=key, **arguments)

        return self._location.retrying(request)

    def write(self, data: bytes | memoryview) -> None:
        # Half is held back, so that a checkpoint always has enough for a part.
        self._held += data
        while len(self._held) >= (1 if self._is_fixed else 2) * self._least:
            self._send(self._least)

    def _send(self, count: int) -> None:
        part = {
            "UploadId": self._upload,
            "PartNumber": len(self._tags) + 1,
            "Body": bytes(self._held[:count]),
        }
        self._tags.append(self._call("upload_part", **part)["ETag"])
        del self._held[:count]

    def checkpoint(self) -> State | None:
        if self._is_fixed:  # what does not fill a part is kept with the checkpoint
            rest = base64.b64encode(self._held).decode()
            return {"upload": self._upload, "tags": list(self._tags), "rest": rest}
        if len(self._held) < self._least:
            return None
        self._send(len(self._held))
        return {"upload": self._upload, "tags": list(self._tags)}

    def commit(self) -> None:
        if self._held:
            self._send(len(self._held))
        parts = [{"PartNumber": number, "ETag": tag} for number, tag in enumerate(self._tags, 1)]
        self._call("complete_multipart_upload", UploadId=self._upload, MultipartUpload={"Parts": parts})

    def close(self, *, keep: bool) -> None:
        if not keep:
            with suppress(Exception):
                self._call("abort_multipart_upload", UploadId=self._upload)


class _Stream(Staged):
    """Any other store, where a file that was cut off is begun again."""

    def __init__(self, location: Location, size: int) -> None:
        self._stack = ExitStack()
        self._file = self._stack.enter_context(files.writing(location, size))

    def write(self, data: bytes | memoryview) -> None:
        self._file.write(data)

    def commit(self) -> None:
        self._stack.close()

    def close(self, *, keep: bool) -> None:
        with suppress(Exception):
            self._stack.__exit__(InterruptedError, InterruptedError(), None)
