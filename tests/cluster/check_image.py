"""Follows the Dockerfile in an empty folder, and checks that jobs then compile nothing on another CPU.

    python3.12 -m tests.cluster.check_image [FOLDER]

It needs pip's index and a few minutes, so it is not one of the tests. The image's folders are moved under
FOLDER, this Python stands in for the base image, and the step that adds the user is left out.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from string import Template

from tests.cluster import dockerfile

_FOLDERS = re.compile(r"/opt/tfvol|/usr/src/tfvol|/var/cache/tfvol|/tmp\b")
# Other shapes and settings than the build's, with LLVM reporting another CPU than the builder's.
_JOBS = """
import llvmlite.binding as llvm
llvm.get_host_cpu_name = lambda: "haswell"
import numpy as np, xarray as xr, tfvol
from tfvol.transforms.methods import METHODS
values = np.random.default_rng(1).standard_normal((5, 7, 411))
values[2, 3] = np.nan
axes = dict(inline=range(5), crossline=range(7), time=("time", 2.0 * np.arange(411), dict(units="ms")))
xr.Dataset(dict(amplitude=(tuple(axes), values)), axes).to_zarr("in.zarr", mode="w", consolidated=False)
options = dict(workers=0, overwrite=True, progress=False, block=[2, 4], select=dict(time=[100, 700]))
for name in METHODS:
    tfvol.decompose("in.zarr", "out.zarr", method=name, frequencies="10:60:10", **options)
tfvol.decompose("in.zarr", "out.zarr", frequencies=[20, 40], outputs=["phase", "bandwidth"], **options)
tfvol.compensate("in.zarr", "out.zarr", **options)
tfvol.compensate("in.zarr", "out.zarr", pool=3, wavelet="ricker:30", **options)
from tfvol.synthetic import channel_survey
tfvol.export(channel_survey((9, 11)), "in.sgy", overwrite=True, progress=False)
tfvol.compensate("in.sgy", "out.zarr", **options)
tfvol.decompose("in.sgy", "out.zarr", frequencies="10:60:5", outputs=["peak_frequency"], **options)
"""


def build(root):
    """Returns the image's environment."""
    base = root / "base"
    for folder in (base, root / "tmp"):
        folder.mkdir(parents=True)
    (base / "python").symlink_to(Path(sys.executable).resolve())
    network = {name: value for name, value in os.environ.items() if re.search("(?i)^pip_|proxy|cert", name)}
    environment = network | {"PATH": f"{base}:/usr/bin:/bin"}
    for name, text in dockerfile.steps():
        text = _FOLDERS.sub(lambda match: f"{root}{match[0]}", text)
        if name in ("ARG", "ENV"):
            given = dockerfile.assignments(text)
            environment |= {key: Template(value).substitute(environment) for key, value in given.items()}
        elif name == "COPY":
            *sources, target = text.split()
            Path(target).mkdir(parents=True, exist_ok=True)
            for source in (dockerfile.ROOT / source for source in sources):
                if source.is_dir():
                    skipped = shutil.ignore_patterns("__pycache__")
                    shutil.copytree(source, target, ignore=skipped, dirs_exist_ok=True)
                else:
                    shutil.copy(source, target)
        elif name == "RUN" and not text.startswith("useradd"):
            began = time.monotonic()
            subprocess.run(text, shell=True, check=True, env=environment, cwd=root / "tmp")
            print(f"{time.monotonic() - began:.0f} s: RUN {text}", flush=True)
    return environment


def compiled_by_jobs(environment, cache):
    """The kernels that jobs had to compile."""
    settings = environment | {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DEBUG_CACHE": "1"}
    command = ["python", "-c", _JOBS]
    log = subprocess.check_output(command, env=settings, cwd=environment["HOME"], text=True)
    loaded, saved = (re.findall(rf"data {verb} \w+ '(.*)'", log) for verb in ("loaded", "saved"))
    print(f"Jobs loaded {len(loaded)} kernels, and compiled {len(saved)}.")
    if not loaded:
        sys.exit("The image's kernels were not used.")
    return saved


def check(root):
    environment = build(root)
    for command in ("pip check", "tfvol --version", "ray --version", "bash -c 'python -c \"import gcsfs\"'"):
        subprocess.run(command, shell=True, check=True, env=environment, cwd=root / "tmp")
    pod_cache = root / "pod-cache"  # as the chart's init container fills it
    subprocess.run(["cp", "-R", f"{environment['NUMBA_CACHE_DIR']}/.", pod_cache], check=True)
    if saved := compiled_by_jobs(environment, pod_cache):
        sys.exit("Add these to deploy/compile_kernels.py:\n" + "\n".join(saved))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(sys.argv[1] if sys.argv[1:] else scratch).resolve())
