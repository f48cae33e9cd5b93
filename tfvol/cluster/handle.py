"""The handle of a job on a cluster. What it knows comes from Ray's record of the job, and from its log."""

import html
import re
import time
from typing import Any
from urllib.parse import quote

from tfvol.cluster import envelope
from tfvol.cluster.dashboard import Dashboard, UnreachableError
from tfvol.engine.progress import LINE, Display
from tfvol.errors import InputError, RunError, TfvolError, warn

ACTIVE = ("pending", "running")
_POLL_S, _PATIENCE_S = 1.0, 120.0
_LOG_BYTES_PER_S = 100_000  # Ray sends the whole log each time, so a long one is asked for less often
_WAITING = "Waiting for"
_NEWS = (_WAITING, "inlines ", "Step ")  # the log lines that a waiting user should see
_MOST_NEWS = 10
_FROM_RAY = re.compile(r"^Running entrypoint for job|\((raylet|autoscaler[^)]*)\)")  # these can come last


class RemoteJob:
    """A job on a cluster. `tfvol.submit` and `tfvol.attach` give one."""

    def __init__(self, id: str, dashboard: Dashboard) -> None:
        self.id, self.address, self._dashboard = id, dashboard.address, dashboard

    def status(self) -> dict[str, Any]:
        """Ask the cluster how far the job is.

        Returns
        -------
        dict
            `state` is pending, running, succeeded, failed or stopped. `blocks_done` and `blocks_total` count
            the blocks of the current `stage`. `waiting_for` and `error` say why it is not advancing.
        """
        return self._look()[0]

    def logs(self) -> str:
        """Fetch the job's log.

        Returns
        -------
        str
            All that its driver has printed so far.
        """
        return self._call("GET", "/logs")["logs"]

    def cancel(self) -> None:
        """Stop the job, and return when it has stopped. Submitting it again resumes it."""
        deadline = time.monotonic() + _PATIENCE_S
        while self._call("GET")["status"].lower() in ACTIVE:
            if time.monotonic() > deadline:
                raise RunError(
                    f"{self.id} has not stopped after {_PATIENCE_S:g} s. Check the cluster's head."
                )
            self._call("POST", "/stop")  # each time, because a job that is just starting misses it
            time.sleep(_POLL_S / 2)

    def wait(self, timeout: float | None = None, *, progress: bool = True) -> dict[str, Any]:
        """Wait until the job is done. It goes on if the waiting is interrupted.

        Parameters
        ----------
        timeout : float, optional
            The most seconds to wait. By default there is no limit.
        progress : bool, default True
            Show the job's progress on stderr.

        Returns
        -------
        dict
            The job's summary, as `tfvol.run` gives it.

        Raises
        ------
        TfvolError
            If the job fails or is cancelled, or the time runs out.
        """
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        display, told = Display("", 0, shown=False), 0
        try:
            while True:
                status, log = self._look_patiently(deadline)
                stage = status["stage"], status["blocks_total"]
                if status["stage"] and stage != (display.label, display.total):
                    if display.label and status["stage"] != display.label:  # its end fell between two looks
                        display.update(display.total, "", now=True)
                    display.close()
                    display = Display(*stage, shown=progress)
                news = [line for line in log.splitlines() if line.startswith(_NEWS)]
                for line in news[told:][-_MOST_NEWS:]:
                    if not line.startswith(_WAITING) or line == status["waiting_for"]:
                        display.say(line)
                told, ended = len(news), status["state"] not in ACTIVE
                display.update(status["blocks_done"], status["detail"], now=ended)
                if ended:
                    return self._result(status, log)
                if (left := deadline - time.monotonic()) <= 0:
                    raise RunError(
                        f"{self.id} is still {status['state']} after {timeout:g} s. Wait again, or cancel it."
                    )
                time.sleep(min(max(_POLL_S, len(log) / _LOG_BYTES_PER_S), left))
        finally:
            display.close()

    def __repr__(self) -> str:
        return f"<tfvol job {self.id} on {self.address}>"

    def _repr_html_(self) -> str:
        try:
            status = self.status()
        except TfvolError as error:
            return f"<code>{html.escape(self.id)}</code>: {html.escape(str(error))}"
        rows = {
            "tfvol job": self.id,
            "Cluster": self.address,
            "State": status["state"],
            "Note": status["waiting_for"],
            "Error": status["error"],
        }
        cells = {name: html.escape(text) for name, text in rows.items() if text}
        if status["stage"]:
            done, total = status["blocks_done"], status["blocks_total"]
            count = html.escape(f"{done}/{total} blocks, {status['detail']}".removesuffix(", "))
            cells[status["stage"]] = f'<progress value="{done}" max="{total}"></progress> {count}'
        body = "".join(
            f'<tr><th>{name}</th><td style="text-align:left">{cell}</td></tr>' for name, cell in cells.items()
        )
        return f"<table>{body}</table>"

    def _call(self, method: str, action: str = "") -> Any:
        reply = self._dashboard.call(method, quote(self.id, safe="") + action)
        if reply is None:
            raise InputError(
                f"The cluster at {self.address} has no job {self.id}. Check the id. If the cluster was "
                "restarted, submit the job again, which resumes it."
            )
        return reply

    def _look_patiently(self, deadline: float) -> tuple[dict[str, Any], str]:
        """Outlasts a port-forward that is being restarted."""
        deadline = min(deadline, time.monotonic() + _PATIENCE_S)
        while True:
            try:
                return self._look()
            except UnreachableError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(_POLL_S)

    def _look(self) -> tuple[dict[str, Any], str]:
        details = self._call("GET")
        state = details["status"].lower()
        log = "" if state == "pending" else self.logs()
        last, waiting_for = None, None
        for line in reversed(log.splitlines()):
            if last := LINE.match(line):
                break
            if state == "running" and line.startswith(_WAITING):
                waiting_for = waiting_for or line
        return {
            "id": self.id,
            "state": state,
            "stage": last["label"] if last else None,
            "blocks_done": int(last["done"]) if last else 0,
            "blocks_total": int(last["total"]) if last else 0,
            "detail": (last and last["detail"]) or "",
            "waiting_for": waiting_for,
            "error": str(envelope.find_result(log) or _cause(details, log)) if state == "failed" else None,
        }, log

    def _result(self, status: dict[str, Any], log: str) -> dict[str, Any]:
        if status["state"] == "stopped":
            raise RunError(f"{self.id} was cancelled. Submit it again to resume it.")
        result = envelope.find_result(log)
        if not isinstance(result, dict):
            foreign = f"{self.id} succeeded, but left no summary. Read its logs."
            raise result or RunError(status["error"] or foreign)
        for warning in result.get("warnings", ()):
            warn(warning)
        return result


def _cause(details: dict[str, Any], log: str) -> str:
    if "No module named 'tfvol'" in log or details.get("driver_exit_code") == 127:
        return "The `python` on the cluster's path has no tfvol. Start the cluster from an image that has it."
    own = "\n".join(line for line in log.splitlines() if not _FROM_RAY.search(line)).strip()
    lines = (own or details.get("message") or "it gave no reason").strip().splitlines()
    code = details.get("driver_exit_code")
    how = "" if code is None else f" with exit code {code}"
    return (
        f"The job's driver died{how}. Its last words: {lines[-1].rstrip('.')}. What is done is kept: submit "
        "the job again to resume."
    )
