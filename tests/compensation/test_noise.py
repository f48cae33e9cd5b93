"""Signal is told from noise by what neighbouring traces share."""

import numpy as np
import pytest

import tfvol
from tests.support.experiments.compensation_trials import average_q, level_change_db
from tests.support.experiments.earth_trials import (
    SAME,
    correlation_lost,
    shifts_by_cutting,
    trial,
    under_noise,
)
from tests.support.synthetic.attenuation import earth_filter, white_reflectivity
from tests.support.synthetic.earths import Earth

SEEDS = range(100, 110)


@pytest.mark.parametrize(("noise", "tolerance"), [(0.3, 0.25), (0.6, 0.35)])
def test_q_is_found_under_noise_in_the_band_and_a_given_q_does_not_lift_the_noise(noise, tolerance):
    q, lost = np.array([under_noise(seed, noise) for seed in SEEDS]).T
    np.testing.assert_allclose(q, 120, rtol=tolerance)
    assert lost.max() <= 0.05


def test_noise_that_migration_has_smeared_is_still_noise():
    traces = Earth(100, noise=0.6, noise_smear=0.8).line().traces
    assert average_q(tfvol.deconvolve(traces, dt_ms=4).q) == pytest.approx(120, rel=0.35)
    assert correlation_lost(traces, tfvol.deconvolve(traces, dt_ms=4, q=120).amplitude.values) <= 0.05


def test_a_lower_part_that_is_mostly_noise_does_not_change_the_upper_part():
    lines = (Earth(seed, noise=1.5, length_ms=6000).line() for seed in SEEDS)
    assert max(shifts_by_cutting(line.traces, 4)[0] for line in lines) <= 2


@pytest.mark.parametrize("noise", [1, 2, 4])
def test_no_attenuation_is_not_said_where_noise_could_hide_it(noise):
    for seed in SEEDS:
        traces = Earth(seed, noise=noise, length_ms=1600).line().traces
        assert "no attenuation" not in tfvol.deconvolve(traces, dt_ms=4).verdict


def test_the_signals_share_falls_as_the_noise_rises():
    share = tfvol.deconvolve(Earth(q=None, noise=1.0).line().traces, dt_ms=4).signal_share
    at_peak = share.sel(spectrum_frequency=slice(28, 42)).mean("spectrum_frequency")
    assert at_peak.sel(spectrum_time=slice(200, 600)).mean() > 0.85
    assert 0.4 < at_peak.sel(spectrum_time=slice(2500, 2900)).mean() < 0.8
    assert share.sel(spectrum_frequency=slice(74, 80), spectrum_time=slice(2500, 2900)).mean() < 0.1


def test_steep_dips_are_not_taken_for_noise():
    flat = Earth(dip=0, traces=48).line().traces
    dipping = np.array([np.roll(trace, 3 * index) for index, trace in enumerate(flat)])[:, 150:]
    cell = {"spectrum_time": slice(1000, 2000), "spectrum_frequency": slice(15, 45)}
    assert tfvol.deconvolve(dipping, dt_ms=4, start_ms=600).signal_share.sel(cell).mean() > 0.9


def test_without_usable_neighbours_the_finding_says_so():
    related, unrelated = Earth().line().traces, white_reflectivity(0) @ earth_filter(40)
    assert "no usable neighbours" not in tfvol.deconvolve(related, dt_ms=4).verdict
    for traces in (related[:1], unrelated):
        assert "no usable neighbours" in tfvol.deconvolve(traces, dt_ms=4).verdict


@pytest.mark.parametrize("faster", [1 / 4, 128])
def test_the_result_does_not_depend_on_the_unit_of_time(faster):
    traces = Earth(noise=0.2, sea_bed_ms=(300, 500), sea_bed_strength=8).line().traces
    usual, scaled = (tfvol.deconvolve(traces, dt_ms=4 / factor) for factor in (1, faster))
    np.testing.assert_allclose(scaled.amplitude, usual.amplitude, atol=1e-3 * traces.std())
    np.testing.assert_allclose(faster * scaled.datum, usual.datum)
    np.testing.assert_allclose(scaled.spectrum_frequency / faster, usual.spectrum_frequency)
    assert np.abs(level_change_db(scaled.amplitude.values, traces, 50)).max() < 1.5


def test_random_earths_come_nearer_their_truth():
    changes = np.array([trial(seed).change for seed in range(200, 220)])
    assert changes.min() > -SAME
    assert np.mean(changes > SAME) >= 0.7


@pytest.mark.parametrize("seed", [406, 1050])
def test_steep_folds_under_heavy_noise_do_not_come_out_duller(seed):
    assert trial(seed).change > 0
