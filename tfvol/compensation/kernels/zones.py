"""Finds live zones, the parts of a trace between its mutes. A zone is a row (trace, start, stop)."""

import numpy as np

from tfvol.simd.compile import kernel

SHORTEST_MUTE = 8  # zeros in a row inside a trace; fewer are ordinary samples


@kernel
def live_zones(traces: np.ndarray) -> np.ndarray:
    """Return the zones in order. The traces must be finite, and a dead trace has no zone."""
    samples = traces.shape[1]
    zones = np.empty((traces.shape[0] * (samples // SHORTEST_MUTE + 1), 3), np.int64)
    count = 0
    for index in range(traces.shape[0]):
        trace, start = traces[index], 0
        while True:
            while start < samples and trace[start] == 0:
                start += 1
            if start == samples:
                break
            # Jump as far as a mute is long, then step back to the nearest live sample.
            last = start
            while True:
                probe = min(last + SHORTEST_MUTE, samples - 1)
                while trace[probe] == 0:
                    probe -= 1
                if probe == last:
                    break
                last = probe
            zones[count, 0], zones[count, 1], zones[count, 2] = index, start, last + 1
            count += 1
            start = last + 1
    return zones[:count]
