"""Samples that mark a missing value."""

import json

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.segy_bytes import grid_lines, segy_bytes
from tests.support.surveys import noise_cube, write_zarr
from tfvol.cli.main import main
from tfvol.formats.nulls import remove_nulls

QUIET = {"workers": 0, "progress": False}


def with_gaps(scale=1000):
    """NaN in a whole trace, in mutes of every length, below the data and in a hole."""
    cube = scale * noise_cube((3, 8, 120))
    cube[0, 0] = cube[1, 2, 100:] = cube[1, 3, 50:56] = np.nan
    for column in range(8):
        cube[2, column, : 2 + 5 * column] = np.nan
    return cube


def save(folder, cube, kind):
    if kind == "zarr":
        return write_zarr(folder / "a.zarr", cube, chunks=(2, 4, 16))
    traces, lines = cube.values.reshape(-1, cube.shape[2]), grid_lines(*cube.shape[:2])
    (folder / "a.sgy").write_bytes(segy_bytes(traces, lines, code=kind))
    return folder / "a.sgy"


@pytest.mark.parametrize("kind", [1, 5, "zarr"])
@pytest.mark.parametrize("scale", [1e-3, 1000, 1e6])
@pytest.mark.parametrize(
    "null", [1e30, -1e30, 1e33, 1e37, 3.4028235e38, 7.7e31, -999.25, -999, -9999, -99999]
)
def test_a_null_is_missing_wherever_it_lies_and_whatever_part_is_read(tmp_path, null, scale, kind):
    cube = with_gaps(scale)
    lazy = tfvol.open(save(tmp_path, cube.fillna(null), kind)).amplitude
    for span in (slice(None), slice(55, 70), slice(1, 2), slice(52, 53)):
        np.testing.assert_allclose(lazy[:, :, span], cube[:, :, span], rtol=1e-6)


@pytest.mark.parametrize("kind", [3, 5, "zarr"])
def test_true_samples_that_equal_a_marker_stay(tmp_path, kind):
    cube = (1000 * noise_cube((2, 3, 120))).round()
    cube[0, 0, 40] = cube[0, 1, 0] = cube[0, 1, -1] = cube[0, 2, 60:63] = -999
    cube[1, 0] = np.clip(20 * cube[1, 0].values.round(-2).repeat(6)[:120], -9999, 9999)
    cube[1, 1] = noise_cube((1, 1, 120)).round().values.ravel()
    cube[1, 1, 70] = -999
    lazy = tfvol.open(save(tmp_path, cube, kind)).amplitude
    np.testing.assert_array_equal(lazy[:, :, 40:61], cube[:, :, 40:61])
    np.testing.assert_array_equal(lazy, cube)


def test_the_q_that_stands_for_no_attenuation_is_no_null(tmp_path):
    cube = 100 + noise_cube().round()
    cube[:, :, :20] = 10_000
    np.testing.assert_array_equal(tfvol.open(save(tmp_path, cube, 5)).amplitude, cube)


@pytest.mark.parametrize("scale", [1e12, 1e30])
def test_huge_amplitudes_stay(tmp_path, scale):
    cube = (3 * noise_cube()).round() * np.float32(1.2345 * scale)
    cube[:, :, :20] = 0
    np.testing.assert_array_equal(tfvol.open(save(tmp_path, cube, 5)).amplitude, cube)


def test_a_lone_null_far_from_the_data_and_a_mute_of_one_sample_are_found(tmp_path):
    cube = 1000 * noise_cube((1, 2, 120))
    cube[0, 0, 60], cube[0, 1, 0] = 1e30, -999.25
    assert np.isnan(tfvol.open(save(tmp_path, cube, 5)).amplitude.values[0, [0, 1], [60, 0]]).all()


@pytest.mark.parametrize("kind", [5, "zarr"])
def test_the_null_can_be_given_or_switched_off(tmp_path, kind):
    cube = with_gaps()
    cube[1, 1, 30] = np.nan
    path = save(tmp_path, cube.fillna(-123.5), kind)
    np.testing.assert_array_equal(tfvol.open(path, sample_null="-123.5").amplitude, cube)
    path = save(tmp_path, cube.fillna(-999.25), kind)
    tfvol.ingest(path, tmp_path / "kept.zarr", sample_null="none", **QUIET)
    tfvol.ingest(tmp_path / "kept.zarr", tmp_path / "again.zarr", **QUIET)
    np.testing.assert_array_equal(tfvol.open(tmp_path / "again.zarr").amplitude, cube.fillna(-999.25))
    with pytest.raises(tfvol.TfvolError, match="sample_null: Give auto, none or a number"):
        tfvol.open(path, sample_null="zero")


@pytest.mark.parametrize("job", [["decompose", "--frequencies", "20,40", "--balance"], ["compensate"]])
def test_nulls_neither_ring_nor_enter_statistics_and_are_counted(tmp_path, capsys, job):
    cube, results = with_gaps(), []
    for name, null in (("nulls", 1e30), ("blanks", np.nan)):
        (tmp_path / name).mkdir()
        source, store = save(tmp_path / name, cube.fillna(null), 5), tmp_path / name / "out.zarr"
        assert main([job[0], str(source), str(store), *job[1:], "--workers", "0", "--quiet", "--json"]) == 0
        results.append((json.loads(capsys.readouterr().out), tfvol.open(store)))
    (summary, with_nulls), (_, with_blanks) = results
    xr.testing.assert_equal(with_nulls, with_blanks)
    assert float(abs(with_nulls.amplitude).max()) < 1e5
    count = int(cube.isnull().sum())
    assert (summary["nulls"], summary["missing_traces"], summary["nonfinite_samples"]) == (
        {"1e+30": count},
        1,
        count - 120,
    )


def test_a_store_begun_with_nulls_as_samples_is_not_continued_without(tmp_path):
    source = save(tmp_path, with_gaps().fillna(1e30), 5)
    tfvol.ingest(source, tmp_path / "out.zarr", sample_null="none", **QUIET)
    with pytest.raises(tfvol.TfvolError, match="other settings"):
        tfvol.ingest(source, tmp_path / "out.zarr", **QUIET)


def test_an_end_sample_that_only_comes_close_to_a_marker_stays():
    traces = np.tile(2000 * np.sin(np.arange(50, dtype=np.float32)), (3, 1))
    traces[0, 0], traces[1, -1], traces[2, 0] = 999.2512, -999.2488, -999.25
    assert remove_nulls(traces, None) == {"-999.25": 1}
