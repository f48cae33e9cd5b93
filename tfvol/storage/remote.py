"""Objects behind fsspec, with retries."""

import random
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from itertools import count, islice
from typing import Any

from zarr.abc.store import Store

from tfvol.errors import TfvolError
from tfvol.storage import faults
from tfvol.storage.clouds import AZURE, GOOGLE, S3
from tfvol.storage.disk import Payload
from tfvol.storage.filesystems import REQUESTS, filesystem_of, retire
from tfvol.storage.location import Item, Location, Result
from tfvol.storage.zarr_adapter import RemoteStore

_ATTEMPTS, _LOGINS = 6, 3
_FIRST_ANSWER_S = 2.0  # An endpoint that has never answered is more likely misspelt than busy.
_MARKS = ("size", "ETag", "etag", "generation", "mtime", "created")  # of an object's version
_TAGS = ("ETag", "etag", "generation")  # those that every write changes
_PAST_THE_END = 416


class RemoteLocation(Location):
    _answered = _lacks_bucket = False

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_answered": self._answered}  # so that workers are patient

    @cached_property
    def _opened(self) -> tuple[Any, str]:
        return filesystem_of(self.url, self.options)

    def retrying(self, request: Callable[[Any, str], Result]) -> Result:
        """`request` gets the file system and this location's path in it, and may be repeated."""
        began = time.monotonic()
        for attempt in count(1):
            opened = None
            try:
                result = request(*(opened := self._opened))
            except TfvolError:
                raise
            except FileNotFoundError as error:
                self._answered, self._lacks_bucket = True, self._lacks_bucket or faults.lacks_bucket(error)
                raise
            except Exception as error:
                fault = faults.diagnose(error, self.cloud)
                self._answered = self._answered or bool(faults.status(error))
                is_worth_it = attempt < (
                    _LOGINS if fault.is_login else _ATTEMPTS * (fault.kind == "transient")
                )
                if not is_worth_it or not (self._answered or time.monotonic() - began < _FIRST_ANSWER_S):
                    raise faults.RemoteError(self.cloud, error) from error
                if fault.is_login and opened:
                    retire(opened[0])
                    vars(self).pop("_opened", None)
                time.sleep(random.uniform(0.1, 0.2) * 2**attempt)
            else:
                break
        self._answered = True
        return result

    def _call(self, method: str, key: str, *arguments: Any, **keywords: Any) -> Any:
        return self.retrying(
            lambda files, root: getattr(files, method)(
                f"{root}/{key}" if key else root, *arguments, **keywords
            )
        )

    def get(self, key: str, start: int | None = None, stop: int | None = None) -> bytes | None:
        if stop is not None and stop <= (start or 0):
            return b""
        try:
            if start and start < 0 and self.cloud is AZURE:  # it has no ranges from the end
                start = max(self._call("size", key) + start, 0)
            data = self._call("cat_file", key, start=start, end=stop)
        except FileNotFoundError:
            return None
        except faults.RemoteError as error:
            if faults.status(error) == _PAST_THE_END:
                return b""
            raise
        return data[start:] if start and start < 0 else data  # some servers answer those with the whole

    def put(self, key: str, data: Payload) -> None:
        try:
            self._call("pipe_file", key, bytes(data))
        except Exception as error:
            if self.cloud is GOOGLE and isinstance(error, FileNotFoundError):  # gcsfs keeps no reason
                error = faults.NoSuchBucketError("The bucket does not exist")
            raise faults.RemoteError(self.cloud, error) from error

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self._call("rm_file", key)

    def delete_tree(self, key: str) -> None:
        # By name, because fsspec's own recursive removal reads brackets and stars as patterns.
        list(self.each(self.delete, keys := self.keys(key)))
        if self.cloud is AZURE:  # with a hierarchical namespace, each folder is an object too
            folders = {name[:k] for name in keys for k in range(len(key), len(name)) if name[k] == "/"}
            for depth in sorted({folder.count("/") for folder in folders}, reverse=True):
                with suppress(OSError):  # one that is not empty
                    list(self.each(self.delete, [name for name in folders if name.count("/") == depth]))

    def keys(self, key: str) -> list[str]:
        """Every object at or under `key`."""
        return [path.removeprefix(f"{self._opened[1]}/") for path in self._call("find", key)]

    def names(self, key: str = "") -> list[str]:
        # With a hierarchical namespace, Google keeps a folder when its last object is deleted.
        return [
            name
            for name, is_folder in self._entries(key)
            if not (is_folder and self.cloud is GOOGLE) or self._holds_objects(f"{key}/{name}".lstrip("/"))
        ]

    def _entries(self, key: str) -> list[tuple[str, bool]]:
        """The names directly under `key`, and whether each is a folder."""
        try:
            listed = self._call("ls", key, detail=True)
        except FileNotFoundError:
            return []
        folder = f"{self._opened[1]}/{key}".rstrip("/")
        paths = ((each["name"].rstrip("/"), each["type"] == "directory") for each in listed)
        return [(path.rsplit("/", 1)[-1], is_folder) for path, is_folder in paths if path != folder]

    def _holds_objects(self, key: str) -> bool:
        files_first = sorted(self._entries(key), key=lambda entry: entry[1])
        return any(not is_folder or self._holds_objects(f"{key}/{name}") for name, is_folder in files_first)

    def _details(self, key: str) -> dict[str, Any] | None:
        """Of a single object. It needs no right to list."""
        try:
            details = self._call("info", key)
        except FileNotFoundError:
            return None
        except faults.RemoteError as error:
            if self.cloud is not S3 or not 300 < faults.status(error) < 500:
                raise
            self.get(key, 0, 1)  # the reply to HEAD has no room for the cause, and this one has
            details = self._call("info", key)
        return details if details["type"] == "file" else None

    def file_size(self) -> int | None:
        details = self._details("")
        return details["size"] if details else None

    def absence(self) -> str:
        if self._lacks_bucket:
            return f"does not exist: there is no such {self.cloud.bucket}"
        return "does not exist, or its bucket does not" if self.cloud is GOOGLE else "does not exist"

    def versions(self, key: str = "") -> Iterator[str]:
        single = self._details(key)
        found = {single["name"]: single} if single else self._call("find", key, detail=True)
        for path, details in found.items():
            yield " ".join([path, *(str(details.get(mark)) for mark in _MARKS)])

    def revision(self) -> str | None:
        if self.cloud not in (S3, GOOGLE, AZURE) or "::" in self.url:  # a chain may read from an old copy
            return None
        details = self._details("") or {}
        if not any(details.get(mark) for mark in _TAGS):
            return None
        return " ".join(str(details.get(mark)) for mark in (*_MARKS, "LastModified"))

    def zarr_store(self) -> Store:
        return RemoteStore(self)

    def each(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        items = iter(items)
        with ThreadPoolExecutor(REQUESTS) as threads:
            while batch := list(islice(items, 8 * REQUESTS)):
                yield from threads.map(function, batch)
