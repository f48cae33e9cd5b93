"""Small surveys, written by other libraries than tfvol."""

import warnings
from pathlib import Path

import numpy as np
import segyio
import xarray as xr


def noise_cube(shape=(10, 13, 120), *, seed=0, dt_ms=4.0, start_ms=100.0):
    """Inlines from 100 in steps of 2, and crosslines from 20."""
    values = np.random.default_rng(seed).standard_normal(shape, np.float32)
    coords = {
        "inline": 100 + 2 * np.arange(shape[0]),
        "crossline": 20 + np.arange(shape[1]),
        "time": ("time", start_ms + dt_ms * np.arange(shape[2]), {"units": "ms"}),
    }
    return xr.DataArray(values, coords, ("inline", "crossline", "time"), name="amplitude")


def write_zarr(path, cube, *, chunks=None, **options):
    """As xarray writes it. Returns the path."""
    dataset = cube.to_dataset() if isinstance(cube, xr.DataArray) else cube
    encoding = {name: {"chunks": chunks} for name in dataset.data_vars} if chunks else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        dataset.to_zarr(path, **{"mode": "w", "encoding": encoding} | options)
    return path


def write_segy(path, traces, headers, *, interval_us=4000, sample_format=5, endian="big", text=None):
    """`headers` maps a trace header's byte to one value, or to one for each trace. Returns the path."""
    spec = segyio.spec()
    spec.format, spec.endian, spec.tracecount = sample_format, endian, len(traces)
    spec.samples = np.arange(traces.shape[1])
    columns = {115: traces.shape[1], 117: interval_us} | headers
    columns = {byte: np.broadcast_to(values, len(traces)) for byte, values in columns.items()}
    with segyio.create(str(path), spec) as file:
        file.bin[segyio.BinField.Interval] = interval_us
        if text:
            file.text[0] = text.ljust(3200)
        for number, trace in enumerate(traces):
            file.header[number] = {byte: int(values[number]) for byte, values in columns.items()}
            file.trace[number] = trace.astype(file.dtype)
    return path


def cube_as_segy(path, cube, headers=None, **options):
    inlines, crosslines = np.meshgrid(cube.inline, cube.crossline, indexing="ij")
    lines = {189: inlines.ravel(), 193: crosslines.ravel(), 109: cube.time.values[0]}
    traces = cube.values.reshape(-1, cube.shape[2])
    interval_us = round(1000 * float(cube.time[1] - cube.time[0]))
    return write_segy(path, traces, lines | (headers or {}), **{"interval_us": interval_us} | options)


def snapshot(folder):
    """Every file under a folder, with its bytes."""
    files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}
