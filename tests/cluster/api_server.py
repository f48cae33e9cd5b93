"""A real Kubernetes API server, with KubeRay's kinds. By itself it has no operator, and runs no pod."""

import json
import secrets
import subprocess
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.processes import free_ports, serving, wait_until
from tests.support.programs import program


class Kubernetes(NamedTuple):
    config: Path
    namespace: str = "default"

    @property
    def flags(self):
        return ["--kubeconfig", str(self.config), "--namespace", self.namespace]

    def attempt(self, *words, given=None):
        command = [program("kubectl"), *self.flags, *map(str, words)]
        return subprocess.run(command, input=given and json.dumps(given), capture_output=True, text=True)

    def kubectl(self, *words, given=None):
        done = self.attempt(*words, given=given)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def items(self, kinds):
        return json.loads(self.kubectl("get", kinds, "--output", "json"))["items"]


@contextmanager
def api_server(folder, definitions=None, address=None, services="10.0.0.0/24"):
    """Pods can reach one that has an `address`."""
    clients, peers, port = free_ports(3)
    store, token = f"http://127.0.0.1:{clients}", secrets.token_hex(16)
    (folder / "tokens.csv").write_text(f"{token},admin,1,system:masters\n")
    key = ec.generate_private_key(ec.SECP256R1()).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.TraditionalOpenSSL,
        serialization.NoEncryption(),
    )
    (folder / "key.pem").write_bytes(key)
    host = address or "127.0.0.1"
    access = {
        "server": f"https://{host}:{port}",
        "certificate-authority": f"{folder}/certs/apiserver.crt",
    }
    config = {
        "clusters": [{"name": "test", "cluster": access}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    cluster = Kubernetes(folder / "kubeconfig")
    cluster.config.write_text(json.dumps({"apiVersion": "v1", "kind": "Config", **config}))
    cluster.config.chmod(0o600)
    etcd = (
        f"--data-dir etcd --unsafe-no-fsync --listen-client-urls {store} --advertise-client-urls {store} "
        f"--listen-peer-urls http://127.0.0.1:{peers}"
    )
    server = (
        f"--etcd-servers {store} --bind-address {host} --advertise-address {host} --secure-port {port} "
        f"--endpoint-reconciler-type {'lease' if address else 'none'} --cert-dir certs "
        f"--token-auth-file tokens.csv --authorization-mode RBAC --service-cluster-ip-range {services} "
        "--kubelet-preferred-address-types InternalIP "
        "--service-account-issuer https://127.0.0.1 --service-account-key-file key.pem "
        "--service-account-signing-key-file key.pem"
    )
    with (
        serving([program("etcd"), *etcd.split()], folder / "etcd.log", lambda: True),
        serving(
            [program("kube-apiserver"), *server.split()],
            folder / "server.log",
            lambda: cluster.kubectl("get", "--raw", "/readyz"),
        ),
    ):
        if definitions:
            cluster.kubectl("create", "--filename", definitions)
            wait_until(
                lambda: not cluster.attempt("get", "rayclusters,rayjobs").returncode, "KubeRay's kinds"
            )
        yield cluster
