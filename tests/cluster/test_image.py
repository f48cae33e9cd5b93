"""What can break the image's build, and is quick to see. `make image` builds it."""

import runpy
import tomllib

from tests.cluster import dockerfile
from tfvol.transforms.methods import METHODS


def test_the_build_compiles_with_jobs_that_are_valid(tmp_path):
    script = runpy.run_path(str(dockerfile.ROOT / "deploy/compile_kernels.py"))
    jobs = script["jobs"](tmp_path / "in.zarr", tmp_path / "out.zarr")
    assert {job.decompose.method for job in jobs if job.decompose} == set(METHODS)
    assert any(job.compensate for job in jobs)


def test_the_build_gets_the_files_that_it_needs():
    copied = {name for step, text in dockerfile.steps() if step == "COPY" for name in text.split()[:-1]}
    ignored = (dockerfile.ROOT / ".dockerignore").read_text().split()
    assert copied == {line[1:] for line in ignored if line.startswith("!")}
    assert all((dockerfile.ROOT / name).exists() for name in copied)
    project = tomllib.loads((dockerfile.ROOT / "pyproject.toml").read_text())["project"]
    assert {project["readme"], *project.get("license-files", [])} <= copied
    assert set(dockerfile.variables()["EXTRAS"].split(",")) <= set(project["optional-dependencies"])
