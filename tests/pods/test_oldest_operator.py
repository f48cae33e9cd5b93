"""KubeRay 1.5.0 knows nothing of Ray's token."""

import requests

from tests.pods.desk import DASHBOARD, documented, until
from tests.pods.installing import OLDEST
from tests.pods.stores import assert_steps_done, steps

OPERATOR = OLDEST


def test_a_cluster_asks_for_its_token_and_runs_a_job(desk, s3, local_steps):
    desk.run(documented("helm install tfvol "))
    desk.connect()
    assert requests.get(f"{DASHBOARD}/api/jobs/", timeout=30).status_code == 401
    desk.write("steps.yaml", steps(folder := s3.folder()) | {"workers": 1})
    desk.run(f"tfvol submit steps.yaml --address {DASHBOARD}")
    assert_steps_done(folder, local_steps)

    desk.run("helm upgrade tfvol helm/tfvol -f my-values.yaml --set worker.maxReplicas=1")
    assert desk.token() == desk.access["token"]


def test_a_job_ends_as_complete_and_its_cluster_is_removed(desk, s3, local_steps):
    desk.write("job.yaml", steps(folder := s3.folder()) | {"workers": 1})
    desk.run(documented("helm install .*files"))
    until(lambda: desk.rayjob().get("dashboardURL"), "the head")
    assert requests.get(f"http://{desk.rayjob()['dashboardURL']}/api/jobs/", timeout=30).status_code == 401

    assert desk.job_ending() == {"jobStatus": "SUCCEEDED", "jobDeploymentStatus": "Complete", "failed": 0}
    assert_steps_done(folder, local_steps)
    until(lambda: not desk.cluster.items("rayclusters"), "the cluster to be removed")
