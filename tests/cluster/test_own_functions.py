"""A user's function on Ray: from a connected notebook, and in a file that travels with a job."""

import subprocess
import sys

import pytest
import xarray as xr

import tfvol
from tests.docs.test_docstrings import run_example
from tests.support.surveys import noise_cube
from tfvol.cluster import envelope

NOTEBOOK = """
import os, sys, numba, ray, tfvol
sys.path.insert(0, "lib")
import helpers  # no worker can import it
ray.init(num_cpus=2, include_dashboard=False, object_store_memory=10**8, log_to_driver=False)
DRIVER = os.getpid()

@numba.njit
def doubled(values):
    return 2 * values

def attribute(cube):
    elsewhere = 0 * cube + (os.getpid() != DRIVER)
    return {"amplitude": doubled(helpers.shifted(cube).values), "elsewhere": elsewhere}

tfvol.apply(attribute, sys.argv[1], sys.argv[2], halo=(1, 0), block=(4, 4))
assert ray.is_initialized()
"""
SHIFTED = "def shifted(cube):\n    return cube.shift(inline=1)\n"


def test_a_notebooks_function_runs_on_its_ray_with_the_helpers_that_it_uses(source, store, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/helpers.py").write_text(SHIFTED)
    subprocess.run([sys.executable, "-c", NOTEBOOK, source, store], cwd=tmp_path, check=True)
    xr.testing.assert_equal(tfvol.open(store).amplitude, 2 * noise_cube().shift(inline=1))
    assert tfvol.open(store).elsewhere.all()


def test_a_file_travels_with_a_submitted_job_of_steps(head, s3, survey, tmp_path, monkeypatch, capsys):
    (own := tmp_path / "own.py").write_text(SHIFTED)
    folder, seal = s3.folder(), envelope.seal
    steps = [
        {"ingest": {"store": f"{folder}/copy.zarr", "workers": 0}},
        {"apply": {"function": f"{own}:shifted", "store": f"{folder}/out.zarr", "halo": 1}},
    ]
    job = {"source": survey, "steps": steps, "workers": 1, "block": (4, 8)}
    # All nodes here share one disk, so the file goes once it is on its way.
    monkeypatch.setattr(
        envelope, "seal", lambda *given, **options: (seal(*given, **options), own.unlink())[0]
    )
    summary = tfvol.submit(job, address=head.address, token=head.token).wait(300)
    assert [step["blocks_computed"] for step in summary["steps"]] == [6, 6]
    assert "Step 2 of 2: apply" in capsys.readouterr().err
    expected = tfvol.open(survey).amplitude.shift(inline=1)
    xr.testing.assert_equal(tfvol.open(f"{folder}/out.zarr").amplitude, expected)
    own.write_text(SHIFTED)
    assert tfvol.run(job)["blocks_resumed"] == 12
    own.write_text(SHIFTED.replace("=1", "=-1"))
    with pytest.raises(tfvol.TfvolError, match="another job"):
        tfvol.submit(job, address=head.address, token=head.token).wait(300)


@pytest.mark.parametrize("name", ["submit", "attach"])
def test_the_docstrings_example_runs(head, survey, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RAY_API_SERVER_ADDRESS", head.address)
    monkeypatch.setenv("RAY_AUTH_TOKEN", head.token)
    (tmp_path / "survey.sgy").symlink_to(survey)
    run_example(name)
