"""Values on surfaces, read from only the chunks that the surfaces touch."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from typing import NamedTuple

import numpy as np
import xarray as xr

from tfvol.errors import InputError
from tfvol.formats.volumes import Volumes
from tfvol.survey.geometry import LINES, Geometry

_UNCHUNKED = {"inline": 16, "crossline": 256}  # traces read together from a source that stores them singly
_MOST_TRACES = 16_384  # in one request, unless a chunk is larger
_READERS = 4


class Reach(NamedTuple):
    """The samples that a surface needs at each trace."""

    first: np.ndarray  # (surface, inline, crossline)
    last: np.ndarray
    position: np.ndarray  # in samples; NaN where there is no pick, or it lies outside the traces


class Request(NamedTuple):
    window: tuple[slice, slice]
    spans: list[slice]  # of samples; no surface's reach crosses from one to another


def extract(
    volumes: Volumes, cube: xr.DataArray, times: np.ndarray, window_ms: float | None, statistic: str
) -> np.ndarray:
    """float32 ([frequency,] surface, inline, crossline) for `times` in ms (surface, inline, crossline).

    Between samples, values are interpolated linearly. A window takes the samples that lie in it.
    """
    geometry, is_angle = volumes.geometry, cube.attrs.get("units") == "degree"
    if window_ms is not None and window_ms < geometry.dt_ms:
        raise InputError(
            f"A window of {window_ms:g} {geometry.vertical.unit} is shorter than the sample interval, "
            f"{geometry.dt_ms:g}. Give a longer one, or leave it out."
        )
    if is_angle and window_ms is not None and statistic != "mean":
        raise InputError(
            f"{cube.name} is an angle, and has no {statistic}. Use mean, or choose another variable."
        )
    out = np.full((*cube.shape[:-3], *times.shape), np.nan, np.float32)

    def reach(*window: slice) -> Reach:
        return _reach(times[(slice(None), *window)], geometry, window_ms)

    def serve(request: Request) -> None:
        window = (slice(None), *request.window)
        first, last, position = reach(*request.window)
        for span in request.spans:
            picks = np.nonzero(np.isfinite(position) & (first >= span.start) & (last < span.stop))
            wanted = Reach(first[picks] - span.start, last[picks] - span.start, position[picks] - span.start)
            for layer in np.ndindex(cube.shape[:-3]):
                block = cube.variable[(*layer, *request.window, span)].values
                values = np.exp(1j * np.radians(block)) if is_angle else block
                found = _sample(values, picks[1:], wanted, statistic if window_ms else None)
                out[layer][window][picks] = np.angle(found, deg=True) if is_angle else found

    with volumes.reading(), ThreadPoolExecutor(_READERS) as threads:
        list(threads.map(serve, _requests(volumes, cube, reach)))
    return out


def _reach(times: np.ndarray, geometry: Geometry, window_ms: float | None) -> Reach:
    position = np.round((times - geometry.start_ms) / geometry.dt_ms, 6)
    position[(position < 0) | (position > geometry.samples - 1)] = np.nan
    centre, half = np.nan_to_num(position), (window_ms or 0) / 2 / geometry.dt_ms + 1e-6
    ends = (
        (np.ceil(centre - half), np.floor(centre + half))
        if window_ms
        else (np.floor(centre), np.ceil(centre))
    )
    first, last = (np.clip(end, 0, geometry.samples - 1).astype(np.int32) for end in ends)
    return Reach(first, last, position)


def _requests(volumes: Volumes, cube: xr.DataArray, reach: Callable[[slice], Reach]) -> Iterator[Request]:
    """Neighbouring columns of chunks share a request where the surfaces touch the same chunks in them."""
    chunk = volumes.chunk(cube)
    if math.prod(chunk.get(axis, 1) for axis in LINES) == 1:
        chunk |= _UNCHUNKED
    depths = list(volumes.pieces("time", chunk.get("time", 2**31)))
    starts, columns = [depth.start for depth in depths], list(volumes.pieces("crossline", chunk["crossline"]))
    together = max(_MOST_TRACES // (chunk["inline"] * chunk["crossline"]), 1)

    for rows in volumes.pieces("inline", chunk["inline"]):
        band = reach(rows)
        picked = np.isfinite(band.position)
        touched = np.zeros((len(columns), len(depths) + 1), int)  # its changes, until they are summed
        column_of = np.repeat(np.arange(len(columns)), [part.stop - part.start for part in columns])
        for samples, change in ((band.first, 1), (band.last, -1)):
            depth = np.searchsorted(starts, samples[picked], "right") - (change > 0)
            np.add.at(touched, (np.broadcast_to(column_of, picked.shape)[picked], depth), change)
        keys = [
            (tuple(np.flatnonzero(row).tolist()), k // together) for k, row in enumerate(touched.cumsum(1))
        ]
        for (chunks, _), group in groupby(range(len(columns)), keys.__getitem__):
            if not chunks:
                continue
            members = list(group)
            window = rows, slice(columns[members[0]].start, columns[members[-1]].stop)
            first, last = (ends[..., window[1]][picked[..., window[1]]] for ends in band[:2])
            runs = np.split(chunks, np.flatnonzero(np.diff(chunks) > 1) + 1)
            ends = [(depths[run[0]].start, depths[run[-1]].stop) for run in runs]
            yield Request(
                window, [slice(int(max(a, first.min())), int(min(b, last.max() + 1))) for a, b in ends]
            )


def _sample(
    block: np.ndarray, traces: tuple[np.ndarray, ...], reach: Reach, statistic: str | None
) -> np.ndarray:
    """One value for each pick. A window passes over NaN."""
    if statistic is None:
        share = reach.position - reach.first
        return (1 - share) * block[(*traces, reach.first)] + share * block[(*traces, reach.last)]
    total = np.full(
        reach.first.size, np.nan if statistic in ("max", "min") else 0, np.result_type(block, float)
    )
    count = np.zeros(reach.first.size)
    for step in range(int((reach.last - reach.first).max()) + 1):
        values = block[(*traces, np.minimum(reach.first + step, reach.last))].astype(total.dtype)
        counted = (reach.first + step <= reach.last) & np.isfinite(values)
        count += counted
        if statistic in ("max", "min"):
            total = (np.fmax if statistic == "max" else np.fmin)(total, values)
        else:
            total += np.where(counted, values**2 if statistic == "rms" else values, 0)
    if statistic in ("max", "min"):
        return total
    with np.errstate(invalid="ignore"):
        return np.sqrt(total / count) if statistic == "rms" else total / count
