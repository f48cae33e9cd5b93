"""The run's counters, as Ray metrics. Prometheus sees each as ray_tfvol_<name>."""

import os
import time
from collections import deque
from typing import Any
from urllib.parse import quote

from ray.util.metrics import Counter, Gauge

from tfvol.engine.tasks import Outcome, Report

_RATE_OVER = 30  # observations, a second apart


class Metrics:
    """`store` labels every series, which tells the jobs of one cluster apart."""

    def __init__(self, store: str) -> None:
        store = quote(os.fsencode(store), safe=":/")  # Ray takes only ASCII

        def make(kind: Any, name: str, meaning: str, *labels: str) -> Any:
            return kind(f"tfvol_{name}", meaning, ("store", *labels)).set_default_tags({"store": store})

        self._blocks = make(Counter, "blocks_done", "Blocks recorded, in any stage")
        self._traces = make(Counter, "traces", "Traces processed")
        self._read = make(Counter, "bytes_read", "Source samples read, as float32")
        self._written = make(Counter, "bytes_written", "Compressed bytes stored")
        self._retries = make(Counter, "retries", "Tries of a block that failed", "cause")
        self._rate = make(Gauge, "traces_per_second", "Traces processed, over the last half minute")
        self._workers = make(Gauge, "workers", "Workers that are ready")
        self._total, self._history = 0, deque[tuple[float, int]](maxlen=_RATE_OVER)
        self._reports: list[Report] = []

    def count(self, outcome: Outcome) -> None:
        if isinstance(outcome, Report):
            self._reports.append(outcome)  # Ray's counters cost more than all else that a block needs
        else:
            self._retries.inc(tags={"cause": outcome.kind})

    def observe(self, workers: int) -> None:
        sums = Report(*map(sum, zip(*self._reports, strict=True)))
        counters = self._blocks, self._traces, self._read, self._written
        for counter, amount in zip(counters, (len(self._reports), *sums), strict=True):
            if amount:
                counter.inc(amount)
        self._total, self._reports = self._total + sums.traces, []
        self._history.append((time.monotonic(), self._total))
        (then, before), (now, after) = self._history[0], self._history[-1]
        self._rate.set((after - before) / (now - then) if workers and now > then else 0)
        self._workers.set(workers)
