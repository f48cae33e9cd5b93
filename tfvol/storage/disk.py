"""Durable writes to local files, which pass the page cache by where they can.

A job writes far more than it reads, and reads none of it back. Copying that into the cache costs as much
as compressing it, and evicts the source.
"""

import errno
import mmap
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import BinaryIO

import numpy as np

if sys.platform == "linux":
    import fcntl

Payload = bytes | memoryview
LEAST_DIRECT_BYTES = 2**20  # small writes gain nothing
_TICK_S, _COARSE_TICK_S = 0.025, 3.0  # longer than a file's times stand still, if they have fractions or not


def joined_on_a_page(parts: Sequence[bytes]) -> memoryview:
    """The parts in one buffer, aligned as a direct write needs it."""
    size = sum(map(len, parts))
    buffer = np.empty(size + mmap.PAGESIZE, np.uint8)
    joined = buffer[-buffer.ctypes.data % mmap.PAGESIZE :][:size]
    return np.concatenate([np.frombuffer(part, np.uint8) for part in parts], out=joined).data


def write_whole(path: str, staged: str, data: Payload) -> None:
    """Returns once `data` are durable under `path`. Until then they are at `staged`."""
    for folder in (os.path.dirname(staged), os.path.dirname(path)):
        _make_folder(folder)
    with replacing(path, staged) as file:
        written = _write_directly(file.fileno(), data)
        file.seek(written)
        file.write(memoryview(data)[written:])
    _sync_folder(os.path.dirname(path))


@contextmanager
def replacing(path: str, staged: str) -> Iterator[BinaryIO]:
    """A new file at `staged`, which is synced and renamed to `path`, or removed if anything fails."""
    try:
        with open(staged, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(staged, path)
    except BaseException:
        with suppress(OSError):
            os.remove(staged)
        raise


def revision_of(path: str) -> str | None:
    """Returns once any further write to the file must alter the result. None if that would take long.

    The time of the last change of status is in it, which a program cannot set back as it can the other.
    """
    with open(path, "rb", buffering=0) as file:  # opening makes NFS ask its server
        status = os.fstat(file.fileno())
        age = time.time() - max(status.st_mtime, status.st_ctime)
        if status.st_ctime_ns % 10**9 == 0 and age < _COARSE_TICK_S:
            return None
        if age < _TICK_S:
            time.sleep(_TICK_S)
        with suppress(OSError):
            os.fsync(file.fileno())  # through a memory map, only a write to a clean page moves the times
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def _write_directly(handle: int, data: Payload) -> int:
    """Write whole pages from the start of `data`, if the file system takes them. Returns their bytes."""
    if sys.platform == "linux" and len(data) >= LEAST_DIRECT_BYTES and _starts_a_page(data):
        flags = fcntl.fcntl(handle, fcntl.F_GETFL)
        try:
            fcntl.fcntl(handle, fcntl.F_SETFL, flags | os.O_DIRECT)
            return os.pwrite(handle, memoryview(data)[: len(data) - len(data) % mmap.PAGESIZE], 0)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                raise
        finally:
            fcntl.fcntl(handle, fcntl.F_SETFL, flags)
    return 0


def _starts_a_page(data: Payload) -> bool:
    return np.frombuffer(data, np.uint8).ctypes.data % mmap.PAGESIZE == 0


def _make_folder(path: str) -> None:
    if not os.path.isdir(path):
        parent = os.path.dirname(path)
        _make_folder(parent)
        with suppress(FileExistsError):
            os.mkdir(path)
        _sync_folder(parent)


def _sync_folder(path: str) -> None:
    with suppress(OSError):  # not every file system can
        handle = os.open(path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
