"""`mode: cluster`, as docs/clusters.md describes it. The tests share one release, and run in order."""

import re
from concurrent.futures import ThreadPoolExecutor

import nbformat
import pytest
import requests
from nbclient import NotebookClient

import tfvol
from tests.pods.desk import DASHBOARD, documented, until
from tests.pods.stores import BUCKET, SURVEY, assert_same_bits, assert_steps_done, steps

SUBMIT = f"tfvol submit steps.yaml --address {DASHBOARD}"


@pytest.fixture(scope="class")
def installed(desk):
    desk.run(documented("helm install tfvol "))
    desk.connect()


@pytest.mark.usefixtures("installed")
class TestOneRelease:
    def test_a_request_without_the_token_is_refused(self, desk):
        def answer(**headers):
            return requests.get(f"{DASHBOARD}/api/jobs/", headers=headers, timeout=30).status_code

        assert (answer(), answer(Authorization="Bearer wrong")) == (401, 403)
        assert answer(Authorization=f"Bearer {desk.access['token']}") == 200

    def test_the_notebook_takes_the_workers_from_0_to_2_and_back(self, desk, monkeypatch, tmp_path):
        assert desk.pods("worker") == []
        monkeypatch.setenv("RAY_AUTH_TOKEN", desk.access["token"])
        notebook = nbformat.read(desk.folder / "examples/cluster.ipynb", as_version=4)
        with ThreadPoolExecutor() as threads:
            client = NotebookClient(notebook, timeout=900, startup_timeout=300)
            running = threads.submit(client.execute, cwd=str(desk.folder))
            until(
                lambda: len(desk.ready("worker")) == 2 or (running.done() and running.exception()),
                "2 workers",
            )
            running.result()
        until(lambda: desk.pods("worker") == [], "the idle workers to go")

        tfvol.decompose(SURVEY, tmp_path / "here.zarr", frequencies=[15, 35, 45], workers=0, progress=False)
        assert_same_bits(f"s3://{BUCKET}/results/blend.zarr", tmp_path / "here.zarr")

    def test_the_example_job_equals_a_local_run(self, desk, tmp_path):
        desk.run(documented("tfvol run examples"))
        desk.run(documented("tfvol submit examples"))
        job = tfvol.Job.from_file(desk.folder / "examples/cluster.yaml")
        here = {
            name: dict(each) | {"store": tmp_path / f"{name}.zarr"} for name, each in job.sections.items()
        }
        tfvol.run(job.replace(workers=0, **here), progress=False)
        for name, section in job.sections.items():
            assert_same_bits(section.store, here[name]["store"])

    def test_the_pods_are_confined(self, desk, gate, s3):
        gate.allow(4)
        desk.write("steps.yaml", steps(s3.folder()))
        desk.run(f"{SUBMIT} --no-wait")
        gate.holding(2)
        for pod in desk.pods():
            for container in pod["spec"]["containers"]:
                inside = f"kubectl exec {pod['metadata']['name']} -c {container['name']} --"
                status = desk.run(f"{inside} cat /proc/1/status")
                expected = {"Uid": "1000", "CapEff": "0" * 16, "NoNewPrivs": "1", "Seccomp": "2"}
                assert {key: re.search(rf"(?m)^{key}:\s+(\w+)", status)[1] for key in expected} == expected
                assert "Read-only file system" in desk.attempt(f"{inside} touch /var/tmp/x").stdout

    def test_a_job_outlives_a_deleted_worker_and_one_that_runs_out_of_memory(self, desk, gate):
        deleted, hungry = gate.holding(2)
        desk.run(f"kubectl delete pod {deleted}")
        gate.order(deleted, b"")
        assert deleted not in gate.holding(2)
        lost = until(lambda: metric(desk, "retries_total"), "the loss to be counted")
        gate.allow(4)

        gate.holding(2)
        gate.order(hungry, b"hoard")
        until(lambda: metric(desk, "retries_total") > lost, "the worker to be killed")
        gate.allow(4)
        gate.holding(2)

    def test_the_metrics_answer(self, desk):
        until(lambda: metric(desk, "blocks_done_total") >= 4, "the blocks to be counted", 90)
        until(lambda: metric(desk, "workers") == 2, "the workers to be counted", 90)

    def test_after_the_head_is_deleted_the_same_command_ends_the_job(self, desk, gate, local_steps):
        store = tfvol.Job.from_file(desk.folder / "steps.yaml").as_json()["steps"][0]["apply"]["store"]
        done = tfvol.status(store)["blocks_done"]
        assert 0 < done < 36
        (head,) = desk.pods("head")
        desk.run(f"kubectl delete pod {head['metadata']['name']}")
        gate.allow()
        until(lambda: desk.ready("head"), "a new head")
        desk.connect()
        before = gate.passed
        desk.run(SUBMIT)
        assert gate.passed - before <= 36 - done
        assert_steps_done(store.removesuffix("/mean.zarr"), local_steps)

    def test_ray_looked_up_no_name_outside_the_cluster(self, desk):
        log = desk.cluster.config.with_name("coredns.log").read_text()
        names = set(re.findall(r'"A IN (\S+)\.? ', log))
        assert any(name.startswith("tfvol-head-svc.") for name in names)
        assert not [name for name in names if re.search("metadata|ray\\.io", name)]


def metric(desk, name):
    (head,) = desk.pods("head")
    text = requests.get(f"http://{head['status']['podIP']}:8080/metrics", timeout=30).text
    return sum(map(float, re.findall(rf"(?m)^ray_tfvol_{name}{{.*mean\.zarr.*}} (\S+)$", text)))
