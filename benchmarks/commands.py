"""Runs `tfvol` as a user does, and watches its time and memory."""

import json
import os
import shutil
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from benchmarks.pace import FREQUENCIES, Pace
from tests.support.processes import TFVOL, kill_tree, tree

MIB = 2**20
FOUR_TRACES = ("--select=inline=1:1,crossline=1:4", "--block=1,1")
_SAMPLE_EVERY_S, _TURN_EVERY_S = 0.5, 6.0


class Run(NamedTuple):
    seconds: float
    summary: dict[str, Any]
    driver_bytes: int  # peaks of resident memory
    worker_bytes: int
    total_bytes: int  # the sum of every process's peak, Ray's own included


def tfvol(*words: object, pace: Pace | None = None) -> Run:
    """With `pace`, all the job's processes are frozen now and then for its turn, which is not counted."""
    os.sync()  # so that it does not pay for what was written before it
    peaks: dict[int, int] = {}
    workers, began, paused, turns = set(), time.perf_counter(), 0.0, 0
    with tempfile.TemporaryFile() as output:
        command = [*TFVOL, *map(str, words), "--json", "--quiet"]
        process = subprocess.Popen(command, stdout=output)
        try:
            while not _ends_soon(process):
                for member in tree(process.pid):
                    with suppress(psutil.Error, OSError):
                        peaks[member.pid] = max(_peak_bytes(member), peaks.get(member.pid, 0))
                        if "ray::BlockActor" in " ".join(member.cmdline()):
                            workers.add(member.pid)
                if pace and time.perf_counter() - began > (turns + 1) * _TURN_EVERY_S:
                    paused, turns = paused + _pause_for(pace, process), turns + 1
            seconds = time.perf_counter() - began - paused
        finally:
            kill_tree(process)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} failed.")
        output.seek(0)
        summary = json.load(output)
    largest = max((peaks[pid] for pid in workers), default=0)
    return Run(seconds, summary, peaks.get(process.pid, 0), largest, sum(peaks.values()))


def job(operation: str, source: object, store: Path, *flags: object, pace: Pace | None = None) -> Run:
    """The output is removed afterwards."""
    try:
        return tfvol(operation, source, store, *flags, pace=pace)
    finally:
        shutil.rmtree(store, ignore_errors=True)


def method_flags(method: str) -> list[str]:
    return [f"--method={method}", f"--frequencies={','.join(map(str, FREQUENCIES))}"]


def start_up_seconds(operation: str, source: object, store: Path, *flags: object) -> float:
    """The same command on four traces, at its best of two, which also leaves the kernels compiled."""
    return min(job(operation, source, store, *flags, *FOUR_TRACES).seconds for _ in range(2))


def _pause_for(pace: Pace, process: subprocess.Popen[bytes]) -> float:
    members, began = tree(process.pid), time.perf_counter()
    for step in (psutil.Process.suspend, psutil.Process.resume):
        for member in members:
            with suppress(psutil.Error):
                step(member)
        if step is psutil.Process.suspend:
            pace.take_turn()
    return time.perf_counter() - began


def _ends_soon(process: subprocess.Popen[bytes]) -> bool:
    with suppress(subprocess.TimeoutExpired):
        process.wait(_SAMPLE_EVERY_S)
    return process.returncode is not None


def _peak_bytes(process: psutil.Process) -> int:
    """Linux keeps the true peak. Elsewhere there are only samples."""
    status = Path(f"/proc/{process.pid}/status")
    lines = status.read_text().splitlines() if status.exists() else []
    peak = next((1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM")), 0)
    return peak or process.memory_info().rss
