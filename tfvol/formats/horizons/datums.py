"""A horizon that is given to a compensation, as its datum or in `q_layers`, as a time for each trace."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tfvol.errors import InputError
from tfvol.formats.compensation.files import PackedHorizon, PlainTimes
from tfvol.formats.datasets import source_dataset
from tfvol.formats.horizons.reader import read_horizon
from tfvol.formats.horizons.settings import HorizonHints
from tfvol.formats.horizons.surfaces import unpacked
from tfvol.formats.volumes import points_of
from tfvol.survey.arrays import Traces
from tfvol.survey.geometry import COORDINATES, LINES, Geometry
from tfvol.survey.placing import Grid
from tfvol.survey.volume import Volume


def horizon_on_source(horizon: Any, setting: str, source: Volume, storage_options: Any) -> np.ndarray:
    """(inline, crossline), NaN where there is no pick."""
    if isinstance(horizon, PlainTimes):
        raise InputError(
            f"{setting}: A horizon array holds times in ms, and has the coordinates inline and crossline."
        )
    return _placed(horizon, setting, source_dataset(source), source.geometry, str(source), storage_options)


def horizon_on_traces(horizon: Any, setting: str, data: Traces) -> np.ndarray:
    """In the traces' leading shape. They need line numbers, and for a horizon of X and Y, coordinates."""
    if isinstance(horizon, PlainTimes):
        return _for_each_trace(horizon.times, setting, data)
    names = [name for name in (*LINES, *COORDINATES) if name in data.coords]
    places = xr.Dataset(coords={name: data.coords[name] for name in names})
    if not set(data.leading) <= set(places.dims) <= set(LINES) <= set(names):
        raise InputError(
            f"To take a horizon as their {setting}, traces need the coordinates inline and crossline, as "
            "tfvol.open gives them. Or give it as an array with a time for each trace."
        )
    grid = places.expand_dims([axis for axis in LINES if axis not in places.dims]).sortby(list(LINES))
    geometry = Geometry(
        grid["inline"].values, grid["crossline"].values, data.dt_ms, data.start_ms, data.values.shape[1]
    )
    times = xr.DataArray(
        _placed(horizon, setting, grid, geometry, "the Dataset"), [grid[axis] for axis in LINES]
    )
    return times.sel({axis: places[axis].values for axis in LINES}).transpose(*data.leading).values


def _placed(
    horizon: str | PackedHorizon,
    setting: str,
    survey: xr.Dataset,
    geometry: Geometry,
    name: str,
    storage_options: Any = None,
) -> np.ndarray:
    # The sea bed may well lie above a record that starts late.
    above = max(math.ceil(geometry.start_ms / geometry.dt_ms), 0)
    from_zero = replace(
        geometry, start_ms=geometry.start_ms - above * geometry.dt_ms, samples=geometry.samples + above
    )
    grid = Grid(name, from_zero, lambda: points_of(survey))
    try:
        return read_horizon(unpacked(horizon), grid, HorizonHints(storage_options=storage_options)).times
    except InputError as error:
        remedy = (
            f" A horizon in {setting} has no such setting: keep one horizon in its file, under a line that "
            "names the columns."
        )
        raise InputError(
            f"{setting}: {error}{remedy * ('(--' in str(error) or ' --' in str(error))}"
        ) from None


def _for_each_trace(times: Any, setting: str, data: Traces) -> np.ndarray:
    if isinstance(times, xr.DataArray) and set(times.dims) == set(data.leading):
        for dim in set(times.indexes) & set(data.coords):
            if not np.array_equal(times[dim], data.coords[dim]):
                raise InputError(
                    f"The {setting} has other values of {dim} than the traces. Give it on their grid."
                )
        times = times.transpose(*data.leading)
    shape = tuple(data.leading.values())
    try:
        values = np.ma.asarray(times)
    except ValueError:  # rows of unequal length
        values = np.ma.asarray(times, object)
    if values.shape != shape or values.dtype.kind not in "iuf":
        raise InputError(
            f"The {setting} is {values.dtype} of shape {values.shape}, and the traces lie on a grid of "
            f"{shape}. Give a time in ms for each trace, with NaN where there is none."
        )
    return np.ma.filled(values.astype(float), np.nan)
