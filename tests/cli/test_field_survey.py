"""A field cube from SEG-Y to both outputs, through the command and two Ray workers, on disk and on S3."""

import json
import os
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import pytest
import segyio
import xarray as xr

import tfvol
from tests.support.processes import TFVOL, kill_tree, tree

FREQUENCIES, SIGMA_MS, DT_MS = [15, 25, 35], 30, 3
STFT = {"method": "stft", "frequencies": FREQUENCIES, "sigma_ms": SIGMA_MS}


class Run(NamedTuple):
    frequencies: xr.Dataset
    compensated: xr.Dataset
    addresses: set[str]  # at either end of any socket of any of its processes
    raylet_environment: dict[str, str]
    actors: set[int]


@pytest.fixture(scope="module")
def segy(shared_data):
    return shared_data / "surveys/petrel_76x181x268.sgy"


@pytest.fixture(scope="module")
def cube(segy):
    return segyio.tools.cube(segy).astype(np.float64)


@pytest.fixture(scope="module", params=["disk", pytest.param("s3", marks=pytest.mark.system)])
def run(request, segy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("field")
    root = request.getfixturevalue("s3").folder() if request.param == "s3" else str(folder)
    tfvol.ingest(segy, f"{root}/survey.zarr", block=(32, 48))
    stores = f"{root}/frequencies.zarr", f"{root}/compensated.zarr"
    job = {"decompose": {"store": stores[0], **STFT}, "compensate": {"store": stores[1]}}
    (folder / "job.json").write_text(json.dumps({"source": f"{root}/survey.zarr", "workers": 2, **job}))
    seen = watch([*TFVOL, "run", folder / "job.json"])
    return Run(*map(xr.open_zarr, stores), *seen)


def watch(command):
    left_to_tfvol = ("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "RAY_USAGE_STATS_ENABLED")
    process = subprocess.Popen(command, env={k: v for k, v in os.environ.items() if k not in left_to_tfvol})
    addresses, environment, actors = set(), {}, set()
    try:
        while process.poll() is None:
            for member in tree(process.pid):
                with suppress(psutil.Error):
                    for connection in member.net_connections("tcp"):
                        addresses |= {end.ip for end in (connection.laddr, connection.raddr) if end}
                    if member.name() == "raylet" and not environment:
                        environment = member.environ()
                        environment["home holds"] = " ".join(os.listdir(environment["HOME"]))
                    if "ray::BlockActor" in " ".join(member.cmdline()):
                        actors.add(member.pid)
            time.sleep(0.2)
    finally:
        kill_tree(process)
    assert process.returncode == 0
    return addresses, environment, actors


def test_plain_xarray_shows_the_surveys_axes(run):
    for dataset in (run.frequencies, run.compensated):
        assert dataset.inline.values.tolist() == list(range(1971, 2122, 2))
        assert dataset.crossline.values.tolist() == list(range(2775, 2956))
        assert dataset.time.values.tolist() == list(range(999, 999 + 268 * DT_MS, DT_MS))
    assert run.frequencies.amplitude.dims == ("frequency", "inline", "crossline", "time")


def test_stft_matches_a_direct_sum(run, cube):
    lags = DT_MS * np.subtract.outer(np.arange(cube.shape[2]), np.arange(cube.shape[2]))
    window = np.exp(-0.5 * (lags / SIGMA_MS) ** 2)
    window *= 2 / window[len(window) // 2].sum()
    for frequency in FREQUENCIES:
        expected = np.abs(cube @ (window * np.exp(-2j * np.pi * frequency * lags / 1000)))
        error = run.frequencies.amplitude.sel(frequency=frequency).values - expected
        assert np.abs(error).max() < 1e-4 * expected.max()


def test_compensation_raises_the_deep_centroid_and_keeps_events_continuous(run, cube):
    def deep_centroid(traces):
        deep = traces[..., -traces.shape[2] // 3 :]
        power = (np.abs(np.fft.rfft(deep * np.hanning(deep.shape[2]), 512)) ** 2).mean(axis=(0, 1))
        return np.average(np.fft.rfftfreq(512, DT_MS / 1000), weights=power)

    after = run.compensated.amplitude.values.astype(np.float64)
    assert deep_centroid(after) >= deep_centroid(cube) + 2
    assert np.corrcoef(after[:, 1:].ravel(), after[:, :-1].ravel())[0, 1] >= 0.9


def test_the_workers_and_the_blocks_change_no_value(run, segy, tmp_path):
    assert len(run.actors) == 2
    tfvol.decompose(segy, tmp_path / "alone.zarr", workers=0, block=(37, 53), **STFT)
    xr.testing.assert_equal(tfvol.open(tmp_path / "alone.zarr").amplitude, run.frequencies.amplitude)


def test_the_private_ray_stays_on_loopback_and_reports_nothing(run):
    assert run.addresses
    assert run.addresses <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    assert run.raylet_environment["RAY_USAGE_STATS_ENABLED"] == "0"
    assert run.raylet_environment["HOME"] != str(Path.home())
    assert "ray_bootstrap_config.yaml" in run.raylet_environment["home holds"]  # so no metadata probe
