"""`horizon_slice` on five million picks, beside pandas reading the same file. Each has its own process."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import table

SHAPE = (2000, 2500)
LAYOUTS = {
    "Inline, crossline, time": "{i} {j} {t:.2f}\n",
    "X, Y, time": "{x:.2f} {y:.2f} {t:.2f}\n",
    "A name, X, Y, lines, time": '"Top A"\t{x:.2f}\t{y:.2f}\t{i}\t{j}\t{t:.2f}\n',
}


def _points(rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return 450_000 + 12.0 * columns - 3.5 * rows, 6_100_000 + 3.5 * columns + 12.0 * rows


def _write_survey(path: Path) -> None:
    import xarray as xr

    import tfvol

    lines, axes = ("inline", "crossline"), [np.arange(size) for size in SHAPE]
    x, y = _points(axes[0][:, None], axes[1])
    coords = {"inline": axes[0], "crossline": axes[1], "time": ("time", [600.0, 700, 800], {"units": "ms"})}
    cube = xr.DataArray(
        np.ones((*SHAPE, 3), "f4"), coords | {"cdp_x": (lines, x), "cdp_y": (lines, y)}, (*lines, "time")
    )
    cube.rename("amplitude").to_zarr(path.with_name("plain.zarr"), consolidated=False)
    tfvol.ingest(path.with_name("plain.zarr"), path, block=[256, 256], workers=0, progress=False)


def _write_picks(path: Path, row: str) -> None:
    columns = np.arange(SHAPE[1])
    with path.open("w") as file:
        for i in range(SHAPE[0]):
            numbers = [columns, *_points(np.array(i), columns), 700 + 50 * np.sin(columns / 90 + i / 70)]
            picks = zip(*(values.tolist() for values in numbers), strict=True)
            file.write("".join(row.format(i=i, j=j, x=x, y=y, t=t) for j, x, y, t in picks))


def _measure(reader: str, survey: str, picks: str) -> None:
    """With its imports."""
    began = time.perf_counter()
    if reader == "pandas":
        import pandas as pd

        count = len(pd.read_csv(picks, sep=r"\s+", header=None))
    else:
        import tfvol

        count = int(tfvol.horizon_slice(survey, picks)["amplitude"].count())
    assert count == SHAPE[0] * SHAPE[1]
    peak = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    print(json.dumps([time.perf_counter() - began, int(peak.split()[1]) * 1024 / 1e6]))


if __name__ == "__main__" and sys.argv[1:]:
    _measure(*sys.argv[1:])
elif __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory(prefix="tfvol-bench-") as name:
        _write_survey(survey := Path(name, "survey.zarr"))
        for layout, row in LAYOUTS.items():
            _write_picks(picks := Path(name, "top.txt"), row)
            own, plain = (
                json.loads(
                    subprocess.check_output(
                        [sys.executable, "-m", "benchmarks.horizons", reader, survey, picks]
                    )
                )
                for reader in ("tfvol", "pandas")
            )
            rows.append(
                [layout, *(f"{a:.{d}f} ({a / b:.1f})" for a, b, d in zip(own, plain, (1, 0), strict=True))]
            )
    print(table(["Columns", "Seconds (times pandas')", "Peak MB (times pandas')"], rows))
