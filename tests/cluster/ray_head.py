"""A real Ray head with no CPUs, whose real autoscaler starts worker nodes on this machine."""

import os
import secrets
import shutil
import subprocess
import sysconfig
import tempfile
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import requests
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import free_ports, kill_tree, tool, wait_until

_HEAD_ID = "f" * 51 + "00000"  # what Ray's single-machine provider calls the head
_PROVIDER = "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider"
_OBJECT_STORE_BYTES = 80_000_000
MOST_NODES = 2  # of one CPU each
CHART_PARAMS = {"num-cpus": "0", "object-store-memory": "200000000"}  # here, so that no Helm is needed


@dataclass(frozen=True)
class Head:
    address: str
    token: str
    metrics_address: str
    folder: Path  # Ray's logs and state
    process: psutil.Process

    @property
    def access(self):
        return {"address": self.address, "token": self.token}

    def get(self, url):
        reply = requests.get(url, headers={"Authorization": f"Bearer {self.token}"}, timeout=60)
        reply.raise_for_status()
        return reply

    def state(self, kind):
        """Ray's own list of its nodes or actors."""
        return self.get(f"{self.address}/api/v0/{kind}?detail=1&limit=1000").json()["data"]["result"][
            "result"
        ]

    def worker_nodes(self):
        return [node for node in self.state("nodes") if node["state"] == "ALIVE" and not node["is_head_node"]]

    def actors(self, state):
        return [a for a in self.state("actors") if a["class_name"] == "BlockActor" and a["state"] == state]

    def metrics(self):
        """tfvol's samples, as Prometheus scrapes them: without the token."""
        families = text_string_to_metric_families(requests.get(self.metrics_address, timeout=60).text)
        return [sample for family in families for sample in family.samples if "tfvol" in sample.name]

    def descendant(self, *, pid=None, named=None):
        """Only processes that this head started are ever signalled."""
        for child in self.process.children(recursive=True):
            with suppress(psutil.Error):
                if child.pid == pid or (named and named in " ".join(child.cmdline())):
                    return child
        raise LookupError(f"The head has no process {pid or named}.")

    @contextmanager
    def without_capacity(self):
        autoscaler = self.descendant(named="monitor.py --logs-dir")
        autoscaler.suspend()
        try:
            yield
        finally:
            autoscaler.resume()


@contextmanager
def ray_head(start_params):
    """`start_params` are the head's rayStartParams. The nodes get this process's environment."""
    folder = Path(tempfile.mkdtemp(prefix="ray-"))  # short, because it holds sockets
    names = ["port", "dashboard-port", "metrics-export-port", "dashboard-agent-listen-port"]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    (folder / "cluster.yaml").write_text(yaml.safe_dump(_autoscaling(ports["port"])))
    token = secrets.token_hex(32)
    environment = os.environ | {
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": token,
        "RAY_AUTH_SKIP_METRICS": "1",  # as in deploy/on-premises-s3.yaml
        "RAY_TMPDIR": str(folder),
        "RAY_FAKE_CLUSTER": "1",
        "RAY_enable_autoscaler_v2": "1",
        "RAY_CLOUD_INSTANCE_ID": _HEAD_ID,
        "RAY_OVERRIDE_NODE_ID_FOR_TESTING": _HEAD_ID,
        "AUTOSCALER_UPDATE_INTERVAL_S": "1",
        "RAY_metrics_report_interval_ms": "1000",
        # Ray's own limits are too short for a busy machine.
        "RAY_DASHBOARD_STARTUP_TIMEOUT_S": "180",
        "RAY_DASHBOARD_SUBPROCESS_MODULE_WAIT_READY_TIMEOUT": "180",
        "RAY_worker_register_timeout_seconds": "180",
    }
    flags = start_params | ports | {"autoscaling-config": folder / "cluster.yaml"}
    flags |= {"min-worker-port": 0, "max-worker-port": 0}
    command = [tool("ray"), "start", "--head", "--block", *(f"--{k}={v}" for k, v in flags.items())]
    with (folder / "head.log").open("w") as log:
        process = subprocess.Popen(command, env=environment, cwd=folder, stdout=log, stderr=log)
    try:
        address, metrics = (f"http://127.0.0.1:{ports[f'{n}-port']}" for n in ("dashboard", "metrics-export"))
        head = Head(address, token, metrics, folder, psutil.Process(process.pid))
        wait_until(lambda: _is_up(head, process), "the Ray head", every=0.3)
        yield head
    finally:
        kill_tree(process)
        shutil.rmtree(folder, ignore_errors=True)


def _autoscaling(port):
    node = {
        "node_config": {},
        "resources": {"CPU": 1, "object_store_memory": _OBJECT_STORE_BYTES},
    }
    switches = (
        "use_node_id_as_ip",
        "disable_node_updaters",
        "disable_launch_config_check",
        "launch_multiple",
    )
    provider = {"type": "external", "module": _PROVIDER, "head_node_id": _HEAD_ID}
    commands = "initialization", "setup", "head_setup", "worker_setup", "head_start_ray", "worker_start_ray"
    return {
        "cluster_name": "tfvol-tests",
        "max_workers": MOST_NODES,
        "idle_timeout_minutes": 0.05,
        "provider": provider | dict.fromkeys(switches, True) | {"gcs_address": f"127.0.0.1:{port}"},
        "head_node_type": "ray.head.default",
        "available_node_types": {
            "ray.head.default": {"node_config": {}, "resources": {"CPU": 0}, "max_workers": 0},
            "worker": node | {"min_workers": 0, "max_workers": MOST_NODES},
        },
        "auth": {},
        "file_mounts": {},
        "cluster_synced_files": [],
        **{f"{name}_commands": [] for name in commands},
    }


def _is_up(head, process):
    log = (head.folder / "head.log").read_text()
    if process.poll() is not None:
        raise RuntimeError(f"The Ray head ended:\n{log[-2000:]}")
    try:
        return "Ray runtime started" in log and head.get(f"{head.address}/api/jobs/").ok
    except requests.RequestException:
        return False
