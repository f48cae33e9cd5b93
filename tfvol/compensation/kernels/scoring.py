"""The sums over time-frequency bins that one step of the likelihood fit needs.

The model of log power is g(τ) + w(f) − factor(f) · c(place), where c is linear between knots. `places` are
measured in knots, and may lie beyond the last one.
"""

import numpy as np

from tfvol.compensation.kernels.equations import eliminate, substitute
from tfvol.simd.compile import kernel

_LEAST = 1e-9  # keeps the equations regular at times and frequencies that have no weight
OUTLIER = 4.0  # misfits are clipped here, so that an outlier has limited influence


@kernel
def working_values(arrays: np.ndarray, signal: np.ndarray, log_signal: np.ndarray, out: np.ndarray) -> None:
    """From the power, noise and weight in `arrays`, fill `out` with a step's target, weight and misfit."""
    for t in range(signal.shape[0]):
        for bin in range(signal.shape[1]):
            per_model = 1 / (signal[t, bin] + arrays[1, t, bin])
            share, misfit = signal[t, bin] * per_model, min(arrays[0, t, bin] * per_model - 1, OUTLIER)
            out[0, t, bin] = log_signal[t, bin] + max(min(misfit / share, 2 * OUTLIER), -2 * OUTLIER)
            out[1, t, bin], out[2, t, bin] = arrays[2, t, bin] * share * share, misfit


@kernel
def reduce_to_knots(
    target: np.ndarray,
    weight: np.ndarray,
    places: np.ndarray,
    factors: np.ndarray,
    by_time: np.ndarray,
    products: np.ndarray,
) -> None:
    """Form the normal equations for the columns w(f), c(knot) and the target, and eliminate g and w.

    `by_time` gets each column's weighted mean at each time. `products` gets the upper triangle of the
    equations: first the rows of w as Gaussian elimination leaves them, then the rows that involve only the
    knots.
    """
    by_time.fill(0)
    products.fill(0)
    bins, last = target.shape[1], products.shape[0] - 1
    for t in range(target.shape[0]):
        total = weighted = 0.0
        for bin in range(bins):
            knot = min(int(places[t, bin]), last - bins - 2)
            upper = -factors[bin] * (places[t, bin] - knot)
            lower, j = -factors[bin] - upper, np.uint64(bins + knot)
            k, w, y = j + np.uint64(1), weight[t, bin] + _LEAST, target[t, bin]
            total += w
            weighted += w * y
            by_time[t, bin] = w
            by_time[t, j] += w * lower
            by_time[t, k] += w * upper
            products[bin, bin] += w
            products[bin, j] += w * lower
            products[bin, k] += w * upper
            products[bin, last] += w * y
            products[j, j] += w * lower * lower
            products[j, k] += w * lower * upper
            products[k, k] += w * upper * upper
            products[j, last] += w * lower * y
            products[k, last] += w * upper * y
        by_time[t, last], by_time[t, last + 1] = weighted, total
    strongest = 0
    for bin in range(bins):
        strongest = bin if products[bin, bin] > products[strongest, strongest] else strongest
    products[strongest, strongest] *= 2  # a constant could go to either g or w
    for m in range(bins, last):
        products[m, m] += 1e-12 * products[m, m] + 1e-12
    for t in range(target.shape[0]):
        per_total = 1 / by_time[t, last + 1]
        for i in range(last):
            if by_time[t, i] != 0:
                factor = by_time[t, i] * per_total
                for m in range(np.uint64(i), np.uint64(last + 1)):
                    products[i, m] -= factor * by_time[t, m]
        for m in range(last + 1):
            by_time[t, m] *= per_total
    eliminate(products, bins)
    for i in range(bins, last):
        for m in range(bins, i):
            products[i, m] = products[m, i]


@kernel
def move_model(
    by_time: np.ndarray,
    products: np.ndarray,
    c: np.ndarray,
    places: np.ndarray,
    factors: np.ndarray,
    weight: np.ndarray,
    log_signal: np.ndarray,
) -> float:
    """Write the best model with knots `c` to `log_signal`. Return the weighted mean square change."""
    bins, last = weight.shape[1], products.shape[0] - 1
    w = np.empty(last)
    for knot in range(c.size):
        w[bins + knot] = c[knot]
    substitute(products, bins, w)
    change, total = 0.0, 1e-300
    for t in range(weight.shape[0]):
        g = by_time[t, last]
        for m in range(last):
            g -= by_time[t, m] * w[m]
        for bin in range(bins):
            knot = min(int(places[t, bin]), c.size - 2)
            loss = factors[bin] * (c[knot] + (places[t, bin] - knot) * (c[knot + 1] - c[knot]))
            value = max(min(g + w[bin] - loss, 30.0), -100.0)
            change += weight[t, bin] * (value - log_signal[t, bin]) ** 2
            total += weight[t, bin]
            log_signal[t, bin] = value
    return change / total
