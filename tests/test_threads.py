"""`threads` share the work, and change no value."""

import threading

import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

import tfvol
from tests.transforms.inputs import fixed, seismic
from tfvol import threads
from tfvol.cli.main import main
from tfvol.compensation.operators.bank import FilterBank
from tfvol.synthetic import channel_survey
from tfvol.transforms.methods import METHODS
from tfvol.transforms.partial import PartialDecomposer
from tfvol.transforms.transformer import Transformer


@pytest.fixture(scope="module")
def survey():
    return channel_survey((24, 24))


def on_a_horizon(survey, **settings):
    wide = xr.Dataset(
        {"amplitude": survey.amplitude.isel(inline=np.arange(400) % 24).reset_coords(drop=True)}
    )
    wide = wide.assign_coords(inline=np.arange(400))
    return tfvol.horizon_slice(
        wide, 700 + wide.inline / 9 + 0 * wide.crossline, frequencies=[20, 30], **settings
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("rows", "count"), [({"frequencies": [12, 25, 40]}, 150), ({"step_hz": 0.5}, 5)], ids=str
)
def test_a_transform_is_the_same_on_any_threads(method, rows, count):
    traces = seismic(count, 210)
    traces[-1, 7], traces[1] = np.nan, 0
    one, three = (tfvol.transform(traces, dt_ms=4, **fixed(method), **rows, threads=n) for n in (1, 3))
    xr.testing.assert_identical(one, three)
    assert one[-1, :, 7].isnull().all()


def test_the_cascade_chooses_the_same_windows_on_any_threads():
    traces = np.vstack([seismic(3, 300), np.cos(0.4 * np.arange(300))])
    one, three = (
        tfvol.transform(traces, dt_ms=4, method="cascaded", frequencies=20, threads=n) for n in (1, 3)
    )
    xr.testing.assert_identical(one, three)


@pytest.mark.parametrize(
    "settings", [{}, {"pool": 8}, {"q": [[0, 60], [500, 120]], "phase": "minimum"}], ids=str
)
def test_a_compensation_is_the_same_on_any_threads(survey, settings):
    traces = survey.amplitude.copy()
    traces[-1, -1, 100] = np.nan
    one, three = (tfvol.deconvolve(traces, **settings, threads=n) for n in (1, 3))
    xr.testing.assert_identical(one, three)
    assert one.amplitude.isnull().sum() == traces.isnull().sum()


@pytest.mark.parametrize("method", ["fsst", "lmsswt"])
def test_a_slice_is_the_same_on_any_threads(survey, method):
    xr.testing.assert_identical(*(on_a_horizon(survey, method=method, threads=n) for n in (1, 3)))


@pytest.mark.parametrize("asked", [1, 2, None])
@pytest.mark.parametrize(
    ("owner", "name", "call"),
    [
        (Transformer, "__call__", lambda s, **own: tfvol.transform(s.amplitude, frequencies=20, **own)),
        (FilterBank, "apply", lambda s, **own: tfvol.deconvolve(s.amplitude, **own)),
        (PartialDecomposer, "on_surfaces", on_a_horizon),
    ],
    ids=["transform", "deconvolve", "slice"],
)
def test_so_many_threads_work_at_once(survey, monkeypatch, owner, name, call, asked):
    monkeypatch.setattr(threads, "usable_cores", lambda: 3)
    seen, all_there, real = set(), threading.Barrier(asked or 3, timeout=60), getattr(owner, name)

    def watched(*arguments, **keywords):
        if threading.current_thread() not in seen:
            seen.add(threading.current_thread())
            all_there.wait()
        return real(*arguments, **keywords)

    monkeypatch.setattr(owner, name, watched)
    call(survey, threads=asked)
    assert len(seen) == (asked or 3)


def test_a_job_computes_on_its_workers_threads_alone(source, store, monkeypatch):
    counts, real = [], threading.Thread.__init__

    def watched(self, *arguments, **keywords):
        counts.append(getattr(keywords.get("target"), "__module__", None))
        real(self, *arguments, **keywords)

    monkeypatch.setattr(threading.Thread, "__init__", watched)
    tfvol.compensate(source, store, pool=4, q=80, workers=0)
    tfvol.decompose(source, store, frequencies=20, workers=0, overwrite=True)
    assert counts
    assert threads.__name__ not in counts
    tfvol.transform(seismic(99, 50), dt_ms=4, frequencies=20, threads=2)
    assert threads.__name__ in counts


@pytest.mark.parametrize("asked", [0, -1, 1.5, "all"])
def test_a_count_that_is_none_is_refused(survey, asked):
    for call in (tfvol.transform, tfvol.deconvolve):
        with pytest.raises(tfvol.TfvolError, match="threads"):
            call(survey.amplitude, threads=asked)
    with pytest.raises(tfvol.TfvolError, match="threads"):
        on_a_horizon(survey, threads=asked)


@pytest.mark.parametrize("failure", [MemoryError, KeyboardInterrupt])
def test_a_failure_in_any_thread_ends_the_work_and_is_raised(failure):
    begun, failing, before = [], threading.Event(), threading.active_count()

    def work(item, thread):
        begun.append(item)
        if thread:
            failing.helper = threading.current_thread()
            failing.set()
            raise failure
        failing.wait()
        failing.helper.join()

    with pytest.raises(failure):
        threads.share(work, range(100), 2)
    assert len(begun) <= 2
    assert threading.active_count() <= before


@pytest.mark.parametrize("count", [0, 1, 31, 32, 1000, 12_345])
def test_parts_cover_every_item_once(count):
    assert [k for part in threads.parts(count, 3, 32, 256) for k in range(count)[part]] == list(range(count))


@pytest.mark.parametrize("command", ["slice", "plot", "view"])
def test_the_commands_that_compute_on_demand_take_the_flag(source, capsys, command):
    assert (
        main(
            [
                command,
                str(source),
                "--horizon",
                "top.txt",
                "--frequencies",
                "25",
                "--threads",
                "0",
                *["-o", "a.csv"] * (command == "slice"),
            ]
        )
        == 2
    )
    assert "threads: " in capsys.readouterr().err


def test_blas_keeps_to_one_thread_until_the_last_caller_is_done():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["filepath"] in paths}

    paths = {each["filepath"] for each in threads.ONE_BLAS_THREAD._libraries.info()}
    with threadpool_limits(2):
        with threads.ONE_BLAS_THREAD:
            with threads.ONE_BLAS_THREAD:
                assert counts() == {1}
            assert counts() == {1}
        assert counts() == {2}
