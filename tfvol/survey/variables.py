"""The kinds of array that an operation makes."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np


class Variable(NamedTuple):
    """float32 samples on ([frequency,] inline, crossline, time), which are written block by block."""

    name: str
    units: str
    frequencies: int | None = None  # the length of a leading frequency axis
    sparse: bool = False  # many samples are exactly 0
    keep_bits: int | None = None  # of each mantissa, if they are rounded

    @property
    def layers(self) -> int:
        return self.frequencies or 1


class Map(NamedTuple):
    """Values on (*leading, inline, crossline), which are written block by block."""

    units: str
    leading: Mapping[str, int] = {}
    dtype: str = "float64"

    @property
    def bytes_per_trace(self) -> int:
        return math.prod(self.leading.values()) * np.dtype(self.dtype).itemsize


class SmallArray(NamedTuple):
    """A coordinate or a QC array, which is written whole."""

    dims: tuple[str, ...]
    values: np.ndarray
    units: str
    attributes: Mapping[str, Any] = {}
