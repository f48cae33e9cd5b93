"""Blocks, memory and the dry run, on surveys that are declared but hold no samples."""

import math

import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import tfvol
from tests.support.surveys import noise_cube, snapshot, write_zarr
from tfvol.jobs.plan import make_plan


def declared(path, shape, chunks):
    root = zarr.open_group(path, mode="w")
    names = ("inline", "crossline", "time")
    root.create_array("amplitude", shape=shape, chunks=chunks, dtype="f4", dimension_names=names)
    return path


def plan_of(source, frequencies=8, **settings):
    section = {"store": source.parent / "out.zarr", "frequencies": np.linspace(5, 60, frequencies).tolist()}
    return make_plan(tfvol.Job(source=source, dt_ms=4, decompose=section, **settings), overwrite=False)


@pytest.mark.parametrize("chunks", [(128, 128, 128), (1, 1000, 1000), (64, 64, 1000), (50, 70, 100)])
def test_blocks_are_whole_chunks_of_the_source(tmp_path, chunks):
    plan = plan_of(declared(tmp_path / "a.zarr", (900, 1000, 1000), chunks))
    rows, columns = plan.outputs[0].blocks.shape
    assert rows % chunks[0] == 0
    assert columns % chunks[1] == 0 or columns >= 1000


def test_many_frequencies_of_long_traces_fit_the_default_budget(tmp_path):
    source = declared(tmp_path / "a.zarr", (512, 512, 3000), (128, 128, 128))
    plan = plan_of(source, 50)
    assert plan.peak_bytes <= 2**30
    assert plan.outputs[0].blocks.shape == (128, 128)


def test_a_source_whose_chunks_do_not_fit_is_refused(tmp_path):
    with pytest.raises(tfvol.TfvolError, match="needs at least.*smaller chunks"):
        plan_of(declared(tmp_path / "a.zarr", (900, 900, 1000), (900, 900, 1000)))


def test_a_source_of_time_slices_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="will be read about .* ingest the source once"):
        plan_of(declared(tmp_path / "a.zarr", (900, 900, 1000), (900, 900, 1)))


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    *[st.tuples(st.integers(1, 3000), st.integers(1, 3000))] * 2, st.integers(40, 4000), st.integers(1, 60)
)
def test_every_shard_has_one_writer(tmp_path_factory, shape, block, samples, frequencies):
    source = declared(tmp_path_factory.getbasetemp() / "declared.zarr", (*shape, samples), (32, 32, 128))
    layout = plan_of(source, frequencies, block=block, memory_mb=10**6).outputs[0].store.manifest.layout
    for outer, inner in ((layout.block, layout.tile), (layout.tile, layout.chunk)):
        assert (outer[0] % inner[0], outer[1] % inner[1]) == (0, 0)
    assert 4 * math.prod(layout.tile) * samples <= 2**25


def test_a_dry_run_writes_nothing_and_foretells_the_run(tmp_path, store):
    source = write_zarr(tmp_path / "a.zarr", noise_cube((64, 64, 200)))
    before, settings = snapshot(tmp_path), {"frequencies": [20, 30], "block": (32, 32)}
    foretold = tfvol.decompose(source, store, dry_run=True, **settings)
    assert snapshot(tmp_path) == before
    summary = tfvol.decompose(source, store, **settings)
    assert foretold["blocks_total"] == summary["blocks_total"] == 4
    assert foretold["output_bytes"] == tfvol.open(store).amplitude.nbytes
    assert foretold["stored_bytes"] == pytest.approx(summary["bytes_written"], rel=0.1)
    assert foretold["core_hours"] > 0
    assert tfvol.decompose(source, store, dry_run=True, **settings)["core_hours"] == 0
