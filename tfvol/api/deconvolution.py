"""The public function that compensates arrays."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tfvol.compensation.arrays import compensate_traces
from tfvol.compensation.frame import NEEDS_TIME
from tfvol.errors import InputError
from tfvol.formats.compensation_files import CompensationWithFiles
from tfvol.formats.horizons.datums import datum_on_traces
from tfvol.public import given, public
from tfvol.survey.arrays import Traces
from tfvol.survey.geometry import LINES
from tfvol.threads import ONE_BLAS_THREAD, thread_count


@public
def deconvolve(
    traces: ArrayLike | xr.DataArray, *, dt_ms: float | None = None, start_ms: float | None = None,
    domain: str | None = None,
    method: str | None = None, model: str | None = None, q: Any = None, pool: int | str | None = None,
    phase: str | None = None, level: str | None = None, wavelet: Any = None, wavelet_phase: str | None = None,
    datum: Any = None, max_gain_db: float | None = None, threads: int | None = None,
) -> xr.Dataset:  # fmt: skip
    """Undo the attenuation in traces (..., time), by dynamic deconvolution.

    The spectrum at time τ is taken as G(τ)·W(f)·exp(−πf·t*), with t* = ∫dτ/Q from the datum. Signal
    is what neighbouring traces share, so keep them in their order. By default one operator serves all traces,
    moves no event, and keeps the amplitude trend and the wavelet. A sample that is not finite counts as 0,
    and is NaN in the result. docs/compensation.md says which settings to use when.

    Parameters
    ----------
    traces
        A NumPy array with time last, or a DataArray. The two axes before time are inline and crossline.
    dt_ms, start_ms
        The sample interval and the first sample's true time. A DataArray's time coordinate gives both.
    method, model
        "alfmt" or "gabor" measures the spectra; "q" or "hyperbolic" is the attenuation fitted to them.
    q
        A known Q: a number, rows of time in ms and the Q from that time down, or a file of such rows.
    datum
        Where attenuation starts. "auto" finds the sea bed, or else takes time 0. Or a time in ms, an array
        with one for each trace, or a horizon.
    pool
        "survey" for one operator, or N for one from each N × N traces, blended. 1 is trace by trace.
    phase, level
        "zero" or "minimum"; "keep" or "restore".
    wavelet
        "keep", "spike", "ricker:30", "ormsby:5,10,60,80", a file or an array.
    wavelet_phase
        "zero" or "minimum": the phase of the source, and of a named wavelet. By default it follows `phase`.
    max_gain_db
        The gain limit, 40. Noise lowers it further.
    threads
        By default, the cores that this process may use. They change no value.

    Returns
    -------
    `amplitude` like the input, and the interval `q` along `q_time`, for each cell if `pool` is a number.
    The `datum` of each trace in ms, the `signal_share` against time and frequency, and the `source_wavelet`.
    The attribute `verdict` says in words what was found.
    """
    return _deconvolve(traces, dt_ms, start_ms, given(locals(), "traces", "dt_ms", "start_ms"))


def _deconvolve(
    traces: ArrayLike | xr.DataArray, dt_ms: float | None, start_ms: float | None, settings: dict[str, Any]
) -> xr.Dataset:
    threads = thread_count(settings.pop("threads", None))
    # An array with no line numbers has a time for each trace, and is no setting that a job could hold.
    times: Any = settings.get("datum")
    is_plain = (isinstance(times, list | tuple) or getattr(times, "ndim", 0) > 0) and not set(LINES) <= set(
        getattr(times, "coords", ())
    )
    if settings.pop("domain", None) == "depth" or ("depth" in getattr(traces, "dims", ()) and dt_ms is None):
        raise InputError(f"The traces are in depth. {NEEDS_TIME}")
    chosen = CompensationWithFiles.parse(settings | {"datum": "auto"} if is_plain else settings)
    data = Traces.of(traces, dt_ms, start_ms)
    datum_ms: float | np.ndarray | None = None
    if is_plain:
        datum_ms = _for_each_trace(times, data)
    elif chosen.datum != "auto":
        datum_ms = chosen.datum if isinstance(chosen.datum, float) else datum_on_traces(chosen.datum, data)
    with ONE_BLAS_THREAD:
        result = compensate_traces(data, chosen, datum_ms, threads)
    del result.attrs["datum"]  # the variable of that name says more
    return result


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
