"""What every method keeps to, whatever it is given."""

from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import tfvol
from tests.transforms.inputs import error_of_peak, fixed, seismic
from tfvol.transforms.methods import METHODS

BANDS, PLANE = {"frequencies": [12, 25, 40.5]}, {"step_hz": 2.5}
every_method = pytest.mark.parametrize("method", METHODS)
both_forms = pytest.mark.parametrize("rows", [BANDS, PLANE], ids=["bands", "plane"])


@every_method
@both_forms
def test_a_batch_equals_its_traces_alone_bit_for_bit(method, rows):
    traces = seismic(37, 310) * np.float32(10.0 ** (np.arange(37) % 19 - 9))[:, None]
    traces[4], traces[5], traces[6, 100] = 0, np.nan, np.inf
    whole = tfvol.transform(traces, dt_ms=4, **fixed(method), **rows).values
    for part in (0, 6, 17, 36, slice(3, 10), slice(None, None, -2)):
        assert_array_equal(tfvol.transform(traces[part], dt_ms=4, **fixed(method), **rows), whole[part])


def test_the_cascade_chooses_each_traces_windows_alone():
    traces = np.stack([seismic(1, 400)[0], np.cos(0.4 * np.arange(400)), np.zeros(400)])
    whole = tfvol.transform(traces, dt_ms=4, method="cascaded", **BANDS)
    assert whole.long_sigma_ms[0] != whole.long_sigma_ms[1]
    for trace, expected in zip(traces, whole, strict=True):
        assert_array_equal(tfvol.transform(trace, dt_ms=4, method="cascaded", **BANDS), expected)


@every_method
def test_a_frequency_does_not_depend_on_the_others(method):
    traces = seismic(3, 300)
    together = tfvol.transform(traces, dt_ms=4, frequencies=[6, 25, 26, 70, 110], **fixed(method))
    for hz in (6, 25, 70):
        alone = tfvol.transform(traces, dt_ms=4, frequencies=hz, **fixed(method))
        assert error_of_peak(alone, together.sel(frequency=[hz]).values) < 1e-6


@every_method
def test_scale_and_sign_carry_through(method):
    traces = seismic(2, 200)
    plain = tfvol.transform(traces, dt_ms=4, **fixed(method), **BANDS).values
    for factor in (2.0**-90, -1, 2.0**90):
        scaled = tfvol.transform(traces * factor, dt_ms=4, **fixed(method), **BANDS)
        assert_allclose(scaled, plain * (abs(factor) if method == "rm" else factor), rtol=1e-6, atol=1e-36)


@every_method
@both_forms
@pytest.mark.parametrize("samples", [1, 2, 3, 9, 64])
def test_zero_constant_and_very_short_traces_give_finite_results(method, rows, samples):
    spike, alternating = np.eye(samples)[-1], (-1.0) ** np.arange(samples)
    traces = np.stack([np.zeros(samples), np.full(samples, 5.0), spike, alternating, seismic(1, samples)[0]])
    values = tfvol.transform(traces, dt_ms=4, method=method, **rows).values
    assert np.isfinite(values).all()
    assert not values[0].any()


@every_method
def test_a_stray_sample_counts_as_zero_and_is_nan_there_alone(method):
    clean = seismic(2, 120)
    clean[0, [7, 60]] = 0
    spoilt = clean.copy()
    spoilt[0, [7, 60]], spoilt[1] = [np.nan, -np.inf], np.nan
    actual, expected = (tfvol.transform(x, dt_ms=4, **fixed(method), **BANDS) for x in (spoilt, clean))
    assert_array_equal(actual, np.where(np.isfinite(spoilt)[:, None], expected, np.nan))


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    method=st.sampled_from(list(METHODS)),
    dt_ms=st.sampled_from([0.25, 1, 2, 3, 8]),
    samples=st.integers(1, 400),
    muted=st.floats(0, 1),
    exponent=st.integers(-30, 30),
    shares=st.lists(st.floats(0.001, 0.999), min_size=1, max_size=4),
)
def test_any_muted_trace_gives_a_bounded_result(method, dt_ms, samples, muted, exponent, shares):
    trace = seismic(1, samples)[0] * 10.0**exponent * (np.arange(samples) >= muted * samples)
    values = tfvol.transform(
        trace, dt_ms=dt_ms, frequencies=500 / dt_ms * np.array(shares), **fixed(method) | {"band_hz": None}
    )
    # Squeezing in time may pile a whole window, 2.5σ of samples, on one of them.
    assert np.abs(values.values).max() <= (10 + 75 / dt_ms * (method == "tsst")) * np.abs(trace).max()


def test_a_call_is_untouched_by_earlier_calls_and_by_other_threads():
    """A thread keeps its last set-up."""
    calls = [
        (seismic(count, samples), {"dt_ms": dt_ms, "sigma_ms": sigma_ms})
        for count, samples, dt_ms, sigma_ms in product([40, 3], [300, 200], [4, 2], [30, 20])
    ]

    def result(call):
        return tfvol.transform(call[0], **call[1], **BANDS)

    def afresh(call):
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(result, call).result()

    expected = [afresh(call) for call in calls]
    for call, first in zip(calls, expected, strict=True):
        result((call[0][::-1] * 7, call[1]))
        assert result(call).identical(first)
    with ThreadPoolExecutor(4) as threads:
        assert all(again.identical(expected[0]) for again in threads.map(result, calls[:1] * 24))
