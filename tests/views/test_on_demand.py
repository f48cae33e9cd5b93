"""Slices that are computed on demand or by a job of their own, against those of a full run."""

import json
import pickle

import nbclient
import nbformat
import numpy as np
import pytest
import tifffile
import xarray as xr

import tfvol
from tests.support.surveys import write_zarr
from tests.transforms.inputs import error_of_peak, seismic
from tfvol.cli.main import main
from tfvol.engine.block_worker import BlockWorker
from tfvol.formats.zarr.reader import ZarrSource
from tfvol.synthetic import channel_survey
from tfvol.transforms.methods import METHODS

BANDS = {"frequencies": [12, 25, 45]}


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    """A survey of long traces with a hole and a mute, and a horizon that dips from its top to its end."""
    cube = xr.Dataset(coords=channel_survey((6, 8)).drop_dims("time").coords)
    values = seismic(48, 900).reshape(6, 8, -1) * np.geomspace(1, 0.01, 900).astype("f4")
    values[2, 3], values[4, :, :300], values[1, 1, 170] = np.nan, 0, np.nan
    cube["amplitude"] = ("inline", "crossline", "time"), values
    cube.coords["time"] = "time", 4.0 * np.arange(900), {"units": "ms"}
    top = cube.cdp_x.copy(data=np.linspace(21, 3550, 48).reshape(6, 8)).reset_coords(drop=True)
    top[0, 4] = np.nan
    return write_zarr(tmp_path_factory.mktemp("long") / "a.zarr", cube, chunks=(3, 4, 64)), top


def assert_alike(actual, expected, tolerance=1e-3):
    assert set(actual) == set(expected)
    for name in expected:
        xr.testing.assert_equal(
            actual[name].isnull().reset_coords(drop=True), expected[name].isnull().reset_coords(drop=True)
        )
        for trace in np.ndindex(expected[name].shape[-2:]):  # each by its own size, weak or strong
            one, other = (np.nan_to_num(each[name].values[(..., *trace)]) for each in (actual, expected))
            assert np.abs(one - other).max() <= tolerance * np.abs(other).max() + 1e-9, (name, trace)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_on_demand_what_a_full_run_stores(long, store, method):
    source, top = long
    tfvol.decompose(source, store, method=method, **BANDS)
    for view in ({}, {"base": top + 40, "slices": 3, "window_ms": 12, "statistic": "rms"}):
        expected = tfvol.horizon_slice(store, top, **view)
        assert_alike(tfvol.horizon_slice(source, top, method=method, **BANDS, **view), expected, 5e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"outputs": "voice,peak_amplitude,slope", "balance": "time", "method": "stft"},
        {"outputs": "amplitude,local_frequency", "balance": True},
        {"order": 3, "sigma_ms": 20},
        {"gamma": 0.01},
    ],
    ids=str,
)
def test_so_do_other_outputs_and_what_needs_the_whole_survey(long, store, settings):
    source, top = long
    view = {"select": {"inline": [1002, 1005]}, "shifts_ms": "-8:8:8"}
    tfvol.decompose(source, store, **BANDS, **settings)
    found = tfvol.horizon_slice(source, top, **BANDS, **settings, **view)
    assert_alike(found, tfvol.horizon_slice(store, top, **view), 5e-3)
    assert found["shift"].values.tolist() == [-8, 0, 8]


def test_only_the_window_is_read(long, monkeypatch, store):
    (source, top), spans, read = long, [], ZarrSource._samples
    monkeypatch.setattr(
        ZarrSource, "_samples", lambda self, w, span: spans.append(span) or read(self, w, span)
    )
    tfvol.horizon_slice(source, 0 * top + 2000, **BANDS)
    tfvol.decompose(source, store, horizon=0 * top + 2000, **BANDS)
    assert len(spans) > 1
    assert all(400 < span.start < span.stop < 600 for span in spans)


@pytest.mark.parametrize(
    "view", [{"inline": 1003}, {"time": 2000}, {"crossline": 2002, "select": {"time": [900, 1100]}}]
)
def test_a_plot_of_a_survey_is_that_of_its_volume(long, store, view):
    tfvol.decompose(long[0], store, **BANDS)
    for colours in ({"rgb": [45, 12, 25]}, {"frequency": 25, "cmap": "gray"}):
        drawn, expected = (tfvol.plot(each, **view, **colours).axes[0].images[0] for each in (long[0], store))
        assert error_of_peak(drawn.get_array(), expected.get_array()) < 5e-3
    assert drawn.get_cmap().name == "gray"


def test_a_preview_compares_methods_on_a_map(long):
    source, top = long
    picture = tfvol.preview(source, horizon=top, methods="stft,sparse", frequencies=[25])
    expected = tfvol.horizon_slice(source, top, method="sparse", frequency=25).amplitude[0]
    np.testing.assert_allclose(picture.axes[2].images[0].get_array().filled(np.nan), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"frequencies": [130]}, "Nyquist"),
        ({"method": "fsst"}, "frequencies: This setting is required"),
        ({"frequencies": [20], "k": 2}, "not a setting of fsst"),
        ({"frequencies": [20], "shifts_ms": [0, 4], "base_name": "a"}, "not both"),
    ],
)
def test_mistakes_are_refused(long, settings, cause):
    with pytest.raises(tfvol.TfvolError, match=cause):
        tfvol.horizon_slice(*long, **settings)


class TestAsAJob:
    def test_a_job_file_can_name_the_null_of_its_horizon(self, tmp_path):
        section = "{store: b.zarr, frequencies: 20, horizon: top.txt, null: 0}"
        (tmp_path / "job.yaml").write_text(f"source: a.sgy\ndecompose: {section}")
        assert tfvol.Job.from_file(tmp_path / "job.yaml").decompose.null == 0

    @pytest.mark.parametrize("method", ["fsst", "lmsswt", "sparse"])
    @pytest.mark.parametrize("family", ["one", "shifts", "proportions"])
    def test_the_store_is_the_slice_whatever_the_blocks(self, long, store, method, family):
        source, top = long
        view = {
            "one": {"window_ms": 16},
            "shifts": {"shifts_ms": [-30, 0, 6]},
            "proportions": {"base": top + 90},
        }[family]
        settings = {"method": method, "outputs": "amplitude,peak_amplitude", **BANDS, **view}
        found = []
        for block in [(2, 3), (6, 8)]:
            summary = tfvol.decompose(source, store, horizon=top, block=block, overwrite=True, **settings)
            found.append(xr.open_zarr(store).load())
        assert summary["missing_traces"] == 1
        xr.testing.assert_equal(*found)
        expected = tfvol.horizon_slice(source, top, **settings)
        assert_alike(found[0], expected)
        xr.testing.assert_allclose(
            found[0].time.reset_coords(drop=True), expected.time.reset_coords(drop=True)
        )
        assert found[0].amplitude.dims == expected.amplitude.dims

    def test_it_is_estimated_resumed_checked_and_repaired(self, long, store, tmp_path, monkeypatch):
        source, top = long
        top.rename("time_ms").to_dataframe().dropna().to_csv(tmp_path / "top.csv")
        section = {"store": str(store), "horizon": str(tmp_path / "top.csv"), "shifts_ms": "0:8:4", **BANDS}
        job, work = {"source": str(source), "block": [2, 4], "decompose": section}, BlockWorker.run
        assert tfvol.run(job, dry_run=True)["output_bytes"] == 48 * 3 * (3 * 4 + 8)

        def stopping(self, task, fit):
            if task.block == 4:
                raise KeyboardInterrupt
            return work(BlockWorker(pickle.loads(pickle.dumps(self._plan))), task, fit)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
            patch.setattr(BlockWorker, "run", stopping)
            tfvol.run(job)
        with pytest.raises(tfvol.TfvolError, match="unfinished"):
            tfvol.export(store, tmp_path / "a.csv")
        (source / "amplitude/c/0/0/0").touch()  # so the source is compared with the records
        assert 3 <= tfvol.run(job)["blocks_resumed"] < 6
        expected = tfvol.open(store).load()
        (store / "amplitude/c/0/0/1/1").unlink()
        with pytest.raises(tfvol.TfvolError, match="is damaged"):
            tfvol.open(store).load()
        assert tfvol.verify(store, repair=True)["blocks_repaired"] == 1
        xr.testing.assert_equal(tfvol.open(store), expected)
        assert tfvol.info(store)["job"]["decompose"]["shifts_ms"] == [0, 4, 8]
        assert len(tfvol.plot(store, frequency=25).axes) == 4
        with pytest.raises(tfvol.TfvolError, match="surfaces: checksum"):
            tfvol.run(job | {"decompose": section | {"horizon": top + 1}})


class TestExport:
    @pytest.fixture
    def surfaces(self, tmp_path, store):
        survey = channel_survey((20, 30))
        tfvol.export(survey, tmp_path / "a.sgy")
        tfvol.decompose(tmp_path / "a.sgy", store, horizon=survey.top, shifts_ms=[-4, 8], **BANDS)
        return tfvol.open(store).load()

    def test_as_a_table(self, surfaces, store, tmp_path):
        assert main(["export", str(store), str(tmp_path / "a.csv")]) == 0
        table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
        np.testing.assert_allclose(
            table["amplitude_25Hz"][table["shift"] == 8], surfaces.amplitude[1, 1].values.ravel()
        )

    @pytest.mark.parametrize(("suffix", "tolerance"), [("irap", 0.01), ("zmap", 1.5)])
    @pytest.mark.parametrize("turn", [1, -1])
    def test_as_grids_that_lie_where_the_traces_do(self, surfaces, tmp_path, suffix, tolerance, turn):
        """A grid of times is a horizon, and so can be read back."""
        times = surfaces.assign(amplitude=0 * surfaces.amplitude + surfaces.time).isel(
            inline=slice(None, None, turn)
        )
        written = tfvol.export(times, tmp_path / f"a.{suffix}", frequency=25)["files"]
        assert [file["output"].split("/")[-1] for file in written] == [
            f"a_25Hz_{s}ms.{suffix}" for s in ("-4", "+8")
        ]
        back = tfvol.horizon_slice(tmp_path / "a.sgy", written[1]["output"]).time
        assert np.abs(back - surfaces.time[1])[2:-2, 2:-2].quantile(0.9, skipna=False) < tolerance
        with pytest.raises(tfvol.TfvolError, match="exists"):
            tfvol.export(times, tmp_path / f"a.{suffix}", frequency=25)

    def test_as_a_georeferenced_blend(self, surfaces, tmp_path):
        one = surfaces.isel(shift=1)
        tfvol.export(one, tmp_path / "a.tif", rgb=[45, 25, 12])
        with tifffile.TiffFile(tmp_path / "a.tif") as file:
            pixels, geo = file.asarray(), file.geotiff_metadata
        (cell, *_), (west, north) = geo["ModelPixelScale"], geo["ModelTiepoint"][3:5]
        at_traces = pixels[
            ((north - one.cdp_y.values) // cell).astype(int), ((one.cdp_x.values - west) // cell).astype(int)
        ]
        low, high = np.nanpercentile(one.amplitude[2].where(one.amplitude[2] != 0), [1, 99])
        np.testing.assert_allclose(
            at_traces[..., 0], 255 * ((one.amplitude[2] - low) / (high - low)).clip(0, 1), atol=1
        )
        assert (at_traces[..., 3].min(), pixels[0, 0, 3]) == (255, 0)


def test_in_a_notebook_every_plot_shows_once(source, tmp_path):
    path = json.dumps(str(source))
    cells = [
        f"import tfvol\nfor time in (200, 300, 400):\n    tfvol.plot({path}, time=time)",
        f"tfvol.plot({path})",
        f"tfvol.plot({path}, inline=7)",
    ]
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.execute(book, cwd=tmp_path, allow_errors=True)
    assert [sum("image/png" in out.get("data", ()) for out in cell.outputs) for cell in book.cells] == [
        3,
        1,
        0,
    ]
    assert "\n".join(book.cells[2].outputs[-1].traceback).count("\n") < 16


def test_no_near_tie_between_peaks_falls_the_other_way_on_demand(long, store):
    source, top = long
    tfvol.decompose(source, store, method="lmsswt", **BANDS)
    for shifts in ([0], "-300:300:4"):
        expected = tfvol.horizon_slice(store, top, shifts_ms=shifts)
        assert_alike(
            tfvol.horizon_slice(source, top, method="lmsswt", shifts_ms=shifts, **BANDS), expected, 1e-6
        )
