"""The kernels that filter traces and sum their spectra, each against a plain float64 twin."""

import numpy as np
import pytest
from scipy.special import erf

import tfvol
from tests.support.synthetic.attenuation import earth_filter, white_reflectivity
from tfvol.compensation.kernels import fir, power, prediction
from tfvol.compensation.kernels.resampling import resample
from tfvol.compensation.kernels.zones import SHORTEST_MUTE, live_zones
from tfvol.compensation.measuring.spectra import SpectrumMeter
from tfvol.compensation.operators.filtering import apply_filters
from tfvol.simd.lanes import LANES


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def random_places(traces, nodes):
    """Levels from -1 to 2 and grades from 0 to 1, many of them at the ends."""
    return np.array([(2 * noise(traces, nodes, seed=2)).clip(-1, 2), noise(traces, nodes, seed=4).clip(0, 1)])


def plain_zones(traces):
    zones = []
    for index, trace in enumerate(traces):
        live = np.flatnonzero(trace)
        runs = np.split(live, np.flatnonzero(np.diff(live) > SHORTEST_MUTE) + 1)
        zones += [[index, run[0], run[-1] + 1] for run in runs if run.size]
    return zones


def plain_prediction(history, count):
    """Burg's method as textbooks give it, ending in a recursion on the samples."""
    series, damping = list(history.astype(float)), 0
    forward, backward, weights = np.array(series), np.array(series), np.zeros(0)
    for order in range(prediction.ORDER):
        if len(history) <= 3 * order + 3:
            break
        forward, backward = forward[1:], backward[:-1]
        energy = forward @ forward + backward @ backward
        reflection = 2 * forward @ backward / (energy + damping)
        damping = damping or prediction.DAMPING * energy
        forward, backward = forward - reflection * backward, backward - reflection * forward
        weights = np.append(weights - reflection * weights[::-1], reflection)
    for _ in range(count):
        series.append(weights @ series[::-1][: weights.size])
    return np.array(series[len(history) :])


def plain_extension(zone, margin):
    """Beyond the zone's last sample, with nothing in the way."""
    predicted = plain_prediction(zone[-prediction.HISTORY :], margin)
    with_zeros, with_prediction = (
        (np.diff(np.append(zone[-2:], tail[:6]), 2) ** 2).sum() for tail in (0 * predicted, predicted)
    )
    fade = np.minimum(2 - 2 * np.arange(margin) / margin, 1)
    return np.clip(10 * with_zeros / with_prediction - 0.3, 0, 1) * fade**2 * (3 - 2 * fade) * predicted


@pytest.mark.parametrize("share", [0.02, 0.15, 0.9])
def test_live_zones(share):
    traces = noise(40, 90) * (np.random.default_rng(1).random((40, 90)) < share)
    assert live_zones(traces).tolist() == plain_zones(traces)


def test_predict():
    history = prediction.HISTORY
    series = (noise(history + 20, LANES) + 5 * np.sin(0.4 * np.arange(history + 20))[:, None]).astype("f4")
    counts = np.linspace(1, history, LANES).astype(int)
    expected = [plain_prediction(series[history - n : history, lane], 20) for lane, n in enumerate(counts)]
    prediction.predict(series, counts.astype(np.float32))
    np.testing.assert_allclose(series[history:].T, expected, atol=1e-3)


def test_extend():
    traces = noise(40, 150).cumsum(axis=1) / 30
    traces[:20] *= np.hanning(152)[1:-1]
    expected = [np.r_[plain_extension(x[::-1], 24)[::-1], x, plain_extension(x, 24)] for x in traces]
    padded = np.pad(traces, ((0, 0), (24, 24)))
    prediction.extend(padded, 24, live_zones(traces))
    np.testing.assert_allclose(padded, expected, atol=1e-4)


def test_a_tone_is_continued_across_a_short_mute():
    tone = np.sin(0.3 * np.arange(300), dtype=np.float32)[None] + 1e-3 * noise(1, 300)
    padded = np.pad(tone * (np.abs(np.arange(300) - 150) > 8), ((0, 0), (32, 32)))
    prediction.extend(padded, 32, live_zones(padded[:, 32:-32].copy()))
    np.testing.assert_allclose(padded[:, 32:-32], tone, atol=0.01)


@pytest.mark.parametrize("are_even", [False, True])
@pytest.mark.parametrize(("count", "samples", "hop"), [(1, 48, 4), (70, 203, 7), (5, 203, 37)])
def test_filtering_is_a_convolution_whose_taps_change(count, samples, hop, are_even):
    """Covers filter_traces and keep_zones."""
    reach, traces = 12 + count % 2, 1e9 * noise(count, samples)
    traces[0, :9] = 0
    bank, out = noise(2, 4, -(-samples // hop), 2 * reach + 1, seed=1), np.full_like(traces, np.nan)
    bank = bank + are_even * bank[..., ::-1]
    places, offsets = random_places(count, bank.shape[2]), 10 * noise(count, seed=3).astype(float)
    apply_filters(
        traces, bank, offsets, hop, out, longest_fade=0, are_even=are_even, places=places, first_level=-1
    )
    for trace, result, levels, grades, offset in zip(
        traces.astype(float), out, *places, offsets, strict=True
    ):
        of_level = np.maximum(1 - np.abs(levels - np.arange(-1, 3)[:, None]), 0)
        filters = np.einsum("gn,ln,glnk->nk", [1 - grades, grades], of_level, bank.astype(float))
        nodes = offset + hop * np.arange(len(filters))
        taps = np.array([np.interp(np.arange(samples), nodes, lag) for lag in filters.T]).T
        zone = np.trim_zeros(trace)
        start = samples - zone.size
        long = np.r_[plain_extension(zone[::-1], reach)[::-1], zone, plain_extension(zone, reach)]
        expected = [taps[start + t] @ long[t : t + 2 * reach + 1][::-1] for t in range(zone.size)]
        np.testing.assert_allclose(result, np.r_[np.zeros(start), expected], atol=1e5)


def test_a_traces_result_does_not_depend_on_its_batch():
    traces, bank, offsets = noise(70, 203), noise(2, 4, 29, 65, seed=1), np.linspace(-3, 20, 70)
    together, apart, places = np.empty_like(traces), np.empty_like(traces), random_places(70, 29)
    options = {"longest_fade": 32, "first_level": -1}
    apply_filters(traces, bank, offsets, 7, together, places=places, **options)
    for part in (slice(2), slice(2, 12), slice(12, 70)):
        apply_filters(traces[part], bank, offsets[part], 7, apart[part], places=places[:, part], **options)
    np.testing.assert_array_equal(together, apart)


@pytest.mark.parametrize("rows", [1, 9])
def test_resample(rows):
    values, starts, out = noise(rows, 20), 8 * noise(9, seed=1).astype(float), np.empty((9, 31), np.float32)
    resample(values, starts, 0.7, out)
    pairs = zip(starts, np.broadcast_to(values, (9, 20)), strict=True)
    np.testing.assert_allclose(
        out, [np.interp(first + 0.7 * np.arange(31), range(20), row) for first, row in pairs], atol=1e-6
    )


def test_follow_fades():
    reach, traces, filtered = 20, noise(8, 100) * np.hanning(100).astype(np.float32), noise(8, 100, seed=1)
    expected = filtered.astype(float)
    for way in (1, -1):
        for x, y in zip(traces[:, ::way][:, :reach], expected[:, ::way][:, :reach], strict=True):
            mean_square = np.cumsum(x.astype(float) ** 2) / np.arange(1, reach + 1)
            share = mean_square / (mean_square[-1] * fir.FADE_LEVEL**2)
            y[:] = np.where(np.minimum.accumulate(share < 1), x + share * (y - x), y)
    zones = np.array([[index, 0, 100] for index in range(8)])
    fir.follow_fades(np.pad(traces, ((0, 0), (reach, reach))), reach, reach, zones, filtered)
    np.testing.assert_allclose(filtered, expected, atol=1e-5)


def test_taper_zones():
    taper, room = np.zeros((1, 100), np.float32), np.zeros((1, 2, 20), np.float32)
    power.taper_zones(np.array([[0, 12, 90]]), 10, 5, taper, room)
    t = np.arange(100)
    u = np.clip((np.minimum(t - 12, 89 - t) + 0.5) / 10, 0, 1)
    np.testing.assert_allclose(taper[0], 10 * u**3 - 15 * u**4 + 6 * u**5, atol=1e-6)
    np.testing.assert_allclose(room[0], (np.maximum([t - 18, 83 - t], 0) * (u > 0))[:, ::5], atol=1e-5)


@pytest.mark.parametrize("hop", [4, 7])
def test_window_sums_and_apply_gains(hop):
    first, second, windows = noise(3, 53), noise(3, 53, seed=1), np.arange(0, 53, hop)
    sums = np.empty((3, windows.size), np.float32)
    power.window_sums(first, second, hop, sums)
    nearest = np.abs(np.arange(53)[:, None] + 0.1 - windows).argmin(axis=1)
    np.testing.assert_allclose(sums, [np.bincount(nearest, row) for row in first * second], atol=1e-5)
    expected = first * [np.interp(np.arange(53), windows, gains) for gains in sums]
    power.apply_gains(first, hop, sums)
    np.testing.assert_allclose(first, expected, atol=1e-5)


def test_add_roughness():
    traces, sums = noise(4, 60) * (np.arange(60) > 10), np.zeros((2, 60))
    power.add_roughness(traces, 2, sums[0], sums[1])
    unit = traces / np.abs(traces[:, 11:]).mean(axis=1, keepdims=True, dtype=float)
    a, b = unit[:, :-2], unit[:, 2:]
    expected = [((b + sign * a) ** 2 * (a * b != 0)).sum(axis=0) for sign in (-1, 1)]
    np.testing.assert_allclose(sums[:, :-2], expected, rtol=1e-5)


def test_add_power():
    moments, sigma = noise(3, 2, 5, 1, 32), 0.03 + np.abs(noise(3, 5, 32, seed=1)) / 20
    room, weight = 0.02 + np.abs(noise(3, 2, 20, seed=2)) / 10, np.abs(noise(3, 20, seed=3))
    total, widths = np.zeros((5, 20)), sigma[..., :20].astype(float)
    power.add_power(moments, sigma, room, weight, total)
    seen = (erf(room[:, :1] / widths) + erf(room[:, 1:] / widths)) / 2
    density = (moments[..., 0, :20] ** 2).sum(axis=1) * widths * np.sqrt(np.pi) / seen
    np.testing.assert_allclose(total, (weight[:, None] * density).sum(axis=0), rtol=0.04)


def test_the_windows_follow_the_adaptive_local_frequency():
    traces = white_reflectivity(0, 10) @ earth_filter(30) * np.exp(np.linspace(0, 2, 501))
    meter, traces = SpectrumMeter("alfmt", 0.002, 0, 501), (traces * np.hanning(501) ** 0.5).astype("f4")
    exact = meter.window_width.dominant(traces, 0.002)[:, :: meter.hop]
    np.testing.assert_allclose(meter.local_frequency(traces)[:, 3:-3], exact[:, 3:-3], rtol=0.05)


@pytest.mark.parametrize("method", ["alfmt", "gabor"])
def test_the_measured_spectrum_is_a_density_and_adds_up(method):
    meter, traces = SpectrumMeter(method, 0.004, 0, 500), 3 * noise(200, 500)
    statistics = meter.measure(traces)
    np.testing.assert_allclose(meter.measure(traces[:77]) + meter.measure(traces[77:]), statistics, rtol=1e-9)
    sums = meter.unpack(statistics)
    variance = (meter.bin_widths @ sums.power * sums.variance)[2:-2] / sums.traces[2:-2] ** 2
    np.testing.assert_allclose(variance, 9, rtol=0.1)


def test_a_large_array_is_measured_on_ever_denser_lattices_until_it_has_live_traces():
    cube = np.zeros((60, 60, 128), np.float32)
    cube[:3] = white_reflectivity(0, 180, 128).reshape(3, 60, -1) @ earth_filter(40, dt_ms=4, samples=128)
    sparse, alone = (tfvol.deconvolve(x, dt_ms=4).q for x in (cube, cube[:3]))
    assert alone.notnull().all()
    np.testing.assert_allclose(sparse, alone, rtol=1e-5)
