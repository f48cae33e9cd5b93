"""The public functions take the settings models' fields as real keywords, and document them."""

import inspect
import re
import subprocess
import sys
import traceback

import jedi
import pytest
import xarray as xr
from numpydoc.docscrape import NumpyDocString

import tfvol
from tests.promises.stub import STUB, stub
from tests.support.isolation import CHECKOUT
from tfvol.formats.choice import ExportSettings
from tfvol.formats.compensation.files import CompensationWithFiles
from tfvol.formats.settings import SourceSettings
from tfvol.jobs.job import SHARED_KEYS
from tfvol.operations import OPERATIONS, section_model
from tfvol.transforms.settings import TransformSettings
from tfvol.views import settings as views

RUNNING = {*SHARED_KEYS, "overwrite", "dry_run", "progress"}
SAMPLING = {"dt_ms", "start_ms", "domain"}
KEYWORDS = {
    **{
        name: section_model(name).model_fields.keys() - {"store", "input", "function"} | RUNNING
        for name in OPERATIONS
    },
    "verify": {"source", "function", "repair", "progress", *SHARED_KEYS},
    "transform": {*TransformSettings.model_fields, *SAMPLING} | {"threads"},
    "deconvolve": {*CompensationWithFiles.model_fields, *SAMPLING} | {"threads"},
    "open": {*SourceSettings.model_fields, "partial"},
    "info": {*SourceSettings.model_fields},
    "export": {*ExportSettings.model_fields, "overwrite", "progress"},
    "horizon_slice": views.SliceSettings.model_fields.keys() - {"horizon"},
    "plot": {*views.PlotSettings.model_fields},
    "preview": {*views.PreviewSettings.model_fields, *views.METHOD_KEYS},
    "view": {*views.VIEW_KEYS},
}
FUNCTIONS = [name for name in tfvol.__all__ if inspect.isfunction(getattr(tfvol, name))]


def defaults(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


@pytest.mark.parametrize("name", KEYWORDS)
def test_the_keywords_are_those_of_the_model(name):
    assert defaults(getattr(tfvol, name)).keys() == KEYWORDS[name]


def test_the_defaults_are_the_real_ones():
    assert (
        defaults(tfvol.decompose).items()
        >= {"method": "fsst", "memory_mb": 1024, "statistic": "mean"}.items()
    )
    assert defaults(tfvol.deconvolve).items() >= {"pool": "survey", "max_gain_db": 40, "q": None}.items()


@pytest.mark.parametrize("given", ["the default", None])
def test_a_keyword_at_its_default_or_none_is_as_good_as_absent(source, store, given):
    def every(function):
        found = defaults(function)
        return {name: given and found[name] for name in function.settings if name != "frequencies"}

    tfvol.decompose(source, store, frequencies=[20])
    assert tfvol.decompose(source, store, frequencies=[20], **every(tfvol.decompose))["blocks_computed"] == 0
    traces = tfvol.open(source, **every(tfvol.open)).amplitude[0]
    xr.testing.assert_identical(tfvol.deconvolve(traces, **every(tfvol.deconvolve)), tfvol.deconvolve(traces))
    assert tfvol.plot(store, **every(tfvol.plot)).summary == tfvol.plot(store).summary


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_docstring_is_whole(name):
    function = getattr(tfvol, name)
    text = NumpyDocString(inspect.getdoc(function))
    assert [each.name for each in text["Parameters"]] == list(inspect.signature(function).parameters)
    assert [each.name for each in text["Parameters"] if not (each.type and "".join(each.desc))] == []
    assert all(text[part] for part in ("Summary", "Returns", "References", "Examples"))


def test_the_stub_is_current():
    assert STUB.read_text() == stub(), "Write it with: python -m tests.promises.interface"


def test_an_editor_completes_a_setting():
    """Jedi reads the files, as editors do, and imports nothing."""
    script = jedi.Script("import tfvol\ntfvol.decompose('a', 'b', keep_", project=jedi.Project(CHECKOUT))
    assert [each.name for each in script.complete()] == ["keep_bits="]


def test_a_type_checker_takes_what_the_functions_take(tmp_path):
    program = """import tfvol
tfvol.decompose("a", "b", frequencies="10:60:5", outputs=["amplitude"], block=(8, 8), workers="0:4")
tfvol.compensate("a", "b", q="q.txt", pool=16, select={"inline": [1, 2]}, method=None)
tfvol.decompose("a", "b", sigma=3)
"""
    (tmp_path / "program.py").write_text(program)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "program.py"]
    printed = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True).stdout
    assert re.findall(r"program.py:(\d+): error", printed) == ["4"]


def test_a_mistake_comes_under_a_short_traceback():
    with pytest.raises(tfvol.TfvolError, match="does not exist") as caught:
        tfvol.plot("absent.sgy")
    assert len(traceback.extract_tb(caught.value.__traceback__)) == 2
    assert caught.value.__suppress_context__
