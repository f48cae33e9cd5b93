"""Gridded horizons, the layouts of IESX and EarthVision, comments that part horizons, and gaps."""

import random
import struct

import numpy as np
import pytest

import tfvol
from tests.support.grids import WRITERS, Lattice, irap_binary, zmap
from tests.support.horizons import horizon_text, on_grid, picks, ramp_survey, rough_times, times_read
from tfvol.formats.text import decoding

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*as Petrel writes them")

SURVEY = ramp_survey(start_ms=0.0, samples=300)
TIMES = rough_times(SURVEY)
POINTS = (SURVEY.cdp_x + 1j * SURVEY.cdp_y).values


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "top").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "top"

    return save


def surface(at):
    """Bilinear in a grid's indices, so that interpolation is exact."""
    return 600 + 3 * at.real + 2 * at.imag + 0.25 * at.real * at.imag


@pytest.mark.parametrize("name", WRITERS)
def test_any_grid_is_interpolated_with_its_nulls_respected(saved, name):
    draw, write = random.Random(name), WRITERS[name]
    for _ in range(40):
        degrees = draw.uniform(-180, 180) if name in ("irap", "irap_binary", "earthvision") else 0
        steps, shape = (
            (draw.choice([20, 37.5, 50]), draw.choice([20, 50])),
            (draw.randint(4, 12), draw.randint(4, 12)),
        )
        middle = (
            complex(steps[0] * (shape[0] - 1), steps[1] * (shape[1] - 1))
            / 2
            * np.exp(1j * np.radians(degrees))
        )
        lattice = Lattice(np.round(POINTS.mean() - middle), steps, float(np.float32(degrees)))
        i, j = np.indices(shape)
        values = surface(i + 1j * j)
        values[hole := (draw.randrange(shape[0]), draw.randrange(shape[1]))] = np.nan
        content = write(draw.choice([1, -1]) * values, lattice)
        if isinstance(content, str):
            content = content.replace("\n", draw.choice(["\n", "\r\n"])).encode(
                draw.choice(["ascii", "utf-16"])
            )

        found, at = times_read(SURVEY, saved(content)), lattice.indices(POINTS)
        outside = np.maximum.reduce([-at.real, -at.imag, at.real - shape[0] + 1, at.imag - shape[1] + 1])
        beside_the_null = 1 - np.maximum(np.abs(at.real - hole[0]), np.abs(at.imag - hole[1]))
        lost = np.maximum(outside, beside_the_null)
        assert np.isnan(found[lost > 0.05]).all()
        np.testing.assert_allclose(found[lost < 0], surface(at)[lost < 0], atol=2e-3)


@pytest.mark.parametrize("name", ["irap", "irap_binary", "earthvision"])
def test_a_grid_on_the_surveys_own_traces_loses_none_at_its_edges_or_nulls(saved, name):
    times = TIMES.copy()
    times[2, 3] = np.nan
    path = saved(WRITERS[name](times.T, Lattice(POINTS[0, 0], (12.5, 25), np.degrees(0.4))))
    np.testing.assert_allclose(times_read(SURVEY, path), times, atol=0.1)


FLAT = np.full((3, 4), 700.0), Lattice(619_800 + 6_079_900j, (200, 100), 0)


def test_zmap_values_may_touch_or_lack_their_point(saved):
    header = zmap(*FLAT).split("@\n")[0].replace("15,", "9,") + "@\n"
    for value in ("-700.0000", "700.00000", "  7000000"):
        np.testing.assert_allclose(times_read(SURVEY, saved(header + (4 * value + "\n") * 3)), 700)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zmap(*FLAT)[:-20], "3 × 4 nodes, and only 11 values"),
        (zmap(*FLAT) + "700.0\n", "more values"),
        (zmap(*FLAT).replace("700.0000", "7OO.0000", 1), "line 7: '7OO.0000' is not a number"),
        (zmap(*FLAT).replace("4, 3,", "40000, 30000,"), "the limit is 50,000,000"),
        (zmap(FLAT[0], FLAT[1]._replace(origin=0j)), "does not overlap.*X 0 to 400"),
        (zmap(5 * FLAT[0], FLAT[1]), "times of 3500 ms; the survey has 0 to 1196"),
        ("FSASCI 0 1 COMPUTED 0 1E30\nFSATTR 0 0\n1 2 3\n", "without FSLIMI"),
        (irap_binary(*FLAT)[:-10], "only 9 values"),
        (irap_binary(*FLAT)[:-4] + struct.pack(">i", 5), "damaged record"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_bad_grid_is_refused(saved, content, cause):
    with pytest.raises(tfvol.TfvolError, match=cause):
        times_read(SURVEY, saved(content))


def test_a_grid_needs_a_survey_with_coordinates(saved):
    with pytest.raises(tfvol.TfvolError, match="has no coordinates"):
        times_read(SURVEY.reset_coords(drop=True), saved(zmap(*FLAT)))


def iesx(name, survey, times, tail):
    card = "{x:16.8E}{y:16.8E}  1 14{t:9.2f}{j:10.2f}{j:10.2f}{j:5d} 1.2500000E+03 " + tail
    rows = [card.format(**pick) for pick in picks(survey, times)]
    return "\n".join(
        [f"PROFILE {name:17}TYPE 1  4     3d_ci7m.ifdf     m ms", "SNAPPING PARAMETERS 5 0 1", *rows, "EOD\n"]
    )


@pytest.mark.parametrize("tail", ["I{i:7d} Survey 2019", "2 Line 7-{i}"])
def test_iesx_in_3d_and_2d_with_several_horizons(saved, tail):
    path = saved(iesx("Top A", SURVEY, TIMES, tail) + iesx("Base", SURVEY, TIMES + 50, tail))
    with pytest.raises(tfvol.TfvolError, match="holds 2 horizons: Top A, Base"):
        times_read(SURVEY, path)
    np.testing.assert_allclose(times_read(SURVEY, path, horizon_name="base"), TIMES + 50)
    line = SURVEY.isel(inline=[2]).assign_coords(inline=[1], crossline=np.arange(7))
    np.testing.assert_allclose(times_read(line, path, horizon_name="Top A"), TIMES[2:3])


def test_a_damaged_iesx_card_is_refused(saved):
    with pytest.raises(tfvol.TfvolError, match="line 3: .* is no IESX pick"):
        times_read(SURVEY, saved(iesx("Top", SURVEY, TIMES, "I 5").replace("E+05", "E+O5", 1)))


@pytest.mark.parametrize(
    ("header", "row", "scale"),
    [
        (
            "# Field: 1 x\n# Field: 2 y\n# Field: 3 dip\n# Field: 4 z seconds\n# End:\n",
            "{x} {y} 900 {t}",
            1000,
        ),
        ('FFASCI 0 1 "LINES" 0 1E30\nFFATTR 0 1\n-> 1\n', "{x} {y} {t}", 1),
        ("X;Y;TWT\nm;m;s\n", "{x};{y};{t}", 1000),
        ("Inline Crossline Z\n- - (s)\n", "{i} {j} {t}", 1000),
        ("Name,IL,XL,Time\n,,,s\n", "Top,{i},{j},{t}", 1000),
        ("", '"{x:,}","{y:,}",{t}', 1),
        ("", "{x:,}\t{y:,}\t{t}", 1),
        ("IL,XL,TWT,Remark\n", "{i},{j},{t},", 1),
    ],
)
def test_headers_units_rows_and_thousands(saved, header, row, scale):
    np.testing.assert_allclose(
        times_read(SURVEY, saved(horizon_text(SURVEY, TIMES / scale, row, header))), TIMES
    )


def test_a_row_without_a_position_is_no_pick(saved):
    text = horizon_text(SURVEY, TIMES, "{i},{j},{t}")
    np.testing.assert_allclose(times_read(SURVEY, saved(f",300,900\n{text}")), TIMES)


def test_times_that_pass_a_thousand(saved):
    assert times_read(SURVEY, saved("100;300;996\n100;301;1,028\n"))[0, :2].tolist() == [996, 1028]
    european = horizon_text(SURVEY, TIMES + 400, "{x:,};{y:,};{t:,.2f}").translate(str.maketrans(".,", ",."))
    np.testing.assert_allclose(times_read(SURVEY, saved(european)), TIMES + 400)


def test_negative_times_are_said(saved):
    with pytest.warns(UserWarning, match="negative times, as Petrel writes them. They are made positive"):
        times_read(SURVEY, saved(horizon_text(SURVEY, -TIMES)))


def halves(first, second, jump=0):
    north, south = SURVEY.isel(inline=slice(3)), SURVEY.isel(inline=slice(3, 6))
    return horizon_text(north, TIMES[:3], header=first) + horizon_text(south, TIMES[3:] + jump, header=second)


@pytest.mark.parametrize(
    ("first", "second", "jump", "name"),
    [
        ("# Top A\n", "# Top B\n", 0, "Top B"),
        ("# Draupne\n", "\n# Heather Fm\n# IL XL TWT\n", 0, "Heather Fm"),
        ("! sand_1\n", "! sand_2\n", 0, "sand_2"),
        ("", "# base chalk\n", 0, "base chalk"),
        ("", "# the next\n", 300, "the next"),
        ("", "# -----\n", 300, "from line 23"),
    ],
)
def test_two_horizons_parted_only_by_a_comment_are_not_merged(saved, first, second, jump, name):
    path = saved(halves(first, second, jump))
    with pytest.raises(tfvol.TfvolError, match=f"holds 2 horizons: .*, {name}"):
        times_read(SURVEY, path)
    found = times_read(SURVEY, path, horizon_name=name)
    assert np.isnan(found[:3]).all()
    np.testing.assert_allclose(found[3:], TIMES[3:] + jump)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("# Top A\n", "# checked again\n"),
        ("# Inline 100\n", "# Inline 106\n"),
        ("# Top A\n", "# Top A\n"),
        ("IL XL TWT\n", "IL XL TWT\n"),
        ("# Top A\n", "# 104 306 700.0\n"),
    ],
)
def test_a_remark_parts_nothing(saved, first, second):
    np.testing.assert_allclose(times_read(SURVEY, saved(halves(first, second))), TIMES)


def test_small_gaps_are_filled_on_request_and_nothing_is_extended():
    survey = ramp_survey(range(14), range(14))
    i, j = np.indices((14, 14))
    plane = 700.0 + 3 * i + 2 * j
    sparse = on_grid(survey, np.where((i % 3 == 0) & (j % 3 == 0), plane, np.nan))
    np.testing.assert_allclose(
        times_read(survey, sparse, fill_gaps=2), np.where((i < 13) & (j < 13), plane, np.nan)
    )
    for settings in ({}, {"fill_gaps": 1}):
        np.testing.assert_array_equal(times_read(survey, sparse, **settings), sparse)


@pytest.mark.parametrize(
    "row",
    ["{i} {j} {t}", "Top sand {x} {y} {t}", '"A b";{i};{j};{t};;', "INLINE : {i} XLINE : {j} {x} {y} {t}"],
)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_long_file_is_read_in_blocks_with_its_line_numbers(saved, monkeypatch, row, encoding):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", 4099)
    survey = ramp_survey(range(40), range(50), samples=100)
    times = rough_times(survey)
    lines = horizon_text(survey, times, row).split("\n")
    lines[700:700] = ["", "# prøve"]
    lines[900], times[17, 48] = lines[900].replace(str(times[17, 48]), "#N/A"), np.nan
    np.testing.assert_allclose(times_read(survey, saved("\r\n".join(lines).encode(encoding))), times)
    lines[1500] = lines[1500].replace(".", "o")
    with pytest.raises(tfvol.TfvolError, match="line 1501:"):
        times_read(survey, saved("\r\n".join(lines).encode(encoding)))
