"""The page's widgets, and the State that they stand for."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh import models

from tfvol.survey.geometry import LINES
from tfvol.transforms.methods import METHODS
from tfvol.views.viewer.explorer import Explorer, State, window_of

_SHOWN = ("seismic", "frequency", "blend")
_COLOUR_MAPS = ("auto", "magma", "viridis", "inferno", "cividis", "turbo", "gray", "RdBu_r")
_PRIMARIES = ("red", "green", "blue")
_SHIFT_SAMPLES = 25
_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (3, 10)}


class Controls:
    """`changed` is called once for each move, with `state` up to date."""

    def __init__(self, explorer: Explorer, state: State, changed: Callable[[], None]) -> None:
        self._explorer, self.state, self._changed, self._is_following = explorer, state, changed, False
        geometry, (down, unit, hz) = explorer.geometry, explorer.geometry.vertical
        shifts = geometry.dt_ms * np.arange(-_SHIFT_SAMPLES, _SHIFT_SAMPLES + 1) + state.shift
        colour_maps = list(dict.fromkeys([*_COLOUR_MAPS, getattr(state.cmap, "name", state.cmap) or "auto"]))
        self._widgets: dict[str, Any] = {
            "show": models.RadioButtonGroup(labels=[name.capitalize() for name in _SHOWN], **_WIDE),
            "frequency": _slider(f"Frequency ({hz})", explorer.ladder),
            "exact": models.NumericInput(title="or exactly", mode="float", **_WIDE),
            **{
                colour: _slider(f"{colour.capitalize()} ({hz})", explorer.ladder, bar_color=shade)
                for colour, shade in zip(_PRIMARIES, ("#e88", "#8c8", "#99f"), strict=True)
            },
            "method": models.Select(title="Method", options=list(METHODS), **_WIDE),
            "window": models.NumericInput(mode="float", **_WIDE),
            "on_horizon": models.RadioButtonGroup(labels=[f"{down.capitalize()} slice", "Horizon"], **_WIDE),
            "time": _slider(f"{down.capitalize()} ({unit})", geometry.times),
            "shift": _slider(f"Shift ({unit})", shifts),
            "inline": _slider("Inline", geometry.inlines),
            "crossline": _slider("Crossline", geometry.crosslines),
            "percentile": _slider("Clip at percentile", np.arange(80, 100.1, 0.5)),
            "cmap": models.Select(title="Colour map", options=colour_maps, **_WIDE),
            "north_up": models.Checkbox(label="North up", **_WIDE),
        }
        self._follow()
        for name, widget in self._widgets.items():
            widget.name = f"{name} control"
            widget.on_change(_property(widget), self._listener(name))

    def widgets(self) -> list[Any]:
        found = dict(self._widgets)
        found["method"] = models.Row(
            children=[found["method"], found.pop("window")], sizing_mode="stretch_width"
        )
        return list(found.values())

    def move(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)
        self._follow()
        self._changed()

    def place_on(self, axis: int, number: float) -> tuple[int, ...]:
        """The present place, moved to the inline or the crossline that is nearest to `number`."""
        place = list(self.state.place)
        place[axis] = int(np.abs(self._explorer.lines[axis] - number).argmin())
        return tuple(place)

    def _listener(self, name: str) -> Callable[[str, Any, Any], None]:
        def listen(attr: str, old: Any, new: Any) -> None:
            if not self._is_following and (new is not None or name == "window"):
                self.move(**self._changes(name, new))

        return listen

    def _changes(self, name: str, value: Any) -> dict[str, Any]:
        explorer, state = self._explorer, self.state
        if name in _PRIMARIES:
            rgb = list(state.rgb)
            rgb[_PRIMARIES.index(name)] = explorer.nearest(value)
            return {"rgb": tuple(rgb)}
        if name in LINES:
            return {"place": self.place_on(LINES.index(name), value)}
        if name == "method":
            return {"method": value, "window": explorer.usual_window(value)}
        if name in ("frequency", "exact"):
            return {"frequency": explorer.nearest(value) if name == "frequency" else value}
        meanings: dict[str, Callable[[Any], Any]] = {
            "show": _SHOWN.__getitem__,
            "on_horizon": bool,
            "cmap": lambda word: None if word == "auto" else word,
        }
        return {name: meanings[name](value) if name in meanings else value}

    def _follow(self) -> None:
        """Sets the widgets to the state, and hides those that do not apply to it."""
        explorer, state, geometry = self._explorer, self.state, self._explorer.geometry
        is_blend, is_one, key = state.show == "blend", state.show == "frequency", window_of(state.method)
        computes = state.show != "seismic" and not explorer.stored
        shown = {
            "show": (_SHOWN.index(state.show), True),
            "frequency": (state.frequency, is_one),
            "exact": (state.frequency, is_one and computes),
            **{colour: (f, is_blend) for colour, f in zip(_PRIMARIES, state.rgb, strict=True)},
            "method": (state.method, computes),
            "window": (state.window, computes and key is not None),
            "on_horizon": (int(state.on_horizon), explorer.settings.horizon is not None),
            "time": (state.time, not state.on_horizon),
            "shift": (state.shift, state.on_horizon),
            "inline": (float(geometry.inlines[state.place[0]]), geometry.inlines.size > 1),
            "crossline": (float(geometry.crosslines[state.place[1]]), geometry.crosslines.size > 1),
            "percentile": (state.percentile, True),
            "cmap": (getattr(state.cmap, "name", state.cmap) or "auto", not is_blend),
            "north_up": (state.north_up, explorer.volumes.has_coordinates),
        }
        self._is_following, self._widgets["window"].title = True, key or ""
        for name, (value, applies) in shown.items():
            self._widgets[name].update(**{_property(self._widgets[name]): value}, visible=applies)
        self._is_following = False


def _property(widget: Any) -> str:
    return "active" if hasattr(widget, "active") else "value"


def _slider(title: str, values: np.ndarray, **options: Any) -> Any:
    steps = np.diff(values) if values.size > 1 else np.ones(1)
    first, last = float(values[0]), float(max(values[-1], values[0] + steps[0]))
    step = float(round(steps.min(), 9))
    return models.Slider(
        title=title, start=first, end=last, step=step, value=first, format="0[.][000]", **options, **_WIDE
    )
