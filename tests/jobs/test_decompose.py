import warnings

import numpy as np
import pytest
import xarray as xr
import zarr

import tfvol
from tests.support.surveys import noise_cube, write_zarr
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import OUTPUTS

FREQUENCIES = [15, 25, 40]


def decomposed(source, store, **settings):
    tfvol.decompose(source, store, **{"frequencies": FREQUENCIES, "overwrite": True} | settings)
    return xr.open_zarr(store).load()


@pytest.mark.parametrize("method", METHODS)
def test_a_volume_holds_the_transform_of_its_traces_whatever_the_blocks(tmp_path, store, method):
    cube = noise_cube((3, 5, 120))
    source = write_zarr(tmp_path / "a.zarr", cube)
    volume = decomposed(source, store, method=method)
    chosen = volume.tfvol["job"]["decompose"]
    windows = {key: chosen[key] for key in ("long_sigma_ms", "short_sigma_ms", "band_hz") if key in chosen}
    expected = abs(tfvol.transform(cube, method=method, frequencies=FREQUENCIES, **windows))
    np.testing.assert_allclose(volume.amplitude, expected.transpose("frequency", ...), rtol=1e-5, atol=1e-7)
    xr.testing.assert_equal(decomposed(source, store, method=method, block=(2, 3)), volume)


@pytest.mark.parametrize("block", [(1, 13), (3, 7), (10, 1), (64, 64)])
def test_no_output_depends_on_the_blocks(source, store, block):
    settings = {"outputs": list(OUTPUTS), "balance": True}
    volume, reference = (decomposed(source, store, block=b, **settings) for b in (block, (4, 4)))
    assert set(volume) == set(OUTPUTS)
    xr.testing.assert_equal(volume, reference)


@pytest.mark.parametrize(
    "settings", [{}, {"method": "cascaded"}, {"balance": True, "outputs": "peak_frequency"}]
)
def test_a_selection_only_crops(source, store, settings):
    part = decomposed(
        source, store, select={"inline": [103, 110], "crossline": 25, "time": [200, 300]}, **settings
    )
    whole = decomposed(source, store, **settings)
    xr.testing.assert_equal(part, whole.sel(inline=slice(103, 110), crossline=[25], time=slice(200, 300)))


def test_missing_zero_and_stray_samples(tmp_path, store):
    clean = noise_cube()
    clean[0, 0], clean[1, 1, [30, 60]] = 0, 0
    spoilt = clean.copy()
    spoilt[4:8], spoilt[2, 2], spoilt[1, 1, [30, 60]] = np.nan, np.nan, [np.nan, np.inf]
    settings = {"frequencies": FREQUENCIES, "outputs": list(OUTPUTS), "block": (4, 4)}
    summary = tfvol.decompose(write_zarr(tmp_path / "spoilt.zarr", spoilt), store, **settings)
    assert (summary["missing_traces"], summary["nonfinite_samples"]) == (4 * 13 + 1, 2)
    volume = xr.open_zarr(store).load()
    expected = decomposed(write_zarr(tmp_path / "clean.zarr", clean), store, **settings)
    xr.testing.assert_equal(volume, expected.where(np.isfinite(spoilt)))
    assert (volume.isel(inline=0, crossline=0) == 0).to_dataarray().all()


def test_plain_xarray_opens_a_store_without_a_warning(source, store):
    tfvol.decompose(source, store, frequencies="10:30:10")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        volume = xr.open_zarr(store).load()
    assert volume.amplitude.dims == ("frequency", "inline", "crossline", "time")
    assert volume.amplitude.dtype == np.float32
    assert volume.frequency.values.tolist() == [10, 20, 30]
    assert {name: volume[name].units for name in ("frequency", "time")} == {"frequency": "Hz", "time": "ms"}
    assert (volume.tfvol["format_version"], volume.tfvol["complete"]) == (1, True)
    assert volume.tfvol["job"]["decompose"]["method"] == "fsst"
    assert zarr.open_array(store / "amplitude").shards


def test_a_3d_attribute_needs_no_4d_cube(source, store):
    volume = decomposed(source, store, outputs=["peak_frequency"])
    assert list(volume) == ["peak_frequency"]
    assert volume.peak_frequency.dims == ("inline", "crossline", "time")


def test_the_recorded_job_makes_the_same_store(source, store, tmp_path):
    volume = decomposed(source, store, method="lmsswt", select={"inline": [100, 104]})
    job = volume.tfvol["job"]
    job["decompose"]["store"] = str(tmp_path / "again.zarr")
    tfvol.run(job)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "again.zarr"), volume)


@pytest.mark.parametrize(("method", "shuffle"), [("fsst", "bitshuffle"), ("lmsswt", "noshuffle")])
def test_the_metadata_name_the_shuffle_that_the_chunks_have(source, store, method, shuffle):
    decomposed(source, store, method=method, outputs=["amplitude", "bandwidth"])
    for name, key, expected in [("amplitude", "0/0/0/0", shuffle), ("bandwidth", "0/0/0", "bitshuffle")]:
        assert zarr.open_array(store / name).compressors[0].to_dict()["configuration"]["shuffle"] == expected
        flags = (store / name / "c" / key).read_bytes()[2]  # of the first chunk's Blosc header
        assert flags & 0b101 == {"bitshuffle": 0b100, "noshuffle": 0}[expected]
