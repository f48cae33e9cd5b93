"""Gives freed memory back to the system."""

import ctypes
import sys

import psutil

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_above(limit: float) -> None:
    """glibc keeps what each thread has freed, so what reading has used is not there for computing.

    Taking it from the system again costs time, so it is kept while the process is under `limit` bytes.
    """
    if _TRIM and psutil.Process().memory_info().rss > limit:
        _TRIM(0)
