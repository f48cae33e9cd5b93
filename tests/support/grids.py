"""Gridded surfaces in each format. Values are (column, row), from the south-west, with NaN for a null."""

import struct
from typing import NamedTuple

import numpy as np


class Lattice(NamedTuple):
    origin: complex
    steps: tuple[float, float]
    degrees: float

    def points(self, i, j):
        return self.origin + (self.steps[0] * i + 1j * self.steps[1] * j) * np.exp(
            1j * np.radians(self.degrees)
        )

    def indices(self, points):
        local = (points - self.origin) / np.exp(1j * np.radians(self.degrees))
        return local.real / self.steps[0] + 1j * local.imag / self.steps[1]

    def limits(self, shape):
        x, y = self.origin.real, self.origin.imag
        return x, x + self.steps[0] * (shape[0] - 1), y, y + self.steps[1] * (shape[1] - 1)


def _wrapped(runs, null, per_line):
    cells = [[f"{null:>15}" if np.isnan(value) else f"{value:15.4f}" for value in run] for run in runs]
    return "".join(
        "".join(run[k : k + per_line]) + "\n" for run in cells for k in range(0, len(run), per_line)
    )


def zmap(values, lattice):
    sizes = ", ".join(map(str, [*values.shape[::-1], *lattice.limits(values.shape)]))
    header = f"! A surface\n@Top HEADER, GRID, 5\n15, -777.0, , 4, 1\n{sizes}\n0.0, 0.0, 0.0\n@\n"
    return header + _wrapped(values[:, ::-1], "-777.0", 5)


def cps(values, lattice):
    limits = " ".join(map(str, lattice.limits(values.shape)))
    return (
        f'FSASCI 0 1 "Computed grid" 0 0.1E+31\nFSATTR 0 0\nFSLIMI {limits} 0 1\n'
        f"FSNROW {values.shape[1]} {values.shape[0]}\nFSXINC {lattice.steps[0]} {lattice.steps[1]}\n"
        f"->MSMODL: Surface of z1\n{_wrapped(values[:, ::-1], '0.1E+31', 5)}"
    )


def irap(values, lattice):
    limits = " ".join(map(str, lattice.limits(values.shape)))
    return (
        f"-996 {values.shape[1]} {lattice.steps[0]} {lattice.steps[1]}\n{limits}\n"
        f"{values.shape[0]} {lattice.degrees} {lattice.origin.real} {lattice.origin.imag}\n0 0 0 0 0 0 0\n"
        + _wrapped([values.T.ravel()], "9999900.0000", 6)
    )


def irap_binary(values, lattice):
    records = [
        struct.pack(">2i6f", -996, values.shape[1], *lattice.limits(values.shape), *lattice.steps),
        struct.pack(">i3f", values.shape[0], lattice.degrees, lattice.origin.real, lattice.origin.imag),
        bytes(28),
        *(np.nan_to_num(row, nan=1e30).astype(">f4").tobytes() for row in values.T),
    ]
    return b"".join(struct.pack(">i", len(data)) + data + struct.pack(">i", len(data)) for data in records)


def earthvision(values, lattice):
    names = ("x", "y", "z milliseconds", "column", "row")
    header = "# Type: scattered data\n" + "".join(f"# Field: {k} {name}\n" for k, name in enumerate(names, 1))
    nodes = [(lattice.points(i, j), i, j) for i, j in np.argwhere(np.isfinite(values))]
    rows = (f"{at.real:.6f} {at.imag:.6f} {values[i, j]:.4f} {i + 1} {j + 1}\n" for at, i, j in nodes)
    return f"{header}# Units: meters\n# End:\n{''.join(rows)}"


WRITERS = {write.__name__: write for write in (zmap, cps, irap, irap_binary, earthvision)}
