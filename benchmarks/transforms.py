"""Speed of the transforms on one core, beside their peers: `python -m benchmarks.transforms`.

All go through `tfvol.transform`, on traces of 1,000 samples at 4 ms, for 8 frequencies from 10 to 45 Hz.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

import tfvol
from benchmarks.common import best_seconds, field_traces, table
from tests.support.kernels.assembly import arithmetic_in
from tfvol.simd.lanes import LANES
from tfvol.simd.scratch import aligned_empty
from tfvol.transforms.grids import analysis_bins
from tfvol.transforms.kernels.multirate import interpolate_moments
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import MethodSettings
from tfvol.transforms.windows.moments import Moments
from tfvol.transforms.windows.weights import cut_for
from tfvol.transforms.windows.widths import window_width

DT_MS = 4
FREQUENCIES = np.arange(10, 46, 5)
TRACES, PEER_TRACES = 512, 32
CASCADE = {"long_sigma_ms": 70, "short_sigma_ms": 25}  # a volume job chooses them once
Task = tuple[Callable[[], object], int]  # and the number of traces in it


def ours(traces: np.ndarray, method: str, **settings: object) -> Task:
    rows = {} if "step_hz" in settings else {"frequencies": FREQUENCIES}
    return partial(tfvol.transform, traces, dt_ms=DT_MS, method=method, threads=1, **rows, **settings), len(
        traces
    )


def peers(traces: np.ndarray) -> dict[str, list[Task]]:
    """Each peer in its looped and its batched forms. The fastest counts."""
    os.environ["SSQ_PARALLEL"] = "0"
    from ssqueezepy import Wavelet, ssq_cwt, ssq_stft

    few, rate = traces[:PEER_TRACES], 1000 / DT_MS
    window = np.exp(-0.5 * ((np.arange(128) - 64) * DT_MS / 30) ** 2)
    stft = partial(ssq_stft, window=window, n_fft=128, fs=rate, dtype="float32", preserve_transform=False)
    wavelet = Wavelet(("morlet", {"mu": 6, "dtype": "float32"}))
    scales = 2.0 * 2 ** (np.arange(65) / 12)  # 119 Hz down to 3 Hz
    cwt = partial(
        ssq_cwt, wavelet=wavelet, scales=scales, fs=rate, preserve_transform=False, cache_wavelet=True
    )

    def forms(function: Callable[[np.ndarray], object]) -> list[Task]:
        def looped() -> None:
            for trace in few:
                function(trace)

        return [(looped, len(few)), (partial(function, few), len(few))]

    return {"ssqueezepy `ssq_stft`": forms(stft), "ssqueezepy `ssq_cwt`": forms(cwt)}


def filter_bank(traces: np.ndarray, method: str, batch: int) -> Callable[[], np.ndarray]:
    """A linear method by float32 FFTs. Its filters are made beforehand, and it pads no more than it must."""
    law, dt, samples = window_width(MethodSettings(method=method)), DT_MS / 1000, traces.shape[1]
    sigma = law.sigma(FREQUENCIES, FREQUENCIES)[:, None]
    length = fft.next_fast_len(samples + int(cut_for(1) * sigma.max() / dt), real=True)
    lobes = 2 * np.pi * sigma * (fft.fftfreq(length, dt) - FREQUENCIES[:, None])
    filters = (2 * np.exp(-0.5 * lobes**2)).astype(np.float32)

    def run() -> np.ndarray:
        out = np.empty((len(traces), len(filters), samples), np.complex64)
        for first in range(0, len(traces), batch):
            spectra = fft.fft(traces[first : first + batch], length)[:, None] * filters
            out[first : first + batch] = fft.ifft(spectra, overwrite_x=True)[..., :samples]
        return out

    return run


def beside_the_bank(traces: np.ndarray) -> str:
    """The bank counts with its best batch. Filling an array of the result's size is the floor for both."""
    shape, methods = (len(traces), FREQUENCIES.size, traces.shape[1]), ("stft", "cwt", "st", "gst")
    tasks: dict[str, list[Task]] = {"floor": [(partial(np.full, shape, 1j, np.complex64), len(traces))]}
    for method in methods:
        tasks[method] = [ours(traces, method)]
        tasks[f"{method} bank"] = [(filter_bank(traces, method, n), len(traces)) for n in (2, 4, 8, 16)]
        found, expected = (np.asarray(tasks[name][0][0]()) for name in (method, f"{method} bank"))
        np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())
    rate, rows = rates(tasks), []
    for method in methods:
        own, peer = rate[method], rate[f"{method} bank"]
        rows.append(
            (
                f"`{method}`",
                f"{own:,.0f}",
                f"{peer:,.0f}",
                f"{own / peer:.1f}x",
                f"{rate['floor'] / peer:.1f}x",
            )
        )
    return table(["Method", "Traces/s", "`scipy.fft` bank", "Ratio", "Only writing the output"], rows)


def rates(tasks: dict[str, list[Task]], repeats: int = 7) -> dict[str, float]:
    """Traces a second, for the fastest form of each task."""
    seconds = best_seconds(
        {f"{name}/{index}": run for name, forms in tasks.items() for index, (run, _) in enumerate(forms)},
        repeats,
    )
    return {
        name: max(count / seconds[f"{name}/{index}"] for index, (_, count) in enumerate(forms))
        for name, forms in tasks.items()
    }


def beside_peers(traces: np.ndarray) -> str:
    cases = {
        "`fsst`": (ours(traces, "fsst"), "ssqueezepy `ssq_stft`"),
        "`fsst`, full plane of 65 rows": (
            ours(traces[:128], "fsst", step_hz=125 / 64),
            "ssqueezepy `ssq_stft`",
        ),
        "`fsst`, order 4": (ours(traces, "fsst", order=4), "ssqueezepy `ssq_stft`"),
        "`lmsswt`": (ours(traces, "lmsswt"), "ssqueezepy `ssq_stft`"),
        "`sscwt`": (ours(traces, "sscwt"), "ssqueezepy `ssq_cwt`"),
    }
    rate = rates({name: [task] for name, (task, _) in cases.items()} | peers(traces))
    rows = [
        (name, f"{rate[name]:,.0f}", peer, f"{rate[peer]:,.0f}", f"{rate[name] / rate[peer]:.1f}x")
        for name, (_, peer) in cases.items()
    ]
    return table(["Ours", "Traces/s", "Peer", "Traces/s", "Ratio"], rows)


def every_method(traces: np.ndarray) -> str:
    tasks = {name: [ours(traces, name)] for name in METHODS}
    rate = rates(tasks | {"cascaded": [ours(traces[:64], "cascaded", **CASCADE)]}, repeats=3)
    rows = [(f"`{name}`", f"{rate[name]:,.0f}", f"{rate['stft'] / rate[name]:.1f}") for name in METHODS]
    return table(["Method", "Traces/s", "Time over that of `stft`"], rows)


def share_of_matmul(traces: np.ndarray) -> str:
    """The kernels that take most of the time. Only the work within each cell's own window counts."""
    traces, dt = traces[:64], DT_MS / 1000
    matrix = np.ones((1024, 1024), np.float32)
    tasks, operations = {"matmul": partial(np.matmul, matrix, matrix)}, {"matmul": 2.0 * 1024**3}
    # For each lag and moment: two multiply-adds; under an adaptive law, two more and two products.
    for kernel, method, powers, per_lag in [
        ("`fixed_moments`", "fsst", 2, 4),
        ("`fixed_moments`", "sscwt", 2, 4),
        ("`adaptive_moments`", "lmsswt", 1, 10),
    ]:
        law = window_width(MethodSettings(method=method))
        rows = analysis_bins(law, 0.5 / dt, 2.5)
        f0 = (
            law.dominant(traces / np.abs(traces).max(), dt)
            if hasattr(law, "dominant")
            else np.zeros_like(traces)
        )
        summed = rows[rows < 0.25 / dt + 1e-6] if method == "fsst" else rows  # the others are their mirrors
        lags = np.floor(cut_for(powers) * law.sigma(summed[:, None, None] + 0 * f0, f0) / dt) + 1
        moments = Moments(law, rows, powers, dt, traces.shape[1])
        tasks[f"{kernel} for `{method}`"] = lambda m=moments, f0=f0: sum(
            1 for _ in m.tiles(traces, dominant=f0)
        )
        operations[f"{kernel} for `{method}`"] = per_lag * powers * lags.sum()
    # The second step of `fsst` bands: two multiply-adds for each tap and moment. Its turns do not count.
    for order, powers, taps in [(1, 2, 10), (3, 5, 14)]:
        shapes = [(2, 28, LANES + taps), (powers, 4, taps), (28, taps, 2), (28, 4, 2)]
        coarse, *factors = (np.ones(shape, np.float32) for shape in shapes)
        out = aligned_empty((1, 2, 28, powers, 4 * LANES))
        run, name = (
            partial(interpolate_moments, coarse[None], 0, *factors, out),
            f"`interpolate_moments` for `fsst` order {order}",
        )
        tasks[name], operations[name] = (
            (lambda run=run: [run() for _ in range(500)]),
            500.0 * 2 * taps * out.size,
        )
    rate = {name: operations[name] / seconds / 1e9 for name, seconds in best_seconds(tasks).items()}
    rows = [(name, f"{value:.0f}", f"{value / rate['matmul']:.0%}") for name, value in rate.items()]
    return table(["Kernel", "float32 GFLOP/s", "Share of `matmul`"], rows)


_ASSEMBLY = """
import numpy as np
import tfvol
from tfvol.compensation.kernels import fir
from tfvol.transforms.kernels import bank, collect, locate, moments, multirate
for settings in [{"order": 1}, {"order": 4}, {"method": "lmsswt"}]:
    tfvol.transform(np.ones(99), dt_ms=4, frequencies=[25], **settings)
tfvol.transform(np.ones(99), dt_ms=4, frequencies=[25], method="stft")
tfvol.deconvolve(np.random.default_rng(0).standard_normal((8, 500)), dt_ms=4, q=80)
for kernel in [
    moments.fixed_moments, multirate.interpolate_moments, moments.adaptive_moments,
    locate.instantaneous_frequency, locate.higher_order_frequency, locate.local_maximum,
    collect.squeeze_into_bands, bank.filter_bank, fir.filter_traces,
]:
    print("KERNEL", kernel.__name__)
    print(*kernel.inspect_asm().values())
"""


def vector_instructions() -> str:
    """Float32 arithmetic in the machine code of each main kernel, compiled afresh so that it can be read."""
    with tempfile.TemporaryDirectory() as cache:
        listings = python(_ASSEMBLY, NUMBA_CACHE_DIR=cache).split("KERNEL ")[1:]
    rows = [(f"`{listing.split()[0]}`", *arithmetic_in(listing)) for listing in listings]
    return table(["Kernel", "Vector instructions", "Scalar instructions", "Register bits"], rows)


def python(code: str, **environment: str) -> str:
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    ).stdout


def main() -> None:
    traces, origin = field_traces(TRACES)
    print(f"Transforms on one core, {LANES} lanes: {origin}, 1,000 samples at 4 ms, 8 frequencies.\n")
    with threadpool_limits(1):
        print(beside_the_bank(field_traces(4 * TRACES)[0]), flush=True)
        for section in (beside_peers, every_method, share_of_matmul):
            print(section(traces), flush=True)
    print(vector_instructions(), flush=True)


if __name__ == "__main__":
    main()
