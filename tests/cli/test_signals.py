"""The command, on the Ray that it starts for itself, is stopped in each way and then repeated."""

import json
import os
import signal
import subprocess
from contextlib import suppress

import psutil

import tfvol
from tests.support.processes import TFVOL, is_running, kill_tree, tree, wait_until
from tests.support.surveys import noise_cube, snapshot, write_zarr

BLOCKS = 30 * 30


def records(store):
    """A record that is written again gets another time."""
    return {path.name: path.stat().st_mtime_ns for path in store.glob("_tfvol/records/blocks/*")}


def samples(store):
    return snapshot(store / "amplitude")


def test_a_run_that_is_stopped_or_killed_resumes_to_the_same_bytes(tmp_path):
    source = write_zarr(tmp_path / "survey.zarr", noise_cube((30, 30, 100)), chunks=(1, 30, 100))
    store, undisturbed = tmp_path / "out.zarr", tmp_path / "undisturbed.zarr"
    command = [*TFVOL, "decompose", source, store, "--frequencies=20", "--block=1,1", "--workers=2", "--json"]
    recorded = {}
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
            try:
                goal = len(recorded) + 5
                wait_until(lambda g=goal: process.poll() is not None or len(records(store)) > g, "blocks")
                members = tree(process.pid)
                assert any("ray::BlockActor" in " ".join(member.cmdline()) for member in members)
                if number != signal.SIGKILL:
                    # A terminal sends Ctrl-C to the whole group.
                    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
                    said = process.communicate(timeout=120)[1]
                    assert process.returncode == 128 + number
                    assert f"Stopped by {number.name}. What is done is kept" in said
                    assert "Traceback" not in said
                    wait_until(lambda m=members: not any(map(is_running, m)), "Ray's processes to end")
            finally:
                kill_tree(process)
        status = tfvol.status(store)
        assert (status["complete"], status["running"]) == (False, False)
        assert records(store).items() > recorded.items()
        recorded = records(store)

    summary = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (summary["blocks_resumed"], summary["blocks_computed"]) == (len(recorded), BLOCKS - len(recorded))
    assert records(store).items() > recorded.items()
    tfvol.decompose(source, undisturbed, frequencies=[20], block=(1, 1), workers=0)
    assert samples(store) == samples(undisturbed)


def test_sigterm_while_ray_starts_ends_as_it_does_later(source, store):
    def ray_processes():
        with suppress(psutil.Error):
            return [each for each in tree(process.pid) if each.name() == "gcs_server"]

    command = [*TFVOL, "decompose", source, store, "--frequencies=20", "--workers=1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            started = wait_until(ray_processes, "Ray's first process")
            process.terminate()
            said = process.communicate(timeout=120)[1]
        finally:
            kill_tree(process)
    assert process.returncode == 128 + signal.SIGTERM
    assert "Stopped by SIGTERM" in said
    assert "Traceback" not in said
    wait_until(lambda: not any(map(is_running, started)), "Ray's processes to end")
    assert not tfvol.status(store)["running"]
