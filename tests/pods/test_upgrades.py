import pytest

import tfvol
from tests.pods.desk import DASHBOARD, documented, until
from tests.pods.stores import assert_steps_done, steps

UPGRADE = "helm upgrade tfvol helm/tfvol -f my-values.yaml"


@pytest.mark.parametrize("helm", ["helm3", "helm4"])
def test_a_job_goes_on_through_an_upgrade_and_a_rollback_of_its_scale(desk, gate, s3, local_steps, helm):
    def scale():
        (cluster,) = desk.cluster.items("rayclusters")
        (group,) = cluster["spec"]["workerGroupSpecs"]
        return group["replicas"], group["maxReplicas"]

    desk.use_helm(helm)
    desk.run(f"{documented('helm install tfvol ')} --set worker.maxReplicas=1")
    desk.connect()
    gate.allow(2)
    desk.write("steps.yaml", steps(folder := s3.folder()))
    id = desk.run(f"tfvol submit steps.yaml --address {DASHBOARD} --no-wait").partition(":")[0]
    (first,) = gate.holding()
    assert scale() == (1, 1)

    desk.run(UPGRADE)
    assert first in gate.holding(2)
    assert scale() == (2, 2)
    desk.run("helm rollback tfvol")
    assert scale()[1] == 1
    gate.allow()
    assert tfvol.attach(id, **desk.access).wait(600, progress=False)["complete"]
    assert_steps_done(folder, local_steps)

    (old,) = desk.pods("head")
    desk.run(f"{UPGRADE} --set env.NEW=1")
    until(lambda: [pod for pod in desk.pods("head") if "'NEW'" in str(pod["spec"])], "a new head")
    assert old["metadata"]["uid"] not in [pod["metadata"]["uid"] for pod in desk.pods()]
    desk.run("helm uninstall tfvol")
    until(
        lambda: not desk.cluster.items("pods,secrets,jobs,services")[1:], "all but the bucket's Secret to go"
    )
