"""Whether a job that runs in this process would do better on a Ray of its own.

The job's own blocks give the estimate, so it delays nothing.
"""

import time
from typing import NamedTuple

import psutil

from tfvol.cluster.scaling import Crew

_RAY_START_S = 12.0  # until its workers are at full speed, and to stop it
_FOR_SAFETY = 1.02  # times as long may a job take, to have hung and crashed workers replaced
_GIL_CORES = 0.8  # a process that uses less waits for something else, such as the network
_WINDOW_S = 2.0
_AGREEING = 2  # windows in a row; one alone may have met the compiling of a kernel


class Clocks(NamedTuple):
    """In seconds."""

    wall: float
    busy: float  # this process, on all cores
    idle: float  # the machine's cores, but not while they wait for a disk


def read_clocks() -> Clocks:
    return Clocks(time.monotonic(), time.process_time(), psutil.cpu_times().idle)


def ray_pays(crew: Crew, seconds: float, busy: float, idle: float) -> bool:
    """For work that would take that long here, where it keeps `busy` cores busy and leaves `idle` ones.

    Threads lose only to the GIL, and what they lose shows as idle cores.
    """
    if not crew.on_ray.max:
        return False
    busy = min(busy, crew.here)
    speed = min(crew.on_ray.max / busy, 1 + idle / busy) if busy >= _GIL_CORES else 1
    return _RAY_START_S + seconds / speed < _FOR_SAFETY * seconds


class Forecast:
    """Watches one stage, from the end of its first task."""

    def __init__(self, crew: Crew) -> None:
        self._crew, self._done, self._agreeing = crew, 0, 0
        self._since: Clocks | None = None

    def count(self) -> None:
        if self._since:
            self._done += 1
        else:
            self._since = read_clocks()

    def favours_ray(self, waiting: int) -> bool:
        if self._since and self._done >= self._crew.here:
            now = read_clocks()
            wall, busy, idle = (after - before for after, before in zip(now, self._since, strict=True))
            if wall >= _WINDOW_S:
                pays = ray_pays(self._crew, waiting * wall / self._done, busy / wall, max(idle, 0) / wall)
                self._since, self._done, self._agreeing = now, 0, self._agreeing + 1 if pays else 0
        return self._agreeing >= _AGREEING
