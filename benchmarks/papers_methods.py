"""The pictures of every method side by side: `python -m benchmarks.papers_methods [FOLDER]`."""

import sys
from pathlib import Path

import numpy as np

import tfvol
from benchmarks.common import survey_path
from benchmarks.papers_figures import sheet, show_plane
from tests.support.surveys.files import read_traces
from tests.support.synthetic.signals import ricker
from tfvol.transforms.decomposer import choose_windows
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import MethodSettings


def draw_planes(path: Path) -> None:
    """A steady tone, a sweep and two reflections."""
    t = np.arange(1000) * 0.002
    fade = np.sin(np.pi / 2 * np.clip(np.minimum(t, 1.2 - t) / 0.15, 0, 1)) ** 2
    tones = np.cos(2 * np.pi * 18 * t) + np.cos(2 * np.pi * (58 * t + 1.6 * np.sin(2.5 * np.pi * t)))
    trace = fade * tones + 4 * ricker(t - 1.45, 45) + 3 * ricker(t - 1.75, 22)
    figure, (first, *panels) = sheet(1 + len(METHODS), 5)
    first.plot(1000 * t, trace, "k", linewidth=0.5)
    first.set_title("the trace", fontsize=10)
    for axes, method in zip(panels, METHODS, strict=True):
        plane = tfvol.transform(trace, dt_ms=2, method=method).sel(frequency=slice(0, 100))
        show_plane(axes, method, plane.reset_coords(drop=True))
    figure.supxlabel("Time, ms")
    figure.supylabel("Frequency, Hz")
    figure.savefig(path)


def draw_sections(path: Path, line: np.ndarray, dt_ms: float, shown: slice, credit: str) -> None:
    figure, (first, *panels) = sheet(1 + len(METHODS), 5)
    view = {"aspect": "auto", "extent": (0, len(line), shown.stop * dt_ms, shown.start * dt_ms)}
    top = np.quantile(np.abs(line[:, shown]), 0.99)
    first.imshow(line[:, shown].T, "gray", vmin=-top, vmax=top, **view)
    for axes, method in zip(panels, METHODS, strict=True):
        windows = choose_windows(MethodSettings(method=method), line, dt_ms)
        size = np.abs(tfvol.transform(line, dt_ms=dt_ms, method=method, frequencies=25, **windows).values)
        axes.imshow(size[:, 0, shown].T, "magma", vmin=0, vmax=np.quantile(size[..., shown], 0.995), **view)
    for axes, title in zip([first, *panels], ["the section", *METHODS], strict=True):
        axes.set_title(title, fontsize=11)
        axes.set_xticks([])
        axes.tick_params(labelsize=8)
    figure.supxlabel(f"Amplitude at 25 Hz. {credit}", fontsize=10)
    figure.supylabel("Time, ms")
    figure.savefig(path, dpi=100, pil_kwargs={"quality": 88})


def main(folder: Path = Path("docs/images")) -> None:
    draw_planes(folder / "methods-planes.png")
    survey = survey_path("volve_twt_arbitrary.sgy")
    if survey is None:
        print("TFVOL_TEST_DATA is not set, so the field sections are not drawn.")
        return
    credit = "Data: Equinor, under the Volve data licence, via trhallam/segysak."
    draw_sections(folder / "methods-sections.jpg", read_traces(survey), 4, slice(500, 760), credit)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
