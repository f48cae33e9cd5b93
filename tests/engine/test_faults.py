"""Scripted failures, with the block code in this process."""

import json
import pickle
import threading
import time
from collections import Counter

import pytest
import xarray as xr

import tfvol
from tests.support.proxy import Proxy
from tests.support.surveys import noise_cube, snapshot
from tfvol.engine import scheduler
from tfvol.engine.block_worker import BlockWorker
from tfvol.engine.tasks import Task
from tfvol.formats.zarr.reader import ZarrSource
from tfvol.jobs.plan import make_plan
from tfvol.stores import lease


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(scheduler, "RETRIES", {kind: (n, 0) for kind, (n, _) in scheduler.RETRIES.items()})


def test_a_block_that_keeps_failing_is_named_and_the_rest_finish(source, store):
    chunk = source / "amplitude/c/1/2/0"
    whole = chunk.read_bytes()
    chunk.write_bytes(whole[:100])
    with pytest.raises(tfvol.TfvolError, match="inlines 108 to 114, crosslines 28 to 31") as caught:
        tfvol.ingest(source, store, block=(4, 4))
    assert caught.value.exit_code == 1
    assert tfvol.status(store)["blocks_done"] == 11
    chunk.write_bytes(whole)
    assert tfvol.ingest(source, store)["blocks_computed"] == 1
    xr.testing.assert_equal(tfvol.open(store).amplitude, noise_cube())


def test_timeouts_get_more_tries_than_errors(source, store, monkeypatch):
    tries, read = Counter(), ZarrSource._samples

    def flaky(self, window, span):
        tries[window] += 1
        if tries[window] <= 5:
            raise TimeoutError
        return read(self, window, span)

    monkeypatch.setattr(ZarrSource, "_samples", flaky)
    assert tfvol.ingest(source, store, block=(8, 8))["retries"] == 4 * 5
    xr.testing.assert_equal(tfvol.open(store).amplitude, noise_cube())


def test_a_run_in_which_every_block_fails_gives_up_early(source, store, monkeypatch):
    tried = set()
    monkeypatch.setattr(ZarrSource, "_samples", lambda _, window, span: tried.add(window) or 1 / 0)
    with pytest.raises(tfvol.TfvolError, match="ZeroDivisionError"):
        tfvol.ingest(source, store, block=(1, 1))
    assert len(tried) < 60


@pytest.mark.parametrize(("status", "remedy"), [(403, "Check the credentials"), (507, "Free some space")])
def test_denied_access_or_a_full_store_stops_early(s3, source, status, remedy):
    store = f"{s3.folder()}/out.zarr"
    with Proxy(s3.endpoint, fault=lambda _, path: status if "/amplitude/c/" in path else None) as proxy:
        with pytest.raises(tfvol.TfvolError, match=f"{remedy}.*resume") as caught:
            tfvol.ingest(source, store, block=(1, 1), storage_options=proxy.options)
        assert caught.value.exit_code == 1
        assert len({request.path for request in proxy.requests if request.fault}) <= 4
        proxy.fault = lambda *_: None
        assert not tfvol.status(store, storage_options=proxy.options)["running"]


@pytest.mark.parametrize("status", [500, 503])
def test_an_outage_that_outlasts_the_clients_own_retries_is_ridden_out(s3, source, status):
    store, tries = f"{s3.folder()}/out.zarr", Counter()

    def fault(method, path):
        tries[path] += 1
        return status if "/amplitude/c/" in path and tries[path] <= {500: 1, 503: 5}[status] else None

    with Proxy(s3.endpoint, fault=fault) as proxy:
        options = proxy.options | {"config_kwargs": {"retries": {"total_max_attempts": 1}}}
        tfvol.ingest(source, store, storage_options=options)
    assert any(request.fault for request in proxy.requests)
    xr.testing.assert_equal(tfvol.open(store).amplitude, noise_cube())


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_second_driver_is_refused_while_the_first_runs(source, store, monkeypatch, overwrite):
    seen, work = [], BlockWorker.run

    def intruding(self, task, fit):
        if task.block == 5 and not seen:
            seen.append(tfvol.status(store)["running"])
            with pytest.raises(tfvol.TfvolError, match="Another tfvol run .process"):
                tfvol.ingest(source, store, overwrite=overwrite)
            seen.append("refused")
        return work(self, task, fit)

    monkeypatch.setattr(BlockWorker, "run", intruding)
    tfvol.ingest(source, store, block=(4, 4))
    assert seen == [True, "refused"]
    xr.testing.assert_equal(tfvol.open(store).amplitude, noise_cube())


@pytest.mark.parametrize("attempt", range(3))
def test_of_two_jobs_that_start_together_one_gets_the_store(source, store, attempt):
    start, outcomes = threading.Barrier(2), {}

    def drive(inline):
        start.wait()
        try:
            outcomes[inline] = tfvol.ingest(source, store, select={"inline": inline}, block=(1, 1))[
                "complete"
            ]
        except tfvol.TfvolError:
            outcomes[inline] = False

    threads = [threading.Thread(target=drive, args=[inline]) for inline in (100, 102)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert sorted(outcomes.values()) == [False, True]
    winner = max(outcomes, key=outcomes.get)
    xr.testing.assert_equal(tfvol.open(store).amplitude, noise_cube().sel(inline=[winner]))


def leave_lease(store):
    (store / "_tfvol/drivers").mkdir(parents=True, exist_ok=True)
    note = {"host": "another-node", "pid": 7, "born": 1.0, "running": True, "time": time.time()}
    (store / "_tfvol/note").write_text(json.dumps(note))
    (store / "_tfvol/note").replace(store / "_tfvol/drivers/other.json")


def test_a_driver_on_another_machine_is_replaced_only_when_it_has_gone_silent(source, store, monkeypatch):
    leave_lease(store)
    with monkeypatch.context() as patch:
        patch.setattr(lease.time, "sleep", lambda _: leave_lease(store))
        with pytest.raises(tfvol.TfvolError, match="process 7 on another-node"):
            tfvol.ingest(source, store)
    monkeypatch.setattr(lease, "SILENCE_S", 0.6)
    assert tfvol.ingest(source, store)["complete"]


def test_a_driver_that_was_taken_over_stops(source, store, monkeypatch):
    work = BlockWorker.run

    def taken_over(self, task, fit):
        for path in store.glob("_tfvol/drivers/*"):
            path.unlink(missing_ok=True)
        return work(self, task, fit)

    monkeypatch.setattr(lease, "SILENCE_S", 0)
    monkeypatch.setattr(BlockWorker, "run", taken_over)
    with pytest.raises(tfvol.TfvolError, match="Another driver has taken over"):
        tfvol.ingest(source, store, block=(1, 1))
    assert not tfvol.status(store)["complete"]


def test_a_worker_that_outlives_its_run_writes_nothing(source, store):
    """As one that was cut off, and comes back after the store was made anew."""
    plan = make_plan(tfvol.Job(source=source, ingest={"store": store}), overwrite=False)
    tfvol.decompose(source, store, frequencies=[20])
    before = snapshot(store)
    outcome = BlockWorker(plan).run(Task("blocks", 0, (0,)), pickle.dumps({0: None}))
    assert "no longer holds" in outcome.message
    assert snapshot(store) == before
