"""Values on surfaces, read from only the chunks that the surfaces touch."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
import xarray as xr

from tfvol.formats.horizons.settings import HorizonSettings
from tfvol.formats.volumes import Volumes
from tfvol.operations.decompose.surfaces import DecomposeSurfaces
from tfvol.operations.inputs import Inputs
from tfvol.survey.geometry import LINES, Region
from tfvol.survey.sample_ranges import SampleRange, check_window, sample
from tfvol.views.computing import Computed

_UNCHUNKED = {"inline": 16, "crossline": 256}  # traces read together from a source that stores them singly
_MOST_TRACES = 16_384  # in one request, unless a chunk is larger
_SHARD_LINES = 64  # as a rule; each request reads the indexes of its shards anew
_READERS = 4


class Request(NamedTuple):
    region: Region
    spans: list[slice]  # of samples; all that a pick needs lies within one of them


class _Band(NamedTuple):
    """The samples that the surfaces need in one row of chunks."""

    rows: slice
    touched: list[tuple[int, ...]]  # the chunks of each column
    first: np.ndarray  # sample, at each crossline
    last: np.ndarray


def extract(
    volumes: Volumes, names: list[str], times: np.ndarray, settings: HorizonSettings
) -> dict[str, np.ndarray]:
    """float32 ([frequency,] surface, inline, crossline) for `times` in ms (surface, inline, crossline)."""
    geometry, cubes = volumes.geometry, {name: volumes.dataset[name] for name in names}
    angles = [name for name, cube in cubes.items() if cube.attrs.get("units") == "degree"]
    check_window(settings.window_ms, settings.statistic, geometry, next(iter(angles), None))
    statistic = settings.statistic if settings.window_ms else None
    out = {
        name: np.full((*cube.shape[:-3], *times.shape), np.nan, np.float32) for name, cube in cubes.items()
    }

    def needed(*region: slice) -> SampleRange:
        return SampleRange.of(times[(slice(None), *region)], geometry, settings.window_ms)

    if isinstance(volumes, Computed):
        traces = volumes.survey.lines(*map(volumes.selected, LINES))
        inputs = Inputs.of(traces.as_volume())
        regions = (each.region for each in _requests(volumes, traces.main, needed, _MOST_TRACES // 4))
        operation = partial(
            DecomposeSurfaces, times=times, window_ms=settings.window_ms, statistic=settings.statistic
        )
        volumes.recipe.compute(operation, inputs, regions, volumes.dataset.coords.get("frequency"), out)
        return out

    def serve(name: str, request: Request) -> None:
        lines = request.region.within(geometry.whole)
        wanted, cube = needed(*lines), cubes[name]
        for span in request.spans:
            picks = _within(wanted, span)
            for layer in np.ndindex(cube.shape[:-3]):
                block = cube.variable[(*layer, *lines, span)].values
                found = sample(
                    block, picks[1:], wanted.at(picks, span.start), statistic, is_angle=name in angles
                )
                out[name][layer][(slice(None), *lines)][picks] = found

    with volumes.reading(), ThreadPoolExecutor(_READERS) as threads:
        for name, cube in cubes.items():
            list(threads.map(partial(serve, name), _requests(volumes, cube, needed, _MOST_TRACES)))
    return out


def _within(wanted: SampleRange, span: slice) -> tuple[np.ndarray, ...]:
    return np.nonzero(np.isfinite(wanted.position) & (wanted.first >= span.start) & (wanted.last < span.stop))


def _requests(
    volumes: Volumes, cube: xr.DataArray, needed: Callable[[slice], SampleRange], most_traces: int
) -> Iterator[Request]:
    """Neighbouring columns of chunks share a request where the surfaces touch the same chunks in them."""
    chunk = volumes.chunk(cube)
    if math.prod(chunk.get(axis, 1) for axis in LINES) == 1:
        chunk |= _UNCHUNKED
    depths = list(volumes.pieces("time", chunk.get("time", 2**31)))
    starts, columns = [depth.start for depth in depths], list(volumes.pieces("crossline", chunk["crossline"]))
    column_of = np.repeat(np.arange(len(columns)), [part.stop - part.start for part in columns])
    fitting = max(most_traces // (chunk["inline"] * chunk["crossline"]), 1)
    tallest = chunk["inline"] * min(max(_SHARD_LINES // chunk["inline"], 1), fitting)
    origin = volumes.selected("inline").start

    def band_of(rows: slice) -> _Band:
        band = needed(rows)
        picked = np.isfinite(band.position)
        changes = np.zeros((len(columns), len(depths) + 1), int)
        across = np.broadcast_to(column_of, picked.shape)
        for samples, change in ((band.first, 1), (band.last, -1)):
            depth = np.searchsorted(starts, samples[picked], "right") - (change > 0)
            np.add.at(changes, (across[picked], depth), change)
        return _Band(
            rows,
            [tuple(np.flatnonzero(row).tolist()) for row in changes.cumsum(1)],
            band.first.min((0, 1), where=picked, initial=depths[-1].stop),
            band.last.max((0, 1), where=picked, initial=0),
        )

    each = map(band_of, volumes.pieces("inline", chunk["inline"]))
    for (_, touched), alike in groupby(
        each, lambda band: ((origin + band.rows.start) // tallest, band.touched)
    ):
        bands = list(alike)
        rows, together = range(bands[0].rows.start, bands[-1].rows.stop), fitting // len(bands)
        keys = [(chunks, k // together) for k, chunks in enumerate(touched)]
        for (chunks, _), group in groupby(range(len(columns)), keys.__getitem__):
            if not chunks:
                continue
            members = list(group)
            start, stop = columns[members[0]].start, columns[members[-1]].stop
            first = min(band.first[start:stop].min() for band in bands)
            last = max(band.last[start:stop].max() for band in bands)
            adjacent = np.split(chunks, np.flatnonzero(np.diff(chunks) > 1) + 1)
            ends = [(depths[part[0]].start, depths[part[-1]].stop) for part in adjacent]
            spans = [slice(int(max(a, first)), int(min(b, last + 1))) for a, b in ends]
            yield Request(Region(rows, range(start, stop)), spans)
