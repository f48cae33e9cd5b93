"""The example in each public docstring runs, beside a survey.sgy and a top.txt."""

import doctest

import pytest

import tfvol
from tfvol.synthetic import channel_survey

_ON_A_CLUSTER = {"submit", "attach"}  # the cluster's tests run these


def run_example(name):
    example = doctest.DocTestParser().get_doctest(getattr(tfvol, name).__doc__, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > 1
    assert not failed


@pytest.mark.parametrize("name", sorted(set(tfvol.__all__) - {"__version__", "TfvolError"} - _ON_A_CLUSTER))
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tfvol.export(survey := channel_survey((12, 16)), "survey.sgy")
    survey.top.to_series().to_csv("top.txt", sep=" ", header=["time_ms"])
    run_example(name)
