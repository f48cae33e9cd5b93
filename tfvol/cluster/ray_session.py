"""Joins the Ray cluster that there is, or starts a private one on this machine."""

import logging
import os
import secrets
import signal
import site
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path

os.environ.setdefault(
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV", "0"
)  # or, under `uv run`, Ray rebuilds the environment

import ray

from tfvol.cluster.allocation import cluster_address
from tfvol.errors import RunError, warn

_OBJECT_STORE_BYTES = 100 * 2**20  # near Ray's minimum: no samples pass through it
_TOKEN = secrets.token_hex(32)  # one for the process, because Ray may remember the first
_QUIET = {"logging_level": logging.ERROR, "log_to_driver": False}


@contextmanager
def ray_session(local_workers: int) -> Iterator[dict[str, str]]:
    """Yields the environment variables that workers must get back."""
    if ray.is_initialized():
        yield {}
        return
    with ExitStack() as stack:
        stack.callback(ray.shutdown)
        with _keeping_sigterm():
            try:
                if address := cluster_address():
                    ray.init(address, **_QUIET)  # type: ignore[arg-type]
                    restored = {}
                else:
                    restored = {"HOME": str(Path.home())}
                    _start_private(local_workers, stack)
            except Exception as error:
                remedy = "Check RAY_ADDRESS." if address else "workers: 0 runs without it."
                raise RunError(f"Ray did not start: {str(error).rstrip('.')}. {remedy}") from error
        yield restored


def _start_private(workers: int, stack: ExitStack) -> None:
    """A Ray that listens on loopback only, and calls nobody.

    Ray asks the cloud metadata addresses where it is unless its home holds a cluster file, even with usage
    reports off. So its processes get a home of their own.
    """
    home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tfvol-ray-")))
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    settings = {
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "off",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too, this is what binds to loopback
        "RAY_AUTH_TOKEN": _TOKEN,
    }
    with suppress(ImportError, AttributeError):  # Ray read this from the environment when it was imported
        constants = vars(import_module("ray._private.ray_constants"))
        stack.callback(constants.update, {k: v for k, v in constants.items() if k == "ENABLE_RAY_CLUSTER"})
        constants["ENABLE_RAY_CLUSTER"] = False
    stack.callback(_forget_token)
    stack.callback(ray.shutdown)  # before its home and token go
    with _environment(settings):
        _forget_token()
        ray.init(
            "local",
            num_cpus=workers,
            num_gpus=0,
            include_dashboard=False,
            object_store_memory=_OBJECT_STORE_BYTES,
            **_QUIET,  # type: ignore[arg-type]
        )
    if (address := ray.util.get_node_ip_address()) not in ("127.0.0.1", "::1"):
        warn(
            f"Ray {ray.__version__} listens on {address}, behind its token, and not on 127.0.0.1 alone. To "
            "keep it there, set RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 before Python starts."
        )


def _forget_token() -> None:
    """So that a private Ray and a cluster can follow each other in one process. Ray has no public way."""
    with suppress(ImportError, AttributeError):
        import_module("ray._raylet").AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _environment(settings: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _keeping_sigterm() -> Iterator[None]:
    """ray.init replaces the program's handler, with one that exits with the signal's number."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    except SystemExit as stop:
        if stop.code == signal.SIGTERM and callable(handler):
            handler(signal.SIGTERM, None)
        raise
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
