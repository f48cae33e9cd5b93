"""The gas indicator: under a gas sand the high frequencies are gone, and the low ones stay.

The sand lies at 500 ms under crosslines 40 to 80, and has a Q of 8 over 60 ms. Draws gas_shadow.png.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import tfvol

random, crosslines, f = np.random.default_rng(3), np.arange(120), np.fft.rfftfreq(256, 0.004)
gas = 1 / (1 + np.exp((np.abs(crosslines[:, None] - 60) - 20) / 2))
spectra = np.zeros((crosslines.size, f.size), complex)
for time in np.arange(0.1, 0.92, 0.006):
    strength = random.normal(0, 0.3) + 2 * gas * (np.isclose(time, 0.514) * 1 - np.isclose(time, 0.502))
    loss = np.exp(-np.pi * f * gas * np.clip(time - 0.5, 0, 0.06) / 8)
    spectra += strength * loss * np.exp(-2j * np.pi * f * (time + 0.01 * np.sin(crosslines[:, None] / 25)))
traces = np.fft.irfft(spectra * np.interp(f, [5, 10, 60, 80], [0, 1, 1, 0]))
traces += 0.02 * traces.std() * random.standard_normal(traces.shape)
axes = {"inline": [1], "crossline": crosslines, "time": ("time", 4.0 * np.arange(256), {"units": "ms"})}
tfvol.export(xr.DataArray(traces[None], axes, list(axes)), "gas.sgy", overwrite=True)

settings = {"method": "sparse", "sigma_ms": 25, "frequencies": "15:55:5", "outputs": ["amplitude", "slope"]}
tfvol.decompose("gas.sgy", "gas.zarr", overwrite=True, **settings)
result = tfvol.open("gas.zarr").squeeze().sel(time=slice(200, 850))

figure, panels = plt.subplots(1, 4, figsize=(15, 4), sharey=True, layout="constrained")
view = {"y": "time", "yincrease": False, "robust": True}
tfvol.open("gas.sgy").amplitude.squeeze().sel(time=result.time).plot.imshow(ax=panels[0], **view)
for panel, hz in zip(panels[1:], (15, 45), strict=False):
    result.amplitude.sel(frequency=hz).plot.imshow(ax=panel, cmap="magma", **view)
result.slope.plot.imshow(ax=panels[3], cmap="RdBu", **view)
for panel, title in zip(panels, ["Seismic", "15 Hz stays", "45 Hz is lost", "Slope"], strict=True):
    panel.set_title(title)
figure.savefig("gas_shadow.png", dpi=80)
