"""SEG-Y files of every order and outline, and files that must be refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tfvol
from tests.support.surveys import cube_as_segy, noise_cube, write_segy

STEPS = st.integers(-5, 5).filter(bool)


@st.composite
def layouts(draw):
    """The inline and crossline of each trace of a file: any subset, order and step of a grid."""
    first = draw(st.tuples(st.integers(-3000, 3000), st.integers(-3000, 3000)))
    steps, shape = draw(st.tuples(STEPS, STEPS)), draw(st.tuples(st.integers(1, 9), st.integers(1, 9)))
    lines = np.indices(shape).reshape(2, -1).T
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    order = draw(st.sampled_from(["inline", "crossline", "snake", "random"]))
    if order == "crossline":
        lines = lines[np.lexsort(lines.T)]
    elif order == "snake":
        lines[:, 1] = np.where(lines[:, 0] % 2, shape[1] - 1 - lines[:, 1], lines[:, 1])
    elif order == "random":
        rng.shuffle(lines)
    kept = rng.random(len(lines)) < draw(st.sampled_from([1, 0.9, 0.5]))
    kept[rng.integers(len(lines))] = True
    return lines[kept] * steps + first


def numbered(count):
    """Traces whose values give their place in the file."""
    return np.arange(1, count + 1)[:, None] + np.zeros(6)


@pytest.mark.filterwarnings("ignore:The grid is mostly empty")
@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(layouts(), st.sampled_from([1, 2, 3, 5]), st.sampled_from(["big", "little"]), st.data())
def test_every_trace_lands_on_its_own_line_numbers(tmp_path_factory, lines, coding, endian, data):
    path = tmp_path_factory.getbasetemp() / "layout.sgy"
    headers = {189: lines[:, 0], 193: lines[:, 1]}
    write_segy(path, numbered(len(lines)), headers, sample_format=coding, endian=endian)
    lazy = tfvol.open(path, **({} if lines.any() else {"inline_byte": 189, "crossline_byte": 193})).amplitude
    assert (np.diff(lazy.inline) > 0).all()
    assert (np.diff(lazy.crossline) > 0).all()
    expected = np.full(lazy.shape, np.nan)
    places = np.searchsorted(lazy.inline, lines[:, 0]), np.searchsorted(lazy.crossline, lines[:, 1])
    np.testing.assert_array_equal(np.stack([lazy.inline[places[0]], lazy.crossline[places[1]]], 1), lines)
    expected[places] = numbered(len(lines))
    part = tuple(data.draw(st.slices(size)) for size in lazy.shape)
    if expected[part].size:  # xarray cannot pass on an empty slice that runs backwards
        np.testing.assert_array_equal(lazy[part], expected[part])
    np.testing.assert_array_equal(lazy, expected)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(3200, 4000), st.integers(0, 255)), max_size=6), st.integers(0, 300))
def test_a_spoilt_file_is_read_or_refused_without_a_traceback(tmp_path_factory, edits, cut):
    path = cube_as_segy(tmp_path_factory.getbasetemp() / "spoilt.sgy", noise_cube((3, 4, 10)))
    data = bytearray(path.read_bytes())
    for place, value in edits:
        data[place] = value
    path.write_bytes(data[: len(data) - cut * (cut > 250)])
    try:
        cube = tfvol.open(path).amplitude.load()
    except tfvol.TfvolError as error:
        refusal = error
    else:
        assert 0 < cube.notnull().any("time").sum() <= 12
        return
    assert refusal.exit_code == 2


def grid(rows=4, columns=5):
    inline, crossline = np.indices((rows, columns)).reshape(2, -1)
    return inline + 10, crossline + 300


def test_unusual_bytes_are_listed_and_can_be_given(tmp_path):
    inline, crossline = grid()
    path = write_segy(tmp_path / "a.sgy", numbered(20), {41: inline, 45: crossline})
    with pytest.raises(tfvol.TfvolError, match=r"bytes 41 \(10 to 13\) and 45 \(300 to 304\)"):
        tfvol.open(path)
    cube = tfvol.open(path, inline_byte=45, crossline_byte=41).amplitude
    assert cube.sel(inline=301, crossline=10)[0] == 2


@pytest.mark.parametrize(
    ("headers", "cause"),
    [
        ({189: [1, 1, 2, 1], 193: [1, 2, 1, 2]}, "duplicate traces.*traces 2 and 4"),
        ({189: [1, 1, 1, 1], 193: [1, 1, 2, 2], 37: [10, 20, 10, 20]}, "looks pre-stack"),
        ({189: [1, 2, 3, 2_000_000_000], 193: [1, 2, 3, 1_000_000]}, "absurd grid.*the limit is 50"),
        (
            {189: [1, 1, 2, 2], 193: [1, 2, 1, 2], 109: [0, 0, 0, 30_000], 215: 100},
            "start at different times.*the limit is 262,144.*start_ms",
        ),
        ({189: [1, 1, 2, 2], 193: [1, 2, 1, 2], 117: 2000}, "disagree, with 2 and 4 ms.*dt_ms"),
    ],
)
def test_headers_that_cannot_be_trusted_are_refused(tmp_path, headers, cause):
    with pytest.raises(tfvol.TfvolError, match=cause):
        tfvol.ingest(write_segy(tmp_path / "a.sgy", numbered(4), headers), tmp_path / "out.zarr")
    assert not (tmp_path / "out.zarr").exists()


def test_an_unknown_interval_is_never_guessed(tmp_path):
    path = cube_as_segy(tmp_path / "a.sgy", noise_cube((2, 2, 10)), interval_us=0)
    with pytest.raises(tfvol.TfvolError, match="interval.*unknown.*--dt-ms"):
        tfvol.open(path)
    np.testing.assert_array_equal(tfvol.open(path, dt_ms=2, start_ms=-4).time[:2], [-4, -2])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[:-7], "is truncated"),
        (lambda data: data[:3600], "holds no traces"),
        (lambda data: b"", "not a SEG-Y file"),
        (lambda data: b"inline,crossline,time\n" * 900, "not a SEG-Y file"),
        (lambda data: np.random.default_rng(0).bytes(20_000), "not a SEG-Y file"),
    ],
)
def test_a_broken_file_is_refused(tmp_path, spoil, cause):
    path = cube_as_segy(tmp_path / "a.sgy", noise_cube((3, 3, 10)))
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(tfvol.TfvolError, match=cause):
        tfvol.open(path)


def test_water_depth_in_the_text_header_is_no_cause_for_a_warning(tmp_path):
    path = cube_as_segy(tmp_path / "a.sgy", noise_cube((2, 2, 10)), text="C 1 WATER DEPTH RANGE 80-120 M")
    assert tfvol.info(path)["warnings"] == []


def shots():
    shot, channel = np.indices((6, 8)).reshape(2, -1) + 1
    return {9: 1000 + shot, 13: channel, 21: 100 + 2 * shot + channel, 37: 100 + 25 * channel}


@pytest.mark.parametrize("traces", [8, 48])
def test_2d_shots_are_not_taken_for_a_cube_or_a_line(tmp_path, traces):
    headers = {byte: values[:traces] for byte, values in shots().items()}
    with pytest.raises(tfvol.TfvolError, match="looks pre-stack: its offsets follow its channel"):
        tfvol.open(write_segy(tmp_path / "a.sgy", numbered(traces), headers))


def test_a_stack_may_keep_stray_offsets(tmp_path):
    inline, crossline = grid()
    offsets = np.random.default_rng(0).integers(100, 200, 20)
    path = write_segy(
        tmp_path / "a.sgy", numbered(20), {9: inline, 13: crossline, 21: crossline, 37: offsets}
    )
    assert tfvol.open(path).amplitude.shape == (4, 5, 6)


@pytest.mark.parametrize("coding", ["int16", "ieee", "ibm"])
def test_line_numbers_in_another_format_are_asked_about(tmp_path, coding):
    def coded(numbers):
        if coding == "ibm":  # a fraction of 16³
            return 0x43 << 24 | numbers << 12
        return numbers << 16 if coding == "int16" else numbers.astype("f4").view("i4")

    inline, crossline = grid()
    path = write_segy(tmp_path / "a.sgy", numbered(20), {189: coded(inline), 193: coded(crossline)})
    with pytest.raises(tfvol.TfvolError, match=f"(?s){coding}: 10 to 13 and 300 to 304.*line_format"):
        tfvol.open(path)
    assert tfvol.open(path, line_format=coding.upper()).amplitude.sel(inline=11, crossline=301)[0] == 7


def test_candidates_are_listed_when_the_usual_bytes_hold_one_line_number(tmp_path):
    inline, crossline = grid()
    with pytest.raises(tfvol.TfvolError, match=r"bytes 193 \(10 to 13\) and 197 \(300 to 304\)"):
        tfvol.open(write_segy(tmp_path / "a.sgy", numbered(20), {193: inline, 197: crossline}))


def test_lines_and_coordinates_may_have_changed_places(tmp_path):
    inline, crossline = grid()
    headers = {181: inline, 185: crossline, 189: 600_000 + 25 * inline, 193: 6_000_000 + 25 * crossline}
    trace = tfvol.open(write_segy(tmp_path / "a.sgy", numbered(20), headers)).sel(inline=11, crossline=301)
    assert (trace.amplitude[0], trace.cdp_x, trace.cdp_y) == (7, 600_275, 6_007_525)


NUMBERS = np.arange(200, 260)


@pytest.mark.parametrize("headers", [{189: NUMBERS, 193: NUMBERS}, {189: NUMBERS // 2, 21: NUMBERS}])
def test_a_2d_line_may_use_the_bytes_of_a_cube(tmp_path, headers):
    line = tfvol.open(write_segy(tmp_path / "a.sgy", numbered(60), headers))
    assert (line.inline.size, line.crossline.values.tolist()) == (1, NUMBERS.tolist())


def test_an_extended_header_that_is_not_counted_is_skipped(tmp_path):
    cube = noise_cube((3, 3, 10))
    data = cube_as_segy(tmp_path / "a.sgy", cube).read_bytes()
    (tmp_path / "a.sgy").write_bytes(data[:3600] + "C 1 MORE".ljust(3200).encode("cp037") + data[3600:])
    np.testing.assert_array_equal(tfvol.open(tmp_path / "a.sgy").amplitude, cube)


@pytest.mark.parametrize(
    ("options", "doubt"),
    [
        ({"text": "C 1 DEPTH (M) 0-3000"}, "suggests depth"),
        ({"interval_us": 4}, "4 µs"),
        ({"headers": {181: 2_000_000_000, 185: 1}}, "on no map"),
        ({"headers": {181: 600_000, 185: 6_000_000}}, "the same for every trace"),
        ({"interval_us": 5000, "headers": {117: 5000}}, "5 suggests depth"),
        ({"headers": {29: 25}}, "suggests depth"),
        ({"headers": {189: [1, 2, 3, 4], 193: [1, 2, 3, 40]}}, "mostly empty"),
    ],
)
def test_doubtful_headers_give_a_warning(tmp_path, options, doubt):
    with pytest.warns(UserWarning, match=doubt):
        tfvol.open(cube_as_segy(tmp_path / "a.sgy", noise_cube((2, 2, 10)), **options))


def test_ieee_samples_that_claim_to_be_ibm_give_a_warning(tmp_path):
    cube, path = noise_cube(), tmp_path / "a.sgy"
    assert tfvol.info(cube_as_segy(path, cube.copy(), sample_format=1))["warnings"] == []
    data = cube_as_segy(path, cube).read_bytes()
    path.write_bytes(data[:3225] + b"\1" + data[3226:])
    with pytest.warns(UserWarning, match="look like IEEE"):
        tfvol.open(path)
    np.testing.assert_array_equal(tfvol.open(path, sample_format="ieee").amplitude, cube)
