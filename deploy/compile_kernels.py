"""Fills Numba's cache, by running every method on a few traces of noise."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

import tfvol
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import OUTPUTS


def write_noise(path: Path) -> None:
    values = np.random.default_rng(0).standard_normal((4, 4, 300), np.float32)
    axes = {"inline": np.arange(4), "crossline": np.arange(4), "time": 4.0 * np.arange(300)}
    cube = xr.DataArray(values, axes, name="amplitude")
    cube.time.attrs["units"] = "ms"
    cube.to_dataset().to_zarr(path, consolidated=False)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source, store = Path(folder, "noise.zarr"), Path(folder, "out.zarr")
        write_noise(source)
        options = {"workers": 0, "overwrite": True, "progress": False}
        for name, method in METHODS.items():
            lacking = ("phase", "voice") if method.sharpening == "reassignment" else ()
            outputs = [output for output in OUTPUTS if output not in lacking]
            orders = [{"order": order} for order in range(1, 5)] if "order" in method.defaults else [{}]
            for order, extras in product(orders, [{}, {"outputs": outputs, "balance": True}]):
                tfvol.decompose(
                    source, store, method=name, frequencies=[20, 30], **order, **extras, **options
                )
        for name, model, pool in product(["alfmt", "gabor"], ["q", "hyperbolic"], ["survey", 2]):
            tfvol.compensate(source, store, method=name, model=model, pool=pool, **options)
        tfvol.compensate(source, store, q=80, phase="minimum", level="restore", wavelet="spike", **options)


if __name__ == "__main__":
    main()
