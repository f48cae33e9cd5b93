"""Ridges, modes, local frequency and the measures of concentration."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import tfvol
from tests.support.synthetic import signals
from tests.transforms.inputs import cosine, fixed, middle, relative_error, seismic, sharpened_by
from tfvol.transforms.methods import METHODS

TIME = np.arange(750) * 0.004
CHIRPS = np.cos(2 * np.pi * np.array([15 * TIME + 2 * TIME**2, 75 * TIME - 2 * TIME**2])) * [[0.5], [1]]
CHIRPS_HZ = np.array([15 + 4 * TIME, 75 - 4 * TIME])


@pytest.mark.parametrize(
    "method", sharpened_by("none", "frequency", "local_maximum", "extraction", "cascade")
)
def test_two_chirps_give_their_ridges_and_modes_lowest_first(method):
    # Far from the dominant frequency, the default adaptive windows are too short to part components.
    longer = {name: 3 for name in ("k", "k1", "k2") if name in METHODS[method].defaults}
    plane = tfvol.transform(CHIRPS.sum(axis=0), dt_ms=4, **fixed(method), **longer)
    assert np.abs(middle(tfvol.ridges(plane, 2) - CHIRPS_HZ)).max() < 1
    assert relative_error(middle(tfvol.modes(plane, 2)), middle(CHIRPS)) < 0.1


def test_one_ridge_is_the_strongest():
    plane = tfvol.transform(CHIRPS.sum(axis=0), dt_ms=4, method="rm")
    assert np.abs(middle(tfvol.ridges(plane) - CHIRPS_HZ[1])).max() < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_ridges_hold_in_noise_and_a_narrow_mode_lets_less_of_it_in(seed):
    plane = tfvol.transform(signals.with_noise(CHIRPS.sum(axis=0), 3, seed), dt_ms=4, sigma_ms=60)
    assert np.sqrt(np.mean((tfvol.ridges(plane, 2) - CHIRPS_HZ) ** 2)) < 1
    narrow, wide = (relative_error(tfvol.modes(plane, 2, bandwidth_hz=hz), CHIRPS) for hz in (3, 20))
    assert narrow < 0.8 * wide


def test_ridges_and_modes_keep_the_leading_axes_and_allow_a_zero_trace():
    traces = xr.DataArray([cosine(30), 0 * cosine(30)], {"inline": [5, 6], "time": 4.0 * np.arange(500)})
    plane = tfvol.transform(traces)
    ridges, modes = tfvol.ridges(plane), tfvol.modes(plane)
    assert ridges.dims == modes.dims == ("inline", "mode", "time")
    assert ridges.units == "Hz"
    assert_allclose(middle(ridges.sel(inline=5)), 30, atol=0.05)
    assert ridges.sel(inline=6).isnull().all()
    assert not modes.sel(inline=6).any()


@pytest.mark.parametrize("dt_ms", [1, 2, 4])
def test_the_local_frequency_of_a_tone_ignores_its_amplitude(dt_ms):
    tone = cosine(30, dt_ms) * (1 + 0.9 * cosine(3, dt_ms))
    frequency = tfvol.local_frequency(np.outer([1e-9, 1, 1e9, 0], tone), dt_ms=dt_ms).values
    assert_allclose(middle(frequency[:3]), 30, atol=0.2)
    assert not frequency[3].any()


def test_the_local_frequency_stays_in_band_between_wavelets():
    signal = signals.huang2025_rickers()
    frequency = tfvol.local_frequency(signal.trace, dt_ms=signal.dt_ms).values
    assert 8 < frequency.min() < frequency.max() < 40
    # At its centre, a Ricker wavelet's instantaneous frequency is 2/√π of its peak frequency.
    centres = signal.parts.argmax(axis=1)
    assert_allclose(frequency[centres], 2 / np.sqrt(np.pi) * np.array(signals.HUANG_PEAKS_HZ), rtol=0.05)


def test_the_local_frequency_of_a_batch_equals_its_traces_alone():
    traces = seismic(19, 133)
    whole = tfvol.local_frequency(traces, dt_ms=4)
    assert_array_equal([tfvol.local_frequency(trace, dt_ms=4) for trace in traces], whole)


def test_the_measures_count_equal_cells():
    planes = np.zeros((3, 10, 20), complex)
    planes[0, 2, :8], planes[1] = 3j, 1e-20
    assert_allclose(tfvol.renyi_entropy(planes), [3, np.log2(200), np.nan])
    assert_allclose(tfvol.sparsity(planes), [8 / 200, 0.99, np.nan], atol=1 / 200)


@pytest.mark.parametrize("power", [1, 2])
def test_entropy_follows_its_formula(power):
    plane = tfvol.transform(seismic(1, 100)[0], dt_ms=4)
    share = np.abs(plane.values).astype(float) ** power
    expected = -0.5 * np.log2(((share / share.sum()) ** 3).sum())
    assert_allclose(tfvol.renyi_entropy(plane.T, power=power), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda plane: tfvol.ridges(plane, 0), "count"),
        (lambda plane: tfvol.ridges(plane[:2], 3), "too few for 3 ridges"),
        (lambda plane: tfvol.modes(plane, 2, bandwidth_hz=-1), "bandwidth_hz"),
        (lambda plane: tfvol.modes(plane.expand_dims("mode")), "`mode` axis already"),
        (lambda plane: tfvol.renyi_entropy(plane, power=0), "power"),
        (lambda plane: tfvol.sparsity(plane[0]), "Pass a plane"),
        (lambda plane: tfvol.local_frequency(np.ones(9), dt_ms=4, smooth_ms=0), "smooth_ms"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(tfvol.TfvolError, match=message):
        call(tfvol.transform(seismic(1, 50)[0], dt_ms=4))


@pytest.mark.parametrize("seed", range(2))
def test_noise_that_piles_up_at_zero_and_nyquist_is_no_ridge(seed):
    signal = signals.wang2024_close_modes()
    noisy, windows = signals.with_noise(signal.trace, 4.4, seed), {"long_sigma_ms": 275, "short_sigma_ms": 30}
    plane = tfvol.transform(noisy, dt_ms=signal.dt_ms, method="cascaded", step_hz=0.1, **windows)
    assert np.abs(middle(tfvol.ridges(plane, 2) - signal.frequencies)).mean() < 1
