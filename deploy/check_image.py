"""Runs inside the image, as a pod would: jobs must work, and find all their kernels compiled."""

import os
import re
import shutil
import subprocess
import sys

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
tfvol.decompose("in.zarr", "out.zarr", frequencies=[20, 40], outputs=["slope", "frequency_trend"], **options)
tfvol.compensate("in.zarr", "out.zarr", **options)
tfvol.compensate("in.zarr", "out.zarr", pool=3, wavelet="ricker:30", **options)
from tfvol.synthetic import channel_survey
tfvol.export(channel_survey((9, 11)), "in.sgy", overwrite=True, progress=False)
tfvol.compensate("in.sgy", "out.zarr", **options)
tfvol.decompose("in.sgy", "out.zarr", frequencies="10:60:5", outputs=["peak_frequency"], **options)
"""


def main() -> None:
    built = os.environ["NUMBA_CACHE_DIR"]
    if os.getuid() == 0 or os.access(built, os.W_OK):
        sys.exit("The check needs a read-only image, and a user other than root.")
    os.chdir(os.environ["HOME"])
    os.environ["NUMBA_CACHE_DIR"] = shutil.copytree(built, f"{os.getcwd()}/kernels")  # as the chart does
    settings = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    log = subprocess.check_output([sys.executable, "-c", _JOBS], env=settings, text=True)
    loaded, saved = (re.findall(rf"data {verb} \w+ '(.*)'", log) for verb in ("loaded", "saved"))
    print(f"Jobs loaded {len(loaded)} kernels, and compiled {len(saved)}.", flush=True)
    if saved or not loaded:
        sys.exit("Add these to deploy/compile_kernels.py:\n" + "\n".join(saved))
    for command in (
        "pip check",
        "tfvol decompose in.sgy on-ray.zarr --frequencies 15,25 --workers 1 --block 4,4",
        "tfvol verify on-ray.zarr",
    ):
        subprocess.run(command.split(), check=True)
    print(f"The image runs jobs read-only, as user {os.getuid()}.")


if __name__ == "__main__":
    main()
