"""The sums over cells that one step of the likelihood fit needs.

The model of log power is g(τ) + w(f) − factor(f) · c(place), where c is linear between knots. `places` count
knots, and may lie beyond the last.
"""

import numpy as np

from tfvol.compensation.kernels.equations import eliminate, substitute
from tfvol.simd.compile import kernel

_LEAST = 1e-9  # ties in the times and frequencies that have no weight
OUTLIER = 4.0  # a cell this far above the model pulls no harder


@kernel
def working_values(planes: np.ndarray, signal: np.ndarray, log_signal: np.ndarray, out: np.ndarray) -> None:
    """From the power, noise and weight in `planes`, fill `out` with a step's target, weight and misfit."""
    for t in range(signal.shape[0]):
        for row in range(signal.shape[1]):
            per_model = 1 / (signal[t, row] + planes[1, t, row])
            share, misfit = signal[t, row] * per_model, min(planes[0, t, row] * per_model - 1, OUTLIER)
            out[0, t, row] = log_signal[t, row] + max(min(misfit / share, 2 * OUTLIER), -2 * OUTLIER)
            out[1, t, row], out[2, t, row] = planes[2, t, row] * share * share, misfit


@kernel
def reduce_to_knots(
    target: np.ndarray,
    weight: np.ndarray,
    places: np.ndarray,
    factors: np.ndarray,
    by_time: np.ndarray,
    products: np.ndarray,
) -> None:
    """The normal equations for the columns w(f), c(knot) and the target, with g and w eliminated.

    `by_time` gets each column's weighted mean at each time. `products` gets the upper half of the equations:
    the rows of w as Gauss's elimination leaves them, and then those that hold the knots alone.
    """
    by_time.fill(0)
    products.fill(0)
    rows, last = target.shape[1], products.shape[0] - 1
    for t in range(target.shape[0]):
        total = weighted = 0.0
        for row in range(rows):
            knot = min(int(places[t, row]), last - rows - 2)
            upper = -factors[row] * (places[t, row] - knot)
            lower, j = -factors[row] - upper, np.uint64(rows + knot)
            k, w, y = j + np.uint64(1), weight[t, row] + _LEAST, target[t, row]
            total += w
            weighted += w * y
            by_time[t, row] = w
            by_time[t, j] += w * lower
            by_time[t, k] += w * upper
            products[row, row] += w
            products[row, j] += w * lower
            products[row, k] += w * upper
            products[row, last] += w * y
            products[j, j] += w * lower * lower
            products[j, k] += w * lower * upper
            products[k, k] += w * upper * upper
            products[j, last] += w * lower * y
            products[k, last] += w * upper * y
        by_time[t, last], by_time[t, last + 1] = weighted, total
    strongest = 0
    for row in range(rows):
        strongest = row if products[row, row] > products[strongest, strongest] else strongest
    products[strongest, strongest] *= 2  # a constant could go to either g or w
    for m in range(rows, last):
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
    eliminate(products, rows)
    for i in range(rows, last):
        for m in range(rows, i):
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
    """Put the best model with the knots `c` into `log_signal`. Returns the change's weighted mean square."""
    rows, last = weight.shape[1], products.shape[0] - 1
    w = np.empty(last)
    for knot in range(c.size):
        w[rows + knot] = c[knot]
    substitute(products, rows, w)
    change, total = 0.0, 1e-300
    for t in range(weight.shape[0]):
        g = by_time[t, last]
        for m in range(last):
            g -= by_time[t, m] * w[m]
        for row in range(rows):
            knot = min(int(places[t, row]), c.size - 2)
            loss = factors[row] * (c[knot] + (places[t, row] - knot) * (c[knot + 1] - c[knot]))
            value = max(min(g + w[row] - loss, 30.0), -100.0)
            change += weight[t, row] * (value - log_signal[t, row]) ** 2
            total += weight[t, row]
            log_signal[t, row] = value
    return change / total
