"""The viewer in headless Chromium, which shares the cores with it. The kernels are in Numba's cache."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import tfvol
from benchmarks.common import survey_path, table
from benchmarks.cubes import Cube
from benchmarks.on_demand import dipping_horizon
from tests.support.browser import Tab, chromium

LARGE = Cube(1408, 1472, 250)
_REDRAW = """async (handle) => {
  const model = (name) => Bokeh.documents[0].get_model_by_name(name)
  const drawn = (name) => new Promise((done) => {
    const before = model(name).data.image[0], look = () => {
      if (model(name).data.image[0] === before) return setTimeout(look, 1)
      requestAnimationFrame(() => setTimeout(() => done(performance.now() - began)))
    }
    look()
  })
  const began = performance.now(), parts = ["map", "inline", "crossline"].map(drawn)
  handle.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowRight"}))
  const times = await Promise.all(parts)
  return [times[0], Math.max(...times)]
}"""


def _row(browser, name: str, source: Path, middle_ms: float, folder: Path) -> list[str]:
    dipping_horizon(source, middle_ms).rename("time_ms").to_dataframe().to_csv(top := folder / "top.csv")
    command = [sys.executable, "-m", "tfvol", "view", source, "--horizon", top]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url, began = server.stdout.readline(), time.perf_counter()
            tab = Tab(browser, url.strip())
            tab.until("map", "data.image.length")
            first = time.perf_counter() - began
            whole = tab.ready() and time.perf_counter() - began
            moves, slider = [], tab.slider("Frequency")
            for _ in range(11):
                tab.do(lambda: moves.append(slider.evaluate(_REDRAW)))
            status = Path(f"/proc/{server.pid}/status").read_text()
            tab.page.close()
        finally:
            server.terminate()
    peak = int(status.partition("VmHWM:")[2].split()[0]) / 1024
    return [name, f"{first:.1f}", f"{whole:.1f}", *(f"{ms:.0f}" for ms in np.median(moves, 0)), f"{peak:.0f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="tfvol-bench-") as scratch, chromium() as started:
        large, petrel = LARGE.to_zarr(Path(scratch, "large.zarr")), survey_path("petrel_76x181x268.sgy")
        tfvol.plot(large, time=500, frequency=25, select={"inline": [1, 4]})
        surveys = [("The Petrel cube, 13,756 traces", petrel, 1400)] * bool(petrel) + [
            (str(LARGE), large, 500)
        ]
        header = [
            "Survey",
            "First picture, s",
            "All of it, s",
            "Slider: map, ms",
            "And sections, ms",
            "Peak, MiB",
        ]
        print(table(header, [_row(started, *survey, Path(scratch)) for survey in surveys]))
