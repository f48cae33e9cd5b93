"""Turns Q as it is supplied into t* below the datum. Times are two-way, and they and t* are in ms.

An interval Q gives t* = ∫dτ/Q from the datum down. An effective Q is the one Q that loses as much between the
datum and its own time, so t* = τ/Q.
"""

import numpy as np

from tfvol.compensation.kernels.resampling import resample

Table = tuple[tuple[float, float], ...]


def of_layers(tops: np.ndarray, q: np.ndarray, datum_ms: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return t* (..., time) for layers whose `tops` are (..., layer). A layer that is crossed pinches out."""
    tops = np.maximum.accumulate(np.maximum(tops, datum_ms[..., None]), axis=-1)
    t_star = np.zeros((*datum_ms.shape, times.size))
    for layer, change in enumerate(np.diff(1 / q, prepend=0)):
        t_star += change * np.maximum(times - tops[..., layer, None], 0)
    return t_star


def of_table(table: Table, is_effective: bool, datum_ms: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return t* (..., time). The first row's Q also applies above its time."""
    tops, q = np.array(table).T
    if is_effective:
        return of_effective(np.interp(times, tops, 1 / q), datum_ms, times)
    return of_layers(np.append(-np.inf, tops[1:]), q, datum_ms, times)


def of_effective(rates: np.ndarray, datum_ms: np.ndarray, times: np.ndarray) -> np.ndarray:
    """`rates` are 1/Q. Where they fall so fast that t* would too, it is held."""
    return np.maximum.accumulate(rates * np.maximum(times - datum_ms[..., None], 0), axis=-1)


def from_datum(t_star: np.ndarray, datum_ms: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return a t* (..., time) that was summed from anywhere above, counted from the datum."""
    below = t_star - at_times(t_star, times, np.zeros(1), datum_ms)
    return np.maximum(below, 0, out=below)


def at_times(
    values: np.ndarray, times: np.ndarray, wanted: np.ndarray, shifts: np.ndarray | float = 0.0
) -> np.ndarray:
    """Interpolate `values` (..., time) from `times` to `wanted`, which are both evenly spaced, as float32.

    Each trace's own shift is added to the wanted times. A single trace of values serves for all shifts.
    """
    shape, step = np.broadcast_shapes(values.shape[:-1], np.shape(shifts)), times[1] - times[0]
    starts = (np.zeros(shape) + shifts + wanted[0] - times[0]).ravel() / step
    rows = np.require(values, np.float32, ["C", "W"]).reshape(-1, times.size)
    out = np.empty((starts.size, wanted.size), np.float32)
    resample(rows, starts, float((wanted[-1] - wanted[0]) / max(wanted.size - 1, 1) / step), out)
    return out.reshape(*shape, wanted.size)
