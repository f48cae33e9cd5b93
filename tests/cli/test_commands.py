import json
import re
import subprocess
import sys

import pytest

import tfvol
from tests.support.surveys import cube_as_segy, noise_cube
from tfvol.cli.main import main
from tfvol.transforms.methods import METHODS


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds a.sgy, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    cube_as_segy("a.sgy", noise_cube())

    def run(line, code=0):
        assert main(line.split()) == code
        return capsys.readouterr()

    return run


def test_json_goes_to_stdout_and_progress_to_stderr(command):
    import ipykernel  # noqa: F401 (importing it makes no notebook)

    line = "decompose a.sgy f.zarr --method stft --frequencies 15,25 --block 4 8 --json"
    printed = command(line)
    summary = json.loads(printed.out)
    assert (summary["blocks_total"], summary["blocks_computed"], summary["blocks_resumed"]) == (6, 6, 0)
    assert re.search(r"Writing: 6/6 blocks, [\d,]+ traces/s, 00:00 left", printed.err)
    assert json.loads(command(line).out)["blocks_resumed"] == 6
    status = json.loads(command("status f.zarr --json").out)
    assert (status["blocks_total"], status["blocks_done"], status["complete"]) == (6, 6, True)
    assert command(f"{line} --overwrite --quiet").err == ""


def test_flags_are_the_settings_of_a_job(command):
    command("decompose --frequencies 15 25 --select inline=100:104 time=200:300 a.sgy f.zarr --sigma-ms 20")
    job = tfvol.info("f.zarr")["job"]
    assert job["select"] == {"inline": [100, 104], "time": [200, 300]}
    assert (job["decompose"]["frequencies"], job["decompose"]["sigma_ms"]) == ([15, 25], 20)


def test_a_job_file_makes_both_outputs_in_one_pass(command, tmp_path):
    job = (
        "source: a.sgy\ndecompose: {store: f.zarr, frequencies: 20}\ncompensate: {store: c.zarr}\nworkers: 9"
    )
    (tmp_path / "job.yaml").write_text(job)
    assert re.search(r"(?s)Blocks.*Output.*Memory.*Core-hours", command("run job.yaml --dry-run").out)
    assert not (tmp_path / "f.zarr").exists()
    summary = json.loads(command("run job.yaml --workers 0 --json").out)
    assert summary["blocks_computed"] == tfvol.status("f.zarr")["blocks_total"]
    assert summary["compensate"]["finding"] in command("status c.zarr").out


def test_info_describes_a_source_and_a_store(command):
    assert "100 to 118 in steps of 2 (10)" in command("info a.sgy").out
    command("ingest a.sgy a.zarr")
    assert re.search(r"(?s)100 to 576 ms in steps of 4 ms.*complete", command("info a.zarr").out)


def test_verify_exits_1_until_the_damage_is_mended(command, tmp_path):
    command("ingest a.sgy a.zarr")
    (tmp_path / "a.zarr/amplitude/c/0/0/0").unlink()
    assert "--repair" in command("verify a.zarr", 1).out
    command("verify a.zarr --repair")
    assert "All match" in command("verify a.zarr").out


def test_every_method_is_listed_with_its_settings(command):
    listed = json.loads(command("methods --json").out)["methods"]
    assert list(listed) == list(METHODS)
    assert "sigma_ms" in listed["fsst"]["settings"]
    assert all(name in command("methods").out for name in METHODS)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("info nothing.sgy", "does not exist"),
        ("run nothing.yaml", "Cannot read the job file"),
        ("status a.sgy", "not a store that tfvol wrote"),
        ("decompose a.sgy f.zarr", "frequencies"),
        ("decompose a.sgy f.zarr --frequencies 20 --metod stft", "Did you mean '--method'"),
        ("decompose a.sgy f.zarr --frequencies 20 --order two", "order"),
        ("compensate a.sgy c.zarr --select 100:104", "KEY=VALUE"),
        ("ingest a.sgy a.zarr --workers many", "workers"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(command, line, cause):
    printed = command(line, 2)
    assert printed.out == ""
    assert printed.err.startswith("error: ")
    assert cause in printed.err


def test_help_loads_no_heavy_library():
    script = "import sys; from tfvol.cli.main import build_parser; build_parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "pydantic" in loaded
    assert not {"ray", "numba", "zarr", "xarray", "scipy", "matplotlib"} & set(loaded)
