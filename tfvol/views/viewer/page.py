"""One browser tab's page. A thread of its own computes, so that the page answers while it works."""

import base64
import time
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.document import Document

from tfvol.errors import TfvolError
from tfvol.survey.geometry import LINES
from tfvol.views.viewer import results
from tfvol.views.viewer.canvas import Ground, Panel, coloured, edges
from tfvol.views.viewer.controls import Controls
from tfvol.views.viewer.explorer import Explorer, State

_REDRAW_S = 0.5  # between two drafts of a map
_PATIENCE_MS = 250  # before saying "Working": every change of text lays the page out again
_FILL: dict[str, Any] = {"sizing_mode": "stretch_both"}
_DOWNLOAD = """
const [name, text] = cb_obj.tags, link = document.createElement("a")
link.href = URL.createObjectURL(new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]))
link.download = name
link.click()
"""


class _OutdatedError(Exception):
    """The controls have moved on."""


class Page:
    def __init__(self, explorer: Explorer, ground: Ground, first: State, document: Document) -> None:
        self._explorer, self._ground, self._document = explorer, ground, document
        self._worker, self._moves, self._drawn = ThreadPoolExecutor(1), 0, dict[str, Any]()
        self._controls, self._warned = Controls(explorer, first, self._refresh), list[str]()
        geometry, (down, unit, hz) = explorer.geometry, explorer.geometry.vertical
        self._times = start, length = edges(geometry.times)
        shared, label = models.Range1d(start=start + length, end=start), f"{down.capitalize()} ({unit})"
        self._map = Panel("map", match_aspect=min(geometry.whole.shape) > 1).with_colour_bar()
        self._map.figure.y_range.range_padding = 0
        self._sections = [
            Panel(axis, shared, x_axis_label=other.capitalize(), y_axis_label=label)
            for axis, other in (LINES, LINES[::-1])
        ]
        self._trace = Panel("plane", shared, x_axis_label=f"Frequency ({hz})")
        self._compared = [
            Panel(name, shared, y_axis_label=label) for name in ("before", "after", "difference")
        ]
        self._status, self._message, self._diagnosis = (
            models.Div(name=name, render_as_text=True, sizing_mode="stretch_width", margin=(2, 10))
            for name in ("status", "message", "finding")
        )
        self._status.update(text="Working…", tags=[0])  # the tag is the last move that is drawn
        self._message.styles = {"color": "#b00020", "white-space": "pre-line"}
        self._qc = models.Div(name="evidence", sizing_mode="stretch_width", disable_math=True)
        for text in (self._status, self._message, self._diagnosis):
            text.disable_math = True
        self._qc.stylesheets = [".bk-clearfix { width: 100% }"]
        self._map.figure.on_event(events.Tap, self._tap_map)
        for axis, section in enumerate(self._sections):
            section.figure.on_event(events.Tap, partial(self._tap_section, axis))
        document.title = "tfvol"
        document.add_root(self._layout())
        document.on_session_destroyed(self._closed)
        self._refresh()

    def _layout(self) -> Any:
        def rows(*parts: Any) -> Any:
            return models.Column(children=list(parts), **_FILL)

        def columns(*parts: Any) -> Any:
            return models.Row(children=list(parts), **_FILL)

        inline, crossline = (section.figure for section in self._sections)
        self._trace.figure.update(sizing_mode="stretch_height", width=230)
        views = rows(columns(self._map.figure, self._trace.figure), columns(inline, crossline))
        views.children[0].styles = {"flex-grow": "1.5"}
        comparison = rows(columns(*(panel.figure for panel in self._compared)), self._diagnosis, self._qc)
        tabs = [
            models.TabPanel(child=views, title="Frequencies"),
            models.TabPanel(child=comparison, title="Compensation"),
        ]
        self._tabs = models.Tabs(tabs=tabs, name="tabs", **_FILL)
        self._tabs.on_change("active", lambda attr, old, new: self._refresh())
        buttons = [
            self._button("Save picture", "tfvol.png", results.picture_of),
            self._button("Job file", "job.yaml", self._job_file),
        ]
        side = [
            *self._controls.widgets(),
            models.Row(children=buttons, margin=(0, 5)),
            self._status,
            self._message,
        ]
        return columns(
            models.Column(
                children=side, width=260, sizing_mode="stretch_height", styles={"overflow-y": "auto"}
            ),
            self._tabs,
        )

    def _button(self, label: str, name: str, content: Callable[[Explorer, State], bytes]) -> Any:
        button = models.Button(label=label, name=label)
        button.js_on_change("tags", models.CustomJS(code=_DOWNLOAD))

        def make(state: State) -> None:
            tags = [name, base64.b64encode(content(self._explorer, state)).decode(), time.time()]
            self._later(button.update, tags=tags)

        button.on_click(lambda _: self._worker.submit(self._guarded, make, self._controls.state))
        return button

    def _job_file(self, explorer: Explorer, state: State) -> bytes:
        return results.job_of(explorer, state, compensating=self._tabs.active == 1).encode()

    def _tap_map(self, event: Any) -> None:
        self._controls.move(place=self._ground.place_at(event.x, event.y, self._controls.state.north_up))

    def _tap_section(self, axis: int, event: Any) -> None:
        self._controls.move(place=self._controls.place_on(1 - axis, event.x))

    def _closed(self, context: Any) -> None:
        self._moves += 1
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _refresh(self) -> None:
        self._moves += 1
        self._document.add_timeout_callback(partial(self._say_working, self._moves), _PATIENCE_MS)
        draw = partial(self._draw, self._moves, self._tabs.active)
        self._worker.submit(self._guarded, draw, self._controls.state, self._moves)

    def _later(self, change: Callable[..., Any], *arguments: Any, **keywords: Any) -> None:
        with suppress(RuntimeError, AttributeError):  # the tab was closed
            self._document.add_next_tick_callback(partial(change, *arguments, **keywords))

    def _guarded(self, work: Callable[[State], None], state: State, move: int = 0) -> None:
        """Whatever goes wrong is said on the page, which lives on."""
        errors = []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                work(state)
            except _OutdatedError:
                return
            except TfvolError as error:
                errors = [str(error)]
            except Exception as error:
                traceback.print_exc()
                errors = [f"{type(error).__name__}: {error}"]
        self._warned += [str(each.message) for each in caught if each.category is UserWarning]
        messages = dict.fromkeys([*errors, *self._explorer.notes, *self._warned])
        self._later(self._message.update, text="\n".join(messages))
        if move:
            self._later(self._say_ready, move)

    def _say_working(self, move: int) -> None:
        if move > self._status.tags[0] and not self._status.text.startswith("Working"):
            self._status.text = "Working…"

    def _say_ready(self, move: int) -> None:
        if move == self._moves:
            self._status.update(text=self._drawn.get("status", "Ready."), tags=[move])

    def _draw(self, move: int, tab: int, state: State) -> None:
        looks = state.kind, state.frequencies, state.percentile, state.cmap
        steps: list[tuple[str, tuple[Any, ...], Callable[[], None]]] = [
            ("map", (*looks, _surface_of(state), state.north_up), partial(self._draw_map, move, state)),
            ("lines", (state,), partial(self._draw_lines, state)),
            *(
                (axis, (*looks, state.place[k]), partial(self._draw_section, state, k))
                for k, axis in enumerate(LINES)
            ),
            ("trace", (state.method, state.window, state.place), partial(self._draw_trace, state)),
        ]
        if tab:
            steps = [("compared", (state.place, state.percentile), partial(self._draw_compensation, state))]
        errors = []
        for part, depends_on, draw in steps:
            if move != self._moves:
                raise _OutdatedError
            if self._drawn.pop(part, None) != depends_on:
                try:
                    draw()
                except TfvolError as error:  # the other parts may not need what failed
                    errors.append(error)
                    continue
            self._drawn[part] = depends_on
        if errors:
            raise errors[0]

    def _draw_map(self, move: int, state: State) -> None:
        title, drawn, figure = results.title_of(self._explorer, state), 0.0, self._map.figure
        is_world = state.north_up and self._ground.world is not None
        labels = ("X, east", "Y, north") if is_world else ("Crossline", "Inline")
        self._later(figure.update, aspect_scale=self._ground.aspect(state.north_up))
        for axis, label in zip((figure.xaxis[0], figure.yaxis[0]), labels, strict=True):
            self._later(axis.update, axis_label=label)
        for stride, values, share in self._explorer.maps(state):
            # A map that is under way also serves the other frequencies, so only another surface ends it.
            if move != self._moves and _surface_of(self._controls.state) != _surface_of(state):
                raise _OutdatedError
            if share == 1 or time.monotonic() - drawn > _REDRAW_S:
                image, across, up = self._ground.laid_out(coloured(values, state), stride, state.north_up)
                self._later(self._map.show, image, across, up, title)
                if share < 1:
                    self._later(self._status.update, text=f"Working… {share:.0%} of the map")
                drawn = time.monotonic()
            thinned = f" The map shows one line in {stride}; `select` gives a closer look."
            self._drawn["status"] = f"Ready.{thinned * (stride > 1)}"

    def _draw_lines(self, state: State) -> None:
        self._later(self._map.draw_lines, self._ground.crossing(state.place, state.north_up))
        times = self._explorer.geometry.times
        for axis, section in enumerate(self._sections):
            across = self._explorer.lines[1 - axis]
            level = np.full(across.size, state.time)
            if state.on_horizon:
                level = self._explorer.horizon.top.take(state.place[axis], axis) + state.shift
            here = across[state.place[1 - axis]]
            self._later(
                section.draw_lines, [(across, level, "yellow"), ([here, here], times[[0, -1]], "white")]
            )

    def _line(self, state: State, axis: int) -> str:
        return f"{LINES[axis].capitalize()} {self._explorer.lines[axis][state.place[axis]]:.10g}"

    def _draw_section(self, state: State, axis: int) -> None:
        image = coloured(self._explorer.section(state, axis), state)
        across, down = edges(self._explorer.lines[1 - axis]), edges(self._explorer.times(state.show))
        self._later(self._sections[axis].show, image, across, down, self._line(state, axis))

    def _draw_trace(self, state: State) -> None:
        """The trace is drawn over its time-frequency representation."""
        trace, spectra = self._explorer.trace(state)
        start, width = across = edges(spectra["frequency"].values)
        wiggle = start + width * (0.86 + 0.13 * trace / (np.abs(np.nan_to_num(trace)).max() or 1))
        image = coloured(spectra.values[None], replace(state, cmap=None, percentile=99.5, limits=None))
        title = f"Trace at {', '.join(self._line(state, axis).split()[1] for axis in range(2))}"
        self._later(self._trace.show, image, across, self._times, title)
        self._later(self._trace.draw_lines, [(wiggle, self._explorer.times("seismic"), "white")])

    def _draw_compensation(self, state: State) -> None:
        axis = int(self._explorer.geometry.crosslines.size == 1)
        found = results.compensation_of(self._explorer, axis, state.place[axis])
        state = replace(state, cmap=None)
        across, first = edges(self._explorer.lines[1 - axis]), coloured(found.before[None], state)
        parts = {"before": found.before, "after": found.after, "difference": found.after - found.before}
        for panel, (name, values) in zip(self._compared, parts.items(), strict=True):
            image = coloured(values[None], state, first)
            self._later(panel.show, image, across, self._times, f"{self._line(state, axis)}, {name}")
        self._later(self._diagnosis.update, text=found.diagnosis)
        source = f"data:image/png;base64,{base64.b64encode(found.qc).decode()}"
        self._later(self._qc.update, text=f'<img alt="The evidence" style="max-width: 100%" src="{source}">')


def _surface_of(state: State) -> tuple[Any, ...]:
    return state.kind, state.on_horizon, state.shift, state.time
