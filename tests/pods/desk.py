"""A user at a terminal, with a folder and a Kubernetes namespace of their own."""

import json
import os
import re
import shutil
import subprocess
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

import requests
import yaml

from tests.pods.images import REPOSITORY
from tests.support.isolation import ACCESS_KEY, CHECKOUT, SECRET_KEY
from tests.support.processes import serving, wait_until
from tests.support.programs import SCRIPTS, program

DASHBOARD = "http://localhost:8265"
SMALL = {  # a head and two workers fit on two cores
    "head": {"cpu": 2, "cpuRequest": "250m", "memory": "4Gi"},
    "worker": {"cpu": 1, "cpuRequest": "500m", "memory": "2Gi", "maxReplicas": 2, "idleSeconds": 15},
}


def documented(start):
    """The one command in docs/clusters.md that starts so."""
    blocks = re.findall(r"```sh\n(.*?)```", (CHECKOUT / "docs/clusters.md").read_text(), re.DOTALL)
    return line_of("".join(blocks), start)


def line_of(text, start):
    (line,) = {line.strip() for line in text.splitlines() if re.match(start, line.strip())}
    return line


class Desk:
    def __init__(self, node, folder, variables):
        self.folder, name = folder, f"test-{uuid.uuid4().hex[:8]}"
        self.cluster, self._forwarding = node._replace(namespace=name), ExitStack()
        self.kubectl = self.cluster.kubectl
        node.kubectl("create", "namespace", name)
        node.kubectl("label", "namespace", name, "pod-security.kubernetes.io/enforce=restricted")
        config = json.loads(node.config.read_text())
        config["contexts"][0]["context"]["namespace"] = name
        (folder / "kubeconfig").write_text(json.dumps(config))
        (folder / "kubeconfig").chmod(0o600)
        (folder / "bin").mkdir()
        self.use_helm("helm4")
        path = os.pathsep.join([str(folder / "bin"), str(SCRIPTS), os.environ["PATH"]])
        self.variables = os.environ | {"KUBECONFIG": str(folder / "kubeconfig"), "PATH": path}
        for part in ("helm", "examples"):
            shutil.copytree(CHECKOUT / part, folder / part)
        shutil.copy(Path(__file__).with_name("gated.py"), folder / "own.py")

        keys = {"AWS_ACCESS_KEY_ID": ACCESS_KEY, "AWS_SECRET_ACCESS_KEY": SECRET_KEY}
        self.kubectl(
            "create", "secret", "generic", "tfvol-s3", *(f"--from-literal={k}={v}" for k, v in keys.items())
        )
        values = yaml.safe_load((CHECKOUT / "deploy/on-premises-s3.yaml").read_text())
        del values["volumes"], values["volumeMounts"], values["env"]["AWS_CA_BUNDLE"]  # as that file says to
        values["env"] |= variables
        self.write("my-values.yaml", values | SMALL | {"image": {"repository": REPOSITORY}})

    def use_helm(self, name):
        (self.folder / "bin/helm").unlink(missing_ok=True)
        (self.folder / "bin/helm").symlink_to(program(name))

    def write(self, name, settings):
        (self.folder / name).write_text(yaml.safe_dump(settings))

    def attempt(self, line, seconds=600):
        options = {"cwd": self.folder, "env": self.variables, "text": True, "timeout": seconds}
        return subprocess.run(
            ["bash", "-c", line], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options
        )

    def run(self, line, seconds=600):
        done = self.attempt(line, seconds)
        assert done.returncode == 0, f"{line}\n{done.stdout}"
        return done.stdout

    def connect(self):
        """Waits for the head, forwards its port and reads the token, with the commands of the docs."""
        self._forwarding.close()
        waiting = documented("kubectl wait raycluster")
        wait_until(lambda: "condition met" in self.run(waiting), "the head", 400)
        self.variables["RAY_AUTH_TOKEN"] = self.token()
        self._forwarding.enter_context(
            serving(
                ["bash", "-c", documented("kubectl port-forward")],
                self.folder / "forward.log",
                lambda: requests.get(f"{DASHBOARD}/api/jobs/", timeout=10).status_code < 500,
                env=self.variables,
            )
        )

    def token(self):
        return self.run(f"{documented('export RAY_AUTH')}; printf %s $RAY_AUTH_TOKEN")

    @property
    def access(self):
        return {"address": DASHBOARD, "token": self.variables["RAY_AUTH_TOKEN"]}

    def pods(self, kind=None):
        """All pods, or those of Ray's "head" or "worker"."""
        pods = self.cluster.items("pods")
        return [pod for pod in pods if kind in (None, pod["metadata"]["labels"].get("ray.io/node-type"))]

    def ready(self, kind):
        def is_ready(pod):
            return any(
                (c["type"], c["status"]) == ("Ready", "True") for c in pod["status"].get("conditions", ())
            )

        return [
            pod for pod in self.pods(kind) if is_ready(pod) and "deletionTimestamp" not in pod["metadata"]
        ]

    def rayjob(self):
        (job,) = self.cluster.items("rayjobs")
        return job.get("status", {})

    def job_ending(self):
        until(
            lambda: self.rayjob().get("jobDeploymentStatus") in ("Complete", "Failed"), "the job's end", 900
        )
        status = {"failed": 0} | self.rayjob()
        return {key: status.get(key) for key in ("jobStatus", "jobDeploymentStatus", "failed")}

    def report(self):
        """For a test that has failed."""
        words = ["get pods,rayclusters,rayjobs --output wide", "events"]
        words += [
            f"logs {pod['metadata']['name']} --all-containers --prefix --tail 25" for pod in self.pods()
        ]
        return "\n".join(self.attempt(f"kubectl {each}").stdout for each in words)

    def close(self):
        self._forwarding.close()
        self.run(
            "kubectl delete rayjobs,rayclusters,jobs --all && kubectl delete pods --all --grace-period=1"
        )
        wait_until(
            lambda: not self.run("kubectl delete pods --all --grace-period=1").startswith("pod"), "no pods"
        )


@contextmanager
def desk_at(node, folder, variables):
    desk = Desk(node, folder, variables)
    try:
        yield desk
    finally:
        desk.close()


def until(condition, what, seconds=400):
    """The node has two cores, so it is not asked often."""
    return wait_until(condition, what, seconds, every=2)
