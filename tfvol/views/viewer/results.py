"""What the viewer hands over: the picture, the job file, and a line before and after compensation."""

import os
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import yaml

from tfvol.api.deconvolution import deconvolve
from tfvol.errors import InputError
from tfvol.formats.settings import SourceSettings
from tfvol.survey.geometry import LINES
from tfvol.views import quality
from tfvol.views.cuts import Cut, aspect_of
from tfvol.views.pictures import Picture, rendered
from tfvol.views.plots import draw_cut
from tfvol.views.viewer.explorer import Explorer, State


class Compensation(NamedTuple):
    before: np.ndarray  # (time, across)
    after: np.ndarray
    qc: bytes  # a PNG
    diagnosis: str


def title_of(explorer: Explorer, state: State) -> str:
    down, unit, hz = explorer.geometry.vertical
    where = (
        f"{explorer.horizon.name} {state.shift:+g}"
        if state.on_horizon
        else f"{down.capitalize()} {state.time:g}"
    )
    is_applied = explorer.stored and "apply" in explorer.volumes.job  # so no method of tfvol's made it
    maker = explorer.volumes.main.name if is_applied else state.method
    what = f"{maker} at {', '.join(f'{f:g}' for f in state.frequencies)} {hz}"
    return f"{where} {unit}: {what if state.frequencies else 'seismic'}"


def labelled(explorer: Explorer, state: State, values: np.ndarray, stride: int) -> xr.DataArray:
    """A map (layer, inline, crossline), as the plots take it."""
    main = explorer.volumes.main
    coords = {axis: numbers[::stride] for axis, numbers in zip(LINES, explorer.lines, strict=True)}
    array = xr.DataArray(
        values, coords, ["frequency", *coords], main.name, {"units": main.attrs.get("units", "1")}
    )
    array.coords["time"] = (), state.time, {"units": explorer.geometry.vertical.unit}
    return array.assign_coords(frequency=list(state.rgb)) if state.show == "blend" else array[0]


def picture_of(explorer: Explorer, state: State) -> bytes:
    *_, (stride, values, _) = explorer.maps(state)
    array, blended = labelled(explorer, state, values, stride), state.show == "blend"
    colours: dict[str, Any] = {"percentile": state.percentile, "cmap": None if blended else state.cmap}
    colours["limits"] = state.limits_for(3 if blended else 1)
    cut = Cut(title_of(explorer, state), array, aspect_of(explorer.volumes.grid, array))
    name = str(explorer.volumes.location or "")
    return rendered(draw_cut(cut, blended, explorer.settings.model_copy(update=colours), name), ".png")


def job_of(explorer: Explorer, state: State, *, compensating: bool) -> str:
    """It makes the whole volume with the settings on the page, and holds no credential."""
    location, settings, made = explorer.volumes.location, explorer.settings, explorer.volumes.job
    if location is None:
        raise InputError("A job needs a survey on disk. Save the Dataset with tfvol.export, and view that.")
    frequencies = sorted(set(state.frequencies or state.rgb))
    if explorer.stored and "decompose" in made:
        job, own = {key: value for key, value in made.items() if key != "block"}, dict(made["decompose"])
    elif explorer.stored:
        raise InputError("This store does not record a decomposition that made it. View its source.")
    else:
        keys = {*SourceSettings.model_fields, "select"} - {"storage_options"}
        job = {"source": str(location)} | settings.model_dump(mode="json", exclude_none=True, include=keys)
        if (variable := explorer.volumes.main.name) != "amplitude":
            job["variable"] = variable
        own = explorer.recipe(state).settings.as_json()
    stem = os.path.splitext(os.path.basename(str(location)))[0]
    job["decompose"] = own | {"store": f"{stem}-{state.method}.zarr", "frequencies": frequencies}
    if compensating and not explorer.stored and not explorer.volumes.is_compensated:
        job["compensate"] = {"store": f"{stem}-compensated.zarr"}
    return yaml.safe_dump(job, sort_keys=False, allow_unicode=True, default_flow_style=None)


def compensation_of(explorer: Explorer, axis: int, index: int) -> Compensation:
    """A compensated store beside its source. Any other survey's line is compensated here."""
    volumes, line = explorer.volumes, {LINES[axis]: index}
    is_stored = volumes.is_compensated
    if (source := explorer.made_from() if is_stored else explorer.seismic) is None:
        raise InputError("The survey before compensation is not at hand. Give it as before (--before).")
    with source.reading():
        before = source.main.isel(line).load()
    if is_stored:
        with volumes.reading():
            qc, after = volumes.whole, volumes.main.isel(line).values
        diagnosis = qc.attrs["tfvol"]["summary"].get("finding", "")
    else:
        qc = deconvolve(before.reset_coords(drop=True))
        after = qc["amplitude"].values
        diagnosis = f"Fitted on this line alone. {qc.attrs['verdict']}"
    draws = [draw for draw in quality.panels_for(qc) if is_stored or draw is not quality.draw_datum]
    picture = Picture.of(2.7 * len(draws), 3.2, dpi=80)
    with volumes.reading():
        quality.draw_row(picture, draws, qc, explorer.geometry.times)
    return Compensation(before.values.T, after.T, rendered(picture, ".png"), diagnosis)
