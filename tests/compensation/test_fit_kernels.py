"""The kernels that compare neighbours, pick arrivals and fit, each against a plain float64 twin."""

import numpy as np
import pytest

from tests.compensation.test_kernels import noise
from tests.support.synthetic.earths import Earth
from tfvol.compensation.fitting.models import Intervals
from tfvol.compensation.fitting.whittle import Scoring
from tfvol.compensation.kernels import arrivals, pairs, scoring, weighting
from tfvol.compensation.kernels.windows import under_windows
from tfvol.compensation.measuring.sea_bed import pick
from tfvol.compensation.operators.stabilisation import gain_for, holding


def positive(*shape, seed=0):
    return np.exp(noise(*shape, seed=seed).astype(float))


def test_sum_pairs():
    planes, gates, edges = (
        noise(13, 2, 3, 32),
        (noise(13, 32, seed=1) > -1).astype("f4"),
        np.array([0, 9, 12, 13]),
    )
    out = np.empty((3, 5, 3, 3, 32), np.float32)
    pairs.sum_pairs(planes, gates, edges, pairs.PAIRS, out)
    values = planes[:, 0].astype(float) + 1j * planes[:, 1]
    for run, kind in np.ndindex(3, 5):
        first, step, lag = pairs.PAIRS[kind]
        a = np.arange(edges[run] + first, edges[run + 1] - lag, step)
        gate = (gates[a] * gates[a + lag])[:, None]
        cross = (gate * values[a + lag] * values[a].conj()).sum(axis=0)
        power = (gate * (np.abs(values[a]) ** 2 + np.abs(values[a + lag]) ** 2)).sum(axis=0) / 2
        np.testing.assert_allclose(out[run, kind], [cross.real, cross.imag, power], atol=1e-5)


def test_peak_places():
    peaks = 10 + 3 * noise(4, 1, 32).clip(-2, 2)
    scores, out = -((np.arange(21, dtype=np.float32)[:, None] - peaks) ** 2), np.empty((4, 32), np.float32)
    pairs.peak_places(scores, out)
    # A sum of parabolas peaks at the mean of their peaks.
    wide = np.pad(peaks[:, 0].astype(float), ((0, 0), (1, 1)), "edge")
    np.testing.assert_allclose(out, (wide[:, :-2] + 1.5 * wide[:, 1:-1] + wide[:, 2:]) / 3.5, atol=1e-3)


def test_turn_pairs():
    sums, angles, out = noise(2, 5, 3, 5, 32), noise(2, 2, 5, 32, seed=1), np.empty((2, 2, 4, 5, 32), "f4")
    pairs.turn_pairs(sums, np.cos(angles), np.sin(angles), out)
    cross, back = sums[:, :, 0].astype(float) + 1j * sums[:, :, 1], np.exp(-1j * angles.astype(float))
    turned = [
        (cross[:, :2] * back).sum(axis=1),
        *(cross[:, k] * (back**lag).mean(axis=1) for k, lag in ((2, 2), (3, 4), (4, 8))),
    ]
    power = [sums[:, 0, 2] + sums[:, 1, 2], sums[:, 2, 2], sums[:, 3, 2], sums[:, 4, 2]]
    np.testing.assert_allclose(np.moveaxis(out, 0, 2), [np.real(turned), power], atol=1e-5)


def plain_arrival(trace):
    x, samples = trace.astype(float) / np.abs(trace).max(), trace.size
    before = np.append(0, np.cumsum(x**2))
    roughness = np.sum(np.diff(x, append=0) ** 2) / before[-1]
    period = min(np.pi / np.arcsin(min(np.sqrt(roughness) / 2, 1)), samples / 8)
    width, floor = int(arrivals.WINDOW * period) + 1, arrivals.QUIET * before[-1] / samples

    def contrast(t):
        above = max(np.mean(x[:t] ** 2), np.mean(x[max(t - 3 * width, 0) : t] ** 2))
        return np.mean(x[t : t + width] ** 2) / (above + floor)

    start = max((t for t in range(width // 2, samples - width) if before[t] <= before[-1] / 2), key=contrast)
    level, live = np.mean(x[start : start + width] ** 2), np.flatnonzero(x)[0]
    time = np.interp(before[start] + arrivals.ONSET * width * level, before, np.arange(samples + 1)) - 0.5
    strength = level / (np.mean(x[start + width : start + 7 * width] ** 2) + floor)
    abruptness = np.mean(x[live : live + width // 6 + 1] ** 2) / (level + floor) * (live > start - width)
    places = time + (np.arange(arrivals.WAVEFORM) - arrivals.WAVEFORM // 2) * period / arrivals.PER_PERIOD
    waveform = np.interp(places, np.arange(samples), x)
    above = [np.sum(x[max(stop - width, 0) : stop] ** 2) for stop in range(max(start - int(period), 0) + 1)]
    earlier = max(above) / (width * level), max(np.argmax(above) - width // 2, 0)
    return [time, period, contrast(start), strength, abruptness, time - live, *earlier, *waveform]


def test_first_arrivals():
    traces = Earth(traces=70, length_ms=1000, sea_bed_ms=(100, 300), mute_ms=400, noise=0.1).line().traces
    np.testing.assert_allclose(pick(traces), [plain_arrival(x) for x in traces], rtol=1e-3, atol=1e-3)
    assert np.isnan(pick(0 * traces)).all()


def test_under_windows():
    energy, coverage, windows = positive(20), positive(20, seed=1), np.array([0, 3, 10, 19])
    sigma, out, lags = 0.05 + 0.02 * positive(4, 6), np.empty((3, 4, 6)), np.arange(-5, 6)
    under_windows(energy, coverage, windows, sigma, 0.06, 5, out)

    def variance(weights):
        return np.cov(lags, aweights=weights, ddof=0) + 1 / 12

    for index, row in np.ndindex(sigma.shape):
        bell = np.exp(-((0.06 * lags / sigma[index, row]) ** 2))
        e, c = (bell * np.pad(profile, 5)[windows[index] + 5 + lags] for profile in (energy, coverage))
        width = sigma[index, row] * np.sqrt(variance(c) / variance(bell))
        expected = [0.06 * lags @ e / e.sum(), width, e.sum() / c.sum()]
        np.testing.assert_allclose(out[:, index, row], expected, rtol=1e-6, atol=1e-9)


def test_working_values():
    planes, signal, out = positive(3, 8, 9), positive(8, 9, seed=1) ** 2, np.empty((3, 8, 9))
    scoring.working_values(planes, signal, np.log(signal), out)
    power, floor, weight = planes
    share, misfit = signal / (signal + floor), np.minimum(power / (signal + floor) - 1, scoring.OUTLIER)
    step = np.clip(misfit / share, -2 * scoring.OUTLIER, 2 * scoring.OUTLIER)
    np.testing.assert_allclose(out, [np.log(signal) + step, weight * share**2, misfit])


def test_a_step_of_the_fit_is_weighted_least_squares():
    """Covers reduce_to_knots and move_model, with eliminate and substitute."""
    (times, rows), knots = (shape := (12, 9)), 4
    target, weight, factors = noise(*shape).astype(float), positive(*shape, seed=1), positive(rows, seed=2)
    places = np.random.default_rng(3).uniform(0, knots - 0.5, shape)
    by_time, products = np.empty((times, rows + knots + 2)), np.empty((rows + knots + 1,) * 2)
    scoring.reduce_to_knots(target, weight, places, factors, by_time, products)

    below = np.minimum(places.astype(int), knots - 2)
    share, hats = (places - below)[..., None], np.eye(knots)
    loss = (-factors[:, None] * ((1 - share) * hats[below] + share * hats[below + 1])).reshape(-1, knots)
    free = np.hstack([np.eye(times).repeat(rows, axis=0), np.tile(np.eye(rows), (times, 1))])
    root = np.sqrt(weight).reshape(-1, 1)
    fitted = free @ np.linalg.pinv(root * free) * root.T
    columns = np.column_stack([loss, target.ravel()])
    left = root * (columns - fitted @ columns)
    np.testing.assert_allclose(products[rows:-1, rows:], (left.T @ left)[:-1], atol=1e-5)

    c, model = positive(knots, seed=4), np.zeros(shape)
    change = scoring.move_model(by_time, products, c, places, factors, weight, model)
    expected = loss @ c + fitted @ (target.ravel() - loss @ c)
    np.testing.assert_allclose(model.ravel(), expected, atol=1e-6)
    assert change == pytest.approx(np.average(expected**2, weights=weight.ravel()))


def test_the_likelihood_fit_recovers_exact_rates_whatever_the_gain_and_the_source():
    times, f, rates = np.linspace(0, 1.5, 20)[:, None], np.linspace(5, 60, 30), 1 / np.array([200, 50, 100])
    model = Intervals(np.array([0, 0.5, 1, 1.5]))
    t_star = (times - model.edges[:-1]).clip(0, 0.5) @ rates
    signal = positive(20, 1) * positive(30, seed=1) * np.exp(-2 * np.pi * np.outer(t_star, f))
    fit = Scoring(
        np.array([signal + 0.01, 0 * signal + 0.01, positive(20, 30, seed=2)]), model, times + 0 * f, f
    )
    fit.linearise()
    fit.converge(np.zeros((3, 3)), 1e-6)
    np.testing.assert_allclose(fit.rates, rates, rtol=1e-3)


def test_trusted_weights():
    f = np.linspace(1, 80, 40)
    trend = np.exp(-(((f - np.linspace(35, 20, 10)[:, None]) / 12) ** 2)) * positive(10, 40) ** 0.3
    floor, chosen, widths = (
        np.logspace(-6, -1, 10)[:, None] + 0 * f,
        trend * positive(10, 40, seed=1),
        1 + f / 80,
    )
    weighting.bin_weights(
        trend, floor, chosen, np.array([f, widths, f < 60]), (25.0, 0.5, 0.9), out := 0 * trend
    )

    db = 10 * np.log10(chosen / chosen.max(axis=1, keepdims=True))
    weight = np.clip((db + 25) / weighting.RAMP_DB + 0.5, 0, 1) * np.clip(chosen / floor - 0.5, 0, 1)
    trough = trend.max(axis=1, keepdims=True) / 10 ** ((25 + weighting.TROUGH_DB) / 10)
    inside = ((f < 60) & (trend > np.maximum(0.9 * floor, trough))) | (f < f[trend.argmax(axis=1), None])
    weight *= np.minimum.accumulate(inside, axis=1)
    centre = (weight * trend) @ (widths * f) / ((weight * trend) @ widths)
    np.testing.assert_allclose(out, weight * np.clip(f / (weighting.LOWEST * centre[:, None]) - 1, 0, 1))


@pytest.mark.parametrize("by_trend", [False, True])
def test_refine_source(by_trend):
    planes, (decay, trusted, counts) = positive(3, 8, 9), positive(3, 8, 9, seed=1)
    (power, trend, floor), level, source = planes, positive(8, seed=2), np.empty(9)
    trusted *= trusted > 1

    def ratio(model, weight, axis):
        total, noisy = (np.average(x / model, axis, weight) for x in (power, floor))
        return np.maximum(total - noisy, 1e-3 * total)

    clarity = level[:, None] * decay / (trend + floor)
    w = ratio(
        level[:, None] * decay, counts * np.maximum(trusted, (clarity / clarity.max(axis=0)) ** 2 / 2), 0
    )
    size = trend if by_trend else w * decay
    g = ratio(w * decay, trusted + 1e-3 * (size / size.max(axis=1, keepdims=True)) ** 2, 1)
    weighting.refine_source(planes, decay, trusted, counts, by_trend, level, source)
    np.testing.assert_allclose(np.append(source, level), np.append(w, g))


@pytest.mark.parametrize(("inverses", "cautions"), [(3, 1), (1, 3)])
def test_means_after_gains(inverses, cautions):
    (power, values, odds, other), out = positive(4, 8, 9), np.empty((8, 3))
    share, inverse, caution = odds / (1 + odds), 1 + positive(inverses, 8, 9, seed=1), positive(cautions)
    held = other / (1 + other)
    weighting.means_after_gains(np.array([power, values, share, held]), inverse, caution, 2.0, out)
    after = power * np.minimum(holding(gain_for(inverse, share, caution[:, None, None]), held), 2) ** 2
    np.testing.assert_allclose(out.T, (after * values).sum(axis=2) / after.sum(axis=2))
