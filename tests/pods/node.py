"""One Kubernetes node, with its control plane, Services and DNS, and the KubeRay operator beside it."""

import json
import os
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.cluster.api_server import api_server
from tests.pods.images import ARCHIVES, SANDBOX
from tests.pods.installing import FOLDER, operator
from tests.support.processes import serving, wait_until
from tests.support.programs import program

ADDRESS, SERVICES = "10.88.0.1", "10.0.0.0/24"
_CONTAINERD = """
version = 2
disabled_plugins = ["io.containerd.internal.v1.opt"]  # it would make a folder in /opt
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "{sandbox}"
restrict_oom_score_adj = true
disable_apparmor = true
cni = {{bin_dir = "/usr/lib/cni", conf_dir = "{folder}/cni"}}
"""
_NETWORK = {  # with no default route
    "type": "bridge",
    "bridge": "pods",
    "isGateway": True,
    "ipam": {"type": "host-local", "subnet": f"{ADDRESS[:-1]}0/24", "routes": [{"dst": SERVICES}]},
}
_KUBELET = {
    "apiVersion": "kubelet.config.k8s.io/v1beta1",
    "kind": "KubeletConfiguration",
    "authentication": {"anonymous": {"enabled": True}, "webhook": {"enabled": False}},
    "authorization": {"mode": "AlwaysAllow"},
    "clusterDNS": [ADDRESS],
    "clusterDomain": "cluster.local",
    "resolvConf": "",
    "cgroupDriver": "cgroupfs",
    "cgroupsPerQOS": False,
    "enforceNodeAllocatable": [],
    "failSwapOn": False,
    "makeIPTablesUtilChains": False,
    "volumePluginDir": "/var/lib/kubelet/volume-plugins",
    "imageGCHighThresholdPercent": 100,  # nothing could be pulled again
    "evictionHard": {"memory.available": "100Mi"},
}
_DNS = """
. {{
    bind {address}
    log
    kubernetes cluster.local in-addr.arpa {{
        kubeconfig {config}
        ttl 2
    }}
}}
"""


@contextmanager
def node(folder):
    with ExitStack() as stack:

        def start(name, words="", is_ready=lambda: True, path=None):
            command = [path or program(name), *words.split()]
            stack.enter_context(serving(command, folder / f"{name}.log", is_ready))

        (folder / "cni").mkdir()
        network = {"cniVersion": "1.0.0", "name": "pods", "plugins": [_NETWORK]}
        (folder / "cni/pods.conflist").write_text(json.dumps(network))
        (folder / "containerd.toml").write_text(_CONTAINERD.format(sandbox=SANDBOX, folder=folder))
        start("containerd", "--config containerd.toml", lambda: _ctr("version"))
        for archive in ARCHIVES.iterdir():
            _ctr("images", "import", archive)

        cluster = stack.enter_context(api_server(folder, address=ADDRESS, services=SERVICES))
        config = f"--kubeconfig {cluster.config}"
        alone = f"{config} --leader-elect=false --secure-port 0"
        keys = "--service-account-private-key-file key.pem --root-ca-file certs/apiserver.crt"
        start("kube-controller-manager", f"{alone} {keys} --flex-volume-plugin-dir {folder}/plugins")
        start("kube-scheduler", alone)
        (folder / "kubelet.json").write_text(json.dumps(_KUBELET))
        start("kubelet", f"{config} --config kubelet.json --node-ip {ADDRESS}")
        tracking = ("max-per-core", "tcp-timeout-established", "tcp-timeout-close-wait")
        untouched = " ".join(f"--conntrack-{name}=0" for name in tracking)
        start("kube-proxy", f"{config} --proxy-mode nftables {untouched}")
        (folder / "Corefile").write_text(_DNS.format(address=ADDRESS, config=cluster.config))
        start("coredns", path=FOLDER / "coredns/bin/coredns")
        wait_until(lambda: " Ready " in cluster.kubectl("get", "nodes"), "the node", every=1)
        yield cluster


@contextmanager
def kuberay(cluster, version):
    """The operator runs outside a pod, since its image is in a registry."""
    kinds = operator(version) / "kinds"
    cluster.kubectl("create", "--filename", kinds)
    cluster.kubectl("wait", "--for=condition=Established", "--filename", kinds)
    log = cluster.config.with_name(f"kuberay-{version}.log")
    command = [operator(version) / "ray-operator", "--enable-leader-election=false"]
    variables = os.environ | {"KUBECONFIG": str(cluster.config)}
    with serving(command, log, lambda: "Starting workers" in log.read_text(), env=variables):
        yield
        cluster.kubectl("delete", "--filename", kinds)


def unplug(pod):
    """From now on nothing that is sent to the pod is answered or refused, as if its node had vanished."""
    for namespace in Path("/run/netns").iterdir():
        ip = ["ip", "-netns", namespace.name]
        if f" {pod['status']['podIP']}/" in subprocess.check_output([*ip, "address"], text=True):
            return subprocess.check_call([*ip, "link", "set", "eth0", "down"])
    raise LookupError(pod["metadata"]["name"])


def _ctr(*words):
    return subprocess.check_output(["ctr", "--namespace", "k8s.io", *words], stderr=subprocess.STDOUT)
