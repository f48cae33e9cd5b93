"""Calls to the Ray Jobs REST API. Ray's own client has no timeouts, and gives the HTTP status only as text."""

import os
from pathlib import Path
from typing import Any

import requests

from tfvol.errors import InputError, RunError
from tfvol.storage import urls

_TIMEOUT_S = 10, 60  # to connect, and to answer
_TOKEN_REMEDY = "Pass the cluster's token as token=, or set RAY_AUTH_TOKEN."


class UnreachableError(RunError):
    """The cluster gave no answer. Its jobs may well be running."""


class JobsApi:
    def __init__(self, address: str | None, token: str | None) -> None:
        address = address or os.environ.get("RAY_API_SERVER_ADDRESS") or os.environ.get("RAY_ADDRESS")
        if not address or not address.startswith(("http://", "https://")):
            raise InputError("Give the address of the cluster's dashboard, such as http://localhost:8265.")
        self._address, self._token = address.rstrip("/"), (token or _ambient_token()).strip()
        self.address = urls.without_login(self._address)
        if not (self._token.isascii() and self._token.isprintable()):
            raise InputError(f"The token has characters that no token has. {_TOKEN_REMEDY}")

    def call(self, method: str, path: str, body: dict[str, Any] | None = None) -> Any:
        """The reply, or None where the cluster knows no such job."""
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        try:
            reply = requests.request(
                method, f"{self._address}/api/jobs/{path}", json=body, headers=headers, timeout=_TIMEOUT_S
            )
        except requests.RequestException as error:
            raise UnreachableError(
                f"No answer from {self.address} ({type(error).__name__}). Check the address, and that the "
                "port-forward to the cluster's head is running."
            ) from None
        if reply.status_code in (401, 403):
            cause = "refused the token" if self._token else "needs a token"
            raise InputError(f"The cluster at {self.address} {cause}. {_TOKEN_REMEDY}")
        if reply.status_code == 404 and path:
            return None
        if not reply.ok or "json" not in reply.headers.get("Content-Type", ""):
            last_line = urls.redact(reply.text.strip().rsplit("\n", 1)[-1][:300], {"token": self._token})
            kind = UnreachableError if reply.status_code > 500 else RunError
            raise kind(
                f"{self.address} did not answer as a Ray Jobs API does (HTTP {reply.status_code}: "
                f"{last_line}). Check that it is the dashboard's address, usually on port 8265."
            )
        return reply.json()


def _ambient_token() -> str:
    """Where Ray itself looks."""
    if token := os.environ.get("RAY_AUTH_TOKEN"):
        return token
    path = Path(os.environ.get("RAY_AUTH_TOKEN_PATH") or Path.home() / ".ray" / "auth_token")
    return path.read_text() if path.is_file() else ""
