"""The demo's survey: folded and faulted layers that attenuate, cut by meandering channels."""

from functools import cache

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

Q = 60.0

_DT_MS, _END_MS, _FINE_MS = 4.0, 1200.0, 1.0
_TIMES_MS = np.arange(0, _END_MS + _DT_MS / 2, _DT_MS)
_REFLECTOR_MS = np.arange(0, _END_MS + 200, _FINE_MS)
_PEAK_HZ = 48.0  # of the Ricker wavelet at time 0
_BIN_M, _ORIGIN, _AZIMUTH = 25.0, (450_000.0, 6_100_000.0), np.radians(12)
_FIRST_LINES = (1001, 2001)
_CHANNEL_MS = 700.0  # the channels' top, before folding
_SHALE_MS = 85.0  # of weak reflections on either side of the channels
_LAYER_MS = 6.0
_SAND, _NOISE = 1.5, 0.02  # beside a layer's reflection coefficient, and the traces' rms

# Each: where it enters and its heading, as shares of the survey and in radians; its half-width and
# the length of a meander, as shares of the survey; how far it turns; its thickness in ms at either end.
_CHANNELS = (
    ((0.16, -0.1), 0.12, 0.024, 0.66, 1.66, (28.0, 8.0)),
    ((0.66, -0.1), 0.10, 0.017, 0.44, 1.72, (7.0, 26.0)),
    ((1.05, 0.25), -0.95, 0.010, 0.24, 1.35, (6.0, 10.0)),
)
_BARS = ((0.68, 3.2), (0.44, 2.2), (0.2, 1.4))  # how far the meanders had grown, and the thickness left


def channel_survey(shape: tuple[int, int] = (144, 200), *, seed: int = 7) -> xr.Dataset:
    """`amplitude`, with the truth on (inline, crossline): the channels' `top` and `thickness`, in ms.

    The wavelet has zero phase and loses its high frequencies by a constant Q. As in a processed stack,
    a gain keeps the level steady.
    """
    random = np.random.default_rng(seed)
    places = np.stack(np.meshgrid(*map(np.arange, shape), indexing="ij"), axis=-1)
    across, along = np.moveaxis(places / shape, -1, 0)
    thickness = _thickness(shape, random)
    relief = (
        30 * np.sin(5.2 * along + 1.5 * across) + 22 * np.cos(3.4 * across - 0.6) + 3 * _smooth(shape, random)
    )
    wedge = 9 * _smooth(shape, random)

    def surface(level_ms: float) -> np.ndarray:
        """A layer's time. The folds grow with depth, and a dipping fault cuts the deeper layers."""
        depth = level_ms / _CHANNEL_MS
        beyond_fault = np.tanh((along - 0.6 - 0.12 * across - 0.17 * (depth - 1)) * 1.5 * shape[1])
        throw = 16 * np.clip(2 * depth - 1.1, 0, 1.4) * beyond_fault / 2
        return level_ms + depth * relief + wedge * np.sin(level_ms / 130) + throw

    reflectivity = np.zeros((*shape, _REFLECTOR_MS.size), np.float32)
    for level in np.cumsum(random.exponential(_LAYER_MS, int(1.5 * _REFLECTOR_MS[-1] / _LAYER_MS))):
        strength = random.normal(0, 0.5) * (0.13 if abs(level - _CHANNEL_MS) < _SHALE_MS else 1)
        _add_reflector(reflectivity, surface(level), strength + 0.45 * abs(strength) * _smooth(shape, random))
    top = surface(_CHANNEL_MS)
    _add_reflector(reflectivity, top, np.full(shape, -_SAND))
    _add_reflector(reflectivity, top + thickness, np.full(shape, _SAND))

    amplitude = reflectivity @ _wavelets()
    amplitude = 1000 * (
        amplitude / amplitude.std() + _NOISE * random.standard_normal(amplitude.shape, np.float32)
    )
    turn = np.array([[np.sin(-_AZIMUTH), np.cos(_AZIMUTH)], [np.cos(_AZIMUTH), np.sin(_AZIMUTH)]])
    x, y = np.moveaxis(np.round(_ORIGIN + _BIN_M * places @ turn, 2), -1, 0)
    lines = ("inline", "crossline")
    return xr.Dataset(
        {
            "amplitude": ((*lines, "time"), amplitude),
            "top": (lines, top, {"units": "ms"}),
            "thickness": (lines, thickness, {"units": "ms"}),
        },
        {
            **{name: first + np.arange(n) for name, first, n in zip(lines, _FIRST_LINES, shape, strict=True)},
            "time": ("time", _TIMES_MS.copy(), {"units": "ms"}),
            "cdp_x": (lines, x, {"units": "m"}),
            "cdp_y": (lines, y, {"units": "m"}),
        },
    )


def _thickness(shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """Each channel is a sine-generated curve, with a rounded bed and thin bars where it ran before."""
    size, step = max(shape), 0.001
    places = np.stack(np.meshgrid(*map(np.arange, shape), indexing="ij"), axis=-1) / size
    corner, length = np.array(shape) / size, np.arange(0, 4, step)
    thickness = np.zeros(shape)
    for entry, heading, half_width, meander, turn, ends in _CHANNELS:
        wander = np.sin(length * random.uniform(2, 4) + random.uniform(0, 7))
        phase = 2 * np.pi * (length + 0.05 * wander) / meander + random.uniform(0, 7)
        angle = heading + turn * (1 + 0.14 * wander) * np.sin(phase) + 0.1 * np.cos(3 * phase)
        course = np.array(entry) * corner + step * np.cumsum(
            np.stack([np.sin(angle), np.cos(angle)], 1), axis=0
        )
        inside = np.flatnonzero(((course > 0) & (course < corner)).all(axis=1))
        deepest = np.interp(np.arange(length.size), inside[[0, -1]], ends)
        valley = gaussian_filter(course, (0.3 * meander / step, 0), mode="nearest")
        bars = [(growth, 0.45, np.full_like(deepest, bar_ms)) for growth, bar_ms in _BARS]
        for growth, narrowing, depth in [(1.0, 1.0, deepest), *bars]:
            distance, nearest = KDTree(valley + growth * (course - valley)).query(places)
            bed = np.exp(-((distance / (narrowing * half_width)) ** 4))
            thickness = np.maximum(thickness, depth[nearest] * bed)
    return thickness


def _smooth(shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """A random map of unit size that varies over about a tenth of the survey."""
    field = gaussian_filter(random.standard_normal(shape), max(shape) / 16, mode="wrap", truncate=3)
    return field / np.sqrt(np.mean(field**2))


def _add_reflector(reflectivity: np.ndarray, times_ms: np.ndarray, strength: np.ndarray) -> None:
    position = times_ms / _FINE_MS
    rows, columns = np.nonzero((position >= 0) & (position < reflectivity.shape[2] - 1))
    sample, share = np.divmod(position[rows, columns], 1)
    for offset, weight in ((0, 1 - share), (1, share)):
        reflectivity[rows, columns, sample.astype(int) + offset] += weight * strength[rows, columns]


@cache
def _wavelets() -> np.ndarray:
    """(reflector, time): what a unit reflector at each time adds to a trace."""
    f = np.arange(0, 500 / _DT_MS, 0.5)
    spectra = f**2 * np.exp(-((f / _PEAK_HZ) ** 2) - np.pi * f * _REFLECTOR_MS[:, None] / 1000 / Q)
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True)
    delayed = spectra * np.exp(-2j * np.pi * f * _REFLECTOR_MS[:, None] / 1000)
    return (delayed @ np.exp(2j * np.pi * np.outer(f, _TIMES_MS / 1000))).real.astype(np.float32)
