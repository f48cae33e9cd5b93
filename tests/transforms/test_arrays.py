"""What `transform` takes, what it returns, and what it refuses."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import tfvol
from tests.transforms.inputs import middle, seismic

TRACES = seismic(6, 60)


def labelled(time, name="time", **attrs):
    return xr.DataArray(TRACES[0, : len(time)], {name: (name, time, attrs)}, name)


def test_the_default_is_the_full_fsst_plane():
    plane = tfvol.transform(TRACES.reshape(2, 3, 60), dt_ms=2, start_ms=100)
    assert plane.dims == ("dim_0", "dim_1", "frequency", "time")
    assert plane.dtype == np.complex64
    assert_array_equal(plane.frequency, np.arange(501) / 2)
    assert_array_equal(plane.time, 100 + 2 * np.arange(60))
    assert (plane.frequency.units, plane.time.units) == ("Hz", "ms")
    assert (plane.method, plane.order, plane.sigma_ms) == ("fsst", 1, 30)


@pytest.mark.parametrize(
    "given", [[30, 10, 20, 10], "10:30:10", "10, 20 30", np.array([10, 20, 30])], ids=str
)
def test_frequencies_come_out_ascending(given):
    assert tfvol.transform(TRACES, dt_ms=4, frequencies=given).frequency.values.tolist() == [10, 20, 30]


def test_a_dataarray_keeps_its_labels_and_may_have_time_anywhere():
    coords = {"twt": 800 + 4.0 * np.arange(60), "inline": np.arange(6), "cdp_x": ("inline", np.arange(6.0))}
    line = xr.DataArray(TRACES.T, coords, ("twt", "inline"), attrs={"units": "mV"})
    bands = tfvol.transform(line, frequencies=25)
    assert (bands.dims, bands.units, float(bands.time[0])) == (("inline", "frequency", "time"), "mV", 800)
    assert_array_equal(bands.cdp_x, line.cdp_x)
    assert_array_equal(bands, tfvol.transform(TRACES, dt_ms=4, frequencies=25))


@pytest.mark.parametrize(
    "traces",
    [
        labelled(np.float32(0.1 + 0.004 * np.arange(60)), units="s"),
        labelled(100_000 + 4000 * np.arange(60), units="microseconds"),
        labelled((100 + 4 * np.arange(60)).astype("timedelta64[ms]")),
    ],
    ids=["s", "us", "timedelta"],
)
def test_time_is_read_in_its_unit(traces):
    assert_allclose(tfvol.transform(traces, frequencies=25).time, 100 + 4 * np.arange(60))


def test_any_real_type_or_layout_gives_the_same_and_the_input_is_left_alone():
    whole = np.rint(TRACES * 1000).astype(np.int16)
    frozen = whole.astype(np.float32)
    frozen.flags.writeable = False
    expected = tfvol.transform(frozen, dt_ms=4, frequencies=25)
    for traces in (whole, whole.tolist(), whole.astype(">f4"), np.asfortranarray(whole, float)):
        assert_array_equal(tfvol.transform(traces, dt_ms=4, frequencies=25), expected)
        assert_array_equal(traces, frozen)


def test_masked_samples_are_missing_and_no_traces_give_no_planes():
    masked = np.ma.masked_greater(TRACES, 1)
    assert_array_equal(tfvol.transform(masked, dt_ms=4, frequencies=25).isnull()[:, 0], masked.mask)
    assert tfvol.transform(TRACES[:0], dt_ms=4, frequencies=[20, 30]).shape == (0, 2, 60)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dt_ms": None}, "give the sample interval as dt_ms"),
        ({"dt_ms": 0}, "dt_ms"),
        ({"dt_ms": 0.004}, "in milliseconds"),
        ({"method": "fsts"}, "Did you mean 'fsst'"),
        ({"sigma": 30}, "Did you mean 'sigma_ms'"),
        ({"method": "st", "sigma_ms": 30}, "not a setting of st"),
        ({"method": "lmsst", "order": 2}, "not a setting of lmsst"),
        ({"order": 5}, "order"),
        ({"sigma_ms": 0.03}, "in milliseconds"),
        ({"sigma_ms": np.nan}, "sigma_ms"),
        ({"frequencies": [20, 125]}, "Nyquist frequency, 125 Hz"),
        ({"frequencies": [0]}, "greater than 0"),
        ({"frequencies": []}, "empty"),
        ({"frequencies": "60:10:5"}, "first:last:step"),
        ({"frequencies": [20], "step_hz": 1}, "not both"),
        ({"step_hz": 100}, "change step_hz"),
        ({"method": "gst", "alpha": 50}, "Lower alpha"),
        ({"method": "ssgst", "beta": 5}, "Keep beta within"),
        ({"method": "cascaded", "long_sigma_ms": 20, "short_sigma_ms": 50}, "Swap them"),
    ],
    ids=str,
)
def test_a_wrong_setting_is_refused_with_its_remedy(settings, message):
    with pytest.raises(tfvol.TfvolError, match=message):
        tfvol.transform(TRACES, **{"dt_ms": 4} | settings)


@pytest.mark.parametrize(
    ("traces", "message"),
    [
        (TRACES * 1j, "real numbers"),
        (np.zeros((3, 0)), "real numbers"),
        (3.0, "real numbers"),
        ([[1, 2], [3]], "same length"),
        (xr.Dataset(), "one variable"),
        (labelled(np.array([0.0, 4, 8, 16])), "uneven"),
        (labelled(np.array([12.0, 8, 4])), "does not rise"),
        (labelled(5.0 * np.arange(9), "depth"), "in depth"),
        (labelled(0.004 * np.arange(9)), "may not be in ms"),
        (labelled(np.arange(9)), "may not be in ms"),
        (labelled(4.0 * np.arange(9)).expand_dims("frequency"), "frequency axis already"),
    ],
)
def test_wrong_traces_are_refused_with_the_cause(traces, message):
    with pytest.raises(tfvol.TfvolError, match=message):
        tfvol.transform(traces)


def test_the_example_in_the_docs_does_what_it_says():
    page = (Path(__file__).parents[2] / "docs" / "arrays.md").read_text()
    exec(page.split("```python")[1].split("```")[0], names := {})
    assert_allclose(middle(names["frequency"]), 20, atol=0.05)
    assert_allclose(middle(names["ridges"][1]), middle(50 + 16 * names["t"]), atol=0.1)
