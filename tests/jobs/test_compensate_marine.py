"""Volume jobs with a datum: found from picks that cross blocks, or given as a horizon."""

import os
import shutil

import numpy as np
import pytest

import tfvol
from tests.engine.test_resume import count_changes, cut_off, samples
from tests.jobs.test_compensate import compensated
from tests.support.horizons import on_grid
from tests.support.surveys import noise_cube, snapshot, write_zarr
from tests.support.synthetic.earths import Earth
from tfvol.formats.zarr.reader import ZarrSource
from tfvol.stores.manifest import LEDGER

SHAPE = (12, 20)
LASTING_STAGES = {"source", "fit", "cells", "blocks", "labels"}


@pytest.fixture(scope="module")
def marine():
    """The cube, and its sea bed. Each inline starts one trace further along a line."""
    line = Earth(q=50.0, traces=sum(SHAPE), length_ms=1200, sea_bed_ms=(200, 330), sea_bed_strength=8).line()
    cube, along = noise_cube((*SHAPE, 300), start_ms=0), np.add.outer(*map(np.arange, SHAPE))
    cube[:] = line.traces[along] + 0.02 * line.traces.std() * cube.values
    cube[3, 4] = np.nan
    return cube, line.sea_bed_ms[along]


@pytest.mark.parametrize("settings", [{}, {"pool": 8}, {"q": [(0, 40), (700, 80)]}])
def test_the_blocks_change_no_bit_and_the_array_function_agrees(tmp_path, store, marine, settings):
    source, expected = write_zarr(tmp_path / "a.zarr", marine[0]), tfvol.deconvolve(marine[0], **settings)
    whole, summary = compensated(source, store, block=(32, 32), **settings)
    tiled, _ = compensated(source, store, block=(5, 7), **settings)
    for name in ("amplitude", "datum", "q"):
        np.testing.assert_array_equal(tiled[name], whole[name])
    assert summary["finding"] == expected.verdict
    np.testing.assert_allclose(expected.datum, marine[1], atol=8)
    np.testing.assert_allclose(whole.datum, expected.datum, rtol=1e-6)
    for name in ("amplitude", "signal_share", "source_wavelet"):
        np.testing.assert_allclose(tiled[name], expected[name], atol=1e-4)


@pytest.mark.parametrize("pool", ["survey", 8, 1])
def test_the_source_is_read_twice_and_no_trace_stays_in_the_ledger(
    tmp_path, store, marine, monkeypatch, pool
):
    reads, read = np.zeros(SHAPE, int), ZarrSource._samples

    def counting(self, window, *arguments):
        reads[np.ix_(*window)] += 1
        return read(self, window, *arguments)

    source = write_zarr(tmp_path / "a.zarr", marine[0], chunks=(4, 4, 300))
    monkeypatch.setattr(ZarrSource, "_samples", counting)
    compensated(source, store, pool=pool, block=(4, 8))
    assert (reads == 2).all()
    assert {path.parent.name for path in (store / LEDGER / "records").glob("*/*")} <= LASTING_STAGES
    assert tfvol.verify(store)["ok"]


@pytest.mark.parametrize("pool", ["survey", 8])
def test_a_resumed_run_is_bit_identical(tmp_path, store, marine, monkeypatch, pool):
    def run():
        return tfvol.compensate(source, store, pool=pool, block=(8, 12), workers=0, progress=False)

    monkeypatch.setattr(os, "fsync", lambda _: None)
    source = write_zarr(tmp_path / "a.zarr", marine[0])
    changes, expected = count_changes(run), samples(store)
    for allowed in range(0, changes, 5):
        shutil.rmtree(store)
        cut_off(allowed, run)
        run()
        assert samples(store) == expected


@pytest.mark.parametrize("pool", ["survey", 8])
def test_a_damaged_block_is_repaired_after_the_handed_on_traces_are_gone(tmp_path, store, marine, pool):
    compensated(write_zarr(tmp_path / "a.zarr", marine[0]), store, pool=pool, block=(8, 12))
    expected = samples(store)
    next(path for path in (store / "amplitude" / "c").rglob("*") if path.is_file()).unlink()
    assert not tfvol.verify(store)["ok"]
    assert tfvol.verify(store, repair=True, workers=0)["ok"]
    assert samples(store) == expected


def test_a_horizon_counts_by_its_times_whether_file_or_array(tmp_path, store, marine):
    cube, times = marine[0], marine[1].round()
    source, file = write_zarr(tmp_path / "a.zarr", cube), tmp_path / "sea bed.txt"
    file.write_text(on_grid(cube, times).to_series().rename("time").to_csv())
    volume, summary = compensated(source, store, datum=file, select={"crossline": [22, 30]})
    np.testing.assert_array_equal(volume.datum, times[:, 2:11])
    assert "given datum" in summary["finding"]
    again = {"workers": 0, "select": {"crossline": [22, 30]}}
    assert tfvol.compensate(source, store, datum=on_grid(cube, times), **again)["blocks_computed"] == 0
    before = snapshot(store)
    with pytest.raises(tfvol.TfvolError, match="--overwrite"):
        tfvol.compensate(source, store, datum=on_grid(cube, times + 4), **again)
    assert snapshot(store) == before


def test_a_bad_datum_is_refused_before_anything_is_written(tmp_path, store, marine):
    source, horizon = write_zarr(tmp_path / "a.zarr", marine[0]), on_grid(*marine)
    for datum in (
        4000,
        horizon + 2000,
        horizon.assign_coords(inline=horizon.inline + 500),
        tmp_path / "no.txt",
    ):
        with pytest.raises(tfvol.TfvolError) as error:
            compensated(source, store, datum=datum)
        assert error.value.exit_code == 2
        assert not store.exists()


def test_the_summary_says_where_q_varies(tmp_path, store):
    cube = noise_cube((1, 512, 500), start_ms=0)
    cube[0] = Earth(traces=512, length_ms=2000, gas=(200, 330, 30.0)).line().traces
    varies = compensated(write_zarr(tmp_path / "a.zarr", cube), store)[1]["q_varies"]
    np.testing.assert_allclose(varies["crossline"], cube.crossline[[200, 330]], atol=15)
    assert varies["pool"] in (32, 64)
