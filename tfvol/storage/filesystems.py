"""One fsspec file system for each way of connecting, kept for the life of the process.

Clients are slow to make, and complain on stderr when they are collected. Their own retries are cut down,
because they spend minutes on an endpoint that is misspelt. `RemoteLocation` retries in their place.
"""

import os
import threading
from collections.abc import Mapping
from contextlib import suppress
from types import MethodType
from typing import Any

import fsspec

from tfvol.errors import InputError, missing_extra
from tfvol.storage.clouds import AZURE, GOOGLE, S3, cloud_of

REQUESTS = 32  # in flight at once
VARIABLES = ("AWS_", "GOOGLE_", "AZURE_", "STORAGE_EMULATOR_HOST")  # how those that configure a client begin

_known: dict[str, Any] = {}
_retired: list[Any] = []
_opening = threading.Lock()


def filesystem_of(url: str, options: Mapping[str, Any]) -> tuple[Any, str]:
    """The file system, and the path of `url` in it. Changed credentials give a new one."""
    variables = sorted(item for item in os.environ.items() if item[0].startswith(VARIABLES))
    key = repr((os.getpid(), url.split("/")[:3], options, variables))
    with _opening:
        if key in _known and "::" not in url:
            return _known[key], _known[key]._strip_protocol(url)
        _known[key], path = new_filesystem(url, _tuned(url, options))
        _stop_retries(url, _known[key])
        return _known[key], path


def retire(filesystem: Any) -> None:
    """The next one looks for its credentials afresh."""
    with _opening:
        for key in [key for key, known in _known.items() if known is filesystem]:
            _retired.append(_known.pop(key))


def new_filesystem(url: str, options: Mapping[str, Any]) -> tuple[Any, str]:
    """With its own retries, as a stream needs."""
    cloud, protocol = cloud_of(url), url.split("://")[0]
    # A cached listing would miss what other processes write.
    settings = {"use_listings_cache": False, "skip_instance_cache": True, **options}
    try:
        is_elsewhere = options.get("endpoint_url") or os.environ.get("STORAGE_EMULATOR_HOST")
        if protocol in GOOGLE.protocols and is_elsewhere:
            from gcsfs import core  # the usual class first asks Google, by gRPC, what kind of bucket it is

            return core.GCSFileSystem(**settings), core.GCSFileSystem._strip_protocol(url)
        return fsspec.core.url_to_fs(url, **settings)
    except ImportError as error:
        if cloud.extra:
            raise missing_extra(f"{protocol}://", cloud.extra) from None
        raise InputError(f"{protocol}:// needs a package that is not installed. {error}.") from None


def _tuned(url: str, options: Mapping[str, Any]) -> dict[str, Any]:
    protocol = url.split("://")[0]
    # With more than one request for an object, each read first asks for its size.
    settings = {"max_concurrency": 1} if protocol in (*S3.protocols, *AZURE.protocols) else {}
    if protocol not in S3.protocols:
        return settings | dict(options)
    config: dict[str, Any] = {"max_pool_connections": REQUESTS}
    if "AWS_MAX_ATTEMPTS" not in os.environ:
        config["retries"] = {"total_max_attempts": 2}
    return settings | dict(options) | {"config_kwargs": config | options.get("config_kwargs", {})}


def _stop_retries(url: str, filesystem: Any) -> None:
    """Neither library has a setting for it. Should these names go, mistakes are only slower to show."""
    with suppress(AttributeError):
        if cloud_of(url) is AZURE:
            filesystem.service_client._config.retry_policy.total_retries = 0
        elif cloud_of(url) is GOOGLE:
            filesystem._request = MethodType(type(filesystem)._request.__wrapped__, filesystem)
