"""One fsspec file system for each way of connecting, kept for the life of the process.

Clients are slow to make, and complain on stderr when they are collected.
"""

import os
import threading
from collections.abc import Mapping
from typing import Any

import fsspec

from tfvol.errors import InputError, missing_extra

REQUESTS = 32  # in flight at once
_EXTRAS = {"gs": "gcs", "gcs": "gcs", "az": "azure", "abfs": "azure", "abfss": "azure"}
_VARIABLES = ("AWS_", "GOOGLE_", "AZURE_")

_known: dict[str, Any] = {}
_opening = threading.Lock()


def filesystem_of(url: str, options: Mapping[str, Any]) -> tuple[Any, str]:
    """The file system, and the path of `url` in it. Changed credentials give a new one."""
    protocol = url.split("://")[0]
    # A cached listing would miss what other processes write.
    settings = {"use_listings_cache": False, "skip_instance_cache": True, **options}
    if protocol in ("s3", "s3a"):
        settings.setdefault("max_concurrency", 1)  # or each read first asks for the object's size
        settings["config_kwargs"] = {"max_pool_connections": REQUESTS, **settings.get("config_kwargs", {})}
    variables = sorted(item for item in os.environ.items() if item[0].startswith(_VARIABLES))
    key = repr((os.getpid(), protocol, url.split("/")[2], options, variables))
    with _opening:
        if key in _known and "::" not in url:
            return _known[key], _known[key]._strip_protocol(url)
        try:
            _known[key], path = fsspec.core.url_to_fs(url, **settings)
        except ImportError as error:
            if protocol in _EXTRAS:
                raise missing_extra(f"{protocol}://", _EXTRAS[protocol]) from None
            raise InputError(f"{protocol}:// needs a package that is not installed. {error}.") from None
        return _known[key], path
