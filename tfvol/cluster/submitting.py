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
from tfvol.jobs.job import Job, as_job, inputs_of, parts_of
from tfvol.jobs.sources import is_dataset
from tfvol.operations import OPERATIONS
from tfvol.public import public
from tfvol.storage import urls
from tfvol.version import __version__

_HOW_IT_RUNS = {"workers", "memory_mb", "block", "block_timeout_s"}  # these do not make it another job
_NEWER = {"keep_bits", "output_dt_ms", "steps", *list(OPERATIONS)[3:]}  # than the first release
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

    Submitting a job again attaches to it while it runs, and otherwise resumes it. The .py file of a function
    travels with the job.

    Parameters
    ----------
    job : Job, mapping, str or path
        A job, its settings, or the path of a job file. The cluster must reach its sources and stores.
    address : str, optional
        The address of the cluster's dashboard, such as "http://localhost:8265". By default it is taken from
        RAY_API_SERVER_ADDRESS or RAY_ADDRESS.
    token : str, optional
        The cluster's token. By default it is taken from RAY_AUTH_TOKEN, or from Ray's token file.
    overwrite : bool, default False
        Start afresh, replacing stores that tfvol wrote.

    Returns
    -------
    RemoteJob
        A handle with `id`, `status`, `wait`, `logs` and `cancel`.

    References
    ----------
    docs/clusters.md says how to start a cluster.

    Examples
    --------
    This needs a cluster, whose address is in RAY_API_SERVER_ADDRESS.

    >>> import tfvol
    >>> remote = tfvol.submit({"source": "survey.sgy", "ingest": {"store": "survey.zarr"}})
    >>> remote.wait()["complete"]
    True
    """
    job, dashboard = as_job(job), Dashboard(address, token)
    _refuse_what_cannot_travel(job)
    name = _name_of(job)
    sealed = envelope.seal(job, overwrite=overwrite)
    stores = {key: section.store for part in parts_of(job) for key, section in part.sections.items()}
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
    """Find a job that was submitted earlier, from any machine.

    Parameters
    ----------
    id : str
        The `id` of the job's handle, which `tfvol submit` prints.
    address : str, optional
        The address of the cluster's dashboard, as for `submit`.
    token : str, optional
        The cluster's token, as for `submit`.

    Returns
    -------
    RemoteJob
        A handle with `id`, `status`, `wait`, `logs` and `cancel`.

    References
    ----------
    docs/clusters.md says how to follow a job.

    Examples
    --------
    This needs a cluster, whose address is in RAY_API_SERVER_ADDRESS.

    >>> import tfvol
    >>> sent = tfvol.submit({"source": "survey.sgy", "ingest": {"store": "survey.zarr"}})
    >>> tfvol.attach(sent.id).wait()["complete"]
    True
    """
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
    values = {key: value for key, value in values.items() if value is not None or key not in _NEWER}
    for name in job.sections:
        values[name] = {
            key: value for key, value in values[name].items() if value is not None or key not in _NEWER
        }
    return f"tfvol-{_digest(values | ({'files': files} if (files := envelope.code_files(job)) else {}))}"


def _digest(settings: Any) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:12]


def _submissions(dashboard: Dashboard, name: str) -> dict[int, dict[str, Any]]:
    """Ray takes each id once, so the submissions of a job are numbered."""
    parts = ((*(job["submission_id"] or "").rpartition("-"), job) for job in dashboard.call("GET", ""))
    return {int(number): job for prefix, _, number, job in parts if prefix == name}


def _refuse_what_cannot_travel(job: Job) -> None:
    for part in (job, *parts_of(job)):
        inputs = inputs_of(part).values() if part.source is not None else ()
        further = [each for section in part.sections.values() for each in section.further_sources]
        if any(is_dataset(each.source) for each in inputs) or not all(each.url for each in further):
            raise InputError(
                "A Dataset cannot be submitted. Copy it to a URL with tfvol.ingest, and name that."
            )
        groups = [dict(each)["storage_options"] for each in (part, *inputs, *part.sections.values())]
        groups += [{"source": [each.source for each in (*inputs, *further)]}]
        for name, section in part.sections.items():
            groups += [{f"{name}.{key}": value for key, value in section if isinstance(value, str)}]
        for name, _ in (secret for group in groups for secret in urls.secret_options(group)):
            raise InputError(
                f"'{name}' holds a credential, and anyone who can list the cluster's jobs could read it. "
                "Leave it out, and give the cluster its own access: a workload identity or a Secret."
            )
