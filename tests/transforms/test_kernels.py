"""Each compiled kernel against its float64 twin."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.transforms import twins
from tests.transforms.inputs import error_of_peak, seismic
from tfvol.simd.lanes import LANES
from tfvol.transforms.kernels import attributes, collect, locate, ridges
from tfvol.transforms.settings import MethodSettings
from tfvol.transforms.windows.bank import Bank
from tfvol.transforms.windows.moments import Moments
from tfvol.transforms.windows.multirate import MultirateMoments
from tfvol.transforms.windows.splitting import split_for
from tfvol.transforms.windows.strides import strides_for
from tfvol.transforms.windows.weights import cut_for
from tfvol.transforms.windows.widths import FixedWidth, window_width

DT, SAMPLES = 0.004, 96
ROWS = np.arange(4.0, 80, 3)
CENTRES, WIDTHS = np.array([12.0, 25, 41]), np.linspace(2, 4, ROWS.size)
SPANS = np.tile([0, ROWS.size], (CENTRES.size, 1))
SIGMA = np.linspace(0.05, 0.02, ROWS.size)[:, None] * np.linspace(0.8, 1.2, SAMPLES)
TRACE = seismic(1, SAMPLES)[0].astype(float)


def single(values):
    return np.ascontiguousarray(values, np.float32)


def packed(m):
    """Complex (power, row, time), in the kernels' layout."""
    odd = np.arange(len(m))[:, None, None] % 2
    return single([np.where(odd, m.imag, m.real), np.where(odd, m.real, m.imag)]).swapaxes(1, 2)[None].copy()


def unpacked(tile):
    first, second = tile.swapaxes(2, 3).swapaxes(0, 1).astype(float)
    return np.where(np.arange(tile.shape[3])[:, None, None] % 2, second + 1j * first, first + 1j * second)


def pairs(values):
    return single([values.real, values.imag])


def as_complex(values):
    return values[0, 0] + 1j * values[0, 1]


def gains_for(count):
    gains = np.linspace(1, 2, count) * np.exp(0.3j)
    return gains[:, None], single(pairs(gains).T)


@pytest.fixture(scope="module")
def m():
    return twins.moments(TRACE, DT, ROWS, SIGMA, 8)


@pytest.fixture(scope="module")
def target():
    """Where cells go. Some go past either end, and some nowhere."""
    rng = np.random.default_rng(1)
    moved = ROWS[:, None] + rng.uniform(-12, 12, SIGMA.shape)
    return single(np.where(rng.random(SIGMA.shape) < 0.1, locate.DROPPED, moved))


@pytest.fixture(scope="module")
def when():
    rng = np.random.default_rng(2)
    moved = np.clip(np.arange(SAMPLES) + rng.uniform(-9, 9, SIGMA.shape), 0, SAMPLES - 1)
    return single(np.where(rng.random(SIGMA.shape) < 0.1, locate.DROPPED, moved))


@pytest.mark.parametrize(
    ("powers", "hop", "as_whole"),
    [*product([1, 2, 3, 7], [1], [False]), *product([1, 2], [3, 5], [False, True])],
)
@pytest.mark.parametrize(
    "settings",
    [
        {"method": "stft"},
        {"method": "cwt"},
        {"method": "gst", "alpha": 1.0, "beta": 0.6},
        {"method": "wt"},
        {"method": "tpwt"},
        {"method": "tpwt", "k1": 1.5, "k2": 0.7, "p": 3.3},
    ],
    ids=str,
)
def test_moments(settings, powers, hop, as_whole):
    trace, rows = seismic(1, 330), ROWS[::3]  # two pairs of them are mirrors about 62.5 Hz
    f0 = single(np.linspace(9, 50, 330)[None])
    sigma, delay = twins.sigma_of(f=rows[:, None], f0=f0.astype(float), **settings)
    expected = twins.moments(trace[0], DT, rows, sigma, powers, delay)[..., ::hop]
    moments = Moments(window_width(MethodSettings(**settings)), rows, powers, DT, 330, hop, as_whole=as_whole)
    tiles = [
        (unpacked(tile.moments)[0] * tile.scales[0], tile.sigma[0].copy())
        for tile in moments.tiles(trace, dominant=f0)
    ]
    actual, widths = (
        np.concatenate(parts, -1)[..., : expected.shape[2]] for parts in zip(*tiles, strict=True)
    )
    assert_allclose(widths, np.broadcast_to(sigma, (rows.size, 330))[:, ::hop], rtol=1e-5)
    for power in range(powers):
        assert error_of_peak(actual[power], expected[power]) < 1e-4


@pytest.mark.parametrize(
    ("sigma", "powers"), [(0.03, 2), (0.03, 5), *product([0.04, 0.06, 0.15], [1, 2, 3, 5, 7])]
)
@pytest.mark.parametrize("every", [1, 2, 3])
def test_multirate_moments(sigma, powers, every):
    """Away from 0 Hz and Nyquist, where the one-sided filter leaves rows alone."""
    trace, rows, law = seismic(1, 330), np.array([17.0, 31.3, 50, 75, 100]), FixedWidth(sigma)
    moments, tiles = MultirateMoments(law, split_for(sigma / DT, powers), rows, DT, 330, every), []
    for tile in moments.tiles(trace):
        moments.put_in_order(tile.moments)
        tiles.append(unpacked(tile.moments)[0] * tile.scales[0])
    expected = twins.moments(trace[0], DT, rows, sigma, powers)[..., ::every]
    for power, actual in enumerate(np.concatenate(tiles, -1)[..., : 330 // every]):
        assert error_of_peak(actual, expected[power]) < 3e-4


@pytest.mark.parametrize(
    ("samples", "hop"), [(1, 1), (5, 1), (129, 1), (700, 1), (700, 2), (301, 3), (64, 4)]
)
@pytest.mark.parametrize(
    "settings", [{"method": "stft"}, {"method": "cwt"}, {"method": "gst", "alpha": 1.0, "beta": 0.6}], ids=str
)
def test_filter_bank(settings, samples, hop):
    """On white noise. The rows take each spread and count of taps, also just at their limits."""
    traces = single(np.random.default_rng(6).standard_normal((2, samples)) * [[1], [1e6]])
    rows = np.array([1.5, 4, 9, 16, 16.2, 19.2, 19.3, 26, 32.2, 32.4, 38.5, 39, 70, 124])
    bank = Bank(window_width(MethodSettings(**settings)), rows, DT, samples, hop)
    times = -(-samples // hop)
    bank.fill(traces, whole := np.empty((2, rows.size, times), np.complex64))
    sigma, delay = twins.sigma_of(f=rows[:, None], f0=np.zeros((1, samples)), **settings)
    for trace, actual in zip(traces, whole, strict=True):
        expected = twins.moments(trace, DT, rows, sigma, 1, delay)[0]
        assert (np.abs(actual - expected[:, ::hop]).max(axis=1) < 1e-4 * np.abs(expected).max(axis=1)).all()
    for span in (slice(None), slice(times // 2, times // 2 + 1), slice(times - 1, times)):
        (tile,) = bank.tiles(traces, span)
        planes = tile.moments[..., : times - tile.start] * tile.scales[:, None, None, None]
        assert tile.start <= (span.start or 0) < tile.start + planes.shape[3]
        assert_array_equal(planes[:, 0] + 1j * planes[:, 1], whole[..., tile.start :][..., : planes.shape[3]])


@pytest.mark.parametrize("sigma", [*np.arange(5.5, 20, 0.35), 6.2, 7.4, 12.4, 14.8, 40, 200])
def test_no_tone_leaks_through_the_filter_bank(sigma):
    """From the response to a spike at each phase of the sums, up to the bank's half_length and 0 beyond."""
    samples, row = int(16 * sigma) + 200, np.array([30.0])
    bank, places = Bank(FixedWidth(sigma * DT), row, DT, samples), samples // 2 + np.arange(8)
    bank.fill(
        spikes := np.eye(samples, dtype=np.float32), found := np.empty((samples, 1, samples), np.complex64)
    )
    for place in places:
        exact = twins.moments(spikes[place], DT, row, sigma * DT, 1)[0, 0].conj()
        assert np.abs(np.fft.fft(found[:, 0, place] - exact, 4 * samples)).max() / 2 < 2.5e-5
        assert not found[np.abs(np.arange(samples) - place) > bank.half_length, 0, place].any()


@pytest.mark.parametrize("samples", [5, 90, 700])
@pytest.mark.parametrize("powers", [1, 2, 3])
@pytest.mark.parametrize(
    "settings", [{"method": "cwt"}, {"method": "gst", "alpha": 1.0, "beta": 0.6}], ids=str
)
def test_strided_moments(settings, powers, samples):
    """On white noise, which has as much to alias as to keep."""
    trace = single(np.random.default_rng(5).standard_normal((1, samples)))
    rows, law = np.array([1.5, 3, 4.2, 5.5, 7, 9, 14, 20, 50]), window_width(MethodSettings(**settings))
    assert set(strides_for(law, rows, DT, cut_for(powers))) == {1, 2, 4, 8, 16}
    sigma, delay = twins.sigma_of(f=rows[:, None], f0=np.zeros((1, samples)), **settings)
    expected = twins.moments(trace[0], DT, rows, sigma, powers, delay)
    tiles = Moments(law, rows, powers, DT, samples, strided=True).tiles(trace)
    actual = np.concatenate([unpacked(tile.moments)[0] * tile.scales[0] for tile in tiles], -1)
    for power, row in product(range(powers), range(rows.size)):
        assert (
            np.abs(actual[power, row, :samples] - expected[power, row]).max()
            < 1e-4 * np.abs(expected[:, row]).max()
        )


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_frequency_estimates(m, order):
    out = np.empty((1, *SIGMA.shape), np.float32)
    kernel = locate.instantaneous_frequency if order == 1 else locate.higher_order_frequency
    kernel(packed(m[: max(2 * order - 1, 2)]), single([SIGMA]), single(ROWS), 0.0, 1e6, out)
    expected = twins.frequency(m, ROWS, SIGMA, order)
    error = np.abs(out[0] - expected) / (1 + np.abs(expected - ROWS[:, None]))
    # A few systems are too near singular for float32, or fall back an order.
    assert np.quantile(error, 0.99) < 1e-3
    assert np.median(error) < 1e-5


@pytest.mark.parametrize("order", [1, 4])
def test_weak_cells_are_dropped_and_none_goes_beyond_the_limit(m, order):
    out, gamma = np.empty((1, *SIGMA.shape), np.float32), float(np.median(np.abs(m[0])))
    kernel = locate.instantaneous_frequency if order == 1 else locate.higher_order_frequency
    kernel(packed(m[: max(2 * order - 1, 2)]), single([SIGMA]), single(ROWS), gamma, 1.0, out)
    kept = out[0] > locate.DROPPED
    assert not kept[np.abs(m[0]) < gamma].any()
    assert kept[(np.abs(m[0]) > gamma) & (np.abs((m[1] / m[0]).imag) < 0.999)].all()
    assert (2 * np.pi * SIGMA * np.abs(out[0] - ROWS[:, None]))[kept].max() < 1.001


def test_a_spike_has_no_pivot_and_falls_back_to_the_first_order():
    m = twins.moments(np.eye(SAMPLES)[48], DT, ROWS, 0.1, 7)
    out = np.empty((1, *SIGMA.shape), np.float32)
    locate.higher_order_frequency(packed(m), single([0.1 + 0 * SIGMA]), single(ROWS), 0.0, 1e6, out)
    assert_allclose(out[0], np.broadcast_to(ROWS[:, None], SIGMA.shape), atol=1e-4)


def test_group_delay(m):
    out = np.empty((1, *SIGMA.shape), np.float32)
    locate.group_delay(packed(m[:2]), single([SIGMA]), 0, SAMPLES, DT, 0.0, out)
    assert_allclose(out[0], twins.group_delay(m, SIGMA, DT), atol=1e-3)


@pytest.mark.parametrize(("hz", "lobes"), [(10.0, 0.0), (4.0, 0.0), (0.0, 2.5)])
def test_local_maximum(m, hz, lobes):
    out, spare = np.empty((1, *SIGMA.shape), np.float32), np.empty((3, ROWS.size, LANES), np.float32)
    locate.local_maximum(packed(m[:1]), single([SIGMA]), single(ROWS), 0.0, hz, lobes, spare, out)
    assert_allclose(
        out[0], twins.local_maximum(np.abs(m[0]), ROWS, hz + lobes / (2 * np.pi * SIGMA)), atol=0.01
    )


def test_squeezing_into_bands(m, target):
    gains, given = gains_for(CENTRES.size)
    out = np.empty((1, 2, CENTRES.size, SAMPLES), np.float32)
    cells = packed(m[:2]), single([SIGMA]), single(WIDTHS), target[None]
    collect.squeeze_into_bands(*cells, single(CENTRES), 5.0, given, out)
    expected = (twins.triangles(target, CENTRES, 5) * m[0] * SIGMA * WIDTHS[:, None]).sum(axis=1) * gains
    assert error_of_peak(as_complex(out), expected) < 1e-5


def test_squeezing_into_rows(m, target):
    gains, given = gains_for(1)
    out = np.full((1, 2, 40, SAMPLES), np.nan, np.float32)
    collect.squeeze_into_bins(packed(m[:2]), single([SIGMA]), single(WIDTHS), target[None], 2.0, given, out)
    cells = m[0] * SIGMA * WIDTHS[:, None] * (target > locate.DROPPED)
    assert error_of_peak(as_complex(out), (twins.nearest(target, 2, 40) * cells).sum(axis=1) * gains) < 1e-5


@pytest.mark.parametrize("step", [0.0, 3.0])
def test_extraction(m, target, step):
    (gains, given), rows = gains_for(ROWS.size), 3.0 * np.arange(ROWS.size)
    out = np.empty((1, 2, *SIGMA.shape), np.float32)
    collect.extract(packed(m[:2]), target[None], single(rows), 5.0, step, given, out)
    distance = np.abs(target - rows[:, None])
    share = distance < step / 2 if step else np.maximum(1 - distance / 5, 0)
    assert error_of_peak(as_complex(out), m[0] * share * gains) < 1e-5


@pytest.mark.parametrize("split", [False, True])
def test_squeezing_in_time(m, when, split):
    gains, given = gains_for(ROWS.size)
    carrier = np.exp(2j * np.pi * DT * ROWS[:, None] * np.arange(SAMPLES + LANES))
    out = np.zeros((1, 2, *carrier.shape), np.float32)
    collect.squeeze_in_time(packed(m[:2]), when[None], pairs(carrier), 0, split, out)
    collect.modulate(pairs(carrier), given, out)
    carrier = carrier[:, :SAMPLES]
    expected = twins.moved_in_time(m[0] / carrier, when, split) * carrier * gains
    assert error_of_peak(as_complex(out)[:, :SAMPLES], expected) < 1e-5


@pytest.mark.parametrize("step", [0.0, 20.0])
def test_reassignment(m, target, when, step):
    out = np.zeros((1, 2, CENTRES.size, SAMPLES + LANES), np.float32)
    cells = packed(m[:2]), single([SIGMA]), single(WIDTHS), target[None], when[None]
    collect.reassign(*cells, single(CENTRES), SPANS, 5.0, step, out)
    energy = np.abs(m[0]) ** 2 * SIGMA * WIDTHS[:, None] * (target > locate.DROPPED)
    shares = twins.nearest(target, step, CENTRES.size) if step else twins.triangles(target, CENTRES, 5)
    expected = [twins.moved_in_time(energy * share, when, not step).sum(axis=0) for share in shares]
    assert error_of_peak(out[0, 0, :, :SAMPLES], np.array(expected)) < 1e-5


def test_interleaving_and_amplitude(m):
    values, gains, scale = pairs(m[0])[None], np.linspace(1, 3, ROWS.size), single([7])
    out = np.zeros((1, ROWS.size, 70), np.complex64)
    attributes.interleave(values, scale, 10, out.view(np.float32))
    assert_allclose(out[0], np.pad(7 * m[0, :, :60], [(0, 0), (10, 0)]), rtol=1e-6)
    size = np.empty((ROWS.size, 1, SAMPLES), np.float32)
    attributes.amplitude(values, single(gains), scale, size)
    assert_allclose(size[:, 0], 7 * np.abs(m[0]) * gains[:, None], rtol=1e-6)


def test_summaries(m):
    rows, gains = np.geomspace(5, 80, ROWS.size), np.linspace(1, 3, ROWS.size)
    out, spare = np.empty((4, 1, SAMPLES), np.float32), np.empty((ROWS.size, LANES), np.float32)
    attributes.summarise(pairs(m[0])[None], *map(single, (gains, [7], rows, WIDTHS)), spare, out)
    for t, size in enumerate(7 * np.abs(m[0]).T * gains):
        top, power = size.argmax(), size**2 * WIDTHS
        around = slice(top - 1, top + 2)
        place = twins.vertex(rows[around], size[around]) if 0 < top < rows.size - 1 else rows[top]
        mean = np.average(rows, weights=power)
        spread = np.sqrt(np.average((rows - mean) ** 2, weights=power))
        assert_allclose(out[:, 0, t], [place, size[top], mean, spread], rtol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_best_path_is_the_best_of_all_paths(seed):
    rng, rows = np.random.default_rng(seed), np.array([1.0, 2, 3.5, 4, 7])
    score, side = single(rng.normal(size=(5, 5))), rng.integers(0, 2, (5, 5), np.int16)

    def worth(path):
        moves, cells = np.diff(rows[list(path)]), (np.arange(5), path)
        if ((np.abs(moves) > 2.2) & (np.abs(np.diff(path)) > 1)).any():
            return -np.inf
        return score[cells].sum() - 0.1 * moves @ moves - 0.4 * np.count_nonzero(np.diff(side[cells]))

    assert tuple(ridges.best_path(score, side, rows, 0.1, 2.2, 0.4)) == max(
        product(range(5), repeat=5), key=worth
    )


def test_peeling():
    rng = np.random.default_rng(3)
    energy, path = single(rng.random((30, ROWS.size)) + 0.1), rng.integers(0, ROWS.size, 30)
    expected = energy.astype(float)
    for line, ridge in zip(expected, path, strict=True):
        far = np.abs(ROWS - ROWS[ridge]) > 7
        valleys_below = np.flatnonzero(far[:ridge] & (np.diff(line)[:ridge] <= 0))
        valleys_above = ridge + 1 + np.flatnonzero(far[ridge + 1 :] & (np.diff(line)[ridge:] >= 0))
        line[valleys_below.max(initial=-1) + 1 : valleys_above.min(initial=ROWS.size)] = 0
    ridges.peel(energy, ROWS, path, np.full(ROWS.size, 7.0))
    assert_array_equal(energy, expected)


def test_highest_rows(m):
    size, top = np.abs(m[0]), np.empty(SAMPLES, np.int64)
    low = np.arange(SAMPLES) % 20
    ridges.highest_bins(single(size), low, low + 5, top)
    assert top.tolist() == [first + size[first : first + 5, t].argmax() for t, first in enumerate(low)]
