"""ZGY that the library wrote is read, and ZGY that tfvol wrote is read by the library alone."""

import pickle

import numpy as np
import pytest
import xarray as xr
from openzgy.api import SampleDataType, UnitDimension, ZgyCompressFactory, ZgyReader, ZgyWriter

import tfvol
from tests.support.horizons import LINES, on_grid, ramp_survey
from tests.support.surveys import snapshot
from tfvol.cli.main import main
from tfvol.formats.detection import open_source
from tfvol.formats.settings import SourceSettings
from tfvol.storage.locating import locate

QUIET = {"workers": 0, "progress": False}


def survey(shape=(70, 66, 80)):
    """Rotated, over more than one brick along each axis, and starting late."""
    made = ramp_survey(
        range(100, 100 + 2 * shape[0], 2), range(7, 7 + shape[1]), start_ms=402.5, samples=shape[2]
    )
    made["amplitude"].values = np.random.default_rng(0).normal(0, 100, shape).astype("f4")
    return made


def corners(made):
    return [(made.cdp_x.values[at], made.cdp_y.values[at]) for at in ((0, 0), (-1, 0), (0, -1), (-1, -1))]


def written(path, made, **options):
    steps = [float(np.diff(made[axis])[0]) for axis in LINES]
    header = {
        "annotstart": [float(made[axis][0]) for axis in LINES],
        "annotinc": steps,
        "zstart": 402.5,
        "zinc": 4,
    }
    with ZgyWriter(str(path), size=made.amplitude.shape, corners=corners(made), **header | options) as file:
        file.write((0, 0, 0), np.ascontiguousarray(made.amplitude))
    return path


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 0),
        ({"datatype": SampleDataType.int16, "datarange": (-600, 600)}, 0.02),
        ({"datatype": SampleDataType.int8, "datarange": (-600, 600)}, 4.8),
        ({"compressor": ZgyCompressFactory("ZFP", snr=60)}, 1),
        ({"zstart": 0.4025, "zinc": 0.004, "zunitdim": UnitDimension.time, "zunitfactor": 1}, 0),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_a_file_is_read_with_its_lines_times_and_corners(tmp_path, options, tolerance, step):
    made = survey()
    found = tfvol.open(written(tmp_path / "a.zgy", made.isel(inline=slice(None, None, step)), **options))
    np.testing.assert_allclose(
        found.amplitude[60:68, 3:, 50:70], made.amplitude[60:68, 3:, 50:70], atol=tolerance
    )
    xr.testing.assert_allclose(found.load(), made, rtol=0, atol=max(tolerance, 0.02))


@pytest.mark.parametrize("bits", [8, 16, 32])
def test_an_export_is_read_back_by_the_library(tmp_path, bits):
    made = survey()
    made["amplitude"][3, 4] = made["amplitude"][5, 6, :9] = np.nan
    (summary,) = tfvol.export(made, tmp_path / "a.ZGY", bits=bits)["files"]
    assert (summary["traces"], summary["dead_traces"], summary["nonfinite_samples"]) == (70 * 66, 1, 9)
    with ZgyReader(str(tmp_path / "a.ZGY")) as file:
        file.read((0, 0, 0), cube := np.empty(file.size, "f4"))
        assert (file.annotstart, file.annotinc, file.zstart, file.zinc) == ((100, 7), (2, 1), 402.5, 4)
        assert (file.zunitname, file.hunitname, file.nlods) == ("ms", "m", 2)
        assert file.datatype.name == {8: "int8", 16: "int16", 32: "float"}[bits]
        np.testing.assert_allclose(file.corners, corners(made), rtol=0, atol=0.01)
        np.testing.assert_allclose(file.statistics.max, made.amplitude.max(), rtol=1e-5)
    step = float(abs(made.amplitude).max()) / (2 ** (bits - 1) - 1)
    np.testing.assert_allclose(cube, made.amplitude.fillna(0), rtol=0, atol=0.51 * step * (bits < 32))
    assert np.abs(cube[3, 4]).max() < 1e-4


@pytest.mark.parametrize("shape", [(1, 9, 20), (9, 1, 20)])
def test_a_single_line_comes_back_with_its_coordinates_or_without(tmp_path, shape):
    for line in (survey(shape).reset_coords(drop=True), survey(shape)):
        tfvol.export(line, tmp_path / "a.zgy", overwrite=True)
        xr.testing.assert_allclose(tfvol.open(tmp_path / "a.zgy").load(), line, rtol=0, atol=0.02)
    with ZgyReader(str(tmp_path / "a.zgy")) as file:
        np.testing.assert_allclose(file.corners, corners(line), rtol=0, atol=0.02)


def test_what_zgy_cannot_hold_is_said_and_only_its_own_files_are_replaced(tmp_path):
    made = survey((4, 30, 20))
    foreign, own = written(tmp_path / "petrel.zgy", made), tmp_path / "own.zgy"
    tfvol.export(made, own)
    before = snapshot(tmp_path)
    for source, output, settings, cause in [
        (made, foreign, {"overwrite": True}, "only ZGY files that it wrote"),
        (made, own, {}, "--overwrite"),
        (made.isel(inline=[0, 1, 3]), tmp_path / "b.zgy", {}, "evenly spaced"),
        (made, tmp_path / "b.sgy", {"bits": 8}, "end the output with .zgy"),
        (made, tmp_path / "b.zgy", {"bits": 12}, "8, 16 or 32"),
    ]:
        with pytest.raises(tfvol.TfvolError, match=cause):
            tfvol.export(source, output, **settings)
    assert snapshot(tmp_path) == before
    with pytest.warns(UserWarning, match="by their corners alone"):
        tfvol.export(made.assign_coords(cdp_x=made.cdp_x + (made.crossline - 20) ** 2), own, overwrite=True)


@pytest.mark.parametrize("length", [4, 300, 2**20 + 5000])
def test_a_truncated_file_is_refused(tmp_path, length):
    path = written(tmp_path / "a.zgy", survey((4, 5, 20)))
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(tfvol.TfvolError, match="damaged ZGY"):
        tfvol.open(path).load()


def test_it_is_a_source_for_every_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = survey((5, 6, 200))
    written(tmp_path / "a.zgy", made)
    (tmp_path / "top.txt").write_text("100 7 600\n102 8 610\n")
    for command in (
        "info a.zgy",
        "decompose a.zgy f.zarr --frequencies 20,30 --workers 0",
        "compensate a.zgy c.zarr --workers 0",
        "preview a.zgy --methods stft",
        "plot a.zgy --time 600",
        "slice a.zgy --horizon top.txt",
        "export a.zgy a.sgy",
        "export f.zarr f.zgy --bits 16",
    ):
        assert main(command.split()) == 0, command
    np.testing.assert_array_equal(tfvol.open("a.sgy").amplitude, made.amplitude)
    assert tfvol.open("f_30Hz.zgy").amplitude.shape == (5, 6, 200)
    np.testing.assert_array_equal(
        tfvol.horizon_slice("a.zgy", on_grid(made, 602.5)).amplitude, made.amplitude[..., 50]
    )
    source = open_source(locate("a.zgy"), SourceSettings())
    whole = source.read(source.geometry.whole)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(source)).read(source.geometry.whole), whole)


def test_it_is_written_to_and_read_from_s3(s3):
    made, url = survey(), f"{s3.folder()}/a.zgy"
    tfvol.export(made, url)
    np.testing.assert_array_equal(tfvol.open(url).amplitude, made.amplitude)
