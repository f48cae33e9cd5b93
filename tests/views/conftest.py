import numpy as np
import pytest

import tfvol
from tests.support.horizons import horizon_text
from tfvol.synthetic import channel_survey


@pytest.fixture(scope="session")
def stores(tmp_path_factory):
    """A folder with a small survey that lacks a corner, its horizon, and both outputs."""
    folder, survey = tmp_path_factory.mktemp("stores"), channel_survey((12, 16))
    survey["amplitude"][:3, :4] = np.nan
    tfvol.export(survey, folder / "survey.sgy")
    (folder / "top.txt").write_text(horizon_text(survey, survey["top"].values))
    outputs = ["amplitude", "phase", "peak_frequency"]
    frequencies = {"method": "stft", "frequencies": "15:45:10", "outputs": outputs}
    job = {
        "source": str(folder / "survey.sgy"),
        "decompose": {"store": str(folder / "f.zarr"), **frequencies},
        "compensate": {"store": str(folder / "c.zarr")},
        "workers": 0,
    }
    tfvol.run(job, progress=False)
    return folder
