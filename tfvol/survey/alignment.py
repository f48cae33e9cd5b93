"""Matches a further array, such as a Q volume, with the traces that it is meant for."""

import math
from typing import Any, NamedTuple

import numpy as np

from tfvol.errors import InputError
from tfvol.survey.geometry import LINES, Geometry


class Axis(NamedTuple):
    name: str
    numbers: np.ndarray
    is_labelled: bool = True  # or else the numbers only count the lines


class Ground(NamedTuple):
    """The rows and the columns on which some traces lie."""

    rows: Axis
    columns: Axis
    shape: tuple[int, ...]  # as the user gave them; any axes before the last two are stacked in the rows

    @classmethod
    def of(cls, geometry: Geometry) -> "Ground":
        rows, columns = map(Axis, LINES, (geometry.inlines, geometry.crosslines))
        return cls(rows, columns, geometry.whole.shape)


class Aligned(NamedTuple):
    """An xarray Variable on (row, column, ...), still unread, with the numbers of its lines."""

    variable: Any
    rows: np.ndarray | None  # None where it is the same on every line
    columns: np.ndarray | None

    def read(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the values at the crossings of some lines, which are given by their indices."""
        picks = (
            slice(int(each[0]), int(each[-1]) + 1) if (np.diff(each) == 1).all() else each
            for each in (rows, columns)
        )
        return np.asarray(self.variable[tuple(picks)].values)


def align(array: Any, own_dims: tuple[str, ...], ground: Ground, name: str) -> tuple[Aligned, Ground]:
    """Match a DataArray by its line numbers or, if either side has none, trace by trace.

    Its `own_dims`, such as time, go last. The ground that is returned has the numbers to look up.
    """
    lateral, axes = [dim for dim in array.dims if dim not in own_dims], ground[:2]
    if set(lateral) <= {axis.name for axis in axes if axis.is_labelled and axis.name in array.coords}:
        numbers = [
            np.atleast_1d(array[axis.name].values) if axis.name in array.coords else None for axis in axes
        ]
        missing = [axis.name for axis in axes if axis.name not in lateral]
        variable = array.variable.set_dims([*missing, *array.dims]) if missing else array.variable
        labelled = (each if axis.is_labelled else None for each, axis in zip(numbers, axes, strict=True))
        return Aligned(variable.transpose(axes[0].name, axes[1].name, *own_dims), *labelled), ground
    shape, counts = tuple(array.sizes[dim] for dim in lateral), [axis.numbers.size for axis in axes]
    if [size for size in shape if size != 1] != [size for size in ground.shape if size != 1]:
        raise InputError(
            f"{name} lies on a grid of {shape} traces, and the data on one of {ground.shape}. Give both on "
            "one grid, or give both the coordinates inline and crossline."
        )
    variable = array.variable.transpose(*lateral, *own_dims)
    if list(shape) != counts:
        values = variable.values.reshape(*counts, *variable.shape[len(lateral) :])
        variable = type(variable)(("row", "column", *own_dims), values)
    rows, columns = (axis._replace(numbers=np.arange(axis.numbers.size)) for axis in axes)
    return Aligned(variable, rows.numbers, columns.numbers), Ground(rows, columns, ground.shape)


def usual_step(numbers: np.ndarray) -> float:
    """Return the median distance between lines. A single line has no neighbour to measure from."""
    return float(np.median(np.diff(np.sort(numbers)))) if numbers.size > 1 else math.inf
