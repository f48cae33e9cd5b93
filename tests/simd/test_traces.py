"""The kernels that run along whole traces, against their float64 twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.transforms import twins
from tests.transforms.inputs import error_of_peak, seismic
from tfvol.simd import traces


def test_scaling_to_unit():
    values = seismic(4, 50) * np.float32([[1e-30], [1], [1e30], [0]])
    values[1, [3, 9, 20]] = np.nan, np.inf, -np.inf
    padded, scales = np.zeros((4, 60), np.float32), np.empty(4, np.float32)
    traces.scale_to_unit(values, 5, padded, scales)
    clean = np.where(np.isfinite(values), values, 0).astype(float)
    assert_array_equal(scales, np.abs(clean).max(axis=1))
    assert_allclose(padded * scales[:, None].astype(float), np.pad(clean, [(0, 0), (5, 5)]), rtol=1e-6)


@pytest.mark.parametrize("samples", [7, 50, 333])
def test_smoothing(samples):
    values, taps = seismic(2, samples), np.linspace(1, 0.1, 7)
    out = np.empty_like(values)
    traces.smooth(values, np.float32(taps), out)
    expected = [np.convolve(line, np.r_[taps[:0:-1], taps])[6:-6] for line in values.astype(float)]
    assert error_of_peak(out, np.array(expected)) < 1e-6


def test_the_shaping_system():
    energy, turning, stiffness = np.float32(np.random.default_rng(4).lognormal(0, 3, (3, 1, 80)))
    out = np.empty_like(energy)
    traces.solve_shaping(energy, turning, stiffness, out)
    assert_allclose(out[0], twins.shaped(*np.float64([energy[0], turning[0], stiffness[0]])), rtol=1e-6)


@pytest.mark.parametrize("samples", [7, 333])
def test_energy_and_turning(samples):
    parts = seismic(8, samples + 9).reshape(4, 2, -1)
    out = np.empty((2, 2, samples), np.float32)
    traces.energy_and_turning(*parts, 0.01, *out)
    x, y, dx, dy = parts[..., :samples].astype(float)
    expected = np.array([x * x + y * y, x * dy - dx * y]) / (x * x + y * y).mean(-1, keepdims=True)
    assert error_of_peak(out, expected + 0.01 * expected.mean(-1, keepdims=True)) < 1e-6
