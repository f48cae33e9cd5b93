"""Fits atoms to LANES traces at once. The vector lanes are traces here, so a time shift is only an index.

    signals  (margin + time + margin, LANES)   traces, residuals and other series, with zeros in the margins
    slots    (slot, 4, LANES)                  the real and imaginary parts of two atoms' coefficients

`taps` and `layout` are those of a `Dictionary`. Slot k of a pair lies at sample k × its stride.
"""

import numpy as np

from tfvol.simd.compile import inlined, kernel
from tfvol.simd.functions import maximum, minimum
from tfvol.simd.lanes import Lanes, full, load, sqrt, store, where

Four = tuple[Lanes, Lanes, Lanes, Lanes]
_NOTHING = 1e-15  # a residual spreads into a mute, and denormals are slow


@inlined
def _correlation(signal: np.ndarray, taps: np.ndarray, pair: int, lags: int, at: int) -> Four:
    a = b = c = d = full(0.0)
    for lag in range(lags):
        later, earlier = load(signal, (at + lag, 0)), load(signal, (at - lag, 0))
        even, odd, u = later + earlier, earlier - later, np.uint64(lag)  # unsigned: no check for wrapping
        a += even * taps[pair, u, 0]
        b += odd * taps[pair, u, 1]
        c += even * taps[pair, u, 2]
        d += odd * taps[pair, u, 3]
    return a, b, c, d


@inlined
def _take_away(signal: np.ndarray, taps: np.ndarray, pair: int, lags: int, at: int, weights: Four) -> None:
    a, b, c, d = weights
    for lag in range(lags):
        u = np.uint64(lag)
        even, odd = a * taps[pair, u, 0] + c * taps[pair, u, 2], b * taps[pair, u, 1] + d * taps[pair, u, 3]
        store(signal, (at + lag, 0), load(signal, (at + lag, 0)) - (even - odd))
        store(signal, (at - lag, 0), load(signal, (at - lag, 0)) - (even + odd))


@inlined
def _four(slots: np.ndarray, slot: int) -> Four:
    return (
        load(slots, (slot, 0, 0)),
        load(slots, (slot, 1, 0)),
        load(slots, (slot, 2, 0)),
        load(slots, (slot, 3, 0)),
    )


@inlined
def _keep(slots: np.ndarray, slot: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    store(slots, (slot, 0, 0), a)
    store(slots, (slot, 1, 0), b)
    store(slots, (slot, 2, 0), c)
    store(slots, (slot, 3, 0), d)


@inlined
def _flushed(x: Lanes) -> Lanes:
    return where(abs(x) > _NOTHING, x, 0.0)


@kernel
def convolve(signal: np.ndarray, taps: np.ndarray, first: int, stop: int, out: np.ndarray) -> None:
    """Convolve with a symmetric filter, writing from `first` to at most 3 samples past `stop`.

    `taps` holds the filter's lags 0 (halved), 1, and so on.
    """
    for at in range(first, stop, 4):
        a = b = c = d = full(0.0)
        for lag in range(taps.size):
            tap, later, earlier = taps[np.uint64(lag)], at + lag, at - lag
            a += (load(signal, (later, 0)) + load(signal, (earlier, 0))) * tap
            b += (load(signal, (later + 1, 0)) + load(signal, (earlier + 1, 0))) * tap
            c += (load(signal, (later + 2, 0)) + load(signal, (earlier + 2, 0))) * tap
            d += (load(signal, (later + 3, 0)) + load(signal, (earlier + 3, 0))) * tap
        store(out, (at, 0), _flushed(a))
        store(out, (at + 1, 0), _flushed(b))
        store(out, (at + 2, 0), _flushed(c))
        store(out, (at + 3, 0), _flushed(d))


@kernel
def correlate(
    signal: np.ndarray,
    taps: np.ndarray,
    layout: np.ndarray,
    margin: int,
    samples: int,
    slots: np.ndarray,
    best: np.ndarray,
) -> None:
    """Fill `slots` with each atom's correlation with `signal`.

    At each time, `best` gets the largest squared correlation among the nearest atoms.
    """
    best[:] = 0
    for pair in range(len(layout)):
        stride, lags, slot = layout[pair, 0], layout[pair, 1], layout[pair, 2]
        for at in range(margin, margin + samples, stride):
            a, b, c, d = _correlation(signal, taps, pair, lags, at)
            _keep(slots, slot, a, b, c, d)
            power = maximum(a * a + b * b, c * c + d * d)
            for near in range(at - stride // 2, at - stride // 2 + stride):
                store(best, (near, 0), maximum(power, load(best, (near, 0))))
            slot += 1


@kernel
def shrink_step(
    pull: np.ndarray,
    thresholds: np.ndarray,
    taps: np.ndarray,
    layout: np.ndarray,
    margin: int,
    samples: int,
    relaxations: tuple[float, float],
    is_last: bool,
    slots: np.ndarray,
    residual: np.ndarray,
) -> None:
    """Take one step of Douglas-Rachford splitting. `slots` holds the state between steps.

    With α and α′ the `relaxations` of this step and the next, and g the correlation with `pull`:

        s = state + α·stride·g;   z = s shrunk by stride·threshold;   state = s + α′(z − s)

    The atoms with coefficients 2z − s are subtracted from `residual`. The last step leaves z in `slots`, and
    subtracts the atoms with coefficients z.
    """
    for pair in range(len(layout)):
        stride, lags, slot = layout[pair, 0], layout[pair, 1], layout[pair, 2]
        step = np.float32(relaxations[0] * stride)
        kept, taken = (1.0, 1.0) if is_last else (relaxations[1], 2.0)
        for at in range(margin, margin + samples, stride):
            g, old = _correlation(pull, taps, pair, lags, at), _four(slots, slot)
            a, b, c, d = (
                old[0] + g[0] * step,
                old[1] + g[1] * step,
                old[2] + g[2] * step,
                old[3] + g[3] * step,
            )
            threshold = load(thresholds, (at, 0)) * stride
            lost = (
                minimum(threshold / sqrt(a * a + b * b), 1.0),
                minimum(threshold / sqrt(c * c + d * d), 1.0),
            )
            first, second = 1.0 - lost[0] * kept, 1.0 - lost[1] * kept
            _keep(slots, slot, a * first, b * first, c * second, d * second)
            first, second = 1.0 - lost[0] * taken, 1.0 - lost[1] * taken
            _take_away(residual, taps, pair, lags, at, (a * first, b * first, c * second, d * second))
            slot += 1


@kernel
def choose_peaks(
    correlations: np.ndarray,
    best: np.ndarray,
    floors: np.ndarray,
    layout: np.ndarray,
    radii: np.ndarray,
    margin: int,
    samples: int,
    tie: float,
    memory: float,
    shares: np.ndarray,
    chosen: np.ndarray,
) -> None:
    """Give each atom its weight in this pass of matching pursuit, in `shares` (slot, 2, LANES).

    The weight is 1 if the atom correlates best within its radius and is above the floor. It falls to 0 at the
    fraction `tie` of that correlation, but keeps at least the fraction `memory` of its last value. `chosen`
    gets the sum of the weights at each time.
    """
    chosen[:] = 0
    for pair in range(len(layout)):
        stride, slot = layout[pair, 0], layout[pair, 2]
        for at in range(margin, margin + samples, stride):
            top = load(best, (at, 0))
            for lag in range(1, radii[pair] + 1):
                top = maximum(top, maximum(load(best, (at + lag, 0)), load(best, (at - lag, 0))))
            per_top = 1.0 / maximum(sqrt(top), load(floors, (at, 0)))
            for atom in range(2):
                real, imag = (
                    load(correlations, (slot, 2 * atom, 0)),
                    load(correlations, (slot, 2 * atom + 1, 0)),
                )
                share = (sqrt(real * real + imag * imag) * per_top - tie) * (1 / (1 - tie))
                share = maximum(share, load(shares, (slot, atom, 0)) * memory)
                store(shares, (slot, atom, 0), share)
                store(chosen, (at, 0), load(chosen, (at, 0)) + share)
            slot += 1


@kernel
def refit(
    correlations: np.ndarray,
    shares: np.ndarray,
    chosen: np.ndarray,
    overlaps: np.ndarray,
    taps: np.ndarray,
    layout: np.ndarray,
    margin: int,
    samples: int,
    slots: np.ndarray,
    residual: np.ndarray,
) -> None:
    """Update each atom by its weight times its correlation, divided among the chosen atoms that overlap it.

    `overlaps` (pair, lag) weights `chosen`, with lag 0 halved.
    """
    for pair in range(len(layout)):
        stride, lags, slot = layout[pair, 0], layout[pair, 1], layout[pair, 2]
        for at in range(margin, margin + samples, stride):
            crowd = full(0.0)
            for lag in range(lags):
                crowd += (load(chosen, (at + lag, 0)) + load(chosen, (at - lag, 0))) * overlaps[
                    pair, np.uint64(lag)
                ]
            per_crowd, g, old = 1.0 / maximum(crowd, 1.0), _four(correlations, slot), _four(slots, slot)
            first, second = load(shares, (slot, 0, 0)) * per_crowd, load(shares, (slot, 1, 0)) * per_crowd
            a, b, c, d = g[0] * first, g[1] * first, g[2] * second, g[3] * second
            _keep(slots, slot, old[0] + a, old[1] + b, old[2] + c, old[3] + d)
            _take_away(residual, taps, pair, lags, at, (a, b, c, d))
            slot += 1


@kernel
def spectrum_of_atoms(
    slots: np.ndarray,
    layout: np.ndarray,
    spectra: np.ndarray,
    windows: np.ndarray,
    samples: int,
    start: int,
    summed: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` (trace, 2, frequency, time) with Σ c · W(F) · window(t − position), from sample `start`.

    `spectra` is (frequency, pair, 4), and `windows` (frequency, lag, 2) has lag 0 halved. `summed` (time plus
    both halves of the window, 2, LANES) and `scratch` (2, time, LANES) are work space.
    """
    half_length, width = windows.shape[1] - 1, out.shape[3]
    first, stop = max(start - half_length, 0), min(start + width + half_length, samples)
    for bin in range(len(spectra)):
        summed[:] = 0
        for pair in range(len(layout)):
            stride, w = layout[pair, 0], spectra[bin, pair]
            for position in range(-(-first // stride), -(-stop // stride)):
                a, b, c, d = _four(slots, layout[pair, 2] + position)
                at = position * stride - start + half_length
                store(summed, (at, 0, 0), load(summed, (at, 0, 0)) + a * w[0] + c * w[2])
                store(summed, (at, 1, 0), load(summed, (at, 1, 0)) + b * w[1] + d * w[3])
        for t in range(width):
            a = b = c = d = full(0.0)
            for lag in range(half_length + 1):
                before, after, u = t + half_length - lag, t + half_length + lag, np.uint64(lag)
                x, y = load(summed, (before, 0, 0)), load(summed, (after, 0, 0))
                a += (x + y) * windows[bin, u, 0]
                b += (x - y) * windows[bin, u, 1]
                x, y = load(summed, (before, 1, 0)), load(summed, (after, 1, 0))
                c += (x + y) * windows[bin, u, 0]
                d += (x - y) * windows[bin, u, 1]
            store(scratch, (0, t, 0), a - d)
            store(scratch, (1, t, 0), b + c)
        for half in range(2):
            for trace in range(len(out)):
                line, across = out[trace, half, bin], scratch[half]
                for t in range(width):
                    line[t] = across[t, trace]
