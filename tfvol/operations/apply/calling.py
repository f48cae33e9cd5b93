"""Calls a user's function with labelled blocks, and checks what it returns."""

import inspect
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from tfvol.errors import InputError
from tfvol.operations.apply.functions import UserFunction, own_traceback
from tfvol.operations.inputs import Blocks, Inputs, coordinates_of, region_of
from tfvol.survey.geometry import AXES, COORDINATES, LINES

_TAKEN = (*AXES, *COORDINATES, "depth", "frequency")

Results = dict[str, xr.DataArray]  # float32, on ([frequency,] inline, crossline, time)
Axes = dict[str, np.ndarray]


class Caller:
    def __init__(self, function: UserFunction, name: str, inputs: Inputs) -> None:
        self._function, self._name, self._inputs = function, name, inputs
        names = list(inputs.volumes)
        try:
            with suppress(ValueError):  # not every callable tells its signature
                self._pass(inspect.signature(function.call, follow_wrapped=False).bind, dict.fromkeys(names))
        except TypeError as error:
            given = f"the inputs {', '.join(names)}" if inputs.by_name else f"{len(names)} input"
            raise InputError(
                f"{name} cannot take {given}{'s' * (len(names) > 1 and not inputs.by_name)}: {error}. "
                "Give one source for each of its arguments."
            ) from None

    def __call__(self, blocks: Blocks) -> Results:
        arrays = self._labelled(blocks)
        # Taken now, since the function may change its arguments in place.
        axes = {str(dim): each[dim].values.copy() for each in arrays.values() for dim in each.dims}
        try:
            result = self._pass(self._function.call, arrays)
            lazy = result if isinstance(result, Mapping) else {"amplitude": result}
            results = {
                name: each.compute() if hasattr(each, "compute") else each for name, each in lazy.items()
            }
        except (Exception, SystemExit) as error:
            cause = f"raised {type(error).__name__}: {error}".splitlines()[0].rstrip(".")
            raise self.error(blocks, cause, own_traceback(error)) from None
        if not results:
            raise self.error(blocks, "returned no output. Return an array, or a mapping of arrays")
        try:
            return {_checked_name(name): _checked(values, axes) for name, values in results.items()}
        except ValueError as error:
            raise self.error(blocks, f"returned {error}") from None

    def error(self, blocks: Blocks, cause: str, traceback: str = "") -> InputError:
        lines = self._inputs.geometry.name(region_of(blocks))
        return InputError(f"Given {lines}, {self._name} {cause}" + (f"\n{traceback}" if traceback else "."))

    def _pass(self, function: Any, arguments: Mapping[str, Any]) -> Any:
        return function(**arguments) if self._inputs.by_name else function(*arguments.values())

    def _labelled(self, blocks: Blocks) -> dict[str, xr.DataArray]:
        """Copies, since other operations may share the blocks."""
        grid, arrays = self._inputs.geometry.crop(region_of(blocks), slice(None)), {}
        down, unit, frequency_unit = grid.vertical
        axes = {
            "inline": grid.inlines,
            "crossline": grid.crosslines,
            down: (down, grid.times, {"units": unit}),
        }
        lengths = {"units": self._inputs.placed.coordinate_units}
        places = {name: (LINES, values.copy(), lengths) for name, values in coordinates_of(blocks).items()}
        for name, volume in self._inputs.volumes.items():
            layers = {"frequency": ("frequency", volume.frequencies, {"units": frequency_unit})}
            own: dict[str, Any] = axes if volume.frequencies is None else layers | axes
            units = {"units": volume.units} if volume.units else {}
            arrays[name] = xr.DataArray(
                blocks[name].samples.copy(), own | places, list(own), "amplitude", units
            )
        return arrays


# The errors below complete the words "the function returned".


def _checked_name(name: Any) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w*", name) or name.lower() in _TAKEN:
        raise ValueError(f"the name {name!r}. Name it with letters, digits and _, and not after an axis")
    return name


def _checked(values: Any, given: Axes) -> xr.DataArray:
    """A result may leave out the frequency axis of the inputs, or bring a labelled one of its own."""
    if not isinstance(values, np.ndarray | xr.Variable | xr.DataArray):
        raise ValueError(f"a {type(values).__name__}. Return an array, or a mapping of arrays")
    axes = {dim: labels for dim, labels in given.items() if dim != "frequency"}
    if values.ndim == 4 and "frequency" in getattr(values, "indexes", ()):
        axes = {"frequency": _checked_frequencies(np.asarray(values["frequency"]))} | axes
    elif values.ndim == 4 and "frequency" in given:
        axes = {"frequency": given["frequency"]} | axes
    shape = {dim: labels.size for dim, labels in axes.items()}
    if dict(zip(getattr(values, "dims", axes), values.shape, strict=False)) != shape or values.ndim != len(
        shape
    ):
        raise ValueError(
            f"an array of the wrong shape, {values.shape}, where {tuple(shape.values())} on "
            f"({', '.join(shape)}) was expected. Return a value for every sample, halo included"
        )
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{values.dtype}, and a store holds real numbers. Return abs(), .real or .imag")
    array = (
        values
        if isinstance(values, xr.DataArray)
        else xr.DataArray(values, dims=getattr(values, "dims", list(axes)))
    )
    for dim in axes.keys() & array.coords.keys():
        if not np.array_equal(array[dim], axes[dim]):
            raise ValueError(f"other values of {dim} than it was given. Keep the input's coordinates")
    samples = array.transpose(*axes).values.astype(np.float32, copy=False)
    return xr.DataArray(samples, axes, list(axes), attrs=array.attrs)


def _checked_frequencies(frequencies: np.ndarray) -> np.ndarray:
    if not frequencies.size or frequencies.dtype.kind not in "iuf" or (np.diff(frequencies) <= 0).any():
        raise ValueError("frequencies that are not ascending numbers. Sort them")
    return frequencies
