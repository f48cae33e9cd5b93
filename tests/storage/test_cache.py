"""The user's cache gives back what was written, or nothing."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tfvol.storage import cache
from tfvol.storage.cache import Entry


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TFVOL_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache/indexes"


def test_a_new_state_replaces_the_old(folder):
    Entry("a", "1").write(b"one")
    assert [Entry(*key).read() for key in ("a1", "a2", "b1")] == [b"one", None, None]
    Entry("a", "2").write(b"two")
    assert [Entry(*key).read() for key in ("a1", "a2")] == [None, b"two"]
    (file,) = folder.iterdir()
    assert file.stat().st_mode & 0o077 == folder.stat().st_mode & 0o077 == 0


def test_every_damage_is_a_miss(folder):
    (entry := Entry("a", "1")).write(b"some bytes")
    (file,) = folder.iterdir()
    whole = file.read_bytes()
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :], whole + b"\0"):
            file.write_bytes(damaged)
            assert entry.read() is None


def test_an_entry_of_another_user_is_a_miss(monkeypatch):
    (entry := Entry("a", "1")).write(b"one")
    monkeypatch.setattr(os, "geteuid", lambda other=os.geteuid() + 1: other)  # noqa: B008
    assert entry.read() is None


@pytest.mark.parametrize(("limit", "value"), [("MOST_BYTES", 3 * 132), ("MOST_ENTRIES", 3)])
def test_what_was_used_longest_ago_goes_first(folder, monkeypatch, limit, value):
    monkeypatch.setattr(cache, limit, value)
    folder.mkdir(parents=True)
    (folder / "notes.txt").write_bytes(bytes(1000))
    (abandoned := folder / f"{'0' * 64}.x_1.partial").write_bytes(bytes(100))
    for name in "abcd":
        Entry("a", "").read()
        for file in folder.iterdir():
            os.utime(file, (0, file.stat().st_mtime - 10))
        Entry(name, "").write(bytes(100))
    assert [name for name in "abcd" if Entry(name, "").read()] == ["a", "c", "d"]
    assert (folder / "notes.txt").exists()
    assert not abandoned.exists()


def test_an_entry_beyond_the_limit_evicts_nothing(monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 200)
    Entry("a", "").write(b"one")
    Entry("b", "").write(bytes(200))
    assert (Entry("a", "").read(), Entry("b", "").read()) == (b"one", None)


def test_a_reader_sees_one_whole_entry_among_writers(folder):
    payloads = [bytes([number]) * (100_000 + number) for number in range(8)]

    def write_and_read(number):
        Entry("a", "").write(payloads[number % 8])
        return Entry("a", "").read() in payloads

    with ThreadPoolExecutor(8) as threads:
        assert all(threads.map(write_and_read, range(200)))
    assert len(list(folder.iterdir())) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have other places")
@pytest.mark.parametrize(("variable", "place"), [("XDG_CACHE_HOME", "tfvol"), ("HOME", ".cache/tfvol")])
def test_the_usual_place(tmp_path, monkeypatch, variable, place):
    monkeypatch.delenv("TFVOL_CACHE_DIR")
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setenv(variable, str(tmp_path))
    Entry("a", "").write(b"one")
    assert len(list((tmp_path / place / "indexes").iterdir())) == 1
