"""The default settings are safe on real surveys."""

import numpy as np
import pytest

import tfvol
from tests.support.experiments.compensation_trials import (
    band_power,
    centroid,
    level_change_db,
    neighbour_correlation,
)
from tests.support.experiments.earth_trials import correlation_lost, shifts_by_cutting
from tests.support.surveys.files import read_traces


@pytest.fixture(scope="module")
def penobscot(shared_data):
    before = read_traces(shared_data / "surveys" / "penobscot_xl1155.sgy")
    return before, tfvol.deconvolve(before, dt_ms=4).amplitude.values


def test_the_deep_centroid_rises_and_neighbours_stay_alike(penobscot):
    before, after = penobscot
    assert centroid(before, 4, 0, (2800, 3400)) == pytest.approx(18, abs=0.5)
    assert centroid(after, 4, 0, (2800, 3400)) >= 26
    assert neighbour_correlation(after) >= 0.95
    assert neighbour_correlation(after[:, 700:850]) >= 0.95


def test_no_event_moves(penobscot):
    for first in range(50, 1400, 100):
        before, after = (np.fft.rfft(x[:, first : first + 100] * np.hanning(100)) for x in penobscot)
        cross = (after * before.conj()).sum(axis=0)
        lag_ms = (np.fft.irfft(cross, 1600).argmax() + 800) % 1600 / 4 - 200
        assert abs(lag_ms) <= 0.5
        assert abs(np.angle(cross.sum(), deg=True)) < 5


def test_the_level_is_kept(penobscot):
    before, after = penobscot
    assert np.abs(level_change_db(after, before, 50)).max() <= 1.5


def test_nothing_rings_at_the_mute_or_the_bottom(penobscot):
    before, after = penobscot
    live = before != 0
    below_top = np.maximum.accumulate(live, axis=1)
    assert not after[~below_top].any()
    for edge in (below_top, np.maximum.accumulate(live[:, ::-1], axis=1)):
        depth = edge.cumsum(axis=1)[:, :: 1 if edge is below_top else -1]
        near = (depth > 0) & (depth <= 8)
        assert after[near].std() < 1.19 * before[near].std()  # 1.5 dB


def test_nothing_rings_at_sharp_cuts(penobscot):
    """The same filters, on the same traces with and without a cut through strong events."""
    before = penobscot[0][100:, :1000]
    cut = before.copy()
    cut[-20:, :640] = cut[-20:, 900:] = 0
    whole, parts = (tfvol.deconvolve(x, dt_ms=4).amplitude.values[-20:] for x in (before, cut))
    for near in (slice(640, 650), slice(890, 900)):
        assert (parts - whole)[:, near].std() < 0.5 * whole[:, near].std()
        assert np.abs(parts[:, near]).max() < 1.19 * np.abs(whole[:, near]).max()


def test_a_record_of_300_ms_is_left_alone(shared_data):
    before = read_traces(shared_data / "surveys" / "f3_23x18x75.sgy")
    result = tfvol.deconvolve(before, dt_ms=4, start_ms=4)
    assert "too little data" in result.verdict
    np.testing.assert_array_equal(result.amplitude, before)


def test_the_loss_under_the_stretched_top_of_f3_is_found(shared_data):
    before = read_traces(shared_data / "surveys" / "f3_11x11x463.sgy").reshape(11, 11, -1)
    result = tfvol.deconvolve(before, dt_ms=4)
    assert "NMO stretch" in result.verdict
    rises = [
        centroid(result.amplitude, 4, 0, span) - centroid(before, 4, 0, span)
        for span in ((0, 300), (1100, 1500))
    ]
    assert abs(rises[0]) < 0.5
    assert rises[1] > 3


@pytest.mark.parametrize("pool", ["survey", 64])
def test_the_migrated_noise_at_the_end_of_penobscot_is_not_raised(penobscot, pool):
    result = tfvol.deconvolve(penobscot[0], dt_ms=4, pool=pool)
    before, after = (band_power(x, 4, (5600, 6000), (60, 90)) for x in (penobscot[0], result.amplitude))
    assert 10 * np.log10(after / before) < 3
    assert (
        result.signal_share.sel(spectrum_time=slice(5600, None), spectrum_frequency=slice(65, 90)).max() < 0.2
    )


def test_the_trace_along_a_well_has_its_sea_bed_found_and_a_modest_gain(shared_data):
    result = tfvol.deconvolve(
        tfvol.open(shared_data / "wells" / "Boreas1_seismic_alongwell_0_0.sgy").amplitude
    )
    assert result.datum.item() == pytest.approx(640, abs=20)
    assert 3 < result.gain.max() <= 12.5


@pytest.mark.parametrize("q", [None, 120])
@pytest.mark.parametrize(
    ("name", "most_lost"),
    [
        ("muted_land_line.sgy", 0.05),
        ("noisy_line.sgy", 0.15),
        ("penobscot_xl1155.sgy", 0.05),
        ("volve_twt_arbitrary.sgy", 0.05),
    ],
)
def test_neighbours_stay_alike_in_every_window(shared_data, name, most_lost, q):
    before = read_traces(shared_data / "surveys" / name)
    assert correlation_lost(before, tfvol.deconvolve(before, dt_ms=4, q=q).amplitude.values) <= most_lost


def test_a_land_line_is_attenuated_from_time_0_however_long_its_record(shared_data):
    before = read_traces(shared_data / "surveys" / "muted_land_line.sgy")
    result = tfvol.deconvolve(before, dt_ms=4)
    assert "lose high frequencies with time. The fitted" in result.verdict
    assert not result.datum.any()
    assert shifts_by_cutting(before, 4)[0] <= 2


def test_a_sub_bottom_profile_keeps_its_level(shared_data):
    before = read_traces(shared_data / "reported" / "chirp.sgy")
    after = tfvol.deconvolve(before, dt_ms=0.04).amplitude.values
    assert np.abs(level_change_db(after, before, 250)).max() <= 1.5
    assert centroid(after, 0.04, 0, (60, 80)) > 1.3 * centroid(before, 0.04, 0, (60, 80))
