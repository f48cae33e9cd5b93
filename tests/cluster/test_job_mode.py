"""Runs the submitter of the rendered RayJob, as KubeRay would, on the local head."""

import os
import subprocess
import sys

import tfvol
from tests.cluster.chart import pods_of, render
from tests.cluster.test_elastic import AWKWARD


def test_the_rendered_job_runs_to_completion(head, s3, survey, tmp_path):
    folder = f"{s3.folder()}/{AWKWARD}"
    s3.files.pipe_file(f"{folder}/in.sgy", survey.read_bytes())
    store = f"{folder}/out.zarr"
    job = {"source": f"{folder}/in.sgy", "decompose": {"store": store, "frequencies": "10:30:10"}}
    manifests = render({"mode": "job", "job": job})

    pod = pods_of(manifests)["head"]["spec"]
    config = manifests["ConfigMap"]
    (volume,) = (
        v for v in pod["volumes"] if v.get("configMap", {}).get("name") == config["metadata"]["name"]
    )
    (mount,) = (m for m in pod["containers"][0]["volumeMounts"] if m["name"] == volume["name"])
    for name, text in config["data"].items():
        (tmp_path / name).write_text(text)
    (submitter,) = pods_of(manifests)["submitter"]["spec"]["containers"]
    _, *words = (word.replace(mount["mountPath"], str(tmp_path)) for word in submitter["command"])

    id = manifests["RayJob"]["spec"]["jobId"]
    given = {"RAY_DASHBOARD_ADDRESS": head.address.removeprefix("http://"), "RAY_JOB_SUBMISSION_ID": id}
    variables = os.environ | given | {"RAY_AUTH_TOKEN": head.token}
    logs = [
        subprocess.check_output([sys.executable, *words], env=variables, text=True, timeout=300) for _ in "12"
    ]
    assert logs[0].endswith(f"{id} has succeeded.\n")
    assert logs[1].count("Running entrypoint") == 1  # a second submitter follows the same job
    summary = tfvol.attach(id, **head.access).wait(300)

    assert (summary["complete"], summary["decompose"]["store"]) == (True, store)
    assert tfvol.verify(store, progress=False)["ok"]
    assert tfvol.open(store).frequency.values.tolist() == [10, 20, 30]
    ray_job = head.get(f"{head.address}/api/jobs/{id}").json()["job_id"]
    actors = [actor for actor in head.actors("DEAD") if actor["job_id"] == ray_job]
    nodes = {actor["node_id"] for actor in actors}
    assert nodes
    assert nodes <= {node["node_id"] for node in head.state("nodes") if not node["is_head_node"]}
