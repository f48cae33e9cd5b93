"""Single output files. One gets its name only when it is whole."""

import os
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, BinaryIO

from tfvol.errors import InputError, RunError
from tfvol.storage import urls
from tfvol.storage.clouds import AZURE, GOOGLE, S3
from tfvol.storage.disk import replacing
from tfvol.storage.filesystems import new_filesystem
from tfvol.storage.locating import locate
from tfvol.storage.location import Location

_COMMITTING = (S3, GOOGLE, AZURE)  # where an upload has no name until it is committed
_PART_BYTES, _MOST_PARTS = 2**24, 9000  # S3 allows 10,000 parts


def output_location(output: Any, options: dict[str, Any] | None, *inputs: Location | None) -> Location:
    """Refuses an output that would touch one of `inputs`."""
    if not isinstance(output, str | os.PathLike) or not os.fspath(output).strip():
        raise InputError(f"Give the output as a path or a URL, not {output!r}.")
    location = locate(output, options)
    for other in inputs:
        if other and urls.overlap(location.url, other.url):
            raise InputError(
                f"The output {location} is, contains or lies inside the input {other}. "
                "Choose one apart from it."
            )
    return location


def existing_size(location: Location) -> int | None:
    """The size of the file that writing would replace, if there is one."""
    with location.explaining("write to"):
        size = location.file_size()
        if size is None and (os.path.isdir(location.url) or location.names()):
            raise InputError(f"{location} is a folder. Give the name of a file.")
    return size


def refuse_existing(location: Location) -> InputError:
    return InputError(
        f"{location} exists. Choose another output, or replace it with --overwrite (overwrite=True)."
    )


@contextmanager
def writing(location: Location, size: int = 0) -> Iterator[BinaryIO]:
    """A stream of up to about `size` bytes. If anything fails, what was at `location` stays."""
    staged = _local(location.url) if urls.is_local(location.url) else _remote(location, size)
    with ExitStack() as stack:
        stack.enter_context(location.explaining("write to", RunError))
        with location.explaining("write to"):  # a place that cannot be opened is a mistake in the input
            file = stack.enter_context(staged)
        yield file


def part_bytes(size: int) -> int:
    """The size of each part of an upload."""
    return _PART_BYTES * (size // (_PART_BYTES * _MOST_PARTS) + 1)


def partial_name(path: str) -> str:
    return f"{path}.{uuid.uuid4().hex[:8]}.partial"


@contextmanager
def _local(path: str) -> Iterator[BinaryIO]:
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with replacing(path, partial_name(path)) as file:
        yield file


@contextmanager
def _remote(location: Location, size: int) -> Iterator[BinaryIO]:
    filesystem, path = new_filesystem(location.url, location.options)
    commits = location.cloud in _COMMITTING and "::" not in location.url
    staged = path if commits else partial_name(path)
    file = filesystem.open(staged, "wb", block_size=part_bytes(size), autocommit=not commits)
    try:
        yield file
        file.close()
        if commits:
            file.commit()  # on Azure, closing has done so
        else:
            filesystem.mv(staged, path)
    except BaseException:
        with suppress(Exception):
            if commits:
                file.discard()
                file.closed = True  # or collecting it would send the rest
            else:
                file.close()
                filesystem.rm_file(staged)
        raise
