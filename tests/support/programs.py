"""The programs that pip cannot install. Run this to put them beside this Python."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

SCRIPTS = Path(sysconfig.get_path("scripts"))
_KUBERNETES = ("apiserver", "controller-manager", "proxy", "scheduler")
PACKAGES = {  # each environment's packages, and its programs by our names and their own
    "helm3": (["kubernetes-helm=3.19"], {"helm3": "helm"}),
    "helm4": (["kubernetes-helm=4.2"], {"helm4": "helm"}),
    "weed": (["seaweedfs=4.18"], {"weed": "weed"}),
    "kubernetes": (
        ["kubernetes-server=1.34", "kubernetes-client=1.34", "etcd"],
        {name: name for name in ("etcd", "kubectl", "kubelet", *(f"kube-{part}" for part in _KUBERNETES))},
    ),
}
AZURITE = "azurite@3.35"


def program(name):
    """Skips the calling test if it is neither beside this Python nor on the PATH."""
    found = shutil.which(name, path=os.pathsep.join([str(SCRIPTS), os.environ["PATH"]]))
    if not found:
        pytest.skip(
            f"{name} is missing: install micromamba and npm, and run `python -m tests.support.programs`"
        )
    return found


def install():
    folder = Path(sys.prefix, "programs")
    if installer := shutil.which("micromamba") or shutil.which("mamba") or shutil.which("conda"):
        options = ["--quiet", "--yes", "--override-channels", "--channel", "conda-forge"]
        for environment, (packages, programs) in PACKAGES.items():
            subprocess.run(
                [installer, "create", *options, "--prefix", folder / environment, *packages], check=True
            )
            for name, own in programs.items():
                _link(name, folder / environment / "bin" / own)
    else:
        print("Found no micromamba, mamba or conda: the tests of S3 and of the chart may be skipped.")
    if npm := shutil.which("npm"):
        options = ["--silent", "--no-audit", "--no-fund", "--ignore-scripts", "--prefix", folder / "azurite"]
        subprocess.run([npm, "install", *options, AZURITE], check=True)
        _link("azurite-blob", folder / "azurite/node_modules/.bin/azurite-blob")
    else:
        print("Found no npm: the tests of Azure may be skipped.")


def _link(name, target):
    (SCRIPTS / name).unlink(missing_ok=True)
    (SCRIPTS / name).symlink_to(target)


if __name__ == "__main__":
    install()
