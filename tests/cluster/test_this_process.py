"""With `workers` unset: threads of this process, or Ray where that pays."""

import os
import shutil
import signal
import sys
import threading
import time
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

import tfvol
from tests.support.surveys import cube_as_segy, noise_cube, snapshot, write_zarr
from tfvol.cli.main import main
from tfvol.cluster import allocation, launching
from tfvol.cluster.allocation import allocate
from tfvol.engine import calibration, dry_run, scheduler
from tfvol.engine.block_worker import BlockWorker
from tfvol.engine.local_executor import LocalExecutor
from tfvol.engine.writer import BlockWriter
from tfvol.errors import RunError
from tfvol.jobs.plan import make_plan

CORES = 4
DECOMPOSE = {"frequencies": [20, 35], "balance": True}


@pytest.fixture(autouse=True)
def _four_cores(monkeypatch):
    monkeypatch.setattr(allocation, "usable_cores", lambda: CORES)
    monkeypatch.setattr(allocation, "free_memory", lambda: 2**34)
    monkeypatch.setattr(allocation, "_SAMPLES_FOR_A_WORKER", 1)
    monkeypatch.setattr(os, "fsync", lambda _: None)


@pytest.fixture
def together(monkeypatch):
    """Each worker's first write waits for those of all others. Gives the BLAS threads that each had."""
    seen, meeting, write = {}, threading.Barrier(CORES, timeout=120), BlockWriter.write

    def meeting_write(self, *arguments):
        if self._fence and self not in seen:  # the estimate writes without one
            seen[self] = {pool["num_threads"] for pool in threadpool_info()}
            meeting.wait()
        return write(self, *arguments)

    monkeypatch.setattr(BlockWriter, "write", meeting_write)
    return seen


def horizon(cube):
    return xr.full_like(cube.isel(time=0, drop=True), 300.0) + 2.5 * np.arange(cube.shape[1])


def made(folder):
    """All that a run stored, records included. The folder is then removed."""
    found = snapshot(folder)
    shutil.rmtree(folder)
    return found


@pytest.mark.parametrize("kind", ["ingest", "stft", "fsst", "compensate", "cells", "chain", "surfaces"])
def test_threads_store_the_bytes_that_one_worker_stores(tmp_path, monkeypatch, kind):
    monkeypatch.setitem(sys.modules, "tfvol.cluster.ray_executor", None)
    monkeypatch.setattr(allocation, "_RAY_START_S", 1e9)
    cube = noise_cube((24, 32, 200))
    sections = {
        "ingest": {"ingest": {}},
        "stft": {"decompose": DECOMPOSE | {"method": "stft"}},
        "fsst": {"decompose": DECOMPOSE | {"method": "fsst"}},
        "compensate": {"compensate": {"q": 60}},
        "cells": {"compensate": {"q": 60, "pool": 8}},
        "chain": {"compensate": {"q": 60}, "decompose": DECOMPOSE | {"input": "compensated"}},
        "surfaces": {"decompose": DECOMPOSE | {"horizon": horizon(cube), "shifts_ms": [0, 8]}},
    }[kind]
    job = {name: section | {"store": tmp_path / "out" / name} for name, section in sections.items()}
    job |= {"source": cube_as_segy(tmp_path / "survey.sgy", cube), "block": (8, 8)}
    tfvol.run(job | {"workers": 0})
    expected, used, work = made(tmp_path / "out"), set(), BlockWorker.run
    monkeypatch.setattr(BlockWorker, "run", lambda self, *task: used.add(self) or work(self, *task))
    assert tfvol.run(job)["retries"] == 0
    assert len(used) >= CORES
    found = made(tmp_path / "out")
    if kind == "chain":  # it holds the times of the first store's files
        for stored in (found, expected):
            del stored["decompose/_tfvol/records/source/0.json"]
    assert found == expected


def test_all_workers_compute_at_once_with_one_blas_thread_each(source, store, together, capsys):
    with threadpool_limits(2):
        assert tfvol.decompose(source, store, frequencies=[20], block=(2, 2))["retries"] == 0
        assert {pool["num_threads"] for pool in threadpool_info()} == {2}
    assert list(together.values()) == [{1}] * CORES
    assert f"{CORES} workers" in capsys.readouterr().err


def test_ctrl_c_stops_every_worker_and_one_worker_resumes(source, store, monkeypatch):
    work, before = BlockWorker.run, set(threading.enumerate())

    def interrupting(self, task, fitted):
        if task.block == 12:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            self.writer.stopping.wait(120)
        return work(self, task, fitted)

    with monkeypatch.context() as patch:
        patch.setattr(BlockWorker, "run", interrupting)
        assert main(["ingest", str(source), str(store), "--block=1,1"]) == 130
    assert not [t for t in set(threading.enumerate()) - before if t.name.startswith("ThreadPoolExecutor")]
    assert not tfvol.status(store)["running"]
    assert 0 < tfvol.ingest(source, store, workers=0, block=(1, 1))["blocks_resumed"] < 130
    xr.testing.assert_equal(tfvol.open(store).amplitude, noise_cube())


def test_a_failing_block_stops_no_other(source, store, monkeypatch):
    monkeypatch.setattr(scheduler, "RETRIES", {"error": (3, 0)})
    (source / "amplitude/c/1/2/0").write_bytes(b"damaged")
    with pytest.raises(tfvol.TfvolError, match="1 of 12 blocks kept failing:\n  inlines 108 to 114"):
        tfvol.ingest(source, store, block=(4, 4))
    assert tfvol.status(store)["blocks_done"] == 11


def test_the_workers_follow_the_job_and_the_machine(source, store, monkeypatch):
    def workers(seconds=1e6, blocks=100, **settings):
        job = tfvol.Job(**{"source": source, "decompose": {"store": store, "frequencies": [20]}} | settings)
        threads, on_ray = allocate(job, make_plan(job, overwrite=False), blocks, lambda _: seconds)
        return threads, on_ray.max

    assert (workers(), workers(workers=0), workers(workers=3)) == ((CORES, CORES), (1, 0), (0, 3))
    assert workers(100) == workers(blocks=1) == workers(source=noise_cube()) == (CORES, 0)
    assert workers(decompose=None, ingest={"store": store}) == (CORES, 0)
    assert workers(100, decompose=None, compensate={"store": store}) == (CORES, 0)
    assert workers(100, decompose=None, compensate={"store": store, "pool": 4}) == (CORES, CORES)  # the GIL
    lock = threading.Lock()
    assert workers(decompose=None, apply={"store": store, "function": lambda x: lock and x}) == (CORES, 0)
    monkeypatch.setattr(allocation, "_WORTH_A_TIMEOUT", 1000)
    assert workers(1, block_timeout_s=60) == (CORES, CORES)
    monkeypatch.setattr(allocation, "free_memory", lambda: 900 * 2**20)
    assert workers() == (2, 0)
    monkeypatch.setenv("RAY_ADDRESS", "127.0.0.1:9")
    assert workers(1) == (0, 16)


@pytest.mark.parametrize(
    ("seconds", "cores", "on_ray", "pays"),
    [
        (100, 8, 8, False),  # the threads fill the cores
        (1000, 8, 8, True),  # the start hardly counts
        (1000, 8, 6, False),  # but Ray's own memory would cost two workers
        (30, 1, 8, True),  # the GIL
        (10, 1, 8, False),
    ],
)
def test_when_ray_pays(seconds, cores, on_ray, pays):
    assert (seconds * cores > allocation.break_even_s(cores, on_ray)) == pays


def test_a_glance_at_the_work_tells_a_long_job_from_a_short_one(source, store, monkeypatch):
    clock = [0.0]

    def a_second_a_trace(cube):
        clock[0] += cube[..., 0].size
        return cube

    plan = make_plan(
        tfvol.Job(source=source, apply={"store": store, "function": a_second_a_trace}), overwrite=False
    )
    monkeypatch.setattr(calibration, "time", SimpleNamespace(process_time=lambda: clock[0]))
    monkeypatch.setattr(calibration, "_SLOWEST_S_PER_SAMPLE", 1)
    assert [calibration.is_quicker_than(plan, seconds) for seconds in (130, 1000)] == [False, True]
    assert calibration.estimate(plan)[0].seconds == 1


@pytest.fixture
def worth_ray(monkeypatch):
    monkeypatch.setattr(allocation, "_RAY_START_S", 1e-9)


@pytest.mark.parametrize("ray_starts", [True, False])
@pytest.mark.usefixtures("worth_ray")
def test_ray_is_chosen_once_before_any_block_and_threads_serve_if_it_fails(
    source, store, monkeypatch, recwarn, ray_starts
):
    worked, at_the_start, work = Counter(), [], BlockWorker.run

    def stand_in(plan, limits):
        at_the_start.append(worked.total())
        if not ray_starts:
            raise RunError("no room")
        return LocalExecutor(plan)

    monkeypatch.setattr(launching, "_on_ray", stand_in)
    monkeypatch.setattr(BlockWorker, "run", lambda s, task, fit: worked.update([task]) or work(s, task, fit))
    assert tfvol.decompose(source, store, block=(2, 2), **DECOMPOSE)["complete"]
    assert at_the_start == [0]
    assert list(worked.values()) == [1] * 70
    assert any("stays in this process" in str(each.message) for each in recwarn) != ray_starts


@pytest.mark.system
@pytest.mark.parametrize("surfaces", [False, True])
@pytest.mark.usefixtures("worth_ray")
def test_a_job_that_chooses_ray_stores_the_same_bytes(tmp_path, store, monkeypatch, capsys, surfaces):
    monkeypatch.setattr(allocation, "usable_cores", lambda: 2)
    cube = noise_cube((24, 32, 200))
    source = write_zarr(tmp_path / "survey.zarr", cube)
    settings = {"method": "stft", "frequencies": [20, 35], "block": (2, 2)}
    settings |= {"horizon": horizon(cube), "shifts_ms": [0, 8]} if surfaces else {}
    tfvol.decompose(source, store, workers=0, **settings)
    expected = made(store)
    monkeypatch.setattr(BlockWorker, "run", None)  # in this process
    assert tfvol.decompose(source, store, **settings)["blocks_computed"] == 192
    assert "Starting Ray" in capsys.readouterr().err
    assert made(store) == expected


def test_threads_that_wake_after_their_store_was_remade_write_nothing(source, store, monkeypatch):
    """As after Ctrl-Z, `rm -r`, another job to the same store, and `fg`."""
    send, asleep, remade = BlockWriter.send, threading.Lock(), []

    def suspended(self, output, *others):
        if output.name == "ingest":
            with asleep:
                if not remade:
                    time.sleep(0.5)  # for the other threads to come here
                    shutil.rmtree(store)
                    tfvol.decompose(source, store, frequencies=[20], block=(4, 4), workers=0)
                    remade.append(snapshot(store))
        return send(self, output, *others)

    monkeypatch.setattr(scheduler, "RETRIES", {"error": (1, 0)})
    monkeypatch.setattr(BlockWriter, "send", suspended)
    with pytest.raises(tfvol.TfvolError, match="no longer holds|taken over"):
        tfvol.ingest(source, store, block=(4, 4))
    assert [snapshot(store)] == remade


def test_progress_goes_to_the_log_even_when_it_is_not_shown(source, store, caplog, capsys):
    with caplog.at_level("INFO", "tfvol"):
        tfvol.ingest(source, store, block=(4, 4), progress=False)
    assert f"Running on {CORES} threads." in caplog.messages
    assert caplog.messages[-1].startswith("Writing: 12/12 blocks")
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("flags", "seconds", "said"),
    [
        ([], 10, "4 in this process\n"),
        ([], 10_000, "  up to 4 on Ray\n"),
        (["--block=10,8"], 10, "2 in this process\n"),
        (["--workers=0"], 10_000, "1 in this process\n"),
        (["--workers=3"], 10, "  up to 3 on Ray\n"),
    ],
)
def test_the_dry_run_says_where_the_job_will_run(source, store, monkeypatch, capsys, flags, seconds, said):
    foresee = dry_run.dry_run
    monkeypatch.setattr(dry_run, "dry_run", lambda *given: foresee(*given) | {"core_hours": seconds / 3600})
    words = ["decompose", str(source), str(store), "--method=stft", "--frequencies=20", "--block=4,4"]
    assert main([*words, *flags, "--dry-run"]) == 0
    assert said in capsys.readouterr().out
