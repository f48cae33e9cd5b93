"""Compensation of traces that are all in memory."""

import math
from collections import Counter

import numpy as np
import xarray as xr

from tfvol.compensation.cells import Cells
from tfvol.compensation.compensator import Compensator, Fit, in_words
from tfvol.compensation.settings import CompensationSettings
from tfvol.survey.arrays import Traces
from tfvol.survey.lattice import ENOUGH_TRACES, lattices


def compensate_traces(data: Traces, chosen: CompensationSettings) -> xr.Dataset:
    samples, shape = data.values.shape[1], tuple(data.leading.values())
    compensator = Compensator(chosen, dt_ms=data.dt_ms, start_ms=data.start_ms, samples=samples)
    cube = data.values.reshape(math.prod(shape[:-1]), math.prod(shape[-1:]), samples)
    if chosen.pool == "survey":
        fits = [compensator.fit(_survey_statistics(compensator, cube))]
        amplitude, q = compensator.compensate(data.values, fits[0]), xr.DataArray(fits[0].q, dims="q_time")
    else:
        amplitude, fits = _by_cells(
            compensator, cube.reshape(math.prod(shape[:-2]), *(1, 1, *shape)[-2:], samples), chosen.pool
        )
        q = _q_of_cells(data, np.array([fit.q for fit in fits]), chosen.pool, compensator.q_times.size)
    q = q.astype(np.float32).assign_coords(q_time=("q_time", compensator.q_times, {"units": "ms"}))
    return xr.Dataset(
        {"amplitude": data.label(amplitude.reshape(-1, samples)), "q": q.assign_attrs(units="1")},
        attrs={**chosen.as_json(), "verdict": in_words(Counter(fit.verdict for fit in fits))},
    )


def _survey_statistics(compensator: Compensator, cube: np.ndarray) -> np.ndarray:
    for inlines, crosslines in lattices(*cube.shape[:2]):
        traces = cube[np.ix_(inlines, crosslines)].reshape(-1, cube.shape[2])
        if (np.isfinite(traces) & (traces != 0)).any(axis=1).sum() >= ENOUGH_TRACES:
            break
    return compensator.measure(traces)


def _by_cells(compensator: Compensator, cubes: np.ndarray, size: int) -> tuple[np.ndarray, list[Fit]]:
    """Each of `cubes` (cube, inline, crossline, time) is a survey of its own."""
    cells = Cells(compensator, size=size, inlines=range(cubes.shape[1]), crosslines=range(cubes.shape[2]))
    amplitude, fits = np.empty_like(cubes), []
    for index, cube in enumerate(cubes if cubes.size else []):
        statistics = cells.measure(cube, (0, 0)) if size > 1 else None
        amplitude[index], of_cell = cells.compensate(cube, (0, 0), statistics)
        fits += [of_cell[cell] for cell in sorted(of_cell)]
    return amplitude, fits


def _q_of_cells(data: Traces, q: np.ndarray, size: int, intervals: int) -> xr.DataArray:
    """The pooled axes become q_<name>, with the coordinate of each cell's centre."""
    sizes, coords = {}, {}
    for dim, count in data.leading.items():
        if dim not in list(data.leading)[-2:]:
            sizes[dim] = count
            continue
        lines = data.coords[dim].values if dim in data.coords else np.arange(count)
        lines = lines if lines.dtype.kind in "iuf" else np.arange(count)
        coords[f"q_{dim}"] = [lines[first : first + size].mean() for first in range(0, count, size)]
        sizes[f"q_{dim}"] = len(coords[f"q_{dim}"])
    return xr.DataArray(q.reshape(*sizes.values(), intervals), dims=[*sizes, "q_time"], coords=coords)
