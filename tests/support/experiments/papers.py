"""The papers' synthetic comparisons, as tables and sheets of planes. Attenuation compensation is apart.

Settings are the defaults unless given. Noise sweeps are the mean of three draws of white noise. Each panel
has a colour scale of its own, and a cyan line is the dominant frequency.

- Wang 2025. Rows are 0.2 Hz apart for the two modes, whose window lengths are taken as σ, and 0.5 Hz for the
  five Ricker wavelets, whose windows of 0.2 and 0.4 s are taken as 8σ. Entropy is that of magnitude, and
  for rm that of energy. The paper's inverse leaves out a constant that is 1 only for a fixed window; ours
  includes it.
- Wang 2024. The modes are 9 Hz apart, at 128 samples a second, with rows 0.1 Hz apart. An rms error of
  0.35 Hz is a straight line through the wobble. In the first and last second the signal is under 2 % of its
  peak. The modulated tone is taken with σ = 30 ms.
- Bing 2021 gives curves and no table. σ is 18 ms, and rows are 4 Hz apart for the modes and 2 Hz for the
  wavelets, which are those of Wang 2025.
- Chen 2017 gives neither its settings nor the formulas of its chirps. Rows are 1 Hz apart. tfvol computes in
  float32, so its inverses stop near 1e-12.
- Huang 2025. The sweep is 120 + 50·cos(20t) Hz. Rows are 1 Hz apart, and errors are rms over the middle 80 %.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import tfvol
from tests.support.synthetic import signals
from tests.support.synthetic.signals import Signal

NOISE_DB = (0, 5, 10, 20, 30)
SEEDS = range(3)
Cases = Mapping[str, Mapping[str, Any]]  # a label, and the settings of its transform
Planes = dict[str, xr.DataArray]
Sweep = tuple[Sequence[float], Mapping[str, Sequence[float]]]  # noise levels, and each case's entropies


class Number(NamedTuple):
    """A result of ours, unrounded, and the format in which it is printed."""

    value: float
    format: str

    def __str__(self) -> str:
        return f"{self.value:{self.format}}"


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str | Number]]


class Sheet(NamedTuple):
    """What one picture shows."""

    file_name: str
    planes: Planes
    highest_hz: float | Sequence[float]
    columns: int
    lowest_hz: float = 0
    sweep: Sweep | None = None


def planes_of(signal: Signal, cases: Cases, step_hz: float, trace: np.ndarray | None = None) -> Planes:
    trace = signal.trace if trace is None else trace
    return {
        label: tfvol.transform(trace, dt_ms=signal.dt_ms, step_hz=step_hz, **settings)
        for label, settings in cases.items()
    }


def entropy(plane: xr.DataArray, power: float) -> float:
    """The mean over traces. A paper's reassigned plane holds energy, and ours its root."""
    return float(tfvol.renyi_entropy(plane, power=2 * power if plane.method == "rm" else power).mean())


def noise_sweep(signal: Signal, cases: Cases, step_hz: float, power: float) -> dict[str, list[float]]:
    """Each case's entropy at NOISE_DB, as the mean over SEEDS."""
    sweep: dict[str, list[float]] = {label: [] for label in cases}
    for snr_db in NOISE_DB:
        noisy = np.array([signals.with_noise(signal.trace, snr_db, seed) for seed in SEEDS])
        for label, planes in planes_of(signal, cases, step_hz, noisy).items():
            sweep[label].append(entropy(planes, power))
    return sweep


def sweep_table(sweep: Mapping[str, list[float]]) -> Table:
    rows = [(label, *(Number(value, ".2f") for value in values)) for label, values in sweep.items()]
    return Table(["Entropy at a signal-to-noise ratio of", *(f"{db} dB" for db in NOISE_DB)], rows)


def entropy_table(title: str, planes: Planes, printed: list[float]) -> Table:
    pairs = zip(planes.items(), printed, strict=True)
    return Table(
        [title, "Printed", "Ours"], [(k, f"{x:.2f}", Number(entropy(p, 1), ".2f")) for (k, p), x in pairs]
    )


def energy_near_the_truth(plane: xr.DataArray, signal: Signal, within_hz: float = 1) -> float:
    distance = np.abs(plane.frequency.values[:, None, None] - signal.frequencies).min(axis=1)
    energy = np.abs(plane.values).astype(float) ** 2
    return energy[distance <= within_hz].sum() / energy.sum()


def mode_correlations(plane: xr.DataArray, signal: Signal) -> list[float]:
    modes = tfvol.modes(plane, len(signal.parts)).values
    return [np.corrcoef(mode, part)[0, 1] for mode, part in zip(modes, signal.parts, strict=True)]


def rms_error(found: Any, signal: Signal, margin: float) -> float:
    """Of frequencies in Hz, without the share `margin` of the signal at each end."""
    error = np.asarray(found) - signal.frequencies
    skip = round(margin * error.shape[-1])
    return float(np.sqrt(np.mean(error[..., skip : error.shape[-1] - skip] ** 2)))


def _wang2025_cases(short_ms: float, long_ms: float) -> Cases:
    cases: dict[str, dict[str, Any]] = {
        f"`{method}`, σ {sigma} ms": {"method": method, "sigma_ms": sigma}
        for method in ("stft", "fsst", "rm", "lmsst")
        for sigma in (short_ms, long_ms)
    }
    return cases | {"`wt`": {"method": "wt"}, "`lmsswt`": {"method": "lmsswt"}}


def wang2025() -> Iterator[Table | Sheet]:
    signal, cases = signals.wang2025_two_modes(), _wang2025_cases(40, 100)
    planes = planes_of(signal, cases, 0.2)
    printed = [14.36, 14.46, 10.48, 10.62, 10.08, 10.79, 9.80, 10.31, 14.14, 9.46]
    yield entropy_table("Table 1: entropy, two modes", planes, printed)
    rows = [
        (label, *(Number(value, ".3f") for value in mode_correlations(plane, signal)))
        for label, plane in planes.items()
        if plane.method in ("fsst", "lmsst", "lmsswt")
    ]
    yield Table(["Correlation with the true mode", "Lower", "Upper"], rows)
    short = {label: case for label, case in cases.items() if case.get("sigma_ms") != 100}
    sweep = noise_sweep(signal, short, 0.2, 1)
    yield sweep_table(sweep)

    rickers = planes_of(signals.wang2025_rickers(), _wang2025_cases(25, 50), 0.5)
    printed = [15.44, 16.28, 15.20, 16.14, 10.35, 10.52, 9.76, 10.28, 14.77, 9.18]
    yield entropy_table("Table 2: entropy, five wavelets", rickers, printed)
    yield Sheet("wang2025-modes.png", {k: planes[k] for k in short}, 50, columns=4, sweep=(NOISE_DB, sweep))
    shown = {label: plane for label, plane in rickers.items() if "50 ms" not in label}
    yield Sheet("wang2025-wavelets.png", shown, 130, columns=3)


def wang2024() -> Iterator[Table | Sheet]:
    signal = signals.wang2024_close_modes()
    cases: dict[str, dict[str, Any]] = {
        f"{name}, σ {sigma} ms": settings | {"sigma_ms": sigma}
        for name, settings in [("`stft`", {"method": "stft"}), ("`fsst` order 4", {"order": 4})]
        for sigma in (275, 150, 30)
    }
    planes = planes_of(signal, cases, 0.1)
    for name, trace in [("", signal.trace), (", 4.4 dB", signals.with_noise(signal.trace, 4.4, 0))]:
        for how, windows in [("given", {"long_sigma_ms": 275, "short_sigma_ms": 30}), ("chose", {})]:
            plane = tfvol.transform(trace, dt_ms=signal.dt_ms, method="cascaded", step_hz=0.1, **windows)
            planes[
                f"`cascaded`{name}, {how} {plane.attrs['long_sigma_ms']:g}/{plane.attrs['short_sigma_ms']:g}"
            ] = plane
    printed = ["0.4360", "0.5287", "0.9387", "0.0352", "0.0568", "0.2237", "0.0019", "0.0019", "–", "–"]
    rows = []
    for (label, plane), value in zip(planes.items(), printed, strict=True):
        ridges = tfvol.ridges(plane, 2)
        errors = (Number(rms_error(ridges, signal, margin), ".3f") for margin in (0.1, 0))
        rows.append((label, value, Number(float(tfvol.sparsity(plane)), ".4f"), *errors))
    yield Table(["Table I: sparsity", "Printed", "Ours", "Ridge error in Hz, 1–9 s", "0–10 s"], rows)
    shown = {label: plane.sel(time=slice(4000, 6000)) for label, plane in list(planes.items())[3:-1]}
    yield Sheet("wang2024.png", shown, 44, lowest_hz=25, columns=3)

    tone = signals.modulated_tone()
    orders = planes_of(tone, {f"`fsst` order {order}": {"order": order} for order in (1, 2, 3, 4)}, 0.5)
    rows = [(label, Number(energy_near_the_truth(plane, tone), ".1%")) for label, plane in orders.items()]
    yield Table(["Tone of 100 + 40·sin(4πt) Hz", "Energy within 1 Hz"], rows)


def bing2021() -> Iterator[Table | Sheet]:
    shown, sweeps = {}, {}
    for name, signal, step_hz in [
        ("two modes", signals.bing2021_two_modes(), 4.0),
        ("five wavelets", signals.wang2025_rickers(), 2.0),
    ]:
        cases = {f"`{m}`, {name}": {"method": m, "sigma_ms": 18} for m in ("stft", "fsst", "tsst")}
        shown |= planes_of(signal, cases, step_hz)
        sweeps |= noise_sweep(signal, cases, step_hz, 2)
    yield sweep_table(sweeps)
    yield Sheet("bing2021.png", shown, [550] * 3 + [130] * 3, columns=3, sweep=(NOISE_DB, sweeps))


def chen2017() -> Iterator[Table | Sheet]:
    # The paper gives no settings, so a shorter window is tried too.
    cases = {f"`{method}`": {"method": method} for method in ("cwt", "gst", "sscwt", "ssgst")}
    cases["`ssgst`, carrier 0.7"] = {"method": "ssgst", "carrier": 0.7}
    printed = {
        "Linear chirps": ([5.18, 6.02, 2.33, 1.18], [1.2e-2, 3.7e-27, 2.3e-5, 1.9e-5]),
        "Hyperbolic chirps": ([6.63, 4.95, 1.63, 0.83], [1.8e-2, 3.3e-27, 2.1e-2, 8.3e-3]),
        "Tones and wavelets": ([7.05, 5.09, 1.25, 1.43], [2.2e-2, 5.1e-26, 7.5e-8, 1.1e-4]),
    }
    tests = signals.chen2017_linear_chirps(), signals.chen2017_hyperbolic_chirps(), signals.chen2017_seismic()
    rows, shown = [], {}
    for (name, (entropies, errors)), signal in zip(printed.items(), tests, strict=True):
        for index, (label, plane) in enumerate(planes_of(signal, cases, 1.0).items()):
            error = np.mean((tfvol.inverse(plane).values - signal.trace) ** 2)
            theirs = (f"{entropies[index]:.2f}", f"{errors[index]:.1e}") if index < 4 else ("–", "–")
            rows.append(
                (name, label, theirs[0], Number(entropy(plane, 2), ".2f"), theirs[1], Number(error, ".1e"))
            )
            shown[f"{label}: {name.lower()}"] = plane
    yield Table(
        ["Tables 1 and 2", "Method", "Entropy, printed", "Ours", "Inverse MSE, printed", "Ours"], rows
    )
    yield Sheet("chen2017.png", shown, 160, columns=5)


def huang2025() -> Iterator[Table | Sheet]:
    three, sweep, rickers = (
        signals.huang2025_three_modes(),
        signals.huang2025_modulated(),
        signals.huang2025_rickers(),
    )
    back = tfvol.inverse(tfvol.transform(three.trace, dt_ms=1, method="alfmt", step_hz=1)).values
    error = np.linalg.norm(back - three.trace) / np.linalg.norm(three.trace)
    yield Table(
        ["Figure 1", "Printed", "Ours"],
        [("Relative error of the `alfmt` inverse", "none seen", Number(error, ".0e"))],
    )

    # The paper's sliding windows of 90 and 400 ms, as Gaussians of the same variance.
    cases = {
        "`stft`": {"method": "stft"},
        "`wt`, smooth_ms 26": {"method": "wt", "smooth_ms": 26},
        "`wt`, smooth_ms 115": {"method": "wt", "smooth_ms": 115},
        "`alfmt`, smooth_ms 10": {"method": "alfmt", "smooth_ms": 10},
        "`alfmt`": {"method": "alfmt"},
    }
    swept, pulsed = planes_of(sweep, cases, 1.0), planes_of(rickers, cases, 1.0)
    noisy = planes_of(sweep, cases, 25.0, np.array([signals.with_noise(sweep.trace, 10, s) for s in SEEDS]))
    rows = []
    for label in cases:
        errors = [
            Number(rms_error(plane.dominant_frequency, sweep, 0.1), ".1f") if plane.method != "stft" else "–"
            for plane in (swept[label], noisy[label])
        ]
        rows.append(
            (
                label,
                *errors,
                Number(entropy(swept[label], 2), ".2f"),
                Number(entropy(pulsed[label], 2), ".2f"),
            )
        )
    yield Table(
        ["Figures 2 to 5", "Error of f₀ in Hz", "At 10 dB", "Entropy, sweep", "Entropy, wavelets"], rows
    )
    shown = {f"{k}: sweep": p for k, p in swept.items()} | {f"{k}: wavelets": p for k, p in pulsed.items()}
    yield Sheet("huang2025.png", shown, [250] * 5 + [80] * 5, columns=5)


PAPERS = {
    "Wang et al. 2025": wang2025,
    "Wang et al. 2024": wang2024,
    "Bing et al. 2021": bing2021,
    "Chen et al. 2017": chen2017,
    "Huang et al. 2025": huang2025,
}
