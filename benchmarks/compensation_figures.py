"""The pictures of docs/compensation.md."""

import numpy as np
from matplotlib.figure import Figure

import tfvol
from tests.support.experiments import compensation_trials as trials
from tests.support.synthetic.attenuation import DT_MS, earth_filter, white_reflectivity


def draw_traces(path, q=40):
    """One trace through the paper's recipe, over the unattenuated one."""
    reflectivity = white_reflectivity(0, 1)[0]
    truth, attenuated = (reflectivity @ earth_filter(value) for value in (None, q))
    traces = {f"Attenuated, Q = {q}": attenuated}
    for name in ("ALFMT", "Gabor"):
        result = tfvol.deconvolve(attenuated, dt_ms=DT_MS, method=name, **trials.PAPER_RECIPE)
        traces[name] = result.amplitude.values
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    panels, times = figure.subplots(3, sharex=True, sharey=True), DT_MS * np.arange(truth.size)
    for panel, (name, trace) in zip(panels, traces.items(), strict=True):
        panel.plot(times, truth, color="0.7", linewidth=2.5, label="unattenuated")
        panel.plot(times, trace, color="tab:blue", linewidth=1)
        panel.set_title(f"{name}: correlation {trials.correlation(trace, truth):.2f}", loc="left", size=10)
    panels[-1].set(xlabel="Time (ms)", xlim=times[[0, -1]], yticks=[])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="upper right", frameon=False, borderpad=0)
    figure.savefig(path, dpi=100)


def draw_section(path, before, dt_ms, start_ms, credit, shown_ms=(1900, 3300)):
    """A line before and after the default compensation, with the centroid and the fitted Q."""
    result = tfvol.deconvolve(before, dt_ms=dt_ms, start_ms=start_ms)
    times, sections = result.time.values, {"Before": before, "After": result.amplitude.values}
    shown = (times >= shown_ms[0]) & (times <= shown_ms[1])
    clip, centres = np.percentile(np.abs(before[:, shown]), 98), np.arange(600, times[-1] - 250, 50)
    figure = Figure(figsize=(10, 5), layout="constrained")
    *panels, centroids, q = figure.subplots(1, 4, width_ratios=[3, 3, 1.3, 1.3])
    for panel, (name, traces) in zip(panels, sections.items(), strict=True):
        extent = (0, len(traces), *shown_ms[::-1])
        panel.imshow(traces[:, shown].T, "gray", aspect="auto", vmin=-clip, vmax=clip, extent=extent)
        panel.set(title=name, xlabel="Trace")
        hz = [trials.centroid(traces, dt_ms, start_ms, (time - 250, time + 250)) for time in centres]
        centroids.plot(hz, centres, label=name)
    panels[0].set_ylabel("Time (ms)")
    centroids.set(xlabel="Centroid (Hz)", ylim=(times[-1], 0))
    centroids.legend(loc="upper left", frameon=False, handlelength=1)
    q.plot(result.q, result.q_time, color="black")
    q.set(xlabel="Interval Q", xscale="log", xlim=(30, 20_000), ylim=(times[-1], 0))
    figure.supxlabel(credit, size=8, x=0.99, ha="right")
    figure.savefig(path, dpi=90)
