"""The two examples of a user's function equal NumPy on the whole cube, in any blocks and after a kill."""

import os
import signal
import subprocess

import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

import tfvol
from tests.support.isolation import CHECKOUT
from tests.support.processes import TFVOL, wait_until
from tests.support.surveys import cube_as_segy, noise_cube, snapshot, write_zarr
from tfvol.operations.apply.functions import load

SEMBLANCE, CHANGE = f"{CHECKOUT}/examples/semblance.py:semblance", f"{CHECKOUT}/examples/time_lapse.py:change"
BASE = noise_cube((17, 21, 60))
BASE[5, 7] = np.nan
MONITOR = BASE + 0.3 * noise_cube(BASE.shape, seed=1)


@pytest.fixture(scope="module")
def surveys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("surveys")
    tfvol.ingest(write_zarr(folder / "plain.zarr", BASE), folder / "base.zarr", block=(8, 8))
    return [folder / "base.zarr", cube_as_segy(folder / "monitor.sgy", MONITOR)]


def test_the_semblance_is_that_of_the_textbook():
    around = sliding_window_view(BASE.values[8:].astype(float), (3, 3, 9))
    expected = (around.sum(axis=(3, 4)) ** 2).sum(axis=3) / (9 * (around**2).sum(axis=(3, 4, 5)))
    np.testing.assert_allclose(load(SEMBLANCE)(BASE)["semblance"][9:-1, 1:-1, 4:-4], expected)


def test_the_nrms_of_opposite_traces_is_200():
    np.testing.assert_allclose(load(CHANGE)(BASE[:3], -BASE[:3]).nrms, 200)


@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@example((1, 3))
@given(st.tuples(st.integers(2, 20), st.integers(2, 25)))
def test_any_blocks_give_the_values_of_the_whole_cube(surveys, tmp_path_factory, block):
    store = tmp_path_factory.mktemp("out") / "out.zarr"
    tfvol.apply(SEMBLANCE, surveys[0], store, halo=1, block=block, progress=False)
    expected = load(SEMBLANCE)(BASE)["semblance"].astype("f4")
    np.testing.assert_array_equal(tfvol.open(store).semblance, expected)
    tfvol.apply(CHANGE, surveys, store, block=block, overwrite=True, progress=False)
    xr.testing.assert_equal(tfvol.open(store), load(CHANGE)(BASE, MONITOR).astype("f4"))
    assert tfvol.open(store).nrms.units == "%"


@pytest.mark.parametrize(
    ("function", "count", "flags"),
    [(SEMBLANCE, 1, ["--halo", "1"]), (CHANGE, 2, [])],
    ids=["semblance", "change"],
)
def test_a_killed_run_resumes_to_the_same_bytes(surveys, store, function, count, flags):
    def samples():
        return {key: data for key, data in snapshot(store).items() if not key.startswith("_tfvol")}

    command = [*TFVOL, "apply", function, *surveys[:count], store, "--block=2,2", "--workers=0", *flags]
    with subprocess.Popen(command) as process:
        wait_until(lambda: (store / "_tfvol/records/blocks/3.json").exists(), "some blocks", every=0.005)
        os.kill(process.pid, signal.SIGKILL)
    assert 0 < tfvol.status(store)["blocks_done"] < 99
    subprocess.run(command, check=True)
    resumed = samples()
    subprocess.run([*command, "--overwrite"], check=True)
    assert samples() == resumed
