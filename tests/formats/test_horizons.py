import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.horizons import LINES, horizon_text, on_grid, ramp_survey, rough_times, times_read

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*as Petrel writes them")

SURVEY = ramp_survey(start_ms=0.0, samples=300)
TIMES = rough_times(SURVEY)
PETREL = "# Petrel Points with attributes\nVERSION 1\nBEGIN HEADER\nX\nY\nZ\nFLOAT,Dip\nEND HEADER\n"
LANDMARK = "@File_Version: 4\n@Coordinate_Type_is: 3\n#Horizon_name____________-> top\n#End_of_Header_\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="top.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{i} {j} {t}"),
        ("", "{x} {y} {t}"),
        ("", "{x} {y} -{t}"),
        ("", "{i}, {j}, {t},"),
        ("", "{i}|{j}|{t}"),
        ("", '"{i}","{j}","{t}"'),
        ("", "{i:e} {j:e} {t:e}"),
        ("", "{i} {j} {t}  # checked"),
        ("", "{i} {j} 0 0 {t}"),
        ("", "Top reservoir {i} {j} {t}"),
        ("", "INLINE :{i:>7} XLINE :{j:>7}    {x}   {y}      {t}"),
        ("", "INLINE :{i} XLINE :{j} {x} {y} {t}"),
        ("", "INLINE - {i} XLINE - {j} {x} {y} {t}"),
        ("", "INLINE;:;{i};XLINE;:;{j};{x};{y};{t}"),
        (LANDMARK, " {i}.0  {j}   {x}   {y}   {t}"),
        (PETREL, "{x} {y} -{t} 3.5"),
        ('# "Inline"\t"Crossline"\t"Z"\n# - - - - -\n', '"top 2"\t{i}\t{j}\t{t}'),
        ("# 1: X\n# 2: Y\n# 3: Inline\n# 4: Crossline\n# 5: Z\n# 6: Seed Index\n", "{x} {y} {i} {j} {t} 1"),
        ("sep=;\nXLINE;ILINE;TWT\n", "{j};{i};{t}"),
        (",inline,crossline,time\n", "{i}{j},{i},{j},{t}"),
        ("inline crossline amplitude time\nno no - ms\n", "{i} {j} 500.0 {t}"),
        ("X Y Z\n", "{x} {y} -{t} 900"),
        ("X Y Z TWT\n", "{x} {y} -900 {t}"),
        ("X Y Z Two way time\n", "{x} {y} -900 {t}"),
        ("X Y Z TWT_error\n", "{x} {y} -{t} 4"),
        ("IL XL Depth TWT_pick\n", "{i} {j} 900 {t}"),
        ("IL,XL,Depth,Top TWT\n", "{i},{j},900,{t}"),
        (PETREL.replace("Dip", "TWT auto"), "{x} {y} -900 -{t}"),
        ("CDP Inline Crossline Time\n", "1{i}{j} {i} {j} {t}"),
        ("Line CDP X Y Time\n", "{i} 1{i}{j} {x} {y} {t}"),
        ("Crosslines 300-306, inlines 100-110\n", "{i} {j} {t}"),
        ("", "{x} {y} {i}.013 {j}.021 {t}"),
        ("", "{i}.013 {j}.021 {x} {y} {t}"),
        ("", '"Line1" {x} {y} {j} {t}'),
        ("Line Trace Easting Northing Top_reservoir\n", "{i} {j} {x} {y} {t}"),
    ],
)
def test_layouts(saved, header, row):
    np.testing.assert_allclose(times_read(SURVEY, saved(horizon_text(SURVEY, TIMES, row, header))), TIMES)


SQUARE = ramp_survey(range(100, 106), range(100, 107), start_ms=0.0, samples=300)


@pytest.mark.parametrize(
    "heading",
    [
        "XLINE_3D ILINE_3D TWT",
        "Crossline No. Inline No. Time (ms)",
        "Xline # Inline # Two way time",
        "Xline Inline Top Sand",
        "CDP Line Time",
        "CMP Subline TWT",
        "XL IL",
    ],
)
def test_a_heading_orders_line_numbers_that_would_fit_either_way(saved, heading):
    path = saved(horizon_text(SQUARE, TIMES, "{j} {i} {t}", heading + "\n"))
    np.testing.assert_allclose(times_read(SQUARE, path), TIMES)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Xline Row Time", "{j} {i} {t}"),
        ("Bin Inline Time", "{j} {i} {t}"),
        ("survey_xl survey_il pick", "{j} {i} {t}"),
        ("Xline Inline Top Sand Peak amplitude", "{j} {i} {t} 3"),
        ("X Y Z Top TWT Peak amplitude", "{x} {y} 900 {t} 3"),
    ],
)
def test_no_guess_goes_against_a_heading(saved, heading, row):
    with pytest.raises(tfvol.TfvolError, match=f"line 2: '{heading}' seems to name the columns.*--columns"):
        times_read(SQUARE, saved(horizon_text(SQUARE, TIMES, row, f"Top\n{heading}\n")))


@pytest.mark.parametrize("heading", ["Z,Top TWT", "TWT picked,TWT auto", "TWT,TWT"])
def test_rival_time_columns_are_chosen_by_name(saved, heading):
    with pytest.raises(tfvol.TfvolError, match="holds 2 horizons"):
        times_read(SURVEY, saved(horizon_text(SURVEY, TIMES, "{i},{j},900,{t}", f"IL,XL,{heading}\n")))


@pytest.mark.parametrize(
    ("heading", "scale"), [("OWT", 2), ("One-way time (s)", 2000), ("Top OWT (s)", 2000)]
)
def test_one_way_time_is_doubled(saved, heading, scale):
    path = saved(horizon_text(SURVEY, TIMES / scale, header=f"IL XL {heading}\n"))
    np.testing.assert_allclose(times_read(SURVEY, path), TIMES)


def test_numbers_along_a_2d_line_are_not_taken_for_times(saved):
    line = SURVEY.isel(inline=[0])
    path = saved(horizon_text(line, TIMES[:1], '"L1" {x} {y} {j} {t}'))
    np.testing.assert_allclose(times_read(line, path), TIMES[:1])
    renumbered = line.assign_coords(crossline=np.arange(1, 8))
    with pytest.raises(tfvol.TfvolError, match="could be x,y,time or x,y,skip,time"):
        times_read(renumbered, path)


@pytest.mark.parametrize("row", ["{i} {j} {x} {y} {t}", "{i} {j} {i} {j} {t}"])
def test_small_coordinates_are_not_taken_for_times(saved, row):
    in_degrees = SURVEY.assign_coords(cdp_x=SURVEY.cdp_x / 1e5, cdp_y=SURVEY.cdp_y / 1e5)
    path = saved(horizon_text(in_degrees, TIMES, row))
    np.testing.assert_allclose(times_read(SURVEY.reset_coords(drop=True), path), TIMES)


def test_a_plane_horizon_is_not_taken_for_a_coordinate(saved):
    plane = 500.0 + np.add.outer(3 * np.arange(6), 2 * np.arange(7))
    np.testing.assert_allclose(
        times_read(SURVEY, saved(horizon_text(SURVEY, plane, "{i} {j} {t} 1 9"))), plane
    )


def test_columns_that_fit_in_two_ways_are_refused_until_they_are_named(saved):
    path = saved("100 300 510 520 700\n102 301 530 560 710\n")
    with pytest.raises(tfvol.TfvolError, match="line 1: the columns could be inline,crossline,time or"):
        times_read(SURVEY, path)
    found = times_read(SURVEY, path, columns="inline,crossline,skip,skip,time")
    assert (found[0, 0], found[1, 1], np.isfinite(found).sum()) == (700, 710, 2)


def test_seconds_are_converted_and_a_guess_at_them_is_told(saved):
    named = saved(horizon_text(SURVEY, TIMES / 1000, header="inline crossline TWT (s)\n"))
    np.testing.assert_allclose(times_read(SURVEY, named), TIMES)
    with pytest.warns(UserWarning, match="taken as seconds"):
        found = times_read(SURVEY, saved(horizon_text(SURVEY, TIMES / 1000)))
    np.testing.assert_allclose(found, TIMES)


def test_minus_999_is_a_time_only_among_its_like(saved):
    smooth = saved("100 300 -997\n100 301 -999\n100 302 -1001\n", "smooth")
    with pytest.warns(UserWarning, match="taken as times. If that is wrong, give --null -999"):
        assert times_read(SURVEY, smooth)[0, :3].tolist() == [997, 999, 1001]
    assert np.isnan(times_read(SURVEY, smooth, null=-999)[0, 1])
    rough = saved(smooth.read_text() + "100 303 -950\n100 304 -999\n", "rough")
    with pytest.warns(UserWarning, match="taken as nulls"):
        assert np.isnan(times_read(SURVEY, rough)[0, [1, 4]]).all()
    assert times_read(SURVEY, rough, null=1e30)[0, [1, 4]].tolist() == [999, 999]
    found = times_read(SURVEY, saved("100 300 -700\n100 301 -999\n100 302 -704\n"))
    np.testing.assert_array_equal(found[0, :3], [700, np.nan, 704])


def test_other_null_markers_come_from_the_header_or_a_setting(saved):
    rows, expected = "100 300 700\n100 301 {0}\n100 302 {0}\n100 303 {0}\n100 304 704\n", [700, np.nan]
    for path, settings in [
        (saved("# Null value: 777\n" + rows.format(777), "declared"), {}),
        (saved(rows.format(0), "zero"), {"null": 0}),
    ]:
        np.testing.assert_array_equal(times_read(SURVEY, path, **settings)[0, :2], expected)
    with pytest.warns(UserWarning, match="give --null 0"):
        times_read(SURVEY, saved(rows.format(0)))
    with pytest.warns(UserWarning, match="At 3 traces"):
        assert times_read(SURVEY, saved(rows.format(-1)))[0, 0] == 700


@pytest.mark.parametrize("title", ["Null value: -999,5", "Null value;-999,50", "#Null_value___-> -9.995E+02"])
def test_a_declared_null_is_read_whole(saved, title):
    found = times_read(SURVEY, saved(f"{title}\n100;300;-700,5\n100;301;-999,5\n100;302;-704\n"))
    np.testing.assert_array_equal(found[0, :3], [700.5, np.nan, 704])


def test_a_count_of_missing_picks_is_no_marker(saved):
    assert times_read(SURVEY, saved("# Missing picks: 700\n100 300 700\n100 301 704\n"))[0, 0] == 700


def test_a_given_null_adds_to_the_other_markers(saved):
    path = saved("# Null: -777\n100 300 -700\n100 301 -999.25\n100 302 0\n100 303 -777\n")
    np.testing.assert_array_equal(times_read(SURVEY, path, null=0)[0, :4], [700, np.nan, np.nan, np.nan])


def test_a_rare_marker_far_from_the_picks_is_told(saved):
    with pytest.warns(UserWarning, match="give --null -99"):
        times_read(SURVEY, saved("100 300 -700\n100 301 -99\n100 302 -704\n"))


def test_negative_times_stand_where_the_survey_has_only_those(saved):
    land = ramp_survey(start_ms=-200.0, samples=60)
    assert times_read(land, saved("100 300 -120\n100 301 -124\n"))[0, 0] == -120


def test_points_go_to_the_trace_in_whose_bin_they_lie(saved):
    moved = SURVEY.assign_coords(cdp_x=SURVEY.cdp_x + 3, cdp_y=SURVEY.cdp_y - 2)
    beyond = ramp_survey(range(7), range(9))
    text = horizon_text(moved, TIMES, "{x} {y} {t}")
    text += horizon_text(beyond.isel(crossline=[7, 8]), np.full((7, 2), 100.0), "{x} {y} {t}")
    np.testing.assert_allclose(times_read(SURVEY, saved(text)), TIMES)


def test_picks_on_lines_that_the_survey_skips_are_left_out(saved):
    found = times_read(SURVEY, saved("100 300 700\n101 300 800\n103 300 900\n"))
    assert found[np.isfinite(found)].tolist() == [700]


def test_a_name_is_the_same_in_any_letter_case(saved):
    assert times_read(SURVEY, saved("Top 100 300 700\nTOP 100 301 704\n"))[0, :2].tolist() == [700, 704]


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
@pytest.mark.parametrize("name", ["*Base", "*Top", "* Base", "!Base", "%Base", "@Base", '"#Base"', "#2_sand"])
def test_a_name_may_begin_with_a_comments_mark(saved, name, separator):
    marked, plain = (
        horizon_text(SURVEY, times, separator.join([label, "{i}", "{j}", "{t}"]))
        for label, times in ((name, TIMES + 50), ("Top", TIMES))
    )
    path = saved("* picked in 2020\n" + marked + plain)
    with pytest.raises(tfvol.TfvolError, match="holds 2 horizons"):
        times_read(SURVEY, path)
    np.testing.assert_allclose(times_read(SURVEY, path, horizon_name=name.strip('"')), TIMES + 50)
    np.testing.assert_allclose(times_read(SURVEY, saved(marked)), TIMES + 50)


@pytest.mark.parametrize("left_out", ["# Base", "#Top", "! Top", "%Top", "* Top"])
def test_a_named_row_can_be_left_out(saved, left_out):
    found = times_read(SURVEY, saved(f"Top 100 300 700\n{left_out} 100 301 704\n"))
    np.testing.assert_array_equal(found[0, :2], [700, np.nan])


@pytest.mark.parametrize("style", ["column", "blocks", "wide"])
def test_one_of_several_horizons_is_chosen_by_name(saved, style):
    both = {"Top": TIMES, "Base": TIMES + 50}
    text = {
        "column": "".join(horizon_text(SURVEY, t, name + " {i} {j} {t}") for name, t in both.items()),
        "blocks": "".join(horizon_text(SURVEY, t, header=f"# Horizon: {name}\n") for name, t in both.items()),
        "wide": "il,xl,Top,Base\n"
        + "".join(f"{row},{float(row.split(',')[2]) + 50}\n" for row in
                  horizon_text(SURVEY, TIMES, "{i},{j},{t}").split()),
    }[style]  # fmt: skip
    with pytest.raises(tfvol.TfvolError, match=r"holds 2 horizons: Top, Base\. Choose one"):
        times_read(SURVEY, saved(text))
    with pytest.raises(tfvol.TfvolError, match=r"no horizon called 'Bottom'.*Top, Base"):
        times_read(SURVEY, saved(text), horizon_name="Bottom")
    for name, times in both.items():
        np.testing.assert_allclose(times_read(SURVEY, saved(text), horizon_name=name.lower()), times)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no rows of three or more numbers"),
        ("100 300\n102 300\n", "Line 2 reads '102 300'"),
        ("100 300 700\n100 301\n100 302 700\n", "line 2: '100 301' has 2 column"),
        ("100 300 7OO\n100 301 700\n100 302 700\n", "line 1: '7OO' is not a number"),
        ("il;xl;time_ms\n100;300;1.024\n", "line 2: the time could be 1.024 or 1024 ms"),
        ("about 100\t300\t700\n100\t301\t700\n100\t302\t700\n", "line 1: 'about 100' is not a number"),
        ("100;300;700,5\n100;301;700.5\n", "has a comma, but '700.5' on line 2 a point"),
        ("100 300 700\n100 301 700\n100 300 750\n", "line 3: the pick at 750 ms has the position of line 1"),
        ("il,xl,Z,TWT\n100,300,900,700 ms\n", "line 2: '700 ms' under TWT is not a number"),
        ("100 300 1e30\n100 301 -999.25\n", "Every pick"),
        (
            "500 10 700\n510 20 700\n",
            "inlines 500 to 510 and crosslines 10 to 20.*inlines 100 to 110 in steps",
        ),
        ("300 100 700\n301 102 700\n", "give --columns crossline,inline,time"),
        ("100 300 2500\n100 301 2600\n", "times of 2500 to 2600 ms; the survey has 0 to 1196 ms"),
        ("510000.5 7e6 700\n", "X 510000.5 and Y 7000000; the survey has X 6199"),
        ("\0\1\2\3" * 9, "not a text file"),
    ],
)
def test_refusals_name_the_cause(saved, text, message):
    with pytest.raises(tfvol.TfvolError, match=message):
        times_read(SURVEY, saved(text))


def test_points_need_a_survey_with_coordinates(saved):
    with pytest.raises(tfvol.TfvolError, match=r"has no coordinates.*Export the horizon with line numbers"):
        times_read(SURVEY.reset_coords(drop=True), saved(horizon_text(SURVEY, TIMES, "{x} {y} {t}")))


def test_line_numbers_that_disagree_with_the_coordinates_are_told(saved):
    elsewhere = SURVEY.assign_coords(cdp_x=SURVEY.cdp_x + 5000)
    with pytest.warns(UserWarning, match="X and Y lie 5000 from those traces"):
        times_read(SURVEY, saved(horizon_text(elsewhere, TIMES, "{i} {j} {x} {y} {t}")))


def test_an_array_is_matched_by_its_line_numbers():
    horizon = on_grid(SURVEY, TIMES).T.isel(inline=slice(None, None, -1))
    np.testing.assert_allclose(times_read(SURVEY, horizon), TIMES)
    with pytest.raises(tfvol.TfvolError, match="has the coordinates inline and crossline"):
        times_read(SURVEY, xr.DataArray(TIMES, dims=LINES))


def survey_under(lines, points, start_ms, end_ms):
    """A blank survey on the grid that these picks were made on."""
    axes = [np.arange(axis.min(), axis.max() + 1, np.gcd.reduce(axis - axis.min())) for axis in lines.T]
    mapping = np.linalg.lstsq(np.column_stack([lines, np.ones(len(lines))]), points)[0]
    xy = np.stack([*np.meshgrid(*axes, indexing="ij"), np.ones([a.size for a in axes])], axis=-1) @ mapping
    times = np.linspace(start_ms, end_ms, 2 + int(end_ms - start_ms) // 200)
    coords = dict(zip(LINES, axes, strict=True)) | {"time": ("time", times, {"units": "ms"})}
    coords |= {"cdp_x": (LINES, xy[..., 0]), "cdp_y": (LINES, xy[..., 1])}
    return xr.DataArray(np.zeros((*xy.shape[:2], times.size), np.float32), coords, (*LINES, "time"))


def at_lines(survey, path, lines, **settings):
    where = {axis: xr.DataArray(numbers) for axis, numbers in zip(LINES, lines.T, strict=True)}
    return tfvol.horizon_slice(survey, path, **settings)["time"].sel(where).values


def test_opendtect_exports(shared_data):
    folder = shared_data / "horizons"
    table = np.loadtxt(folder / "opendtect_xy_ilxl_multiline_header.dat")
    lines = table[:, 2:4].astype(int)
    survey = survey_under(lines, table[:, :2], 0, 1800)
    for name, column in [("xy_ilxl_multiline_header", 4), ("ilxl_noheader", 2), ("xy_nulls", 2)]:
        expected = np.loadtxt(folder / f"opendtect_{name}.dat")[:, column]
        found = at_lines(survey, folder / f"opendtect_{name}.dat", lines)
        np.testing.assert_allclose(found, np.where(expected == 1e30, np.nan, expected))

    table = np.loadtxt(folder / "opendtect_two_horizons.dat", object, quotechar='"')
    survey = survey_under(table[:, 1:3].astype(int), np.zeros((len(table), 2)), 0, 1800)
    names = set(table[:, 0])
    assert len(names) == 2
    for name in names:
        own = table[table[:, 0] == name, 1:].astype(float)
        found = at_lines(survey, folder / "opendtect_two_horizons.dat", own[:, :2], horizon_name=name)
        np.testing.assert_allclose(found, own[:, 2])


def test_charisma_export(shared_data):
    path = shared_data / "horizons/charisma_points.txt"
    table = np.loadtxt(path, usecols=(2, 5, 6, 7, 8))
    survey = survey_under(table[:, :2].astype(int), table[:, 2:4], 2000, 3000)
    np.testing.assert_allclose(at_lines(survey, path, table[:, :2]), table[:, 4])


def test_landmark_export_is_read_and_its_depth_is_told(shared_data):
    path = shared_data / "horizons/landmark_openworks_ijxyz.dat"
    table = np.loadtxt(path, comments=["#", "@", "EOB"])
    survey = survey_under(table[:, :2].astype(int), table[:, 2:4], 0, 30_000)
    with pytest.warns(UserWarning, match="in depth"):
        np.testing.assert_allclose(at_lines(survey, path, table[:, :2]), table[:, 4])
