import re
import subprocess
import sys

from tests.support.isolation import CHECKOUT


def test_spoilt_files_give_only_clear_errors(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves address space
    command = [sys.executable, "-m", "tests.support.fuzzing", "0", "1500"]
    done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert len(re.findall(r"^\w+ (read|refused): \d+$", done.stdout, re.MULTILINE)) == 12
