import numpy as np
import pytest

from tfvol.simd.rounding import round_mantissas


def twin(values, bits):
    fraction, exponent = np.frexp(values.astype(float))
    return np.ldexp(np.rint(np.ldexp(fraction, bits + 1)), exponent - bits - 1)


@pytest.mark.parametrize("bits", range(1, 24))
def test_values_go_to_the_nearest_and_ties_to_the_even_one(bits):
    rng = np.random.default_rng(bits)
    ties = 1 + (np.arange(8) + 0.5) / 2**bits
    exact = np.float32([*rng.standard_normal(999) * 10.0 ** rng.uniform(-30, 30, 999), *ties, *-ties])
    round_mantissas(rounded := exact.copy(), bits)
    np.testing.assert_array_equal(rounded, twin(exact, bits))
    assert (np.abs(rounded.astype(float) - exact) <= 2.0 ** -(bits + 1) * np.abs(exact.astype(float))).all()


@pytest.mark.parametrize("bits", [1, 7, 22])
def test_what_cannot_be_rounded_within_the_bound_stays(bits):
    nan_in_the_last_bit = np.uint32([0x7F800001, 0xFFFFFFFF]).view(np.float32)
    special = np.float32([0, -0.0, np.inf, -np.inf, np.nan, 1e-42, np.finfo("f4").max, np.finfo("f4").min])
    exact = np.concatenate([special, nan_in_the_last_bit])
    round_mantissas(rounded := exact.copy(), bits)
    assert rounded.tobytes() == exact.tobytes()


def test_a_view_that_would_be_copied_is_refused():
    with pytest.raises(ValueError, match="contiguous"):
        round_mantissas(np.ones((4, 4), np.float32)[:, :2], 7)
