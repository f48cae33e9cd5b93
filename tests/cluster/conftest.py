import pytest

from tests.cluster.ray_head import CHART_PARAMS, ray_head
from tests.support.surveys import cube_as_segy, noise_cube
from tfvol.cli.main import main


@pytest.fixture(scope="package")
def head(s3):
    """One head for all these tests, started as the chart starts it. It has the S3 server's credentials."""
    with ray_head(CHART_PARAMS) as started:
        yield started


@pytest.fixture(scope="package")
def survey(tmp_path_factory):
    """A SEG-Y file of 12 × 16 traces."""
    cube = noise_cube((12, 16, 200), start_ms=0)
    return cube_as_segy(tmp_path_factory.mktemp("survey") / "survey.sgy", cube)


@pytest.fixture
def command(head, monkeypatch, capsys):
    """Runs `tfvol` with the head's token. Gives its exit code, stdout and stderr."""
    monkeypatch.setenv("RAY_AUTH_TOKEN", head.token)
    return lambda *words: (main(list(map(str, words))), *capsys.readouterr())


@pytest.fixture(scope="package")
def example_bucket(s3, survey):
    """The bucket that the examples name, with their survey in it."""
    s3.files.mkdir("amzn-s3-demo-bucket")
    s3.files.pipe_file("amzn-s3-demo-bucket/surveys/survey.sgy", survey.read_bytes())
    return "amzn-s3-demo-bucket"
