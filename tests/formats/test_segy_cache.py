"""A SEG-Y file is scanned once, and a changed one is never taken for the old one."""

import os
import pickle
import subprocess
import sys
import time
from dataclasses import is_dataclass
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import tfvol
from tests.support.segy_bytes import grid_lines, segy_bytes
from tests.support.surveys import snapshot
from tests.support.web import web
from tfvol.formats.detection import open_source
from tfvol.formats.segy import index_cache
from tfvol.formats.settings import SourceSettings
from tfvol.storage import disk
from tfvol.storage.locating import locate

TRACES = np.random.default_rng(0).standard_normal((20, 50)).astype("f4")
LINES = grid_lines(4, 5)
SURVEY = segy_bytes(TRACES, LINES)
FLAG = 3600 + 7 * 440 + 29  # the low byte of byte 29 in a trace that is no witness
CHANGED = SURVEY[:FLAG] + b"\2" + SURVEY[FLAG + 1 :]
LONG_AGO = (1e9, 1e9)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TFVOL_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def scans(monkeypatch):
    made, scan = [], index_cache.open_segy
    monkeypatch.setattr(index_cache, "open_segy", lambda *given: (made.append(given), scan(*given))[1])
    return made


@pytest.fixture
def path(tmp_path):
    return written(tmp_path / "a.sgy", SURVEY)


def written(path, data):
    """In place, and always with the same time."""
    path.write_bytes(data)
    os.utime(path, LONG_AGO)
    return path


def has_dead_trace(source):
    return any("1 traces are flagged dead" in note for note in tfvol.info(source)["notes"])


def sorted_as(order):
    lines = grid_lines(120, 30)
    numbers, chance = np.arange(3600), np.random.default_rng(0)
    numbers = {
        "inline": numbers,
        "crossline": numbers.reshape(120, 30).T.ravel(),
        "holes": numbers[chance.random(3600) < 0.8],
    }[order]
    traces = np.broadcast_to(np.arange(400), (3600, 400)) + np.arange(3600)[:, None]
    return segy_bytes(traces[numbers], {byte: values[numbers] for byte, values in lines.items()})


def drawn(source):
    return tfvol.plot(source, inline=160).axes[0].images[0].get_array().filled(np.nan).tobytes()


@pytest.mark.parametrize("order", ["inline", "crossline", "holes"])
@pytest.mark.parametrize("look", [tfvol.info, drawn])
def test_a_second_look_reads_under_2_percent(tmp_path, order, look):
    size, sent = written(tmp_path / "a.sgy", sorted_as(order)).stat().st_size, []
    with web(tmp_path, etags='"1"', sent=sent) as url:
        first = look(f"{url}/a.sgy")
        assert sum(sent) > size
        sent.clear()
        assert look(f"{url}/a.sgy") == first
    assert sum(sent) < 0.02 * size


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux counts what a process reads")
@pytest.mark.parametrize("order", ["inline", "crossline", "holes"])
@pytest.mark.parametrize("look", [tfvol.info, drawn])
def test_a_second_look_reads_under_2_percent_from_disk(tmp_path, order, look):
    """Buffers and the cache itself count too. The file is new, as after a download."""
    (path := tmp_path / "a.sgy").write_bytes(sorted_as(order))
    first, before = look(path), psutil.Process().io_counters().read_chars
    assert look(path) == first
    assert psutil.Process().io_counters().read_chars - before < 0.02 * path.stat().st_size


def test_another_process_needs_no_scan(path, scans):
    subprocess.run([sys.executable, "-m", "tfvol", "info", path], check=True, capture_output=True)
    np.testing.assert_array_equal(tfvol.open(path).amplitude, TRACES.reshape(4, 5, 50))
    assert not scans


def exactly(value):
    if is_dataclass(value):
        return type(value), {name: exactly(part) for name, part in vars(value).items()}
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return type(value), str(value)


def check_remembered(path, scans, **settings):
    scans.clear()
    first, second = (open_source(locate(path), SourceSettings.parse(settings)) for _ in range(2))
    assert len(scans) == 1
    assert exactly(second) == exactly(first)
    assert second.stamp() == first.stamp()
    whole = first.geometry.whole
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(second)).read(whole), first.read(whole))
    return second


@pytest.mark.parametrize(
    ("traces", "headers", "settings"),
    [
        ([trace[: 30 + k] for k, trace in enumerate(TRACES)], {}, {}),
        (TRACES, {109: np.arange(20) * 3}, {}),
        (TRACES, {29: 2}, {"sample_null": -999.25, "dt_ms": 2, "start_ms": 8}),
        (TRACES, {169: np.arange(20) % 3}, {"domain": "depth"}),
        (TRACES, {181: 5e7 + 2500 * LINES[189], 185: 6e8 + 2500 * LINES[193]}, {}),
        (TRACES, {181: LINES[189], 185: LINES[193], 89: 3}, {"coordinate_scalar": -100}),
    ],
)
def test_what_is_remembered_is_what_was_found(tmp_path, scans, traces, headers, settings):
    check_remembered(written(tmp_path / "a.sgy", segy_bytes(traces, LINES | headers)), scans, **settings)


def test_field_files_are_remembered_as_they_were_found(shared_data, scans):
    remembered = []
    for path in sorted(shared_data.rglob("*.sgy")):
        try:
            remembered.append(check_remembered(path, scans))
        except tfvol.TfvolError as error:
            with pytest.raises(tfvol.TfvolError) as again:
                tfvol.info(path)
            assert str(again.value) == str(error)  # noqa: PT017
    assert len(remembered) > 20


def test_warnings_are_given_again(tmp_path, scans):
    path = written(tmp_path / "a.sgy", segy_bytes(TRACES, LINES | {29: 2}))
    for _ in range(2):
        with pytest.warns(UserWarning, match="Every trace is flagged dead") as caught:
            tfvol.info(path)
        assert len(caught) == 1
    assert len(scans) == 1


def test_each_setting_has_its_own_scan_and_a_job_shares_it(path, store, scans):
    for _ in range(2):
        assert tfvol.info(path)["inline"]["count"] == 4
        assert tfvol.info(path, inline_byte=193, crossline_byte=189)["inline"]["count"] == 5
        assert tfvol.info(path, dt_ms=2)["time"]["step"] == 2
    tfvol.ingest(path, store, workers=0, progress=False)
    assert len(scans) == 3


def test_other_code_scans_again(path, scans, monkeypatch):
    tfvol.info(path)
    monkeypatch.setattr(index_cache, "_CODE", "another")
    tfvol.info(path)
    assert len(scans) == 2


def test_a_file_rewritten_with_its_size_and_time_is_scanned_again(path):
    for data in (SURVEY, CHANGED) * 10:
        assert has_dead_trace(written(path, data)) == (data is CHANGED)


def test_a_link_that_leads_elsewhere_is_scanned_again(path, tmp_path):
    for target in (path, written(tmp_path / "b.sgy", CHANGED)):
        (link := tmp_path / "link.sgy").unlink(missing_ok=True)
        link.symlink_to(target)
        assert has_dead_trace(link) == (target != path)


def test_a_change_through_an_open_memory_map_is_seen(path):
    mounts = [mount for mount in psutil.disk_partitions(all=True) if path.is_relative_to(mount.mountpoint)]
    in_memory = max(mounts, key=lambda mount: len(mount.mountpoint)).fstype == "tmpfs"
    mapped = np.memmap(path, mode="r+")
    for flag in (1, 2, 1):
        mapped[3600 + 29 if in_memory else FLAG] = flag  # tmpfs moves no time, so only a witness tells
        assert has_dead_trace(path) == (flag == 2)


def test_a_file_that_changes_during_its_scan_is_not_remembered(path, cache, monkeypatch):
    scan = index_cache.open_segy
    with monkeypatch.context() as patch:
        patch.setattr(index_cache, "open_segy", lambda *given: (scan(*given), written(path, CHANGED))[0])
        assert not has_dead_trace(path)
    assert not cache.exists()
    assert has_dead_trace(path)


@pytest.mark.parametrize("age_s", [0, 60])
def test_times_in_whole_seconds_vouch_only_for_an_old_file(path, scans, monkeypatch, age_s):
    now = int(time.time())
    status = SimpleNamespace(st_ino=1, st_size=len(SURVEY), st_mtime=1e9, st_mtime_ns=10**18)
    status.st_ctime, status.st_ctime_ns = now - age_s, (now - age_s) * 10**9
    monkeypatch.setattr(disk, "os", SimpleNamespace(fstat=lambda _: status, fsync=os.fsync))
    monkeypatch.setattr(disk, "time", SimpleNamespace(time=lambda: now + 1.5))
    assert tfvol.info(path) == tfvol.info(path)
    assert len(scans) == (1 if age_s else 2)


def test_a_scan_waits_for_the_clock_of_a_new_file_to_move_on(path, monkeypatch):
    waits, changed = [], path.stat().st_ctime
    for age_s in (0.001, 1):
        monkeypatch.setattr(
            disk, "time", SimpleNamespace(time=lambda s=age_s: changed + s, sleep=waits.append)
        )
        locate(path).revision()
        assert len(waits) == 1
    assert waits[0] > 0.016  # the longest tick of a kernel


@pytest.mark.parametrize("etags", [True, False, 'W/"1"'])
def test_a_changed_file_on_the_web_is_scanned_again(path, cache, etags):
    with web(path.parent, etags=etags) as url:
        for data in (SURVEY, CHANGED):
            written(path, data)
            assert has_dead_trace(f"{url}/a.sgy") == (data is CHANGED)
    assert cache.exists() == (etags is True)


def test_a_server_whose_tag_stays_is_caught_by_the_bytes(path):
    with web(path.parent, etags='"1"') as url:
        for first in (100, 500):
            written(path, segy_bytes(TRACES, LINES | {189: LINES[189] - 100 + first}))
            assert tfvol.info(f"{url}/a.sgy")["inline"]["first"] == first


def test_a_query_may_name_another_file(path):
    with web(path.parent, etags='"1"') as url:
        assert not has_dead_trace(f"{url}/a.sgy?version=1")
        written(path, CHANGED)
        assert has_dead_trace(f"{url}/a.sgy?version=2")


def test_a_place_without_revisions_is_always_scanned(cache, tmp_path):
    locate(folder := f"memory://{tmp_path.name}").put("a.sgy", SURVEY)
    assert tfvol.info(f"{folder}/a.sgy")["inline"]["count"] == 4
    assert not cache.exists()


def test_no_secret_is_kept_and_a_new_password_needs_no_scan(path, cache, scans):
    with web(path.parent, etags=True) as url:
        for password in ("hunter2", "hunter3"):
            source = f"{url.replace('://', f'://me:{password}@')}/a.sgy?sig=hunter4"
            tfvol.info(source, storage_options={"headers": {"X-Token": password}})
    assert len(scans) == len(kept := snapshot(cache)) == 1
    assert "hunter" not in repr(kept)


@pytest.mark.parametrize("damage", [lambda data: data[:-50], lambda data: data.replace(b"189", b"181")])
def test_a_damaged_entry_costs_one_scan(path, cache, scans, damage):
    first = tfvol.info(path)
    (entry,) = (cache / "indexes").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert tfvol.info(path) == tfvol.info(path) == first
    assert len(scans) == 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("blocked", ["cache", "entry"])
def test_a_cache_that_cannot_be_written_costs_only_the_scan(path, cache, scans, blocked):
    first = tfvol.info(path)
    (entry,) = (cache / "indexes").iterdir()
    entry.unlink()
    if blocked == "entry":
        entry.mkdir()
    else:
        entry.parent.rmdir()
        entry.parent.touch()
    assert tfvol.info(path) == tfvol.info(path) == first
    assert len(scans) == 3
    assert not list(cache.rglob("*.partial"))
