"""Windowed moments of a tile of samples.

Shapes, for a group of traces:

    folded   (trace, 2, lag, time)          x(t+u) + x(t−u), then x(t+u) − x(t−u)
    moments  (trace, 2, row, power, time)   what each half of `folded` gives
    sigma    (trace, row, time)             the window's width in seconds

A moment of even power has its real part in half 0 and its imaginary part in half 1.
One of odd power has them the other way round.
"""

import numpy as np

from tfvol.transforms.kernels.compile import kernel

LAGS_PER_PASS = 4
_LANES = 128  # samples that share one window length; their state stays in the first-level cache
_ONE = np.float32(1)
_TWO = np.float32(2)


@kernel
def fold(padded: np.ndarray, first: int, hop: int, lags: int, folded: np.ndarray) -> None:
    """Fill the first `lags` lags for windows centred on samples first, first + hop, ... of `padded`."""
    width = folded.shape[3]
    for trace in range(padded.shape[0]):
        for lag in range(lags):
            later, earlier = padded[trace, first + lag :], padded[trace, first - lag :]
            even, odd = folded[trace, 0, lag], folded[trace, 1, lag]
            if hop == 1:  # apart, so that it compiles to contiguous loads
                for t in range(width):
                    even[t] = later[t] + earlier[t]
                    odd[t] = later[t] - earlier[t]
            else:
                for t in range(width):
                    even[t] = later[t * hop] + earlier[t * hop]
                    odd[t] = later[t * hop] - earlier[t * hop]


@kernel
def adaptive_sigma(
    dominant: np.ndarray, rows: np.ndarray, k1: float, k2: float, p: float, least: float, sigma: np.ndarray
) -> None:
    """σ = ((f₀/k₁)^p + (|f₀ − f|/k₂)^p)^(−1/p), and no less than `least`."""
    per_k1, per_k2, floor = np.float32(1 / k1), np.float32(1 / k2), np.float32(least)
    for trace in range(dominant.shape[0]):
        f0 = dominant[trace]
        for row in range(rows.size):
            f, out = rows[row], sigma[trace, row]
            # The usual powers have their own loops, because a general power does not vectorise.
            if p == 1:
                for t in range(out.size):
                    out[t] = max(_ONE / (f0[t] * per_k1 + abs(f0[t] - f) * per_k2), floor)
            elif p == 2:
                for t in range(out.size):
                    near, far = f0[t] * per_k1, (f0[t] - f) * per_k2
                    out[t] = max(_ONE / np.sqrt(near * near + far * far), floor)
            else:
                for t in range(out.size):
                    out[t] = max(((f0[t] / k1) ** p + (abs(f0[t] - f) / k2) ** p) ** (-1 / p), least)


@kernel
def largest(positive: np.ndarray) -> float:
    """The maximum of positive float32 values. They sort as their bits do, and integers vectorise."""
    bits = positive.view(np.int32)
    top = np.int32(0)
    for index in range(bits.size):
        top = max(top, bits[index])
    return np.int32(top).view(np.float32)  # type: ignore[return-value]


@kernel
def _decay(x: np.float32) -> np.float32:
    """1 − exp(−x) for 0 ≤ x ≤ 2, by a series and doubling, because exp does not vectorise."""
    x = x * np.float32(1 / 16)
    y = _ONE - x * np.float32(1 / 4) * (_ONE - x * np.float32(1 / 5))
    y = x * (_ONE - x * np.float32(1 / 2) * (_ONE - x * np.float32(1 / 3) * y))
    for _ in range(4):
        y = y * (_TWO - y)
    return y


@kernel
def _sum_lags(
    even: np.ndarray,
    odd: np.ndarray,
    on_even: np.ndarray,
    on_odd: np.ndarray,
    start: int,
    lanes: int,
    lags: int,
    state: np.ndarray,
) -> None:
    """Add `lags` lags to the two sums in `state`, stepping the Gaussian g by recurrence.

    g loses the share `loss` at each lag. Carrying the loss, not the ratio 1 − loss, keeps
    float32 precision in long windows.
    """
    offset = np.uint64(start)  # unsigned, or the index is checked for wrapping at every lane
    for first in range(0, lags, LAGS_PER_PASS):
        for lane in range(lanes):
            t = offset + np.uint64(lane)
            g, loss, growth = state[lane], state[_LANES + lane], state[2 * _LANES + lane]
            from_even, from_odd = state[3 * _LANES + lane], state[4 * _LANES + lane]
            ratio = _ONE - growth
            for step in range(LAGS_PER_PASS):
                lag = np.uint64(first + step)
                from_even += g * even[lag, t] * on_even[lag]
                from_odd += g * odd[lag, t] * on_odd[lag]
                g -= g * loss
                loss = loss * ratio + growth
            state[lane] = g if g > np.float32(1e-12) else np.float32(0)  # denormals are slow
            state[_LANES + lane] = loss
            state[3 * _LANES + lane], state[4 * _LANES + lane] = from_even, from_odd


@kernel
def adaptive_moments(
    folded: np.ndarray, carriers: np.ndarray, sigma: np.ndarray, dt: float, cut: float, moments: np.ndarray
) -> None:
    """Moments under a Gaussian whose width differs in every cell, cut at `cut` widths or later.

    `carriers` (2, row, power, lag) holds all of each weight but the Gaussian and the powers of σ.
    """
    traces, _, rows, powers, width = moments.shape
    state = np.empty(5 * _LANES, np.float32)
    interval = np.float32(dt)
    for trace in range(traces):
        even, odd = folded[trace, 0], folded[trace, 1]
        for start in range(0, width, _LANES):
            lanes = min(_LANES, width - start)
            for row in range(rows):
                widths = sigma[trace, row, start : start + lanes]
                lags = min(int(cut * largest(widths) / dt) + 1, carriers.shape[3])
                for power in range(powers):
                    for lane in range(lanes):
                        step = interval / widths[lane]
                        loss = _decay(np.float32(0.5) * step * step)
                        state[lane], state[_LANES + lane] = _ONE, loss
                        state[2 * _LANES + lane] = loss * (_TWO - loss)
                        state[3 * _LANES + lane] = state[4 * _LANES + lane] = 0
                    on_even, on_odd = carriers[0, row, power], carriers[1, row, power]
                    _sum_lags(even, odd, on_even, on_odd, start, lanes, lags, state)
                    for half in range(2):
                        out = moments[trace, half, row, power, start : start + lanes]
                        sums = state[(3 + half) * _LANES :]
                        for _ in range(power + 1):
                            for lane in range(lanes):
                                sums[lane] *= interval / widths[lane]
                        for lane in range(lanes):
                            out[lane] = sums[lane]
