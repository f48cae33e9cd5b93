"""The difference between two surveys of one field, and their NRMS, which says how well they repeat.

    python examples/time_lapse.py base.sgy monitor.sgy change.zarr
    tfvol apply examples/time_lapse.py:change base=base.sgy monitor=monitor.sgy change.zarr

The surveys must lie on one grid, and be matched in time, phase and level already.
"""

import sys

import numpy as np
import xarray as xr
from scipy.ndimage import convolve1d

import tfvol

HALF_WINDOW_MS = 40


def rms(traces: xr.DataArray) -> xr.DataArray:
    """In a window that moves down each trace. A missing sample leaves the windows that hold it NaN."""
    length = 2 * round(HALF_WINDOW_MS / float(traces.time[1] - traces.time[0])) + 1
    return traces.copy(data=np.sqrt(convolve1d(traces.values.astype(float) ** 2, np.ones(length) / length)))


def change(base: xr.DataArray, monitor: xr.DataArray) -> xr.Dataset:
    """NRMS is 0 % for equal traces, about 141 % for unrelated ones, and 200 % for opposite ones."""
    difference, level = monitor - base, rms(base) + rms(monitor)
    nrms = 200 * rms(difference) / level.where(level > 0)
    return xr.Dataset({"amplitude": difference, "nrms": nrms.assign_attrs(units="%")})


if __name__ == "__main__":
    tfvol.apply(change, {"base": sys.argv[1], "monitor": sys.argv[2]}, sys.argv[3])
