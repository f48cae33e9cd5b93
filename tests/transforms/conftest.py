import numpy as np
import pytest

from tests.support.surveys.files import read_traces

SURVEYS = {"petrel_76x181x268": 3, "penobscot_xl1155": 4, "f3_11x11x463": 4, "volve_twt_arbitrary": 4}


@pytest.fixture(scope="session", params=SURVEYS)
def field(request, shared_data):
    """Three traces from across a survey, and their interval in ms."""
    traces = read_traces(shared_data / "surveys" / f"{request.param}.sgy")
    return traces[np.linspace(20, len(traces) - 20, 3).astype(int)], SURVEYS[request.param]


@pytest.fixture(scope="session")
def petrel_section(shared_data):
    """The middle inline, at 3 ms."""
    return read_traces(shared_data / "surveys" / "petrel_76x181x268.sgy").reshape(76, 181, -1)[38]
