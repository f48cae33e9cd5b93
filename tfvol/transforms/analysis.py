"""The public functions that analyse or invert the time-frequency representation from `tfvol.transform`."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat

from tfvol.errors import InputError
from tfvol.public import public
from tfvol.settings import Settings
from tfvol.transforms.inversion import Inverter
from tfvol.transforms.measures import entropy_of, sparsity_of
from tfvol.transforms.representations import Representation, in_time
from tfvol.transforms.settings import TransformSettings
from tfvol.transforms.tracking import track
from tfvol.transforms.windows.widths import window_width

_STRAIGHT = 1 / 3  # fraction of σ over which a ridge does not bend
_MODE_LOBES = 3.0


class _Options(Settings):
    count: int = Field(1, ge=1)
    bandwidth_hz: PositiveFloat | None = None
    power: PositiveFloat = 2.0


@public
def inverse(plane: xr.DataArray) -> xr.DataArray:
    """Reconstruct traces from their time-frequency representation.

    To filter the traces, first select a band of frequencies with ``plane.sel`` or mask coefficients with
    ``plane.where``. Missing frequencies and NaN count as 0.

    Parameters
    ----------
    plane : xarray.DataArray
        The complex result (..., frequency, time) of `tfvol.transform`, computed without ``frequencies`` so
        that it runs from 0 Hz to Nyquist. It may be masked or cropped, but not resampled, and it must keep
        its coordinates. Every method except ``rm`` can be inverted.

    Returns
    -------
    xarray.DataArray
        The float32 traces (..., time), in the unit of the original traces.

    Notes
    -----
    Synchrosqueezing moves coefficients only along frequency, so the trace is their sum::

        x(t) = Re Σ_F T(t, F)

    Transforms without post-processing are inverted from a weighted sum over frequency, and ``tsst`` from its
    sum over time. Both are then refined iteratively.

    Most methods give back the traces to within rounding error. The error is up to about 0.5 % for ``sscwt``,
    ``ssst`` and ``ssgst``, and 2 % for ``sswt`` and ``lmsswt``. ``set`` and ``sewt`` discard all but the
    spectral peaks, so they reconstruct only tones well. ``sparse`` and ``mp`` give back the fitted wavelets.

    References
    ----------
    Wang, C.-H., Zong, Z.-Y., Yin, X.-Y., Li, K. and Zuo, Y.-H. (2025). A novel local maximum
    synchrosqueezing W transform for reservoir characterization.

    Bing, P., Liu, W. and Liu, Y. (2021). Seismic time-frequency analysis based on time-reassigned
    synchrosqueezing transform. IEEE Access, 9. doi:10.1109/ACCESS.2021.3112690

    Examples
    --------
    Remove a 60 Hz tone, and keep a 20 Hz one. The error is small away from the ends of the trace.

    >>> import numpy as np
    >>> import tfvol
    >>> t = np.arange(250) * 0.004
    >>> low, high = np.cos(2 * np.pi * 20 * t), np.cos(2 * np.pi * 60 * t)
    >>> plane = tfvol.transform(low + high, dt_ms=4)
    >>> filtered = tfvol.inverse(plane.sel(frequency=slice(0, 40)))
    >>> np.allclose(filtered[50:200], low[50:200], atol=0.01)
    True
    """
    data = Representation.of(plane)
    invert, values = Inverter(data), data.values()
    traces = np.empty((len(values), values.shape[2]), np.float32)
    for index, one in enumerate(values):
        traces[index] = invert(one, index)
    return data.label(traces, plane.attrs.get("units"), "time")


@public
def ridges(plane: xr.DataArray, count: int = 1) -> xr.DataArray:
    """Track the frequencies of the strongest components through time.

    Parameters
    ----------
    plane : xarray.DataArray
        The result (..., frequency, time) of `tfvol.transform`, or its magnitude. It may be masked or cropped,
        but must keep its coordinates.
    count : int, default 1
        The number of ridges to find in each trace.

    Returns
    -------
    xarray.DataArray
        The frequencies (..., mode, time) in Hz. At every time the ridges are sorted from low to high, so
        components that cross swap places. A trace of zeros gives NaN.

    Notes
    -----
    A ridge is the curve f(t) that gathers the most energy, less penalties on its slope and curvature. The
    energy around each ridge is removed before the next is sought. The penalties scale with the transform's
    window, so they need no tuning.

    References
    ----------
    Wang, C.-H., Zong, Z.-Y., Yin, X.-Y., Li, K. and Zuo, Y.-H. (2025). A novel local maximum
    synchrosqueezing W transform for reservoir characterization.

    Examples
    --------
    >>> import numpy as np
    >>> import tfvol
    >>> t = np.arange(250) * 0.004
    >>> trace = np.cos(2 * np.pi * 20 * t) + 0.5 * np.cos(2 * np.pi * 60 * t)
    >>> found = tfvol.ridges(tfvol.transform(trace, dt_ms=4), 2)
    >>> found.dims
    ('mode', 'time')
    >>> found.sel(time=500).values.round().tolist()
    [20.0, 60.0]
    """
    data = Representation.of(plane)
    return _by_mode(data, _ridges(data, data.values(), _Options.parse({"count": count}).count), "Hz")


@public
def modes(plane: xr.DataArray, count: int = 1, *, bandwidth_hz: float | None = None) -> xr.DataArray:
    """Separate traces into their strongest components.

    Each component, or mode, is the inverse transform of the coefficients that lie within ``bandwidth_hz`` of
    its ridge and nearer to it than to any other ridge.

    Parameters
    ----------
    plane : xarray.DataArray
        The complex result (..., frequency, time) of `tfvol.transform`. It must meet the conditions of
        `tfvol.inverse`.
    count : int, default 1
        The number of modes to extract from each trace.
    bandwidth_hz : float, optional
        The half-width of the band around each ridge, in Hz. A narrower band lets in less noise. The default
        is 3 / (2πσ) for a window whose standard deviation is σ seconds, which is 16 Hz for 30 ms.

    Returns
    -------
    xarray.DataArray
        The modes (..., mode, time) in the unit of the original traces, and in the order of `tfvol.ridges`.

    Notes
    -----
    For a synchrosqueezed transform T, the mode with the ridge f(t) and the half-width b is::

        x(t) = Re Σ T(t, F),   summed over |F − f(t)| ≤ b

    References
    ----------
    Wang, C.-H., Zong, Z.-Y., Yin, X.-Y., Li, K. and Zuo, Y.-H. (2025). A novel local maximum
    synchrosqueezing W transform for reservoir characterization.

    Examples
    --------
    >>> import numpy as np
    >>> import tfvol
    >>> t = np.arange(250) * 0.004
    >>> low, high = np.cos(2 * np.pi * 20 * t), 0.5 * np.cos(2 * np.pi * 60 * t)
    >>> parts = tfvol.modes(tfvol.transform(low + high, dt_ms=4), 2)
    >>> parts.shape
    (2, 250)
    >>> np.allclose(parts.sel(mode=1)[50:200], high[50:200], atol=0.01)
    True
    """
    options, data = _Options.parse({"count": count, "bandwidth_hz": bandwidth_hz}), Representation.of(plane)
    invert, values, bins = Inverter(data), data.values(), data.frequencies
    paths = np.nan_to_num(_ridges(data, values, options.count))
    parts = np.empty_like(paths)
    for index, settings in enumerate(data.each_settings()):
        distance = np.abs(bins[:, None] - paths[index][:, None])
        nearest = distance.argmin(axis=0)
        # An adaptive window is as short as the dominant frequency makes it, also on a weaker ridge.
        power = np.abs(values[index]).astype(float) ** 2
        dominant = bins @ power / np.maximum(power.sum(axis=0), np.finfo(float).tiny)
        for mode, path in enumerate(paths[index]):
            sigma = window_width(settings).sigma(path, dominant)
            radius = options.bandwidth_hz or _MODE_LOBES / (2 * np.pi * sigma)
            is_near = distance[mode] <= np.maximum(radius, settings.number("step_hz") / 2)
            inside = (nearest == mode) & is_near
            parts[index, mode] = invert(values[index] * inside, index)
    return _by_mode(data, parts, plane.attrs.get("units"))


@public
def renyi_entropy(plane: ArrayLike | xr.DataArray, *, power: float = 2) -> xr.DataArray:
    """Measure how concentrated a time-frequency representation is, by its Rényi entropy of order 3.

    Parameters
    ----------
    plane : xarray.DataArray or array_like
        A real or complex time-frequency representation (..., frequency, time), such as `tfvol.transform`
        returns. NaN counts as 0.
    power : float, default 2
        The exponent applied to the magnitudes. With 2 the entropy is that of the energy, and with 1 that of
        the amplitude.

    Returns
    -------
    xarray.DataArray
        The entropy of each trace, in bits. Lower is more concentrated. A trace of zeros gives NaN.

    Notes
    -----
    With P = ``abs(plane) ** power``, scaled to sum to 1 over all times and frequencies, the entropy is::

        H = log₂(Σ P³) / (1 − 3)

    It depends on the grid, so compare only representations with the same frequencies and times.

    References
    ----------
    Bing, P., Liu, W. and Liu, Y. (2021). Seismic time-frequency analysis based on time-reassigned
    synchrosqueezing transform. IEEE Access, 9. doi:10.1109/ACCESS.2021.3112690

    Examples
    --------
    Energy that is spread evenly over 2⁵ coefficients has an entropy of 5 bits.

    >>> import numpy as np
    >>> import tfvol
    >>> round(float(tfvol.renyi_entropy(np.ones((4, 8)))), 3)
    5.0

    Synchrosqueezing concentrates a tone more than the short-time Fourier transform does.

    >>> tone = np.cos(2 * np.pi * 30 * np.arange(250) * 0.004)
    >>> stft, fsst = (tfvol.transform(tone, dt_ms=4, method=name) for name in ("stft", "fsst"))
    >>> bool(tfvol.renyi_entropy(fsst) < tfvol.renyi_entropy(stft))
    True
    """
    size, labels = _magnitudes(plane)
    return labels.copy(data=entropy_of(size, _Options.parse({"power": power}).power).reshape(labels.shape))


@public
def sparsity(plane: ArrayLike | xr.DataArray) -> xr.DataArray:
    """Measure the fraction of a time-frequency representation that holds 99 % of its energy.

    Parameters
    ----------
    plane : xarray.DataArray or array_like
        A real or complex time-frequency representation (..., frequency, time), such as `tfvol.transform`
        returns. NaN counts as 0.

    Returns
    -------
    xarray.DataArray
        The fraction for each trace, from 0 to 1. Lower is more concentrated. A trace of zeros gives NaN.

    Notes
    -----
    The N squared magnitudes of a trace are sorted from large to small. The sparsity is M / N, where M is the
    fewest of them that add up to 99 % of the total. It depends on the grid, so compare only representations
    with the same frequencies and times.

    References
    ----------
    Wang, X., Liu, D., Chen, W. and Li, C. (2024). A cascaded synchrosqueezing transform for precise
    analysis of seismic signal.

    Examples
    --------
    All the energy lies at one of ten frequencies.

    >>> import numpy as np
    >>> import tfvol
    >>> plane = np.zeros((10, 20))
    >>> plane[3] = 1
    >>> round(float(tfvol.sparsity(plane)), 3)
    0.1
    """
    size, labels = _magnitudes(plane)
    return labels.copy(data=sparsity_of(size).reshape(labels.shape))


def _ridges(data: Representation, values: np.ndarray, count: int) -> np.ndarray:
    bins, dt = data.frequencies, data.time_step_ms / 1000
    if count > bins.size:
        raise InputError(
            f"The plane has {bins.size} frequencies, too few for {count} ridges. Use the full plane."
        )
    paths = np.full((len(values), count, values.shape[2]), np.nan, np.float32)
    for index, settings in enumerate(data.each_settings()):
        if values[index].any():
            sigma, smoothing = _resolution(settings, bins)
            paths[index] = track(values[index], bins, dt, sigma, count, smoothing)
    return paths


def _resolution(settings: TransformSettings, bins: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the σ that separates components, and the fraction of it over which a ridge is straight."""
    sigma = window_width(settings).sigma(bins, bins)
    ratio = settings.long_sigma_ms / settings.number("short_sigma_ms") if settings.long_sigma_ms else 1.0
    return sigma * ratio, _STRAIGHT / ratio


def _by_mode(data: Representation, values: np.ndarray, units: str | None) -> xr.DataArray:
    if "mode" in data.array.dims:
        raise InputError("The plane has a `mode` axis already. Select one mode, or rename the axis.")
    return data.label(values, units, "mode", "time").assign_coords(mode=np.arange(values.shape[1]))


def _magnitudes(plane: ArrayLike | xr.DataArray) -> tuple[np.ndarray, xr.DataArray]:
    """Return the magnitudes as (trace, coefficient), with 0 where masked, and a template for the result."""
    plane = in_time(plane)
    array = plane if isinstance(plane, xr.DataArray) else xr.DataArray(np.asarray(plane))
    if {"frequency", "time"} <= set(array.dims):
        array = array.transpose(..., "frequency", "time")
    elif array is plane or array.ndim < 2:
        raise InputError("Pass a plane (..., frequency, time), such as tfvol.transform returns.")
    if array.dtype.kind not in "iufc" or 0 in array.shape[-2:]:
        raise InputError(f"A plane must hold numbers, and this is {array.dtype} of shape {array.shape}.")
    size = np.abs(array.values).reshape(-1, array.shape[-2] * array.shape[-1])
    leading = array.dims[:-2]
    coords = {name: c.variable for name, c in array.coords.items() if c.dims and set(c.dims) <= set(leading)}
    return np.where(np.isfinite(size), size, 0), xr.DataArray(np.zeros(array.shape[:-2]), coords, leading)
