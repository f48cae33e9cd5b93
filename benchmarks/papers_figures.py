"""Sheets of time-frequency planes."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import maximum_filter

from tests.support.experiments.papers import Sheet

_PIXELS = 200  # of a panel, roughly


def sheet(panels: int, columns: int) -> tuple[Figure, list[Axes]]:
    rows = -(-panels // columns)
    figure = Figure((3.1 * columns, 2.5 * rows), dpi=80, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]


def show_plane(axes: Axes, title: str, plane: xr.DataArray) -> None:
    size = np.abs(plane.values)
    # A line one cell wide must not fall between pixels.
    size = maximum_filter(size, [-(-length // _PIXELS) for length in size.shape])
    extent = (*plane.time.values[[0, -1]], *plane.frequency.values[[0, -1]])
    top = np.quantile(size, 0.997)
    axes.imshow(size, "magma", vmin=0, vmax=top, aspect="auto", origin="lower", extent=extent)
    if "dominant_frequency" in plane.coords:
        axes.plot(plane.time, plane.dominant_frequency, color="tab:cyan", linewidth=1, scaley=False)
    axes.set_title(title.replace("`", ""), fontsize=10)
    axes.tick_params(labelsize=8)


def draw(folder: Path, shown: Sheet) -> None:
    """Each plane on a colour scale of its own; then the noise sweep, if there is one."""
    file_name, planes, highest_hz, columns, lowest_hz, sweep = shown
    figure, panels = sheet(len(planes) + bool(sweep), columns)
    tops = np.broadcast_to(highest_hz, len(planes))
    for axes, (title, plane), top in zip(panels, planes.items(), tops, strict=False):
        show_plane(axes, title, plane.sel(frequency=slice(lowest_hz, top)))
    for axes in panels[len(planes) - columns : len(planes)]:
        axes.set_xlabel("Time, ms")
    figure.supylabel("Frequency, Hz", fontsize=10)
    if sweep:
        levels, entropies = sweep
        for label, values in entropies.items():
            panels[-1].plot(levels, values, marker=".", label=label.replace("`", ""))
        panels[-1].set(xlabel="Signal-to-noise ratio, dB", ylabel="Entropy, bits")
        panels[-1].legend(fontsize=9, loc="center left", bbox_to_anchor=(1.05, 0.5)).set_in_layout(False)
    figure.savefig(folder / file_name)
