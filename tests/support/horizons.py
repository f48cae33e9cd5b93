"""Small surveys with coordinates, and horizons on them."""

import numpy as np
import xarray as xr

import tfvol

LINES = ("inline", "crossline")


def ramp_survey(
    inlines=range(100, 112, 2),
    crosslines=range(300, 307),
    *,
    start_ms=400.0,
    samples=200,
    azimuth=0.4,
    bins=(25.0, 12.5),
    origin=(620_000.0, 6_080_000.0),
):
    """Each sample's value is its time, plus 10,000 for each trace before it."""
    times = start_ms + 4.0 * np.arange(samples)
    rows, columns = np.indices((len(inlines), len(crosslines)))
    points = complex(*origin) + (bins[1] * columns + 1j * bins[0] * rows) * np.exp(1j * azimuth)
    values = 10_000.0 * (rows * len(crosslines) + columns)[..., None] + times
    coords = {
        "inline": list(inlines),
        "crossline": list(crosslines),
        "time": ("time", times, {"units": "ms"}),
        "cdp_x": (LINES, points.real.round(2), {"units": "m"}),
        "cdp_y": (LINES, points.imag.round(2), {"units": "m"}),
    }
    return xr.Dataset({"amplitude": ((*LINES, "time"), values)}, coords)


def on_grid(survey, times):
    """A horizon array."""
    coords = {axis: survey[axis].values for axis in LINES}
    return xr.DataArray(np.broadcast_to(times, [len(lines) for lines in coords.values()]), coords, LINES)


def rough_times(survey, level=700.0, seed=0):
    shape = survey["amplitude"].shape[-3:-1]
    return np.round(level + np.random.default_rng(seed).uniform(-30, 30, shape), 2)


def picks(survey, times):
    """For each trace: i, j, x, y and t, ready for str.format."""
    for row, column in np.ndindex(times.shape):
        yield {
            "i": survey["inline"].values[row],
            "j": survey["crossline"].values[column],
            "x": survey["cdp_x"].values[row, column],
            "y": survey["cdp_y"].values[row, column],
            "t": times[row, column],
        }


def horizon_text(survey, times, row="{i} {j} {t}", header=""):
    return header + "".join(row.format(**pick) + "\n" for pick in picks(survey, times))


def times_read(survey, path, **settings):
    return tfvol.horizon_slice(survey, path, **settings)["time"].values
