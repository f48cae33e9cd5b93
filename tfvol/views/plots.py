"""Sections, maps, RGB blends, and before and after compensation."""

import math
import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patheffects import withStroke

from tfvol.errors import InputError, warn
from tfvol.formats.slices import open_slice
from tfvol.formats.volumes import Readable, Volumes
from tfvol.public import public, takes
from tfvol.storage import urls
from tfvol.survey.geometry import LINES
from tfvol.survey.vertical import FREQUENCY_UNITS, vertical_of
from tfvol.views import panels, quality
from tfvol.views.computing import Computed, Recipe, computed, open_before, open_chosen
from tfvol.views.cuts import Cut, cut_through, frequencies_to_draw, stored_cut
from tfvol.views.pictures import Picture
from tfvol.views.settings import PlotSettings

Panels = list[tuple[str, xr.DataArray]]  # each with its title

_MOST_PANELS = 24
_QC_SIZE = (2.7, 3.9)  # inches, of each panel


@public
@takes(PlotSettings)
def plot(source: Readable, **settings: Any) -> Picture:
    """Draw a line, a time slice or a horizon. Missing traces are blank.

    A frequency volume is drawn as an RGB blend. A compensated volume is drawn beside its source and their
    difference, over its QC panels. A horizon that is given with a line is drawn on that section. Given `rgb`,
    `frequency` or a method, a survey is decomposed in this view alone.

    Parameters
    ----------
    source : str, path, Dataset or DataArray
        A finished store, any other source, an array in their layout, or a slice.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`. Its `summary` says what is shown.

    References
    ----------
    docs/pictures.md shows each kind of picture.

    Examples
    --------
    >>> import tfvol
    >>> figure = tfvol.plot("survey.sgy", horizon="top.txt", method="stft", rgb=[15, 35, 45])
    >>> figure.savefig("blend.png")
    """
    chosen = PlotSettings.parse(settings)
    if (surfaces := open_slice(source, chosen.storage_options)) is not None:
        cut, blended = stored_cut(surfaces, chosen)
        name = "" if isinstance(source, xr.Dataset | xr.DataArray) else urls.without_login(os.fspath(source))
        return draw_cut(cut, blended, chosen, name)
    volumes = open_chosen(source, chosen, chosen.rgb or chosen.frequency)
    frequencies, blended = frequencies_to_draw(volumes.main, chosen)
    volumes = volumes.at(frequencies, str(volumes.main.name))
    return draw_cut(cut_through(volumes, chosen), blended, chosen, str(volumes.location or ""), volumes)


def draw_cut(
    cut: Cut, blended: bool, chosen: PlotSettings, name: str, volumes: Volumes | None = None
) -> Picture:
    if blended and chosen.cmap is not None:
        raise InputError("A blend has no colour map. Leave cmap out, or choose a frequency.")
    if not np.isfinite(cut.values).any():
        warn(f"{cut.title} has no data: every trace there is missing.")
    shown = _panels(cut.values, blended)
    qc = [] if volumes is None or chosen.hides_before else quality.panels_for(volumes.whole)
    compared = []
    if volumes and (earlier := _before(volumes, cut, chosen)):
        compared = [("Before", earlier.values), ("After", cut.values)]
        if qc and all(earlier.values[axis].equals(cut.values[axis]) for axis in cut.values.dims):
            compared.append(("Difference", cut.values.copy(data=cut.values.values - earlier.values.values)))
        shown = [
            (f"{when}{', ' * bool(title)}{title}", values)
            for group in zip(*(_panels(values, blended) for _, values in compared), strict=True)
            for (when, _), (title, values) in zip(compared, group, strict=True)
        ]
    if len(shown) > _MOST_PANELS:
        raise InputError(
            f"That makes {len(shown)} panels, and the limit is {_MOST_PANELS}. "
            "Give fewer frequencies or slices."
        )

    columns = len(compared) or math.ceil(len(shown) / math.ceil(len(shown) / (3 if len(shown) < 10 else 4)))
    rows, (width, height) = math.ceil(len(shown) / columns), _panel_size(cut, len(shown))
    sizes = [rows * height + 0.7, _QC_SIZE[1] * bool(qc)]
    picture = Picture.of(max(columns * width + 1.4, _QC_SIZE[0] * len(qc)), sum(sizes))
    area: FigureBase = picture
    if qc and volumes:
        halves = picture.add_gridspec(2, 1, height_ratios=sizes)
        area, below = (picture.add_subfigure(halves[row, 0]) for row in range(2))
        with volumes.reading():
            quality.draw_row(below, qc, volumes.whole, volumes.geometry.times)
    all_axes = _draw_panels(area, shown, (rows, columns), width, cut, chosen)
    if volumes and quality.draw_datum in qc and "time" in cut.values.dims:
        _draw_datum_on(all_axes[0], volumes, cut)
    method = f", {volumes.recipe.settings.method}" if isinstance(volumes, Computed) else ""
    picture.suptitle(f"{os.path.basename(name)}{': ' * bool(name)}{cut.title}{method}", parse_math=False)
    frequencies = cut.values["frequency"].values.tolist() if "frequency" in cut.values.dims else []
    picture.summary = {
        "view": cut.title,
        "variable": cut.values.name,
        "frequencies": frequencies,
        "rgb": blended,
    }
    return picture.for_notebook()


def _before(volumes: Volumes, cut: Cut, settings: PlotSettings) -> Cut | None:
    """The same cut through the volume to compare with."""
    if settings.hides_before or (settings.before is None and not volumes.is_compensated):
        return None
    same_line = {axis: cut.values[axis].item() for axis in LINES if axis not in cut.values.dims}
    try:
        other = open_before(volumes, settings)
        if isinstance(volumes, Computed):
            other = computed(other, Recipe(other, volumes.recipe.settings.as_json(), volumes.recipe.threads))
        name = str(cut.values.name) if cut.values.name in other.dataset else str(other.main.name)
        other = other.at(cut.values["frequency"].values if "frequency" in cut.values.dims else None, name)
        if _kind(other.main) != _kind(volumes.main):
            raise InputError(
                f"{other} holds {_kind(other.main)}, and {volumes} {_kind(volumes.main)}, so they cannot "
                "share a scale. Compare volumes of one kind."
            )
        with warnings.catch_warnings(action="ignore"):  # the horizon's, which were given once
            return cut_through(other, settings.model_copy(update=same_line))
    except InputError as error:
        if settings.before is not None:
            raise
        warn(f"The source is not drawn. {error} If it has moved, give it as before (--before).")
        return None


def _kind(cube: xr.DataArray) -> str:
    quantity = {**dict.fromkeys(FREQUENCY_UNITS, "frequencies"), "degree": "angles"}.get(
        cube.attrs.get("units", ""), "amplitudes"
    )
    quantity += f" in depth ({vertical_of(cube).unit})" * vertical_of(cube).is_depth
    return f"{quantity} at each frequency" if "frequency" in cube.dims else quantity


def _panels(values: xr.DataArray, blended: bool) -> Panels:
    split = [axis for axis in values.dims[:-2] if not (blended and axis == "frequency")]
    titles = {
        "frequency": "{:g} " + vertical_of(values).frequency_unit,
        "shift": "Shifted {:g} " + vertical_of(values).unit,
        "proportion": "{:.0%} of the way down",
    }
    found = []
    for index in np.ndindex(*(values.sizes[axis] for axis in split)):
        panel = values.isel(dict(zip(split, index, strict=True)))
        found.append((", ".join(titles[str(axis)].format(panel[axis].item()) for axis in split), panel))
    return found


def _panel_size(cut: Cut, count: int) -> tuple[float, float]:
    """In inches, with the labels."""
    size = 7.5 if count == 1 else 4.8 if count <= 4 else 3.8
    if cut.aspect is None:
        return size, 5.2 if count <= 3 else 3.4
    height, width = (np.ptp(cut.values[axis].values) for axis in LINES)
    ratio = float(np.clip(cut.aspect * height / width, 0.3, 2.5))
    return size / max(ratio, 1) + 0.3, size * min(ratio, 1) + 0.3


def _draw_panels(
    area: FigureBase, shown: Panels, shape: tuple[int, int], width: float, cut: Cut, settings: PlotSettings
) -> list[Axes]:
    """All panels share one scale, so that they can be compared."""
    arrays, percentile = [values for _, values in shown], settings.percentile
    blended = "frequency" in arrays[0].dims
    grid = area.add_gridspec(shape[0], shape[1] + blended, width_ratios=[width] * shape[1] + [1.2] * blended)
    all_axes = [area.add_subplot(grid[divmod(number, shape[1])]) for number in range(len(shown))]
    if blended:
        limits = panels.fixed(settings.limits, panels.blend_limits(arrays, percentile))
        for axes, values in zip(all_axes, arrays, strict=True):
            panels.draw_blend(axes, values, limits, cut.aspect)
        panels.draw_blend_legend(area.add_subplot(grid[:, -1]), arrays[0], limits)
    elif "time" not in arrays[0].dims and min(arrays[0].shape) == 1:
        _draw_profiles(all_axes, arrays, panels.scale_for(arrays, percentile).label)
        if settings.limits:
            all_axes[0].set_ylim(panels.fixed(settings.limits, [all_axes[0].get_ylim()])[0])
    else:
        scale = panels.scale_for(arrays, percentile, settings.cmap, settings.limits)
        for axes, values in zip(all_axes, arrays, strict=True):
            panels.draw_values(axes, values, scale, cut.aspect)
        scale.add_bar(area, ax=all_axes, shrink=0.8, aspect=30)
    for number, (axes, (title, _)) in enumerate(zip(all_axes, shown, strict=True)):
        axes.set_title(title)
        if number % shape[1]:
            axes.set_ylabel("")
        for surface in () if cut.horizons is None else cut.horizons:
            along = cut.values.dims[-1]
            curve = panels.with_gaps(xr.DataArray(surface, [(along, cut.values[along].values)]))
            across, times, picked = curve[along].values, curve.values, np.isfinite(curve.values)
            outline = [withStroke(linewidth=2.6, foreground="black")]
            axes.plot(across, times, color="yellow", linewidth=1.2, path_effects=outline)
            alone = picked & ~np.append(picked[1:], False) & ~np.append(False, picked[:-1])
            axes.plot(across[alone], times[alone], ".", color="yellow", markersize=3, path_effects=outline)
    return all_axes


def _draw_datum_on(axes: Axes, volumes: Volumes, cut: Cut) -> None:
    with volumes.reading():
        datum = volumes.whole["datum"].sel({axis: cut.values[axis] for axis in LINES}).load()
    if (datum > volumes.geometry.start_ms).any():
        axes.plot(datum[datum.dims[0]], datum, color="black", linewidth=1, linestyle="--", label="Datum")
        axes.legend(fontsize=8, loc="upper right")


def _draw_profiles(all_axes: Sequence[Axes], arrays: Sequence[xr.DataArray], label: str) -> None:
    """The map of a single line is a curve."""
    for axes, values in zip(all_axes, map(panels.with_gaps, arrays), strict=True):
        along = "inline" if values.shape[0] > 1 else "crossline"
        axes.plot(values[along].values, values.values.ravel(), marker=".", markersize=2, linewidth=1)
        axes.set(xlabel=along.capitalize(), ylabel=label)
        axes.grid(alpha=0.3)
        if axes is not all_axes[0]:
            axes.sharey(all_axes[0])
