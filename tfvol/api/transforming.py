"""The public functions that transform arrays of traces."""

import math
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import Field

from tfvol.errors import InputError
from tfvol.machine import free_memory
from tfvol.operations.inputs import Inputs
from tfvol.operations.step import Step
from tfvol.operations.transform import Transform
from tfvol.public import public, takes
from tfvol.settings import Settings
from tfvol.survey.arrays import Traces
from tfvol.survey.vertical import with_own_axis
from tfvol.threads import ThreadSettings, thread_count
from tfvol.transforms.bands import resolve_band, some_live
from tfvol.transforms.methods import METHODS
from tfvol.transforms.representations import DOMINANT, MISFIT, RECIPE, recipe
from tfvol.transforms.settings import TransformSettings
from tfvol.transforms.windows import dominant
from tfvol.transforms.windows.widths import AdaptiveWidth, window_width

_DEFAULT_STEP_HZ = 0.5
_SURELY_FITS = 2**25  # bytes; asking costs as much as dozens of traces


class _Smoothing(Settings):
    smooth_ms: float = Field(gt=0, le=10_000)


@public
@takes(TransformSettings, ThreadSettings)
def transform(
    traces: ArrayLike | xr.DataArray,
    *,
    dt_ms: float | None = None,
    start_ms: float | None = None,
    domain: Literal["time", "depth"] | None = None,
    **settings: Any,
) -> xr.DataArray:
    """Compute the time-frequency representation of traces.

    A cosine of amplitude 1 reads 1 at its own frequency, whatever the method. With `frequencies`, the values
    are those of a frequency volume. Without them, there is a frequency bin every `step_hz` from 0 to Nyquist,
    and the result can be inverted. No trace affects another, except that sparse and mp measure one `band_hz`
    for all unless it is given.

    Parameters
    ----------
    traces : array or DataArray
        Real samples, with time as the last axis. A sample that is not finite counts as 0, and is NaN in the
        result.
    dt_ms : float, optional
        The sample interval in ms. A DataArray's time coordinate gives it.
    start_ms : float, optional
        The time of the first sample in ms: by default that of the time coordinate, or 0.
    domain : {"time", "depth"}, optional
        In depth the last axis is `depth`, ms stand for its metres or feet, and Hz for cycles per 1,000
        of them.

    Returns
    -------
    xarray.DataArray
        Complex values on (..., frequency, time), with the settings as attributes. That of sparse or mp has
        each trace's `misfit` as a coordinate.

    References
    ----------
    docs/methods.md gives each method's full name, its equation and its paper.

    Examples
    --------
    >>> import numpy as np, tfvol
    >>> trace = np.cos(2 * np.pi * 25 * 0.004 * np.arange(250))
    >>> bands = tfvol.transform(trace, dt_ms=4, method="stft", frequencies=[25, 60])
    >>> abs(bands).sel(time=500).values.round(2).tolist()
    [1.0, 0.0]
    """
    threads = thread_count(settings.pop("threads", None))
    chosen = TransformSettings.parse(settings)
    data = Traces.of(traces, dt_ms, start_ms, domain)
    chosen.check_sampling(data.dt_ms, data.vertical)
    if chosen.fits_atoms or chosen.band_hz:
        chosen = chosen.model_copy(
            update=resolve_band(chosen, some_live(data.values), data.dt_ms, data.vertical)
        )
    if chosen.frequencies is None:
        chosen = chosen.model_copy(update={"step_hz": _frequency_step(chosen, data)})
    step = Step(operation := Transform(chosen), Inputs.of(data.as_volume()))
    bins = operation.frequencies
    if (size := 8 * bins.size * data.values.size) > _SURELY_FITS and size > free_memory():
        raise _too_large(bins.size, data)
    try:
        values = np.empty((len(data.values), bins.size, data.values.shape[1]), np.complex64)
        maps = step.compute(
            step.region, threads=threads, into={"transform": values.swapaxes(0, 1)[:, None]}
        ).maps
    except MemoryError:
        raise _too_large(bins.size, data) from None
    frequency = "frequency", bins.copy(), {"units": data.vertical.frequency_unit}
    result = data.label(values, is_blanked=True, frequency=frequency, **{RECIPE: recipe(chosen, data.dt_ms)})
    _add_coordinates(result, maps, chosen, data)
    result.attrs.update(chosen.model_dump(exclude_none=True, exclude={"frequencies"}), dt_ms=data.dt_ms)
    result.attrs[RECIPE] = recipe(chosen, data.dt_ms)
    return with_own_axis(result)


@public
def local_frequency(
    traces: ArrayLike | xr.DataArray,
    *,
    dt_ms: float | None = None,
    start_ms: float | None = None,
    smooth_ms: float = 10.0,
) -> xr.DataArray:
    """Compute the adaptive local frequency of traces, which is a stable instantaneous frequency.

    Parameters
    ----------
    traces : array or DataArray
        Real samples, with time as the last axis.
    dt_ms : float, optional
        The sample interval in ms. A DataArray's time coordinate gives it.
    start_ms : float, optional
        The time of the first sample in ms: by default that of the time coordinate, or 0.
    smooth_ms : float, default 10.0
        The length of the smoothing in ms where the trace is of average strength. It is shorter where the
        trace is stronger, and longer where it is quiet.

    Returns
    -------
    xarray.DataArray
        The frequency in Hz, in the shape of the input. A trace of zeros gives zeros.

    References
    ----------
    Huang et al. (2025), equations 13 to 17. docs/papers.md cites it in full.

    Examples
    --------
    >>> import numpy as np, tfvol
    >>> trace = np.cos(2 * np.pi * 25 * 0.004 * np.arange(250))
    >>> round(float(tfvol.local_frequency(trace, dt_ms=4).sel(time=500)))
    25
    """
    smoothing = _Smoothing.parse({"smooth_ms": smooth_ms}).smooth_ms / 1000
    data = Traces.of(traces, dt_ms, start_ms)
    frequency = dominant.local_frequency(data.values, data.dt_ms / 1000, smoothing)
    return data.label(frequency).assign_attrs(units="Hz")


def _too_large(bins: int, data: Traces) -> InputError:
    return InputError(
        f"{len(data.values):,} traces of {data.values.shape[1]:,} samples at {bins:,} frequencies make "
        f"{8 * bins * data.values.size / 2**30:.1f} GiB, which is more memory than is free. Choose a few "
        "with frequencies=[15, 25, 35], widen step_hz, or pass fewer traces. For a survey, use "
        "tfvol.decompose, which writes to a store."
    )


def _frequency_step(settings: TransformSettings, data: Traces) -> float:
    step, nyquist = settings.step_hz or _DEFAULT_STEP_HZ, 500 / data.dt_ms
    if settings.step_hz is None and (
        METHODS[settings.method].post_processing == "time" or settings.fits_atoms
    ):
        step /= math.ceil(step * data.values.shape[1] * data.dt_ms / 1000 - 1e-9)
    if not 2 <= nyquist / step <= 100_000:
        raise InputError(
            f"A row every {step:g} Hz does not suit a Nyquist frequency of {nyquist:g} Hz. "
            f"Check that dt_ms ({data.dt_ms:g}) is in milliseconds, or change step_hz."
        )
    return step


def _add_coordinates(
    result: xr.DataArray, maps: dict[str, np.ndarray], settings: TransformSettings, data: Traces
) -> None:
    """What differs from trace to trace: the misfit, the cascade's windows, or the dominant frequency."""
    dims, shape = tuple(data.leading), tuple(data.leading.values())
    for name, values in maps.items():
        result.coords[name] = dims, values.reshape(shape), {"units": "1" if name == MISFIT else "ms"}
        if name == MISFIT:
            result.attrs[name] = float(np.nan_to_num(values).sum() / max(np.isfinite(values).sum(), 1))
        elif np.unique(values).size == 1:
            result.attrs[name] = float(values.flat[0])
    width = None if settings.open_windows else window_width(settings)
    if (
        isinstance(width, AdaptiveWidth)
        and settings.step_hz
        and METHODS[settings.method].post_processing == "none"
    ):
        f0 = width.dominant(dominant.unit_scaled(data.values), data.dt_ms / 1000)  # the inverse needs it
        result.coords[DOMINANT] = (*dims, "time"), f0.reshape(*shape, f0.shape[1]), {"units": "Hz"}
