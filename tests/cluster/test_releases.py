"""The life of a release, on a real API server."""

import json
import re
import shlex
import uuid

import pytest
import requests
import yaml

from tests.cluster.api_server import api_server
from tests.cluster.chart import CHART, JOB_MODE, helm, pods_of
from tests.support.isolation import CHECKOUT

pytestmark = pytest.mark.system
KINDS = "rayclusters,rayjobs,configmaps,serviceaccounts,roles,rolebindings,networkpolicies"
both_helms = pytest.mark.parametrize("name", ["helm3", "helm4"])
both_modes = pytest.mark.parametrize("mode", [{}, JOB_MODE], ids=["cluster", "job"])


@pytest.fixture(scope="module")
def server(shared_data, tmp_path_factory):
    with api_server(tmp_path_factory.mktemp("kubernetes"), shared_data.parent / "kuberay-crds") as started:
        yield started


@pytest.fixture
def cluster(server):
    """A new namespace, which admits only pods of the `restricted` level."""
    name, labels = f"test-{uuid.uuid4().hex[:8]}", {"pod-security.kubernetes.io/enforce": "restricted"}
    namespace = {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name, "labels": labels}}
    server.kubectl("create", "--filename", "-", given=namespace)
    return server._replace(namespace=name)


def release(cluster, name, verb, *words, values=None, called="survey"):
    chart = [CHART] if verb in ("install", "upgrade") else []
    hooks = ["--no-hooks"] * (
        verb in ("upgrade", "rollback")
    )  # no pod runs here; `make test-cluster` has them
    done = helm(name, verb, called, *chart, *words, *hooks, *cluster.flags, values=values)
    assert done.returncode == 0, done.stderr
    return done.stdout


def account_of(cluster):
    return f"--as=system:serviceaccount:{cluster.namespace}:tfvol-survey"


def autoscale(cluster, replicas, called="tfvol-survey"):
    """As Ray's autoscaler does, and with its rights."""
    changes = {"replicas": replicas, "scaleStrategy": {"workersToDelete": []}}
    patch = [
        {"op": "replace", "path": f"/spec/workerGroupSpecs/0/{k}", "value": v} for k, v in changes.items()
    ]
    flags = ["--type=json", "--patch", json.dumps(patch), "--field-manager=python-requests"]
    cluster.kubectl("patch", "raycluster", called, *flags, account_of(cluster))


def state(cluster):
    (spec,) = (item["spec"] for item in cluster.items("rayclusters"))
    (group,) = spec["workerGroupSpecs"]
    return group["replicas"], group["maxReplicas"], spec["autoscalerOptions"]["idleTimeoutSeconds"]


@pytest.mark.parametrize(("name", "flags"), [("helm3", []), ("helm4", ["--server-side=false"])])
def test_an_autoscaled_cluster_keeps_its_workers_and_rolls_back(cluster, name, flags):
    release(cluster, name, "install", *flags)
    autoscale(cluster, 7)
    release(cluster, name, "upgrade", "--set", "worker.idleSeconds=5")
    assert state(cluster) == (7, 25, 5)
    release(cluster, name, "rollback")
    assert state(cluster) == (7, 25, 60)
    release(cluster, name, "upgrade", "--set", "worker.maxReplicas=40")
    assert state(cluster) == (7, 40, 60)
    autoscale(cluster, 30)
    release(cluster, name, "upgrade", "--set", "worker.maxReplicas=40,worker.idleSeconds=5")
    assert state(cluster) == (30, 40, 5)
    release(cluster, name, "upgrade", "--set", "worker.maxReplicas=10")
    assert state(cluster) == (10, 10, 60)
    release(cluster, name, "rollback", "1")
    assert state(cluster)[1:] == (25, 60)
    release(cluster, name, "uninstall")
    assert cluster.items(KINDS) == []


def run_hook(cluster):
    """The hook's program, with the rights of its account."""
    (job, _) = yaml.safe_load_all(helm("helm4", "get", "hooks", "survey", *cluster.flags).stdout)
    pod, config = (
        job["spec"]["template"]["spec"],
        json.loads(cluster.config.read_text())["clusters"][0]["cluster"],
    )
    *_, text, path = pod["containers"][0]["command"]
    exec(text, program := {"__name__": "hook"})
    with requests.Session() as session:
        session.trust_env, session.verify = False, config["certificate-authority"]
        session.headers["Authorization"] = (
            f"Bearer {cluster.kubectl('create', 'token', pod['serviceAccountName']).strip()}"
        )
        assert program["release_workers"](session, f"{config['server']}/apis/ray.io/v1/{path}")


def test_the_hook_lets_helm_4_change_what_the_autoscaler_has_changed(cluster):
    release(cluster, "helm4", "install")
    for replicas in (7, 9):
        autoscale(cluster, replicas)
        release(cluster, "helm4", "upgrade", "--set", f"worker.idleSeconds={replicas}")
        assert state(cluster) == (replicas, 25, replicas)
    with pytest.raises(AssertionError, match="conflict"):
        release(cluster, "helm4", "rollback", "1")
    run_hook(cluster)
    release(cluster, "helm4", "rollback", "1")
    assert state(cluster)[1:] == (25, 60)
    autoscale(cluster, 8)
    run_hook(cluster)
    release(cluster, "helm4", "upgrade", "--set", "worker.maxReplicas=40")
    assert state(cluster) == (8, 40, 60)
    release(cluster, "helm4", "uninstall")
    assert cluster.items(KINDS) == []


def test_the_token_outlives_an_upgrade_and_a_rollback(cluster):
    tokens = set()
    for verb in ("install", "upgrade", "rollback"):
        release(cluster, "helm3", verb)
        tokens.add(cluster.kubectl("get", "secret", "tfvol-survey", "--output=jsonpath={.data.auth_token}"))
    assert len(tokens) == 1


@both_helms
def test_a_job_is_replaced_rolled_back_and_started_again(cluster, name):
    def job():
        (found,) = cluster.items("rayjobs")
        (config,) = cluster.items("configmaps")
        assert config["metadata"]["name"] == found["metadata"]["name"]
        return found["metadata"]["name"], found["metadata"]["uid"], found["spec"]["rayClusterSpec"]

    notes = release(cluster, name, "install", values=JOB_MODE)
    first = job()
    own = {"apiVersion": "ray.io/v1", "kind": "RayCluster", "metadata": {"name": f"{first[0]}-abcde"}}
    cluster.kubectl("create", "--filename", "-", given=own | {"spec": first[2]})  # as the operator would
    autoscale(cluster, 7, own["metadata"]["name"])
    release(cluster, name, "upgrade", values=JOB_MODE)
    assert (job(), state(cluster)[0]) == (first, 7)

    (removing,), (upgrading,) = (
        re.findall(rf"(?m)^ +{start}", notes) for start in ("kubectl (.* delete .*)", "helm (.*)")
    )
    cluster.kubectl(*shlex.split(removing))
    words = upgrading.replace("helm/tfvol", str(CHART)).split()
    assert helm(name, *words, *cluster.flags).returncode == 0
    assert (job()[0] == first[0], job()[1] == first[1]) == (True, False)

    release(cluster, name, "upgrade", values=JOB_MODE | {"retries": 5})
    assert job()[0] != first[0]
    release(cluster, name, "rollback")
    assert job()[0] == first[0]
    release(cluster, name, "uninstall")
    assert [item["kind"] for item in cluster.items(KINDS)] == ["RayCluster"]  # which is the operator's


@pytest.mark.parametrize(
    "values", [CHART / "values.yaml", *sorted(CHECKOUT.glob("deploy/*.yaml"))], ids=lambda p: p.stem
)
def test_every_pod_is_admitted_at_the_restricted_level(cluster, values):
    release(cluster, "helm4", "install", "--values", values, values=JOB_MODE)
    (job,) = cluster.items("rayjobs")
    pods = pods_of({"RayJob": job})
    options = job["spec"]["rayClusterSpec"]["autoscalerOptions"]
    sidecar = {key: options[key] for key in ("image", "securityContext", "volumeMounts", "env")}
    pods["head"]["spec"]["containers"].append({"name": "autoscaler", **sidecar})
    for role, template in pods.items():
        pod = {"apiVersion": "v1", "kind": "Pod", **template}
        pod["metadata"]["name"] = role
        cluster.kubectl("create", "--filename", "-", given=pod)
    del pod["spec"]["securityContext"]["seccompProfile"]
    pod["metadata"]["name"] = "lax"
    assert "violates PodSecurity" in cluster.attempt("create", "--filename", "-", given=pod).stderr


@both_modes
def test_the_role_gives_what_the_autoscaler_needs_and_no_more(cluster, mode):
    release(cluster, "helm3", "install", values=mode)
    own = "rayclusters.ray.io/tfvol-survey"
    needed = [f"get {own}", f"patch {own}", "list pods", "get pods/head"]
    others = ["get secrets", "create pods", "delete pods", f"delete {own}", "create pods --subresource=exec"]
    others += ["list pods --namespace=default", *["patch rayclusters.ray.io/other"] * (not mode)]
    answers = {
        ask: cluster.attempt("auth", "can-i", *ask.split(), account_of(cluster)).stdout.split()[0]
        for ask in needed + others
    }
    assert answers == dict.fromkeys(needed, "yes") | dict.fromkeys(others, "no")


@both_helms
def test_releases_share_a_named_account_and_none_takes_it_away(cluster, name):
    eks = "--values", CHECKOUT / "deploy/eks-spot.yaml"
    release(cluster, name, "install", *eks, called="first")
    release(cluster, name, "install", *eks, called="second", values=JOB_MODE)
    release(cluster, name, "install", *eks, "--set", "serviceAccount.create=false", called="third")
    release(cluster, name, "uninstall", called="first")
    release(cluster, name, "upgrade", *eks, called="second", values=JOB_MODE)
    (account,) = cluster.items("serviceaccounts")
    assert account["metadata"]["annotations"]["eks.amazonaws.com/role-arn"].endswith("role/tfvol")
    release(cluster, name, "install", *eks, called="first")

    other = {"serviceAccount": {"annotations": {"eks.amazonaws.com/role-arn": "another"}}}
    refused = helm(name, "install", "fourth", CHART, *eks, *cluster.flags, values=other)
    assert "made by the release first, with another eks.amazonaws.com/role-arn" in refused.stderr
