"""The public function that compensates arrays."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tfvol.compensation.frame import NEEDS_TIME
from tfvol.errors import InputError
from tfvol.formats.compensation.files import CompensationWithFiles
from tfvol.formats.horizons.datums import horizon_on_traces
from tfvol.operations.compensate.model import InMemory, window_centres
from tfvol.operations.compensate.section import CompensateSection
from tfvol.operations.fitting import Record, Records
from tfvol.operations.inputs import Inputs
from tfvol.operations.operation import Operation
from tfvol.operations.step import Step
from tfvol.public import public, takes
from tfvol.survey.alignment import Axis, Ground
from tfvol.survey.arrays import Traces
from tfvol.survey.geometry import LINES, Region
from tfvol.survey.variables import SmallArray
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
    time for each trace, as may a horizon of `q_layers`, and `q` an array with a Q for each sample. The filter
    follows each input. To give several arrays the same one, use `like`.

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
        `pool` is a number. It also holds each trace's `datum` in ms, the `signal_share` and the `gain`
        against time and frequency, the `source_wavelet`, and the `filters` that `like` applies. The attribute
        `verdict` says in words what was found.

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
    if domain == "depth" or ("depth" in getattr(traces, "dims", ()) and dt_ms is None):
        raise InputError(f"The traces are in depth. {NEEDS_TIME}")
    chosen = CompensateSection.without_store(settings)
    with ONE_BLAS_THREAD:
        return _compensated(Traces.of(traces, dt_ms, start_ms), chosen, threads)


def _compensated(data: Traces, settings: CompensateSection, threads: int) -> xr.Dataset:
    """Axes before the last three make a stack of surveys, which no design window crosses."""
    shape, (count, samples) = tuple(data.leading.values()), data.values.shape
    if count:
        volume = data.as_volume(math.prod(shape[:-1]))
    else:  # one dead trace gives the axes, and the verdict
        volume = replace(data, values=np.zeros((1, samples), np.float32)).as_volume()
        settings = settings.model_copy(update={"datum": "auto"})
    stack = survey = volume.geometry.whole
    has_windows = settings.pool != "survey" and not settings.like
    if count and has_windows:
        survey = Region(*map(range, (1, 1, *shape)[-2:]))

    def place(horizon: Any, setting: str) -> float | np.ndarray:
        is_level = isinstance(horizon, float)
        return horizon if is_level else horizon_on_traces(horizon, setting, data).reshape(stack.shape)

    operation = settings.operation(InMemory(survey, _lines(data, survey), _ground(data, stack), place))
    step = Step(operation, Inputs.of(volume))
    model, records = step.fit(threads=threads)
    amplitude, written, maps = np.empty_like(volume.samples), [], []
    for first in range(0, stack.shape[0], survey.shape[0]):
        region = Region(range(first, first + survey.shape[0]), stack.crosslines)
        own = model if survey == stack else replace(model, first_row=first)
        into = {"amplitude": amplitude[None, first : region.inlines.stop]}
        out = step.compute(region, own, records, threads, into=into)
        written.append(out.record)
        maps.append(out.maps)
    found, summary = operation.summarise(model, written, records)

    arrays: dict[str, Any] = {
        "amplitude": data.label(amplitude.reshape(-1, samples)[:count], is_blanked=True),
        **{
            name: (each.dims, each.values, {"units": each.units, **each.attributes})
            for name, each in {**step.spec.coordinates, **found}.items()
        },
    }
    for name, kind in step.spec.maps.items():
        values = maps[0][name] if len(maps) == 1 else np.concatenate([each[name] for each in maps], axis=-2)
        values = (values if count else values[..., :0]).reshape((*kind.leading.values(), *shape))
        arrays[name] = (*kind.leading, *data.leading), values, {"units": kind.units}
    if has_windows:
        del arrays["q_inline"], arrays["q_crossline"]
        each = [found["q"].values] if len(written) == 1 else _q_of_stack(operation, model, written, records)
        arrays["q"] = _q_of_windows(data, model.windows.size, each[:count], found["q"])
    recorded = {key: value for key, value in settings.values().items() if key != "datum"}
    return xr.Dataset(arrays, attrs=recorded | {"verdict": summary["finding"]})


def _q_of_stack(
    operation: Operation, model: Any, written: list[Record], records: Records
) -> list[np.ndarray]:
    return [operation.summarise(model, [record], records)[0]["q"].values for record in written]


def _q_of_windows(data: Traces, size: int, of_surveys: list[np.ndarray], like: SmallArray) -> xr.DataArray:
    """For each survey of the stack. The pooled axes become q_<name>, at the design windows' centres."""
    dims = list(data.leading)
    centres = {
        f"q_{dim}": window_centres(_numbers(data, dim), range(data.leading[dim]), size) for dim in dims[-2:]
    }
    shape = (*(data.leading[dim] for dim in dims[:-2]), *map(len, centres.values()), like.values.shape[-1])
    q, attributes = np.array(of_surveys, np.float32).reshape(shape), {"units": "1", **like.attributes}
    coords = {dim: (dim, values, {"units": "1"}) for dim, values in centres.items()}
    return xr.DataArray(q, coords, [*dims[:-2], *centres, "q_time"], attrs=attributes)


def _ground(data: Traces, stack: Region) -> Ground:
    """A single line's own number is among the coordinates, though it is no axis."""
    dims = list(data.leading)[-2:]
    single = [axis for axis in LINES if axis in data.coords and not data.coords[axis].dims]
    axes = []
    for dim, lines in zip(["row", "trace", *single, *dims][-2:], stack, strict=True):
        numbers = np.atleast_1d(data.coords[dim].values) if dim in data.coords else np.zeros(0)
        is_labelled = bool(numbers.size) and numbers.dtype.kind in "iuf"
        axes.append(
            Axis(dim, np.resize(numbers, len(lines)) if is_labelled else np.array(lines), is_labelled)
        )
    return Ground(axes[0], axes[1], tuple(data.leading.values()))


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
