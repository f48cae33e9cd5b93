"""The mathematics in plain float64, for one trace. Cells are (row, time), and times are in seconds."""

import numpy as np


def sigma_of(method, f, f0=None, **settings):
    """The window's width at frequencies `f` (row, 1), and its delay in widths."""
    get, periodic = settings.get, np.maximum(f, 2.0)
    if method == "stft":
        return np.full(f.shape, get("sigma_ms", 30) / 1000), 0
    if method == "cwt":
        return get("omega0", 6) / (2 * np.pi * periodic), 0
    if method in ("st", "gst"):
        unit = get("carrier", 1) / periodic
        root = np.sqrt(2 * get("alpha", 0.5))
        return unit / root, get("beta", 0) * root
    if method in ("wt", "alfmt"):
        return get("k", 1) / (f0 + np.abs(f0 - f)), 0
    p = get("p", 2)
    return ((f0 / get("k1", 1)) ** p + (np.abs(f0 - f) / get("k2", 1)) ** p) ** (-1 / p), 0


def moments(trace, dt, rows, sigma, powers=1, delay=0.0):
    """(power, row, time): sums over the whole trace, with no window cut short."""
    time = np.arange(len(trace)) * dt
    lag = time - time[:, None]
    sigma = np.broadcast_to(sigma, (len(rows), len(trace)))[..., None]
    out = np.empty((powers, len(rows), len(trace)), complex)
    for row, (f, width) in enumerate(zip(rows, sigma, strict=True)):
        v = lag / width - delay
        weights = np.exp(-v * v / 2) * 2 * dt / (width * np.sqrt(2 * np.pi))
        carried = trace * np.exp(-2j * np.pi * f * time)
        for power in range(powers):
            out[power, row] = weights @ carried * np.exp(2j * np.pi * f * time)
            weights *= v
    return out


def frequency(m, rows, sigma, order):
    """f̂ from the whole Hankel system. It takes moments 0 to 2·order − 1."""
    m = np.moveaxis(m, 0, -1)
    j = np.arange(order)
    c = np.linalg.solve(m[..., j[:, None] + j], (m[..., j + 1] - j * m[..., j - 1])[..., None])
    return rows[:, None] + c[..., 0, 0].imag / (2 * np.pi * sigma)


def group_delay(m, sigma, dt):
    """t̂ in samples."""
    samples = m.shape[-1]
    return np.clip(np.arange(samples) + sigma / dt * (m[1] / m[0]).real, 0, samples - 1)


def vertex(x, y):
    a, b, _ = np.polyfit(x - x[1], y, 2)
    return x[1] - b / (2 * a)


def local_maximum(size, rows, reach):
    """The highest peak within `reach`; failing that, one row uphill from the highest cell."""
    target = np.empty(size.shape)
    for t, level in enumerate(np.log(size).T):
        edged = np.pad(level, 1, "edge")
        is_peak = level >= np.maximum(edged[:-2], edged[2:])
        for row, f in enumerate(rows):
            near = np.flatnonzero(np.abs(rows - f) <= reach[row, t])
            best = max(near, key=lambda other: (is_peak[other], level[other]))
            if not is_peak[best]:
                found = rows[best + 1] if edged[best + 2] > edged[best] else rows[best - 1]
            elif best in (0, len(rows) - 1):
                found = rows[best]
            else:
                found = vertex(rows[best - 1 : best + 2], level[best - 1 : best + 2])
            target[row, t] = np.clip(found, f - reach[row, t], f + reach[row, t])
    return target


def triangles(target, centres, half_width):
    """(band, row, time): each cell's share in each band."""
    return np.maximum(1 - np.abs(target - centres[:, None, None]) / half_width, 0)


def nearest(target, step, count):
    """(row of the plane, row, time): 1 for the row that each cell goes to."""
    return np.clip(np.floor(target / step + 0.5), 0, count - 1) == np.arange(count)[:, None, None]


def moved_in_time(cells, when, split):
    """Sum `cells` (row, time) at `when`: on the nearest sample, or shared between two."""
    when = when if split else np.floor(when + 0.5)
    return np.einsum("rt,urt->ru", cells, triangles(when, np.arange(cells.shape[1]), 1))


def shaped(energy, turning, stiffness):
    differences = np.diff(np.eye(len(energy)), axis=0)
    return np.linalg.solve(np.diag(energy) + differences.T @ (stiffness[:-1, None] * differences), turning)
