"""A run that is cut off anywhere loses nothing."""

import errno
import os
import shutil
import threading

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.surveys import noise_cube, snapshot, write_zarr
from tfvol.engine.block_worker import BlockWorker
from tfvol.storage.location import LocalLocation
from tfvol.stores.lease import Lease


class Outage:
    """After `allowed` changes to any store, every further one fails."""

    def __init__(self, patch, allowed, number=errno.ENOSPC):
        self.changes, self._lock = 0, threading.Lock()
        patch.setattr(Lease, "_renew", lambda _: None)  # or the count would depend on the clock
        for name in ("put", "delete", "delete_tree"):
            patch.setattr(LocalLocation, name, self._guarded(getattr(LocalLocation, name), allowed, number))

    def _guarded(self, change, allowed, number):
        def guarded(*arguments):
            with self._lock:
                self.changes += 1
                if self.changes > allowed:
                    raise OSError(number, os.strerror(number))
            change(*arguments)

        return guarded


def cut_off(allowed, run):
    with pytest.MonkeyPatch.context() as patch:
        Outage(patch, allowed)
        with pytest.raises(tfvol.TfvolError, match="No space left.*Free some space"):
            run()


def count_changes(run):
    with pytest.MonkeyPatch.context() as patch:
        outage = Outage(patch, np.inf)
        run()
    return outage.changes - 1  # the last one only gives up the lease


def samples(store):
    return {key: data for key, data in snapshot(store).items() if not key.startswith("_tfvol")}


@pytest.fixture(autouse=True)
def _no_syncing(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)


def test_a_run_cut_off_at_any_write_resumes_to_the_same_bytes(source, store):
    def run():
        return tfvol.decompose(source, store, frequencies=[20], balance=True, block=(8, 8), progress=False)

    changes, expected = count_changes(run), samples(store)
    for allowed in range(changes - 1):
        shutil.rmtree(store)
        cut_off(allowed, run)
        recorded = len(list(store.glob("_tfvol/records/blocks/*")))
        with pytest.raises(tfvol.TfvolError):
            tfvol.open(store)
        summary = run()
        assert (summary["blocks_resumed"], summary["blocks_computed"]) == (recorded, 4 - recorded)
        assert samples(store) == expected


def test_an_overwrite_cut_off_at_any_write_never_mixes_two_jobs(source, store):
    def run(frequency, **options):
        tfvol.decompose(source, store, frequencies=[frequency], block=(16, 8), progress=False, **options)

    run(20)
    old = samples(store)
    changes, new = count_changes(lambda: run(30, overwrite=True)), samples(store)
    for allowed in range(changes - 1):
        run(20, overwrite=True)
        cut_off(allowed, lambda: run(30, overwrite=True))
        try:
            run(20)
        except tfvol.TfvolError:
            run(30)
            assert samples(store) == new
        else:
            assert samples(store) == old


def test_an_unfinished_store_says_so(source, store, tmp_path):
    cut_off(25, lambda: tfvol.ingest(source, store, block=(2, 2)))
    status = tfvol.status(store)
    assert 0 < status["blocks_done"] < status["blocks_total"] == 35
    assert (status["complete"], status["running"]) == (False, False)
    assert xr.open_zarr(store, consolidated=False).tfvol["complete"] is False
    assert 0 < tfvol.open(store, partial=True).amplitude.isnull().mean() < 1
    for use in (lambda: tfvol.open(store), lambda: tfvol.ingest(store, tmp_path / "next.zarr")):
        with pytest.raises(tfvol.TfvolError, match="is unfinished.*Repeat the command"):
            use()


def test_a_resume_keeps_the_blocks_of_the_store_wherever_it_has_moved(source, store, tmp_path):
    cut_off(25, lambda: tfvol.ingest(source, store, block=(2, 2)))
    moved = shutil.move(store, tmp_path / "moved.zarr"), shutil.move(source, tmp_path / "survey.zarr")
    summary = tfvol.ingest(moved[1], moved[0], block=(5, 5), memory_mb=2000)
    assert summary["blocks_total"] == 35
    assert summary["blocks_resumed"] > 0
    xr.testing.assert_equal(tfvol.open(moved[0]).amplitude, noise_cube())


def test_chunks_without_a_record_prove_nothing(source, store):
    cut_off(25, lambda: tfvol.ingest(source, store, block=(2, 2)))
    (store / "amplitude/c/4/6").mkdir(parents=True)
    (store / "amplitude/c/4/6/0").write_bytes(b"half a shard")
    tfvol.ingest(source, store)
    xr.testing.assert_equal(tfvol.open(store).amplitude, noise_cube())


def test_a_finished_run_is_not_touched_again(source, store):
    tfvol.ingest(source, store)
    assert count_changes(lambda: tfvol.ingest(source, store)) == -1


def test_the_measuring_stage_resumes_too(source, store, monkeypatch):
    def run():
        return tfvol.compensate(source, store, block=(2, 2))

    cut_off(30, run)
    measured = {int(path.stem) for path in store.glob("_tfvol/records/sample-0/*")}
    assert 0 < len(measured) < 35
    again, work = [], BlockWorker.run
    monkeypatch.setattr(
        BlockWorker, "run", lambda self, task, fit: again.append(task) or work(self, task, fit)
    )
    run()
    assert {task.block for task in again if task.stage == "sample-0"} == set(range(35)) - measured


def test_a_section_can_be_added_to_a_finished_job(source, store, tmp_path):
    job = {"source": source, "decompose": {"store": store, "frequencies": [20]}}
    tfvol.run(job)
    before = snapshot(store)
    assert tfvol.run(job | {"ingest": {"store": tmp_path / "copy.zarr"}})["complete"]
    assert snapshot(store) == before
    xr.testing.assert_equal(tfvol.open(tmp_path / "copy.zarr").amplitude, noise_cube())


def test_a_source_replaced_between_runs_is_noticed(source, store):
    cut_off(25, lambda: tfvol.ingest(source, store, block=(2, 2)))
    with pytest.raises(tfvol.TfvolError, match="source has changed") as caught:
        tfvol.ingest(write_zarr(source, noise_cube(seed=1), chunks=(4, 4, 120)), store)
    assert caught.value.exit_code == 2


def test_a_source_replaced_during_a_run_is_noticed(source, store, monkeypatch):
    work = BlockWorker.run

    def replacing(self, task, fit):
        if task.block == 20 and not task.recheck:
            write_zarr(source, noise_cube(seed=1), mode="r+")
        return work(self, task, fit)

    monkeypatch.setattr(BlockWorker, "run", replacing)
    with pytest.raises(tfvol.TfvolError, match="source has changed"):
        tfvol.ingest(source, store, block=(2, 2))
    assert not tfvol.status(store)["complete"]
