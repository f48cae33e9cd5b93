"""A unit cosine reads 1, and the unsharpened methods are the sums that define them."""

import numpy as np
import pytest

import tfvol
from tests.transforms import twins
from tests.transforms.inputs import cosine, error_of_peak, fixed, middle, seismic, sharpened_by
from tfvol.transforms.methods import METHODS

WINDOWED = [name for name in METHODS if METHODS[name].window != "atoms"]  # test_atoms.py has the others
AMPLITUDES = np.array([[1e-9], [1], [1e9]])


def reading(hz, dt_ms, **settings):
    """The transform of cosines at their own frequency, over their amplitudes."""
    values = tfvol.transform(AMPLITUDES * cosine(hz, dt_ms), dt_ms=dt_ms, **settings)
    return middle(values.sel(frequency=hz)) / AMPLITUDES


@pytest.mark.parametrize("dt_ms", [1, 2, 4])
@pytest.mark.parametrize("method", WINDOWED)
def test_a_unit_cosine_reads_one_across_the_band(method, dt_ms):
    """The band runs from 7 Hz to 0.7 of Nyquist."""
    ends = np.array([7, 350 / dt_ms])
    between = np.exp(np.random.default_rng([dt_ms, *method.encode()]).uniform(*np.log(ends), 4))
    for hz in [*ends, *between, 250 / dt_ms + 0.3]:
        assert np.abs(np.abs(reading(hz, dt_ms, frequencies=[hz], **fixed(method))) - 1).max() < 0.05, hz


@pytest.mark.parametrize(
    "method", [name for name in WINDOWED if METHODS[name].window not in ("stft", "two_windows")]
)
def test_windows_that_grow_reach_down_to_3_hz(method):
    for hz in (3, 4, 5):
        values = tfvol.transform(cosine(hz, seconds=6), dt_ms=4, method=method, frequencies=hz)
        assert np.abs(np.abs(middle(values)) - 1).max() < 0.05, hz


@pytest.mark.parametrize("method", WINDOWED)
def test_a_unit_cosine_reads_one_in_the_full_plane(method):
    for hz in (15, 31.5, 62):
        assert np.abs(np.abs(reading(hz, 4, method=method)) - 1).max() < 0.05, hz


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("method", sharpened_by("frequency", "extraction"))
def test_every_order_works_with_every_law(method, order):
    for hz in (11.3, 47):
        assert np.abs(np.abs(reading(hz, 4, method=method, order=order, frequencies=[hz])) - 1).max() < 0.05


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "fsst", "sigma_ms": 15},
        {"method": "fsst", "sigma_ms": 120, "bandwidth_hz": 1},
        {"method": "sscwt", "omega0": 12},
        {"method": "gst", "alpha": 2, "beta": 0.5, "carrier": 1.5},
        {"method": "ssgst", "alpha": 2, "beta": 0.5, "carrier": 1.5},
        {"method": "sswt", "k1": 2, "k2": 0.7, "p": 1.5},
        {"method": "lmsst", "reach_hz": 25},
        {"method": "lmsswt", "k1": 2, "k2": 2, "p": 1},
    ],
    ids=str,
)
def test_other_settings_keep_the_calibration(settings):
    assert np.abs(np.abs(reading(28, 4, frequencies=[28], **settings)) - 1).max() < 0.05


@pytest.mark.parametrize("method", [name for name in WINDOWED if name != "rm"])
def test_the_real_part_is_the_tone_and_the_phase_its_own(method):
    analytic = cosine(33) + 1j * cosine(33, phase=0.4 - np.pi / 2)
    assert np.abs(reading(33, 4, frequencies=[33], **fixed(method)) - middle(analytic)).max() < 0.05


@pytest.mark.parametrize("method", sharpened_by("frequency", "local_maximum"))
def test_squeezing_keeps_a_tone_out_of_the_next_band(method):
    bands = middle(abs(tfvol.transform(cosine(30), dt_ms=4, method=method, frequencies=[24, 32.5, 36])))
    assert bands[[0, 2]].max() < 0.02
    np.testing.assert_allclose(bands[1], 0.5, atol=0.05)


def direct_sum(trace, dt_ms, rows, **settings):
    plane = tfvol.transform(trace, dt_ms=dt_ms, step_hz=25, **settings)
    f0 = plane.dominant_frequency.values.astype(float) if "dominant_frequency" in plane.coords else None
    sigma, delay = twins.sigma_of(f=rows[:, None], f0=f0, **settings)
    return twins.moments(trace.astype(float), dt_ms / 1000, rows, sigma, 1, delay)[0]


@pytest.mark.parametrize("method", sharpened_by("none"))
def test_unsharpened_methods_match_float64_sums_on_field_traces(field, method):
    (_, trace, _), dt_ms = field
    trace, rows = trace[:500], np.array([3, 12.5, 25, 60, 110])
    actual = tfvol.transform(trace, dt_ms=dt_ms, method=method, frequencies=rows)
    assert error_of_peak(actual, direct_sum(trace, dt_ms, rows, method=method)) < 1e-4


@pytest.mark.parametrize("dt_ms", [1, 2, 4])
@pytest.mark.parametrize(
    "settings",
    [
        *({"method": name} for name in sharpened_by("none")),
        {"method": "stft", "sigma_ms": 200},
        {"method": "cwt", "omega0": 10},
        {"method": "gst", "alpha": 1.3, "beta": -0.8, "carrier": 2},
        {"method": "alfmt", "k": 3},
        {"method": "tpwt", "k1": 0.8, "k2": 2, "p": 0.7},
    ],
    ids=str,
)
def test_unsharpened_planes_match_float64_sums(settings, dt_ms):
    trace = seismic(1, 150)[0]
    plane = tfvol.transform(trace, dt_ms=dt_ms, step_hz=50 / dt_ms, **settings)
    assert error_of_peak(plane, direct_sum(trace, dt_ms, plane.frequency.values, **settings)) < 1e-4
