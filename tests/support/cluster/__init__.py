"""A Ray head with no CPUs and worker nodes of one CPU, each a process tree that can be killed alone."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

from tests.support.processes import free_ports, is_running, kill_tree, tool, tree, wait_until

# Ray's own settings take 18 s to notice a lost node.
_WATCHFUL = {
    "health_check_initial_delay_ms": 0,
    "health_check_period_ms": 500,
    "health_check_failure_threshold": 4,
}
_HEAD = {
    "num-cpus": 0,
    "include-dashboard": "false",
    "object-store-memory": 80_000_000,
    "min-worker-port": 0,
    "max-worker-port": 0,
    "dashboard-agent-listen-port": 0,
    "system-config": json.dumps(_WATCHFUL),
}


class Cluster:
    """A driver joins it through `environment`."""

    def __init__(self, nodes):
        self._folder = Path(tempfile.mkdtemp(prefix="ray-"))  # short, because it holds sockets
        (self._port,) = free_ports(1)
        self.environment = os.environ | {
            "RAY_ADDRESS": f"127.0.0.1:{self._port}",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_TMPDIR": str(self._folder),
        }
        self._size, self._started, self.nodes = nodes, [], []

    def __enter__(self):
        try:
            flags = [f"--{name}={value}" for name, value in (_HEAD | {"port": self._port}).items()]
            self._start(tool("ray"), "start", "--head", "--block", *flags)
            wait_until(self._head_is_up, "the Ray head")
            self.replace_lost_nodes()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for process in reversed(self._started):
            kill_tree(process)
        shutil.rmtree(self._folder, ignore_errors=True)

    def replace_lost_nodes(self):
        self.nodes = [node for node in self.nodes if node.poll() is None]
        while len(self.nodes) < self._size:
            self.nodes.append(self._start(sys.executable, "-m", "tests.support.cluster.ray_node"))

    def actors(self, node):
        found = []
        for process in tree(node.pid):
            with suppress(psutil.Error):
                if "ray::BlockActor" in " ".join(process.cmdline()) and is_running(process):
                    found.append(process)
        return found

    def _start(self, *command):
        with (self._folder / f"{len(self._started)}.log").open("w") as log:
            self._started.append(subprocess.Popen(command, env=self.environment, stdout=log, stderr=log))
        return self._started[-1]

    def _head_is_up(self):
        log = (self._folder / "0.log").read_text()
        if self._started[0].poll() is not None:
            raise RuntimeError(f"The Ray head ended:\n{log[-2000:]}")
        return "Ray runtime started" in log
