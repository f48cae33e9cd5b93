"""What Kubernetes says of a cluster without workers. `make test-cluster` meets the commonest."""

import re

import pytest

from tfvol.cluster import kubernetes

GIB = 2**30


def waiting(reason, message=""):
    return {
        "containerStatuses": [
            {"name": "ray-worker", "state": {"waiting": {"reason": reason, "message": message}}}
        ]
    }


def condition(kind, status, message):
    return {"conditions": [{"type": kind, "status": status, "message": message}]}


@pytest.mark.parametrize(
    ("cluster", "pod", "needed", "said"),
    [
        ({}, {}, 3 * GIB, "needs 3072 MiB, and a worker pod offers 2048"),
        (
            condition("ReplicaFailure", "True", "exceeded quota: cpu"),
            {},
            GIB,
            "refuses the pods: exceeded quota",
        ),
        (
            {},
            condition("PodScheduled", "False", "0/3 nodes: 3 Insufficient cpu. preemption: no"),
            GIB,
            r"cpu\. Unl",
        ),
        (
            {},
            waiting("ImagePullBackOff", 'Back-off pulling "a:b"'),
            GIB,
            'cannot start: Back-off pulling "a:b"',
        ),
        (
            {},
            {"containerStatuses": [{"name": "autoscaler", "state": {"terminated": {}}}]},
            GIB,
            "delete pod one",
        ),
        ({}, waiting("PodInitializing") | condition("PodScheduled", "True", ""), 2 * GIB, "^$"),
    ],
)
def test_each_obstacle_is_named(cluster, pod, needed, said):
    spec = {"workerGroupSpecs": [{"rayStartParams": {"memory": str(2 * GIB)}}]}
    found = kubernetes.obstacles(
        {"spec": spec, "status": cluster}, [{"metadata": {"name": "one"}, "status": pod}], needed
    )
    assert re.search(said, "".join(found))


def test_a_head_that_may_not_ask_goes_on_waiting(monkeypatch, tmp_path):
    monkeypatch.setenv("RAY_CLUSTER_NAME", "tfvol")
    monkeypatch.setattr(kubernetes, "_ACCOUNT", tmp_path)
    assert kubernetes.obstacle(GIB) is None
