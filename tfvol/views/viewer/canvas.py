"""The page's figures, and the pixels that go into them."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from bokeh import models
from bokeh.plotting import figure
from matplotlib.colors import to_hex

from tfvol.survey.maps import Raster, blend, clipped_range
from tfvol.survey.places import Places, fit_places
from tfvol.views import panels
from tfvol.views.viewer.explorer import Explorer, State

_MOST_PIXELS = 500_000
_LAYOUT_LINES = 64  # whose X and Y place the map


class Image(NamedTuple):
    pixels: np.ndarray  # (row, column) of packed red, green, blue and opacity
    palette: list[str]  # none for a blend
    ends: tuple[float, float]


def coloured(values: np.ndarray, state: State, like: Image | None = None) -> Image:
    """`values` are (1 or 3, row, column)."""
    if len(values) == 3:
        colours = blend(
            values, panels.fixed(state.limits, [clipped_range(each, state.percentile) for each in values])
        )
        return Image(_packed(np.rint(255 * colours).astype(np.uint8)), [], (0, 1))
    scale = panels.scale_for(
        [xr.DataArray(values[0])], state.percentile, state.cmap, state.limits_for(1)
    ).colours
    if like:
        scale.set_clim(like.ends)
    palette = [to_hex(colour) for colour in scale.cmap(np.linspace(0, 1, 32))]
    return Image(_packed(scale.to_rgba(values[0], bytes=True)), palette, scale.get_clim())


def _packed(colours: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(colours).view(np.uint32)[..., 0]


def edges(centres: np.ndarray) -> tuple[float, float]:
    """The start and the length of evenly spaced pixels."""
    step = np.ptp(centres) / (centres.size - 1) if centres.size > 1 else 1
    return float(centres[0] - step / 2), float(step * centres.size)


class Panel:
    """A figure with an image, lines over it, and perhaps a colour bar. Tests find its sources by `name`."""

    def __init__(self, name: str, down: Any = None, **options: Any) -> None:
        self.figure: Any = figure(
            name=f"{name} figure",
            tools="pan,wheel_zoom,reset",
            active_scroll="wheel_zoom",
            toolbar_location="above",
            sizing_mode="stretch_both",
            background_fill_color="#d9d9d9",
            **({"y_range": down} if down else {}),
            **options,
        )
        self.figure.toolbar.logo, self.figure.toolbar.autohide = None, True
        self.figure.toolbar_inner, self.figure.grid.visible = True, False
        self.figure.x_range.range_padding = 0
        self.figure.axis.formatter = models.BasicTickFormatter(use_scientific=False)
        self._image = models.ColumnDataSource({key: [] for key in ("image", "x", "y", "dw", "dh")}, name=name)
        self._lines = models.ColumnDataSource({"xs": [], "ys": [], "colour": []}, name=f"{name} lines")
        drawn = self.figure.image_rgba("image", "x", "y", "dw", "dh", source=self._image)
        self.figure.x_range.renderers = [drawn]
        self.figure.multi_line(
            "xs", "ys", source=self._lines, line_color="black", line_width=3, line_alpha=0.5
        )
        self.figure.multi_line("xs", "ys", source=self._lines, line_color="colour", line_width=1.3)
        self._bar: Any = None

    def with_colour_bar(self) -> "Panel":
        self._bar = models.ColorBar(color_mapper=models.LinearColorMapper(palette=["black"]), width=10)
        self.figure.add_layout(self._bar, "right")
        return self

    def show(self, image: Image, across: tuple[float, float], up: tuple[float, float], title: str) -> None:
        self._image.data = {
            "image": [image.pixels],
            "x": [across[0]],
            "dw": [across[1]],
            "y": [up[0]],
            "dh": [up[1]],
        }
        self.figure.title.text = title.replace("$", "＄").replace("\\", "＼")  # or Bokeh takes it for TeX
        if self._bar:
            self._bar.visible = bool(image.palette)
            self._bar.color_mapper.update(
                palette=image.palette or ["black"], low=image.ends[0], high=image.ends[1]
            )

    def draw_lines(self, lines: list[tuple[Any, Any, str]]) -> None:
        xs, ys, colours = zip(*lines, strict=True)
        self._lines.data = {
            "xs": list(map(np.asarray, xs)),
            "ys": list(map(np.asarray, ys)),
            "colour": list(colours),
        }


class Ground:
    """Where the traces lie on the map: by X and Y with north up, or else by their line numbers."""

    def __init__(self, explorer: Explorer) -> None:
        self._volumes, self._shape = explorer.volumes, explorer.geometry.whole.shape
        self._lines = explorer.lines
        self._lookups: dict[int, tuple[Raster, np.ndarray]] = {}

    @cached_property
    def world(self) -> Places | None:
        strides = [max(size // _LAYOUT_LINES, 1) for size in self._shape]
        fit = fit_places(self._volumes.coordinates(*(slice(None, None, stride) for stride in strides)))
        return (
            Places(fit.origin, fit.steps / np.array(strides)[:, None]) if fit and fit.spans_an_area else None
        )

    def places(self, north_up: bool) -> Places:
        if north_up and self.world:
            return self.world
        down, across = (edges(lines)[1] / lines.size for lines in self._lines)
        return Places(
            np.array([self._lines[1][0], self._lines[0][0]], float), np.array([[0, down], [across, 0]])
        )

    def aspect(self, north_up: bool) -> float:
        """The length on the ground of a unit across, over that of a unit upwards."""
        lengths = np.linalg.norm(self.world.steps, axis=1) if self.world else np.ones(2)
        up, across = lengths / np.linalg.norm(self.places(north_up).steps, axis=1)
        return float(across / up)

    def laid_out(
        self, image: Image, stride: int, north_up: bool
    ) -> tuple[Image, tuple[float, float], tuple[float, float]]:
        if not (north_up and self.world):
            return image, edges(self._lines[1][::stride]), edges(self._lines[0][::stride])
        if stride not in self._lookups:
            places = Places(self.world.origin, self.world.steps * stride)
            raster = Raster.over(places, image.pixels.shape, 3, _MOST_PIXELS)
            self._lookups[stride] = raster, raster.nearest(places, image.pixels.shape)
        (west, south, cell, (rows, columns)), nearest = self._lookups[stride]
        pixels = np.append(image.pixels.ravel(), np.uint32(0))[nearest]
        return (
            image._replace(pixels=pixels),
            (west - cell / 2, cell * columns),
            (south - cell / 2, cell * rows),
        )

    def crossing(self, place: tuple[int, int], north_up: bool) -> list[tuple[Any, Any, str]]:
        """The inline and the crossline."""
        places, (row, column), (rows, columns) = self.places(north_up), place, self._shape
        ends = [[row, 0], [row, columns - 1]], [[0, column], [rows - 1, column]]
        return [(x, y, "white") for x, y in (places.origin + np.array(ends) @ places.steps).swapaxes(1, 2)]

    def place_at(self, x: float, y: float, north_up: bool) -> tuple[int, int]:
        row, column = np.clip(
            np.rint(self.places(north_up).indices(np.array([x, y]))), 0, np.subtract(self._shape, 1)
        )
        return int(row), int(column)
