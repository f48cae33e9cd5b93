"""What every kind of source offers."""

import hashlib
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.nulls import Null, Tally, may_hold_nulls, remove_nulls
from tfvol.storage.location import Location
from tfvol.survey.geometry import Region
from tfvol.survey.volume import Reading, Volume

SLICE = "tfvol_slice"  # the attribute that says how a slice was made


def refuse_slice(name: str) -> InputError:
    return InputError(
        f"{name} is a slice, with one value at each trace, and whole traces are needed here. Give the volume "
        "that it came from. To take a slice elsewhere, export it as .csv, .zmap, .irap or .tif."
    )


@dataclass(kw_only=True)
class Source(Volume):
    """A survey in a file or a store, which has been examined."""

    location: Location
    kind: str
    chunk_samples: int | None = None  # stored together along a trace; None for all
    sample_null: Null = None

    @abstractmethod
    def _origin(self) -> tuple[list[str], str]:
        """The keys that hold the data, and a description of how they are read."""

    def stamp(self) -> str:
        """Changes whenever the samples may have changed, and also when they are only copied or touched."""
        keys, reading = self._origin()
        total = 0  # a sum, so that the order of a listing does not matter
        with self.location.explaining("list"):
            for key in keys:
                total += sum(_digest(line) for line in self.location.versions(key))
        return f"{(total + _digest(f'{reading} {self.sample_null}')) % 2**128:032x}"


class ChunkedSource(Source):
    """One that can read a part of its traces for less than the whole."""

    @abstractmethod
    def _samples(self, window: Region, span: slice) -> np.ndarray:
        """As `read`, but with the nulls still in it. It is contiguous, and may be written to."""

    def read_block(self, window: Region, span: slice = slice(None), *, placed: bool = False) -> Reading:
        cube, nulls = self._samples(window, span), Tally()
        traces = cube.reshape(window.traces, -1)
        if cube.shape[2] == self.geometry.samples:
            nulls = remove_nulls(traces, self.sample_null)
        elif (doubtful := may_hold_nulls(traces, self.sample_null)).any():
            places = np.nonzero(doubtful.reshape(window.shape))
            part = Region(*(lines[at.min() : at.max() + 1] for lines, at in zip(window, places, strict=True)))
            cube[part.within(window)] = self.read(part)[:, :, span]
        return Reading(cube, self.read_coordinates(window) if placed else {}, nulls)


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=16).digest())


def scaled(values: np.ndarray, scalar: np.ndarray | float) -> np.ndarray:
    """Apply a SEG-Y scalar: positive multiplies, negative divides, and 0 means 1."""
    size = np.maximum(np.abs(np.asarray(scalar, float)), 1)
    return np.where(np.asarray(scalar) < 0, values / size, values * size)


def delay_ms(delay: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """The time of the first sample. Before revision 1 the scalar's bytes were free, and may hold anything."""
    return scaled(delay, np.where(np.isin(np.abs(scalar), (10, 100, 1000, 10_000)), scalar, 1))
