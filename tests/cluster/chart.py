"""Runs real Helm on the chart."""

import subprocess

import yaml

from tests.support.isolation import CHECKOUT
from tests.support.programs import program

CHART = CHECKOUT / "helm/tfvol"
JOB = {"source": "s3://b/in.sgy", "decompose": {"store": "s3://b/out.zarr", "frequencies": [20]}}
OLD_KINDS = ("RayCluster", "RayJob", "RayService")  # of KubeRay 1.5
KINDS = (*OLD_KINDS, "RayCronJob")
JOB_MODE = {"mode": "job", "job": JOB}


def helm(name, *arguments, values=None):
    command = [program(name), *map(str, arguments), *["--values", "-"] * bool(values)]
    return subprocess.run(command, input=yaml.safe_dump(values or {}), capture_output=True, text=True)


def render(values=None, *arguments, release="survey", name="helm4", kinds=KINDS):
    """The manifests by their kind, for a cluster that has these kinds of KubeRay's. Hooks are left out."""
    known = [f"--api-versions=ray.io/v1/{kind}" for kind in kinds]
    done = helm(name, "template", release, CHART, "--no-hooks", *known, *arguments, values=values)
    assert done.returncode == 0, done.stderr
    manifests = [manifest for manifest in yaml.load_all(done.stdout, yaml.CSafeLoader) if manifest]
    by_kind = {manifest["kind"]: manifest for manifest in manifests}
    assert len(by_kind) == len(manifests)
    return by_kind


def cluster_of(manifests):
    if "RayJob" in manifests:
        return manifests["RayJob"]["spec"]["rayClusterSpec"]
    return manifests["RayCluster"]["spec"]


def pods_of(manifests):
    cluster = cluster_of(manifests)
    pods = {
        "head": cluster["headGroupSpec"]["template"],
        "worker": cluster["workerGroupSpecs"][0]["template"],
    }
    if "RayJob" in manifests:
        pods["submitter"] = manifests["RayJob"]["spec"]["submitterPodTemplate"]
    return pods
