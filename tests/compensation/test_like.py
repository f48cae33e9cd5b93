"""One operator for several arrays: `like`, and the plain filter that does not look at the data."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.experiments.compensation_trials import POOLED, correlation
from tests.support.synthetic.earths import Earth

EARTH = Earth(
    100, q=55.0, traces=160, length_ms=1600, sea_bed_ms=(200, 400), sea_bed_strength=8, gas=(40, 100, 25.0)
)
INSIDE = slice(50, -50)


@pytest.fixture(scope="module")
def pair():
    """The same earth under little noise, and under much."""
    return [replace(EARTH, noise=noise).line().traces for noise in (0.05, 0.6)]


def labelled(traces, **changes):
    coords = {
        "inline": [7],
        "crossline": 100 + 2 * np.arange(len(traces)),
        "time": 4.0 * np.arange(traces.shape[1]),
    }
    return xr.DataArray(traces[None], coords | changes)


def nrms(first, second):
    return 2 * (first - second).std() / (first.std() + second.std())


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"pool": 16},
        {"pool": 1},
        {"q": 55, "datum": 0},
        {"q": [(0, 40), (800, 90)], **POOLED},
        {"q": 55, "pool": 32, "wavelet": "ricker:35"},
        {"model": "hyperbolic", "pool": 32},
    ],
)
def test_the_first_result_is_repeated_and_the_filter_is_linear(pair, settings):
    first = tfvol.deconvolve(pair[0], dt_ms=4, **settings)
    a, b, both = (tfvol.deconvolve(x, dt_ms=4, like=first) for x in (*pair, pair[0] + pair[1]))
    xr.testing.assert_identical(a.drop_attrs(deep=False), first[list(a)].drop_attrs(deep=False))
    error = (a.amplitude + b.amplitude - both.amplitude)[:, INSIDE]
    assert error.std() < 1e-3 * both.amplitude[:, INSIDE].std()
    assert "applied unchanged" in b.verdict
    np.testing.assert_array_equal(tfvol.deconvolve(pair[1], dt_ms=4, like=a).amplitude, b.amplitude)


def test_a_time_lapse_pair_gains_no_false_difference(pair):
    """Each survey's filter is tried on the signal that both hold."""
    signal, base = EARTH.line().traces, tfvol.deconvolve(pair[0], dt_ms=4, q=55)
    monitors = tfvol.deconvolve(pair[1], dt_ms=4, like=base), tfvol.deconvolve(pair[1], dt_ms=4, q=55)
    of_base, alike, own = (tfvol.deconvolve(signal, dt_ms=4, like=x).amplitude for x in (base, *monitors))
    assert nrms(of_base, alike) == 0
    assert nrms(of_base, own) > 0.1


def test_a_part_of_the_grid_or_of_the_record_gets_its_own_filters(pair):
    cube = labelled(pair[0])
    whole = tfvol.deconvolve(cube, pool=16)
    for chosen in (
        {"crossline": slice(200, 260)},
        {"inline": 7, "crossline": [300, 120]},
        {"inline": 7, "crossline": 150},
    ):
        xr.testing.assert_equal(
            tfvol.deconvolve(cube.sel(chosen), like=whole).amplitude, whole.amplitude.sel(chosen)
        )
    late = tfvol.deconvolve(cube.sel(time=slice(600, None)), like=whole).amplitude.sel(time=slice(800, 1400))
    xr.testing.assert_allclose(late, whole.amplitude.sel(time=late.time), atol=1e-4)
    turned = tfvol.deconvolve(cube.transpose("crossline", "inline", "time"), like=whole).amplitude
    xr.testing.assert_equal(turned.transpose(*cube.dims), whole.amplitude)


def test_a_result_that_xarray_has_saved_still_serves(pair, tmp_path):
    first = tfvol.deconvolve(labelled(pair[0]), pool=16)
    first.to_zarr(tmp_path / "first.zarr", consolidated=False)
    again = tfvol.deconvolve(
        labelled(pair[0]), like=xr.open_zarr(tmp_path / "first.zarr", consolidated=False)
    )
    xr.testing.assert_equal(again.amplitude, first.amplitude)


def test_what_does_not_fit_is_refused(pair):
    cube = labelled(pair[0])
    first = tfvol.deconvolve(cube, q=55, datum=100)
    assert tfvol.deconvolve(cube, like=first, q=55, datum=100, phase="zero").amplitude.equals(first.amplitude)
    recipe = tfvol.deconvolve(cube[:, :2], pool=1, model="hyperbolic")
    for traces, settings, words in (
        (cube.assign_coords(crossline=cube.crossline + 1), {}, "another grid"),
        (cube.assign_coords(inline=[8]), {}, "another grid"),
        (pair[0][:100], {"dt_ms": 4}, r"grid of \(1, 160\) traces, and the data on one of \(100,\)"),
        (cube[..., ::2], {}, "interval of 4 ms, and the data have 8 ms"),
        (cube.assign_coords(time=cube.time + 400), {}, "cover 0 to 1596 ms"),
        (cube, {"datum": 0}, "its datum is 100.0. Leave datum out"),
        (cube, {"phase": "minimum"}, 'its phase is "zero"'),
        (cube, {"like": first.amplitude}, "whole result"),
        (cube, {"like": first[["amplitude"]]}, "holds no filters"),
        (cube[:, :2], {"like": recipe}, "operator of its own for each trace"),
        (cube, {"like": 3}, "Give a path"),
    ):
        with pytest.raises(tfvol.TfvolError, match=words):
            tfvol.deconvolve(traces, **{"like": first} | settings)


@pytest.mark.parametrize("settings", [{}, {"level": "keep"}, {"phase": "minimum", "q": [(0, 40), (800, 90)]}])
def test_without_noise_control_the_filter_does_not_depend_on_the_data(pair, settings):
    swell = 50 * np.sin(0.1 * np.arange(400) + np.arange(160)[:, None]).astype("f4")
    options = {"dt_ms": 4, "q": 55, "datum": 200, "noise_control": "off"} | settings
    a, b, both = (tfvol.deconvolve(x, **options) for x in (pair[1], swell, pair[1] + swell))
    np.testing.assert_array_equal(a.filters, b.filters)
    assert (a.amplitude + b.amplitude - both.amplitude)[:, INSIDE].std() < 1e-3 * both.amplitude.std()


def response(time_ms, **settings):
    """The frequencies, and the filter's spectrum about a time."""
    spike = 1e-9 + np.eye(500)[time_ms // 4]
    out = tfvol.deconvolve(spike, dt_ms=4, datum=0, noise_control="off", **settings).amplitude.values
    f = np.fft.rfftfreq(500, 0.004)
    return f, np.fft.rfft(out) * np.exp(2j * np.pi * f * time_ms / 1000)


def test_the_plain_filter_is_the_inverse_of_the_loss_up_to_its_limit():
    f, spectrum = response(1200, q=100, max_gain_db=20)
    away = ((f > 5) & (f < 55)) | (f > 70)
    np.testing.assert_allclose(
        abs(spectrum)[away], np.minimum(np.exp(np.pi * f * 1.2 / 100), 10)[away], rtol=0.03
    )
    f, spectrum = response(1200, q=100, level="keep", reference_hz=40)
    assert np.interp(40, f, abs(spectrum)) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("reference_hz", [20, 60])
def test_phase_alone_follows_futterman_and_leaves_the_reference_frequency(reference_hz):
    f, spectrum = response(1200, q=60, phase="minimum", max_gain_db=0, reference_hz=reference_hz)
    band = (f > 8) & (f < 70)
    np.testing.assert_allclose(abs(spectrum[band]), 1, atol=0.04)
    expected = 2 * f[band] * 1.2 / 60 * np.log(reference_hz / f[band])
    np.testing.assert_allclose(np.angle(spectrum[band] * np.exp(-1j * expected)), 0, atol=0.05)


def test_phase_alone_undoes_dispersion_with_a_fitted_q():
    earth = Earth(100, q=60.0, length_ms=1600, gained=False)
    dispersed, plain = (replace(earth, dispersion=has).line().traces for has in (True, False))
    result = tfvol.deconvolve(dispersed, dt_ms=4, phase="minimum", max_gain_db=0)
    assert correlation(result.amplitude, plain) > max(0.97, correlation(dispersed, plain) + 0.2)


@pytest.mark.parametrize("settings", [{}, {"noise_control": "off"}])
def test_a_measured_source_wavelet_is_taken_out_with_its_phase(settings):
    times = np.arange(-100, 101, 4.0)
    odd = times * np.exp(-((times / 9) ** 2))
    reflectivity = np.random.default_rng(0).standard_normal(400) + np.zeros((24, 1))
    traces = np.array([np.convolve(row, odd, "same") for row in reflectivity])
    ricker = (1 - 2 * (square := (np.pi * 0.03 * times) ** 2)) * np.exp(-square)
    wanted = np.array([np.convolve(row, ricker, "same") for row in reflectivity])
    options = {"dt_ms": 4, "q": 1e5, "wavelet": "ricker:30"}
    result = tfvol.deconvolve(
        traces, source_wavelet=xr.DataArray(odd, {"time": times}), **options, **settings
    )
    assert correlation(result.amplitude, wanted) > 0.98
    assert abs(correlation(tfvol.deconvolve(traces, **options).amplitude, wanted)) < 0.3
    assert correlation(result.source_wavelet.interp(wavelet_time=times), odd) > 0.999


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"max_gain_db": 0}, "add phase minimum"),
        ({"reference_hz": 30}, "phase minimum does not move"),
        ({"phase": "minimum", "reference_hz": 200}, "Nyquist"),
        ({"noise_control": "of"}, "Did you mean 'off'"),
        ({"noise_control": "off", "wavelet": "spike"}, "give source_wavelet"),
        ({"source_wavelet": "keep"}, "Give a text file"),
    ],
)
def test_a_setting_without_effect_is_refused(pair, settings, words):
    with pytest.raises(tfvol.TfvolError, match=words):
        tfvol.deconvolve(pair[0], dt_ms=4, **settings)
