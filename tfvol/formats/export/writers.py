"""What an export needs of a file format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Protocol

import numpy as np
import xarray as xr

from tfvol.formats.volumes import Volumes
from tfvol.storage.location import Location
from tfvol.storage.staging import State

Slab = tuple[slice, slice]  # of inlines and crosslines
Tally = dict[str, int]  # traces, dead_traces and nonfinite_samples
SLAB_BYTES = 192 * 2**20  # of samples, read at once


class File(Protocol):
    """One output on its way. All but `add` are as for `staging.Staged`."""

    resumed: bool

    def add(self, slab: Slab, values: np.ndarray, tally: Tally) -> None: ...

    def checkpoint(self) -> State | None: ...

    def commit(self) -> None: ...

    def close(self, *, keep: bool) -> None: ...


class Writer(ABC):
    """Making one refuses whatever the format cannot hold."""

    name: ClassVar[str]

    def __init__(self, volumes: Volumes) -> None:
        self.volumes = volumes
        self.slabs = list(self._slabs())
        self.map_unit = (
            volumes.dataset["cdp_x"].attrs.get("units", "unknown") if volumes.has_coordinates else None
        )

    @abstractmethod
    def _slabs(self) -> Iterator[Slab]: ...

    @staticmethod
    @abstractmethod
    def is_ours(head: bytes) -> bool:
        """Whether tfvol wrote the file that begins so."""

    @abstractmethod
    def open(self, location: Location, cube: xr.DataArray, state: State | None) -> File: ...

    def content(self, cube: xr.DataArray) -> str:
        unit, units = self.volumes.geometry.vertical.frequency_unit, cube.attrs.get("units", "1")
        frequency = f" at {float(cube['frequency']):g} {unit}" if "frequency" in cube.coords else ""
        return f"{cube.name}{frequency}{f', in {units}' * (units != '1')}"
