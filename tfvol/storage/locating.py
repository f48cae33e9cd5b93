"""The Location of a path or a URL."""

import os
import re
from collections.abc import Mapping
from typing import Any

from tfvol.errors import InputError
from tfvol.storage import urls
from tfvol.storage.clouds import AZURE, WEB, cloud_of
from tfvol.storage.location import LocalLocation, Location
from tfvol.storage.remote import RemoteLocation
from tfvol.storage.web import WebLocation


def locate(url: str | os.PathLike[str], options: Mapping[str, Any] | None = None) -> Location:
    url = urls.absolute(url)
    if urls.is_local(url):
        return LocalLocation(url, None)
    if url.startswith("sd://"):
        raise InputError(
            f"{url} is in OSDU's Seismic Store, which tfvol cannot sign in to. Copy it to a disk or a "
            "bucket of yours, and give that: a VDS with OpenVDS's VDSCopy, and SEG-Y or ZGY with `sdutil cp`."
        )
    # adlfs drops what follows a #, and would write a SAS token into the names of objects.
    if cloud_of(url) is AZURE and re.search(r"#|\?(?!versionid=[^&]*$)", url):
        raise InputError(
            f"{urls.without_login(url)}: an Azure URL cannot have # or ? in it. Choose another name. Give a "
            "SAS token as AZURE_STORAGE_SAS_TOKEN, or as sas_token in storage_options."
        )
    return (WebLocation if url.split("://")[0] in WEB.protocols else RemoteLocation)(url, options)
