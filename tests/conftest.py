import os
import signal
from contextlib import suppress
from pathlib import Path

import pytest

import tfvol
from tests.support.isolation import isolate
from tests.support.surveys import noise_cube, write_zarr
from tfvol.formats import zgy

collect_ignore = [] if "TFVOL_TEST_NODE" in os.environ else ["pods"]  # `make test-cluster` sets it

isolate()
with suppress(tfvol.TfvolError):
    zgy.library()  # quietly, before xarray imports it as one of its engines and it warns


def pytest_configure():
    """Ctrl-C works as in a terminal, here and in every child. Each of xdist's workers calls this too.

    A shell starts a background job with SIGINT ignored. Python keeps it so, and its children inherit it.
    """
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail a test that would be skipped")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("no_skips"):
        report.outcome, report.longrepr = "failed", f"No test may be skipped here. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a cluster, or a file's fixtures, run in one process. A server makes a system test."""
    for item in items:
        group = "head" if "head" in item.fixturenames else f"{item.path.parent.name}-{item.path.stem}"
        item.add_marker(pytest.mark.xdist_group(group))
        if {"s3", "azure", "google"} & set(item.fixturenames):
            item.add_marker(pytest.mark.system)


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


@pytest.fixture(scope="session")
def azure(tmp_path_factory):
    from tests.support.clouds import azure_server

    with azure_server(tmp_path_factory.mktemp("azure")) as server:
        yield server


@pytest.fixture(scope="session")
def google(tmp_path_factory):
    from tests.support.clouds import google_server

    with google_server(tmp_path_factory.mktemp("google")) as server:
        yield server


@pytest.fixture
def source(tmp_path):
    """10 inlines, 13 crosslines and 120 samples."""
    return write_zarr(tmp_path / "source.zarr", noise_cube(), chunks=(4, 4, 120))


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.zarr"
