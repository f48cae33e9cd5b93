"""`mode: job`: a cluster that lives as long as its job."""

from tests.pods.desk import documented, line_of, until
from tests.pods.node import unplug
from tests.pods.stores import assert_steps_done, steps


def test_two_steps_start_on_the_first_worker_and_the_cluster_is_removed(desk, gate, s3, local_steps):
    desk.write("job.yaml", steps(folder := s3.folder()))
    gate.allow(0)
    too_many = "--set worker.minReplicas=8,worker.maxReplicas=8,worker.cpuRequest=1"
    notes = desk.run(f"{documented('helm install .*files')} {too_many}")
    gate.holding()
    until(lambda: len(desk.pods("worker")) == 8, "8 pods to be asked for")
    assert [pod["status"]["phase"] for pod in desk.pods("worker")].count("Running") == 1
    assert "condition met" in desk.run(line_of(notes, "kubectl .* wait"))
    gate.allow()

    assert desk.job_ending() == {"jobStatus": "SUCCEEDED", "jobDeploymentStatus": "Complete", "failed": 0}
    assert_steps_done(folder, local_steps)
    until(
        lambda: not desk.cluster.items("rayclusters") + desk.pods("head") + desk.pods("worker"), "no cluster"
    )
    assert "36/36 blocks" in desk.run(line_of(notes, "kubectl .* logs"))


def test_a_job_whose_head_vanishes_is_retried(desk, gate, s3, local_steps):
    desk.write("job.yaml", steps(folder := s3.folder()))
    gate.allow(6)
    desk.run(f"{documented('helm install .*files')} --set worker.maxReplicas=1")
    gate.holding()
    first = desk.rayjob()["rayClusterName"]
    unplug(*desk.pods("head"))
    until(lambda: desk.rayjob().get("failed"), "the first try to fail")
    gate.allow()

    assert desk.job_ending() == {"jobStatus": "SUCCEEDED", "jobDeploymentStatus": "Complete", "failed": 1}
    assert desk.rayjob()["rayClusterName"] != first
    assert_steps_done(folder, local_steps)
