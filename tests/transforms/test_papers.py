"""The figures that the papers' signals must reach."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tfvol
from tests.support.experiments import papers
from tests.support.synthetic import signals


@pytest.mark.parametrize(("order", "share"), [(2, 0.60), (3, 0.95), (4, 0.98)])
def test_higher_orders_hold_a_strongly_modulated_tone(order, share):
    tone = signals.modulated_tone()
    plane = tfvol.transform(tone.trace, dt_ms=tone.dt_ms, method="fsst", order=order)
    assert papers.energy_near_the_truth(plane, tone) >= share


@pytest.mark.parametrize("order", [3, 4])
def test_higher_orders_hold_it_in_chosen_bands_too(order):
    tone, centres = signals.modulated_tone(), np.arange(65.0, 140, 10)
    bands = tfvol.transform(tone.trace, dt_ms=tone.dt_ms, order=order, frequencies=centres)
    expected = np.maximum(1 - np.abs(tone.frequencies - centres[:, None]) / 5, 0)
    assert np.abs(np.abs(bands.values) - expected)[:, 100:-100].max() < 0.1


def test_lmsswt_concentrates_two_modes_and_gives_them_back():
    signal = signals.wang2025_two_modes()
    plane = tfvol.transform(signal.trace, dt_ms=signal.dt_ms, method="lmsswt", step_hz=0.2)
    assert papers.entropy(plane, 1) <= 9.8
    assert min(papers.mode_correlations(plane, signal)) >= 0.95


@pytest.mark.parametrize(
    "windows", [{}, {"long_sigma_ms": 275, "short_sigma_ms": 30}], ids=["chosen", "given"]
)
def test_the_cascade_follows_ridges_that_one_long_window_misses(windows):
    """From 1 to 9 s. Outside that the signal is under 2 % of its peak, and then is cut off."""
    signal = signals.wang2024_close_modes()
    options = {"dt_ms": signal.dt_ms, "step_hz": 0.1}
    cascade = tfvol.transform(signal.trace, method="cascaded", **windows, **options)
    single = tfvol.transform(signal.trace, method="fsst", order=4, sigma_ms=275, **options)
    assert papers.rms_error(tfvol.ridges(cascade, 2), signal, 0.1) <= 0.08
    assert papers.rms_error(tfvol.ridges(single, 2), signal, 0.1) == pytest.approx(0.36, abs=0.02)
    assert tfvol.sparsity(cascade) < tfvol.sparsity(single) / 2
    assert cascade.attrs["long_sigma_ms"] == pytest.approx(275, rel=0.25)
    assert cascade.attrs["short_sigma_ms"] == pytest.approx(30, rel=0.25)


def test_tsst_puts_a_wavelet_on_its_own_time():
    signal = signals.wang2025_rickers()
    energy = (
        (abs(tfvol.transform(signal.trace, dt_ms=signal.dt_ms, method="tsst")) ** 2).sum("frequency").values
    )
    centres = signal.parts.argmax(axis=1)
    assert energy[centres[:, None] + np.arange(-2, 3)].sum() > 0.9 * energy.sum()


def test_the_local_frequency_follows_a_sweep():
    signal = signals.huang2025_modulated()
    assert papers.rms_error(tfvol.local_frequency(signal.trace, dt_ms=signal.dt_ms), signal, 0.1) < 1.5


def test_one_command_regenerates_the_tables_and_figures_of_the_docs(tmp_path):
    command = [sys.executable, "-m", "benchmarks.papers", tmp_path]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    page = (Path(__file__).parents[2] / "docs" / "papers.md").read_text()
    assert {path.name for path in tmp_path.iterdir()} == set(re.findall(r"images/(.*?)\)", page))
    printed, documented = (
        [line.split(" | ") for line in text.replace(" |\n", "\n").splitlines() if line.startswith("| ")]
        for text in (output, page[page.index("## ") :])
    )
    for ours, theirs in zip(printed, documented, strict=True):
        for cell, expected in zip(ours, theirs, strict=True):
            if re.fullmatch(r"\d+\.\d+", cell):
                assert float(cell) == pytest.approx(float(expected), rel=0.1), ours
