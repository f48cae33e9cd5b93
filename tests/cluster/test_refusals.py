"""What a user is told when a submission cannot work."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

import tfvol
from tests.cluster.chart import JOB
from tests.support.isolation import SECRET_KEY
from tests.support.processes import free_ports
from tests.support.proxy import DROP, DROP_REPLY, Proxy
from tfvol.cluster import envelope
from tfvol.engine.block_worker import BlockWorker
from tfvol.errors import InputError
from tfvol.jobs.plan import make_plan


def submissions(head):
    return {job["submission_id"] for job in head.get(f"{head.address}/api/jobs/").json()}


def test_a_wrong_token(head, command, monkeypatch, tmp_path):
    (tmp_path / "job.json").write_text(json.dumps(JOB))
    monkeypatch.setenv("RAY_AUTH_TOKEN", "not-the-right-token")
    code, _, err = command("submit", tmp_path / "job.json", "--address", head.address)
    assert code == 2
    assert err.startswith(f"error: The cluster at {head.address} refused the token. Set RAY_AUTH_TOKEN")
    assert "not-the-right-token" not in err


def test_a_missing_token(head, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(InputError, match="needs a token"):
        tfvol.submit(JOB, address=head.address)
    monkeypatch.setenv("RAY_AUTH_TOKEN_PATH", str(tmp_path / "absent"))
    with pytest.raises(InputError, match=r"Cannot read the token in .*absent"):
        tfvol.submit(JOB, address=head.address)


def test_an_unknown_id_with_a_netrc_login_in_the_way(head, monkeypatch, tmp_path):
    (tmp_path / "netrc").write_text("default login me password other\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    with pytest.raises(InputError, match="has no job tfvol-0-1"):
        tfvol.attach("tfvol-0-1", **head.access)
    with pytest.raises(InputError, match="Give the job's id"):
        tfvol.attach("", **head.access)


def test_a_cluster_without_authentication_needs_no_token():
    class Open(BaseHTTPRequestHandler):
        """As Ray answers with RAY_AUTH_MODE=disabled."""

        def do_GET(self):
            self.send_error(401 if "Authorization" in self.headers else 404)

    with HTTPServer(("127.0.0.1", 0), Open) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        with pytest.raises(InputError, match="has no job"):
            tfvol.attach("x", address=f"http://127.0.0.1:{server.server_port}", token="of-another-cluster")
        server.shutdown()


def test_an_address_that_is_no_dashboard(head):
    with pytest.raises(InputError, match="such as http://localhost:8265"):
        tfvol.submit(JOB, address="ray://127.0.0.1:10001")
    with pytest.raises(tfvol.TfvolError, match=r"No answer from .* port-forward") as refusal:
        tfvol.submit(JOB, address=f"http://me:a-password@127.0.0.1:{free_ports(1)[0]}")
    assert "a-password" not in str(refusal.value)
    with pytest.raises(tfvol.TfvolError, match="did not answer as a Ray Jobs API"):
        tfvol.submit(JOB, address=head.metrics_address, token=head.token)


@pytest.mark.parametrize(
    "settings",
    [
        {"storage_options": {"secret": SECRET_KEY}},
        {
            "compensate": {
                "store": "s3://b/c",
                "storage_options": {"client_kwargs": {"aws_secret_access_key": SECRET_KEY}},
            }
        },
        {"source": f"http://me:{SECRET_KEY}@127.0.0.1:9/in.sgy"},
        {"source": f"http://127.0.0.1:9/in.sgy?X-Amz-Signature={SECRET_KEY}"},
    ],
)
def test_a_job_with_a_credential_is_never_sent(head, settings):
    before = submissions(head)
    with pytest.raises(InputError, match="holds a credential") as refusal:
        tfvol.submit(JOB | settings, **head.access)
    assert SECRET_KEY not in str(refusal.value)
    assert submissions(head) == before


def test_another_job_format(head, monkeypatch):
    monkeypatch.setattr(envelope, "JOB_FORMAT", 2)
    remote = tfvol.submit(JOB, **head.access)
    with pytest.raises(InputError, match=r"job format 2\).*job format 1\) disagree .* same version"):
        remote.wait(300, progress=False)
    assert "disagree on the job format" in remote.status()["error"]


@pytest.mark.parametrize(
    ("entrypoint", "message"),
    [
        (
            "echo out of memory; echo '(raylet) noise'; exit 137",
            "died with exit code 137. Its last words: out of memory.*resume",
        ),
        ("python -I -S -m tfvol.engine.submitted", "has no tfvol. Start the cluster from an image"),
    ],
    ids=["killed", "not-installed"],
)
def test_a_driver_that_leaves_no_result(head, monkeypatch, entrypoint, message):
    monkeypatch.setattr(envelope, "ENTRYPOINT", entrypoint)
    with pytest.raises(tfvol.TfvolError, match=message):
        tfvol.submit(JOB, **head.access).wait(300, progress=False)


def test_a_setting_that_only_a_newer_client_knows(monkeypatch):
    job = tfvol.Job(**JOB)
    with monkeypatch.context() as newer:
        newer.setattr(envelope, "__version__", "99.0")
        newer.setattr(tfvol.Job, "as_json", lambda _: JOB | {"novelty": 1})
        sealed = envelope.seal(job, overwrite=False)
    with pytest.raises(InputError, match=r"client \(tfvol 99.0.*Unknown setting 'novelty'"):
        envelope.unseal(sealed, "unused")


def test_files_that_a_job_names_travel_inside_it(tmp_path):
    (tmp_path / "q.txt").write_text("0 80\n900 140\n")
    job = tfvol.Job(**JOB, compensate={"store": "s3://b/c", "q": tmp_path / "q.txt"}, workers="2:5")
    sealed = envelope.seal(job, overwrite=True)
    (tmp_path / "q.txt").unlink()
    assert envelope.unseal(sealed, "unused") == (job, True)
    long_wavelet = np.random.default_rng(0).standard_normal(20_000)
    with pytest.raises(InputError, match="too large to submit"):
        envelope.seal(job.replace(compensate={"store": "s3://b/c", "wavelet": long_wavelet}), overwrite=False)


def test_a_local_path_that_the_cluster_cannot_see_over_a_bad_connection(head, tmp_path):
    """The reply to the submission is lost, and then the first looks at the job."""
    faults = iter([None, DROP_REPLY, None, DROP, 503])
    before = submissions(head)
    with Proxy(head.address, fault=lambda *_: next(faults, None)) as proxy:
        job = JOB | {"source": tmp_path / "only on the <laptop>.sgy"}
        remote = tfvol.submit(job, address=proxy.endpoint, token=head.token)
        with pytest.raises(
            InputError, match=r"<laptop>\.sgy is a local path that the cluster cannot see\. Use a URL"
        ):
            remote.wait(300, progress=False)
        assert "&lt;laptop&gt;" in remote._repr_html_()
    assert submissions(head) - before == {remote.id}
    assert "No answer from" in remote._repr_html_()


def test_a_store_that_only_the_head_can_see(survey, tmp_path):
    """All nodes here share one disk, so the driver's store is moved out of the worker's sight."""
    job = tfvol.Job(source=survey, ingest={"store": tmp_path / "out.zarr"}, workers=0)
    tfvol.run(job, progress=False)
    worker = BlockWorker(make_plan(job, overwrite=False))
    assert worker.check_access() is None
    (tmp_path / "out.zarr").rename(tmp_path / "on the head")
    failure = worker.check_access()
    assert failure.kind == "fatal"
    assert f"A worker cannot see {tmp_path / 'out.zarr'}. Use a URL" in failure.message


def test_denied_access_is_reported_without_the_credentials(head, s3, command, tmp_path):
    with Proxy(s3.endpoint, fault=lambda *_: 403) as proxy:
        (tmp_path / "job.json").write_text(json.dumps(JOB | {"storage_options": proxy.options}))
        code, out, err = command("submit", tmp_path / "job.json", "--address", head.address)
    assert code == 2
    assert "Check the credentials" in err
    assert SECRET_KEY not in out + err + head.get(f"{head.address}/api/jobs/").text
