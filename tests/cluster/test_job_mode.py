"""Does with the rendered RayJob what KubeRay would, on the local head."""

import os
import subprocess

import tfvol
from tests.cluster.chart import pods_of, render
from tests.cluster.test_elastic import AWKWARD
from tests.support.processes import tool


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
    entrypoint = manifests["RayJob"]["spec"]["entrypoint"].replace(mount["mountPath"], str(tmp_path))

    id = manifests["RayJob"]["spec"]["jobId"]
    submitter = (
        f"{tool('ray')} job submit --address {head.address} --submission-id {id} --no-wait -- {entrypoint}"
    )
    environment = os.environ | {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": head.token}
    subprocess.run(["bash", "-ce", submitter], env=environment, check=True, capture_output=True, timeout=300)
    summary = tfvol.attach(id, **head.access).wait(300)

    assert (summary["complete"], summary["decompose"]["store"]) == (True, store)
    assert tfvol.verify(store, progress=False)["ok"]
    assert tfvol.open(store).frequency.values.tolist() == [10, 20, 30]
    ray_job = head.get(f"{head.address}/api/jobs/{id}").json()["job_id"]
    actors = [actor for actor in head.actors("DEAD") if actor["job_id"] == ray_job]
    nodes = {actor["node_id"] for actor in actors}
    assert nodes
    assert nodes <= {node["node_id"] for node in head.state("nodes") if not node["is_head_node"]}
