"""The public functions on arrays."""

from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from tfvol.errors import InputError
from tfvol.transforms.arrays import Traces
from tfvol.transforms.settings import TransformSettings
from tfvol.transforms.transformer import Transformer

_DEFAULT_STEP_HZ = 0.5


def transform(
    traces: ArrayLike | xr.DataArray,
    *,
    dt_ms: float | None = None,
    start_ms: float | None = None,
    **settings: Any,
) -> xr.DataArray:
    """The time-frequency transform of traces (..., time), as complex (..., frequency, time).

    A unit cosine reads 1 at its own frequency, whatever the method. A sample that is not finite
    counts as 0, and is NaN in the result.

    Parameters
    ----------
    traces
        A NumPy array with time last, or a DataArray.
    dt_ms, start_ms
        The sample interval and the first sample's time. A DataArray's time coordinate gives both.
    method
        "fsst" by default. Its own settings, such as `sigma_ms`, stand beside it: see docs/methods.md.
    frequencies
        Chosen frequencies in Hz, as a list or "first:last:step". They give the values of a volume.
    step_hz
        Without `frequencies` the result is the full plane: a row every `step_hz` (0.5) from 0 to Nyquist.
    """
    chosen = TransformSettings.parse(settings)
    data = Traces.of(traces, dt_ms, start_ms)
    step = None if chosen.frequencies else chosen.step_hz or _DEFAULT_STEP_HZ
    nyquist = 500 / data.dt_ms
    if step is not None and not 2 <= nyquist / step <= 100_000:
        raise InputError(
            f"A row every {step:g} Hz does not suit a Nyquist frequency of {nyquist:g} Hz. "
            f"Check that dt_ms ({data.dt_ms:g}) is in milliseconds, or change step_hz."
        )
    transformer = Transformer(chosen, data.dt_ms, data.values.shape[1], step)
    result = data.label(transformer(data.values), frequency=(transformer.frequencies, "Hz"))
    return result.assign_attrs(
        chosen.model_dump(exclude_none=True, exclude={"frequencies"}), dt_ms=data.dt_ms
    )
