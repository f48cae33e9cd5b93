import json
import subprocess
import sys

import numpy as np
import pytest

import tfvol
from tests.support.surveys import noise_cube

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def test_a_trace_gets_each_methods_settings_entropy_and_cost(stores):
    methods = ["stft", "fsst", "fsst:sigma_ms=20"]
    summary = tfvol.preview(
        stores / "survey.sgy", inline=1005, crossline=2009, methods=methods, sigma_ms=40
    ).summary
    trace = tfvol.open(stores / "survey.sgy")["amplitude"].sel(inline=1005, crossline=2009)
    assert summary["view"] == "Inline 1005, crossline 2009"
    for found, method, sigma_ms in zip(
        summary["methods"], ("stft", "fsst", "fsst"), (40, 40, 20), strict=True
    ):
        plane = tfvol.transform(trace, method=method, sigma_ms=sigma_ms, step_hz=0.5)
        assert found["settings"]["sigma_ms"] == sigma_ms
        assert found["entropy"] == pytest.approx(float(tfvol.renyi_entropy(plane)), abs=1e-3)
        assert found["core_hours"] == pytest.approx(found["ms_per_trace"] * 12 * 16 / 3.6e6)
    assert summary["methods"][1]["entropy"] < summary["methods"][0]["entropy"]


def test_a_line_shows_what_the_run_will_write(stores):
    select = {"time": [500, 900]}
    figure = tfvol.preview(stores / "survey.sgy", inline=1002, methods="stft", frequencies=25, select=select)
    written = tfvol.open(stores / "f.zarr")["amplitude"].sel(frequency=25, inline=1002, time=slice(500, 900))
    np.testing.assert_allclose(figure.axes[1].images[0].get_array().filled(np.nan), written.T, rtol=1e-5)


def test_the_default_is_a_live_trace_and_frequencies_in_its_band():
    cube = noise_cube() * np.nan
    cube[1, 2] = np.sin(2 * np.pi * 30 * cube["time"] / 1000) * np.hanning(120)
    summary = tfvol.preview(cube, methods="stft").summary
    assert summary["view"] == "Inline 102, crossline 22"
    assert all(27 < frequency < 33 for frequency in summary["frequencies"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": "stft,fst"}, "Did you mean 'fsst'"),
        ({"methods": "fsst:20"}, "Write it as fsst, or as fsst:sigma_ms=20"),
        ({"methods": "stft:order=2"}, "not a setting of stft"),
        ({"methods": "stft", "order": 2}, "None of stft has the setting order"),
        ({"sigma": 20}, "Did you mean 'sigma_ms'"),
        ({"frequencies": [130]}, "Nyquist"),
        ({"inline": 1001, "crossline": 2001}, "missing or all zero"),
    ],
)
def test_refusals(stores, settings, message):
    with pytest.raises(tfvol.TfvolError, match=message):
        tfvol.preview(stores / "survey.sgy", **settings)


def test_a_frequency_volume_is_refused(stores):
    with pytest.raises(tfvol.TfvolError, match="Preview its source"):
        tfvol.preview(stores / "f.zarr")


def test_the_command_needs_neither_ray_nor_pyplot(stores, tmp_path):
    script = (
        "import sys; from tfvol.cli.main import main; code = main(sys.argv[1:]);"
        "sys.exit(code or 'ray' in sys.modules or 'matplotlib.pyplot' in sys.modules)"
    )
    words = ["preview", stores / "survey.sgy", "--methods", "stft,fsst", "--json"]
    done = subprocess.run(
        [sys.executable, "-c", script, *words], cwd=tmp_path, capture_output=True, check=True
    )
    assert [method["label"] for method in json.loads(done.stdout)["methods"]] == ["stft", "fsst"]
    assert (tmp_path / "preview.png").read_bytes().startswith(b"\x89PNG")
