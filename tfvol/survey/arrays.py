"""Traces as users hand them over: NumPy or xarray, time last, any leading shape."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import PositiveFloat

from tfvol.errors import InputError
from tfvol.settings import Settings
from tfvol.survey.geometry import Geometry
from tfvol.survey.time_axis import TIME_NAMES, in_domain, sampling
from tfvol.survey.vertical import TIME, Vertical
from tfvol.survey.volume import ArrayVolume


class _Sampling(Settings):
    dt_ms: PositiveFloat | None
    start_ms: float | None
    domain: Literal["time", "depth"] | None


@dataclass(frozen=True)
class Traces:
    values: np.ndarray  # float32 (trace, time)
    dt_ms: float
    start_ms: float
    leading: dict[str, int]
    coords: dict[Any, Any]
    units: str | None
    vertical: Vertical = TIME

    @classmethod
    def of(
        cls,
        traces: ArrayLike | xr.DataArray,
        dt_ms: float | None,
        start_ms: float | None,
        domain: str | None = None,
    ) -> "Traces":
        given = _Sampling.parse({"dt_ms": dt_ms, "start_ms": start_ms, "domain": domain})
        array = traces if isinstance(traces, xr.DataArray) else _labelled(traces)
        if array.dtype.kind not in "iuf" or array.ndim == 0 or array.shape[-1] == 0:
            raise InputError(
                "Traces must be real numbers with time as the last axis, "
                f"not {array.dtype} of shape {array.shape}."
            )
        time = next((dim for dim in array.dims if str(dim).lower() in (*TIME_NAMES, "depth")), array.dims[-1])
        array = array.transpose(..., time)
        if "frequency" in array.dims:
            raise InputError(
                "These traces have a frequency axis already. Select one frequency, or rename the axis."
            )
        axis = array[time] if time in array.coords else None
        labels = None if axis is None else axis.values
        vertical, along = in_domain(str(time), labels, array[time].attrs, given.domain, None)
        dt, start = sampling(*along, given.dt_ms, given.start_ms)
        coords = {
            name: c.variable for name, c in array.coords.items() if time not in c.dims and name != "frequency"
        }
        coords["time"] = ("time", start + dt * np.arange(array.shape[-1]), {"units": vertical.unit})
        values = np.require(array.values.reshape(-1, array.shape[-1]), np.float32, ["C", "W"])
        leading = {str(dim): array.sizes[dim] for dim in array.dims[:-1]}
        return cls(values, dt, start, leading, coords, array.attrs.get("units"), vertical)

    def as_volume(self, rows: int = 1) -> ArrayVolume:
        """The traces in their order, as so many inlines."""
        cube = self.values.reshape(rows, len(self.values) // rows, self.values.shape[1])
        geometry = Geometry(
            np.arange(rows), np.arange(cube.shape[1]), self.dt_ms, self.start_ms, cube.shape[2], self.vertical
        )
        return ArrayVolume(geometry=geometry, units=self.units, samples=cube)

    def label(self, values: np.ndarray, *, is_blanked: bool = False, **coords: Any) -> xr.DataArray:
        """Give `values` (trace, [frequency,] time) the input's labels, and NaN where it was not finite."""
        axes = ["frequency"] if values.ndim == 3 else []
        if not is_blanked:
            np.copyto(values, np.nan, where=np.expand_dims(~np.isfinite(self.values), (1,) * len(axes)))
        return xr.DataArray(
            values.reshape(*self.leading.values(), *values.shape[1:]),
            dims=[*self.leading, *axes, "time"],
            coords=self.coords | coords,
            attrs={"units": self.units} if self.units else {},
        )


def _labelled(traces: ArrayLike) -> xr.DataArray:
    if isinstance(traces, xr.Dataset):
        raise InputError("Pass one variable of the Dataset, such as dataset.amplitude.")
    try:
        array = traces if np.ma.isMaskedArray(traces) else np.asarray(traces)
    except ValueError as error:
        raise InputError("Traces must all have the same length. Pad the short ones with zeros.") from error
    count = np.ndim(array)
    return xr.DataArray(array, dims=[*(f"dim_{index}" for index in range(count - 1)), "time"][:count])
