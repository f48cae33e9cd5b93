"""Large objects pass the page cache by, and arrive whole on any file system."""

import errno
import mmap
import os
import sys

import numpy as np
import pytest

from tfvol.storage.disk import LEAST_DIRECT_BYTES
from tfvol.storage.locating import locate
from tfvol.storage.location import STAGING

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="direct writes are made on Linux only")


def parts_of(size):
    data = np.random.default_rng(0).bytes(size)
    return [data[:1001], b"", data[1001:]]


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("size", [0, 5, *(LEAST_DIRECT_BYTES + more for more in (-1, 0, 1, 70_001))])
def test_an_object_reads_back_whatever_its_size(size, tmp_path):
    location, parts = locate(tmp_path), parts_of(size)
    location.put("a/joined", location.joined(parts))
    location.put("a/plain", b"".join(parts))
    assert location.get("a/joined") == location.get("a/plain") == b"".join(parts)


@linux_only
def test_whole_pages_are_written_directly(tmp_path, monkeypatch):
    import fcntl

    flags, sizes, write = [], [], os.pwrite
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command, value=0: flags.append(value) or 0)
    monkeypatch.setattr(os, "pwrite", lambda to, data, at: sizes.append(len(data)) or write(to, data, at))
    location = locate(tmp_path)
    location.put("a", location.joined(parts_of(LEAST_DIRECT_BYTES + mmap.PAGESIZE + 9)))
    assert sizes == [LEAST_DIRECT_BYTES + mmap.PAGESIZE]
    assert flags[1:] == [os.O_DIRECT, 0]


@linux_only
@pytest.mark.parametrize("fault", ["no flag", "no write", "short write"])
def test_what_a_file_system_does_not_take_directly_is_written_plainly(fault, tmp_path, monkeypatch):
    import fcntl

    control, write = fcntl.fcntl, os.pwrite

    def without_the_flag(handle, command, value=0):
        return (failing(errno.EINVAL) if value & os.O_DIRECT else control)(handle, command, value)

    faults = {
        "no flag": (fcntl, "fcntl", without_the_flag),
        "no write": (os, "pwrite", failing(errno.EINVAL)),
        "short write": (os, "pwrite", lambda to, data, at: write(to, data[: mmap.PAGESIZE], at)),
    }
    monkeypatch.setattr(*faults[fault])
    location, parts = locate(tmp_path), parts_of(2 * LEAST_DIRECT_BYTES + 9)
    location.put("a", location.joined(parts))
    assert location.get("a") == b"".join(parts)


@linux_only
def test_a_full_disk_leaves_the_old_object(tmp_path, monkeypatch):
    location = locate(tmp_path)
    location.put("a", b"old")
    monkeypatch.setattr(os, "pwrite", failing(errno.ENOSPC))
    monkeypatch.setattr("fcntl.fcntl", lambda *_: 0)
    with pytest.raises(OSError, match="No space"):
        location.put("a", location.joined(parts_of(LEAST_DIRECT_BYTES)))
    assert location.get("a") == b"old"
    assert not location.names(STAGING)
