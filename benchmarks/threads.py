"""Two threads beside one, by the clock: `python -m benchmarks.threads`."""

import time
from functools import partial

import numpy as np
import xarray as xr

import tfvol
from benchmarks.common import best_seconds, field_traces, table

FREQUENCIES = "10:45:5"


def cases():
    """The count of traces, and a function of `threads`."""
    traces, _ = field_traces(512 * 256)
    cube = traces.reshape(512, 256, -1)
    for method, count in {"stft": 8192, "cwt": 8192, "fsst": 4096, "lmsswt": 2048, "sparse": 2048}.items():
        settings = {"dt_ms": 4, "method": method, "frequencies": FREQUENCIES}
        yield f"`transform`, `{method}`", count, partial(tfvol.transform, traces[:count], **settings)
    for lines, settings in [(512, {}), (64, {}), (64, {"pool": 16})]:
        name = "`deconvolve`" + "".join(f", `{key}={value}`" for key, value in settings.items())
        yield name, 256 * lines, partial(tfvol.deconvolve, cube[:lines], dt_ms=4, **settings)
    coords = {"inline": np.arange(512), "crossline": np.arange(256)}
    time_axis = "time", 4.0 * np.arange(cube.shape[2]), {"units": "ms"}
    survey = xr.Dataset({"amplitude": ((*coords, "time"), cube)}, coords | {"time": time_axis})
    horizon = 1500 + 50 * np.sin(survey.inline / 40) * np.cos(survey.crossline / 30)
    for method, lines in {"fsst": 512, "lmsswt": 64}.items():
        part = survey.isel(inline=slice(lines)), horizon.isel(inline=slice(lines))
        run = partial(tfvol.horizon_slice, *part, method=method, frequencies=FREQUENCIES)
        yield f"`horizon_slice`, `{method}`", 256 * lines, run


def main():
    rows = []
    for name, count, run in cases():
        xr.testing.assert_identical(run(threads=1), run(threads=2))
        one, two = best_seconds({n: partial(run, threads=n) for n in (1, 2)}, 9, time.perf_counter).values()
        rows.append((name, f"{count:,}", f"{one:.2f}", f"{one / two:.2f}x"))
    print(table(["Function", "Traces", "One thread, s", "Two are faster by"], rows))


if __name__ == "__main__":
    main()
