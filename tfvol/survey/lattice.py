"""The traces that stand for a whole survey in its mean spectrum.

They lie in small patches, so that few chunks are read, and are fixed to the survey's grid, so that
arrays, SEG-Y and Zarr give the same statistics whatever the blocks.
"""

import math
from collections.abc import Iterator

import numpy as np

from tfvol.survey.geometry import Region

ENOUGH_TRACES = 200  # live traces that make a denser lattice needless
_FEWEST, _MOST = 512, 16_384
_ONE_IN = 1024  # traces; this reads about a quarter of the chunks of 64 × 64
_RUN = 4  # neighbouring lines in a patch

Lattice = tuple[np.ndarray, np.ndarray]  # indices of inlines and of crosslines; it holds their crossings


def lattices(inlines: int, crosslines: int) -> Iterator[Lattice]:
    """Ever denser lattices, the last with every trace. Use the first that has ENOUGH_TRACES live ones."""
    budget = min(max(inlines * crosslines // _ONE_IN, _FEWEST), _MOST)
    while budget < inlines * crosslines:
        fewer = min(inlines, crosslines, math.isqrt(budget))
        more = budget // fewer
        counts = (fewer, more) if inlines <= crosslines else (more, fewer)
        yield _runs(inlines, counts[0]), _runs(crosslines, counts[1])
        budget *= 8
    yield np.arange(inlines), np.arange(crosslines)


def _runs(lines: int, wanted: int) -> np.ndarray:
    if wanted >= lines:
        return np.arange(lines)
    slots, count = math.ceil(lines / _RUN), math.ceil(wanted / _RUN)
    starts = ((np.arange(count) + 0.5) * slots / count).astype(int) * _RUN
    indices = (starts[:, None] + np.arange(_RUN)).ravel()
    return indices[indices < lines]


def lattice_in(region: Region, level: int) -> Lattice | None:
    """The region's lattice of that density, in indices of the survey. None beyond the densest."""
    for number, (rows, columns) in enumerate(lattices(*region.shape)):
        if number == level:
            return rows + region.origin[0], columns + region.origin[1]
    return None


def crossing(lattice: Lattice, window: Region) -> Lattice:
    """The lattice's lines that pass through `window`, as indices into it."""
    rows, columns = (
        lines[(lines >= within.start) & (lines < within.stop)] - within.start
        for lines, within in zip(lattice, window, strict=True)
    )
    return rows, columns


def is_live(traces: np.ndarray) -> np.ndarray:
    """Which of traces (..., time) are neither missing nor zero."""
    return (np.isfinite(traces) & (traces != 0)).any(axis=-1)
