"""Finds some live traces without reading the whole survey."""

import time
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from tfvol.survey.geometry import Region
from tfvol.survey.lattice import is_live
from tfvol.survey.volume import Volume

Places = Iterable[tuple[int, ...]]

_FEWEST_PLACES, _MOST_PLACES = 32, 256
_MOMENT_S, _PATIENCE_S = 1.0, 10.0  # one trace of a Zarr store may cost all of its chunks


def live_places(volume: Volume, region: Region) -> Iterator[tuple[Region, np.ndarray]]:
    """Live traces, each with its region of one trace: from the middle, then ever more evenly spread."""
    return _live(volume, region, _spread(region))


def spread_traces(volume: Volume, region: Region) -> np.ndarray:
    """(trace, [frequency,] time), live or not: as many as can be read in a moment."""
    traces, began = [], time.monotonic()
    for _, trace in _traces(volume, region, _spread(region)):
        traces.append(trace)
        if time.monotonic() - began > (_MOMENT_S if len(traces) >= _FEWEST_PLACES else _PATIENCE_S):
            break
    return np.array(traces)


def _spread(region: Region) -> Places:
    # The R2 sequence. It depends on the grid alone, so every copy of a survey gives the same traces.
    spread = (0.5 + np.arange(_MOST_PLACES)[:, None] * [0.7548776662, 0.5698402910]) % 1
    return dict.fromkeys(map(tuple, (spread * region.shape).astype(int).tolist()))


def traces_for_band(volume: Volume) -> np.ndarray:
    """Those that `transform` takes from the same cube, so that both measure one band."""
    from tfvol.transforms import bands  # Numba is slow to import, and not every operation needs it

    whole = volume.geometry.whole
    places = (divmod(place, whole.shape[1]) for place in bands.spread_over(whole.traces))
    traces = [trace for _, trace in islice(_live(volume, whole, places), bands.TRACES)]
    return np.array(traces, np.float32).reshape(-1, volume.geometry.samples)


def _live(volume: Volume, region: Region, places: Places) -> Iterator[tuple[Region, np.ndarray]]:
    return ((place, trace) for place, trace in _traces(volume, region, places) if is_live(trace).any())


def _traces(volume: Volume, region: Region, places: Places) -> Iterator[tuple[Region, np.ndarray]]:
    for row, column in places:
        place = region.at(Region(range(row, row + 1), range(column, column + 1)))
        with volume.reading():
            trace = volume.read(place)[..., 0, 0, :].copy()
        yield place, trace
