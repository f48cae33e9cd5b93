"""The public functions that take traces."""

import math
import threading
from collections import defaultdict
from functools import cache
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import Field

from tfvol.errors import InputError
from tfvol.machine import free_memory
from tfvol.public import Numbers, given, public
from tfvol.settings import Settings
from tfvol.survey.arrays import Traces
from tfvol.survey.vertical import with_own_axis
from tfvol.threads import parts, share, thread_count
from tfvol.transforms.bands import resolve_band, some_live
from tfvol.transforms.grids import Grid
from tfvol.transforms.methods import METHODS
from tfvol.transforms.representations import DOMINANT, MISFIT, RECIPE, recipe
from tfvol.transforms.settings import WINDOWS, TransformSettings
from tfvol.transforms.synchrosqueezing.cascade import WindowChooser
from tfvol.transforms.transformer import BATCH, Transformer
from tfvol.transforms.windows import dominant
from tfvol.transforms.windows.dominant import unit_scaled
from tfvol.transforms.windows.widths import AdaptiveWidth, window_width

_DEFAULT_STEP_HZ = 0.5
_MOST_KEPT_CELLS = 500_000
_SURELY_FITS = 2**25  # bytes; asking costs as much as dozens of traces
_LEAST_CELLS = 50_000  # of one trace, from which it is worth handing to a thread alone
_last = threading.local()


class _Smoothing(Settings):
    smooth_ms: float = Field(gt=0, le=10_000)


@public
def transform(
    traces: ArrayLike | xr.DataArray, *, dt_ms: float | None = None, start_ms: float | None = None,
    domain: Literal['time', 'depth'] | None = None, method: str | None = None,
    frequencies: Numbers | None = None, sigma_ms: float | None = None, omega0: float | None = None,
    alpha: float | None = None, beta: float | None = None, carrier: float | None = None,
    k: float | None = None, k1: float | None = None, k2: float | None = None, p: float | None = None,
    smooth_ms: float | None = None, long_sigma_ms: float | None = None, short_sigma_ms: float | None = None,
    band_hz: Numbers | None = None, components: int | None = None, order: int | None = None,
    reach_hz: float | None = None, gamma: float | None = None, bandwidth_hz: float | None = None,
    step_hz: float | None = None, threads: int | None = None,
) -> xr.DataArray:  # fmt: skip
    """The time-frequency transform of traces (..., time), as complex (..., frequency, time).

    A unit cosine reads 1 at its own frequency, whatever the method. A sample that is not finite
    counts as 0, and is NaN in the result. No trace affects another, but that sparse and mp measure one
    `band_hz` for all unless it is given. Their result has each trace's `misfit` as a coordinate.

    Parameters
    ----------
    traces
        A NumPy array with time last, or a DataArray.
    dt_ms, start_ms
        The sample interval and the first sample's time. A DataArray's time coordinate gives both.
    domain
        With "depth" the last axis is `depth`, ms stand for its metres or feet, and Hz for cycles per 1,000.
    method
        "fsst" by default. Its own settings, such as `sigma_ms`, stand beside it: see docs/methods.md.
    frequencies
        Chosen frequencies in Hz, as a list or "first:last:step". They give the values of a volume.
    step_hz
        Without `frequencies` the result is the full plane: a row every `step_hz` from 0 to Nyquist.
        The default is 0.5; for tsst, sparse and mp, a fraction of that if the inverse needs one.
    threads
        By default, the cores that this process may use. They change no value.
    """
    return _transform(
        traces, dt_ms, start_ms, domain, given(locals(), "traces", "dt_ms", "start_ms", "domain")
    )


def _transform(
    traces: ArrayLike | xr.DataArray,
    dt_ms: float | None,
    start_ms: float | None,
    domain: Literal["time", "depth"] | None,
    settings: dict[str, Any],
) -> xr.DataArray:
    threads = thread_count(settings.pop("threads", None))
    chosen = TransformSettings.parse(settings)
    data = Traces.of(traces, dt_ms, start_ms, domain)
    chosen.check_sampling(data.dt_ms, data.vertical)
    if chosen.fits_atoms or chosen.band_hz:
        chosen = chosen.model_copy(
            update=resolve_band(chosen, some_live(data.values), data.dt_ms, data.vertical)
        )
    if chosen.frequencies is None:
        chosen = chosen.model_copy(update={"step_hz": _plane_step(chosen, data)})
    rows = Grid.of(chosen, data.dt_ms, data.values.shape[1], chosen.step_hz).frequencies.size
    if (size := 8 * rows * data.values.size) > _SURELY_FITS and size > free_memory():
        raise _too_large(rows, data)
    try:
        result = (_with_own_windows if chosen.open_windows else _transformed)(chosen, data, threads)
    except MemoryError:
        raise _too_large(rows, data) from None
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
    """The adaptive local frequency (..., time) of traces, in Hz: a stable instantaneous frequency.

    It is smoothed over about `smooth_ms` where the trace is of average strength, over less where it is
    stronger, and over more where it is quiet. A zero trace gives zeros.
    """
    smoothing = _Smoothing.parse({"smooth_ms": smooth_ms}).smooth_ms / 1000
    data = Traces.of(traces, dt_ms, start_ms)
    frequency = dominant.local_frequency(data.values, data.dt_ms / 1000, smoothing)
    return data.label(frequency).assign_attrs(units="Hz")


def _too_large(rows: int, data: Traces) -> InputError:
    return InputError(
        f"{len(data.values):,} traces of {data.values.shape[1]:,} samples at {rows:,} frequencies make "
        f"{8 * rows * data.values.size / 2**30:.1f} GiB, which is more memory than is free. Choose a few "
        "with frequencies=[15, 25, 35], widen step_hz, or pass fewer traces. For a survey, use "
        "tfvol.decompose, which writes to a store."
    )


def _plane_step(settings: TransformSettings, data: Traces) -> float:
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


def _transformers(settings: TransformSettings, dt_ms: float, samples: int) -> dict[int, Transformer]:
    """By the number of their thread. Small ones are kept, because setting up costs dozens of traces."""
    key, kept = getattr(_last, "used", (None, None))
    if kept and key == (settings, dt_ms, samples):
        return kept
    made = {0: Transformer(settings, dt_ms, samples, settings.step_hz)}
    if made[0].frequencies.size * samples <= _MOST_KEPT_CELLS:
        _last.used = (settings, dt_ms, samples), made
    return made


def _labelled(
    values: np.ndarray, rows: np.ndarray, settings: TransformSettings, data: Traces
) -> xr.DataArray:
    frequency = "frequency", rows.copy(), {"units": data.vertical.frequency_unit}
    return data.label(values, is_blanked=True, frequency=frequency, **{RECIPE: recipe(settings, data.dt_ms)})


def _transformed(settings: TransformSettings, data: Traces, threads: int) -> xr.DataArray:
    count, samples = data.values.shape
    transformers = _transformers(settings, data.dt_ms, samples)
    rows = transformers[0].frequencies
    values, misfits = np.empty((count, rows.size, samples), np.complex64), np.empty(count, np.float32)

    def fill(part: slice, thread: int) -> None:
        if thread not in transformers:
            transformers[thread] = Transformer(settings, data.dt_ms, samples, settings.step_hz)
        transformers[thread](data.values[part], out=values[part])
        misfits[part] = transformers[thread].misfits
        data.blank(values, part)

    least = 1 if rows.size * samples > _LEAST_CELLS and not settings.fits_atoms else BATCH
    share(fill, parts(count, threads, least, 8 * BATCH), threads)
    result = _labelled(values, rows, settings, data)
    if settings.fits_atoms:
        result.coords[MISFIT] = (
            tuple(data.leading),
            misfits.reshape(tuple(data.leading.values())),
            {"units": "1"},
        )
        result.attrs[MISFIT] = float(np.nan_to_num(misfits).sum() / max(np.isfinite(misfits).sum(), 1))
    law = window_width(settings)
    if (
        isinstance(law, AdaptiveWidth)
        and settings.step_hz
        and METHODS[settings.method].post_processing == "none"
    ):
        f0 = law.dominant(unit_scaled(data.values), data.dt_ms / 1000)  # the inverse needs the same windows
        shape = (*data.leading.values(), f0.shape[1])
        result.coords[DOMINANT] = ((*data.leading, "time"), f0.reshape(shape), {"units": "Hz"})
    return result


def _with_own_windows(settings: TransformSettings, data: Traces, threads: int) -> xr.DataArray:
    """The cascade, with the windows that suit each trace. They become coordinates."""
    count, samples = data.values.shape
    rows = Grid.of(settings, data.dt_ms, samples, settings.step_hz).frequencies
    values, widths = np.empty((count, len(rows), samples), np.complex64), np.empty((2, count))
    chooser = cache(lambda thread: WindowChooser(settings, data.dt_ms, samples))

    def choose(index: int, thread: int) -> None:
        widths[:, index] = list(chooser(thread)(data.values[index : index + 1]).values())

    def fill(group: tuple[tuple[float, ...], list[int]], _: int) -> None:
        pair, members = group
        complete = settings.model_copy(update=dict(zip(WINDOWS, pair, strict=True)))
        values[members] = Transformer(complete, data.dt_ms, samples, settings.step_hz)(data.values[members])

    share(choose, range(count), threads)
    groups = defaultdict(list)
    for index, pair in enumerate(widths.T.tolist()):
        groups[tuple(pair)].append(index)
    batches = [
        (pair, alike[part]) for pair, alike in groups.items() for part in parts(len(alike), threads, BATCH)
    ]
    share(fill, batches, threads)
    data.blank(values)
    result = _labelled(values, rows, settings, data)
    for name, chosen in zip(WINDOWS, widths, strict=True):
        result.coords[name] = (
            tuple(data.leading),
            chosen.reshape(tuple(data.leading.values())),
            {"units": "ms"},
        )
        if np.unique(chosen).size == 1:
            result.attrs[name] = float(chosen[0])
    return result
