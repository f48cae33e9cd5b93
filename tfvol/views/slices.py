"""Values along horizons."""

import json
from typing import Any

import numpy as np
import xarray as xr

from tfvol.errors import InputError
from tfvol.formats.horizons.settings import HorizonSettings
from tfvol.formats.horizons.surfaces import find_surfaces
from tfvol.formats.source import SLICE
from tfvol.formats.volumes import Readable, Volumes
from tfvol.public import public, takes
from tfvol.survey.geometry import COORDINATES, LINES
from tfvol.survey.surfaces import Surfaces, outside
from tfvol.survey.vertical import with_own_axis
from tfvol.version import __version__
from tfvol.views.computing import Computed, open_chosen
from tfvol.views.extraction import extract
from tfvol.views.settings import SliceSettings


@public
@takes(SliceSettings)
def horizon_slice(source: Readable, horizon: Any, **settings: Any) -> xr.Dataset:
    """Take each volume's values along a horizon.

    Only the chunks that the horizon touches are read. Given `frequencies` or a method, a survey is decomposed
    on the horizon alone, with the values that `decompose` would give.

    Parameters
    ----------
    source : str, path, Dataset or DataArray
        A finished store, any other source, or an array in their layout.
    horizon : str, path or DataArray
        A horizon file, or times in ms on inline and crossline.

    Returns
    -------
    xarray.Dataset
        The values on ([frequency,] [shift or proportion,] inline, crossline), with NaN where there is no
        pick. The coordinate `time`, or `depth`, says where each was taken.

    References
    ----------
    docs/horizons.md describes the horizon files and the kinds of slice.

    Examples
    --------
    >>> import tfvol
    >>> tfvol.horizon_slice("survey.sgy", "top.txt", method="stft", frequencies=[20, 40]).amplitude.dims
    ('frequency', 'inline', 'crossline')
    """
    if horizon is None:
        raise InputError("A slice needs a horizon. Give one (--horizon FILE).")
    chosen = SliceSettings.parse(settings | {"horizon": horizon})
    volumes = open_chosen(source, chosen, chosen.frequency)
    surfaces = find_surfaces(volumes, chosen, chosen.storage_options)
    result = slice_along(volumes, list(map(str, volumes.dataset)), surfaces, chosen)
    for axis, name in enumerate(COORDINATES if volumes.has_coordinates else ()):
        result.coords[name] = LINES, volumes.grid.points[..., axis], volumes.dataset[name].attrs
    return with_own_axis(result)


def slice_along(
    volumes: Volumes, names: list[str], surfaces: Surfaces, settings: HorizonSettings
) -> xr.Dataset:
    if surfaces.axis in names:
        raise InputError(
            f"{volumes} has a variable called {surfaces.axis}, which is also this slice's axis. Choose "
            "another as variable (--variable), or take one surface at a time."
        )
    dataset, dims = volumes.dataset, (surfaces.axis or "_surface", *LINES)
    recorded = {"version": __version__, "source": str(volumes), "horizon": surfaces.name}
    recorded |= settings.model_dump(
        include={"shift_ms", *(("window_ms", "statistic") if settings.window_ms else ())}
    )
    result = xr.Dataset(attrs={SLICE: recorded})
    # The selected times say which picks count. Their windows extend beyond.
    times, unit = surfaces.times(), volumes.geometry.vertical.unit
    counted = np.where(outside(times, volumes.geometry.times), np.nan, times)
    for name, values in extract(volumes.widened("time"), names, counted, settings).items():
        cube = dataset[name]
        result[name] = (*cube.dims[:-3], *dims), values, {"units": cube.attrs.get("units", "1")}
    for axis in ("frequency", *LINES):
        if axis in dataset.coords:
            result.coords[axis] = dataset[axis].dims, dataset[axis].values, dataset[axis].attrs
    result.coords["time"] = dims, times, {"units": unit}
    if isinstance(volumes, Computed):
        result.attrs[SLICE]["decompose"] = json.dumps(volumes.recipe.settings.as_json())
    if surfaces.axis is None:
        return result.isel(_surface=0)
    units = {"units": unit if surfaces.axis == "shift" else "1"}
    return result.assign_coords({surfaces.axis: (surfaces.axis, np.array(surfaces.steps), units)})
