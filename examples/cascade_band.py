"""The cascade on one band: a weak component that wavers round 55 Hz, between two strong ones.

Draws cascade_band.png.
"""

import matplotlib.pyplot as plt
import numpy as np

import tfvol

t = np.arange(750) * 0.002
truth = 55 + 7 * np.sin(2 * np.pi * 2.5 * t)
trace = (
    np.cos(2 * np.pi * 18 * t)
    + np.cos(2 * np.pi * 95 * t)
    + 0.3 * np.cos(2 * np.pi * 0.002 * np.cumsum(truth))
)
trace += 0.02 * np.random.default_rng(0).standard_normal(t.size)

planes = {
    "fsst, short window": tfvol.transform(trace, dt_ms=2, method="fsst", order=4, sigma_ms=15),
    "fsst, long window": tfvol.transform(trace, dt_ms=2, method="fsst", order=4, sigma_ms=100),
    "cascaded, 38 to 72 Hz": tfvol.transform(
        trace, dt_ms=2, method="cascaded", band_hz=(38, 72), components=1
    ),
}

errors = {}
figure, panels = plt.subplots(1, 3, figsize=(13, 3.6), sharey=True, layout="constrained")
for panel, (name, plane) in zip(panels, planes.items(), strict=True):
    band = plane.sel(frequency=slice(38, 72))
    errors[name] = float(np.std((tfvol.ridges(band)[0] - truth)[100:-100]))
    abs(band).plot.imshow(ax=panel, cmap="gray_r", vmax=0.2, add_colorbar=False)
    panel.plot(1000 * t, truth, "r:", linewidth=1)
    panel.set_title(f"{name}: {errors[name]:.1f} Hz from the truth")
figure.savefig("cascade_band.png", dpi=80)
