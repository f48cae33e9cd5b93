"""The public functions that analyse or invert the time-frequency representation from `tfvol.transform`."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat

from tfvol.errors import InputError
from tfvol.public import public
from tfvol.settings import Settings
from tfvol.transforms.inversion import Inverter
from tfvol.transforms.measures import entropy_of, sparsity_of
from tfvol.transforms.representations import Representation, in_time
from tfvol.transforms.settings import TransformSettings
from tfvol.transforms.tracking import track
from tfvol.transforms.windows.widths import window_width

_STRAIGHT = 1 / 3  # fraction of σ over which a ridge does not bend
_MODE_LOBES = 3.0


class _Options(Settings):
    count: int = Field(1, ge=1)
    bandwidth_hz: PositiveFloat | None = None
    power: PositiveFloat = 2.0


@public
def inverse(plane: xr.DataArray) -> xr.DataArray:
    """The traces (..., time) of a full plane (..., frequency, time).

    To filter, select a band of the plane or mask it first: missing rows and NaN count as 0.
    Every method but rm has an inverse. docs/arrays.md says how exact each is.
    """
    data = Representation.of(plane)
    invert, values = Inverter(data), data.values()
    traces = np.empty((len(values), values.shape[2]), np.float32)
    for index, one in enumerate(values):
        traces[index] = invert(one, index)
    return data.label(traces, plane.attrs.get("units"), "time")


@public
def ridges(plane: xr.DataArray, count: int = 1) -> xr.DataArray:
    """The frequencies (..., mode, time) of the `count` strongest components, in Hz.

    They are lowest first at every time, so components that cross change places. A zero trace gives NaN.
    """
    data = Representation.of(plane)
    return _by_mode(data, _ridges(data, data.values(), _Options.parse({"count": count}).count), "Hz")


@public
def modes(plane: xr.DataArray, count: int = 1, *, bandwidth_hz: float | None = None) -> xr.DataArray:
    """The `count` strongest components (..., mode, time), in the order of `ridges`.

    Each is the inverse of the cells that are nearest its ridge and within `bandwidth_hz` of it.
    The default is the window's spectral lobe, 3/2πσ. A narrower band lets in less noise.
    """
    options, data = _Options.parse({"count": count, "bandwidth_hz": bandwidth_hz}), Representation.of(plane)
    invert, values, bins = Inverter(data), data.values(), data.frequencies
    paths = np.nan_to_num(_ridges(data, values, options.count))
    parts = np.empty_like(paths)
    for index, settings in enumerate(data.each_settings()):
        distance = np.abs(bins[:, None] - paths[index][:, None])
        nearest = distance.argmin(axis=0)
        # An adaptive window is as short as the dominant frequency makes it, also on a weaker ridge.
        power = np.abs(values[index]).astype(float) ** 2
        dominant = bins @ power / np.maximum(power.sum(axis=0), np.finfo(float).tiny)
        for mode, path in enumerate(paths[index]):
            sigma = window_width(settings).sigma(path, dominant)
            radius = options.bandwidth_hz or _MODE_LOBES / (2 * np.pi * sigma)
            is_near = distance[mode] <= np.maximum(radius, settings.number("step_hz") / 2)
            inside = (nearest == mode) & is_near
            parts[index, mode] = invert(values[index] * inside, index)
    return _by_mode(data, parts, plane.attrs.get("units"))


@public
def renyi_entropy(plane: ArrayLike | xr.DataArray, *, power: float = 2) -> xr.DataArray:
    """The Rényi entropy of order 3 of each trace's plane, in bits. Lower is more concentrated.

    It is log₂(Σ P³) / (1 − 3), with P = |plane|^power scaled to sum 1. It depends on the grid, so
    compare only planes with the same rows and times. A plane of zeros gives NaN.
    """
    size, labels = _magnitudes(plane)
    return labels.copy(data=entropy_of(size, _Options.parse({"power": power}).power).reshape(labels.shape))


@public
def sparsity(plane: ArrayLike | xr.DataArray) -> xr.DataArray:
    """The share of each trace's cells that holds 99 % of its energy. Lower is more concentrated.

    It depends on the grid, so compare only planes with the same rows and times. A plane of zeros gives NaN.
    """
    size, labels = _magnitudes(plane)
    return labels.copy(data=sparsity_of(size).reshape(labels.shape))


def _ridges(data: Representation, values: np.ndarray, count: int) -> np.ndarray:
    bins, dt = data.frequencies, data.time_step_ms / 1000
    if count > bins.size:
        raise InputError(
            f"The plane has {bins.size} frequencies, too few for {count} ridges. Use the full plane."
        )
    paths = np.full((len(values), count, values.shape[2]), np.nan, np.float32)
    for index, settings in enumerate(data.each_settings()):
        if values[index].any():
            sigma, smoothing = _resolution(settings, bins)
            paths[index] = track(values[index], bins, dt, sigma, count, smoothing)
    return paths


def _resolution(settings: TransformSettings, bins: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the σ that separates components, and the fraction of it over which a ridge is straight."""
    sigma = window_width(settings).sigma(bins, bins)
    ratio = settings.long_sigma_ms / settings.number("short_sigma_ms") if settings.long_sigma_ms else 1.0
    return sigma * ratio, _STRAIGHT / ratio


def _by_mode(data: Representation, values: np.ndarray, units: str | None) -> xr.DataArray:
    if "mode" in data.array.dims:
        raise InputError("The plane has a `mode` axis already. Select one mode, or rename the axis.")
    return data.label(values, units, "mode", "time").assign_coords(mode=np.arange(values.shape[1]))


def _magnitudes(plane: ArrayLike | xr.DataArray) -> tuple[np.ndarray, xr.DataArray]:
    """Return the magnitudes as (trace, coefficient), with 0 where masked, and a template for the result."""
    plane = in_time(plane)
    array = plane if isinstance(plane, xr.DataArray) else xr.DataArray(np.asarray(plane))
    if {"frequency", "time"} <= set(array.dims):
        array = array.transpose(..., "frequency", "time")
    elif array is plane or array.ndim < 2:
        raise InputError("Pass a plane (..., frequency, time), such as tfvol.transform returns.")
    if array.dtype.kind not in "iufc" or 0 in array.shape[-2:]:
        raise InputError(f"A plane must hold numbers, and this is {array.dtype} of shape {array.shape}.")
    size = np.abs(array.values).reshape(-1, array.shape[-2] * array.shape[-1])
    leading = array.dims[:-2]
    coords = {name: c.variable for name, c in array.coords.items() if c.dims and set(c.dims) <= set(leading)}
    return np.where(np.isfinite(size), size, 0), xr.DataArray(np.zeros(array.shape[:-2]), coords, leading)
