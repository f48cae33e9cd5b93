"""A file or a tree of objects, on local disk or behind fsspec. Every write replaces an object whole."""

import os
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from zarr.abc.store import Store
from zarr.storage import LocalStore

from tfvol.errors import InputError, TfvolError
from tfvol.storage import faults, urls
from tfvol.storage.clouds import cloud_of
from tfvol.storage.disk import Payload, joined_on_a_page, revision_of, write_whole

Item = TypeVar("Item")
Result = TypeVar("Result")

STAGING = "_tfvol/partial"  # where a local file is written before it gets its name
_LEAST_READ = 16  # bytes; the usual buffer would read several traces for each one that is wanted


class Location(ABC):
    """Keys are relative, with "/" between their parts. The key "" is the location itself."""

    def __init__(self, url: str, options: Mapping[str, Any] | None) -> None:
        self.url, self.options, self.cloud = url, dict(options or {}), cloud_of(url)

    def __str__(self) -> str:
        return urls.without_login(self.url)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.url, self.options)

    @abstractmethod
    def get(self, key: str, start: int | None = None, stop: int | None = None) -> bytes | None:
        """The object's bytes, or None if there is no such object. A negative `start` counts from its end."""

    def get_ranges(self, key: str, ranges: Sequence[tuple[int, int]]) -> list[memoryview]:
        """Ascending ranges of an object that exists. Those that touch are read as one."""
        runs: list[list[tuple[int, int]]] = []
        for start, stop in ranges:
            if not runs or runs[-1][-1][1] != start:
                runs.append([])
            runs[-1].append((start, stop))
        found = []
        for run, data in zip(
            runs, self.each(lambda run: self.get(key, run[0][0], run[-1][1]), runs), strict=True
        ):
            whole, first = memoryview(data or b""), run[0][0]
            found += [whole[start - first : stop - first] for start, stop in run]
        return found

    @abstractmethod
    def put(self, key: str, data: Payload) -> None:
        """Returns once the object is durable."""

    @abstractmethod
    def delete(self, key: str) -> None:
        """Remove one object, if it is there."""

    @abstractmethod
    def delete_tree(self, key: str) -> None: ...

    @abstractmethod
    def names(self, key: str = "") -> list[str]:
        """What lies directly under `key`."""

    @abstractmethod
    def file_size(self) -> int | None:
        """None unless the location is a single file."""

    @abstractmethod
    def versions(self, key: str = "") -> Iterator[str]:
        """A line for each object at or under `key`, which changes when the object is replaced."""

    @abstractmethod
    def zarr_store(self) -> Store:
        """For reading."""

    def revision(self) -> str | None:
        """Of a single file: a text that any later change to it alters. None where that cannot be promised."""
        return None

    def exists(self) -> bool:
        return self.file_size() is not None or bool(self.names())

    def absence(self) -> str:
        """In words, once nothing was found here."""
        return "does not exist"

    def pieces(self, size: int, piece_bytes: int) -> Iterator[bytes]:
        """A single file of that size, from its start to its end."""
        for start in range(0, size, piece_bytes):
            yield self.get("", start, min(start + piece_bytes, size)) or b""

    def joined(self, parts: Sequence[bytes]) -> Payload:
        """The parts as one, in the form that `put` writes fastest."""
        return b"".join(parts)

    def each(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """`map`, with requests overlapped where they are slow."""
        return map(function, items)

    @contextmanager
    def explaining(self, action: str, kind: type[TfvolError] = InputError) -> Iterator[None]:
        """Turn any failure into "Cannot <action> <location>", with its cause and remedy."""
        try:
            yield
        except TfvolError:
            raise
        except Exception as error:
            remedy = faults.diagnose(error, self.cloud).remedy
            message = f"Cannot {action} {self}: {faults.explain(error)}. {remedy}"
            raise kind(urls.redact(message, self.options)) from None


class LocalLocation(Location):
    def _path(self, key: str) -> str:
        return os.path.join(self.url, key) if key else self.url

    def get(self, key: str, start: int | None = None, stop: int | None = None) -> bytes | None:
        try:
            if stop is None:  # a buffer would double the cost of a small record
                with open(self._path(key), "rb", buffering=0) as rest:
                    if start:
                        rest.seek(start if start > 0 else max(rest.seek(0, os.SEEK_END) + start, 0))
                    return rest.readall()
            with open(self._path(key), "rb", buffering=_LEAST_READ) as file:
                file.seek(start or 0)
                return file.read(stop - (start or 0))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def put(self, key: str, data: Payload) -> None:
        write_whole(self._path(key), self._path(f"{STAGING}/{uuid.uuid4().hex}"), data)

    def joined(self, parts: Sequence[bytes]) -> Payload:
        return joined_on_a_page(parts)

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            os.remove(self._path(key))

    def delete_tree(self, key: str) -> None:
        if os.path.islink(self._path(key)):
            self.delete(key)
        with suppress(FileNotFoundError):
            shutil.rmtree(self._path(key))

    def names(self, key: str = "") -> list[str]:
        try:
            return os.listdir(self._path(key))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def file_size(self) -> int | None:
        return os.path.getsize(self.url) if os.path.isfile(self.url) else None

    def versions(self, key: str = "") -> Iterator[str]:
        top = self._path(key)
        for path in [top] if os.path.isfile(top) else _files_under(top):
            status = os.stat(path)
            yield f"{path} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"

    def revision(self) -> str | None:
        return revision_of(self.url)

    def zarr_store(self) -> Store:
        return LocalStore(self.url, read_only=True)


def _files_under(top: str) -> Iterator[str]:
    """The files that `os.walk` finds, without its `lstat` of every folder: a chunk may have its own."""
    folders = [top]
    while folders:
        with suppress(OSError), os.scandir(folders.pop()) as entries:
            for entry in entries:
                if not entry.is_dir():
                    yield entry.path
                elif not entry.is_symlink():
                    folders.append(entry.path)
