"""A file or a tree of objects, on local disk or behind fsspec. Every write replaces an object whole."""

import os
import random
import shutil
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import islice
from typing import Any, TypeVar

from zarr.abc.store import Store
from zarr.storage import LocalStore

from tfvol.errors import InputError, TfvolError
from tfvol.storage import faults, urls
from tfvol.storage.disk import Payload, joined_on_a_page, write_whole
from tfvol.storage.filesystems import REQUESTS, filesystem_of
from tfvol.storage.zarr_adapter import RemoteStore

Item = TypeVar("Item")
Result = TypeVar("Result")

STAGING = "_tfvol/partial"  # where a local file is written before it gets its name
_ATTEMPTS = 4


class Location(ABC):
    """Keys are relative, with "/" between their parts. The key "" is the location itself."""

    def __init__(self, url: str, options: Mapping[str, Any] | None) -> None:
        self.url, self.options = url, dict(options or {})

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
            remedy = faults.remedy_if_lasting(error) or (
                "Check the endpoint and the network, and try again."
                if faults.is_passing(error)
                else "Check the path and any storage_options, and that the data are whole."
            )
            message = f"Cannot {action} {self}: {faults.explain(error)}. {remedy}"
            raise kind(urls.redact(message, self.options)) from None


def locate(url: str | os.PathLike[str], options: Mapping[str, Any] | None = None) -> Location:
    url = urls.absolute(url)
    return LocalLocation(url, None) if urls.is_local(url) else RemoteLocation(url, options)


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
            with open(self._path(key), "rb") as file:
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


class RemoteLocation(Location):
    _answered = False

    @cached_property
    def _opened(self) -> tuple[Any, str]:
        return filesystem_of(self.url, self.options)

    def _call(self, method: str, key: str, *arguments: Any, **keywords: Any) -> Any:
        filesystem, root = self._opened
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                result = getattr(filesystem, method)(f"{root}/{key}" if key else root, *arguments, **keywords)
            except Exception as error:
                self._answered = self._answered or not faults.is_passing(error)
                # An endpoint that has never answered is more likely misspelt than busy.
                if attempt == _ATTEMPTS or not faults.is_passing(error) or not self._answered:
                    raise
                time.sleep(random.uniform(0.25, 0.5) * 2**attempt)
            else:
                self._answered = True
                return result

    def get(self, key: str, start: int | None = None, stop: int | None = None) -> bytes | None:
        try:
            return self._call("cat_file", key, start=start, end=stop)
        except FileNotFoundError:
            return None

    def put(self, key: str, data: Payload) -> None:
        self._call("pipe_file", key, bytes(data))

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self._call("rm_file", key)

    def delete_tree(self, key: str) -> None:
        # By name, because fsspec's own recursive removal reads brackets and stars as patterns.
        list(self.each(self.delete, self.keys(key)))

    def keys(self, key: str) -> list[str]:
        """Every object at or under `key`."""
        return [path.removeprefix(f"{self._opened[1]}/") for path in self._call("find", key)]

    def names(self, key: str = "") -> list[str]:
        try:
            paths = self._call("ls", key, detail=False)
        except FileNotFoundError:
            return []
        folder = f"{self._opened[1]}/{key}".rstrip("/")
        return [path.rstrip("/").rsplit("/", 1)[-1] for path in paths if path.rstrip("/") != folder]

    def file_size(self) -> int | None:
        try:
            details = self._call("info", "")
        except FileNotFoundError:
            return None
        return details["size"] if details["type"] == "file" else None

    def versions(self, key: str = "") -> Iterator[str]:
        marks = ("size", "ETag", "etag", "generation", "mtime", "created")
        for path, details in self._call("find", key, detail=True).items():
            yield " ".join([path, *(str(details.get(mark)) for mark in marks)])

    def zarr_store(self) -> Store:
        return RemoteStore(self)

    def each(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        items = iter(items)
        with ThreadPoolExecutor(REQUESTS) as threads:
            while batch := list(islice(items, 8 * REQUESTS)):
                yield from threads.map(function, batch)
