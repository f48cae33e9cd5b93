"""Cycles of thin beds. Beds that thin upward have a frequency that falls with time, and so a negative trend.

The left half thins upward from 19 to 9 ms, and the right half thickens upward. Draws thinning_beds.png.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import tfvol

f = np.fft.rfftfreq(400, 0.002)
traces = []
for crossline in range(80):
    thicknesses = np.linspace(0.009, 0.019, 34)[:: 1 if crossline < 40 else -1]
    tops = 0.14 + 0.0004 * crossline + np.cumsum(thicknesses)
    spectrum = (-1.0) ** np.arange(tops.size) @ np.exp(-2j * np.pi * np.outer(tops, f))
    traces.append(np.fft.irfft(spectrum * f**2 * np.exp(-((f / 40) ** 2))))
noisy = traces + 0.05 * np.std(traces) * np.random.default_rng(0).standard_normal(np.shape(traces))
axes = {"inline": [1], "crossline": range(80), "time": ("time", 2.0 * np.arange(400), {"units": "ms"})}
seismic = xr.DataArray(noisy[None], axes, list(axes), name="amplitude")
tfvol.export(seismic, "beds.sgy", overwrite=True)

outputs = ["local_frequency", "frequency_trend"]
tfvol.decompose("beds.sgy", "beds.zarr", frequencies=30, outputs=outputs, smooth_ms=15, overwrite=True)
result = tfvol.open("beds.zarr").assign(amplitude=seismic).squeeze().sel(time=slice(220, 580))

figure, panels = plt.subplots(1, 3, figsize=(13, 4), sharey=True, layout="constrained")
for panel, name in zip(panels, ["amplitude", *outputs], strict=True):
    result[name].plot.imshow(ax=panel, y="time", yincrease=False, robust=True)
    panel.set_title("Thinning upward | thickening upward")
figure.savefig("thinning_beds.png", dpi=80)
