"""Serves the objects of one VDS to OpenVDS, on 127.0.0.1.

OpenVDS has cloud clients of its own, which know nothing of storage_options, and which do not renew the
credentials that they are handed. Through this relay a VDS is read like any other source, with the same access
and retries.
"""

import os
import secrets
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import unquote

from tfvol.storage.location import Location

_HOST = "127.0.0.1"


class Relay(ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self, location: Location) -> None:
        super().__init__((_HOST, 0), _Handler)
        self.location, self.secret = location, secrets.token_hex(16)  # for the machine's other users
        self.url = f"http://{_HOST}:{self.server_port}/{self.secret}"
        self.fault: Exception | None = None  # OpenVDS reads on after some, and calls the bricks empty
        exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
        has_proxy = any(os.environ.get(name) for name in ("http_proxy", "all_proxy", "ALL_PROXY"))
        if has_proxy and exempt != "*" and _HOST not in exempt.split(","):
            os.environ["no_proxy"] = f"{exempt},{_HOST}".lstrip(",")  # which OpenVDS has no setting for
        threading.Thread(target=self.serve_forever, args=[0.1], daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, *_: Any) -> None:
        """OpenVDS hangs up on a request that it no longer needs."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True
    server: Relay

    def do_GET(self) -> None:
        secret, _, key = unquote(self.path).lstrip("/").partition("/")
        data = None
        if secrets.compare_digest(secret.encode(), self.server.secret.encode()) and ".." not in key.split(
            "/"
        ):
            try:
                if (data := self.server.location.get(key)) is None:
                    self.server.fault = FileNotFoundError(f"its object {key} is missing")
            except Exception as error:
                self.server.fault = error
        self.send_response(404 if data is None else 200)
        self.send_header("Content-Length", str(len(data or b"")))
        self.end_headers()
        self.wfile.write(data or b"")

    def log_message(self, *_: Any) -> None:
        pass
