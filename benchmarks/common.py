"""What the benchmarks share: field traces, timing and tables."""

import atexit
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from tests.support.surveys.files import read_traces
from tests.support.synthetic.signals import ricker

if "TFVOL_CACHE_DIR" not in os.environ:  # no figure may depend on the user's cache, or fill it
    os.environ["TFVOL_CACHE_DIR"] = tempfile.mkdtemp(prefix="tfvol-bench-cache-")
    atexit.register(shutil.rmtree, os.environ["TFVOL_CACHE_DIR"], ignore_errors=True)


def survey_path(name: str) -> Path | None:
    """A field survey of the test data, if TFVOL_TEST_DATA names its folder."""
    folder = os.environ.get("TFVOL_TEST_DATA")
    return Path(folder) / "data" / "surveys" / name if folder else None


def field_traces(count: int, samples: int = 1000) -> tuple[np.ndarray, str]:
    """float32 (count, samples) at 4 ms, and what they are. Synthetic without the test data."""
    path = survey_path("penobscot_xl1155.sgy")
    if path is None:
        noise = np.random.default_rng(0).standard_normal((count, samples))
        wavelet = ricker(np.arange(-25, 26) * 0.004, 25)
        traces = [np.convolve(trace, wavelet, "same") for trace in noise]
        return np.array(traces, np.float32), "synthetic traces (TFVOL_TEST_DATA is not set)"
    line = read_traces(path)[:, :samples]
    return line[np.arange(count) % len(line)], "traces of the Penobscot survey"


def best_seconds(
    tasks: Mapping[str, Callable[[], object]],
    repeats: int = 7,
    clock: Callable[[], float] = time.process_time,
) -> dict[str, float]:
    """Each task's least CPU time, after a warm-up. They take turns, so that all meet the same load."""
    best = dict.fromkeys(tasks, np.inf)
    for task in tasks.values():
        task()
    for _ in range(repeats):
        for name, task in tasks.items():
            start = clock()
            task()
            best[name] = min(best[name], clock() - start)
    return best


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines) + "\n"
