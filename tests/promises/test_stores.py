"""Stores that earlier releases wrote open whole. The files in stores/ never change.

Each version's stores were made from `cosines()`, in blocks of 2 × 4. A name that ends in -2 or -3 has
that revision of its operation.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.surveys import snapshot
from tfvol.stores.manifest import FORMAT_VERSION

STORES = Path(__file__).parent / "stores"
VERSIONS = range(1, FORMAT_VERSION + 1)


def cosines():
    """25 Hz, with an amplitude that gives the trace's position. One trace is missing."""
    coords = {
        "inline": [10, 12, 14],
        "crossline": [5, 6],
        "time": ("time", 100 + 4 * np.arange(150), {"units": "ms"}),
    }
    cube = xr.Dataset(coords=coords)
    cube["amplitude"] = ((10 * cube.inline + cube.crossline) * np.cos(2 * np.pi * 0.025 * cube.time)).astype(
        "f4"
    )
    cube.amplitude[2, 1] = np.nan
    return cube.assign_coords(
        cdp_x=25.0 * cube.inline + 0 * cube.crossline, cdp_y=0 * cube.inline + 12.5 * cube.crossline
    )


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", ["ingested", "frequencies", "compensated", "compensated-2", "compensated-3"])
def test_a_store_opens_with_every_array(version, name):
    store = STORES / f"v{version}/{name}.zarr"
    assert tfvol.verify(store)["ok"]
    assert tfvol.status(store)["complete"]
    opened = tfvol.open(store).load()
    xr.testing.assert_equal(opened, xr.open_zarr(store))
    assert opened.tfvol["format_version"] == version
    xr.testing.assert_equal(opened.cdp_y, cosines().cdp_y)
    values, expected = opened.amplitude, cosines().amplitude
    if name == "frequencies":
        values, expected = (
            values.sel(frequency=25, time=400, drop=True),
            expected.sel(time=400 - 40, drop=True),
        )
    np.testing.assert_allclose(values, expected, atol={"ingested": 0, "compensated-2": 1.5}.get(name, 1))


@pytest.mark.parametrize("version", VERSIONS)
def test_an_unfinished_store_resumes(version, tmp_path):
    store = shutil.copytree(STORES / f"v{version}/unfinished.zarr", tmp_path / "unfinished.zarr")
    assert tfvol.open(store, partial=True).amplitude.sel(inline=14).isnull().all()
    assert tfvol.ingest(STORES / f"v{version}/ingested.zarr", store)["blocks_resumed"] == 1
    xr.testing.assert_equal(tfvol.open(store).amplitude, cosines().amplitude)


@pytest.mark.parametrize(
    ("name", "operation", "settings"),
    [
        (
            "frequencies",
            "decompose",
            {"frequencies": [25, 40], "outputs": "amplitude,peak_frequency", "balance": True},
        ),
    ],
)
def test_a_job_begun_on_an_earlier_release_resumes(name, operation, settings, tmp_path):
    store = shutil.copytree(STORES / f"v1/unfinished-{name}.zarr", tmp_path / "unfinished.zarr")
    run, source = getattr(tfvol, operation), STORES / "v1/ingested.zarr"
    summary = run(source, store, **settings)
    assert (summary["blocks_resumed"], summary["blocks_computed"]) == (1, 1)
    assert tfvol.verify(store)["ok"]
    run(source, tmp_path / "fresh.zarr", **settings)
    # Another processor rounds the first block a little differently.
    xr.testing.assert_allclose(
        tfvol.open(store).amplitude, tfvol.open(tmp_path / "fresh.zarr").amplitude, atol=0.01
    )


_BANDS = {"frequencies": [25, 40]}
_FLAT = 400.0 + 0 * cosines().cdp_x.reset_coords(drop=True)


@pytest.mark.parametrize(
    ("name", "operation", "settings", "resumed"),
    [
        ("ingest", "ingest", {}, 1),
        ("sparse", "decompose", _BANDS | {"method": "sparse", "keep_bits": 7, "output_dt_ms": 12}, 1),
        ("balancing", "decompose", _BANDS | {"balance": "time"}, 0),
        ("surfaces", "decompose", _BANDS | {"horizon": _FLAT, "shifts_ms": [-8, 8]}, 1),
    ],
)
def test_a_job_begun_on_release_0_4_resumes(name, operation, settings, resumed, tmp_path):
    """Those with no block to resume were stopped half way through their fit."""
    store = shutil.copytree(STORES / f"v1/unfinished-0.4/{name}.zarr", tmp_path / "unfinished.zarr")
    run, source = getattr(tfvol, operation), STORES / "v1/ingested.zarr"
    assert tfvol.open(store, partial=True).tfvol["version"] == "0.4.0"
    summary = run(source, store, **settings)
    assert (summary["blocks_resumed"], summary["blocks_computed"]) == (resumed, 2 - resumed)
    assert tfvol.verify(store)["ok"]
    run(source, tmp_path / "fresh.zarr", **settings)
    xr.testing.assert_allclose(
        tfvol.open(store).amplitude, tfvol.open(tmp_path / "fresh.zarr").amplitude, rtol=0.01, atol=0.01
    )


def test_the_filters_of_a_store_are_applied_as_they_were():
    store = STORES / "v1/compensated-3.zarr"
    again = tfvol.deconvolve(cosines().amplitude, like=store)
    np.testing.assert_allclose(again.amplitude, tfvol.open(store).amplitude, atol=1e-3)


@pytest.mark.parametrize("name", ["compensated", "compensated-2", "cells-2", "0.4/compensated", "0.4/cells"])
def test_a_compensation_begun_before_its_values_were_corrected_is_refused_and_still_opens(name, tmp_path):
    store = shutil.copytree(STORES / f"v1/unfinished-{name}.zarr", tmp_path / "unfinished.zarr")
    source, before = STORES / "v1/ingested.zarr", snapshot(store)
    with pytest.raises(tfvol.TfvolError, match="corrected.*--overwrite"):
        tfvol.compensate(source, store, q=80)
    assert snapshot(store) == before
    assert tfvol.open(store, partial=True).amplitude.sel(inline=10).notnull().all() == (name != "0.4/cells")
    assert tfvol.compensate(source, store, q=80, overwrite=True)["blocks_resumed"] == 0


def test_a_repair_puts_no_corrected_block_into_an_older_store(tmp_path):
    store = shutil.copytree(STORES / "v1/unfinished-compensated.zarr", tmp_path / "unfinished.zarr")
    before = snapshot(store)
    with pytest.raises(tfvol.TfvolError, match="corrected"):
        tfvol.verify(store, repair=True, source=STORES / "v1/ingested.zarr", workers=0)
    assert snapshot(store) == before


def test_a_store_in_depth_opens_with_its_axis_and_units():
    store = STORES / "v1/depth.zarr"
    assert tfvol.verify(store)["ok"]
    opened = tfvol.open(store).load()
    xr.testing.assert_equal(opened, xr.open_zarr(store))
    assert (opened.depth.units, opened.frequency.units) == ("ft", "cycles/kft")
    np.testing.assert_allclose(
        opened.amplitude.sel(frequency=25, depth=400), cosines().amplitude.sel(time=360), atol=1
    )


def test_a_store_of_surfaces_opens_with_their_shifts_and_times():
    store = STORES / "v1/surfaces.zarr"
    assert tfvol.verify(store)["ok"]
    opened = tfvol.open(store).load()
    xr.testing.assert_equal(opened, xr.open_zarr(store))
    assert opened.time.sel(inline=10, crossline=5).values.tolist() == [392, 408]
    np.testing.assert_allclose(
        opened.amplitude.sel(frequency=25, shift=8), cosines().amplitude.sel(time=360), atol=1
    )


def test_a_store_of_fewer_bits_and_samples_opens_and_says_so():
    store = STORES / "v1/small.zarr"
    assert tfvol.verify(store)["ok"]
    opened = tfvol.open(store).load()
    xr.testing.assert_equal(opened, xr.open_zarr(store))
    np.testing.assert_array_equal(opened.time, cosines().time[::3])
    assert opened.amplitude.keep_bits == 7
    np.testing.assert_allclose(
        opened.amplitude.sel(frequency=25, time=400), cosines().amplitude.sel(time=360), atol=1
    )
