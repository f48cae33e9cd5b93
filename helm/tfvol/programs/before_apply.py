"""Lets Helm 4 change the worker groups of a RayCluster.

Kubernetes records the autoscaler as their owner once it has set the number of workers, and then refuses
Helm's changes as a conflict. This removes that record, and changes nothing else.
"""

import sys

import requests

ACCOUNT = "/var/run/secrets/kubernetes.io/serviceaccount"
AUTOSCALER = "python-requests"  # the name under which Kubernetes knows it


def release_workers(session: requests.Session, url: str) -> bool:
    """False if the cluster changed meanwhile."""
    if (reply := session.get(url, timeout=30)).status_code == 404:
        return True
    reply.raise_for_status()
    metadata = reply.json()["metadata"]
    others = [entry for entry in metadata.get("managedFields", []) if entry["manager"] != AUTOSCALER]
    if others == metadata.get("managedFields", []):
        return True
    patch = {"metadata": {"resourceVersion": metadata["resourceVersion"], "managedFields": others}}
    reply = session.patch(
        url, json=patch, headers={"Content-Type": "application/merge-patch+json"}, timeout=30
    )
    if reply.status_code != 409:
        reply.raise_for_status()
    return reply.ok


if __name__ == "__main__":
    with requests.Session() as session, open(f"{ACCOUNT}/token") as token:
        session.trust_env, session.verify = False, f"{ACCOUNT}/ca.crt"
        session.headers["Authorization"] = f"Bearer {token.read().strip()}"
        while not release_workers(session, f"https://kubernetes.default.svc/apis/ray.io/v1/{sys.argv[1]}"):
            pass
