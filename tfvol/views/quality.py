"""What a compensation measured: the spectra before and after it, and Q."""

import warnings

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from tfvol.views.panels import LABELS

_ZONES = 3
_FLOOR_DB = -50


def has_quality(dataset: xr.Dataset) -> bool:
    return all(name in dataset for name in ("q", "spectrum_before", "spectrum_after"))


def draw_spectra(axes: Axes, dataset: xr.Dataset, times: np.ndarray) -> None:
    """The mean spectra of a shallow, a middle and a deep part of `times`, each under its own peak."""
    before, after = (dataset[name].values.astype(float) for name in ("spectrum_before", "spectrum_after"))
    at, frequencies = dataset["spectrum_time"].values, dataset["spectrum_frequency"].values
    measured = (np.nan_to_num(before).any(axis=1)) & (np.nan_to_num(after).any(axis=1))
    shown = measured & (at >= times[0]) & (at <= times[-1])
    zones = [
        rows
        for rows in np.array_split(np.flatnonzero(shown if shown.any() else measured), _ZONES)
        if rows.size
    ]
    handles, widest = [], frequencies[min(1, frequencies.size - 1)]
    for rows, colour in zip(zones, colormaps["viridis"]([0.72, 0.42, 0.03]), strict=False):
        for spectra, style in ((before, "--"), (after, "-")):
            power = np.nanmean(
                spectra[rows] ** 2 / np.nansum(spectra[rows] ** 2, axis=1, keepdims=True), axis=0
            )
            level = 10 * np.log10(np.maximum(power / power.max(), 1e-12))
            axes.plot(frequencies, level, style, color=colour, linewidth=1.4)
            widest = max(widest, frequencies[level > _FLOOR_DB + 10].max())
        handles.append(Line2D([], [], color=colour, label=f"{at[rows[0]]:.0f}–{at[rows[-1]]:.0f} ms"))
    handles.append(Line2D([], [], color="0.3", linestyle="--", label="Before"))
    handles.append(Line2D([], [], color="0.3", label="After"))
    axes.legend(handles=handles, fontsize=8, loc="lower center", ncols=2, framealpha=0.85)
    axes.set(xlabel=LABELS["frequency"], ylabel="Amplitude (dB)", xlim=(0, widest), ylim=(_FLOOR_DB, 3))
    axes.set_title("Spectra")
    axes.grid(alpha=0.3)


def draw_q(axes: Axes, dataset: xr.Dataset, times: np.ndarray) -> None:
    """Interval Q against time. With a Q for each cell: the median, and the range of the middle 80 %."""
    at = dataset["q_time"].values
    q = dataset["q"].values.reshape(-1, at.size)
    axes.set(xlabel="Interval Q", ylabel=LABELS["time"], title="Q", ylim=(times[-1], times[0] - 1e-6))
    if np.isnan(q).all():
        axes.text(0.5, 0.5, "Too little data\nto fit Q", ha="center", transform=axes.transAxes)
        axes.set_xticks([])
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN")
        low, middle, high = np.nanpercentile(q, [10, 50, 90], axis=0)
    if len(q) > 1:
        axes.fill_betweenx(at, low, high, alpha=0.25, linewidth=0, label="80 % of the cells")
        axes.legend(fontsize=8)
    axes.plot(middle, at, marker=".")
    smallest, largest = np.nanmin(low) / 2, np.nanmax(high) * 2
    axes.set(xscale="log", xlim=(smallest, largest))
    ticks = (1, 1.5, 2, 3, 4, 6, 8) if largest < 8 * smallest else (1, 2, 5)
    axes.xaxis.set_major_locator(LogLocator(subs=ticks if largest < 50 * smallest else (1,)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
