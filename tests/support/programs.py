"""The programs that pip cannot install. Run this to put conda-forge's builds beside this Python."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

SCRIPTS = Path(sysconfig.get_path("scripts"))
PACKAGES = {  # our name for it: the package, and the package's name for it
    "helm3": ("kubernetes-helm=3.19", "helm"),
    "helm4": ("kubernetes-helm=4.2", "helm"),
    "weed": ("seaweedfs=4.18", "weed"),
}


def program(name):
    """Skips the calling test if it is neither beside this Python nor on the PATH."""
    found = shutil.which(name, path=os.pathsep.join([str(SCRIPTS), os.environ["PATH"]]))
    if not found:
        pytest.skip(f"{name} is missing: install micromamba, and run `python -m tests.support.programs`")
    return found


def install():
    installer = shutil.which("micromamba") or shutil.which("mamba") or shutil.which("conda")
    if not installer:
        print("Found no micromamba, mamba or conda: the tests of S3 and of the chart may be skipped.")
        return
    for name, (package, executable) in PACKAGES.items():
        link, prefix = SCRIPTS / name, Path(sys.prefix, "programs", name)
        options = ["--quiet", "--yes", "--override-channels", "--channel", "conda-forge", "--prefix", prefix]
        subprocess.run([installer, "create", *options, package], check=True)
        link.unlink(missing_ok=True)
        link.symlink_to(prefix / "bin" / executable)


if __name__ == "__main__":
    install()
