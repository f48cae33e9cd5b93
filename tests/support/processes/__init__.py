"""Starts, waits for and ends the processes of a test, always by their ids."""

import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

TFVOL = [sys.executable, "-m", "tfvol"]


def tool(name):
    """A program that pip installed beside this Python."""
    return str(Path(sys.executable).parent / name)


@contextmanager
def serving(command, log, is_ready, **options):
    """Runs a server while the block lasts. An error of `is_ready` means not yet."""

    def has_started():
        if process.poll() is not None:
            raise RuntimeError(f"{command[0]} ended:\n{log.read_text()[-2000:]}")
        with suppress(Exception):
            return is_ready()

    with log.open("w") as file:
        process = subprocess.Popen(
            list(map(str, command)), cwd=log.parent, stdout=file, stderr=file, **options
        )
    try:
        wait_until(has_started, command[0], every=0.2)
        yield process
    finally:
        kill_tree(process)


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


def wait_until(condition, what, seconds=180, every=0.05):
    """Returns the first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Gave up waiting for {what}")
        time.sleep(every)
    return value


def tree(pid):
    try:
        root = psutil.Process(pid)
        return [root, *root.children(recursive=True)]
    except psutil.NoSuchProcess:
        return []


def kill_tree(process: subprocess.Popen):
    """SIGKILL, as a power cut would end it. All are frozen first, so that none reacts or starts another."""
    frozen = set()
    while process.poll() is None and (fresh := set(tree(process.pid)) - frozen):
        for member in fresh:
            with suppress(psutil.NoSuchProcess):
                member.suspend()
        frozen |= fresh
    for member in frozen:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()
    wait_until(lambda: not any(map(is_running, frozen)), "the killed processes to end")


def is_running(process: psutil.Process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
