"""The package as users get it: a wheel or a git URL, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support.isolation import CHECKOUT
from tests.support.surveys import snapshot

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]


@pytest.fixture(scope="module")
def installs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    clone = folder / "clone"
    shutil.copytree(CHECKOUT / "tfvol", clone / "tfvol")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(CHECKOUT / name, clone)
    git = ["git", "-c", "user.name=tests", "-c", "user.email=tests@example.com"]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "All"]):
        subprocess.run([*git, *words], cwd=clone, check=True)
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, clone], check=True)
    origins = {"wheel": next(folder.glob("*.whl")), "git": f"git+{clone.as_uri()}"}
    for name, origin in origins.items():
        subprocess.run(
            [*PIP, "install", *OFFLINE, "--no-compile", "--target", folder / name, origin], check=True
        )
    return folder


def test_the_wheel_and_the_git_url_give_the_whole_package(installs):
    files = {key: data for key, data in snapshot(CHECKOUT / "tfvol").items() if "__pycache__" not in key}
    for origin in ("wheel", "git"):
        assert snapshot(installs / origin / "tfvol") == files


def test_the_installed_demo_runs_on_its_own_ray(installs, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(installs / "wheel")}
    command = [sys.executable, installs / "wheel/bin/tfvol", "demo", "--json"]
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["blocks_computed"] > 1
    assert (tmp_path / "tfvol-demo/demo.png").read_bytes().startswith(b"\x89PNG")
    assert list((installs / "wheel").rglob("*.nbi")), "the kernels came from elsewhere"
