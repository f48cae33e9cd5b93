"""The rate of a kernel alone, sampled in short turns, because a shared machine's speed drifts."""

import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import tfvol
from benchmarks.cubes import DT_MS, Cube

FREQUENCIES = [10, 15, 20, 25, 30, 35, 40, 45]


class Pace:
    def __init__(self, method: str) -> None:
        traces = next(Cube(2, 256).slabs(2))[1].reshape(512, -1)
        self._transform = partial(
            tfvol.transform, traces, dt_ms=DT_MS, method=method, frequencies=FREQUENCIES, threads=1
        )
        self._transform()
        self._traces, self._seconds = 0, 0.0

    def take_turn(self, seconds: float = 0.4) -> float:
        """Returns this turn's rate."""
        began, traces = time.perf_counter(), 0
        while (taken := time.perf_counter() - began) < seconds:
            traces += len(self._transform())
        self._traces, self._seconds = self._traces + traces, self._seconds + taken
        return traces / taken

    @property
    def rate(self) -> float:
        """Traces a second, over all turns."""
        if not self._traces:
            self.take_turn(4)
        return self._traces / self._seconds


def two_cores_over_one(method: str, turns: int = 20) -> float:
    """What this machine gives two kernels at once. Virtual cores often share a real one."""
    with ProcessPoolExecutor(1) as first, ProcessPoolExecutor(1) as second:
        alone, together = [], []
        for _ in range(1 + turns):  # the first warms both up
            together.append(sum(f.result() for f in [p.submit(_rate, method) for p in (first, second)]))
            alone.append(first.submit(_rate, method).result())
    return sum(together[1:]) / sum(alone[1:])


_pace_of = cache(Pace)


def _rate(method: str) -> float:
    return _pace_of(method).take_turn(0.8)
