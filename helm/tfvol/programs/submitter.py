"""Sends a RayJob's job to its head, and prints the job's log until it ends.

KubeRay's own submitter waits on a connection with no timeout. If the head's node vanishes, it waits until
the operator gives the job up, with no retry. This one fails instead, and so the job is retried.
"""

import os
import sys
import time
from typing import Any

import requests

PATIENCE_S = 30  # three submitters in a row must fail within the 5 minutes that the operator waits
ACCOUNT = "/var/run/secrets/kubernetes.io/serviceaccount"
NAME, JOBS = os.environ["RAY_JOB_SUBMISSION_ID"], f"http://{os.environ['RAY_DASHBOARD_ADDRESS']}/api/jobs/"


def ask(path: str, body: dict[str, str] | None = None) -> Any:
    """The head's answer, or None if it has no such job."""
    deadline, headers = time.monotonic() + PATIENCE_S, signed(os.environ["RAY_AUTH_TOKEN"])
    while True:
        try:
            reply = requests.request(
                "POST" if body else "GET", JOBS + path, json=body, headers=headers, timeout=10
            )
            if reply.status_code == 404:
                return None
            if not (body and "already exists" in reply.text):  # an earlier try did arrive
                reply.raise_for_status()
            return body or reply.json()
        except requests.RequestException as error:
            if time.monotonic() > deadline:
                sys.exit(f"The head has not answered for {PATIENCE_S} s, so the job will be retried. {error}")
            time.sleep(2)


def signed(token: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {token.strip()}"}


def follow(entrypoint: str) -> str:
    """Returns the state in which the job ends."""
    if ask(NAME) is None:
        ask("", {"submission_id": NAME, "entrypoint": entrypoint})
    printed = 0
    while (job := ask(NAME)) and (log := ask(f"{NAME}/logs")):
        print(log["logs"][printed:], end="", flush=True)
        printed = max(printed, len(log["logs"]))
        if job["status"] not in ("PENDING", "RUNNING"):
            print(f"The job {NAME} has {job['status'].lower()}.")
            return job["status"]
        time.sleep(min(2 + printed / 100_000, 20))  # Ray sends the whole log each time
    sys.exit("The head was replaced, so the job will be resumed on the new one.")


def report(state: str, rayjob: str) -> None:
    """For an operator that does not know the token, and so cannot ask the head how the job ended."""
    now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
    with open(f"{ACCOUNT}/token") as token:
        headers = signed(token.read()) | {"Content-Type": "application/merge-patch+json"}
    status = {"jobStatus": state, "jobDeploymentStatus": "Complete", "endTime": now}
    url = f"https://kubernetes.default.svc/apis/ray.io/v1/{rayjob}/status"
    reply = requests.patch(
        url, json={"status": status}, headers=headers, verify=f"{ACCOUNT}/ca.crt", timeout=30
    )
    reply.raise_for_status()


if __name__ == "__main__":
    if (state := follow(sys.argv[1])) != "FAILED" and sys.argv[2:]:
        report(state, sys.argv[2])
