import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.transforms.inputs import cosine, middle, relative_error, seismic, sharpened_by

LIMITS = {
    **dict.fromkeys(["stft", "st", "gst", "cwt"], 1e-4),
    **dict.fromkeys(["tsst", "wt", "tpwt", "alfmt"], 1e-3),
    **dict.fromkeys(["fsst", "lmsst", "cascaded"], 0.01),
    **dict.fromkeys(["lmsswt", "sscwt", "ssgst", "ssst", "sswt"], 0.05),
}


@pytest.mark.parametrize(("method", "limit"), LIMITS.items())
def test_field_traces_come_back(field, method, limit):
    traces, dt_ms = field
    assert relative_error(tfvol.inverse(tfvol.transform(traces, dt_ms=dt_ms, method=method)), traces) < limit


@pytest.mark.parametrize(
    "settings",
    [
        *({"method": name} for name in LIMITS),
        {"method": "stft", "sigma_ms": 80, "step_hz": 3},
        {"method": "gst", "alpha": 1, "beta": 0.7},
        {"method": "alfmt", "k": 3},
        {"method": "fsst", "order": 4},
        {"method": "fsst", "step_hz": 10},
    ],
    ids=str,
)
def test_synthetic_traces_come_back_at_any_amplitude(settings):
    traces = seismic(3, 250) * np.float32([[1e-9], [1e9], [0]])
    back = tfvol.inverse(tfvol.transform(traces, dt_ms=4, **settings)).values
    assert relative_error(back[:2], traces[:2]) < LIMITS[settings["method"]]
    assert not back[2].any()


@pytest.mark.parametrize("method", sharpened_by("extraction"))
def test_extraction_gives_back_tones(method):
    trace = cosine(20.1) + 0.7 * cosine(60.1)
    back = tfvol.inverse(tfvol.transform(trace, dt_ms=4, method=method))
    assert relative_error(middle(back), middle(trace)) < 0.05


@pytest.mark.parametrize("method", LIMITS)
def test_a_band_or_a_mask_filters(method):
    low, high = cosine(15), cosine(70)
    plane = tfvol.transform(low + high, dt_ms=4, method=method)
    band = tfvol.inverse(plane.sel(frequency=slice(0, 38)))
    assert relative_error(middle(band), middle(low)) < 0.05
    xr.testing.assert_allclose(tfvol.inverse(plane.where(plane.frequency <= 38)), band, atol=1e-5)
    xr.testing.assert_allclose(tfvol.inverse(plane * (plane.frequency <= 38)), band, atol=1e-5)


def test_the_inverse_keeps_the_labels_whatever_the_order_of_the_axes():
    coords = {"inline": [7, 9], "crossline": [1, 2, 3], "time": 500 + 4.0 * np.arange(80)}
    cube = xr.DataArray(seismic(6, 80).reshape(2, 3, 80), coords, attrs={"units": "Pa"})
    plane = tfvol.transform(cube, method="tpwt")
    back = tfvol.inverse(plane.transpose("time", "inline", "frequency", "crossline").isel(inline=[1]))
    xr.testing.assert_allclose(back, cube.isel(inline=[1]), atol=1e-4)
    assert back.units == "Pa"


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({"method": "rm"}, lambda plane: plane, "no inverse: it moves energy and loses the phase"),
        ({"frequencies": [20, 30]}, lambda plane: plane, "Make the full plane"),
        ({}, abs, "lost its phase"),
        ({}, lambda plane: plane.values, "Pass the DataArray"),
        ({}, lambda plane: plane[:, ::2], "resampled"),
        ({}, lambda plane: plane[:, [0, 1, 5]], "uneven"),
        ({}, lambda plane: plane.sel(frequency=slice(500, 600)), "empty"),
        ({}, lambda plane: plane.drop_vars("transform").drop_attrs(), "lost its `transform`"),
        ({"method": "wt"}, lambda plane: plane.drop_vars("dominant_frequency"), "`dominant_frequency`"),
        ({"method": "st", "step_hz": 10}, lambda plane: plane, "step_hz at most"),
        ({"method": "tsst", "step_hz": 5}, lambda plane: plane, "without step_hz"),
        ({"method": "gst", "beta": 5}, lambda plane: plane, "beta"),
    ],
)
def test_what_cannot_be_inverted_is_refused_with_the_reason(settings, change, message):
    plane = change(tfvol.transform(seismic(1, 100)[0], dt_ms=4, **settings))
    with pytest.raises(tfvol.TfvolError, match=message):
        tfvol.inverse(plane)
