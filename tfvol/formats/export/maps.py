"""Surfaces in map coordinates: ZMAP+ and IRAP grids, and a blend as a GeoTIFF."""

import io
import math
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import xarray as xr

from tfvol.errors import InputError, warn
from tfvol.formats import slices
from tfvol.formats.volumes import points_of
from tfvol.storage import files
from tfvol.storage.location import Location
from tfvol.survey import surfaces
from tfvol.survey.geometry import LINES
from tfvol.survey.maps import Raster, blend, clipped_range
from tfvol.survey.places import Places, fit_places
from tfvol.survey.vertical import vertical_of

PICTURES = (".tif", ".tiff")
SUFFIXES = (".zmap", ".irap", *PICTURES)
_ZMAP_NULL, _IRAP_NULL = 1e30, 9_999_900.0
_PERCENTILE = 99


def write_maps(
    result: xr.Dataset, output: Location, rgb: Sequence[float] | None, *, overwrite: bool
) -> list[str]:
    """A file for each map. Where there are several, their names say what each holds."""
    stem, suffix = os.path.splitext(output.url)
    places = fit_places(points_of(result))
    if places is None or not places.spans_an_area:
        raise InputError(
            f"A {suffix} file needs X and Y that span an area, and the survey has none. Write a .csv, which "
            "has line numbers."
        )
    if places.worst > 0.5 * np.linalg.norm(places.steps, axis=1).min():
        warn(f"The survey is not a regular grid, so the map moves some traces by {places.worst:.3g}.")
    if is_picture := suffix.lower() in PICTURES:
        result = _three_amplitudes(result, rgb)
        # One scale for all surfaces.
        limits = [clipped_range(band, _PERCENTILE) for band in result["amplitude"].values]
        encode: Callable[..., bytes] = partial(_geotiff, limits=limits)
    else:
        encode = {".zmap": _zmap, ".irap": _irap}[suffix.lower()]
    found = dict(_maps(result, together=is_picture))
    targets = [
        files.output_location(f"{stem}{name * (len(found) > 1)}{suffix}", output.options) for name in found
    ]
    for target in targets:
        if not overwrite and files.existing_size(target) is not None:
            raise files.refuse_existing(target)
    for target, array in zip(targets, found.values(), strict=True):
        with files.writing(target) as file:
            file.write(encode(array, places))
    return list(map(str, targets))


def _three_amplitudes(result: xr.Dataset, rgb: Sequence[float] | None) -> xr.Dataset:
    if rgb is None and result.sizes.get("frequency") != 3:
        raise InputError("A .tif is a blend of three frequencies. Choose them with rgb (--rgb 15,25,35).")
    return slices.choose(result, "amplitude", None, rgb).load()


def _maps(result: xr.Dataset, *, together: bool) -> Iterator[tuple[str, xr.DataArray]]:
    vertical = vertical_of(result)
    spell = {
        "frequency": vertical.in_name,
        "shift": lambda shift: f"{shift:+g}{vertical.unit}",
        "proportion": lambda share: f"{100 * share:.4g}pct",
    }
    for name, array in result.items():
        axes = [str(axis) for axis in array.dims if axis not in (*LINES, *["frequency"] * together)]
        for index in np.ndindex(*(array.sizes[axis] for axis in axes)):
            one = array.isel(dict(zip(axes, index, strict=True)))
            parts = [str(name)] * (len(result) > 1) + [spell[axis](one[axis].item()) for axis in axes]
            yield "".join(f"_{part}" for part in parts), one


def _text(values: np.ndarray, null: float, per_line: int) -> str:
    cells = [f"{value:15.7E}" for value in np.where(np.isfinite(values), values, null).tolist()]
    return "".join(f"{''.join(cells[k : k + per_line])}\n" for k in range(0, len(cells), per_line))


def _zmap(array: xr.DataArray, places: Places) -> bytes:
    """It has no rotation, so the values are interpolated onto X and Y. Columns run from the north."""
    raster = Raster.over(places, array.shape)
    (rows, columns), points = raster.shape, raster.points()
    if array.attrs.get("units") == "degree":
        parts = (surfaces.sample(turn(np.radians(array.values)), places, points) for turn in (np.sin, np.cos))
        values = np.degrees(np.arctan2(*parts))
    else:
        values = surfaces.sample(array.values.astype(float), places, points)
    (west, south), (east, north) = points[0, 0], points[-1, -1]
    header = (
        f"! Written by tfvol\n@GRID HEADER, GRID, 5\n15, {_ZMAP_NULL:.1E}, , 7, 1\n"
        f"{rows}, {columns}, {west:.12g}, {east:.12g}, {south:.12g}, {north:.12g}\n0.0, 0.0, 0.0\n@\n"
    )
    return "".join([header, *(_text(column, _ZMAP_NULL, 5) for column in values[::-1].T)]).encode()


def _irap(array: xr.DataArray, places: Places) -> bytes:
    """Its nodes are the traces. Its rows must follow each other anticlockwise, so lines may be reversed."""
    values, origin, (up, along) = array.values, places.origin, places.steps
    if np.linalg.det([along, up]) < 0:
        values, origin, up = values[::-1], origin + (len(values) - 1) * up, -up
    (rows, columns), (x, y), dx, dy = values.shape, origin, math.hypot(*along), math.hypot(*up)
    if (skew := abs(up @ along) / dx * (rows - 1)) > dx / 2:
        warn(f"An IRAP grid has right angles, which moves some traces by {skew:.3g}. A .zmap has none moved.")
    east, north = x + dx * (columns - 1), y + dy * (rows - 1)
    turn = math.degrees(math.atan2(*along[::-1])) % 360
    header = (
        f"-996 {rows} {dx:.12g} {dy:.12g}\n{x:.12g} {east:.12g} {y:.12g} {north:.12g}\n"
        f"{columns} {turn:.9f} {x:.12g} {y:.12g}\n0 0 0 0 0 0 0\n"
    )
    return (header + _text(values.ravel(), _IRAP_NULL, 6)).encode()


def _geotiff(array: xr.DataArray, places: Places, limits: Sequence[tuple[float, float]]) -> bytes:
    """North is up. The coordinate system is left unnamed, because a survey's headers do not give it."""
    from PIL import Image, TiffImagePlugin, TiffTags

    raster = Raster.over(places, array.shape[1:], fineness=2)
    colours = np.rint(255 * blend(array.values, limits)).astype(np.uint8).reshape(-1, 4)
    pixels = np.vstack([colours, np.zeros((1, 4), np.uint8)])[raster.nearest(places, array.shape[1:])[::-1]]
    corner = raster.west - raster.cell / 2, raster.south + raster.cell * (raster.shape[0] - 0.5)
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    for tag, kind, value in [
        (33550, TiffTags.DOUBLE, (raster.cell, raster.cell, 0.0)),  # a pixel's size
        (33922, TiffTags.DOUBLE, (0.0, 0.0, 0.0, *corner, 0.0)),  # where the first one's corner lies
        (34735, TiffTags.SHORT, (1, 1, 0, 1, 1025, 0, 1, 1)),  # one key: pixels are areas
    ]:
        tags.tagtype[tag], tags[tag] = kind, value
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "TIFF", tiffinfo=tags)
    return buffer.getvalue()
