"""A head and two workers on hosts of their own. A worker's link is cut and restored; then the head dies.

Each host has its own scratch disk.
"""

import json
import os
import secrets
import subprocess
import tempfile
import threading
import time
from pathlib import Path

from benchmarks.common import table
from tests.support.isolation import isolate
from tests.support.processes import TFVOL, tool, wait_until
from tests.support.processes.hosts import HUB, Host, enter_private_network
from tests.support.proxy import Proxy

_MOST_SECONDS = 1800
_NODE = "--block --object-store-memory=80000000 --disable-usage-stats"


class Partition:
    """Cuts a host's link as a shard leaves it. That shard arrives when the link is back."""

    def __init__(self, proxy: Proxy) -> None:
        self._proxy, self.victim, self.held = proxy, None, None
        self.writers: dict[str, list[str]] = {}  # the hosts that wrote each object
        self.restored, self.flowing = threading.Event(), threading.Event()
        self._first = threading.Lock()
        self.flowing.set()
        proxy.fault = self._pass

    def _pass(self, method: str, path: str) -> None:
        host = self._proxy.asking.host
        if method != "PUT" or "/drivers/" in path:
            return
        self.writers.setdefault(path, []).append(host)
        if "/amplitude/c/" not in path:
            return
        if self.victim and host == self.victim.address and self._first.acquire(blocking=False):
            self.victim.connect(linked=False)
            self.held = path
            self.restored.wait()
        elif self.held:
            time.sleep(0 if self.flowing.is_set() else 1.5)  # so that the job outlasts Ray's patience

    def hosts_since(self, count: int) -> set[str]:
        return {host for hosts in list(self.writers.values())[count:] for host in hosts}

    def recorded(self) -> int:
        return sum("/records/blocks/" in path for path in list(self.writers))


class Site:
    """Ray on three hosts, with its own settings for noticing a lost node."""

    def __init__(self, folder: Path, first: int, endpoint: str) -> None:
        address = f"10.99.0.{first}:6379"
        environment = os.environ | {
            "AWS_ENDPOINT_URL": endpoint,
            "RAY_ADDRESS": address,
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1",
        }
        self.head, *self.workers = (Host(first + number, folder, environment) for number in range(3))
        self._address = address
        self._start(self.head, "--head --num-cpus=0 --include-dashboard=false")
        self.nodes = [self.join(worker) for worker in self.workers]

    def join(self, host: Host) -> subprocess.Popen:
        return self._start(host, f"--address={self._address} --num-cpus=1")

    def run(self, job: dict) -> subprocess.Popen:
        driver = self.head.start(
            *TFVOL, "run", "/dev/stdin", "--json", stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        with driver.stdin:
            driver.stdin.write(json.dumps(job).encode())
        return driver

    def _start(self, host: Host, flags: str) -> subprocess.Popen:
        def starts() -> int:
            return host.log.read_text().count("Ray runtime started") if host.log.exists() else 0

        before = starts()
        node = host.start(
            tool("ray"), "start", f"--node-ip-address={host.address}", *f"{flags} {_NODE}".split()
        )
        wait_until(lambda: starts() > before or node.poll() is not None, "a Ray node")
        assert node.poll() is None, host.log.read_text()[-3000:]
        return node


def soak(folder: Path) -> dict[str, object]:
    import tfvol
    from tests.support.chaos import small_job, stored_bytes
    from tests.support.s3 import s3_server
    from tests.support.surveys import noise_cube, write_zarr

    with s3_server(folder) as s3, Proxy(s3.endpoint, host=HUB) as proxy:
        os.environ["AWS_ENDPOINT_URL"] = s3.endpoint
        source = f"{s3.folder()}/survey.zarr"
        tfvol.ingest(
            write_zarr(folder / "in.zarr", noise_cube((48, 48, 200))), source, block=(4, 4), progress=False
        )
        calm, job, names = small_job(source), small_job(source) | {"workers": 2}, ("decompose", "compensate")
        for name in names:
            calm[name]["store"], job[name]["store"] = (f"{s3.folder()}/{name}.zarr" for _ in range(2))
        tfvol.run(calm | {"workers": 0}, progress=False)

        partition, site = Partition(proxy), Site(folder, 10, proxy.endpoint)
        partition.victim, (cut, other) = site.workers[0], site.workers
        partition.flowing.clear()
        driver = site.run(job)

        def until(condition, what: str) -> None:
            wait_until(lambda: condition() or driver.poll() is not None, what, seconds=600)
            assert driver.poll() is None, site.head.log.read_text()[-3000:]

        until(lambda: partition.held, "the cut")
        began, held = time.monotonic(), partition.held
        until(lambda: other.address in partition.writers[held], "the block was given away")
        given_away, count = time.monotonic() - began, partition.recorded()
        until(lambda: partition.recorded() >= count + 4, "it was recorded")
        cut.connect(linked=True)
        partition.restored.set()
        until(lambda: site.nodes[0].poll() is not None, "the returning node gave up")
        site.join(cut)  # as Kubernetes would
        count = len(partition.writers)
        until(lambda: partition.hosts_since(count) >= {cut.address}, "it worked again")

        site.head.kill()
        partition.flowing.set()
        driver.wait()
        assert not tfvol.status(job["decompose"]["store"])["complete"]
        second = Site(folder, 20, proxy.endpoint)  # the old workers live on beside it
        driver = second.run(job)
        answer = driver.stdout.read()
        assert driver.wait() == 0, second.head.log.read_text()[-3000:]
        for host in (second.head, *second.workers, cut, other):
            host.kill()
        for name in names:
            assert stored_bytes(s3, job[name]["store"]) == stored_bytes(s3, calm[name]["store"]), name
            assert tfvol.verify(job[name]["store"], progress=False)["ok"]
    summary = json.loads(answer)
    return {
        "Seconds until the cut worker's block was computed elsewhere": round(given_away),
        "Blocks resumed after the head was killed": "{blocks_resumed} of {blocks_total}".format(**summary),
        "Stores bit-identical to an undisturbed run": len(names),
    }


if __name__ == "__main__":
    enter_private_network(_MOST_SECONDS)
    isolate()
    with tempfile.TemporaryDirectory(prefix="soak-") as scratch:
        print(table(["Three hosts", "Value"], soak(Path(scratch)).items()))
