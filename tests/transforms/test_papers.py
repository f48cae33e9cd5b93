"""The figures that the papers' signals must reach."""

import re
import subprocess
import sys
from decimal import Decimal
from itertools import chain

import numpy as np
import pytest

import tfvol
from tests.support.experiments import papers
from tests.support.isolation import CHECKOUT
from tests.support.synthetic import signals

PAGE = CHECKOUT / "docs" / "papers.md"
TIE = 0.08  # bits of entropy: the page calls nothing that differs by more a tie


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


@pytest.fixture(scope="module")
def tables():
    """Each paper's tables, in the order of the page."""
    return {
        title: [result for result in compare() if isinstance(result, papers.Table)]
        for title, compare in papers.PAPERS.items()
    }


def rows_of(tables):
    return [row for own in tables.values() for table in own for row in (table.header, *table.rows)]


def rows_in(markdown):
    lines = [line for line in markdown.splitlines() if line.startswith("|") and line.strip("|-: ")]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def ours(table, labels=1):
    """Our unrounded results in each row, by its first cells."""
    return {
        " ".join(row[:labels]): np.array([cell.value for cell in row if isinstance(cell, papers.Number)])
        for row in table.rows
    }


def room_for(number, label, column):
    """How far a result may lie from its figure on the page: half the last digit, and a processor's rounding.

    That rounding was measured between AVX-512 and NUMBA_CPU_NAME=generic, which has no fused multiply-add.
    """
    digit = 10.0 ** Decimal(str(number).replace("%", "e-2")).as_tuple().exponent
    if (label, column) == ("`cascaded`, chose 283/25", "0–10 s"):
        rounding = 0.007  # 0.077 or 0.070, all from the two end seconds, where there is hardly any signal
    elif column in ("Ridge error in Hz, 1–9 s", "0–10 s"):
        rounding = max(1e-3 * number.value, 0.05 * digit)  # a ridge jumps whole rows: up to 0.05 %
    elif number.value < 1e-10:
        rounding = 0.07 * number.value  # such an inverse's error is itself rounding: up to 3.5 %
    else:
        rounding = 0.05 * digit  # up to 0.024 of a digit, and 0.00012 bits of entropy
    return digit / 2 + rounding


def test_the_page_gives_every_result_to_its_last_digit(tables):
    page = PAGE.read_text()
    documented, wrong = iter(rows_in(page[page.index("## ") :])), []
    for header, rows in chain(*tables.values()):
        for row in (header, *rows):
            for column, cell, text in zip(header, row, next(documented), strict=True):
                if isinstance(cell, papers.Number):
                    agrees = abs(cell.value - float(text.replace("%", "e-2"))) <= room_for(
                        cell, row[0], column
                    )
                else:
                    agrees = cell == text
                if not agrees:
                    wrong.append((row[0], column, cell, text))
    assert wrong == []
    assert list(documented) == []


def test_one_command_regenerates_the_tables_and_figures_of_the_docs(tables, tmp_path):
    command = [sys.executable, "-m", "benchmarks.papers", tmp_path]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert {path.name for path in tmp_path.iterdir()} == set(re.findall(r"images/(.*?)\)", PAGE.read_text()))
    assert rows_in(output) == [list(map(str, row)) for row in rows_of(tables)]


# What the page concludes, which must still hold when its tables have been made anew.


def test_local_maxima_concentrate_two_modes_best_at_every_noise_level(tables):
    clean, _, noisy, _ = map(ours, tables["Wang et al. 2025"])
    for entropy in (clean, noisy):
        maxima, others = (
            [values for label, values in entropy.items() if label.startswith(methods)]
            for methods in (("`lmsst`", "`lmsswt`"), ("`fsst`", "`rm`"))
        )
        assert (np.max(maxima, axis=0) < np.min(others, axis=0)).all()


def test_lmsswt_only_ties_with_lmsst_and_its_modes_are_slightly_worse(tables):
    clean, modes, noisy, wavelets = map(ours, tables["Wang et al. 2025"])
    assert 0 < clean["`lmsswt`"] - clean["`lmsst`, σ 40 ms"] < 0.04
    assert 0 < wavelets["`lmsswt`"] - wavelets["`lmsst`, σ 25 ms"] < TIE
    assert np.abs(noisy["`lmsswt`"] - noisy["`lmsst`, σ 40 ms"]).max() < TIE
    for window in ("40 ms", "100 ms"):
        lost = modes[f"`lmsst`, σ {window}"] - modes["`lmsswt`"]
        assert 0 < lost.min() <= lost.max() < 0.02


def test_wt_beats_stft_only_where_that_window_is_too_long(tables):
    clean, _, noisy, wavelets = map(ours, tables["Wang et al. 2025"])
    assert wavelets["`stft`, σ 25 ms"] < wavelets["`wt`"] < wavelets["`stft`, σ 50 ms"]
    assert clean["`wt`"] > max(clean["`stft`, σ 40 ms"], clean["`stft`, σ 100 ms"])
    assert (noisy["`wt`"] > noisy["`stft`, σ 40 ms"]).all()


def test_only_the_cascade_follows_the_wobble_and_only_without_noise(tables):
    wobble_hz, errors = 0.5, {k: values[1:] for k, values in ours(tables["Wang et al. 2024"][0]).items()}
    *singles, given, chosen, noisy_given, noisy_chosen = errors.values()
    straight_line = wobble_hz / np.sqrt(2)
    assert np.min(singles) > 0.98 * straight_line
    assert np.max([given, chosen]) < straight_line / 4
    assert noisy_given.min() > wobble_hz
    assert (noisy_chosen > 3 * noisy_given).all()


def test_each_higher_order_holds_more_of_the_tone(tables):
    assert (np.diff(np.concatenate(list(ours(tables["Wang et al. 2024"][1]).values()))) > 0).all()


@pytest.mark.parametrize("signal", ["two modes", "five wavelets"])
def test_tsst_has_the_lowest_entropy_which_noise_can_lower(tables, signal):
    stft, fsst, tsst = (
        ours(*tables["Bing et al. 2021"])[f"`{m}`, {signal}"] for m in ("stft", "fsst", "tsst")
    )
    assert ((tsst < fsst) & (fsst < stft)).all()
    assert tsst[:-1].max() < tsst[-1]


@pytest.mark.parametrize("signal", ["Linear chirps", "Hyperbolic chirps", "Tones and wavelets"])
def test_squeezing_gains_4_to_6_bits_and_ssgst_only_ties_with_sscwt(tables, signal):
    rows = ours(*tables["Chen et al. 2017"], labels=2)
    cwt, gst, sscwt, ssgst = (rows[f"{signal} `{method}`"][0] for method in ("cwt", "gst", "sscwt", "ssgst"))
    assert {round(cwt - sscwt), round(gst - ssgst)} <= {4, 5, 6}
    assert abs(ssgst - sscwt) < 0.05


def test_the_adaptive_frequency_wins_only_without_noise(tables):
    rows = ours(tables["Huang et al. 2025"][1])
    adaptive, smoothed = rows["`alfmt`, smooth_ms 10"], rows["`wt`, smooth_ms 26"]
    assert adaptive[0] < smoothed[0] / 3
    assert adaptive[1] == pytest.approx(smoothed[1], rel=0.1)


def test_alfmt_only_ties_with_wt_and_is_less_concentrated_than_stft(tables):
    stft, *adaptive = (values[-2:] for values in ours(tables["Huang et al. 2025"][1]).values())
    assert np.ptp(adaptive, axis=0).max() < TIE
    assert np.min(adaptive - stft) > 0.9
