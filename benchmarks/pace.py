"""The rate of a kernel alone, sampled in short turns, because a shared machine's speed drifts."""

import time
from functools import partial

import tfvol
from benchmarks.cubes import DT_MS, Cube

FREQUENCIES = [10, 15, 20, 25, 30, 35, 40, 45]


class Pace:
    def __init__(self, method: str) -> None:
        traces = next(Cube(2, 256).slabs(2))[1].reshape(512, -1)
        self._transform = partial(
            tfvol.transform, traces, dt_ms=DT_MS, method=method, frequencies=FREQUENCIES
        )
        self._transform()
        self._traces, self._seconds = 0, 0.0

    def take_turn(self, seconds: float = 0.4) -> None:
        began = time.perf_counter()
        while time.perf_counter() - began < seconds:
            self._traces += len(self._transform())
        self._seconds += time.perf_counter() - began

    @property
    def rate(self) -> float:
        """Traces a second, over all turns."""
        if not self._traces:
            self.take_turn(4)
        return self._traces / self._seconds
