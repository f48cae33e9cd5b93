"""Holds the blocks of `gated.mean_of_nine` until a test lets them through."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from queue import Queue

from tests.pods.node import ADDRESS
from tests.support.processes import wait_until


class Gate(ThreadingHTTPServer):
    def __init__(self):
        super().__init__((ADDRESS, 0), _Handler)
        self.url, self.lock = f"http://{ADDRESS}:{self.server_port}", threading.Lock()
        self.passes, self.passed, self.held = float("inf"), 0, []

    def allow(self, blocks=float("inf")):
        """Lets that many more through, those that are held first."""
        with self.lock:
            self.passes = blocks
            self.admit()

    def admit(self):
        while self.held and self.passes:
            self.passes, self.passed = self.passes - 1, self.passed + 1
            self.held.pop(0)[1].put(b"go")

    def holding(self, pods=1):
        """The names of the pods whose blocks are held, once there are that many."""
        wait_until(lambda: len({pod for pod, _ in self.held}) >= pods, "a block at the gate", 400, every=0.5)
        return sorted({pod for pod, _ in self.held})

    def order(self, pod, text):
        with self.lock:
            for entry in [entry for entry in self.held if entry[0] == pod]:
                self.held.remove(entry)
                entry[1].put(text)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        with self.server.lock:
            self.server.held.append((self.path[1:], order := Queue()))
            self.server.admit()
        text = order.get()
        with suppress(OSError):  # its pod may be gone
            self.send_response(200)
            self.end_headers()
            self.wfile.write(text)

    def log_message(self, *_):
        pass


@contextmanager
def open_gate():
    with Gate() as gate:
        threading.Thread(target=gate.serve_forever, daemon=True).start()
        try:
            yield gate
        finally:
            gate.allow()
            gate.shutdown()
