"""The life of one submitted job, on a head that starts with no workers.

A proxy before the S3 server holds back the blocks' records, so each step waits for a state, not for a time.
"""

import base64
import json
import re
import subprocess
import threading
import zlib
from collections import Counter
from types import SimpleNamespace
from urllib.parse import unquote

import pytest
import xarray as xr
import yaml

import tfvol
from tests.cluster.ray_head import MOST_NODES
from tests.support.isolation import SECRET_KEY
from tests.support.processes import TFVOL, wait_until
from tests.support.proxy import DROP, Proxy
from tfvol.cluster import envelope

AWKWARD = """it's "a" $(touch ran) `touch ran` ${HOME}; touch ran é"""
BLOCKS, TRACES_IN_A_BLOCK, SAMPLES = 12, 16, 200


class Gate:
    """Lets the records of blocks below `limit` through."""

    def __init__(self):
        self.limit, self.dropping, self._changed = 0, False, threading.Condition()

    def __call__(self, method, path):
        if method == "PUT" and (record := re.search(r"/records/blocks/(\d+)", path)):
            with self._changed:
                self._changed.wait_for(lambda: int(record[1]) < self.limit or self.dropping)
                return None if int(record[1]) < self.limit else DROP
        return None

    def set(self, limit, *, dropping=False):
        with self._changed:
            self.limit, self.dropping = limit, dropping
            self._changed.notify_all()


def until(condition, what):
    return wait_until(condition, what, seconds=300, every=0.4)


def totals(head, store):
    found = Counter()
    for sample in head.metrics():
        if unquote(sample.labels["store"]) == store:
            found[sample.name.removeprefix("ray_tfvol_") + sample.labels.get("cause", "")] += sample.value
    return found


@pytest.fixture(scope="module")
def life(head, s3, survey, tmp_path_factory):
    """What was seen at each step."""
    folder, seen, gate = f"{s3.folder()}/{AWKWARD}", SimpleNamespace(), Gate()
    s3.files.pipe_file(f"{folder}/in.sgy", survey.read_bytes())
    with Proxy(s3.endpoint, fault=gate) as proxy:
        seen.store = f"{folder}/out.zarr"
        seen.job = {
            "source": f"{folder}/in.sgy",
            "decompose": {"store": seen.store, "frequencies": [15, 30]},
            "storage_options": proxy.options,
            "block": [4, 4],
            "workers": {"min": 0, "max": MOST_NODES + 1},
        }
        try:
            until(lambda: not head.worker_nodes(), "an empty cluster")
            with head.without_capacity():
                remote = submit_and_leave(head, seen, tmp_path_factory.mktemp("client"))
            grow_and_drain(head, seen, remote, gate)
            cancel_and_resume(head, seen, remote, gate)
        finally:
            gate.set(BLOCKS)
            for job in head.get(f"{head.address}/api/jobs/").json():  # or a failure here starves later tests
                if job["status"] == "RUNNING":
                    tfvol.attach(job["submission_id"], **head.access).cancel()
    return seen


def submit_and_leave(head, seen, folder):
    (folder / "job.yaml").write_text(yaml.safe_dump(seen.job))
    (folder / "token").write_text(head.token + "\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_AUTH_TOKEN_PATH", str(folder / "token"))
        command = [*TFVOL, "submit", "job.yaml", "--address", head.address, "--no-wait", "--json"]
        seen.submitted = json.loads(subprocess.check_output(command, cwd=folder, timeout=300))
        seen.interrupted = follow_and_interrupt(command[:-2], folder)
    remote = tfvol.attach(seen.submitted["id"], **head.access)
    until(lambda: remote.status()["waiting_for"] or remote.status()["error"], "the job to miss its workers")
    seen.waiting, seen.html = remote.status(), remote._repr_html_()
    assert not seen.waiting["error"]
    seen.sealed = head.descendant(named=envelope.ENTRYPOINT).environ()[envelope.VARIABLE]
    seen.asked = len(head.actors("PENDING_CREATION"))
    seen.again = tfvol.submit(seen.job, **head.access)
    with pytest.warns(UserWarning, match="running already"):
        seen.again_with_more = tfvol.submit(seen.job | {"workers": 9}, **head.access)
    with pytest.raises(tfvol.TfvolError, match="still running"):
        remote.wait(0, progress=False)
    return remote


def follow_and_interrupt(command, folder):
    """What the command prints until it has said that the job is waiting, and after that."""
    log = folder / "following.log"
    with log.open("w") as file, subprocess.Popen(command, cwd=folder, stderr=file) as client:
        try:
            until(lambda: "Waiting for" in log.read_text() or client.poll() is not None, "the client's note")
        finally:
            client.terminate()
    return log.read_text()


def grow_and_drain(head, seen, remote, gate):
    until(lambda: totals(head, seen.store)["workers"] == MOST_NODES, "a worker on every node")
    seen.nodes_when_busy, seen.asked_when_busy = (
        len(head.worker_nodes()),
        len(head.actors("PENDING_CREATION")),
    )
    head.descendant(pid=head.actors("ALIVE")[0]["pid"]).kill()
    until(lambda: totals(head, seen.store)["retries_totallost"], "the lost blocks to be counted")
    gate.set(BLOCKS - 1)
    until(lambda: totals(head, seen.store)["blocks_done_total"] == BLOCKS - 1, "all blocks but the last")
    seen.metrics = until(lambda: (now := totals(head, seen.store))["traces_per_second"] and now, "a rate")
    until(lambda: len(head.worker_nodes()) < MOST_NODES, "an idle node to go")
    until(lambda: remote.status()["blocks_done"] == BLOCKS - 1, "the log to catch up")
    seen.draining, seen.nodes_when_draining = remote.status(), len(head.worker_nodes())


def cancel_and_resume(head, seen, remote, gate):
    remote.cancel()
    seen.cancelled, seen.store_when_cancelled = remote, tfvol.status(seen.store)
    gate.set(BLOCKS - 1, dropping=True)
    seen.resumed = tfvol.submit(seen.job, **head.access)
    until(lambda: seen.resumed.status()["stage"] or seen.resumed.status()["error"], "the job to resume")
    gate.set(BLOCKS)
    seen.summary = seen.resumed.wait(300, progress=False)
    until(lambda: not head.worker_nodes(), "the last node to go")
    seen.nodes_at_the_end = len(head.worker_nodes())


def test_without_capacity_it_says_what_it_waits_for(life):
    assert life.waiting["state"] == "running"
    assert life.asked == 3
    for text in (life.waiting["waiting_for"], life.html, life.interrupted):
        assert re.search(r"3 asked for, with 1 CPU each and \d+ MiB of memory. The cluster has 0 CPUs", text)
    assert f'<progress value="0" max="{BLOCKS}">' in life.html


def test_submitting_a_running_job_attaches_to_it(life):
    assert life.again.id == life.again_with_more.id == life.submitted["id"]


def test_the_job_outlives_an_interrupted_client(life):
    assert f"The job goes on: `tfvol attach {life.submitted['id']} --address" in life.interrupted
    assert life.waiting["state"] == "running"


def test_it_scales_up_from_zero_and_back(life):
    assert (life.nodes_when_busy, life.nodes_when_draining, life.nodes_at_the_end) == (MOST_NODES, 1, 0)
    assert (life.draining["state"], life.draining["waiting_for"]) == ("running", None)


def test_it_does_not_wait_for_every_worker(life):
    assert life.asked_when_busy == 1


def test_a_cancelled_job_releases_its_store_and_resumes(life):
    assert life.cancelled.status()["state"] == "stopped"
    with pytest.raises(tfvol.TfvolError, match=r"was cancelled\. Submit it again"):
        life.cancelled.wait(progress=False)
    assert "Stopped by SIGTERM" in life.cancelled.logs()
    assert not life.store_when_cancelled["running"]
    assert life.resumed.id != life.cancelled.id
    assert (life.summary["blocks_resumed"], life.summary["blocks_computed"]) == (BLOCKS - 1, 1)


def test_the_output_is_that_of_a_local_run(life, survey, tmp_path):
    tfvol.decompose(survey, tmp_path / "local.zarr", frequencies=[15, 30], workers=0, progress=False)
    xr.testing.assert_equal(tfvol.open(life.store).amplitude, tfvol.open(tmp_path / "local.zarr").amplitude)


def test_prometheus_sees_the_work(life, s3):
    traces = (BLOCKS - 1) * TRACES_IN_A_BLOCK
    assert life.metrics["traces_total"] == traces
    assert life.metrics["bytes_read_total"] == 4 * SAMPLES * traces
    stored = s3.files.du(f"{life.store}/amplitude/c")
    assert life.metrics["bytes_written_total"] == pytest.approx(stored * (BLOCKS - 1) / BLOCKS, rel=0.05)
    assert life.metrics["retries_totallost"] in (1, 2)  # the blocks that the killed worker held
    assert 0 < life.metrics["traces_per_second"] < 2 * traces


def test_the_command_follows_a_job_to_its_summary(life, head, command):
    code, out, err = command("attach", life.resumed.id, "--address", head.address)
    assert code == 0
    assert f"Writing: {BLOCKS}/{BLOCKS} blocks" in err
    assert f"1 computed, {BLOCKS - 1} resumed" in out
    assert command("attach", life.resumed.id, "--address", head.address, "--logs")[1] == life.resumed.logs()
    stopped = command("attach", life.cancelled.id, "--address", head.address, "--cancel")[1]
    assert f"stopped. Writing: {BLOCKS - 1}/{BLOCKS} blocks" in stopped


def test_paths_stay_text(life, head):
    assert life.summary["decompose"]["store"] == life.store
    assert tfvol.info(life.store)["job"]["source"] == life.job["source"]
    assert head.get(f"{head.address}/api/jobs/{life.resumed.id}").json()["entrypoint"] == envelope.ENTRYPOINT
    assert not list(head.folder.rglob("ran"))


def test_no_secret_is_in_the_store_the_logs_or_what_ray_knows(life, head, s3):
    places = {key: s3.files.cat_file(key) for key in s3.files.find(life.store)}
    places |= {
        path: path.read_bytes() for path in head.folder.glob("ray/session_2*/logs/**/*") if path.is_file()
    }
    places |= {kind: str(head.state(kind)).encode() for kind in ("actors", "tasks", "runtime_envs", "jobs")}
    places["submissions"] = head.get(f"{head.address}/api/jobs/").content
    places["envelope"] = zlib.decompress(base64.b64decode(life.sealed))
    places["client"] = life.interrupted.encode()
    places["metrics"] = head.get(head.metrics_address).content
    assert any(f"job-driver-{life.resumed.id}" in str(place) for place in places)
    for secret in (SECRET_KEY, head.token):
        assert [place for place, data in places.items() if secret.encode() in data] == []
