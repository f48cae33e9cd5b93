import os
from pathlib import Path

import pytest

from tests.support.isolation import isolate

isolate()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a cluster, or a file's fixtures, run in one process."""
    for item in items:
        folder = item.path.parent.name
        item.add_marker(
            pytest.mark.xdist_group(folder if folder == "clusters" else f"{folder}-{item.path.stem}")
        )


@pytest.fixture(scope="session")
def shared_data():
    """The folder of field data, which is not part of the repository."""
    folder = os.environ.get("TFVOL_TEST_DATA")
    if not folder:
        pytest.skip("TFVOL_TEST_DATA is not set")
    return Path(folder).resolve() / "data"


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    """One S3 server for all tests. The AWS variables point to it."""
    from tests.support.s3 import s3_server

    with s3_server(tmp_path_factory.mktemp("s3")) as server:
        os.environ["AWS_ENDPOINT_URL"] = server.endpoint
        yield server
