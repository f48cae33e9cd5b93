"""Picks the first arrival on each trace. Lengths scale with the trace's period, so there is no setting."""

import numpy as np

from tfvol.simd.compile import kernel
from tfvol.simd.lanes import LANES, full, load, store

FEATURES = ("sample", "period", "contrast", "strength", "abruptness", "lead", "earlier", "earlier_sample")
WAVEFORM, PER_PERIOD = 21, 8  # values around the arrival, and how many of them lie in a period
WINDOW = 1.5  # periods
QUIET = 1e-3  # of the mean energy; anything weaker counts as silence
ONSET = 0.3  # the fraction of an arrival's energy that comes before its pick


@kernel
def first_arrivals(traces: np.ndarray, samples: int, out: np.ndarray) -> None:
    """Fill `out` with the FEATURES and the waveform of each trace's first arrival.

    The traces are scaled to a peak of 1, and end in LANES + 1 zeros. The arrival is the window with the
    highest `contrast`, the ratio of its energy to the energy above it. `strength` is the ratio of its energy
    to that of the six windows below, and `abruptness` the ratio of the first live samples' energy to its own.
    `lead` counts the live samples above it. `earlier` is the energy of the strongest window that ends a
    period or more above it, as a fraction of its own, and `earlier_sample` is the middle of that window.
    """
    before, lanes = np.empty(samples + 1), np.empty((2, LANES), np.float32)
    for index in range(out.shape[0]):
        energy = roughness = full(0.0)
        for t in range(0, samples, LANES):
            here = load(traces, (index, t))
            step = load(traces, (index, t + 1)) - here
            energy += here * here
            roughness += step * step
        store(lanes, (0, 0), energy)
        store(lanes, (1, 0), roughness)
        total = rough = 0.0
        for lane in range(LANES):
            total += lanes[0, lane]
            rough += lanes[1, lane]
        if total == 0:
            out[index, :] = np.nan
            continue
        period = min(np.pi / np.arcsin(min(np.sqrt(rough / total) / 2, 1.0)), samples / 8)
        width, floor = int(WINDOW * period) + 1, QUIET * total / samples

        trace, known, running, start, most = traces[index], 0, 0.0, 0, -1.0
        before[0] = 0
        for t in range(width // 2, samples - width):
            while known < min(t + 7 * width, samples):
                running += float(trace[known]) ** 2
                known += 1
                before[known] = running
            # Stop past half the energy, or once all the remaining energy could not beat the best.
            if most >= 0 and (before[t] > total / 2 or total * samples < most * before[t]):
                break
            back = min(t, 3 * width)
            above = max(before[t] / t, (before[t] - before[t - back]) / back) + floor
            if before[t + width] - before[t] > most * above:
                start, most = t, (before[t + width] - before[t]) / above

        arrival, end = before[start + width] - before[start] + 1e-30, min(start + 7 * width, samples)
        t, wanted = start, before[start] + ONSET * arrival
        while t < start + width - 1 and before[t + 1] < wanted:
            t += 1
        live = 0
        while trace[live] == 0:
            live += 1
        edge = min(width // 6 + 1, samples - live)
        cut = 0.0
        for k in range(live, live + edge):
            cut += float(trace[k]) ** 2
        out[index, 0] = t - 0.5 + min((wanted - before[t]) / (before[t + 1] - before[t] + 1e-30), 1.0)
        out[index, 1], out[index, 2] = period, most / width
        out[index, 3] = (
            arrival / width / ((before[end] - before[start + width]) / (end - start - width) + floor)
        )
        out[index, 4] = cut / edge / (arrival / width + floor) if live > start - width else 0.0
        out[index, 5] = out[index, 0] - live
        strongest, middle = 0.0, 0
        for stop in range(1, start - int(period) + 1):
            if before[stop] - before[max(stop - width, 0)] > strongest:
                strongest, middle = before[stop] - before[max(stop - width, 0)], max(stop - width // 2, 0)
        out[index, 6], out[index, 7] = strongest / arrival, middle
        for k in range(WAVEFORM):
            place = min(max(out[index, 0] + (k - WAVEFORM // 2) * period / PER_PERIOD, 0.0), samples)
            t = int(place)
            out[index, len(FEATURES) + k] = trace[t] + (place - t) * (trace[t + 1] - trace[t])
