"""A program written against an earlier release keeps working."""

import base64
import json
import os
import subprocess
import sys
import zlib

import pytest

import tfvol
from tests.promises.interface import RECORD, offered
from tests.promises.test_stores import STORES


@pytest.fixture(scope="module")
def lines():
    return set(RECORD.read_text().splitlines()), offered()


def test_nothing_that_was_offered_has_gone(lines):
    recorded, now = lines
    assert sorted(recorded - now) == []


def test_all_that_is_offered_is_recorded(lines):
    recorded, now = lines
    assert sorted(now - recorded) == [], "If these are to be public: python -m tests.promises.interface"


def test_a_job_from_the_first_released_client_runs(tmp_path):
    """That client starts this module, with the job in this variable."""
    job = {"source": str(STORES / "v1/ingested.zarr"), "ingest": {"store": str(tmp_path / "out.zarr")}}
    envelope = {"format": 1, "version": "0.1.0", "job": job, "overwrite": False}
    sealed = base64.b64encode(zlib.compress(json.dumps(envelope).encode())).decode()
    command = [sys.executable, "-m", "tfvol.engine.submitted"]
    done = subprocess.run(command, env=os.environ | {"TFVOL_JOB": sealed}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1].removeprefix("tfvol-result: "))["complete"]
    assert tfvol.verify(tmp_path / "out.zarr")["ok"]
