"""An HTTP proxy in front of a test server, which counts requests and can delay or fail them."""

import http.client
import random
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

_CODES = {
    403: "AccessDenied",
    404: "NoSuchBucket",
    500: "InternalError",
    503: "SlowDown",
    507: "InsufficientStorage",
}
DROP, DROP_REPLY = "drop", "drop reply"  # close the connection: before the server acts, and after


class Request(NamedTuple):
    method: str
    path: str
    received: int  # bytes of the reply
    fault: int | str | None


class Proxy(ThreadingHTTPServer):
    """`fault(method, path)` gives None, an HTTP status, a status and a body, DROP or DROP_REPLY.

    It may also block. `asking.host` is then where the request came from.
    """

    request_queue_size = 256

    def __init__(self, upstream, *, host="127.0.0.1", delay_s=0.0, fault=lambda method, path: None):
        super().__init__((host, 0), _Handler)
        self.asking = threading.local()
        self.upstream, self.delay_s, self.fault = urlsplit(upstream).netloc, delay_s, fault
        self.endpoint, self.requests = f"http://{host}:{self.server_port}", []
        self.options = {"endpoint_url": self.endpoint}

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """Clients are killed on purpose."""


def failing(share, seed):
    """A `fault` that spoils that share of requests, in each of the ways that a cloud store does."""
    chance = random.Random(seed)
    return lambda *_: chance.choice([500, 503, DROP, DROP_REPLY]) if chance.random() < share else None


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def setup(self):
        super().setup()
        self.upstream = http.client.HTTPConnection(self.server.upstream)

    def finish(self):
        self.upstream.close()
        super().finish()

    def relay(self):
        size = int(self.headers.get("Content-Length", 0))
        body, path = self.rfile.read(size), unquote(self.path)
        self.server.asking.host = self.client_address[0]
        fault = DROP if len(body) < size else self.server.fault(self.command, path)
        time.sleep(self.server.delay_s)
        usual = f"<Error><Code>{_CODES.get(fault)}</Code><Message>By the proxy</Message></Error>"
        status, data = fault if isinstance(fault, tuple) else (fault, usual)
        headers, data = [("Content-Length", len(data)), ("Content-Type", "application/xml")], data.encode()
        if fault in (None, DROP_REPLY):
            status, headers, data = self.forward(body)
        self.server.requests.append(Request(self.command, path, len(data), fault))
        if fault in (DROP, DROP_REPLY):
            self.close_connection = True
            return
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(data)

    def forward(self, body):
        # The Host header stays as it is, because it is signed.
        headers = {name: value for name, value in self.headers.items() if name != "Expect"}
        try:
            self.upstream.request(self.command, self.path, body, headers)
            reply = self.upstream.getresponse()
        except ConnectionError:  # the server closed an idle connection
            self.upstream.close()
            self.upstream.request(self.command, self.path, body, headers)
            reply = self.upstream.getresponse()
        data = reply.read()
        kept = {name.title(): value for name, value in reply.getheaders()}
        kept.pop("Transfer-Encoding", None)
        return reply.status, ({"Content-Length": len(data)} | kept).items(), data

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay
