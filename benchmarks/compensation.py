"""The accuracy of attenuation compensation, beside the values that Huang et al. (2025) print.

    TFVOL_TEST_DATA=FOLDER python -m benchmarks.compensation

Prints the tables, and rewrites them and the pictures in docs/compensation.md. Without the test data it
prints the synthetic tables alone.

White reflectivity is 1 s at 2 ms, under a minimum-phase wavelet of a 30 Hz Ricker's spectrum. "Pooled" and
the fitted Q are means over 20 seeds of 25 traces, and the recipe is a mean over 100 traces. The other
synthetics are lines of folded layers, 3 s at 4 ms. Their noise is its share of the rms at the end of the
record, and rises from a fifth of that. Correlation is taken in windows of 100 samples.
"""

import re
from functools import partial
from pathlib import Path

import numpy as np

import tfvol
from benchmarks.common import survey_path, table
from benchmarks.compensation_figures import draw_section, draw_traces
from tests.support.experiments import compensation_trials as trials
from tests.support.experiments import earth_trials
from tests.support.surveys.files import read_traces
from tests.support.synthetic.attenuation import earth_filter, marmousi_reflectivity, white_reflectivity
from tests.support.synthetic.earths import Earth

DOCS = Path(__file__).parents[1] / "docs"
METHODS = ("alfmt", "gabor")
_MARKED = re.compile(r"(?<=<!-- tables -->\n).*(?=<!-- end of tables -->)", re.DOTALL)
# ALFMT and Gabor, from the paper's Tables 1 and 2
_PRINTED_CORRELATION = {80: (0.924, 0.788), 40: (0.905, 0.854), 20: (0.898, 0.380)}
_PRINTED_SSIM = {60: (0.885, 0.825), 45: (0.865, 0.804), 30: (0.823, 0.738), trials.LAYERED_Q: (0.862, 0.815)}
# The file, its interval and start, and a deep window, in ms
_SURVEYS = {
    "Penobscot line": ("penobscot_xl1155.sgy", 4, 0, (2800, 3400)),
    "Petrel export": ("petrel_76x181x268.sgy", 3, 999, (1500, 1800)),
    "Volve line": ("volve_twt_arbitrary.sgy", 4, 4, (2500, 3200)),
    "F3 cube": ("f3_11x11x463.sgy", 4, 0, (1200, 1800)),
    "Land line, muted": ("muted_land_line.sgy", 4, 0, (2000, 2800)),
    "Noisy line": ("noisy_line.sgy", 4, 0, (3000, 4000)),
}
_INLINES = {"Petrel export": 76, "F3 cube": 11}
_SEEDS = range(2000, 2020)  # the method was developed on others


def _both(score):
    return " / ".join(f"{score(method=method):.3f}" for method in METHODS)


def _printed(pair):
    return " / ".join(f"{value:.3f}" for value in pair)


def white_reflectivity_table():
    reflectivity = white_reflectivity(0, 500)
    truth = reflectivity @ earth_filter(None)
    rows = [
        [
            q,
            f"{trials.correlation(reflectivity @ earth_filter(q), truth):.3f}",
            _printed(printed),
            _both(partial(trials.recipe_correlation, q)),
            _both(partial(trials.pooled_correlation, q)),
            _both(partial(trials.pooled_correlation, q, 0.3)),
        ]
        for q, printed in _PRINTED_CORRELATION.items()
    ]
    header = ["Q", "Input", "Printed", "The paper's recipe", "Pooled", "Pooled, 30 % noise"]
    return "White reflectivity: correlation with the unattenuated trace, ALFMT / Gabor.", header, rows


def marmousi_table(data_folder):
    reflectivity = marmousi_reflectivity(data_folder)
    truth = reflectivity @ earth_filter(None)
    rows = [
        [
            q if np.isscalar(q) else "20, 40, 60 in layers",
            f"{trials.similarity(reflectivity @ earth_filter(q), truth):.3f}",
            _printed(printed),
            _both(partial(trials.marmousi_similarity, reflectivity, q, **trials.PAPER_RECIPE)),
            _both(partial(trials.marmousi_similarity, reflectivity, q)),
        ]
        for q, printed in _PRINTED_SSIM.items()
    ]
    header = ["Q", "Input", "Printed", "The paper's recipe", "Pooled"]
    return "Marmousi: SSIM with the unattenuated section, ALFMT / Gabor.", header, rows


def fitted_q_table():
    def cell(q, processing):
        return " / ".join(f"{trials.fitted_q(q, processing, method=method):.1f}" for method in METHODS)

    rows = [[name, *(cell(q, name) for q in _PRINTED_CORRELATION)] for name in trials.PROCESSING]
    return "The fitted Q, ALFMT / Gabor.", ["Traces", *(f"Q = {q}" for q in _PRINTED_CORRELATION)], rows


def _span(values, digits):
    return f"{min(values):.{digits}f} to {max(values):.{digits}f}"


def noise_table():
    rows = []
    for noise in (0, 0.3, 0.6):
        q, lost = np.array([earth_trials.under_noise(seed, noise) for seed in _SEEDS]).T
        lines = (Earth(seed, noise=noise).line() for seed in _SEEDS)
        shifts = np.array([earth_trials.shifts_by_cutting(line.traces, 4) for line in lines])
        moved = [f"{np.median(each):.1f}, at most {each.max():.1f} Hz" for each in shifts.T]
        rows.append([noise, f"{np.median(q):.0f} ({_span(q, 0)})", f"{lost.max():.3f}", *moved])
    header = ["Noise", "Fitted Q", "Correlation lost, Q given", "Shift by cutting", "In the worst 500 ms"]
    return (
        "Gained layers with Q = 120, under noise in their band: the median and range of 20 seeds.",
        header,
        rows,
    )


def sea_bed_table():
    given, fitted, q, spread_hz = np.array([earth_trials.under_water(seed) for seed in _SEEDS]).T
    measures = {
        "Correlation with the truth in the worst third, Q given": (given, 3),
        "The same, Q fitted": (fitted, 3),
        "Fitted Q, with no settings": (q, 0),
        "Spread of the deep centroid's error between the thirds, Hz": (spread_hz, 1),
    }
    rows = [[name, f"{np.median(x):.{digits}f}", _span(x, digits)] for name, (x, digits) in measures.items()]
    return (
        "Q = 90 under a sea bed that falls from 240 to 1,600 ms: 20 seeds.",
        ["Measure", "Median", "Range"],
        rows,
    )


def lens_table():
    scores = {}
    for lens in map(earth_trials.Lens.of, _SEEDS[:10]):
        forms = lens.forms() | {"one Q of 150": {"q": 150}, "fitted": {}, "fitted, pool=16": {"pool": 16}}
        for name, form in forms.items():
            result = tfvol.deconvolve(lens.traces, datum=0, **trials.POOLED, **form)
            scores.setdefault(name, []).append(lens.score(result.amplitude))
    rows = [[name, _span(values, 3)] for name, values in scores.items()]
    return "Under a lens of Q = 25 in rock of 150: 10 seeds.", ["Q", "Correlation with the truth"], rows


def cells_table():
    worst = [earth_trials.departures_of_cells(seed).max() for seed in _SEEDS]
    header = ["Median over 20 lines", "Lines over 2 Hz", "Worst"]
    row = [f"{np.median(worst):.2f}", sum(each > 2 for each in worst), f"{max(worst):.2f}"]
    return (
        "One Q everywhere: the largest departure of a cell of pool=16 from the survey, in Hz.",
        header,
        [row],
    )


def field_table():
    rows = []
    for name, (file, dt_ms, start_ms, window) in _SURVEYS.items():
        before = read_traces(survey_path(file))
        before = before.reshape(_INLINES.get(name, 1), -1, before.shape[-1])
        result, given = (tfvol.deconvolve(before, dt_ms=dt_ms, start_ms=start_ms, q=q) for q in (None, 120))
        pair = before, result.amplitude.values
        centroids = " → ".join(f"{trials.centroid(x, dt_ms, start_ms, window):.1f}" for x in pair)
        lost = (earth_trials.correlation_lost(before, x.amplitude.values) for x in (result, given))
        level = np.abs(trials.level_change_db(*pair[::-1], round(200 / dt_ms))).max()
        rows.append(
            [
                name,
                _span(result.datum.values.ravel(), 0) if result.datum.any() else 0,
                f"{trials.average_q(result.q):.0f}",
                f"{centroids} Hz at {window[0]}-{window[1]} ms",
                " / ".join(f"{value:.3f}" for value in lost),
                "{:.1f} / {:.1f} Hz".format(*earth_trials.shifts_by_cutting(before, dt_ms, start_ms)),
                f"{level:.1f} dB",
            ]
        )
    header = ["Survey", "Datum, ms", "Average Q", "Centroid", "Correlation lost: Q fitted / `q=120`"]
    header += ["Shift by cutting: all / worst window", "Most change of level in 200 ms"]
    return "Field data, with the default settings.", header, rows


def main():
    volve = survey_path(_SURVEYS["Volve line"][0])
    tables = [white_reflectivity_table(), fitted_q_table(), noise_table(), sea_bed_table()]
    tables += [lens_table(), cells_table()]
    if volve:
        tables = [tables[0], marmousi_table(volve.parents[1]), *tables[1:], field_table()]
    texts = [f"{title}\n\n{table(header, rows)}" for title, header, rows in tables]
    print("\n".join(texts))
    (DOCS / "images").mkdir(parents=True, exist_ok=True)
    draw_traces(DOCS / "images" / "compensation-traces.png")
    if volve:
        credit = "Volve data: Equinor, under the Equinor Volve data licence"
        draw_section(DOCS / "images" / "compensation-volve.png", read_traces(volve), 4, 4, credit)
        page = DOCS / "compensation.md"
        page.write_text(_MARKED.sub(lambda _: f"{texts[1]}\n{texts[-1]}", page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
