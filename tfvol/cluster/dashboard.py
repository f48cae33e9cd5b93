"""Calls to the Ray Jobs API. Ray's own client has no timeouts, and gives the HTTP status only as text."""

import os
from pathlib import Path
from typing import Any

import requests

from tfvol.errors import InputError, RunError
from tfvol.storage import urls

_TIMEOUT_S = 10, 60  # to connect, and to answer
_TOKEN_REMEDY = "Set RAY_AUTH_TOKEN to the cluster's token, or pass it as token=."


class UnreachableError(RunError):
    """The cluster gave no answer. Its jobs may well be running."""


class Dashboard:
    def __init__(self, address: str | None, token: str | None) -> None:
        address = address or os.environ.get("RAY_API_SERVER_ADDRESS") or os.environ.get("RAY_ADDRESS")
        if not address or not address.startswith(("http://", "https://")):
            raise InputError(
                "Give the address of the cluster's dashboard, with its http:// or https://, such as "
                "http://localhost:8265."
            )
        self._address, self._token = address.rstrip("/"), (token or _ambient_token()).strip()
        self.address = urls.without_login(self._address)
        if not (self._token.isascii() and self._token.isprintable()):
            raise InputError(f"The token has characters that no token has. {_TOKEN_REMEDY}")

    def call(self, method: str, path: str, body: dict[str, Any] | None = None) -> Any:
        """The reply, or None where the cluster knows no such job."""
        reply = self._send(method, path, body, self._token)
        if reply.status_code == 401 and self._token:  # a cluster without authentication refuses any token
            reply = self._send(method, path, body, "")
        if reply.status_code in (401, 403):
            cause = "refused the token" if self._token else "needs a token"
            raise InputError(f"The cluster at {self.address} {cause}. {_TOKEN_REMEDY}")
        if reply.status_code == 404 and path:
            return None
        if not reply.ok or "json" not in reply.headers.get("Content-Type", ""):
            last_line = urls.redact(reply.text.strip().rsplit("\n", 1)[-1], {"token": self._token})[:300]
            kind = UnreachableError if reply.status_code > 500 else RunError
            raise kind(
                f"{self.address} did not answer as a Ray Jobs API does (HTTP {reply.status_code}: "
                f"{last_line}). Check that it is the dashboard's address, usually on port 8265."
            )
        return reply.json()

    def _send(self, method: str, path: str, body: dict[str, Any] | None, token: str) -> requests.Response:
        def sign(request: requests.PreparedRequest) -> requests.PreparedRequest:
            """As `auth`, because a login in ~/.netrc would replace a plain header."""
            if token:
                request.headers["Authorization"] = f"Bearer {token}"
            return request

        try:
            url = f"{self._address}/api/jobs/{path}"
            return requests.request(method, url, json=body, auth=sign, timeout=_TIMEOUT_S)
        except requests.RequestException as error:
            raise UnreachableError(
                f"No answer from {self.address} ({type(error).__name__}). Check the address, and that the "
                "port-forward to the cluster's head is running. Jobs go on without it."
            ) from None


def _ambient_token() -> str:
    """Where Ray itself looks."""
    if token := os.environ.get("RAY_AUTH_TOKEN"):
        return token
    named = os.environ.get("RAY_AUTH_TOKEN_PATH")
    path = Path(named or Path.home() / ".ray" / "auth_token")
    try:
        return path.read_text(errors="replace")
    except OSError as error:
        if named:
            raise InputError(f"Cannot read the token in {path}: {error.strerror}. {_TOKEN_REMEDY}") from None
        return ""
