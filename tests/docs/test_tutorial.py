"""The examples of the tutorial, and of the pages that follow it, run as they are printed."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import segyio

import tfvol
from tfvol import synthetic
from tfvol.cli.main import main

DOCS = Path(__file__).parents[2] / "docs"


def follow(page):
    """Runs a page's commands and Python, and saves its job file."""
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.M | re.S)
    assert blocks
    for language, text in blocks:
        if language == "yaml":
            Path("job.yaml").write_text(text)
        elif language == "python":
            exec(text, {})
        else:
            for program, *words in map(shlex.split, text.splitlines()):
                assert (program, main(words)) == ("tfvol", 0), words


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's folder, for a smaller survey and without Ray."""
    folder, survey = tmp_path_factory.mktemp("demo"), synthetic.channel_survey((24, 32))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(synthetic, "channel_survey", lambda: survey)
        assert main(["demo", str(folder), "--workers", "0"]) == 0
    return folder


@pytest.fixture(scope="module")
def tutorial(demo, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    for name in ("survey.sgy", "channels.txt"):
        (folder / name).write_bytes((demo / name).read_bytes())
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        follow("tutorial.md")
    return folder


def test_the_demo_draws_its_picture_and_leaves_a_finished_job(demo):
    assert (demo / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert tfvol.run(demo / "job.yaml", progress=False)["blocks_computed"] == 0


def test_on_the_demo_survey_peak_frequency_falls_as_the_channel_thickens(demo):
    thickness = np.loadtxt(demo / "channels.txt", skiprows=1)[:, 3]
    peak = tfvol.horizon_slice(demo / "frequencies.zarr", demo / "channels.txt", shift_ms=8)["peak_frequency"]
    classes = [(thickness >= least) & (thickness < least + 6) for least in (6, 12, 18)]
    thin, middle, thick = (peak.values.ravel()[members].mean() for members in classes)
    assert thin > middle > thick


def test_the_demo_replaces_no_files_but_its_own(tmp_path, capsys):
    (tmp_path / "survey.sgy").write_text("mine")
    assert main(["demo", str(tmp_path)]) == 2
    assert "holds survey.sgy" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_tutorial_leads_from_segy_to_segy(tutorial):
    named = re.findall(r"(?:`|-o )([\w.]+\.(?:sgy|png|csv))", (DOCS / "tutorial.md").read_text("utf-8"))
    assert len(named) > 8
    assert [name for name in named if not (tutorial / name).exists()] == []
    expected = abs(
        tfvol.transform(
            segyio.tools.cube(str(tutorial / "survey.sgy")), dt_ms=4, method="sparse", frequencies=[35]
        )
    )
    exported = segyio.tools.cube(str(tutorial / "bands_35Hz.sgy"))
    np.testing.assert_allclose(exported, expected[:, :, 0], atol=1e-4 * exported.max())


@pytest.mark.parametrize("page", ["horizons.md", "pictures.md", "export.md"])
def test_the_examples_of_a_page_run(tutorial, monkeypatch, page):
    monkeypatch.chdir(tutorial)
    follow(page)
