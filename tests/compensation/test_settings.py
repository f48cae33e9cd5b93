"""Each setting does what it says."""

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.experiments import compensation_trials as trials
from tests.support.experiments.compensation_trials import POOLED, correlation
from tests.support.synthetic.attenuation import DT_MS, SAMPLES, earth_filter, white_reflectivity, with_noise
from tests.support.synthetic.signals import ricker

REFLECTIVITY = white_reflectivity(0, 64)
ATTENUATED, UNATTENUATED = REFLECTIVITY @ earth_filter(50), REFLECTIVITY @ earth_filter(None)
ZERO_PHASE = REFLECTIVITY @ earth_filter(None, causal=False)
FREQUENCIES = np.fft.rfftfreq(SAMPLES, DT_MS / 1000)


def deconvolved(traces=ATTENUATED, **settings):
    return tfvol.deconvolve(traces, dt_ms=DT_MS, **settings).amplitude.values


def amplitude_spectrum(traces):
    return np.sqrt((np.abs(np.fft.rfft(traces * np.hanning(traces.shape[1]))) ** 2).mean(axis=0))


@pytest.mark.parametrize("q", [50, trials.LAYERED_Q])
def test_a_known_q_is_undone_and_reported(q):
    result = tfvol.deconvolve(REFLECTIVITY @ earth_filter(q, causal=False), dt_ms=DT_MS, q=q, **POOLED)
    assert correlation(result.amplitude, ZERO_PHASE) > 0.97
    assert "given Q" in result.verdict
    expected = [50] * 10 if q == 50 else [20] * 4 + [40] * 4 + [60] * 2
    np.testing.assert_allclose(result.q, expected, rtol=1e-6)


def test_a_known_q_counts_from_time_zero_not_from_the_first_sample():
    late = (REFLECTIVITY @ earth_filter(50, causal=False))[:, 200:]
    assert correlation(deconvolved(late, q=50, start_ms=400, **POOLED), ZERO_PHASE[:, 200:]) > 0.97


def test_zero_phase_moves_nothing_and_minimum_phase_undoes_the_delay():
    def lag(traces, reference):
        cross = (np.fft.rfft(traces[:, 300:]) * np.fft.rfft(reference[:, 300:]).conj()).sum(axis=0)
        return (np.fft.irfft(cross).argmax() + 100) % 200 - 100

    assert lag(ATTENUATED, UNATTENUATED) >= 5
    assert lag(deconvolved(), ATTENUATED) == 0
    assert lag(deconvolved(phase="minimum"), UNATTENUATED) == 0


@pytest.mark.parametrize("phase", ["zero", "minimum"])
def test_the_level_is_kept_or_restored(phase):
    for level, reference in (("keep", ATTENUATED), ("restore", UNATTENUATED)):
        after = deconvolved(level=level, phase=phase)
        assert np.abs(trials.level_change_db(after, reference, 100)).max() < 1.5


@pytest.mark.parametrize("limit_db", [6, 20])
def test_no_frequency_gains_more_than_the_limit(limit_db):
    after = deconvolved(q=10, level="restore", max_gain_db=limit_db)
    gain_db = 20 * np.log10(amplitude_spectrum(after) / amplitude_spectrum(ATTENUATED))[FREQUENCIES < 70]
    assert gain_db.max() == pytest.approx(limit_db, abs=0.5)


def test_noise_lowers_the_gain():
    noisy = with_noise(ATTENUATED, 0.3, 0)
    gain = amplitude_spectrum(deconvolved(noisy, q=50, level="restore")) / amplitude_spectrum(noisy)
    assert gain[FREQUENCIES > 120].max() < 1.2
    assert gain[(FREQUENCIES > 25) & (FREQUENCIES < 35)].min() > 2


@pytest.mark.parametrize(
    ("wavelet", "spectrum"),
    [
        ("spike", np.ones_like(FREQUENCIES)),
        ("ricker:22", FREQUENCIES**2 * np.exp(-((FREQUENCIES / 22) ** 2))),
        ("ormsby:5,10,50,70", np.interp(FREQUENCIES, [5, 10, 50, 70], [0, 1, 1, 0])),
    ],
)
def test_the_wavelet_is_replaced(wavelet, spectrum):
    def in_band(traces):
        return np.fft.irfft(np.fft.rfft(traces) * np.interp(FREQUENCIES, [6, 10, 60, 70], [0, 1, 1, 0]))

    wanted = np.fft.irfft(np.fft.rfft(REFLECTIVITY) * spectrum, SAMPLES)
    assert correlation(in_band(deconvolved(ZERO_PHASE, wavelet=wavelet)), in_band(wanted)) > 0.97


def test_the_wavelet_is_replaced_under_attenuation_too():
    wanted = REFLECTIVITY @ earth_filter(None, peak_hz=40.0)
    after = deconvolved(wavelet="ricker:40", **POOLED)
    spectra = [amplitude_spectrum(x) / x.std() for x in (after, wanted)]
    band = (FREQUENCIES > 12) & (FREQUENCIES < 70)
    assert np.abs(20 * np.log10(spectra[0] / spectra[1]))[band].max() < 2.5


def test_white_traces_take_the_wavelet_as_reflectivity_would():
    assert correlation(deconvolved(REFLECTIVITY, wavelet="ricker:30"), ZERO_PHASE) > 0.97


def test_an_array_or_a_file_gives_what_the_named_wavelet_does(tmp_path):
    times, fine = np.arange(-80, 81, DT_MS), np.arange(-80, 81, 0.5)
    rows = np.column_stack([fine, ricker(fine / 1000, 25)])
    np.savetxt(tmp_path / "wavelet.txt", rows, header="time (ms) amplitude")
    labelled = xr.DataArray(rows[:, 1], {"time": fine})
    named = deconvolved(wavelet="ricker:25")
    for wavelet in (ricker(times / 1000, 25), rows, labelled, tmp_path / "wavelet.txt"):
        np.testing.assert_allclose(deconvolved(wavelet=wavelet), named, atol=0.01 * np.abs(named).max())


def test_a_wavelets_own_phase_is_applied():
    times = np.arange(-80, 81, DT_MS)
    odd = times * np.exp(-((times / 12) ** 2))
    wanted = np.array([np.convolve(trace, odd, "same") for trace in REFLECTIVITY])
    assert correlation(deconvolved(ZERO_PHASE, wavelet=odd), wanted) > 0.95


def test_the_defaults_leave_the_top_and_never_make_the_bottom_higher_in_frequency():
    """A high cut that closes with time makes the fitted Q too low for the main band."""
    broadband = REFLECTIVITY @ earth_filter(100, peak_hz=40.0)
    high_cut = np.fft.irfft(np.fft.rfft(broadband) / (1 + (FREQUENCIES / 70) ** 6), SAMPLES)
    share = np.linspace(0, 1, SAMPLES)
    before = (broadband * (1 - share) + high_cut * share)[:, 100:]
    after = deconvolved(before, start_ms=200)
    top_before, top, bottom = (
        trials.centroid(x, DT_MS, 200, window)
        for x, window in ((before, (200, 320)), (after, (200, 320)), (after, (750, 950)))
    )
    assert top == pytest.approx(top_before, abs=0.5)
    assert bottom == pytest.approx(top, abs=2)
