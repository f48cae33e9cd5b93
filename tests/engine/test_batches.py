"""A worker's side of a batch, with the real block code."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import tfvol
from tfvol.engine.block_worker import BlockWorker, work_through
from tfvol.engine.tasks import HUNG, Batch, Report, Task
from tfvol.formats.zarr.reader import ZarrSource
from tfvol.jobs.plan import make_plan
from tfvol.operations.fitting import Stage
from tfvol.stores.lease import Lease

FITTED = pickle.dumps({0: None})
TASKS = [Task("blocks", block, (0,)) for block in range(4)]


@pytest.fixture
def begun():
    def begin(job):
        plan = make_plan(job, overwrite=False)
        store = plan.outputs[0].store
        leases.enter_context(Lease(store.location, plan.lease))
        store.begin()
        return BlockWorker(plan), store.ledger

    with ExitStack() as leases:
        yield begin


@pytest.fixture
def job(source, store):
    return tfvol.Job(source=source, ingest={"store": store}, block=(4, 4))


def test_no_block_is_begun_after_the_batchs_time(begun, job):
    worker, ledger = begun(job)
    assert len(work_through(worker, Batch(TASKS, 600, 0), FITTED)) == 1
    assert ledger.done("blocks") == {0}
    assert len(work_through(worker, Batch(TASKS, 600, 600), FITTED)) == 4


def test_a_batch_ends_at_a_failure_with_the_blocks_before_it_recorded(begun, job, source):
    worker, ledger = begun(job)
    (source / "amplitude/c/0/2/0").write_bytes(b"damaged")
    *done, (failure, _) = work_through(worker, Batch(TASKS, 600, 600), FITTED)
    assert ([outcome.traces for outcome, _ in done], failure.kind) == ([16, 16], "error")
    assert ledger.done("blocks") == {0, 1}


def test_the_block_that_hangs_is_the_one_reported(begun, job, monkeypatch):
    over = threading.Event()
    monkeypatch.setattr(BlockWorker, "run", lambda _, task, fit: Report(task.block == 2 and over.wait()))
    with ThreadPoolExecutor(1) as thread:
        answer = work_through(begun(job)[0], Batch(TASKS, 1, 600), FITTED, thread)
        over.set()
    assert [outcome for outcome, _ in answer] == [Report(), Report(), HUNG]


def test_doubtful_blocks_are_computed_only_where_no_record_is(begun, job, monkeypatch):
    (worker, ledger), read, samples = begun(job), [], ZarrSource._samples
    work_through(worker, Batch(TASKS[:3], 600, 600), FITTED)
    monkeypatch.setattr(ZarrSource, "_samples", lambda *given: read.append(given[1]) or samples(*given))
    answer = work_through(worker, Batch(TASKS, 600, 600, doubtful=True), FITTED)
    assert [outcome.traces for outcome, _ in answer] == [16, 16, 16, 4]
    assert [window.origin for window in read] == [(0, 12)]
    assert ledger.done("blocks") == {0, 1, 2, 3}


def test_a_record_without_its_companions_or_for_a_recheck_proves_nothing(begun, source, store):
    worker, ledger = begun(tfvol.Job(source=source, compensate={"store": store}))
    task = Task("sample-0", 0, (0,), companions=("picks",))
    worker.run(task, pickle.dumps(Stage("sample-0", "_take_traces", (0,), None, ("picks",), "")))
    assert worker.recall(task) == Report(130)
    assert worker.recall(task._replace(recheck=True)) is None
    ledger.forget("picks", 0)
    assert worker.recall(task) is None
