"""The public function that compensates arrays."""

from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from tfvol.compensation.arrays import compensate_traces
from tfvol.formats.compensation_files import CompensationWithFiles
from tfvol.survey.arrays import Traces


def deconvolve(
    traces: ArrayLike | xr.DataArray,
    *,
    dt_ms: float | None = None,
    start_ms: float | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Undo the attenuation in traces (..., time), by dynamic deconvolution.

    The spectrum at time τ is taken as G(τ)·W(f)·exp(−πf·t*), with t* = ∫dτ/Q. By default one operator
    serves all traces, moves no event, and keeps the amplitude trend and the wavelet. A sample that is not
    finite counts as 0, and is NaN in the result. docs/compensation.md says which settings to use when.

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
    pool
        "survey" for one operator, or N for one from each N × N traces, blended. 1 is trace by trace.
    phase, level
        "zero" or "minimum"; "keep" or "restore".
    wavelet
        "keep", "spike", "ricker:30", "ormsby:5,10,60,80", a file or an array.
    max_gain_db
        The gain limit, 40. Noise lowers it further.

    Returns
    -------
    `amplitude` like the input, and the interval `q` along `q_time`, for each cell if `pool` is a number.
    The attribute `verdict` says in words what was found.
    """
    chosen = CompensationWithFiles.parse(settings)
    return compensate_traces(Traces.of(traces, dt_ms, start_ms), chosen)
