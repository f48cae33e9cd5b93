"""Every method against geological truth: `python -m benchmarks.geology`. Pairs are clean / 10 % noise."""

from functools import partial

import numpy as np

import tfvol
from benchmarks.common import field_traces, survey_path, table
from benchmarks.transforms import CASCADE, ours, rates
from tests.support.experiments import beds
from tests.support.surveys.files import read_traces
from tfvol.transforms.methods import METHODS

CASES = {f"`{name}`": (name, CASCADE if name == "cascaded" else {}) for name in METHODS}
CASES["`stft`, σ 12 ms"] = "stft", {"sigma_ms": 12}


def every_method() -> str:
    traces, _ = field_traces(256)
    tasks = {
        label: [ours(traces[: 32 if own is CASCADE else None], name, **own)]
        for label, (name, own) in CASES.items()
    }
    rate, rows = rates(tasks, repeats=3), []
    scores = [
        (beds.wedge_error_ms, "{:.1f}"),
        *((partial(beds.middle_bed_score, apart_ms=apart), "{:.2f}") for apart in (30, 40)),
        (beds.channel_leak, "{:.0%}"),
    ]
    for label, (name, own) in CASES.items():
        amplitudes = beds.amplitudes_by(name, **own)
        cells = [
            " / ".join(form.format(score(amplitudes, noise=n)) for n in (0, 0.1)) for score, form in scores
        ]
        rows.append((label, *cells, f"{rate['`stft`'] / rate[label]:.1f}"))
    header = ["Method", "Wedge, ms", "Beds 30 ms apart", "40 ms apart", "Channel's leak", "Cost"]
    return table(header, rows)


def other_wavelets() -> str:
    rows = [
        (
            name,
            *(
                " / ".join(
                    f"{beds.middle_bed_score(beds.amplitudes_by(method), apart, 0.1, wavelet=wavelet):.2f}"
                    for apart in (30, 40)
                )
                for method in ("sparse", "mp")
            ),
        )
        for name, wavelet in beds.WAVELETS.items()
    ]
    return table(["Wavelet, with noise", "`sparse`, 30 / 40 ms", "`mp`"], rows)


def field_lines() -> str:
    rows = []
    for name in ("penobscot_xl1155", "volve_twt_arbitrary", "muted_land_line", "noisy_line"):
        for method in ("fsst", "sparse", "mp") if (path := survey_path(f"{name}.sgy")) else ():
            bands = tfvol.transform(read_traces(path), dt_ms=4, method=method, frequencies=[15, 25, 35])
            size, misfit = np.abs(bands.values), bands.attrs.get("misfit")
            scores = beds.correlation(size[1:], size[:-1]), beds.correlation(size[:, 0], size[:, 2])
            rows.append((name, method, *(f"{s:.2f}" for s in scores), f"{misfit:.1%}" if misfit else ""))
    return table(["Line", "Method", "With the next trace", "15 Hz with 35 Hz", "Misfit"], rows)


if __name__ == "__main__":
    print(every_method(), other_wavelets(), field_lines(), sep="\n")
