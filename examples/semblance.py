"""Semblance, which is near 1 where adjacent traces are alike and falls at faults and channel banks.

It needs one neighbour on each side of a trace, so it is run with a halo of 1:

    python examples/semblance.py survey.sgy semblance.zarr
    tfvol apply examples/semblance.py:semblance survey.sgy semblance.zarr --halo 1

This one does not follow the dip, so steep layers lower it too.
"""

import sys

import numpy as np
import xarray as xr

import tfvol

HALO = 1  # traces on each side
HALF_WINDOW_MS = 16


def moving_sum(values: np.ndarray, half: int, axes: tuple[int, ...]) -> np.ndarray:
    """Each sum is added up in the same order, so it does not depend on where the block begins."""
    for axis in axes:
        padding = [(half, half) if each == axis else (0, 0) for each in range(values.ndim)]
        padded, size = np.moveaxis(np.pad(values, padding), axis, 0), values.shape[axis]
        values = np.moveaxis(sum(padded[first : first + size] for first in range(2 * half + 1)), 0, axis)
    return values


def semblance(cube: xr.DataArray) -> dict[str, np.ndarray]:
    """The energy of the stack of 3 × 3 traces, over the mean of their own energies."""
    live = np.isfinite(cube.values)
    samples = np.where(live, cube.values, 0).astype(float)
    count, stack, energy = (moving_sum(each, HALO, (0, 1)) for each in (1.0 * live, samples, samples**2))
    half = round(HALF_WINDOW_MS / float(cube.time[1] - cube.time[0]))
    coherent, total = moving_sum(stack**2, half, (2,)), moving_sum(count * energy, half, (2,))
    return {
        "semblance": np.divide(coherent, total, out=np.full_like(total, np.nan), where=live & (total > 0))
    }


if __name__ == "__main__":
    tfvol.apply(semblance, *sys.argv[1:3], halo=HALO)
