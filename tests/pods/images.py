"""Builds deploy/Dockerfile, for a node that has no registry to pull from."""

import subprocess
from pathlib import Path

from tests.pods.installing import DEBIAN, FOLDER, conda, once, private
from tests.support.isolation import CHECKOUT
from tfvol.version import __version__

REPOSITORY, SANDBOX = "localhost/tfvol", "localhost/sandbox:1"
IMAGE, BASE = f"{REPOSITORY}:{__version__}", "localhost/base:1"
ARCHIVES = FOLDER / "archives"
_STORAGE = FOLDER / "images"
_POLICY = ["--signature-policy", DEBIAN / "etc/containers/policy.json"]
_TRUSTED = Path("/etc/ssl/certs/ca-certificates.crt")


def build():
    """Layers that have not changed are kept from the last run."""
    once(_STORAGE, _make_base)
    trust = ["--volume", f"{_TRUSTED}:{_TRUSTED}:ro"]
    flags = ["--layers", "--isolation", "chroot", "--pull-never", "--build-arg", f"BASE={BASE}", *trust]
    _buildah("build", *_POLICY, *flags, "--file", "deploy/Dockerfile", "--tag", IMAGE, CHECKOUT)
    ARCHIVES.mkdir(exist_ok=True)
    for name, image in (("tfvol", IMAGE), ("sandbox", SANDBOX)):
        (archive := ARCHIVES / f"{name}.tar").unlink(missing_ok=True)
        _buildah("push", "--quiet", *_POLICY, image, f"docker-archive:{archive}:{image}")


def _make_base(folder):
    """Stands in for python:3.12-slim: Debian's smallest system, with Python in /usr/local."""
    root = folder / "base"
    folder.mkdir()
    _run("debootstrap", "--variant=minbase", "--include=ca-certificates", "bookworm", root, quiet=True)
    conda(folder / "python", "--relocate-prefix", "/usr/local", "python=3.12", "pip")
    _run("cp", "--archive", f"{folder}/python/.", root / "usr/local")
    (root / "etc/pip.conf").write_text(f"[global]\ncert = {_TRUSTED}\n")  # pip trusts what this machine does
    container = _buildah("from", *_POLICY, "scratch", quiet=True).strip()
    _buildah("add", "--quiet", container, root, "/")
    _buildah("config", "--env", "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", container)
    _buildah("commit", "--quiet", *_POLICY, container, BASE)
    _buildah("config", "--entrypoint", '["sleep", "infinity"]', container)
    _buildah("commit", "--quiet", "--rm", *_POLICY, container, SANDBOX)
    _run("rm", "-rf", root, folder / "python")


def _buildah(*words, quiet=False):
    storage = ["--root", _STORAGE / "layers", "--runroot", _STORAGE / "run", "--storage-driver", "overlay"]
    return _run("buildah", *storage, *words, quiet=quiet)


def _run(*words, quiet=False):
    command, output = [*private(_STORAGE / "var"), *words], subprocess.PIPE if quiet else None
    return subprocess.run(command, check=True, cwd=CHECKOUT, stdout=output, text=True).stdout
