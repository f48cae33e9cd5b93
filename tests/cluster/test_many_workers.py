"""The scheduler and the Ray executor, with stand-ins for the actors."""

import sys
from collections import Counter

import pytest

import tfvol
from tests.support.stand_ins import DIES, Fleet, blocks, run_quietly
from tfvol.engine import scheduler
from tfvol.engine.tasks import HUNG, Failure, Report
from tfvol.jobs.plan import make_plan

QUICK = Report(1), 0.05
BLOCKS, BAD = 3000, 1234


@pytest.fixture
def drive(source, store, monkeypatch):
    monkeypatch.setattr(scheduler, "RETRIES", {kind: (n, 0) for kind, (n, _) in scheduler.RETRIES.items()})
    plan = make_plan(tfvol.Job(source=source, ingest={"store": store}), overwrite=False)

    def run(block, workers=4, count=BLOCKS):
        fleet = Fleet(block)
        with fleet.scheduler(plan, workers) as driving:
            fleet.failed, fleet.totals = run_quietly(driving, blocks(count)), driving.totals
        return fleet

    return run


def test_a_thousand_workers_get_quick_blocks_in_runs(drive):
    fleet = drive(lambda _: QUICK, 1000, 300_000)
    assert sorted(fleet.worked) == list(range(300_000))
    assert fleet.totals["traces"] == 300_000
    assert len(fleet.runs) < 300_000 / 15


def test_slow_blocks_go_one_by_one(drive):
    assert len(drive(lambda _: (Report(1), 20), count=200).runs) == 200


def test_the_drivers_work_for_a_block_does_not_grow_with_the_workers(drive):
    def steps_for_a_block(workers):
        steps = 0

        def counting(*_):
            nonlocal steps
            steps += 1
            return counting

        before = sys.gettrace()
        sys.settrace(counting)
        try:
            drive(lambda _: (Report(1), 20), workers, 10 * workers)
        finally:
            sys.settrace(before)
        return steps / (10 * workers)

    assert steps_for_a_block(1000) < 1.2 * steps_for_a_block(50)


@pytest.mark.parametrize("workers", [4, 200])
def test_the_workers_end_together(drive, workers):
    fleet = drive(lambda _: QUICK, workers, 2 * workers * 103)
    assert max(len(run.tasks) for run in fleet.runs) >= 9
    assert fleet.now <= (103 + 2) * QUICK[1]


def test_a_run_that_meets_slow_blocks_hands_the_rest_back(drive):
    """As where live traces follow a corner without any."""
    fleet = drive(lambda task: (Report(1), 30 if 1000 <= task.block < 1008 else 0.001))
    assert sorted(fleet.worked) == list(range(BLOCKS))
    assert fleet.now < 3 * 30  # the first, and then the other seven at once


@pytest.mark.parametrize(
    ("failure", "tries"), [(Failure("error", "bad"), 3), (Failure("transient", "busy"), 7), (HUNG, 3)]
)
def test_a_failing_block_in_a_run_costs_the_others_nothing(drive, failure, tries):
    fleet = drive(lambda task: (failure, 0.05) if task.block == BAD else QUICK)
    own = [run for run in fleet.runs if BAD in (task.block for task in run.tasks)]
    assert len(own[0].tasks) > 1
    assert {task.block: why for task, why in fleet.failed.items()} == {BAD: failure}
    worked = Counter(fleet.worked)
    assert (worked.pop(BAD), len(worked), fleet.totals["traces"]) == (tries, BLOCKS - 1, BLOCKS - 1)
    if failure is HUNG:  # its worker goes, and with it the block beside it
        assert [run.timeout_s for run in own[-2:]] == [600, 1200]
        assert worked.total() - len(worked) <= tries
    else:
        assert set(worked.values()) == {1}


def test_a_block_that_kills_its_workers_is_found_in_its_run(drive):
    fleet = drive(lambda task: (DIES, 0.05) if task.block == BAD else QUICK)
    assert [task.block for task in fleet.failed] == [BAD]
    assert (fleet.worked.count(BAD), fleet.totals["traces"]) == (1 + 8, BLOCKS - 1)


def test_what_a_lost_worker_had_recorded_is_not_done_again(drive):
    deaths = [DIES]
    fleet = drive(lambda task: (deaths.pop(), 0.05) if task.block == BAD and deaths else QUICK)
    assert not fleet.failed
    assert sum(run.doubtful for run in fleet.runs) > 10
    assert sorted(fleet.worked) == sorted([*range(BLOCKS), BAD])
    assert (fleet.totals["traces"], fleet.totals["blocks_lost"]) == (BLOCKS, 2)
