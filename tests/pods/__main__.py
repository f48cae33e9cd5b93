"""Installs the programs, builds the image, and runs pytest in namespaces. Arguments go to pytest."""

import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.pods import images
from tests.pods.installing import install, private
from tests.pods.node import ADDRESS, SERVICES
from tests.support.isolation import CHECKOUT

_NAMESPACES = ["--net", "--pid", "--cgroup", "--uts", "--ipc", "--fork", "--kill-child", "--mount-proc"]


def main(arguments):
    if os.geteuid():
        sys.exit("A Kubernetes node needs root. Run this with sudo.")
    if not Path("/sys/fs/cgroup/memory").is_dir():
        sys.exit("The node needs cgroups of version 1. Boot with systemd.unified_cgroup_hierarchy=0.")
    install()
    images.build()
    return run_tests(arguments)


def run_tests(arguments):
    before = set(_cgroups())
    with tempfile.TemporaryDirectory(prefix="tfvol-node-") as folder:
        inside = [Path(__file__).with_name("namespaces.sh"), ADDRESS, SERVICES]
        tests = [sys.executable, "-m", "pytest", "tests/pods", "--no-skips", f"--basetemp={folder}/tests"]
        variables = os.environ | {"TFVOL_TEST_NODE": "1", "TMPDIR": folder}
        command = [*private(folder, *_NAMESPACES), *inside, *tests, *arguments]
        process = subprocess.Popen(command, cwd=CHECKOUT, env=variables)
        try:
            return process.wait()
        finally:
            process.kill()  # which ends every process in the namespaces
            process.wait()
            for cgroup in sorted(set(_cgroups()) - before, reverse=True):
                with suppress(OSError):  # another program's, which is in use
                    cgroup.rmdir()


def _cgroups():
    """Those of containerd, which outlive its namespaces."""
    return (Path(path) for path, _, _ in os.walk("/sys/fs/cgroup") if "/k8s.io" in path)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
