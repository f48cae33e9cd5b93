"""The reference pages: their examples run, their links lead somewhere, and they leave nothing out."""

import re
import shlex
from pathlib import Path

import pytest

import tfvol
from tests.support.isolation import CHECKOUT
from tfvol.cli.main import build_parser, main
from tfvol.operations import OPERATIONS, section_model
from tfvol.synthetic import channel_survey

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "name",
    ["apply", "commands", "failures", "jobs", pytest.param("sources", marks=pytest.mark.system), "stores"],
)
def test_the_examples_run(name, tmp_path, monkeypatch, request):
    text = (CHECKOUT / f"docs/{name}.md").read_text()
    if "s3://surveys" in text:
        request.getfixturevalue("s3")
    monkeypatch.chdir(tmp_path)
    tfvol.export(channel_survey((12, 16)), "survey.sgy")
    examples = re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert examples
    for language, code in examples:
        if language == "yaml" or re.match(r"# \w+\.py\n", code):
            Path(code.split()[1]).write_text(code)
        elif language == "python":
            exec(code, {})
        else:
            for line in code.splitlines():
                assert main(shlex.split(line, comments=True)[1:]) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_every_command_function_setting_and_page_is_documented():
    manual = "\n".join(page.read_text() for page in PAGES)
    commands = re.findall(r"^    (\w+)", build_parser().format_help(), re.MULTILINE)
    settings = [key for model in (tfvol.Job, *map(section_model, OPERATIONS)) for key in model.model_fields]
    wanted = [
        *(f"`tfvol {command}" for command in commands),
        *(f"tfvol.{name}" for name in tfvol.__all__ if name != "__version__"),
        *(f"`{key}" for key in settings),
        *(f"(docs/{page.name})" for page in PAGES[1:]),
    ]
    assert "decompose" in commands
    assert [text for text in wanted if text not in manual] == []
