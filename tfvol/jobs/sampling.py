"""Finds some live traces without reading the whole survey."""

import time
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from tfvol.formats.source import Source
from tfvol.survey.geometry import Region
from tfvol.survey.lattice import is_live
from tfvol.transforms import bands

_FEWEST_PLACES, _MOST_PLACES = 32, 256
_MOMENT_S, _PATIENCE_S = 1.0, 10.0  # one trace of a Zarr store may cost all of its chunks


def live_places(source: Source, region: Region) -> Iterator[tuple[Region, np.ndarray]]:
    """Live traces, each with its window of one trace: from the middle, then ever more evenly spread."""
    return _live(source, region, _spread(region))


def spread_traces(source: Source, region: Region) -> np.ndarray:
    """(trace, time), live or not: as many as can be read in a moment."""
    traces, began = [], time.monotonic()
    for row, column in _spread(region):
        with source.location.explaining("read"):
            traces.append(
                source.read(Region(region.inlines[row : row + 1], region.crosslines[column : column + 1]))[
                    0, 0
                ].copy()
            )
        if time.monotonic() - began > (_MOMENT_S if len(traces) >= _FEWEST_PLACES else _PATIENCE_S):
            break
    return np.array(traces)


def _spread(region: Region) -> Iterable[tuple[int, ...]]:
    # The R2 sequence. It depends on the grid alone, so every copy of a survey gives the same traces.
    spread = (0.5 + np.arange(_MOST_PLACES)[:, None] * [0.7548776662, 0.5698402910]) % 1
    return dict.fromkeys(map(tuple, (spread * region.shape).astype(int).tolist()))


def traces_for_band(source: Source) -> np.ndarray:
    """Those that `transform` takes from the same cube, so that both measure one band."""
    whole = source.geometry.whole
    places = (divmod(place, whole.shape[1]) for place in bands.spread_over(whole.traces))
    traces = [trace for _, trace in islice(_live(source, whole, places), bands.TRACES)]
    return np.array(traces, np.float32).reshape(-1, source.geometry.samples)


def _live(
    source: Source, region: Region, places: Iterable[tuple[int, ...]]
) -> Iterator[tuple[Region, np.ndarray]]:
    for row, column in places:
        window = Region(region.inlines[row : row + 1], region.crosslines[column : column + 1])
        with source.location.explaining("read"):
            trace = source.read(window)[0, 0]
        if is_live(trace):
            yield window, trace
