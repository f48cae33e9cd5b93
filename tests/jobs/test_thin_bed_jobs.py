"""Volumes of `sparse`, the attributes, balancing in time, and a job that decomposes what it compensated."""

import json

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.surveys import cube_as_segy, noise_cube, write_zarr
from tests.transforms.inputs import seismic
from tfvol.cli.main import main
from tfvol.engine.block_worker import BlockWorker
from tfvol.synthetic import channel_survey


def survey_of(path, traces, rows=4):
    cube = noise_cube((rows, len(traces) // rows, traces.shape[1]), start_ms=0)
    return write_zarr(path / "in.zarr", cube.copy(data=traces.reshape(cube.shape).astype("f4")))


@pytest.mark.parametrize("method", ["sparse", "mp"])
def test_the_band_and_the_misfit_are_the_surveys_whatever_the_blocks(tmp_path, store, method):
    traces = seismic(80, 200)
    traces[3], traces[4], traces[5, :90] = 0, np.nan, 0
    source, settings = survey_of(tmp_path, traces), {"method": method, "frequencies": [20, 30]}
    expected = tfvol.transform(traces, dt_ms=4, **settings)
    for block in [(1, 7), (4, 20)]:
        found = tfvol.decompose(source, store, block=block, overwrite=True, **settings)["decompose"]
        assert (found["band_hz"], found["misfit"]) == (
            list(expected.band_hz),
            round(expected.attrs["misfit"], 4),
        )
        values = tfvol.open(store).amplitude.values.reshape(2, 80, -1)
        np.testing.assert_allclose(values, abs(expected).transpose("frequency", ...), rtol=1e-5, atol=1e-9)
    assert tfvol.decompose(source, store, **settings)["blocks_computed"] == 0
    with pytest.raises(tfvol.TfvolError, match="outside the data's band"):
        tfvol.decompose(source, tmp_path / "b.zarr", band_hz=[100, 120], **settings)


def test_a_dead_survey_gives_zeros(tmp_path, store):
    with pytest.warns(UserWarning, match="No live trace"):
        tfvol.decompose(survey_of(tmp_path, np.zeros((8, 50))), store, method="sparse", frequencies=[20])
    assert not tfvol.open(store).amplitude.any()


@pytest.mark.parametrize("method", ["stft", "sparse"])
def test_the_slope_is_that_of_a_line_through_the_decibels(tmp_path, store, method):
    traces, rows = seismic(8, 150), [15, 20, 32, 50]
    traces[0] = 0
    tfvol.decompose(
        survey_of(tmp_path, traces), store, method=method, frequencies=rows, outputs="amplitude,slope"
    )
    result = tfvol.open(store).load()
    size = result.amplitude.values.reshape(4, 8, -1)[:, 1:].reshape(4, -1).astype(float)
    expected = np.polyfit(rows, 20 * np.log10(np.maximum(size, 1e-4 * size.max(axis=0))), 1)[0]
    np.testing.assert_allclose(result.slope.values.ravel(), [*np.zeros(150), *expected], atol=1e-4)
    assert result.slope.units == "dB/Hz"


def test_the_local_frequency_and_its_trend_follow_a_sweep(tmp_path, store):
    t, rates = 0.004 * np.arange(500), np.array([[-12], [0], [5], [20]])
    traces = np.cos(2 * np.pi * (40 * t + rates * t**2 / 2))
    outputs = ["local_frequency", "frequency_trend"]
    tfvol.decompose(survey_of(tmp_path, traces), store, frequencies=25, outputs=outputs)
    result = tfvol.open(store).squeeze()
    np.testing.assert_array_equal(result.local_frequency, tfvol.local_frequency(traces, dt_ms=4))
    assert np.abs(result.frequency_trend - rates)[:, 100:400].max() < 0.3
    assert result.frequency_trend.units == "Hz/s"

    source = survey_of(tmp_path, 0.3 * traces + np.cos(2 * np.pi * 105 * t))
    band = {"method": "cascaded", "band_hz": "5:90", "smooth_ms": 20}
    tfvol.decompose(source, store, frequencies=25, outputs=outputs, overwrite=True, **band)
    assert np.abs(tfvol.open(store).frequency_trend.squeeze() - rates)[:, 120:380].max() < 0.5


@pytest.mark.parametrize("method", ["stft", "fsst", "sparse"])
def test_balancing_in_time_flattens_the_spectrum_at_every_time(tmp_path, store, method):
    f, t = np.fft.rfftfreq(1024, 0.004), 0.004 * np.arange(600)
    spectra = np.interp(f, [5, 10, 60, 80], [0, 1, 1, 0]) * np.exp(-np.pi * f * t[:, None] * (1 / 120 + 2j))
    source = survey_of(
        tmp_path, np.random.default_rng(0).standard_normal((240, 600)) @ np.fft.irfft(spectra)[:, :600]
    )

    def volume(*flags, block="4,60"):
        words = [
            "decompose",
            *flags,
            source,
            store,
            "--method",
            method,
            "--frequencies",
            "15,50",
            "--block",
            block,
        ]
        assert main([*map(str, words), "--overwrite"]) == 0
        return tfvol.open(store).load()

    def redness(result):
        zones = np.sqrt((result.amplitude**2).mean(["inline", "crossline"]).coarsen(time=100).mean())
        return (zones[0] / zones[1]).values

    assert redness(volume("--balance"))[-1] > 3
    balanced, plain = volume("--balance", "time"), volume()
    np.testing.assert_allclose(redness(balanced), 1, atol=0.25)
    xr.testing.assert_allclose(balanced.amplitude, plain.amplitude * balanced.balancing_gains, rtol=1e-4)
    xr.testing.assert_equal(volume("--balance=time", block="3,7"), balanced)
    xr.testing.assert_equal(
        volume("--balance=time", "--select=time=500:900"), balanced.sel(time=slice(500, 900))
    )


class TestChained:
    @pytest.fixture
    def job(self, tmp_path):
        return {
            "source": str(cube_as_segy(tmp_path / "a.sgy", channel_survey((6, 8)).amplitude)),
            "inline_byte": 189,
            "crossline_byte": 193,
            "select": {"inline": [1002, 1005], "time": [200, 1000]},
            "block": [2, 4],
            "compensate": {"store": str(tmp_path / "c.zarr"), "q": 60},
            "decompose": {
                "store": str(tmp_path / "f.zarr"),
                "input": "compensated",
                "method": "sparse",
                "frequencies": [20, 40],
            },
        }

    @staticmethod
    def check(job, tmp_path):
        """Against two jobs."""
        own = {key: value for key, value in job["decompose"].items() if key not in ("store", "input")}
        tfvol.decompose(job["compensate"]["store"], tmp_path / "two.zarr", overwrite=True, **own)
        xr.testing.assert_equal(tfvol.open(job["decompose"]["store"]), tfvol.open(tmp_path / "two.zarr"))

    def test_one_job_does_what_two_would_and_the_dry_run_covers_both(self, job, tmp_path):
        plan = tfvol.run(job, dry_run=True)
        assert [path.name for path in tmp_path.iterdir()] == ["a.sgy"]
        assert (
            plan["decompose"]["output_bytes"] == 2 * plan["compensate"]["output_bytes"] == 2 * 4 * 8 * 201 * 4
        )
        summary = tfvol.run(job)
        assert plan["blocks_total"] == summary["blocks_computed"] == 8
        self.check(job, tmp_path)
        assert tfvol.run(job, dry_run=True)["blocks_resumed"] == tfvol.run(job)["blocks_resumed"] == 8
        (tmp_path / "f.zarr/amplitude/c/0/0/0/0").unlink()
        assert tfvol.verify(tmp_path / "f.zarr", repair=True)["blocks_repaired"] == 1

    @pytest.mark.parametrize("written", [0, 2, 4, 6])
    def test_it_resumes_anywhere_even_after_an_overwrite(self, job, tmp_path, monkeypatch, written):
        tfvol.run(job)
        job["compensate"]["q"], work, allowed = 40, BlockWorker.run, iter(range(written))

        def stopping(self, task, fit):
            if task.stage == "blocks" and next(allowed, None) is None:
                raise KeyboardInterrupt
            return work(self, task, fit)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
            patch.setattr(BlockWorker, "run", stopping)
            tfvol.run(job, overwrite=True)
        assert written - 1 <= tfvol.run(job)["blocks_resumed"] <= written
        self.check(job, tmp_path)

    @pytest.mark.parametrize(
        ("change", "cause"),
        [
            ({"compensate": None}, "needs a compensate section"),
            ({"decompose": {"store": "f.zarr", "input": "compensated", "frequencies": [200]}}, "Nyquist"),
        ],
    )
    def test_a_mistake_shows_before_anything_is_written(self, job, tmp_path, capsys, change, cause):
        (tmp_path / "job.json").write_text(json.dumps(job | change))
        assert main(["run", str(tmp_path / "job.json")]) == 2
        assert cause in capsys.readouterr().err
        assert not (tmp_path / "c.zarr").exists()
