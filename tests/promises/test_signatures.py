"""The public functions take their settings as real keywords, and those are the models' own."""

import inspect
import traceback

import pytest

import tfvol
from tfvol.formats.choice import ExportSettings
from tfvol.formats.compensation_files import CompensationWithFiles
from tfvol.formats.settings import SourceSettings
from tfvol.jobs.job import SECTION_MODELS, SHARED_KEYS
from tfvol.transforms.settings import TransformSettings
from tfvol.views import settings as views

RUNNING = {*SHARED_KEYS, "overwrite", "dry_run", "progress"}
SAMPLING = {"dt_ms", "start_ms", "domain"}
KEYWORDS = {
    **{
        name: model.model_fields.keys() - {"store", "input"} | RUNNING
        for name, model in SECTION_MODELS.items()
    },
    "verify": {"source", "repair", "progress", *SHARED_KEYS},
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


@pytest.mark.parametrize("name", KEYWORDS)
def test_the_keywords_are_those_of_the_model(name):
    parameters = inspect.signature(getattr(tfvol, name)).parameters.values()
    assert {each.name for each in parameters if each.kind is not each.POSITIONAL_OR_KEYWORD} == KEYWORDS[name]


def test_a_mistake_comes_under_a_short_traceback():
    with pytest.raises(tfvol.TfvolError, match="does not exist") as caught:
        tfvol.plot("absent.sgy")
    assert len(traceback.extract_tb(caught.value.__traceback__)) == 2
    assert caught.value.__suppress_context__
