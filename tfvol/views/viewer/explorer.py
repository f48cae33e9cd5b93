"""What the viewer shows, as arrays. It knows nothing of the page."""

import math
import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, Literal

import numpy as np
import xarray as xr

from tfvol.api.transforming import transform
from tfvol.errors import InputError
from tfvol.formats.horizons.surfaces import find_surfaces
from tfvol.formats.volumes import Readable, Volumes, open_volumes
from tfvol.jobs.sources import IN_MEMORY
from tfvol.operations.sampling import live_places
from tfvol.survey.geometry import AXES, LINES
from tfvol.survey.surfaces import Surfaces
from tfvol.transforms.methods import DEFAULT_METHOD, METHODS
from tfvol.transforms.settings import MethodSettings
from tfvol.views.band_defaults import band_of, scaled_defaults, stretch_of
from tfvol.views.computing import Recipe, computed, open_before
from tfvol.views.cuts import line_index, spread_three
from tfvol.views.extraction import extract
from tfvol.views.panels import Limits
from tfvol.views.settings import ViewSettings

CACHE_BYTES = 256 * 2**20
MOST_MAP_TRACES = 400_000
_FIRST_MAP_TRACES, _FEW_MAP_TRACES, _BAND_TRACES = 600, 30_000, 32_000
_MOST_SECTION_VALUES, _MOST_STEPS, _SAMPLED = 1_000_000, 120, 8
_MOST_LADDER_VALUES = 6_000_000  # a section within this is computed at all of the slider's steps
_WINDOWS = ("sigma_ms", "omega0", "alpha", "k", "k1", "short_sigma_ms")
_NO_SURVEY = "The store was not made from one survey on disk, so no seismic is shown. Give one as before."


@dataclass(frozen=True)
class State:
    show: Literal["seismic", "frequency", "blend"]
    method: str
    window: float | None
    frequency: float
    rgb: tuple[float, ...]
    on_horizon: bool
    shift: float
    time: float
    place: tuple[int, int]  # indices of the inline and the crossline
    percentile: float
    limits: Limits
    cmap: str | None
    north_up: bool

    def limits_for(self, layers: int) -> Limits:
        """Those that were given for a blend do not suit one frequency."""
        return self.limits if self.limits and len(self.limits) <= layers else None

    @property
    def frequencies(self) -> tuple[float, ...]:
        return {"seismic": (), "frequency": (self.frequency,), "blend": self.rgb}[self.show]

    @property
    def kind(self) -> Hashable:
        """What the values depend on, beside their place and frequency."""
        return "seismic" if self.show == "seismic" else (self.method, self.window)


def window_of(method: str) -> str | None:
    """The setting that the page offers as the method's window."""
    return next((key for key in _WINDOWS if key in METHODS[method].defaults), None)


class Explorer:
    """`seismic` are the traces, if they can be had, and `stored` a store's frequency volume."""

    def __init__(self, source: Readable, settings: ViewSettings) -> None:
        self.settings, self.notes = settings, list[str]()
        self.volumes = opened = open_volumes(source, settings)
        self.stored = opened.only_main() if "frequency" in opened.main.dims else None
        if self.stored and (given := settings.decomposition()):
            raise InputError(
                f"{opened} is a frequency volume already. Leave {min(given)} out, or view its source."
            )
        self.seismic = self.made_from() if self.stored else opened.only_main()
        self.geometry, self._cache = opened.geometry, OrderedDict[Hashable, np.ndarray]()
        self.lines = self.geometry.inlines, self.geometry.crosslines
        self._caching, self._recipe = threading.Lock(), lru_cache(8)(self._new_recipe)
        if self.stored:
            self.ladder, self.stretch = self.stored.main["frequency"].values, 1.0
            self._usual = spread_three(self.ladder)
            return
        whole = opened.widened(*AXES).as_volume()
        traces = [trace for _, trace in islice(live_places(whole, whole.geometry.whole), _SAMPLED)]
        nyquist = 500 / self.geometry.dt_ms
        band, end = band_of(np.array(traces), self.geometry.dt_ms) if traces else ((nyquist / 4,), nyquist)
        self.stretch, highest = stretch_of(band), min(end, 0.9 * nyquist)
        step = 10 ** round(math.log10(self.stretch))
        step *= math.ceil(highest / step / _MOST_STEPS)
        self.ladder = np.round(
            step * np.arange(max(round(4 * self.stretch / step), 1), highest / step + 0.5), 9
        )
        if asked := MethodSettings.parse(
            {"frequencies": settings.decomposition().get("frequencies")}
        ).frequencies:
            self.ladder = np.array(asked)
        self._usual = tuple(self.nearest(band[k * (len(band) - 1) // 2]) for k in range(3))

    def made_from(self) -> Volumes | None:
        """The survey that a store was made from, over the same traces and times."""
        job, is_given = self.volumes.job, self.settings.before is not None
        if self.settings.hides_before or not (is_given or job):
            return None
        names_one = is_given or (isinstance(job["source"], str) and job["source"] != IN_MEMORY)
        try:
            found = open_before(self.volumes, self.settings) if names_one else None
            if found is None or ("frequency" in found.main.dims and not is_given):
                self.notes.append(_NO_SURVEY)
                return None
            every = max(round(self.volumes.geometry.dt_ms / found.geometry.dt_ms), 1)
            is_coarser = "output_dt_ms" in job.get("decompose", {})
            if (found.main[..., ::every] if is_coarser else found.main).shape != self.volumes.main.shape[-3:]:
                raise InputError(f"{found} is on another grid.")
        except InputError as error:
            self.notes.append(f"The store's source is not shown. {error} If it has moved, give it as before.")
            return None
        return found.only_main()

    def times(self, show: str) -> np.ndarray:
        """A store may have fewer samples than its seismic."""
        return (self.seismic.geometry if self.seismic and show == "seismic" else self.geometry).times

    def first_state(self) -> State:
        settings, given, geometry = self.settings, self.settings.decomposition(), self.geometry
        method = self.volumes.job.get("decompose", {}).get("method") or DEFAULT_METHOD
        method = method if self.stored else MethodSettings.parse({"method": given.get("method")}).method
        row, column = (
            size // 2
            if (number := getattr(settings, axis)) is None
            else line_index(self.volumes, axis, number)
            for axis, size in zip(LINES, geometry.whole.shape, strict=True)
        )
        return State(
            show="blend" if settings.rgb else "frequency",
            method=method,
            window=self.usual_window(method),
            frequency=settings.frequency[0] if settings.frequency else float(self._usual[1]),
            rgb=settings.rgb or self._usual,
            on_horizon=settings.horizon is not None and settings.level is None,
            shift=settings.shift_ms,
            time=float(geometry.times[geometry.samples // 2] if settings.level is None else settings.level),
            place=(row, column),
            percentile=settings.percentile,
            limits=settings.limits,
            cmap=settings.cmap,
            north_up=True,
        )

    def nearest(self, frequency: float) -> float:
        return float(self.ladder[np.abs(self.ladder - frequency).argmin()])

    def usual_window(self, method: str) -> float | None:
        key = window_of(method)
        value = (METHODS[method].defaults | self.method_settings(method, None)).get(key or "")
        return None if value is None else float(value)

    def method_settings(self, method: str, window: float | None) -> dict[str, Any]:
        """Those that were given at the start and that the method has, and the window on the page."""
        own = {
            key: value
            for key, value in self.settings.decomposition().items()
            if key in METHODS[method].defaults
        }
        own |= {"method": method} | ({key: window} if (key := window_of(method)) and window else {})
        return own | scaled_defaults(own, self.stretch, self.geometry.dt_ms)

    def recipe(self, state: State) -> Recipe:
        """For the whole ladder, so that moving along it costs nothing."""
        return self._recipe(
            state.method, state.window, tuple(sorted({*self.ladder.tolist(), *state.frequencies}))
        )

    def _new_recipe(self, method: str, window: float | None, frequencies: tuple[float, ...]) -> Recipe:
        assert self.seismic
        balance = self.settings.decomposition().get("balance", False)
        return Recipe(
            self.seismic,
            self.method_settings(method, window) | {"frequencies": frequencies, "balance": balance},
            self.settings.threads,
        )

    @cached_property
    def horizon(self) -> Surfaces:
        return find_surfaces(
            self.volumes, self.settings.model_copy(update={"shift_ms": 0}), self.settings.storage_options
        )

    def maps(self, state: State) -> Iterator[tuple[int, np.ndarray, float]]:
        """Ever better maps (layer, inline, crossline), each with its stride and the share that is done."""
        traces = self.geometry.whole.traces
        finest, first = (self._stride_for(most) for most in (MOST_MAP_TRACES, _FIRST_MAP_TRACES))
        where = (state.on_horizon, state.shift if state.on_horizon else state.time)
        keys = [("map", state.kind, where, frequency) for frequency in state.frequencies or (None,)]
        found = list(map(self._cached, keys))
        if all(layer is not None for layer in found):
            yield finest, np.array(found), 1.0
            return
        held = [None] if state.show == "seismic" else self._held(state)
        shown = [held.index(frequency) for frequency in state.frequencies or (None,)]
        rows, columns = (np.arange(0, size, finest) for size in self.geometry.whole.shape)
        values = np.full((len(held), rows.size, columns.size), np.nan, np.float32)
        if traces > _FEW_MAP_TRACES:
            coarse = self._map(state, slice(None, None, first), slice(None, None, first))
            values[shown] = coarse[shown][:, rows // first][:, :, columns // first]
            yield finest, values[shown], 0.0
        count = max(_BAND_TRACES // columns.size, 1)
        for start in range(0, rows.size, count):
            band = slice(start * finest, (start + count) * finest, finest)
            values[:, start : start + count] = self._map(state, band, slice(None, None, finest))
            if start + count < rows.size:
                yield finest, values[shown], (start + count) / rows.size
        for frequency, layer in zip(held, values, strict=True):
            self._keep(("map", state.kind, where, frequency), layer)
        yield finest, values[shown], 1.0

    def _stride_for(self, most: int) -> int:
        rows, columns = self.geometry.whole.shape
        return next(k for k in range(1, rows * columns + 1) if -(-rows // k) * -(-columns // k) <= most)

    def _held(self, state: State) -> list[Any]:
        return list(
            dict.fromkeys(state.frequencies) if self.stored else self.recipe(state).settings.frequencies
        )

    def _volumes(self, state: State, rows: slice, columns: slice, frequencies: Any) -> Volumes:
        """Some lines, at their whole length."""
        base = self.stored if self.stored and state.show != "seismic" else self.seismic
        if base is None:
            raise InputError("The seismic is not at hand, because the store's source was not found.")
        found, chunk = base.widened("time").lines(rows, columns), base.chunk(base.main)
        thinned = {
            axis: max(chunk.get(axis, 1) // (part.step or 1), 1)
            for axis, part in zip(LINES, (rows, columns), strict=True)
        }
        found.main.encoding["preferred_chunks"] = chunk | thinned
        if state.show == "seismic":
            return found
        return (found if self.stored else computed(found, self.recipe(state))).at(frequencies)

    def _map(self, state: State, rows: slice, columns: slice) -> np.ndarray:
        volumes = self._volumes(state, rows, columns, None if state.show == "seismic" else self._held(state))
        shape, name = volumes.geometry.whole.shape, str(volumes.main.name)
        times = (
            self.horizon.times(rows, columns) + state.shift
            if state.on_horizon
            else np.full((1, *shape), state.time)
        )
        return extract(volumes, [name], times, self.settings)[name].reshape(-1, *shape)

    def section(self, state: State, axis: int) -> np.ndarray:
        """(layer, time, across) of the inline or the crossline, thinned if it is very long."""
        size = self.lines[1 - axis].size * self.geometry.samples
        lines = [slice(None, None, math.ceil(size / _MOST_SECTION_VALUES))] * 2
        lines[axis] = slice(state.place[axis], state.place[axis] + 1)

        wanted = held = list(state.frequencies)
        if wanted and not self.stored and size * self.ladder.size <= _MOST_LADDER_VALUES:
            held = self._held(state)
        key = ("section", state.kind, tuple(held), axis, state.place[axis])
        if (found := self._cached(key)) is None:
            volumes = self._volumes(state, lines[0], lines[1], held or None)
            with volumes.reading():
                values = volumes.main.sel(time=slice(*self.geometry.times[[0, -1]])).values
            found = values.reshape(len(held) or 1, -1, values.shape[-1]).swapaxes(1, 2)
            self._keep(key, found)
        return found[[held.index(frequency) for frequency in wanted] or [0]]

    def trace(self, state: State) -> tuple[np.ndarray, xr.DataArray]:
        """The clicked trace, and the amplitudes of its time-frequency representation on (time, frequency)."""
        at = dict(zip(LINES, state.place, strict=True))
        times = slice(*self.geometry.times[[0, -1]])
        with self.volumes.reading():
            whole = self.seismic.widened("time").main.isel(at).load() if self.seismic else None
            trace = np.full(self.geometry.samples, np.nan) if whole is None else whole.sel(time=times).values
            if self.stored:
                return trace, self.stored.main.isel(at).load().T
        assert whole is not None
        own = self.recipe(state).method_settings
        spectra = transform(whole.values, dt_ms=self.geometry.dt_ms, frequencies=self.ladder, **own)
        return trace, np.abs(spectra).assign_coords(time=whole["time"].values).sel(time=times).T  # type: ignore[attr-defined]

    def _cached(self, key: Hashable) -> np.ndarray | None:
        with self._caching:
            if key in self._cache:
                self._cache.move_to_end(key)
            return self._cache.get(key)

    def _keep(self, key: Hashable, values: np.ndarray) -> None:
        with self._caching:
            self._cache[key] = values.copy()  # a view would keep all of its base
            while sum(each.nbytes for each in self._cache.values()) > CACHE_BYTES:
                self._cache.popitem(last=False)
