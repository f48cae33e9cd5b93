"""Submits jobs to a cluster, and follows them."""

import hashlib
import html
import json
import os
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from tfvol.engine import envelope
from tfvol.engine.job import Job, as_job
from tfvol.engine.jobs_api import JobsApi, UnreachableError
from tfvol.engine.progress import LINE, Display
from tfvol.errors import InputError, RunError, TfvolError
from tfvol.storage import urls
from tfvol.version import __version__

_ACTIVE = ("pending", "running")
_POLL_S, _PATIENCE_S = 1.0, 120.0
_NEWS = ("Waiting for", "inlines ")  # the log lines that a waiting user should see


def submit(
    job: Job | Mapping[str, Any] | str | os.PathLike[str],
    *,
    address: str | None = None,
    token: str | None = None,
    overwrite: bool = False,
) -> "RemoteJob":
    """Start a job on a Ray cluster. It runs on when this process ends.

    Submitting a job again attaches to it while it runs, and otherwise resumes it.
    `address` is the dashboard's, such as "http://localhost:8265". `token` defaults to RAY_AUTH_TOKEN.
    """
    job, api = as_job(job), JobsApi(address, token)
    _refuse_secrets(job)
    essence = job.model_dump(mode="json", exclude={"workers", "memory_mb", "block", "block_timeout_s"})
    name = "tfvol-" + hashlib.sha256(json.dumps(essence, sort_keys=True).encode()).hexdigest()[:12]

    def earlier() -> dict[int, str]:
        parts = ((*(j["submission_id"] or "").rpartition("-"), j["status"]) for j in api.call("GET", ""))
        return {int(number): state.lower() for prefix, _, number, state in parts if prefix == name}

    states = earlier()
    number = max(states, default=0)
    if states.get(number) not in _ACTIVE:
        number += 1
        request = {
            "submission_id": f"{name}-{number}",
            "entrypoint": envelope.ENTRYPOINT,
            "runtime_env": {"env_vars": {envelope.VARIABLE: envelope.seal(job, overwrite=overwrite)}},
            "metadata": {
                "tfvol": __version__,
                **{key: section.store for key, section in job.sections.items()},
            },
        }
        try:
            api.call("POST", "", request)
        except RunError:
            if number not in earlier():  # else it did arrive, or another client was first
                raise
    return RemoteJob(f"{name}-{number}", api)


def attach(id: str, *, address: str | None = None, token: str | None = None) -> "RemoteJob":
    """The handle of a job that was submitted earlier, from any machine."""
    remote = RemoteJob(id, JobsApi(address, token))
    remote.status()
    return remote


def _refuse_secrets(job: Job) -> None:
    options = [job.storage_options, *(section.storage_options for section in job.sections.values())]
    paths = {
        "source": job.source,
        **{f"{name}.store": section.store for name, section in job.sections.items()},
    }
    for group in [*options, paths]:
        for name, _ in urls.secret_options(group):
            raise InputError(
                f"'{name}' holds a credential, and anyone who can list the cluster's jobs could read it. "
                "Leave it out, and give the cluster its own access: a workload identity or a Secret."
            )


class RemoteJob:
    """A job on a cluster. `tfvol.submit` and `tfvol.attach` give one."""

    def __init__(self, id: str, api: JobsApi) -> None:
        self.id, self._api = id, api

    def status(self) -> dict[str, Any]:
        """`state` is pending, running, succeeded, failed or stopped. The counts are those of `stage`."""
        return self._look()[0]

    def logs(self) -> str:
        return self._call("GET", "/logs")["logs"]

    def cancel(self) -> None:
        """Stop the job, and return when it has stopped. Submitting it again resumes it."""
        self._call("POST", "/stop")
        while self._call("GET")["status"].lower() in _ACTIVE:
            time.sleep(_POLL_S / 4)

    def wait(self, timeout: float | None = None, *, progress: bool = True) -> dict[str, Any]:
        """The job's summary, once it is done. Raises TfvolError if it fails, or after `timeout` seconds.

        The job goes on if waiting is interrupted.
        """
        began = answered = time.monotonic()
        display, told = Display("", 0, shown=False), 0
        try:
            while True:
                try:
                    status, log = self._look()
                except UnreachableError:
                    if time.monotonic() - answered > min(_PATIENCE_S, timeout or _PATIENCE_S):
                        raise
                    time.sleep(_POLL_S)
                    continue
                answered = time.monotonic()
                if status["stage"] and (status["stage"], status["blocks_total"]) != (
                    display.label,
                    display.total,
                ):
                    display.close()
                    display = Display(status["stage"], status["blocks_total"], shown=progress)
                news = [line for line in log.splitlines() if line.startswith(_NEWS)]
                for line in news[told:][-10:]:
                    display.say(line)
                told, ended = len(news), status["state"] not in _ACTIVE
                display.update(status["blocks_done"], status["detail"], now=ended)
                if ended:
                    return self._result(status, log)
                if timeout is not None and answered - began > timeout:
                    raise RunError(
                        f"{self.id} is still {status['state']} after {timeout:g} s. Wait again, or cancel it."
                    )
                time.sleep(_POLL_S)
        finally:
            display.close()

    def __repr__(self) -> str:
        return f"<tfvol job {self.id} on {self._api.address}>"

    def _repr_html_(self) -> str:
        try:
            status = self.status()
        except TfvolError as error:
            return f"<code>{html.escape(self.id)}</code>: {html.escape(str(error))}"
        done, total = status["blocks_done"], status["blocks_total"]
        rows = {
            "tfvol job": self.id,
            "Cluster": self._api.address,
            "State": status["state"],
            "Error": status["error"],
        }
        cells = {name: html.escape(text) for name, text in rows.items() if text}
        if total:
            bar = f'<progress value="{done}" max="{total}"></progress>'
            cells[html.escape(status["stage"])] = (
                f"{bar} {done}/{total} blocks, {html.escape(status['detail'])}"
            )
        body = "".join(
            f'<tr><th>{name}</th><td style="text-align:left">{cell}</td></tr>' for name, cell in cells.items()
        )
        return f"<table>{body}</table>"

    def _call(self, method: str, action: str = "") -> Any:
        reply = self._api.call(method, quote(self.id, safe="") + action)
        if reply is None:
            raise InputError(
                f"The cluster at {self._api.address} has no job {self.id}. Check the id. If the cluster was "
                "restarted, submit the job again, which resumes it."
            )
        return reply

    def _look(self) -> tuple[dict[str, Any], str]:
        details = self._call("GET")
        state = details["status"].lower()
        log = "" if state == "pending" else self.logs()
        last = next((match for line in reversed(log.splitlines()) if (match := LINE.match(line))), None)
        result = envelope.find_result(log)
        error = (
            str(result)
            if isinstance(result, TfvolError)
            else _cause(details, log)
            if state == "failed"
            else None
        )
        return {
            "id": self.id,
            "state": state,
            "stage": last["label"] if last else None,
            "blocks_done": int(last["done"]) if last else 0,
            "blocks_total": int(last["total"]) if last else 0,
            "detail": (last and last["detail"]) or "",
            "error": error,
        }, log

    def _result(self, status: dict[str, Any], log: str) -> dict[str, Any]:
        result = envelope.find_result(log)
        if status["state"] == "stopped":
            raise RunError(f"{self.id} was cancelled. Submit it again to resume it.")
        if isinstance(result, dict):
            return result
        raise result or RunError(status["error"] or f"{self.id} left no summary. Read its logs.")


def _cause(details: dict[str, Any], log: str) -> str:
    if (
        "No module named 'tfvol" in log
        or "No module named tfvol" in log
        or details.get("driver_exit_code") == 127
    ):
        return "The `python` on the cluster's path has no tfvol. Start the cluster from an image that has it."
    lines = (log.strip() or details.get("message") or "it gave no reason").splitlines()
    return f"The job's driver died: {lines[-1].rstrip('.')}. What is done is kept: submit it again to resume."
