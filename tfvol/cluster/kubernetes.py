"""Asks Kubernetes why a cluster that KubeRay runs has no workers. The head's account may read its pods."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import requests

_ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")
_TIMEOUT_S = 3
_ON_THE_WAY = ("PodInitializing", "ContainerCreating")


def is_kuberay() -> bool:
    return "KUBERAY_GEN_RAY_START_CMD" in os.environ


def obstacle(worker_bytes: int) -> str | None:
    """What keeps a worker of that much memory from starting. None if Kubernetes names nothing."""
    try:
        name, namespace = os.environ["RAY_CLUSTER_NAME"], (_ACCOUNT / "namespace").read_text()
        cluster = _get(f"apis/ray.io/v1/namespaces/{namespace}/rayclusters/{name}")
        pods = _get(f"api/v1/namespaces/{namespace}/pods?labelSelector=ray.io/cluster={name}")["items"]
        return next(obstacles(cluster, pods, worker_bytes), None)
    except (OSError, KeyError, ValueError):  # a job does not fail for want of an explanation
        return None


def obstacles(cluster: dict[str, Any], pods: list[dict[str, Any]], worker_bytes: int) -> Iterator[str]:
    offered = [group["rayStartParams"].get("memory") for group in cluster["spec"].get("workerGroupSpecs", [])]
    if offered and all(offered) and (most := max(map(int, offered))) < worker_bytes:
        yield (
            f"A worker needs {worker_bytes >> 20} MiB, and a worker pod offers {most >> 20}. Raise the "
            "chart's worker.memory, or lower the job's memory_mb."
        )
    for condition in _conditions(cluster, "ReplicaFailure", "True"):
        yield f"Kubernetes refuses the pods: {_said(condition)}. Check the namespace's quota and policies."
    for pod in pods:
        for condition in _conditions(pod, "PodScheduled", "False"):
            yield (
                f"No node has room for a worker pod: {_said(condition).partition('. ')[0]}. Unless a node "
                "is on its way, check the chart's worker.cpu, worker.memory and worker.nodeSelector."
            )
        status = pod.get("status", {})
        for container in (*status.get("initContainerStatuses", ()), *status.get("containerStatuses", ())):
            waiting = container["state"].get("waiting")
            if waiting and waiting.get("reason") not in _ON_THE_WAY:
                yield f"A worker pod cannot start: {_said(waiting)}. Check the chart's image and Secrets."
            if container["name"] == "autoscaler" and "terminated" in container["state"]:
                head = pod["metadata"]["name"]
                yield f"The autoscaler has ended. Run `kubectl delete pod {head}`, and resume the job."


def _conditions(item: dict[str, Any], kind: str, status: str) -> list[dict[str, Any]]:
    return [
        c for c in item.get("status", {}).get("conditions", ()) if (c["type"], c["status"]) == (kind, status)
    ]


def _said(state: dict[str, Any]) -> str:
    return " ".join((state.get("message") or state.get("reason", "")).split()).rstrip(".")


def _get(path: str) -> Any:
    with requests.Session() as session:
        session.trust_env = False  # a proxy or a certificate authority for the bucket does not apply
        reply = session.get(
            f"https://kubernetes.default.svc/{path}",
            headers={"Authorization": f"Bearer {(_ACCOUNT / 'token').read_text().strip()}"},
            verify=str(_ACCOUNT / "ca.crt"),
            timeout=_TIMEOUT_S,
        )
    reply.raise_for_status()
    return reply.json()
