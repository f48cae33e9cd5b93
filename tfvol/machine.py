"""The cores and the memory that this process may use: the machine's, or less under a container's cgroup."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
_ROOT = Path("/")


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _groups("cpu"):
        words = _words(group / "cpu.max") or [
            word for name in ("quota", "period") for word in _words(group / f"cpu.cfs_{name}_us")
        ]
        if len(words) == 2 and words[0].isdigit():  # not "max" or -1
            cores = min(cores, max(round(int(words[0]) / int(words[1]) + 1e-9), 1))
    return cores


def memory_limit() -> int:
    return int(min([psutil.virtual_memory().total, *(limit for limit, _ in _memory())]))


def free_memory() -> int:
    return int(min([psutil.virtual_memory().available, *(max(limit - used, 0) for limit, used in _memory())]))


def _memory() -> Iterator[tuple[float, int]]:
    """The limit of each group and its use, without the page cache, which gives way."""
    for group in _groups("memory"):
        limit, used = (
            next(iter(_words(group / f"memory.{new}") or _words(group / f"memory.{old}_in_bytes")), "")
            for new, old in (("max", "limit"), ("current", "usage"))
        )
        words = _words(group / "memory.stat")
        counts = dict(zip(words[::2], words[1::2], strict=False))
        cache = sum(
            int(counts.get(f"total_{name}", counts.get(name, 0))) for name in ("active_file", "inactive_file")
        )
        yield int(limit) if limit.isdigit() else math.inf, max(int(used or 0) - cache, 0)


def _groups(controller: str) -> Iterator[Path]:
    """This process's cgroup and those above it, in version 1 or 2. A container sees its own as the top."""
    for line in _words(_ROOT / "proc/self/cgroup", "\n"):
        _, controllers, path = [*line.split(":", 2), "", ""][:3]
        if line and (not controllers or controller in controllers.split(",")):
            top, parts = _ROOT / "sys/fs/cgroup" / (controllers and controller), path.strip("/").split("/")
            yield from (top.joinpath(*parts[:depth]) for depth in range(len(parts) + 1))


def _words(path: Path, separator: str | None = None) -> list[str]:
    with suppress(OSError):
        return path.read_text().split(separator)
    return []


def release_memory_above(limit: float) -> None:
    """glibc keeps what each thread has freed, so what reading has used is not there for computing.

    Taking it from the system again costs time, so it is kept while the process is under `limit` bytes.
    """
    if _TRIM and psutil.Process().memory_info().rss > limit:
        _TRIM(0)
