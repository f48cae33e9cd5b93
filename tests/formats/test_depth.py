"""Data in depth give the numbers that the same samples give in time, under their own labels."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

import tfvol
from tests.support.horizons import on_grid
from tests.support.surveys import cube_as_segy, noise_cube, write_zarr
from tfvol.cli.main import main

pytestmark = pytest.mark.filterwarnings("error", "ignore:Consolidated")
JOB = {"frequencies": [15, 25, 35], "outputs": "amplitude,peak_frequency", "workers": 0, "progress": False}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("depth")
    source = cube_as_segy(folder / "a.sgy", noise_cube())
    tfvol.decompose(source, folder / "time.zarr", **JOB)
    tfvol.decompose(source, folder / "m.zarr", domain="depth", **JOB)
    tfvol.decompose(source, folder / "ft.zarr", domain="Depth", depth_unit="ft", **JOB)
    return folder


def words_in(picture):
    return " | ".join(text.get_text() for text in picture.findobj(Text))


@pytest.mark.parametrize(("unit", "per"), [("m", "km"), ("ft", "kft")])
def test_a_store_its_slices_and_pictures_have_depth_labels(folder, tmp_path, capsys, unit, per):
    path, cycles = folder / f"{unit}.zarr", f"cycles/{per}"
    store = xr.open_zarr(path, chunks=None)
    assert (store.depth.units, store.frequency.units, store.peak_frequency.units) == (unit, cycles, cycles)
    xr.testing.assert_equal(store.rename(depth="time"), tfvol.open(folder / "time.zarr"))

    for source in (path, store):
        cut = tfvol.horizon_slice(source, on_grid(store, 200.0), shift_ms=8, select={"depth": [150, 400]})
        assert (cut.depth.units, cut.depth.max()) == (unit, 208)
        np.testing.assert_array_equal(cut.amplitude, store.amplitude.sel(depth=208))
    for view in ({}, {"depth": 200}, {"frequency": 25}, {"variable": "peak_frequency"}):
        words = words_in(tfvol.plot(path, **view))
        assert cycles in words
        assert ("Depth 200 " + unit if "depth" in view else f"Depth ({unit})") in words
        assert not any(word in words for word in ("Hz", "Time", "(ms)"))

    (tmp_path / "top.txt").write_text("IL XL TWT Depth\n100 20 150 200\n102 21 160 210\n")
    assert (
        main(["slice", str(path), "--horizon", str(tmp_path / "top.txt"), "-o", str(tmp_path / "a.csv")]) == 0
    )
    assert (tmp_path / "a.csv").read_text().startswith(f"inline,crossline,depth,amplitude_15_per_{per},")
    assert main(["info", str(path)]) == 0
    printed = capsys.readouterr().out
    assert all(
        text in printed for text in (f"200.0 to 210.0 {unit}", f"576 {unit} in steps", f"125 {cycles}")
    )


def test_a_preview_has_depth_labels(folder):
    for view in ({}, {"inline": 102}):
        words = words_in(tfvol.preview(folder / "a.sgy", domain="depth", methods="stft", **view))
        assert all(text in words for text in ("Depth (m)", "cycles/km"))
        assert "Hz" not in words


@pytest.mark.parametrize("suffix", ["sgy", "zgy"])
def test_an_export_is_read_back_in_depth(folder, tmp_path, suffix):
    tfvol.export(folder / "ft.zarr", tmp_path / f"out.{suffix}")
    found = tfvol.open(tmp_path / f"out_25_per_kft.{suffix}").amplitude
    assert found.depth.units == "ft"
    xr.testing.assert_equal(found, tfvol.open(folder / "ft.zarr").amplitude.sel(frequency=25, drop=True))


def test_a_horizon_is_converted_between_feet_and_metres_and_one_in_time_is_told(folder, tmp_path):
    (path := tmp_path / "top.txt").write_text("IL,XL,Depth (ft)\n100,20,1000\n")
    with pytest.warns(UserWarning, match="in ft, and is converted to m"):
        assert tfvol.horizon_slice(folder / "m.zarr", path).depth.max() == 304.8
    path.write_text("IL,XL,TWT (ms)\n100,20,300\n")
    with pytest.warns(UserWarning, match="says that it is in time"):
        tfvol.horizon_slice(folder / "m.zarr", path)


def test_a_zarr_survey_and_its_ingested_store_are_read_in_depth(tmp_path):
    cube = noise_cube().rename(time="z")
    source = write_zarr(
        tmp_path / "a.zarr", cube.assign_coords(z=("z", cube.z.values / 1000, {"units": "km"}))
    )
    with pytest.raises(tfvol.TfvolError, match="--domain depth"):
        tfvol.open(source)
    tfvol.ingest(source, tmp_path / "b.zarr", domain="depth", workers=0, progress=False)
    tfvol.decompose(tmp_path / "b.zarr", tmp_path / "c.zarr", **JOB)
    np.testing.assert_allclose(tfvol.open(tmp_path / "c.zarr").depth, cube.z)


def test_arrays_in_depth(folder):
    trace = tfvol.open(folder / "a.sgy", domain="depth").amplitude[0, 0]
    plane = tfvol.transform(trace, domain="depth", method="stft")
    assert (plane.dims, plane.frequency.units) == (("frequency", "depth"), "cycles/km")
    xr.testing.assert_allclose(tfvol.inverse(plane), trace, atol=0.01)
    assert tfvol.ridges(plane).units == "cycles/km"
    assert tfvol.renyi_entropy(plane) > 0


def test_what_needs_time_is_refused_with_the_reason(folder, tmp_path):
    source = folder / "a.sgy"
    for call, cause in [
        (lambda: tfvol.compensate(source, tmp_path / "c.zarr", domain="depth"), "in depth.*Q is the loss"),
        (lambda: tfvol.deconvolve(tfvol.open(source, domain="depth").amplitude), "in depth.*Q is the loss"),
        (lambda: tfvol.plot(source, depth=200), "is read in time"),
        (lambda: tfvol.plot(source, select={"depth": [200, 300]}), "is read in time"),
        (lambda: tfvol.open(source, depth_unit="ft"), "Give domain: depth"),
        (lambda: tfvol.decompose(source, folder / "time.zarr", domain="depth", **JOB), "holds another job"),
        (
            lambda: tfvol.decompose(source, tmp_path / "f", domain="depth", frequencies=200),
            "125 cycles/km at 4 m",
        ),
    ]:
        with pytest.raises(tfvol.TfvolError, match=cause):
            call()
    assert not list(tmp_path.iterdir())
