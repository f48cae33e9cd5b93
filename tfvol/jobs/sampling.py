"""Finds some live traces without reading the whole survey."""

from collections.abc import Iterator

import numpy as np

from tfvol.formats.source import Source
from tfvol.survey.geometry import Window
from tfvol.survey.lattice import is_live

_MOST_PLACES = 256


def live_places(source: Source, region: Window) -> Iterator[tuple[Window, np.ndarray]]:
    """Live traces, each with its window of one trace: from the middle, then ever more evenly spread."""
    # The R2 sequence. It depends on the grid alone, so every copy of a survey gives the same traces.
    spread = (0.5 + np.arange(_MOST_PLACES)[:, None] * [0.7548776662, 0.5698402910]) % 1
    for row, column in dict.fromkeys(map(tuple, (spread * region.shape).astype(int).tolist())):
        window = Window(region.inlines[row : row + 1], region.crosslines[column : column + 1])
        with source.location.explaining("read"):
            trace = source.read(window)[0, 0]
        if is_live(trace):
            yield window, trace
