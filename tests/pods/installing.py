"""The programs of a Kubernetes node. They are unpacked beside this Python, so no service is installed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

FOLDER = Path(sys.prefix, "pods")
DEBIAN = FOLDER / "debian"
PACKAGES = [
    "buildah",
    "containerd",
    "containernetworking-plugins",
    "debootstrap",
    "iproute2",
    "nftables",
    "runc",
]
OPERATOR = "github.com/ray-project/kuberay/ray-operator"
CURRENT, OLDEST = "1.7.0", "1.5.0"


def private(folder, *namespaces):
    """The start of a command that finds the Debian packages in /usr, and whose /var is in `folder`."""
    return ["unshare", "--mount", *namespaces, Path(__file__).with_name("private.sh"), DEBIAN, folder]


def operator(version):
    """The folder with KubeRay's operator and its kinds."""
    return FOLDER / f"kuberay-{version}"


def conda(prefix, *words):
    options = ["--quiet", "--yes", "--override-channels", "--channel", "conda-forge", "--prefix", prefix]
    subprocess.run(["micromamba", "create", *options, *words], check=True)


def install():
    if missing := [name for name in ("apt-get", "micromamba", "go", "unshare") if not shutil.which(name)]:
        sys.exit(
            f"These tests run on Debian, with micromamba and Go. This machine lacks {', '.join(missing)}."
        )
    once(DEBIAN, _unpack_debian)
    once(FOLDER / "coredns", lambda folder: conda(folder, "coredns"))
    for version in (CURRENT, OLDEST):
        once(operator(version), lambda folder, version=version: _build_operator(folder, version))


def once(folder, make):
    """Has `make` fill the folder, unless it has done so before."""
    if not (done := folder / ".done").exists():
        print(f"Making {folder}", flush=True)
        shutil.rmtree(folder, ignore_errors=True)
        folder.parent.mkdir(parents=True, exist_ok=True)
        make(folder)
        done.touch()


def _unpack_debian(folder):
    """The packages, and those of their dependencies that this machine lacks."""
    apt = folder / "apt"
    for name in ("lists", "archives"):
        (apt / name / "partial").mkdir(parents=True)
    settings = [f"Dir::State::lists={apt}/lists", f"Dir::Cache={apt}", "APT::Sandbox::User=root"]
    command = ["apt-get", "-qq", *(f"-o{setting}" for setting in settings)]
    subprocess.run([*command, "update"])  # a source that these packages do not come from may be down
    fetching = ["install", "--download-only", "--reinstall", "--no-install-recommends"]
    subprocess.run([*command, *fetching, *PACKAGES], check=True)
    for package in apt.glob("archives/*.deb"):
        subprocess.run(["dpkg-deb", "--extract", package, folder], check=True)
    shutil.rmtree(apt)
    for name in {"bin", "sbin", "lib"} & set(os.listdir(folder)):  # which Debian links into /usr
        subprocess.run(["cp", "--archive", folder / name, folder / "usr"], check=True)


def _build_operator(folder, version):
    module = f"{OPERATOR}@v{version}"
    subprocess.run(
        ["go", "install", module], check=True, env=os.environ | {"GOBIN": str(folder), "CGO_ENABLED": "0"}
    )
    source = subprocess.check_output(["go", "list", "-m", "-f", "{{.Dir}}", module], text=True).strip()
    (folder / "kinds").mkdir()
    for path in Path(source, "config/crd/bases").iterdir():
        shutil.copyfile(path, folder / "kinds" / path.name)
