"""Submits jobs to a cluster, and finds them there again."""

import hashlib
import json
import os
from collections.abc import Mapping
from typing import Any

from tfvol.cluster import envelope
from tfvol.cluster.dashboard import Dashboard
from tfvol.cluster.handle import ACTIVE, RemoteJob
from tfvol.errors import InputError, RunError, warn
from tfvol.jobs.job import Job, as_job
from tfvol.public import public
from tfvol.storage import urls
from tfvol.version import __version__

_HOW_IT_RUNS = {"workers", "memory_mb", "block", "block_timeout_s"}  # these do not make it another job
_TIME_TO_STOP_S = 30  # for a cancelled driver to release its stores; Ray's own limit is 3 s


@public
def submit(
    job: Job | Mapping[str, Any] | str | os.PathLike[str],
    *,
    address: str | None = None,
    token: str | None = None,
    overwrite: bool = False,
) -> RemoteJob:
    """Start a job on a Ray cluster. It runs on when this process ends.

    Submitting a job again attaches to it while it runs, and otherwise resumes it.
    `address` is the dashboard's, such as "http://localhost:8265". `token` defaults to RAY_AUTH_TOKEN.
    """
    job, dashboard = as_job(job), Dashboard(address, token)
    _refuse_secrets(job)
    name = _name_of(job)
    sealed = envelope.seal(job, overwrite=overwrite)
    stores = {key: section.store for key, section in job.sections.items()}
    metadata = {"tfvol": __version__, "settings": _digest([job.as_json(), overwrite]), **stores}

    earlier = _submissions(dashboard, name)
    number = max(earlier, default=0)
    if earlier and earlier[number]["status"].lower() in ACTIVE:
        if earlier[number]["metadata"].get("settings") != metadata["settings"]:
            warn(
                f"This job is running already, as {name}-{number}, and keeps the workers, memory and "
                "overwrite that it was given then. To change them, cancel it and submit it again."
            )
        return RemoteJob(f"{name}-{number}", dashboard)

    variables = {envelope.VARIABLE: sealed, "RAY_JOB_STOP_WAIT_TIME_S": str(_TIME_TO_STOP_S)}
    remote = RemoteJob(f"{name}-{number + 1}", dashboard)
    request = {"submission_id": remote.id, "entrypoint": envelope.ENTRYPOINT, "metadata": metadata}
    try:
        dashboard.call("POST", "", request | {"runtime_env": {"env_vars": variables}})
    except RunError:
        if number + 1 not in _submissions(dashboard, name):  # else it did arrive, or another client was first
            raise
    return remote


@public
def attach(id: str, *, address: str | None = None, token: str | None = None) -> RemoteJob:
    """The handle of a job that was submitted earlier, from any machine."""
    if not isinstance(id, str) or not id.strip(" ."):
        raise InputError(
            "Give the job's id, as text: the `.id` of its handle, or what `tfvol submit` printed."
        )
    remote = RemoteJob(id.strip(), Dashboard(address, token))
    remote.status()
    return remote


def _name_of(job: Job) -> str:
    """Newer settings count only when given, so that a job that an earlier release submitted is found."""
    values = job.model_dump(mode="json", exclude=_HOW_IT_RUNS)
    for key in ("keep_bits", "output_dt_ms"):
        if job.decompose and getattr(job.decompose, key) is None:
            del values["decompose"][key]
    return f"tfvol-{_digest(values)}"


def _digest(settings: Any) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:12]


def _submissions(dashboard: Dashboard, name: str) -> dict[int, dict[str, Any]]:
    """Ray takes each id once, so the submissions of a job are numbered."""
    parts = ((*(job["submission_id"] or "").rpartition("-"), job) for job in dashboard.call("GET", ""))
    return {int(number): job for prefix, _, number, job in parts if prefix == name}


def _refuse_secrets(job: Job) -> None:
    options = [job.storage_options, *(section.storage_options for section in job.sections.values())]
    paths = {
        "source": job.source,
        "compensate.datum": job.compensate and job.compensate.datum,
        "decompose.horizon": job.decompose and [job.decompose.horizon, job.decompose.base],
        **{f"{name}.store": section.store for name, section in job.sections.items()},
    }
    for group in [*options, paths]:
        for name, _ in urls.secret_options(group):
            raise InputError(
                f"'{name}' holds a credential, and anyone who can list the cluster's jobs could read it. "
                "Leave it out, and give the cluster its own access: a workload identity or a Secret."
            )
