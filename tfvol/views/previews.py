"""Methods side by side on one trace or one line, so that settings are chosen before the big run."""

import math
import os
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from tfvol.api.transforming import transform
from tfvol.errors import InputError
from tfvol.formats.horizons.settings import HorizonSettings
from tfvol.formats.volumes import Readable, Volumes, open_volumes
from tfvol.operations.inputs import Inputs
from tfvol.public import public, takes
from tfvol.survey.arrays import Traces
from tfvol.survey.geometry import LINES, Geometry
from tfvol.survey.lattice import is_live
from tfvol.survey.vertical import vertical_of
from tfvol.transforms.analysis import renyi_entropy
from tfvol.transforms.methods import DEFAULT_METHOD, METHODS
from tfvol.transforms.settings import DecompositionSettings, MethodSettings
from tfvol.transforms.windows.widths import window_width
from tfvol.views import panels
from tfvol.views.band_defaults import band_of, scaled_defaults, stretch_of
from tfvol.views.computing import Recipe, computed
from tfvol.views.cuts import Cut, chosen_line, cut_through, line_index
from tfvol.views.pictures import Picture
from tfvol.views.settings import METHOD_KEYS, PlotSettings, PreviewSettings

_STEP_HZ = 0.5  # between frequency bins, for seismic data; entropies compare only on one grid
_MOST_VALUES = 4_000_000  # of a time-frequency representation
_MEASURED_TRACES = 5  # of a line, for the entropy and for windows that are chosen from the data
_TIMED_TRACES, _TIMING_S = 32, 0.2
_MOST_METHODS, _MOST_ROWS, _PER_ROW = 24, 4, 5
_SEARCHED_LINES = 32
_RANGE_DB = 30


class Trial(NamedTuple):
    label: str
    recipe: Recipe
    shown: xr.DataArray  # of a trace on (time, frequency), or of a line on (frequency, time, across)
    entropy: float
    ms_per_trace: float
    misfit: float | None


@public
@takes(MethodSettings, PreviewSettings, without=["method"])
def preview(source: Readable, **settings: Any) -> Picture:
    """Draw several methods side by side on one trace, line or map. This needs no Ray, and writes nothing.

    A method's setting that is given beside `methods`, such as `order=2`, goes to every method that has it.
    On a map, the entropy and the cost stay those of one trace.

    Parameters
    ----------
    source : str, path, Dataset or DataArray
        A survey, a store of traces, or an array in their layout.

    Returns
    -------
    matplotlib.figure.Figure
        Its `summary` holds each method's settings, its Rényi entropy in bits, of which lower is sharper, and
        its cost on one core: for a trace in ms, and for the selected survey in hours.

    References
    ----------
    docs/pictures.md shows a preview, and docs/methods.md says how to choose.

    Examples
    --------
    >>> import tfvol
    >>> figure = tfvol.preview("survey.sgy", methods=["stft", "stft:sigma_ms=12"])
    >>> [method["label"] for method in figure.summary["methods"]]
    ['stft', 'stft:sigma_ms=12']
    """
    shared = {key: settings.pop(key) for key in list(settings) if key in METHOD_KEYS}
    chosen = PreviewSettings.parse(settings)
    recipes = _recipes(chosen.methods, shared)
    volumes = open_volumes(source, chosen)
    if "frequency" in volumes.whole.dims:
        raise InputError(
            f"{volumes} is a frequency volume. Preview its source, or draw it with `tfvol plot`."
        )
    grid, (title, traces) = volumes.geometry, _read(volumes, chosen)
    span = volumes.selected("time")
    band, highest = band_of(traces.values[..., span], grid.dt_ms)
    frequencies, stretch = chosen.frequencies or band, stretch_of(band)
    scaled = {label: scaled_defaults(recipe, stretch, grid.dt_ms) for label, recipe in recipes.items()}
    planned = {
        label: Recipe(volumes, own | scaled[label] | {"frequencies": frequencies})
        for label, own in recipes.items()
    }
    step_hz = max(_STEP_HZ * stretch, 500 / grid.dt_ms * traces.sizes["time"] / _MOST_VALUES)
    step_hz = min(step_hz, 500 / grid.dt_ms / 8)
    with threadpool_limits(1):  # as in a worker
        trials = [_try(label, each, traces, span, grid, step_hz) for label, each in planned.items()]

    seismic = traces.isel(time=span)
    if chosen.horizon is not None or chosen.time is not None:
        cut, trials = _on_a_map(volumes, chosen, trials)
        title, picture = cut.title, _draw_bands(cut.values, trials, cut.aspect)
    elif traces.ndim > 1:
        picture = _draw_bands(seismic.T, trials)
    else:
        picture = _draw_trace(seismic, trials, highest)
    name = f"{os.path.basename(str(volumes))}: " if volumes.location else ""
    picture.suptitle(f"{name}{title}", parse_math=False)
    picture.summary = {
        "view": title,
        "frequencies": list(frequencies),
        "frequency_unit": grid.vertical.frequency_unit,
        "traces": grid.whole.traces,
        "notes": _notes(scaled, band, grid) + _beds_note(trials, band, grid),
        "methods": [
            {
                "label": trial.label,
                "settings": trial.recipe.method_settings,
                "entropy": None if math.isnan(trial.entropy) else round(trial.entropy, 3),
                **({} if trial.misfit is None else {"misfit": round(trial.misfit, 4)}),
                "ms_per_trace": trial.ms_per_trace,
                "core_hours": trial.ms_per_trace * grid.whole.traces / 3.6e6,
            }
            for trial in trials
        ],
    }
    return picture.for_notebook()


def _on_a_map(volumes: Volumes, settings: PreviewSettings, trials: list[Trial]) -> tuple[Cut, list[Trial]]:
    """The seismic there, and the trials with their maps."""
    view = PlotSettings.parse(settings.given({*HorizonSettings.model_fields, "time", "storage_options"}))
    cut, mapped = cut_through(volumes, view), []
    with warnings.catch_warnings(action="ignore"):  # the horizon's, which were given once
        for trial in trials:
            frequencies = np.array(trial.recipe.settings.frequencies)[_shown_bins(trial.recipe.settings)]
            bands = computed(volumes, trial.recipe).at(frequencies)
            mapped.append(trial._replace(shown=cut_through(bands, view).values))
    return cut, mapped


def _shown_bins(settings: DecompositionSettings) -> np.ndarray:
    return np.unique(np.linspace(0, len(settings.frequencies) - 1, _MOST_ROWS).round().astype(int))


def _recipes(methods: tuple[str, ...], shared: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The settings of each of `methods`, checked before any data are read."""
    if len(methods) > _MOST_METHODS:
        raise InputError(f"{len(methods)} methods are too many for one picture. Give up to {_MOST_METHODS}.")
    recipes, used = {}, set[str]()
    for label in methods:
        name, *pairs = (part.strip() for part in label.split(":"))
        if "=" in name or not all("=" in pair for pair in pairs):
            raise InputError(
                f"Cannot read the method '{label}'. Write it as fsst, or as fsst:sigma_ms=20:order=2."
            )
        method = MethodSettings.parse({"method": name}).method
        taken = {key: value for key, value in shared.items() if key in METHODS[method].defaults}
        own = {key.replace("-", "_"): value for key, _, value in (pair.partition("=") for pair in pairs)}
        recipes[label], used = taken | own | {"method": method}, used | set(taken)
        MethodSettings.parse(recipes[label])
    if unused := [key for key in shared if key not in used]:
        raise InputError(
            f"None of {', '.join(methods)} has the setting {unused[0]}. `tfvol methods` lists theirs."
        )
    return recipes


def _notes(scaled: dict[str, dict[str, float]], band: tuple[float, ...], grid: Geometry) -> list[str]:
    flags = {
        f"--{name.replace('_', '-')} {value:g}": None
        for own in scaled.values()
        for name, value in own.items()
    }
    middle = f"{band[len(band) // 2]:g} {grid.vertical.frequency_unit}"
    return [
        f"The defaults do not suit a band round {middle}, so these were used. Give a run those that "
        f"its method has: {' '.join(flags)}"
    ] * bool(flags)


def _beds_note(trials: list[Trial], band: tuple[float, ...], grid: Geometry) -> list[str]:
    """Entropy rewards a narrow band, and says nothing of whether a map shows one bed."""
    middle, unit = np.array(band[len(band) // 2]), grid.vertical.unit
    widths = {
        trial.label: 1000 * float(window_width(trial.recipe.settings).sigma(middle, middle))
        for trial in trials
    }
    label = next((trial.label for trial in trials if trial.recipe.settings.method == DEFAULT_METHOD), None)
    if label is None or widths[label] * middle < 400:  # under 0.4 periods, it is a short window already
        return []
    return [
        f"On a horizon, {label} mixes in beds up to {2 * widths[label]:.2g} {unit} away. To map one bed "
        "among close neighbours, use sparse."
    ]


def _read(volumes: Volumes, settings: PreviewSettings) -> tuple[str, xr.DataArray]:
    """A trace, or a line as (across, time). They keep their whole length, as they do in a run."""
    cube = volumes.widened("time").main.reset_coords(drop=True)
    given = {
        axis: line_index(volumes, axis, number)
        for axis in LINES
        if (number := getattr(settings, axis)) is not None
    }
    axis, middle = chosen_line(volumes, None, None)
    outwards = sorted(
        range(0, cube.sizes[axis], cube.sizes[axis] // _SEARCHED_LINES + 1), key=lambda k: abs(k - middle)
    )
    for place in [given] if given else [{axis: index} for index in dict.fromkeys([middle, *outwards])]:
        with volumes.reading():
            traces = cube.isel(place).load()
        live = np.flatnonzero(is_live(traces.sel(time=volumes.dataset["time"]).values))
        if live.size:
            traces = traces if given else traces[live[live.size // 2]]
            title = ", ".join(
                f"{name} {traces[name].item():.10g}" for name in LINES if name not in traces.dims
            )
            return title.capitalize(), traces
    raise InputError(
        f"{'What was chosen' if given else 'Every line that was tried'} in {volumes} is missing or all zero. "
        "Give the inline and crossline of a live trace."
    )


def _try(
    label: str, recipe: Recipe, traces: xr.DataArray, span: slice, grid: Geometry, step_hz: float
) -> Trial:
    values, settings = np.atleast_2d(traces.values).astype(np.float32), recipe.settings
    live = values[is_live(values[:, span])]
    few = live[np.unique(np.linspace(0, len(live) - 1, _MEASURED_TRACES + 2)[1:-1].round().astype(int))]
    misfit, entropies, times = None, [], ("time", grid.times, {"units": grid.vertical.unit})
    for trace in np.where(np.isfinite(few), few, 0):
        spectra = transform(trace, dt_ms=grid.dt_ms, step_hz=step_hz, **recipe.method_settings)[:, span]
        entropies.append(float(renyi_entropy(spectra)))
        misfit = spectra.attrs.get("misfit")
    step = recipe.step(span)

    def amplitudes(batch: np.ndarray) -> np.ndarray:
        step.inputs = Inputs.of(Traces(batch, grid.dt_ms, 0, {}, {}, None).as_volume(), span)
        return step.compute(step.inputs.region).arrays["amplitude"][:, 0]

    if traces.ndim > 1:
        bins, across = _shown_bins(settings), str(traces.dims[0])
        bands, frequencies = amplitudes(values)[bins], np.array(settings.frequencies)[bins]
        coords = {"frequency": frequencies, "time": times, across: traces[across].values}
        shown = xr.DataArray(bands.swapaxes(1, 2), coords, list(coords), name="amplitude")
    else:
        amplitudes(few)  # compiles, which the timing must not include
        shown = np.abs(spectra).assign_coords(time=times).T  # type: ignore[attr-defined]
    batch, seconds = np.resize(live, (_TIMED_TRACES, live.shape[1])), list[float]()
    while sum(seconds) < _TIMING_S and len(seconds) < 20:
        began = time.thread_time()
        amplitudes(batch)
        seconds.append(time.thread_time() - began)
    return Trial(
        label,
        recipe,
        shown,
        float(np.mean([e for e in entropies if not math.isnan(e)] or math.nan)),
        1000 * min(seconds) / _TIMED_TRACES,
        misfit,
    )


def _title(trial: Trial) -> str:
    return f"{trial.label}\nentropy {trial.entropy:.2f}, {trial.ms_per_trace:.2g} ms a trace"


def _draw_trace(trace: xr.DataArray, trials: list[Trial], highest: float) -> Picture:
    """Each method has its own scale, because synchrosqueezing gathers the amplitude into fewer bins."""
    rows = math.ceil(len(trials) / _PER_ROW)
    columns = math.ceil(len(trials) / rows)
    picture = Picture.of(2.8 * columns + 2.8, 6.4 if rows == 1 else 4.4 * rows)
    grid = picture.subplots(
        rows, columns + 1, squeeze=False, sharey=True, width_ratios=[0.45] + [1] * columns
    )
    times, values = trace["time"].values, trace.values
    for axes in grid[:, 0]:
        axes.plot(values, times, color="black", linewidth=0.6)
        axes.fill_betweenx(times, 0, values, where=values > 0, interpolate=True, color="black", linewidth=0)
        axes.set(xlabel="Amplitude", ylabel=panels.label_of(trace, "time"))
        axes.locator_params(axis="x", nbins=2)
    scale = panels.decibels(_RANGE_DB)
    for axes, trial in zip(grid[:, 1:].flat, trials, strict=False):
        shown = trial.shown.sel(frequency=slice(0, max(highest, 1.1 * trial.recipe.settings.frequencies[-1])))
        peak = np.percentile(shown.values, 99.9) or 1.0
        panels.draw_values(axes, shown.copy(data=20 * np.log10(np.maximum(shown.values / peak, 1e-6))), scale)
        axes.set_title(_title(trial), fontsize=10)
        axes.set_ylabel("")
    for axes in grid[:, 1:].flat[len(trials) :]:
        axes.set_axis_off()
    scale.add_bar(picture, ax=grid, shrink=0.7, aspect=35)
    return picture


def _draw_bands(seismic: xr.DataArray, trials: list[Trial], aspect: float | None = None) -> Picture:
    """A row for each frequency. A tone reads the same in every method, so a row shares one scale."""
    frequencies = trials[0].shown["frequency"].values
    picture = Picture.of(3.1 * len(trials) + 4.4, 2.9 * frequencies.size + 1.2)
    grid = picture.subplots(frequencies.size, len(trials) + 1, squeeze=False, sharex=True, sharey=True)
    for row, (first, *others) in enumerate(grid):
        panels.draw_values(first, seismic, panels.scale_for([seismic], 99), aspect)
        bands = [trial.shown[row] for trial in trials]
        scale = panels.scale_for(bands, 99)
        for axes, band in zip(others, bands, strict=True):
            panels.draw_values(axes, band, scale, aspect)
        label = f"Amplitude at {frequencies[row]:g} {vertical_of(seismic).frequency_unit}"
        picture.colorbar(scale.colours, ax=others, label=label, pad=0.02)
    for axes, title in zip(grid[0], ["Seismic", *map(_title, trials)], strict=True):
        axes.set_title(title, fontsize=10)
    for axes in grid.flat:
        axes.label_outer()
    return picture
