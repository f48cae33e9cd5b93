"""Applies FIR filters whose taps vary with sample and trace, and restores the traces' mutes and scale."""

import numpy as np

from tfvol.simd.compile import kernel
from tfvol.simd.lanes import LANES, full, load, store

FADE_LEVEL = 0.7  # of the rms further inside; an end that is weaker counts as fading out
_LARGEST = np.finfo(np.float32).max


@kernel
def filter_traces(
    padded: np.ndarray,
    bank: np.ndarray,
    levels: np.ndarray,
    grades: np.ndarray,
    first_level: int,
    offsets: np.ndarray,
    hop: int,
    mirror: int,
    filtered: np.ndarray,
) -> None:
    """Convolve each trace with its own mix of the filters in `bank` (grade, level, node, lag).

    `levels` and `grades` (trace, node) are fractional places in the bank, whose first level is `first_level`.
    If they are empty, every trace gets the bank's first filters. The bank ends with a spare grade. Node k
    lies at the trace's offset plus k · hop samples. Taps are interpolated linearly between nodes, and are
    constant outside them.

    `padded` has the filters' half-length before each trace. Its rows, and those of `filtered`, end with LANES
    spare samples. The lags are reversed, and end with a zero that makes their count even. If `mirror` is not
    0, the filters are symmetric and the bank holds their first halves: tap k also multiplies the sample at
    offset `mirror` − k.
    """
    nodes, lags, samples = bank.shape[2], bank.shape[3], filtered.shape[1] - LANES
    flat = bank.reshape(-1)
    own = flat[: nodes * lags + LANES].copy()
    steps = np.empty(LANES, np.float32)
    for lane in range(LANES):
        steps[lane] = lane / hop
    for trace in range(offsets.size):
        for node in range(levels.shape[1]):
            level, grade = np.floor(levels[trace, node]), np.floor(grades[trace, node])
            up, noisier = levels[trace, node] - level, grades[trace, node] - grade
            row = int(grade) * bank.shape[1] + int(level) - first_level
            first = (row * nodes + node) * lags
            second = first + (up > 0) * nodes * lags
            further = (noisier > 0) * bank.shape[1] * nodes * lags
            # Lanes beyond a node's last lag are written again by the next node.
            for tap in range(0, lags, LANES):
                mix = load(flat, (first + tap,))
                mix += up * (load(flat, (second + tap,)) - mix)
                if further:
                    other = load(flat, (first + further + tap,))
                    mix += noisier * (other + up * (load(flat, (second + further + tap,)) - other) - mix)
                store(own, (node * lags + tap,), mix)
        t = 0
        while t < samples:
            place = (t - offsets[trace]) / hop
            node = min(max(int(np.floor(place + 1e-9)), -1), nodes - 1)
            here, after = np.uint64(max(node, 0) * lags), np.uint64(min(node + 1, nodes - 1) * lags)
            a = b = c = d = full(0.0)
            for pair in range(lags // 2):
                k = np.uint64(2 * pair)
                first, second = load(padded, (trace, t + 2 * pair)), load(padded, (trace, t + 2 * pair + 1))
                if mirror:
                    first += load(padded, (trace, t + mirror - 2 * pair))
                    second += load(padded, (trace, t + mirror - 2 * pair - 1))
                a += first * own[here + k]
                b += first * own[after + k]
                c += second * own[here + k + np.uint64(1)]
                d += second * own[after + k + np.uint64(1)]
            share = load(steps, (0,)) + (place - node)
            store(filtered, (trace, t), (a + c) + share * ((b + d) - (a + c)))
            # Lanes beyond the next node are computed again.
            left = int(np.ceil((node + 1 - place) * hop - 1e-9)) if node < nodes - 1 else LANES
            t += max(min(left, LANES), 1)


@kernel
def follow_fades(
    padded: np.ndarray, half_length: int, longest: int, zones: np.ndarray, filtered: np.ndarray
) -> None:
    """Preserve tapers: blend `filtered` back into the input where a live zone fades out.

    This applies within `longest` samples of the zone's ends, where a filter would smear the stronger samples
    further inside over the taper. `padded` holds the input.
    """
    for zone in range(zones.shape[0]):
        trace, start, stop = zones[zone, 0], zones[zone, 1], zones[zone, 2]
        x, y, length = padded[trace, half_length:], filtered[trace], min(longest, (stop - start) // 2)
        for edge, way in ((start, 1), (stop - 1, -1)):
            inside = 1e-60
            for step in range(length):
                inside += float(x[edge + way * step]) ** 2
            outside = 0.0
            for step in range(length):
                t = edge + way * step
                outside += float(x[t]) ** 2
                share = outside * length / ((step + 1) * inside * FADE_LEVEL**2)
                if share >= 1:
                    break
                y[t] = x[t] + share * (y[t] - x[t])


@kernel
def keep_zones(
    filtered: np.ndarray, zones: np.ndarray, scales: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    """Copy the live zones to `rows` of `out` at each trace's scale, clipped to float32. The rest is 0."""
    for row in rows:
        out[row].fill(0)
    for zone in range(zones.shape[0]):
        trace, start, stop = zones[zone, 0], zones[zone, 1], zones[zone, 2]
        source, target, scale = filtered[trace, start:stop], out[rows[trace], start:stop], scales[trace]
        for t in range(target.size):
            target[t] = max(min(source[t] * scale, _LARGEST), -_LARGEST)
