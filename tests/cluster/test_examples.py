import json
import shutil
from fnmatch import fnmatchcase

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import tfvol
from tests.support.isolation import CHECKOUT
from tests.support.proxy import Proxy

_ACTIONS = {"GET": "s3:GetObject", "HEAD": "s3:GetObject", "PUT": "s3:PutObject", "DELETE": "s3:DeleteObject"}


@pytest.mark.parametrize("path", sorted(CHECKOUT.glob("examples/*.yaml")), ids=lambda path: path.stem)
def test_a_job_file_runs(path, survey, example_bucket, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(survey, tmp_path)
    job = tfvol.Job.from_file(path).replace(workers=0)
    assert tfvol.run(job, overwrite=True, progress=False)["complete"]
    for section in job.sections.values():
        volumes = tfvol.open(section.store)
        for name in getattr(section, "outputs", ["amplitude"]):
            assert np.isfinite(volumes[name]).all()
            assert volumes[name].std() > 0


def test_the_notebook_previews_submits_watches_and_plots(head, example_bucket, tmp_path, monkeypatch):
    text = (CHECKOUT / "examples/cluster.ipynb").read_text()
    notebook = nbformat.reads(text.replace("http://localhost:8265", head.address), as_version=4)
    monkeypatch.setenv("RAY_AUTH_TOKEN", head.token)
    NotebookClient(notebook, timeout=600, startup_timeout=300).execute(cwd=str(tmp_path))

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.data for output in outputs if "data" in output]
    assert sum("image/png" in data for data in shown) == 3
    submitted, finished = (data["text/html"] for data in shown if "<tfvol job" in data["text/plain"])
    assert head.address in submitted
    assert "succeeded" in finished
    assert '<progress value="1" max="1">' in finished
    printed = "".join(output.get("text", "") for output in outputs)
    assert "Writing: 100%|" in printed
    assert "Warning" not in printed
    assert head.token not in nbformat.writes(notebook)
    assert tfvol.verify(f"s3://{example_bucket}/results/blend.zarr", progress=False)["ok"]


def permission(request):
    """The action and the resource that AWS checks for a request."""
    path, _, query = request.path.partition("?")
    resource = f"arn:aws:s3:::{path.strip('/')}"
    if request.method == "GET" and "list-type=2" in query:
        return "s3:ListBucket", resource
    assert not query, f"{request} needs a permission that this test does not know"
    return _ACTIONS[request.method], resource


def test_the_bucket_policy_allows_every_request_and_no_more(s3, example_bucket):
    results = f"s3://{example_bucket}/results"
    with Proxy(s3.endpoint) as proxy:
        options = {"workers": 0, "storage_options": proxy.options}
        job = tfvol.Job.from_file(CHECKOUT / "examples/cluster.yaml").replace(**options)
        tfvol.ingest(job.source, f"{results}/ingested.zarr", progress=False, **options)
        for source in (job.source, f"{results}/ingested.zarr"):
            tfvol.run(job.replace(source=source), overwrite=True, progress=False)
        s3.files.rm_file(s3.files.find(f"{job.decompose.store}/amplitude/c")[0])
        assert tfvol.verify(job.decompose.store, repair=True, progress=False, **options)["damage"]
        assert tfvol.status(job.decompose.store, storage_options=proxy.options)["complete"]

    statements = json.loads((CHECKOUT / "deploy/bucket-policy.json").read_text())["Statement"]
    grants = {(action, statement["Resource"]) for statement in statements for action in statement["Action"]}
    used = set()
    for action, resource in map(permission, proxy.requests):
        allowing = {grant for grant in grants if grant[0] == action and fnmatchcase(resource, grant[1])}
        assert allowing, f"The policy denies {action} on {resource}"
        used |= allowing
    assert used == grants
