import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of field data, which is not part of the repository."""
    folder = os.environ.get("TFVOL_TEST_DATA")
    if not folder:
        pytest.skip("TFVOL_TEST_DATA is not set")
    return Path(folder).resolve() / "data"
