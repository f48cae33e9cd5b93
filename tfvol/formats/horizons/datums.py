"""A horizon that is given as the datum of a compensation, as a time for each trace."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tfvol.errors import InputError
from tfvol.formats.compensation_files import PackedHorizon
from tfvol.formats.datasets import source_dataset
from tfvol.formats.horizons.reader import read_horizon
from tfvol.formats.horizons.settings import HorizonHints
from tfvol.formats.horizons.surfaces import unpacked
from tfvol.formats.volumes import points_of
from tfvol.survey.arrays import Traces
from tfvol.survey.geometry import COORDINATES, LINES, Geometry
from tfvol.survey.placing import Grid
from tfvol.survey.volume import Volume


def datum_on_source(horizon: str | PackedHorizon, source: Volume, storage_options: Any) -> np.ndarray:
    """(inline, crossline), NaN where there is no pick."""
    return _placed(horizon, source_dataset(source), source.geometry, str(source), storage_options)


def datum_on_traces(horizon: str | PackedHorizon, data: Traces) -> np.ndarray:
    """In the traces' leading shape. They need line numbers, and for a horizon of X and Y, coordinates."""
    names = [name for name in (*LINES, *COORDINATES) if name in data.coords]
    places = xr.Dataset(coords={name: data.coords[name] for name in names})
    if not set(data.leading) <= set(places.dims) <= set(LINES) <= set(names):
        raise InputError(
            "To take a horizon as their datum, traces need the coordinates inline and crossline, as "
            "tfvol.open gives them. Or give the datum as an array with a time for each trace."
        )
    grid = places.expand_dims([axis for axis in LINES if axis not in places.dims]).sortby(list(LINES))
    geometry = Geometry(
        grid["inline"].values, grid["crossline"].values, data.dt_ms, data.start_ms, data.values.shape[1]
    )
    times = xr.DataArray(_placed(horizon, grid, geometry, "the Dataset"), [grid[axis] for axis in LINES])
    return times.sel({axis: places[axis].values for axis in LINES}).transpose(*data.leading).values


def _placed(
    horizon: str | PackedHorizon,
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
            " A datum has no such setting: keep one horizon in its file, under a line that names the columns."
        )
        raise InputError(f"datum: {error}{remedy * ('(--' in str(error) or ' --' in str(error))}") from None
