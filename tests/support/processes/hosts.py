"""Several hosts on one machine. Each has its own network, name, processes and scratch disk."""

import os
import subprocess
import sys

import psutil

from tests.support.processes import kill_tree, wait_until

HUB = "10.99.0.1"  # this process's address on the hosts' bridge
_MARK = "TFVOL_INSIDE_NAMESPACES"
_OWN = ["--net", "--mount-proc", "--pid", "--fork", "--kill-child"]


def enter_private_network(most_seconds):
    """Starts this program again where nothing else can be reached. All that it starts ends with it."""
    if _MARK not in os.environ:
        as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
        limit = ["timeout", "--foreground", "--signal=KILL", str(most_seconds)]
        command = ["unshare", *as_root, *_OWN, *limit, *sys.orig_argv]
        os.execvpe(command[0], command, os.environ | {_MARK: "1", "PATH": f"{os.environ['PATH']}:/usr/sbin"})
    _ip("link set lo up", "link add hub type bridge", f"address add {HUB}/24 dev hub", "link set hub up")


def _ip(*commands, inside=()):
    subprocess.run([*inside, "ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


class Host:
    """It sees an empty disk of its own at `folder`, which hides what the others have there."""

    def __init__(self, number, folder, environment):
        self.address, self._link, self._folder = f"10.99.0.{number}", f"link{number}", folder
        self._environment = environment | {"TMPDIR": str(folder), "RAY_TMPDIR": str(folder)}
        disks = 'mount -t tmpfs own "$0" && mount -t tmpfs own /dev/shm'
        setup = f"hostname host{number} && {disks} && echo && exec sleep infinity"
        self._machine = subprocess.Popen(
            ["unshare", *_OWN, "--uts", "sh", "-c", setup, folder], stdout=subprocess.PIPE
        )
        assert self._machine.stdout.readline(), "The host did not start."
        (first,) = wait_until(psutil.Process(self._machine.pid).children, "the host")
        self._inside = ["nsenter", f"--target={first.pid}", "--net", "--mount", "--pid", "--uts"]
        _ip(
            f"link add {self._link} type veth peer name eth0 netns {first.pid}",
            f"link set {self._link} master hub up",
        )
        own = "link set lo up", f"address add {self.address}/24 dev eth0", "link set eth0 up"
        _ip(*own, inside=self._inside)
        self.log = folder / f"host{number}.log"

    def start(self, *command, **options):
        with self.log.open("a") as log:
            words = [*self._inside, *map(str, command)]
            return subprocess.Popen(words, env=self._environment, **{"stdout": log, "stderr": log} | options)

    def connect(self, *, linked):
        """Without its link, the host's packets are lost, and it is not told."""
        _ip(f"link set {self._link} {'master hub' if linked else 'nomaster'}")

    def kill(self):
        kill_tree(self._machine)
