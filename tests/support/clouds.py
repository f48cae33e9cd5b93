"""Azurite and the Google emulator on loopback, and one face for every place that holds stores."""

import base64
import os
import uuid
from collections.abc import Callable
from contextlib import contextmanager
from typing import NamedTuple

import requests
from azure.storage.blob import BlobServiceClient

from tests.support.processes import free_ports, serving
from tests.support.programs import program
from tests.support.s3 import BUCKET

AZURE_KEY = base64.b64encode(b"tfvol-test-account-key-5d1e").decode()


class Place(NamedTuple):
    name: str
    root: str
    endpoint: str | None = None
    through: Callable[[str], dict] = lambda endpoint: {}  # the storage_options for another endpoint

    @property
    def options(self):
        return self.through(self.endpoint)

    def folder(self):
        return f"{self.root}/{uuid.uuid4().hex[:12]}"


def connection_string(endpoint, key=AZURE_KEY):
    return f"DefaultEndpointsProtocol=http;AccountName=test;AccountKey={key};BlobEndpoint={endpoint}/test;"


@contextmanager
def azure_server(folder):
    (port,) = free_ports(1)
    endpoint = f"http://127.0.0.1:{port}"
    flags = f"--blobHost 127.0.0.1 --blobPort {port} --inMemoryPersistence --disableTelemetry --silent"
    client = BlobServiceClient.from_connection_string(connection_string(endpoint), retry_total=0)
    with serving(
        [program("azurite-blob"), *flags.split(), "--skipApiVersionCheck"],
        folder / "server.log",
        lambda: client.create_container(BUCKET),
        env=os.environ | {"AZURITE_ACCOUNTS": f"test:{AZURE_KEY}"},
    ):
        yield Place(
            "azure", f"az://{BUCKET}", endpoint, lambda at: {"connection_string": connection_string(at)}
        )


@contextmanager
def google_server(folder):
    (port,) = free_ports(1)
    endpoint = f"http://127.0.0.1:{port}"
    flags = f"start -H 127.0.0.1 --port {port} --in-memory --default-bucket {BUCKET} --quiet"
    with serving(
        [program("gcp-storage-emulator"), *flags.split()],
        folder / "server.log",
        lambda: requests.get(f"{endpoint}/storage/v1/b/{BUCKET}", timeout=5).ok,
    ):
        yield Place("google", f"gs://{BUCKET}", endpoint, lambda at: {"token": "anon", "endpoint_url": at})
