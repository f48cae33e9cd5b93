"""The site of `make docs` builds without a warning, and holds every page and every public name."""

import re
import subprocess
import sys

import pytest

import tfvol
from tests.support.isolation import CHECKOUT


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "sphinx", "--fail-on-warning", "--quiet", "docs", folder]
    built = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder


def entries_of(site):
    return set(re.findall(r'<dt [^>]*id="(tfvol\.[\w.]+)"', (site / "reference.html").read_text("utf-8")))


def test_the_front_page_is_the_readme_and_leads_to_every_page(site):
    front = (site / "index.html").read_text("utf-8")
    pages = [f"{page.stem}.html" for page in (CHECKOUT / "docs").glob("*.md")]
    assert "tutorial.html" in pages
    assert [page for page in [*pages, "reference.html"] if not (site / page).exists()] == []
    assert [page for page in [*pages, "reference.html"] if f'href="{page}"' not in front] == []
    assert 'src="_images/demo.png"' in front


def test_the_reference_has_every_public_name(site):
    wanted = {f"tfvol.{name}" for name in tfvol.__all__ if name != "__version__"}
    wanted |= {f"tfvol.cluster.handle.RemoteJob.{name}" for name in ("cancel", "logs", "status", "wait")}
    assert wanted - entries_of(site) == set()


def test_a_job_shows_its_own_methods_and_none_of_pydantics(site):
    members = {name for name in entries_of(site) if name.startswith("tfvol.Job.")}
    assert members == {"tfvol.Job.from_file", "tfvol.Job.replace"}
    assert "model_dump" not in (site / "reference.html").read_text("utf-8")


@pytest.mark.parametrize("page", ["methods", "compensation"])
def test_the_equations_are_typeset(site, page):
    text = (site / f"{page}.html").read_text("utf-8").split("<article")[1].split("</article>")[0]
    assert 'class="math' in text
    assert "$" not in text
