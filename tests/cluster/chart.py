"""Runs real Helm on the chart."""

import subprocess

import yaml

from tests.support.isolation import CHECKOUT
from tests.support.programs import program

CHART = CHECKOUT / "helm/tfvol"
JOB = {"source": "s3://b/in.sgy", "decompose": {"store": "s3://b/out.zarr", "frequencies": [20]}}
JOB_MODE = {"mode": "job", "job": JOB}


def helm(name, *arguments, values=None):
    command = [program(name), *map(str, arguments), *["--values", "-"] * bool(values)]
    return subprocess.run(command, input=yaml.safe_dump(values or {}), capture_output=True, text=True)


def render(values=None, *arguments, release="survey", name="helm4"):
    """The manifests by their kind."""
    done = helm(name, "template", release, CHART, *arguments, values=values)
    assert done.returncode == 0, done.stderr
    manifests = [manifest for manifest in yaml.load_all(done.stdout, yaml.CSafeLoader) if manifest]
    kinds = {manifest["kind"]: manifest for manifest in manifests}
    assert len(kinds) == len(manifests)
    return kinds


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
