"""The values and fingerprints that release 0.4.0 gave for every method, and 0.7.0 for compensation.

    python -m tests.promises.pins

adds any new case to pins.npz, and leaves those that are there. Only the public functions are used.
"""

import os
import platform
import tempfile
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import xarray as xr
from llvmlite import binding
from scipy import signal

import tfvol
from tests.support.surveys import write_zarr

RECORD = Path(__file__).with_name("pins.npz")
METHODS = (
    *("stft", "cwt", "st", "gst", "wt", "tpwt", "alfmt", "fsst", "sscwt", "ssst", "ssgst", "sswt"),
    *("lmsst", "lmsswt", "set", "sewt", "tsst", "rm", "cascaded", "sparse", "mp"),
)
BANDS = {"frequencies": [18, 40]}
DECOMPOSITIONS = {
    **{method: {"method": method} for method in METHODS},
    "balanced": {"balance": True, "outputs": "amplitude,phase,peak_frequency", "order": 2},
    "balanced in time": {"method": "stft", "balance": "time", "select": {"time": [200, 600]}},
    "small": {"method": "cwt", "keep_bits": 7, "output_dt_ms": 8},
}
COMPENSATIONS = {
    "default": {},
    "known Q": {"q": 60, "datum": 40},
    "cells": {"pool": 4},
    "the paper's recipe": {
        **{"model": "hyperbolic", "pool": 1, "phase": "minimum", "level": "restore", "wavelet": "ricker:30"}
    },
}


def survey():
    """Dipping layers under a sea bed, which lose high frequencies with time. One trace is missing."""
    random, times = np.random.default_rng(7), 4.0 * np.arange(250)
    layers = random.standard_normal(300)
    cube = np.array([[layers[i + j // 2 :][:250] for j in range(9)] for i in range(6)])
    cube[..., :40], cube[..., 40] = 0, 4
    high, low = (signal.filtfilt(*signal.butter(2, [8, top], "band", fs=250), cube) for top in (60, 22))
    cube = high + (low - high) * times / times[-1] + 0.01 * random.standard_normal(cube.shape)
    cube = np.round(1024 * cube).astype("f4")  # whole numbers, which every machine agrees on
    cube[4, 2] = np.nan
    coords = {"inline": 1001 + np.arange(6), "crossline": 20 + 2 * np.arange(9)}
    return xr.DataArray(cube, coords | {"time": ("time", times, {"units": "ms"})}, name="amplitude")


def horizon():
    return 400.0 + 1.5 * survey().crossline + 0 * survey().inline


def machine():
    """All that may change the rounding of a value."""
    libraries = [f"{name} {version(name)}" for name in ("numba", "llvmlite", "numpy", "scipy")]
    features = binding.get_host_cpu_features().flatten() + os.environ.get("NUMBA_CPU_NAME", "")
    return ", ".join([*libraries, *platform.libc_ver(), binding.get_host_cpu_name(), features])


def _few_traces(dataset):
    """`q_inline` and `q_crossline` are left out: stores rounded a cell's centre to a line until 0.5."""
    lines = dataset.isel(inline=[1, 4], crossline=[2, 7])
    return {name: array.values for name, array in lines.data_vars.items()}


def _job(operation, **settings):
    with tempfile.TemporaryDirectory() as folder:
        source, store = write_zarr(f"{folder}/a.zarr", survey()), f"{folder}/b.zarr"
        getattr(tfvol, operation)(source, store, block=(4, 4), workers=0, progress=False, **settings)
        dataset = tfvol.open(store)
        return _few_traces(dataset) | {"fingerprint": np.array(dataset.tfvol["fingerprint"])}


def _transform(method):
    return {"values": tfvol.transform(survey()[4, 1:3], method=method, **BANDS).values}


def _deconvolve(**settings):
    return _few_traces(tfvol.deconvolve(survey(), **settings))


def _stack():
    far = survey().copy(data=-survey().values[::-1])
    return _few_traces(tfvol.deconvolve(xr.concat([survey(), far], "angle"), pool=4))


def _slice(method):
    return _few_traces(tfvol.horizon_slice(survey(), horizon(), method=method, shifts_ms=[0, 8], **BANDS))


CASES = {
    "ingest": partial(_job, "ingest"),
    **{
        f"decompose {name}": partial(_job, "decompose", **BANDS, **own)
        for name, own in DECOMPOSITIONS.items()
    },
    "decompose surfaces": lambda: _job("decompose", horizon=horizon(), shifts_ms=[0, 8], **BANDS),
    **{f"compensate {name}": partial(_job, "compensate", **own) for name, own in COMPENSATIONS.items()},
    "compensate on a horizon": lambda: _job(
        "compensate", datum=horizon() / 4, select={"inline": [1001, 1005]}
    ),
    **{f"deconvolve {name}": partial(_deconvolve, **own) for name, own in COMPENSATIONS.items()},
    "deconvolve two stacks": _stack,
    **{f"transform {method}": partial(_transform, method) for method in METHODS},
    **{f"slice {method}": partial(_slice, method) for method in METHODS},
}

if __name__ == "__main__":
    kept = dict(np.load(RECORD)) if RECORD.exists() else {}
    for case, compute in CASES.items():
        if f"{case}/machine" not in kept:
            kept |= {
                f"{case}/{name}": values for name, values in (compute() | {"machine": machine()}).items()
            }
    np.savez_compressed(RECORD, **kept)
