"""Each mistake shows its cause. The waits of two minutes are what a user would bear."""

import re

import pytest

import tfvol
from tests.pods.desk import DASHBOARD, documented, line_of, until
from tests.pods.images import SANDBOX
from tests.pods.node import SERVICES
from tests.pods.stores import steps

INSTALL = documented("helm install tfvol ")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("image.tag=misspelt", "Failed to pull image .*misspelt"),
        (
            "image.repository={},image.tag={}".format(*SANDBOX.split(":")),
            '"tfvol": executable file not found',
        ),
        ("head.memory=900Gi", "Insufficient memory"),
        ("auth.existingSecret=absent", 'secret "absent" not found'),
    ],
    ids=["no such image", "another image", "no such node", "no token"],
)
def test_the_notes_show_why_a_head_does_not_start(desk, flags, cause):
    waiting = line_of(desk.run(f"{INSTALL} --set-string {flags}"), "kubectl .* wait").replace("=90s", "=5s")
    until(lambda: re.search(cause, desk.run(waiting)), "the cause", 120)
    assert not desk.ready("head")


def test_a_job_whose_head_does_not_start_is_given_up(desk, s3):
    desk.write("job.yaml", steps(s3.folder()))
    desk.run(f"{documented('helm install .*files')} --set head.memory=900Gi,startSeconds=5,retries=1")
    assert desk.job_ending()["failed"] == 2
    assert desk.rayjob()["reason"] == "PreRunningDeadlineExceeded"


def test_a_job_that_gets_no_worker_says_why_and_is_given_up(desk, s3):
    desk.write("job.yaml", steps(s3.folder()))
    notes = desk.run(
        f"{documented('helm install .*files')} --set worker.memory=900Gi,startSeconds=100,retries=0"
    )
    assert desk.job_ending() == {"jobStatus": "FAILED", "jobDeploymentStatus": "Failed", "failed": 1}
    log = desk.run(line_of(notes, "kubectl .* logs"))
    assert re.search("no worker for 100 s.* Insufficient memory", log)


class TestARunningHead:
    def test_the_autoscaler_outlives_a_refusal(self, desk, s3):
        desk.run(f"{INSTALL} --set worker.memory=900Gi")
        until(lambda: desk.pods("head"), "the head's pod")
        account = "kubectl patch rolebinding {} --type=json --patch '[{}]'"
        change = '{{"op": "replace", "path": "/subjects/0/name", "value": "{}"}}'
        for binding in ("tfvol", "tfvol-autoscaler"):
            desk.run(account.format(binding, change.format("nobody")))
        log = "kubectl logs --selector ray.io/node-type=head --container autoscaler --tail=-1"
        until(lambda: "403" in desk.attempt(log).stdout, "the refusal")
        desk.run(account.format("tfvol-autoscaler", change.format("tfvol")))

        desk.connect()
        desk.write("steps.yaml", steps(s3.folder()))
        desk.run(f"tfvol submit steps.yaml --address {DASHBOARD} --no-wait")
        until(lambda: desk.pods("worker"), "a worker's pod to be asked for")

    def test_attach_says_that_no_node_has_room(self, desk):
        id = desk.run(f"tfvol submit steps.yaml --address {DASHBOARD} --no-wait").partition(":")[0]
        attach = f"tfvol attach {id} --address {DASHBOARD}"
        until(lambda: "Insufficient memory" in desk.run(f"{attach} --no-wait"), "the cause", 120)
        desk.run(f"{attach} --cancel")

    def test_attach_says_that_the_bucket_is_out_of_reach(self, desk, s3):
        silent = SERVICES.replace("0/24", "254")  # no Service has this address, so nothing answers
        job = {"source": "s3://a/b.sgy", "ingest": {"store": "s3://a/c.zarr"}}
        remote = tfvol.submit(job | {"storage_options": {"endpoint_url": f"http://{silent}"}}, **desk.access)
        done = desk.attempt(f"tfvol attach {remote.id} --address {DASHBOARD}", 120)
        assert done.returncode == 2
        assert re.search(f"Cannot read s3://a/b.sgy.*{silent}.*Check", done.stdout)
