import os
from pathlib import Path

import pytest

import tfvol
from tests.pods.desk import desk_at
from tests.pods.gate import open_gate
from tests.pods.installing import CURRENT
from tests.pods.node import ADDRESS, kuberay, node
from tests.pods.stores import BUCKET, SMALL_SURVEY, SURVEY, steps
from tests.support.s3 import s3_server
from tests.support.surveys import cube_as_segy, noise_cube

os.environ["NO_PROXY"] = os.environ["no_proxy"] = "*"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.failed and "desk" in item.funcargs:
        report.sections.append(("The cluster", item.funcargs["desk"].report()))
    return report


@pytest.fixture(scope="session")
def kubernetes(tmp_path_factory):
    with node(tmp_path_factory.mktemp("node", numbered=False)) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    """With the bucket and the survey that the examples name. That survey has several blocks."""
    folder = tmp_path_factory.mktemp("s3")
    with s3_server(folder, ADDRESS) as server:
        os.environ["AWS_ENDPOINT_URL"] = server.endpoint
        server.files.mkdir(BUCKET)
        for url, shape in (SURVEY, (66, 66, 200)), (SMALL_SURVEY, (24, 24, 100)):
            survey = cube_as_segy(folder / "survey.sgy", noise_cube(shape, start_ms=0))
            server.files.pipe_file(url, survey.read_bytes())
        yield server


@pytest.fixture(scope="session")
def local_steps(s3, tmp_path_factory):
    """The folder in which the job of two steps was run on this machine."""
    folder = tmp_path_factory.mktemp("local")
    tfvol.run(steps(folder, Path(__file__).with_name("gated.py")) | {"workers": 0}, progress=False)
    return folder


@pytest.fixture(scope="module")
def operator(kubernetes, request):
    with kuberay(kubernetes, getattr(request.module, "OPERATOR", CURRENT)):
        yield


@pytest.fixture(scope="session")
def gate():
    with open_gate() as opened:
        yield opened


@pytest.fixture(scope="class")
def desk(kubernetes, operator, s3, gate, tmp_path_factory):
    """The tests of a class share it, and a test outside any class has its own."""
    variables = {"AWS_ENDPOINT_URL": s3.endpoint, "GATE": gate.url}
    with desk_at(kubernetes, tmp_path_factory.mktemp("desk"), variables) as opened:
        yield opened
    gate.allow()
