"""Seeded random horizon files give the right times or a TfvolError: no traceback, and no silent misread."""

import random
import warnings

import numpy as np
import pytest

import tfvol
from tests.support.horizons import picks, ramp_survey, times_read

HEADINGS = {
    "i": ["Inline", "IL", "iline", "In-line", "INLINE_NO", "Line"],
    "j": ["Crossline", "XL", "xline", "Cross-line", "XLINE_NO", "Trace"],
    "x": ["X", "Easting", "CDP_X", "X (m)"],
    "y": ["Y", "Northing", "CDP_Y", "Y (m)"],
    "t": ["Z", "TWT", "Time", "Time (ms)", "twt_ms", "TWT [ms]"],
    "a": ["Amplitude"],
    "c": ["Correlation"],
    "n": ["Horizon", "Name"],
}
USUAL_LAYOUTS = ["ijt", "xyt", "ijxyt", "xyijt", "xytij", "ijtac", "xytac", "xyijtac", "nijt", "nxyt", "ijtn"]
SEPARATORS_AND_MARKS = [(gap, ".") for gap in (" ", "    ", "\t", ",", ", ", ";")] + [(";", ","), ("\t", ",")]
NULLS = ["1e30", "1.0E+30", "-999.25", "-9999", "1e37", "NaN", "-99999", "9999999"]
TITLES = ["Top reservoir, picked in 2024", "# Exported 12/03/2021 14:05", "Survey: Block 15/9", "", "! v2"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


def random_survey(draw):
    first, steps = (draw.randint(-50, 30_000) for _ in "ij"), (draw.choice([1, 1, 2, 4]) for _ in "ij")
    lines = [range(a, a + step * draw.randint(3, 7), step) for a, step in zip(first, steps, strict=True)]
    return ramp_survey(
        *lines,
        start_ms=draw.choice([0.0, 0.0, 400.0, 999.0]),
        samples=400,
        azimuth=draw.uniform(0, 7),
        bins=draw.choice([(25, 25), (12.5, 25), (18.75, 12.5), (110, 55)]),
        origin=(draw.uniform(2e5, 8e5), draw.uniform(1e6, 7e6)),
    )


def random_file(draw, survey):
    """The lines of a file, the trace of each (None for a title), and the times that it means."""
    shape, headed = survey["cdp_x"].shape, draw.random() < 0.5
    level = float(survey["time"][0]) + draw.uniform(100, 1400)
    times = np.round([[level + draw.uniform(-40, 40) for _ in range(shape[1])] for _ in range(shape[0])], 2)
    layout = draw.choice(USUAL_LAYOUTS)
    if headed and draw.random() < 0.5:
        layout = draw.sample(layout, len(layout))
    separator, mark = draw.choice(SEPARATORS_AND_MARKS)
    sign, null, case = draw.choice([1, 1, -1]), draw.choice(NULLS), draw.choice([str, str.upper, str.lower])
    sign = sign if abs(level - 999) > 50 else 1  # else -999.25 could be a time, which gets a warning
    lines_as, name = draw.choice(["{}", "{}", "{}.0"]), draw.choice(["Top_A", '"Top A"', "Tør"])
    charisma = not headed and separator.isspace() and draw.random() < 0.2

    rows = []
    for trace, pick in enumerate(picks(survey, times.copy())):
        fields = {key: lines_as.format(pick[key]) for key in "ij"} | {key: f"{pick[key]:.2f}" for key in "xy"}
        fields |= {"t": f"{sign * pick['t']:.2f}", "a": f"{draw.gauss(0, 3000):.1f}"}
        fields["c"] = f"{draw.random():.4f}"
        fate = draw.random() if trace > 5 else 1
        if fate < 0.3:
            times.flat[trace], fields["t"] = np.nan, null
        if fate > 0.15:
            fields = {key: value.replace(".", mark) for key, value in fields.items()} | {"n": name}
            labelled = case("INLINE : {i} XLINE : {j}  {x}  {y}  {t}").lower().format(**fields)
            rows.append((case(labelled) if charisma else separator.join(fields[k] for k in layout), trace))
    if draw.random() < 0.5:
        draw.shuffle(rows)
    for _ in range(draw.choice([0, 0, 2])):
        rows.insert(draw.randrange(len(rows) + 1), (draw.choice(["", "  ", "# checked"]), None))
    titles = draw.sample(TITLES, draw.choice([0, 0, 1, 2]))
    if headed:
        heading = separator.join(case(draw.choice(HEADINGS[key])) for key in layout)
        titles.append(draw.choice(["", "# "]) + heading)
    lines, traces = zip(*[(title, None) for title in titles], *rows, strict=True)
    return list(lines), traces, times


def save(draw, path, lines):
    end = draw.choice(["\n", "\r\n", "\r"])
    path.write_bytes((end.join(lines) + draw.choice(["", end])).encode(draw.choice(ENCODINGS), "replace"))
    return path


@pytest.mark.filterwarnings("error", "ignore:.*as Petrel writes them")
@pytest.mark.parametrize("seed", range(4))
def test_any_layout_saved_in_any_way_gives_its_times(tmp_path, seed):
    draw = random.Random(seed)
    for _ in range(50):
        survey = random_survey(draw)
        lines, _, times = random_file(draw, survey)
        found = times_read(survey, save(draw, tmp_path / "top.txt", lines))
        np.testing.assert_allclose(found, times, atol=1e-9, err_msg="\n".join(lines))


@pytest.mark.parametrize("seed", range(2))
def test_a_letter_typed_into_a_number_is_refused_with_its_line(tmp_path, seed):
    draw = random.Random(seed)
    for _ in range(50):
        survey = random_survey(draw)
        lines, traces, _ = random_file(draw, survey)
        rows = [number for number, trace in enumerate(traces) if trace is not None]
        row = draw.choice([rows[0], draw.choice(rows)])
        place = draw.choice([k for k, character in enumerate(lines[row]) if character.isdigit()])
        lines[row] = lines[row][:place] + draw.choice("Ol") + lines[row][place + 1 :]
        with pytest.raises(tfvol.TfvolError, match=f"line {row + 1}:"):
            times_read(survey, save(draw, tmp_path / "top.txt", lines))


def damaged(draw, line):
    place = draw.randrange(len(line))
    return draw.choice(
        [
            line[:place],
            line[place:],
            line[:place] + draw.choice("Ol;,. \t-\"'#é_") + line[place + 1 :],
            line[:place] + draw.choice(["x", " ", ",", "--", "e999", "\x0c"]) + line[place:],
            line + line,
        ]
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_row_is_refused_or_leaves_the_other_picks_right(tmp_path, seed):
    draw, refused = random.Random(seed), 0
    for _ in range(50):
        survey = random_survey(draw)
        lines, traces, times = random_file(draw, survey)
        rows = [number for number, trace in enumerate(traces) if trace is not None]
        row = draw.choice([rows[0], draw.choice(rows)])
        lines[row] = damaged(draw, lines[row])
        try:
            found = times_read(survey, save(draw, tmp_path / "top.txt", lines))
        except tfvol.TfvolError:
            refused += 1
            continue
        wrong = set(np.flatnonzero(~np.isclose(found, times, rtol=0, atol=1e-9, equal_nan=True)))
        # A row that is still all numbers can only be taken at its word, and may now lie on another trace.
        assert len(wrong - {traces[row]}) <= 1, "\n".join(lines)
    assert refused > 10


@pytest.mark.parametrize("seed", range(2))
def test_a_jumble_gives_a_slice_or_a_tfvol_error(tmp_path, seed):
    draw, survey, refused = random.Random(seed), ramp_survey(), 0
    words = ["100", "102", "300", "301", "700.5", "-700", "0", "1e30", "nan", "", "inline", "xline", "z", "x"]
    words += ["y", "name", "INLINE :", "XLINE :", '"', "#", "1,5", "620000", "6080000", "1e400", "-", "1: X"]
    for _ in range(200):
        separator, width = draw.choice([" ", ",", ";", "\t"]), draw.randint(1, 7)
        known = words[: draw.choice([7, 10, len(words)])]
        lines = [separator.join(draw.choices(words[10:16], k=width))] * draw.randint(0, 1)
        lines += [separator.join(draw.choices(known, k=width)) for _ in range(draw.randint(0, 6))]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                warnings.simplefilter("ignore", UserWarning)
                found = times_read(survey, save(draw, tmp_path / "top.txt", lines))
        except tfvol.TfvolError:
            refused += 1
        else:
            assert np.isfinite(found).any()
    assert refused > 100
