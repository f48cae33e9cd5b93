"""Agreement with ssqueezepy and stockwell, once conventions are matched."""

import numpy as np
import pytest
from ssqueezepy import Wavelet, ssq_cwt, ssq_stft
from ssqueezepy.utils import adm_ssq
from stockwell import st

import tfvol
from tests.transforms import twins
from tests.transforms.inputs import error_of_peak, middle, relative_error, seismic

RATE = 250
TRACE = seismic(1, 1000)[0].astype(float)


@pytest.fixture(autouse=True)
def one_thread(monkeypatch):
    monkeypatch.setenv("SSQ_PARALLEL", "0")


def their_fsst(size):
    """They leave out the factor 2·Δf·dt."""
    window = np.exp(-0.5 * ((np.arange(size) - size // 2) / RATE / 0.03) ** 2)
    squeezed, _, rows, _ = ssq_stft(TRACE, window, size, fs=RATE, padtype="zero", dtype="float64")
    return squeezed * 2 / RATE, rows


def in_bands(plane, rows, centres):
    return twins.triangles(rows[:, None], centres, 5)[..., 0] @ plane


def test_the_fsst_plane_agrees_with_ssqueezepy():
    theirs, rows = their_fsst(128)
    ours = tfvol.transform(TRACE, dt_ms=4, method="fsst", step_hz=RATE / 128)
    np.testing.assert_allclose(ours.frequency, rows)
    inner = (rows > 10) & (rows < 100)
    # A cell on the border between two rows may round either way.
    errors = np.abs(ours.values - theirs)[inner] / np.abs(theirs).max()
    assert np.quantile(errors, 0.99) < 1e-5
    assert relative_error(ours.values[inner].ravel(), theirs[inner].ravel()) < 0.01


def test_fsst_bands_agree_with_ssqueezepy_on_a_fine_grid():
    centres = np.array([20.0, 30, 45])
    ours = tfvol.transform(TRACE, dt_ms=4, method="fsst", frequencies=centres)
    assert relative_error(ours, in_bands(*their_fsst(1000), centres)) < 0.05


def test_sscwt_agrees_with_ssqueezepy():
    wavelet, rows = Wavelet(("morlet", {"mu": 6, "dtype": "float64"})), np.arange(1, 385) * 0.25
    scales = 6 / np.pi * 2 ** (np.arange(6 * 64) / 64)
    options = {"ssq_freqs": rows, "fs": RATE, "padtype": "zero", "flipud": False}
    theirs = ssq_cwt(TRACE, wavelet, scales, **options)[0] * 2 / adm_ssq(wavelet)
    centres = np.array([15.0, 25, 35, 45])
    expected = in_bands(theirs, rows, centres)
    plane = tfvol.transform(TRACE, dt_ms=4, method="sscwt", step_hz=0.25)
    assert relative_error(in_bands(plane.values, plane.frequency.values, centres), expected) < 0.01
    assert (
        relative_error(tfvol.transform(TRACE, dt_ms=4, method="sscwt", frequencies=centres), expected) < 0.05
    )


@pytest.mark.parametrize(
    ("periods", "settings"), [(1, {"method": "st"}), (2, {"method": "gst", "carrier": 2})]
)
def test_the_s_transform_agrees_with_stockwell(periods, settings):
    """Their phase counts from time 0, their trace wraps round, and they drop what lies past Nyquist."""
    rows = np.arange(24, 241)
    theirs = st.st(TRACE, 24, 240, gamma=periods) * np.exp(
        2j * np.pi * np.outer(rows, np.arange(1000)) / 1000
    )
    ours = tfvol.transform(TRACE, dt_ms=4, frequencies=rows * RATE / 1000, **settings)
    assert error_of_peak(middle(ours), middle(theirs)) < 1e-4
