import pytest

from tests.support.clouds import Place
from tests.support.s3 import BUCKET

CLOUDS = [pytest.param(name, marks=pytest.mark.system) for name in ("amazon", "azure", "google")]


@pytest.fixture
def disk(tmp_path):
    return Place("disk", str(tmp_path))


@pytest.fixture(scope="session")
def amazon(s3):
    return Place("amazon", f"s3://{BUCKET}", s3.endpoint, lambda at: {"endpoint_url": at})


@pytest.fixture(params=["disk", *CLOUDS])
def place(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=CLOUDS)
def cloud(request):
    return request.getfixturevalue(request.param)
