"""A real S3 server on loopback: SeaweedFS, which checks credentials."""

import json
import uuid
from contextlib import contextmanager
from dataclasses import dataclass

import s3fs

from tests.support.isolation import ACCESS_KEY, SECRET_KEY
from tests.support.processes import free_ports, serving
from tests.support.programs import program

BUCKET = "surveys"
READER = {"key": "tfvol-test-reader", "secret": "tfvol-reader-secret-41be"}  # may not write
GETTER = {"key": "tfvol-test-getter", "secret": "tfvol-getter-secret-90cd"}  # may not even list


@dataclass(frozen=True)
class S3:
    endpoint: str

    @property
    def files(self):
        return s3fs.S3FileSystem(
            key=ACCESS_KEY, secret=SECRET_KEY, endpoint_url=self.endpoint, use_listings_cache=False
        )

    def folder(self):
        """The URL of a new, empty prefix."""
        return f"s3://{BUCKET}/{uuid.uuid4().hex[:12]}"


@contextmanager
def s3_server(folder, host="127.0.0.1"):
    identities = [
        _identity("writer", ACCESS_KEY, SECRET_KEY, ["Admin", "Read", "Write", "List"]),
        _identity("reader", READER["key"], READER["secret"], ["Read", "List"]),
        _identity("getter", GETTER["key"], GETTER["secret"], ["Read"]),
    ]
    (folder / "s3.json").write_text(json.dumps({"identities": identities}))
    names = [f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    flags = {
        **ports,
        "dir": folder,
        "ip": host,
        "ip.bind": host,
        "master.telemetry": "false",
        "master.electionTimeout": "300ms",
        "master.heartbeatInterval": "50ms",
        "master.volumeSizeLimitMB": 1024,
        "volume.max": 200,
        "volume.minFreeSpace": 0,
        "s3": "true",
        "s3.config": folder / "s3.json",
        "s3.port.iceberg": 0,
    }
    command = [program("weed"), "server", *(f"-{name}={value}" for name, value in flags.items())]
    server = S3(f"http://{host}:{ports['s3.port']}")
    with serving(command, folder / "server.log", lambda: _takes_writes(server)):
        yield server


def _identity(name, key, secret, actions):
    return {"name": name, "credentials": [{"accessKey": key, "secretKey": secret}], "actions": actions}


def _takes_writes(server):
    if not server.files.exists(BUCKET):
        server.files.mkdir(BUCKET)
    server.files.pipe_file(f"{BUCKET}/ready", b"ready")
    return True
