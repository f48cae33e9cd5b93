"""Values and fingerprints stay the pinned ones."""

import numpy as np
import pytest

from tests.promises.pins import CASES, METHODS, RECORD, machine
from tfvol.transforms import methods

_ROUNDING = 0.02  # of the rms. On another processor a coefficient may move to the next frequency bin


def test_every_method_is_pinned():
    assert set(METHODS) == set(methods.METHODS)


@pytest.mark.parametrize("case", CASES)
def test_the_values_are_the_pinned_ones(case):
    """Bit for bit with the processor and the libraries that they were pinned with."""
    with np.load(RECORD) as record:
        pinned = {key.split("/")[1]: record[key] for key in record if key.startswith(f"{case}/")}
    is_same_machine, found = pinned.pop("machine") == machine(), CASES[case]()
    assert found.keys() == pinned.keys()
    for name, values in pinned.items():
        if is_same_machine or name == "fingerprint":
            np.testing.assert_array_equal(found[name], values, err_msg=name, strict=True)
            continue
        ours, theirs = (1 / each if name == "q" else each for each in (found[name], values))
        np.testing.assert_array_equal(np.isnan(ours), np.isnan(theirs), err_msg=name)
        assert np.nansum(np.abs(ours - theirs) ** 2) <= _ROUNDING**2 * np.nansum(np.abs(theirs) ** 2), name
