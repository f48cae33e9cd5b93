"""The run's counters, as Ray metrics. Prometheus sees each as ray_tfvol_<name>."""

import time
from collections import deque

from ray.util.metrics import Counter, Gauge

from tfvol.engine.tasks import Outcome, Report

_RATE_OVER = 30  # observations, a second apart


class Metrics:
    def __init__(self) -> None:
        self._blocks = Counter("tfvol_blocks_done", "Blocks recorded, in any stage")
        self._traces = Counter("tfvol_traces", "Traces processed")
        self._read = Counter("tfvol_bytes_read", "Source samples read, as float32")
        self._written = Counter("tfvol_bytes_written", "Compressed bytes stored")
        self._retries = Counter("tfvol_retries", "Tries of a block that failed", tag_keys=("cause",))
        self._rate = Gauge("tfvol_traces_per_second", "Traces processed, over the last half minute")
        self._workers = Gauge("tfvol_workers", "Workers that are ready")
        self._total, self._history = 0, deque[tuple[float, int]](maxlen=_RATE_OVER)

    def count(self, outcome: Outcome) -> None:
        if not isinstance(outcome, Report):
            self._retries.inc(tags={"cause": outcome.kind})
            return
        self._total += outcome.traces
        for counter, amount in zip(
            (self._blocks, self._traces, self._read, self._written), (1, *outcome), strict=True
        ):
            if amount:
                counter.inc(amount)

    def observe(self, workers: int) -> None:
        self._history.append((time.monotonic(), self._total))
        (then, before), (now, after) = self._history[0], self._history[-1]
        self._rate.set((after - before) / (now - then) if workers and now > then else 0)
        self._workers.set(workers)
