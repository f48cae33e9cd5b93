"""Compensated volumes, and the quality control in their stores."""

import os
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.engine.test_resume import count_changes, cut_off, samples
from tests.support.experiments import compensation_trials as trials
from tests.support.surveys import noise_cube, write_zarr
from tests.support.surveys.files import read_traces
from tfvol.formats.zarr.reader import ZarrSource


def attenuated_cube(shape=(10, 13), q=(40, 40)):
    """Each half of the inlines has its Q. The first sample is at 100 ms."""
    cube = noise_cube((*shape, 225))
    halves = np.array_split(trials.white_reflectivity(0, shape[0] * shape[1], 250).reshape(*shape, -1), 2)
    filters = (trials.earth_filter(value, dt_ms=4, samples=250) for value in q)
    cube[:] = np.concatenate([half @ earth for half, earth in zip(halves, filters, strict=True)])[..., 25:]
    return cube


def compensated(source, store, **settings):
    summary = tfvol.compensate(source, store, workers=0, overwrite=True, progress=False, **settings)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xr.open_zarr(store).load(), summary["compensate"]


def assert_same_samples(first, second):
    np.testing.assert_allclose(first, second, rtol=0, atol=1e-5 * np.nanmax(np.abs(second)))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"pool": 5},
        {"method": "gabor", "q": [(0, 30), (500, 60)], **trials.POOLED},
        {"pool": 7, "model": "hyperbolic", "wavelet": np.array([-0.5, 1, -0.5]), "max_gain_db": 20},
    ],
)
def test_a_volume_equals_the_array_function_whatever_the_blocks(tmp_path, store, settings):
    cube = attenuated_cube()
    cube[2, 3], cube[4, 5], cube[6, 7, 100], cube[:3, :3, :40] = np.nan, 0, np.inf, 0
    source, expected = write_zarr(tmp_path / "a.zarr", cube), tfvol.deconvolve(cube, **settings)
    assert not np.allclose(expected.amplitude[-1], cube[-1], atol=0.01)
    for block in ((16, 16), (4, 7)):
        volume, summary = compensated(source, store, block=block, **settings)
        assert_same_samples(volume.amplitude, expected.amplitude)
        np.testing.assert_allclose(volume.q, expected.q, rtol=1e-4)
        assert summary["finding"] == expected.verdict
        assert (summary["missing_traces"], summary["nonfinite_samples"]) == (1, 1)


@pytest.mark.parametrize("pool", ["survey", 24])
def test_the_measured_traces_of_a_large_survey_do_not_depend_on_the_blocks(tmp_path, store, pool):
    cube = attenuated_cube((30, 41), (30, 90))
    volume, _ = compensated(write_zarr(tmp_path / "a.zarr", cube), store, pool=pool, block=(17, 15))
    assert_same_samples(volume.amplitude, tfvol.deconvolve(cube, pool=pool).amplitude)


def test_the_papers_recipe_runs_trace_by_trace(tmp_path, store):
    cube = attenuated_cube((2, 3))
    volume, _ = compensated(write_zarr(tmp_path / "a.zarr", cube), store, block=(1, 2), **trials.PAPER_RECIPE)
    expected = tfvol.deconvolve(cube, **trials.PAPER_RECIPE)
    np.testing.assert_array_equal(volume.amplitude, expected.amplitude)
    np.testing.assert_array_equal(volume.q, expected.q)


@pytest.mark.parametrize("pool", ["survey", 7])
def test_the_store_holds_q_and_the_spectra_before_and_after(tmp_path, store, pool):
    volume, summary = compensated(write_zarr(tmp_path / "a.zarr", attenuated_cube()), store, pool=pool)
    assert summary["verdict"] == "attenuated"
    assert "apparent" in summary["finding"]
    assert summary["average_q"] == pytest.approx(40, rel=0.15)
    assert 1 / float((1 / volume.q).mean()) == pytest.approx(summary["average_q"], abs=0.1)

    def centroid(name, time):
        power = volume[name].sel(spectrum_time=time, method="nearest") ** 2
        return float(power.spectrum_frequency.weighted(power).mean())

    assert centroid("spectrum_before", 850) < centroid("spectrum_before", 250) - 6
    assert centroid("spectrum_after", 850) == pytest.approx(centroid("spectrum_after", 250), abs=2.5)
    assert tfvol.open(store).amplitude.shape == (10, 13, 225)


def test_two_halves_with_different_q_are_told_apart(tmp_path, store):
    volume, _ = compensated(
        write_zarr(tmp_path / "a.zarr", attenuated_cube((20, 10), (30, 90))), store, pool=10
    )
    assert volume.q_inline.values.tolist() == [109, 129]
    np.testing.assert_allclose(trials.average_q(volume.q)[:, 0], [30, 90], rtol=0.15)


@pytest.mark.parametrize("pool", ["survey", 16])
@pytest.mark.parametrize(
    ("cube", "verdict", "words"),
    [
        (attenuated_cube(q=(None, None)), "no_attenuation", "no attenuation to find"),
        (noise_cube(), "too_little_data", "too little data"),
        (0 * noise_cube(), "too_little_data", "too little data"),
    ],
)
def test_with_nothing_to_find_the_summary_says_so_and_the_data_pass(
    tmp_path, store, cube, verdict, words, pool
):
    volume, summary = compensated(write_zarr(tmp_path / "a.zarr", cube), store, pool=pool)
    assert (summary["verdict"], summary["average_q"]) == (verdict, None)
    assert words in summary["finding"]
    np.testing.assert_array_equal(volume.amplitude, cube)


@pytest.mark.parametrize("pool", ["survey", 5])
def test_a_selection_of_times_only_crops(tmp_path, store, pool):
    cube = attenuated_cube()
    volume, _ = compensated(
        write_zarr(tmp_path / "a.zarr", cube), store, pool=pool, select={"time": [400, 600]}
    )
    assert_same_samples(
        volume.amplitude, tfvol.deconvolve(cube, pool=pool).amplitude.sel(time=slice(400, 600))
    )


def test_cells_are_fixed_to_the_survey_not_to_the_selection(tmp_path, store):
    cube = attenuated_cube((20, 5), (30, 90))
    volume, _ = compensated(
        write_zarr(tmp_path / "a.zarr", cube), store, pool=5, select={"inline": [106, 138]}
    )
    assert volume.q_inline.values.tolist() == [107, 114, 124, 134]
    np.testing.assert_allclose(trials.average_q(volume.q)[[1, 3], 0], [30, 90], rtol=0.25)


@pytest.mark.parametrize("pool", ["survey", 6])
def test_the_source_is_read_at_most_twice(tmp_path, store, monkeypatch, pool):
    reads, read = np.zeros((10, 13), int), ZarrSource._samples

    def counting(self, window, *arguments):
        reads[np.ix_(*window)] += 1
        return read(self, window, *arguments)

    source = write_zarr(tmp_path / "a.zarr", attenuated_cube(), chunks=(4, 4, 225))
    monkeypatch.setattr(ZarrSource, "_samples", counting)
    compensated(source, store, pool=pool, block=(4, 4))
    assert reads.min() >= 1
    assert reads.max() <= 2


@pytest.mark.parametrize("pool", ["survey", 7])
def test_a_resumed_run_is_bit_identical(tmp_path, store, monkeypatch, pool):
    def run():
        return tfvol.compensate(source, store, pool=pool, block=(8, 8), workers=0, progress=False)

    monkeypatch.setattr(os, "fsync", lambda _: None)
    source = write_zarr(tmp_path / "a.zarr", attenuated_cube((10, 10)))
    changes, expected, resumed = count_changes(run), samples(store), set()
    for allowed in range(0, changes - 10, 3):
        shutil.rmtree(store)
        cut_off(allowed, run)
        resumed.add(run()["blocks_resumed"])
        assert samples(store) == expected
    assert {0, 4} < resumed


@pytest.mark.parametrize(
    ("length", "settings", "words"),
    [
        (120, {"q": 0}, "Q must be positive"),
        (120, {"wavelet": "no.txt"}, "nor a file"),
        (20, {}, "too short"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, store, length, settings, words):
    with pytest.raises(tfvol.TfvolError, match=words) as error:
        compensated(write_zarr(tmp_path / "a.zarr", noise_cube((2, 2, length))), store, **settings)
    assert error.value.exit_code == 2
    assert not store.exists()


def test_a_changed_q_file_is_another_job(tmp_path, source, store):
    table = tmp_path / "q.txt"
    table.write_text("0 50\n300 80\n")
    compensated(source, store, q=table)
    table.write_text("0 50\n300 90\n")
    with pytest.raises(tfvol.TfvolError, match="--overwrite"):
        tfvol.compensate(source, store, q=table, workers=0)


@pytest.mark.parametrize(
    ("name", "dt_ms", "start_ms", "window", "rise_hz", "alike"),
    [
        ("petrel_76x181x268.sgy", 3, 999, (1500, 1800), 2, 0.9),
        ("penobscot_xl1155.sgy", 4, 0, (2800, 3400), 8, 0.95),
    ],
)
def test_field_surveys_gain_frequency_at_depth(
    shared_data, store, name, dt_ms, start_ms, window, rise_hz, alike
):
    path = shared_data / "surveys" / name
    before, after = read_traces(path), compensated(path, store)[0].amplitude.values.squeeze()
    was, now = (trials.centroid(x, dt_ms, start_ms, window) for x in (before, after))
    assert now >= was + rise_hz
    assert trials.neighbour_correlation(after) >= alike
    assert trials.neighbour_correlation(np.moveaxis(after, 0, -2)) >= alike
    assert np.abs(trials.level_change_db(after, before, 200 // dt_ms)).max() <= 1.5
