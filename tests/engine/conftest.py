import pytest

from tests.support.surveys import noise_cube, write_zarr


@pytest.fixture
def source(tmp_path):
    """10 inlines, 13 crosslines and 120 samples."""
    return write_zarr(tmp_path / "source.zarr", noise_cube(), chunks=(4, 4, 120))


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.zarr"
