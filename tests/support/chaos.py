"""Runs one job on a cluster while its processes are killed and its S3 requests fail."""

import json
import random
import subprocess
import time
from collections import Counter
from contextlib import suppress

import psutil

import tfvol
from tests.support.processes import TFVOL, kill_tree, wait_until
from tests.support.proxy import Proxy, failing

VICTIMS = ("actor", "node", "driver")
FAILING_SHARE = 0.1
_MOST_WRITES_BETWEEN_KILLS = 40
_OUTPUTS = ("decompose", "compensate")


def stored_bytes(s3, store):
    """Every object that a reader of the store can meet, with the root's own address taken out."""
    root = store.removeprefix("s3://")
    objects = s3.files.cat([key for key in s3.files.find(store) if "/_tfvol/" not in key])
    return {key.removeprefix(root): data.replace(root.encode(), b"") for key, data in objects.items()}


class Chaos:
    """`job` has no stores. Whenever it finishes, it is compared with an undisturbed run, and begun anew."""

    def __init__(self, s3, cluster, job, folder, seed):
        self._s3, self._cluster, self._job, self._folder = s3, cluster, job, folder
        self._chance, self._driver, self._stores = random.Random(seed), None, {}
        self._proxy = Proxy(s3.endpoint, fault=failing(FAILING_SHARE, seed))
        self.counts = Counter()
        tfvol.run(self._new_job() | {"workers": 0}, progress=False)
        self._expected = {name: stored_bytes(s3, store) for name, store in self._stores.items()}

    def run(self, kills):
        victims = [VICTIMS[number % len(VICTIMS)] for number in range(kills)]
        self._chance.shuffle(victims)
        with self._proxy:
            try:
                for victim in victims:
                    while not self._strike(victim):
                        self._check_outputs()
                    self.counts[victim] += 1
                wait_until(self._has_ended, "the job to finish", seconds=600)
                self._check_outputs()
            finally:
                if self._driver:
                    kill_tree(self._driver)
        self.counts["requests"] = len(self._proxy.requests)
        self.counts["failed requests"] = sum(bool(request.fault) for request in self._proxy.requests)
        return self.counts

    def _strike(self, victim):
        """False if the job finished first."""
        if self._driver is None:
            job = self._new_job() | {"workers": 2, "storage_options": self._proxy.options}
            (self._folder / "job.json").write_text(json.dumps(job))
            self._start_driver()
        moment = self._writes() + self._chance.randint(1, _MOST_WRITES_BETWEEN_KILLS)
        wait_until(lambda: self._has_ended() or self._writes() >= moment, "more writes", every=0.01)
        time.sleep(self._chance.uniform(0, 0.1))
        if victim != "driver":
            wait_until(lambda: self._has_ended() or self._busy_nodes(), "an actor")
        if self._has_ended():
            return False
        if victim == "driver":
            kill_tree(self._driver)
            self._start_driver()
            return True
        for node in self._chance.sample(busy := self._busy_nodes(), len(busy)):
            with suppress(psutil.NoSuchProcess, IndexError):  # it was released just now
                kill_tree(node) if victim == "node" else self._cluster.actors(node)[0].kill()
                return True
        return self._strike(victim)

    def _new_job(self):
        folder = self._s3.folder()
        self._stores = {name: f"{folder}/{name}.zarr" for name in _OUTPUTS}
        return self._job | {name: self._job[name] | {"store": store} for name, store in self._stores.items()}

    def _start_driver(self):
        with (self._folder / "driver.log").open("a") as log, (self._folder / "answer").open("w") as out:
            command = [*TFVOL, "run", self._folder / "job.json", "--json"]
            self._driver = subprocess.Popen(command, env=self._cluster.environment, stdout=out, stderr=log)

    def _has_ended(self):
        self._cluster.replace_lost_nodes()
        return self._driver.poll() is not None

    def _writes(self):
        return sum(r.method == "PUT" and "/drivers/" not in r.path for r in self._proxy.requests)

    def _busy_nodes(self):
        return [node for node in self._cluster.nodes if self._cluster.actors(node)]

    def _check_outputs(self):
        assert self._driver.returncode == 0, (self._folder / "driver.log").read_text()[-3000:]
        assert json.loads((self._folder / "answer").read_text())["complete"]
        for name, store in self._stores.items():
            assert stored_bytes(self._s3, store) == self._expected[name], f"{name} differs"
            assert tfvol.verify(store, progress=False)["ok"]
        self._driver = None
        self.counts["jobs"] += 1


def small_job(source):
    """Both outputs, with every measuring stage."""
    return {
        "source": source,
        "block": [4, 4],
        "decompose": {"frequencies": [20, 35], "balance": True},
        "compensate": {"pool": 8},
    }
