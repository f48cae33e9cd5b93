"""Reads back a result of `transform` that the user may have masked, cropped or transposed.

Arithmetic may drop a DataArray's attributes but keeps its coordinates, so a result carries its settings in
both, under the name `transform`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tfvol.errors import InputError
from tfvol.survey.vertical import vertical_of, with_own_axis
from tfvol.transforms.settings import WINDOWS, TransformSettings

RECIPE = "transform"
DOMINANT = "dominant_frequency"
MISFIT = "misfit"


def recipe(settings: TransformSettings, dt_ms: float) -> str:
    """Return the settings as one line, such as "stft sigma_ms=30.0 step_hz=0.5 dt_ms=4.0"."""
    values = settings.model_dump(exclude_none=True, exclude={"method", "frequencies"}) | {"dt_ms": dt_ms}
    values |= {"band_hz": "{}:{}".format(*settings.band_hz)} if settings.band_hz else {}
    return " ".join([settings.method, *(f"{name}={value}" for name, value in values.items())])


def in_time(tfr: Any) -> Any:
    """Rename a `depth` axis to `time`, which is the vertical axis's name inside tfvol."""
    return (
        tfr.rename(depth="time") if "depth" in getattr(tfr, "dims", ()) and "time" not in tfr.coords else tfr
    )


@dataclass(frozen=True)
class Representation:
    """A time-frequency representation, with the settings that produced it."""

    array: xr.DataArray  # (..., frequency, time), frequency ascending
    settings: TransformSettings
    dt_ms: float  # of the traces that it was made from

    @classmethod
    def of(cls, tfr: Any) -> "Representation":
        tfr = in_time(tfr)
        if not isinstance(tfr, xr.DataArray) or not {"frequency", "time"} <= set(tfr.dims) & set(tfr.coords):
            raise InputError(
                "Pass the DataArray that tfvol.transform returned, with its frequency and time axes."
            )
        if 0 in (tfr.sizes["frequency"], tfr.sizes["time"]):
            raise InputError(
                "The plane is empty. Check the selection: frequencies are in Hz and times in ms."
            )
        line = tfr.coords[RECIPE].values if RECIPE in tfr.coords else tfr.attrs.get(RECIPE)
        if line is None or np.ndim(line):
            raise InputError(
                f"The plane has lost its `{RECIPE}` coordinate, which says how it was made; planes of "
                "different settings lose it when they are combined. Mask with plane.where(mask), or with "
                "a NumPy array."
            )
        method, *pairs = str(line).split()
        values = dict(pair.split("=") for pair in pairs)
        dt_ms = float(values.pop("dt_ms"))
        array = tfr.transpose(..., "frequency", "time")
        if not array.indexes["frequency"].is_monotonic_increasing:
            array = array.sortby("frequency")
        return cls(array, TransformSettings.parse(values | {"method": method}), dt_ms)

    @property
    def frequencies(self) -> np.ndarray:
        return self.array["frequency"].values.astype(float)

    @property
    def time_step_ms(self) -> float:
        steps = np.diff(self.array["time"].values)
        if steps.size and (steps.min() <= 0 or np.ptp(steps) > 0.01 * steps.min()):
            raise InputError(
                "The plane's times are uneven. Mask it with plane.where(mask), and drop no times."
            )
        return float(steps.mean()) if steps.size else self.dt_ms

    def values(self) -> np.ndarray:
        """Return the coefficients as (trace, frequency, time), with 0 where they are masked."""
        values = self.array.values.reshape(-1, *self.array.shape[-2:])
        return np.where(np.isfinite(values), values, 0)

    def each_settings(self) -> list[TransformSettings]:
        """Return the settings of each trace. They differ if the cascade chose its windows trace by trace."""
        count = int(np.prod(self.array.shape[:-2]))
        chosen = {name: self.along(name, "time")[:, 0] for name in self.settings.open_windows}
        return [
            self.settings.model_copy(update={name: float(widths[index]) for name, widths in chosen.items()})
            for index in range(count)
        ]

    def along(self, name: str, axis: str) -> np.ndarray:
        """Return the coordinate `name`, broadcast to (trace, axis)."""
        if name not in self.array.coords:
            raise InputError(
                f"The plane has lost its `{name}` coordinate. Mask it with a NumPy array, or with a mask "
                "made from the plane itself."
            )
        sizes = {dim: self.array.sizes[dim] for dim in (*self.array.dims[:-2], axis)}
        return self.array[name].variable.set_dims(sizes).values.reshape(-1, sizes[axis])

    def label(self, values: np.ndarray, units: str | None, *dims: str) -> xr.DataArray:
        """Give `values` (trace, *dims) the representation's leading dimensions and coordinates."""
        kept = (*self.array.dims[:-2], *dims)
        coords = {
            name: coordinate.variable
            for name, coordinate in self.array.coords.items()
            if set(coordinate.dims) <= set(kept) and name not in (RECIPE, DOMINANT, MISFIT, *WINDOWS)
        }
        shape = (*self.array.shape[:-2], *values.shape[1:])
        attrs = {"units": vertical_of(self.array).units_of(units)} if units else {}
        return with_own_axis(xr.DataArray(values.reshape(shape), coords, kept, attrs=attrs))
