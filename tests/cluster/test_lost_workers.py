"""A real Ray cluster and a real S3 server, both of which misbehave."""

import json
import subprocess
import sys
import threading

import pytest
import xarray as xr

import tfvol
from tests.support.chaos import VICTIMS, Chaos, small_job
from tests.support.cluster import Cluster
from tests.support.processes import TFVOL, is_running, wait_until
from tests.support.proxy import Proxy
from tests.support.surveys import noise_cube, write_zarr


@pytest.fixture(scope="module")
def cluster(s3):
    with Cluster(nodes=2) as started:
        yield started


def test_kills_and_failing_requests_leave_the_same_bytes(s3, cluster, tmp_path):
    source = f"{s3.folder()}/survey.zarr"
    tfvol.ingest(write_zarr(tmp_path / "survey.zarr", noise_cube((12, 16, 200))), source, block=(4, 4))
    counts = Chaos(s3, cluster, small_job(source), tmp_path, seed=1).run(kills=3)
    assert [counts[victim] for victim in VICTIMS] == [1, 1, 1]
    assert counts["failed requests"] > 0.05 * counts["requests"]


def test_a_hung_block_goes_to_another_worker(s3, cluster, tmp_path):
    store, held, over = f"{s3.folder()}/out.zarr", [], threading.Event()

    def hang_once(method, path):
        if method == "PUT" and path.endswith("/amplitude/c/1/0/0") and not held:
            held.append(path)
            over.wait()

    with Proxy(s3.endpoint, fault=hang_once) as proxy:
        patient = proxy.options | {"config_kwargs": {"read_timeout": 3600}}
        flags = ["--block=8,8", "--workers=2", "--block-timeout-s=3", "--json"]
        command = [*TFVOL, "ingest", write_zarr(tmp_path / "in.zarr", noise_cube()), store, *flags]
        command.append(f"--storage-options={json.dumps(patient)}")
        try:
            done = subprocess.run(
                command, env=cluster.environment, capture_output=True, text=True, timeout=300
            )
        finally:
            over.set()
    assert done.returncode == 0, done.stderr
    assert "inlines 116 to 118, crosslines 20 to 27: it gave no answer in time" in done.stderr
    xr.testing.assert_equal(tfvol.open(store).amplitude, noise_cube())


def test_a_frozen_worker_is_replaced(s3, cluster, tmp_path):
    store, frozen = f"{s3.folder()}/out.zarr", []

    def freeze_once(method, path):
        if path.endswith("/amplitude/c/0/0/0") and not frozen:
            frozen.extend(actor for node in cluster.nodes for actor in cluster.actors(node))
            for actor in frozen:
                actor.suspend()

    impatient = "import tfvol.cluster.ray_executor as pool; pool.SILENCE_S = 3; import tfvol.__main__"
    with Proxy(s3.endpoint, fault=freeze_once) as proxy:
        flags = ["--workers=1", f"--storage-options={json.dumps(proxy.options)}"]
        command = [
            sys.executable,
            "-c",
            impatient,
            "ingest",
            write_zarr(tmp_path / "in.zarr", noise_cube()),
            store,
        ]
        done = subprocess.run(
            command + flags, env=cluster.environment, capture_output=True, text=True, timeout=240
        )
    assert done.returncode == 0, done.stderr
    assert "its worker stopped answering" in done.stderr
    wait_until(lambda: not any(map(is_running, frozen)), "the frozen worker to be ended")
    xr.testing.assert_equal(tfvol.open(store).amplitude, noise_cube())


@pytest.mark.parametrize("mishap", ["killed", "hung"])
def test_a_worker_that_fails_in_a_long_run_costs_only_the_blocks_under_way(s3, cluster, tmp_path, mishap):
    store, written, over = f"{s3.folder()}/out.zarr", [], threading.Event()

    def strike_once(method, path):
        if method == "PUT" and "/amplitude/c/" in path:
            written.append(path)
            if path.endswith("/c/1/7/0") and written.count(path) == 1:
                for actor in [
                    a for node in cluster.nodes for a in cluster.actors(node) if mishap == "killed"
                ]:
                    actor.kill()
                over.wait()

    long_runs = (
        "import tfvol.cluster.ray_executor as pool; pool._SHORTEST_BATCH_S = pool._LONGEST_BATCH_S = 600; "
        "import tfvol.__main__"
    )
    source = write_zarr(tmp_path / "in.zarr", noise_cube())
    with Proxy(s3.endpoint, fault=strike_once) as proxy:
        patient = proxy.options | {"config_kwargs": {"read_timeout": 3600}}
        flags = ["--workers=1", "--block=1,1", "--json", f"--storage-options={json.dumps(patient)}"]
        flags += ["--block-timeout-s=5"] * (mishap == "hung")
        command = [sys.executable, "-c", long_runs, "ingest", source, store, *flags]
        try:
            done = subprocess.run(
                command, env=cluster.environment, capture_output=True, text=True, timeout=240
            )
        finally:
            over.set()
    assert done.returncode == 0, done.stderr
    said = {"killed": "One of 64 blocks from", "hung": "inlines 102, crosslines 27: it gave no answer"}
    assert said[mishap] in done.stderr
    assert "Writing: 130/130 blocks" in done.stderr
    assert 130 < len(written) <= 130 + 2
    xr.testing.assert_equal(tfvol.open(store).amplitude, noise_cube())
