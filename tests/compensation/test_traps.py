"""The traps of field data: stretched tops, migrated noise, salt, short records, single traces."""

import re
from dataclasses import replace

import numpy as np
import pytest

import tfvol
from tests.support.experiments.compensation_trials import average_q, band_power, centroid, correlation
from tests.support.experiments.earth_trials import trial
from tests.support.synthetic.earths import Earth, awkward_earth

SEEDS = range(100, 106)


def test_a_stretched_top_does_not_hide_the_loss_below_it():
    for seed in SEEDS:
        earth = Earth(seed, q=((0, 1e4), (800, 70)), length_ms=1850, wavelet="ormsby", noise=0.1, traces=150)
        traces = replace(earth, stretch_ms=500).line().traces
        result, without = tfvol.deconvolve(traces, dt_ms=4), tfvol.deconvolve(earth.line().traces, dt_ms=4)
        gains = [
            centroid(x.amplitude, 4, 0, (1450, 1850)) - centroid(traces, 4, 0, (1450, 1850))
            for x in (result, without)
        ]
        assert gains[0] > max(0.7 * gains[1], 4)
        assert "NMO stretch" in result.verdict
        assert correlation(result.amplitude[:, :75], traces[:, :75]) > 0.999


def test_a_stretched_top_is_not_itself_taken_for_attenuation():
    for seed in SEEDS:
        traces = Earth(seed, q=None, length_ms=2400, stretch_ms=500, noise=0.1).line().traces
        assert correlation(tfvol.deconvolve(traces, dt_ms=4).amplitude, traces) > 0.99


@pytest.mark.parametrize("pool", ["survey", 16])
def test_migrated_noise_at_the_end_of_the_record_is_not_raised(pool):
    for seed in SEEDS[:3]:
        traces = Earth(seed, traces=256, length_ms=4000, noise=0.15, migrated=True, dip=0.01).line().traces
        result = tfvol.deconvolve(traces, dt_ms=4, pool=pool)
        end = result.signal_share.sel(spectrum_time=slice(3800, None), spectrum_frequency=slice(65, 85))
        assert end.mean() < 0.15
        before, after = (band_power(x, 4, (3700, 4000), (65, 85)) for x in (traces, result.amplitude))
        assert after < 2 * before


@pytest.mark.parametrize("smear", [1.5, 2.0])
def test_noise_that_a_smoother_has_made_alike_is_no_signal(smear):
    traces = Earth(100, traces=400, length_ms=4000, noise=0.2, noise_smear=smear, dip=0.01).line().traces
    result = tfvol.deconvolve(traces, dt_ms=4)
    assert (
        result.signal_share.sel(spectrum_time=slice(2600, 3600), spectrum_frequency=slice(65, 85)).mean()
        < 0.15
    )
    assert 100 < average_q(result.q) < 180


@pytest.mark.parametrize("noise", [0, 0.05])
def test_top_salt_is_not_taken_for_a_sea_bed_near_the_first_sample(noise):
    for seed in SEEDS[:3]:
        deep = {"traces": 300, "length_ms": 2000, "sea_bed_strength": 14, "noise": noise}
        lines = [
            Earth(seed, sea_bed_ms=bed, salt_ms=salt, **deep).line()
            for bed, salt in (((220, 160), (1400, 900)), ((160, 12), (900, 500)), ((12, 12), (500, 250)))
        ]
        traces, _, bed = map(np.concatenate, zip(*lines, strict=True))
        datum = tfvol.deconvolve(traces, dt_ms=4).datum.values
        assert (datum - bed).max() < 40
        np.testing.assert_allclose(datum[:400], bed[:400], atol=15)


def test_clean_but_short_data_are_not_said_to_be_noisy():
    lines = (
        Earth(seed, q=250.0, traces=60, length_ms=700, unevenness=0.05).line() for seed in range(100, 110)
    )
    verdicts = [tfvol.deconvolve(line.traces, dt_ms=4).verdict for line in lines]
    assert not any("above the noise" in each for each in verdicts)
    assert sum("The traces are clean" in each for each in verdicts) >= 3


def test_a_single_trace_has_its_sea_bed_found_and_its_noise_is_not_raised():
    for seed in SEEDS:
        earth = Earth(
            seed, q=110.0, length_ms=3200, sea_bed_ms=(630, 630), sea_bed_strength=20, wavelet="ormsby"
        )
        signal, trace = (replace(earth, traces=2, noise=noise).line().traces[0] for noise in (0, 0.2))
        result = tfvol.deconvolve(trace, dt_ms=4)
        assert result.datum.item() == pytest.approx(630, abs=15)
        assert "at most 12 dB" in result.verdict
        assert 3 < result.gain.max() < 12.5
        after = tfvol.deconvolve(signal, dt_ms=4, like=result).amplitude
        before, now = (correlation(a[620:], b[620:]) for a, b in ((trace, signal), (result.amplitude, after)))
        assert now > before - 0.05


def test_a_single_land_trace_gets_no_sea_bed():
    traces = Earth(100, mute_ms=600, noise=0.1, length_ms=2000).line().traces
    assert np.mean([tfvol.deconvolve(trace, dt_ms=4).datum.item() > 0 for trace in traces[::2]]) < 0.05


def test_the_finding_gives_the_range_of_q_and_the_loss_at_the_low_end():
    traces = Earth(100, q=((0, 300), (1500, 60)), traces=200, noise=0.05).line().traces
    result = tfvol.deconvolve(traces, dt_ms=4)
    lowest, time = map(int, re.search(r"Q runs from (\d+), near (\d+) ms", result.verdict).groups())
    assert lowest == pytest.approx(60, rel=0.3)
    assert time > 1500
    hz, loss_db = map(int, re.search(r"at (\d+) Hz, by up to (\d+) dB", result.verdict).groups())
    before, after = (band_power(x, 4, (2400, 3000), (hz - 2, hz + 2)) for x in (traces, result.amplitude))
    assert 10 * np.log10(before / after) == pytest.approx(loss_db, abs=2.5)


@pytest.mark.parametrize("pool", ["survey", 16])
def test_awkward_earths_come_nearer_their_truth(pool):
    changes = np.array([trial(seed, awkward_earth, pool=pool).change for seed in range(200, 212)])
    assert changes.min() > -0.005
    assert changes.mean() > 0.02
