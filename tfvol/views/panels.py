"""The parts that pictures are made of: images on real axes, colour scales and RGB blends."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import FigureBase
from matplotlib.ticker import LogLocator, MaxNLocator

from tfvol.errors import InputError
from tfvol.survey.maps import blend, clipped_range
from tfvol.survey.vertical import FREQUENCY_UNITS, vertical_of

LABELS = {"inline": "Inline", "crossline": "Crossline", "time": "Time (ms)", "frequency": "Frequency (Hz)"}
Limits = Sequence[tuple[float | None, float]] | None

_PRIMARIES = ("Red", "Green", "Blue")


class Scale(NamedTuple):
    colours: ScalarMappable
    label: str

    def add_bar(self, figure: FigureBase, **placing: Any) -> None:
        bar = figure.colorbar(self.colours, label=self.label, pad=0.02, **placing)
        if isinstance(self.colours.norm, LogNorm):  # in plain numbers, and not in powers of ten
            bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
            bar.ax.yaxis.set_major_formatter("{x:g}")
            bar.minorticks_off()


def label_of(values: xr.DataArray, axis: str) -> str:
    down, unit, frequency_unit = vertical_of(values)
    labels = {"time": f"{down.capitalize()} ({unit})", "frequency": f"Frequency ({frequency_unit})"}
    return (LABELS | labels)[axis]


def scale_for(
    panels: Sequence[xr.DataArray], percentile: float, cmap: Any = None, limits: Limits = None
) -> Scale:
    """One scale for panels of the same variable: by its unit, and by whether it has a sign."""
    units, name = panels[0].attrs.get("units", "1"), str(panels[0].name).replace("_", " ").capitalize()
    values = np.concatenate([_known(panel) for panel in panels])
    if panels[0].name == "q" and values.size and values.min() > 0:  # low values matter, and span decades
        high = float(np.clip(values.max(), 2 * values.min(), 10 * values.min()))
        low, high = fixed(limits, [(float(values.min()), high)])[0]
        norm = LogNorm(low, high) if low > 0 else Normalize(low, high)
        return Scale(ScalarMappable(norm, "viridis" if cmap is None else cmap), "Q")
    if units == "degree":
        colours, low, high = "twilight", -180.0, 180.0
    elif (values < 0).any():
        high = clipped_range(np.abs(values), percentile)[1]
        colours, low = "RdBu_r", -high
    elif units in FREQUENCY_UNITS:
        colours, (low, high) = "viridis", clipped_range(values, percentile)
    else:
        colours, low, high = "magma", 0.0, clipped_range(values, percentile)[1]
    low, high = fixed(limits, [(low, high)])[0]
    return Scale(
        ScalarMappable(Normalize(low, high), colours if cmap is None else cmap),
        name if units == "1" else f"{name} ({units})",
    )


def fixed(limits: Limits, found: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The user's `limits` in place of those `found` in the data, which only tell whether it has a sign."""
    if not limits:
        return found
    if len(limits) > len(found):
        raise InputError("Three limits are for a blend. Give one pair, such as 0,500, or add rgb.")
    pairs = zip(cycle(limits), found, strict=False)
    return [
        ((-high if least < 0 else 0.0) if low is None else low, high) for (low, high), (least, _) in pairs
    ]


def decibels(depth: float) -> Scale:
    return Scale(ScalarMappable(Normalize(-depth, 0), "magma"), "Amplitude (dB)")


def draw_values(axes: Axes, panel: xr.DataArray, scale: Scale, aspect: float | None = None) -> None:
    """`panel` is (down or up, across). `aspect` is the length of a unit upwards over one across."""
    panel = with_gaps(panel)
    _draw(axes, panel, panel.values, aspect, cmap=scale.colours.cmap, norm=scale.colours.norm)


def blend_limits(panels: Sequence[xr.DataArray], percentile: float) -> list[tuple[float, float]]:
    """For each of three frequencies, the values that are black and that are full colour."""
    return [
        clipped_range(np.concatenate([_known(panel.isel(frequency=row)) for panel in panels]), percentile)
        for row in range(3)
    ]


def draw_blend(
    axes: Axes, panel: xr.DataArray, limits: Sequence[tuple[float, float]], aspect: float | None = None
) -> None:
    """`panel` is (frequency, down or up, across), with the frequencies for red, green and blue."""
    panel = with_gaps(panel)
    _draw(axes, panel, blend(panel.values, limits), aspect)


def draw_blend_legend(axes: Axes, panel: xr.DataArray, limits: Sequence[tuple[float, float]]) -> None:
    """Three discs that overlap, as the colours add, over each colour's frequency and range."""
    frequencies, unit = panel["frequency"].values, vertical_of(panel).frequency_unit
    x, y = np.meshgrid(*[np.linspace(-1, 1, 240)] * 2)
    centres = [0.38 * np.exp(1j * np.radians(angle)) for angle in (90, 210, 330)]
    discs = np.stack(
        [np.clip((0.6 - np.abs(x + 1j * y - centre)) * 120, 0, 1) for centre in centres], axis=-1
    )
    cover = discs.max(axis=-1, keepdims=True)
    axes.imshow(
        np.concatenate([discs / np.maximum(cover, 1e-9), cover], -1), extent=(-1, 1, -1, 1), origin="lower"
    )
    for row, (centre, frequency, (low, high)) in enumerate(zip(centres, frequencies, limits, strict=True)):
        style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 8}
        ink = "black" if row == 1 else "white"
        axes.text(1.65 * centre.real, 1.65 * centre.imag, f"{frequency:g}", color=ink, weight="bold", **style)
        text = f"{_PRIMARIES[row]}: {frequency:g} {unit}\n{_short(low)} to {_short(high)}"
        axes.text(0, -1.35 - 0.75 * row, text, **style)
    axes.set(xlim=(-1, 1), ylim=(-3.3, 1))
    axes.set_axis_off()


def with_gaps(values: xr.DataArray) -> xr.DataArray:
    """With NaN lines at both sides of each jump in the line numbers, so that nothing is drawn across it."""
    for axis in ("inline", "crossline"):
        if values.sizes.get(axis, 0) < 3:
            continue
        lines = values[axis].values.astype(float)
        steps = np.diff(lines)
        usual = np.quantile(steps, 0.5, method="lower")
        if (jumps := np.flatnonzero(steps > 1.5 * usual)).size:
            margin = np.minimum(usual, steps[jumps] / 2)
            blank = np.concatenate([lines[jumps] + margin, lines[jumps + 1] - margin])
            values = values.reindex({axis: np.union1d(lines, blank)})
    return values


def _draw(axes: Axes, panel: xr.DataArray, image: np.ndarray, aspect: float | None, **colours: Any) -> None:
    upwards, across = map(str, panel.dims[-2:])
    rows, columns = (_edges(panel[name].values) for name in (upwards, across))
    if all(np.allclose(np.diff(edges), edges[1] - edges[0], rtol=1e-3) for edges in (rows, columns)):
        corners = (columns[0], columns[-1], rows[0], rows[-1])
        # Amplitudes are smooth between samples, but colours between two phases or beside a hole are false.
        smooth = panel.attrs.get("units") not in ("degree", *FREQUENCY_UNITS) and panel.name != "q"
        smooth = smooth and min(image.shape[:2]) > 40 and not panel.isnull().any()
        interpolation = "spline16" if smooth and max(image.shape) < 700 else "antialiased"
        axes.imshow(image, extent=corners, origin="lower", interpolation=interpolation, **colours)
    else:
        axes.pcolormesh(columns, rows, image, rasterized=True, **colours)
    axes.set(xlabel=label_of(panel, across), ylabel=label_of(panel, upwards), aspect=aspect or "auto")
    # What shows through where there are no data. It is hatched, because a blend can hold any plain colour.
    axes.patch.set(facecolor="0.85", edgecolor="0.7", hatch="///")
    axes.set(xlim=columns[[0, -1]], ylim=rows[[-1, 0]] if upwards == "time" else rows[[0, -1]])
    for name, axis in ((upwards, axes.yaxis), (across, axes.xaxis)):
        axis.set_major_locator(
            MaxNLocator("auto", integer=name != "time", min_n_ticks=1, steps=[1, 2, 5, 10])
        )
    axes.ticklabel_format(useOffset=False, style="plain")


def _edges(centres: np.ndarray) -> np.ndarray:
    steps = np.diff(centres) if centres.size > 1 else np.ones(1)
    return np.concatenate(
        [[centres[0] - steps[0] / 2], centres + np.append(steps, steps[-1])[: centres.size] / 2]
    )


def _known(panel: xr.DataArray) -> np.ndarray:
    return panel.values[np.isfinite(panel.values)]


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.3g}"
