"""The interval Q of a compensated result, as a volume on the result's own grid that is computed on demand."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from tfvol.compensation.given import MOST_Q
from tfvol.formats.datasets import Gathered


def has_q(dataset: Any) -> bool:
    """Whether it is a compensated result. A user's function may have named a volume q."""
    held = getattr(dataset, "data_vars", {})
    return "q" in held and "amplitude" in held and "q_time" in held["q"].dims


def q_volume(result: xr.Dataset) -> xr.DataArray:
    """In two-way time. Above the datum it is the Q that stands for no attenuation."""
    amplitude = result["amplitude"]
    values = indexing.LazilyIndexedArray(_IntervalQ(result))
    return xr.DataArray(xr.Variable(amplitude.dims, values, {"units": "1"}), amplitude.coords, name="q")


class _IntervalQ(Gathered):
    def __init__(self, result: xr.Dataset) -> None:
        self._result, self._lateral = result.drop_vars("amplitude"), result["amplitude"].dims[:-1]
        self.shape, self.dtype = result["amplitude"].shape, np.dtype("float32")

    def _fill(self, out: np.ndarray, picks: list[np.ndarray]) -> None:
        step = max(2**22 // out[0].size, 1) if self._lateral else len(out)
        for first in range(0, len(out), step):
            part = [picks[0][first : first + step], *picks[1:]]
            result = self._result.isel(dict(zip((*self._lateral, "time"), part, strict=True)))
            out[first : first + step] = self._of(result).transpose(*self._lateral, "time").values

    def _of(self, result: xr.Dataset) -> xr.DataArray:
        time, q = result["time"], result["q"].load()
        everywhere = xr.DataArray(np.zeros([result.sizes[dim] for dim in self._lateral]), dims=self._lateral)
        datum = everywhere + (result["datum"].variable if "datum" in result else 0)
        if "t_star" in result and q.notnull().any():
            knots = result["t_star_time"].values
            rates = result["t_star"].load().diff("t_star_time") / (knots[1] - knots[0])
            places = (np.searchsorted(knots, time.values, "right") - 1).clip(0, knots.size - 2)
            found = 1 / rates.isel(t_star_time=xr.Variable("time", places)).clip(min=1 / MOST_Q)
        else:
            # Stores before 0.7 do not say where the axis q_time hangs. It is from the shallowest datum.
            top = q.attrs.get("datum_ms", None)
            top = float(self._result.get("datum", xr.DataArray(0)).min()) if top is None else top
            wanted = {"q_time": (time - datum + top).variable}
            wanted |= {f"q_{dim}": result[dim].variable for dim in self._lateral if f"q_{dim}" in q.dims}
            found = q.isel({dim: _nearest(q[dim].values, at) for dim, at in wanted.items()})
        return xr.DataArray(found.variable.where((time >= datum).variable, MOST_Q))


def _nearest(known: np.ndarray, wanted: xr.Variable) -> xr.Variable:
    order = np.argsort(known)
    return wanted.copy(data=order[np.searchsorted((known[order][1:] + known[order][:-1]) / 2, wanted.values)])
