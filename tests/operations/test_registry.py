"""An operation is one new file and one line, as docs/development.md shows."""

import re
import shutil
import subprocess
import sys

import numpy as np

import tfvol
from tests.support.isolation import CHECKOUT
from tests.support.surveys import noise_cube


def test_the_manuals_operation_gets_a_command_a_function_and_a_step(source, tmp_path):
    code, line = re.findall(
        r"^```python\n(.*?)^```", (CHECKOUT / "docs/development.md").read_text(), re.S | re.M
    )
    package = shutil.copytree(CHECKOUT / "tfvol", tmp_path / "tfvol")
    (package / "operations/normalise.py").write_text(code)
    registry = package / "operations/__init__.py"
    registry.write_text(registry.read_text().replace("\n}", f"\n{line}}}"))
    script = f"""import tfvol, tfvol.cli.main
assert tfvol.cli.main.main(["normalise", "{source}", "a.zarr", "--rms", "5", "--block", "3,4"]) == 0
assert "rms : float, default 1.0" in tfvol.normalise.__doc__
assert tfvol.normalise("{source}", "b.zarr", dry_run=True)["core_hours"] > 0
steps = [dict(normalise=dict(store="b.zarr")), dict(ingest=dict(store="c.zarr"))]
tfvol.run(dict(source="a.zarr", steps=steps))
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    cube = noise_cube()
    for name, rms in (("a", 5), ("c", 1)):
        found = tfvol.open(tmp_path / f"{name}.zarr").amplitude
        np.testing.assert_allclose(found, rms * cube / np.sqrt((cube**2).mean()), rtol=1e-5)
    assert [step["operation"] for step in tfvol.info(tmp_path / "c.zarr")["lineage"]] == [
        "normalise",
        "normalise",
        "ingest",
    ]
