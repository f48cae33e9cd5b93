"""The QC of a compensation: spectra, Q, the signal-to-noise ratio, the band, gain, wavelet and datum."""

import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from scipy.ndimage import gaussian_filter

from tfvol.survey.geometry import AXES
from tfvol.views import panels
from tfvol.views.panels import LABELS

_ZONES = 3
_MOST_MAP_LINES = 300
_FLOOR_DB = -50
_USABLE_DB, _USABLE_SHARE = -12, 0.5


Panel = Callable[[Axes, xr.Dataset, np.ndarray], None]


def panels_for(dataset: xr.Dataset) -> list[Panel]:
    """Those that a result has the arrays for. Stores of earlier releases have fewer."""
    needs = [
        (draw_spectra, ("spectrum_before", "spectrum_after")),
        (draw_band, ("spectrum_before", "spectrum_after", "signal_share")),
        (draw_share, ("signal_share",)),
        (draw_gain, ("gain", "spectrum_time")),
        (draw_q, ("q", "q_time")),
        (draw_wavelet, ("source_wavelet",)),
        (draw_datum, ("datum", "source_wavelet")),
    ]
    # A user's function may have given a volume one of these names.
    held = {name for name, array in dataset.variables.items() if not set(AXES) <= set(array.dims)}
    return [draw for draw, names in needs if held.issuperset(names)]


def draw_row(area: FigureBase, row: list[Panel], dataset: xr.Dataset, times: np.ndarray) -> None:
    for draw, axes in zip(row, area.subplots(1, len(row), squeeze=False)[0], strict=True):
        draw(axes, dataset, times)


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
    axes.legend(handles=handles, fontsize=8, loc="lower center", framealpha=0.85)
    axes.set(xlabel=LABELS["frequency"], ylabel="Amplitude (dB)", xlim=(0, widest), ylim=(_FLOOR_DB, 3))
    axes.set_title("Spectra")
    axes.grid(alpha=0.3)


def draw_q(axes: Axes, dataset: xr.Dataset, times: np.ndarray) -> None:
    """Interval Q against time. With a Q for each bin: the median, and the range of the middle 80 %."""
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


def draw_band(axes: Axes, dataset: xr.Dataset, times: np.ndarray) -> None:
    """Where the spectrum is mostly signal, and near enough to its peak to be seen."""
    at, frequencies = dataset["spectrum_time"].values, dataset["spectrum_frequency"].values
    for name, colour in (("After", "tab:orange"), ("Before", "tab:blue")):
        low, high = usable_band(
            dataset[f"spectrum_{name.lower()}"].values, dataset["signal_share"].values, frequencies
        )
        axes.fill_betweenx(at, low, high, alpha=0.45, linewidth=0, label=name, color=colour)
    axes.legend(fontsize=8, loc="lower right")
    _against_time(axes, dataset, times, "Usable band")
    axes.grid(alpha=0.3)


def usable_band(
    spectra: np.ndarray, share: np.ndarray, frequencies: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest frequency at each time; NaN where there is none."""
    power = np.nan_to_num(spectra.astype(float)) ** 2
    power = gaussian_filter(power / (power.sum(axis=1, keepdims=True) + 1e-300), 1)
    usable = (power > 10 ** (_USABLE_DB / 10) * power.max(axis=1, keepdims=True)) & (share >= _USABLE_SHARE)
    ends = frequencies[usable.argmax(axis=1)], frequencies[-1 - usable[:, ::-1].argmax(axis=1)]
    low, high = np.where(usable.any(axis=1), ends, np.nan)
    return low, high


def draw_share(axes: Axes, dataset: xr.Dataset, times: np.ndarray) -> None:
    share = dataset["signal_share"]
    mesh = axes.pcolormesh(
        share["spectrum_frequency"], share["spectrum_time"], share, vmin=0, vmax=1, rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, aspect=30, pad=0.02)
    _against_time(axes, dataset, times, "Signal's share")


def draw_gain(axes: Axes, dataset: xr.Dataset, times: np.ndarray) -> None:
    """What the filters do, on a typical trace where they differ across the survey."""
    gain = dataset["gain"]
    most = min(max(float(gain.max()), -float(gain.quantile(0.2)), 1), 60)
    mesh = axes.pcolormesh(
        gain["spectrum_frequency"],
        gain["spectrum_time"],
        gain,
        vmin=-most,
        vmax=most,
        cmap="PuOr_r",
        rasterized=True,
    )
    axes.figure.colorbar(mesh, ax=axes, label="dB", aspect=30, pad=0.02)
    _against_time(axes, dataset, times, "Typical gain" if "t_star" in dataset else "Gain")


def draw_wavelet(axes: Axes, dataset: xr.Dataset, times: np.ndarray) -> None:
    lags, wavelet = dataset["wavelet_time"].values, dataset["source_wavelet"].values
    axes.plot(lags, wavelet)
    half_length = np.abs(lags[np.abs(np.nan_to_num(wavelet)) > 0.05]).max(initial=0)
    axes.set(xlabel=LABELS["time"], title="Source wavelet", ylim=(-1.05, 1.05))
    shown = min(2 * half_length, lags[-1]) or lags[-1]
    axes.set_xlim(-shown, shown)
    axes.grid(alpha=0.3)


def draw_datum(axes: Axes, dataset: xr.Dataset, times: np.ndarray) -> None:
    """A map of the whole survey, from a few hundred lines each way. That of one line is a curve."""
    datum = dataset["datum"].reset_coords(drop=True)
    datum = (
        datum.thin({axis: size // _MOST_MAP_LINES + 1 for axis, size in datum.sizes.items()}).load().squeeze()
    )
    low, high = float(datum.min()), float(datum.max())
    axes.set_title("Datum")
    if high - low <= np.ptp(times[:2]) / 2:
        axes.text(
            0.5, 0.5, f"{low:.4g} ms\non every trace", ha="center", va="center", transform=axes.transAxes
        )
        axes.set(xticks=[], yticks=[])
    elif datum.ndim == 1:
        axes.plot(datum[datum.dims[0]], datum)
        axes.set(xlabel=LABELS[str(datum.dims[0])], ylabel=LABELS["time"])
        axes.invert_yaxis()
        axes.grid(alpha=0.3)
    else:
        scale = panels.Scale(ScalarMappable(Normalize(low, high), "viridis_r"), LABELS["time"])
        panels.draw_values(axes, datum, scale)
        scale.add_bar(axes.figure, ax=axes, aspect=30)


def _against_time(axes: Axes, dataset: xr.Dataset, times: np.ndarray, title: str) -> None:
    """Up to a little beyond the highest frequency that is mostly signal."""
    frequencies = dataset["spectrum_frequency"].values
    share = dataset["signal_share"].values if "signal_share" in dataset else np.ones((1, frequencies.size))
    signal = frequencies[(share >= _USABLE_SHARE).any(axis=0)]
    highest = min(1.15 * signal.max(), frequencies[-1]) if signal.size else frequencies[-1]
    axes.set(xlabel=LABELS["frequency"], ylabel=LABELS["time"], title=title)
    axes.set(xlim=(0, highest), ylim=(times[-1], times[0] - 1e-6))
