"""The public function that compensates arrays."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tfvol.compensation.frame import NEEDS_TIME
from tfvol.errors import InputError
from tfvol.formats.compensation_files import CompensationWithFiles
from tfvol.formats.horizons.datums import datum_on_traces
from tfvol.operations.compensate.model import Model, window_centres
from tfvol.operations.compensate.operation import Compensate, InMemory
from tfvol.operations.compensate.section import CompensateSection
from tfvol.operations.fitting import Record
from tfvol.operations.inputs import Inputs
from tfvol.operations.step import Step
from tfvol.public import public, takes
from tfvol.survey.arrays import Traces
from tfvol.survey.geometry import LINES, Region
from tfvol.threads import ONE_BLAS_THREAD, ThreadSettings, thread_count


@public
@takes(CompensationWithFiles, ThreadSettings)
def deconvolve(
    traces: ArrayLike | xr.DataArray,
    *,
    dt_ms: float | None = None,
    start_ms: float | None = None,
    domain: str | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Undo the attenuation in an array of traces, by dynamic deconvolution.

    The amplitude spectrum at time τ is taken as G(τ)·W(f)·exp(−πf·t*), with t* = ∫dτ/Q from the datum. Signal
    is what adjacent traces share, so keep them in their order. By default one operator serves all traces,
    moves no event, and keeps the amplitude trend and the wavelet. Here `datum` may also be an array with a
    time for each trace, and `q` and `wavelet` may be arrays.

    Parameters
    ----------
    traces : array or DataArray
        Real samples, with time as the last axis, and inline and crossline as the two before it. A sample that
        is not finite counts as 0, and is NaN in the result.
    dt_ms : float, optional
        The sample interval in ms. A DataArray's time coordinate gives it.
    start_ms : float, optional
        The two-way time of the first sample in ms: by default that of the time coordinate, or 0.
    domain : {"time", "depth"}, optional
        Data in depth are refused, since Q needs travel time.

    Returns
    -------
    xarray.Dataset
        `amplitude` in the shape of the input, and the interval `q` along `q_time`, for each design window if
        `pool` is a number. It also holds each trace's `datum` in ms, the `signal_share` against time and
        frequency, and the `source_wavelet`. The attribute `verdict` says in words what was found.

    References
    ----------
    Huang et al. (2025), which docs/papers.md cites in full. docs/compensation.md says where tfvol differs.

    Examples
    --------
    >>> import tfvol
    >>> line = tfvol.open("survey.sgy").amplitude.sel(inline=1004)
    >>> result = tfvol.deconvolve(line, q=80)
    >>> result.amplitude.shape == line.shape, round(float(result.q[0]))
    (True, 80)
    """
    threads = thread_count(settings.pop("threads", None))
    # An array with no line numbers has a time for each trace, and is no setting that a job could hold.
    times: Any = settings.get("datum")
    is_plain = (isinstance(times, list | tuple) or getattr(times, "ndim", 0) > 0) and not set(LINES) <= set(
        getattr(times, "coords", ())
    )
    if domain == "depth" or ("depth" in getattr(traces, "dims", ()) and dt_ms is None):
        raise InputError(f"The traces are in depth. {NEEDS_TIME}")
    chosen = CompensateSection.without_store(settings | {"datum": "auto"} if is_plain else settings)
    data = Traces.of(traces, dt_ms, start_ms)
    datum_ms: float | np.ndarray | None = None
    if is_plain:
        datum_ms = _for_each_trace(times, data)
    elif chosen.datum != "auto":
        datum_ms = chosen.datum if isinstance(chosen.datum, float) else datum_on_traces(chosen.datum, data)
    with ONE_BLAS_THREAD:
        return _compensated(data, chosen, datum_ms, threads)


def _compensated(data: Traces, settings: CompensateSection, datum_ms: Any, threads: int) -> xr.Dataset:
    """Axes before the last three make a stack of surveys, which no design window crosses."""
    shape, (count, samples) = tuple(data.leading.values()), data.values.shape
    if count:
        volume = data.as_volume(math.prod(shape[:-1]))
    else:  # one dead trace gives the axes, and the verdict
        volume, datum_ms = replace(data, values=np.zeros((1, samples), np.float32)).as_volume(), None
    stack = survey = volume.geometry.whole
    if count and settings.pool != "survey":
        survey = Region(*map(range, (1, 1, *shape)[-2:]))
    if isinstance(datum_ms, np.ndarray):
        datum_ms = datum_ms.reshape(stack.shape)
    operation = Compensate(settings, InMemory(survey, _lines(data, survey), datum_ms))
    step = Step(operation, Inputs.of(volume))
    model, records = step.fit(threads=threads)

    datum, amplitude, written = operation.datum(model), np.empty_like(volume.samples), []
    for first in range(0, stack.shape[0] if count else 0, survey.shape[0]):
        part = slice(first, first + survey.shape[0])
        step.inputs = Inputs.of(replace(volume, samples=volume.samples[part]))
        model.datum = datum._replace(inlines=datum.inlines - first)
        out = step.compute(survey, model, records, threads, into={"amplitude": amplitude[None, part]})
        written.append(out.record)
    found, summary = operation.summarise(model, written, records)

    arrays: dict[str, Any] = {
        "amplitude": data.label(amplitude.reshape(-1, samples)[:count], is_blanked=True),
        "datum": (tuple(data.leading), datum.over(stack).ravel()[:count].reshape(shape), {"units": "ms"}),
        **{name: (dims, values, {"units": units}) for name, (dims, values, units) in found.items()},
    }
    if settings.pool != "survey":
        del arrays["q_inline"], arrays["q_crossline"]
        arrays["q"] = _q_of_windows(data, model, written)
    recorded = {key: value for key, value in settings.values().items() if key != "datum"}
    return xr.Dataset(arrays, attrs=recorded | {"verdict": summary["finding"]})


def _q_of_windows(data: Traces, model: Model, written: list[Record]) -> xr.DataArray:
    """For each survey of the stack. The pooled axes become q_<name>, at the design windows' centres."""
    dims, size = list(data.leading), model.windows.size
    centres = {
        f"q_{dim}": window_centres(_numbers(data, dim), range(data.leading[dim]), size) for dim in dims[-2:]
    }
    shape = (
        *(data.leading[dim] for dim in dims[:-2]),
        *map(len, centres.values()),
        model.compensator.q_times.size,
    )
    q = np.array([model.diagnose([record])[1] for record in written], np.float32).reshape(shape)
    return xr.DataArray(q, centres, [*dims[:-2], *centres, "q_time"], attrs={"units": "1"})


def _numbers(data: Traces, dim: str) -> np.ndarray:
    lines = data.coords[dim].values if dim in data.coords else np.arange(data.leading[dim])
    return lines if lines.dtype.kind in "iuf" else np.arange(data.leading[dim])


def _lines(data: Traces, region: Region) -> list[tuple[str, np.ndarray]]:
    """What to call the rows and columns of the traces."""
    lines = [("row", np.array(region.inlines)), ("trace", np.array(region.crosslines))]
    for axis, dim in zip((1, 0), reversed(list(data.leading)), strict=False):
        if dim in data.coords and data.leading[dim] == region.shape[axis]:
            lines[axis] = dim, _numbers(data, dim)
    return lines


def _for_each_trace(times: Any, data: Traces) -> np.ndarray:
    if isinstance(times, xr.DataArray) and set(times.dims) == set(data.leading):
        for dim in set(times.indexes) & set(data.coords):
            if not np.array_equal(times[dim], data.coords[dim]):
                raise InputError(
                    f"The datum has other values of {dim} than the traces. Give it on their grid."
                )
        times = times.transpose(*data.leading)
    shape = tuple(data.leading.values())
    try:
        values = np.ma.asarray(times)
    except ValueError:  # rows of unequal length
        values = np.ma.asarray(times, object)
    if values.shape != shape or values.dtype.kind not in "iuf":
        raise InputError(
            f"The datum is {values.dtype} of shape {values.shape}, and the traces lie on a grid of {shape}. "
            "Give a time in ms for each trace, with NaN where there is none."
        )
    return np.ma.filled(values.astype(float), np.nan)
