"""X and Y in any coding, and 2D lines with junk where a cube has its line numbers."""

import random

import numpy as np
import pytest

import tfvol
from tests.support.segy_bytes import as_header_floats, grid_lines, segy_bytes

COUNT = 60
TRACES = np.arange(1, COUNT + 1)[:, None] + np.zeros(8)
STEP, JUNK = np.arange(COUNT), np.random.default_rng(0).integers(-(2**31), 2**31, (2, COUNT))
PATH = 4e5 + 6e6j + np.cumsum(12.5 * np.exp(1j * (0.6 + STEP / 90)))
ON_A_MAP = {71: -100, 73: (100 * PATH.real).round(), 77: (100 * PATH.imag).round()}


@pytest.fixture
def saved(tmp_path):
    def save(headers):
        (tmp_path / "a.sgy").write_bytes(segy_bytes(TRACES, headers))
        return tmp_path / "a.sgy"

    return save


def points_of(path, **settings):
    survey = tfvol.open(path, **settings)
    return (survey.cdp_x + 1j * survey.cdp_y).values.ravel()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
def test_coordinates_are_found_in_any_coding_at_any_bytes(saved, seed):
    draw = random.Random(seed)
    for _ in range(120):
        lines = draw.choice([grid_lines(6, 10), grid_lines(6, 10), {21: STEP + 5}])
        across, down = draw.choice([(25, 25), (12.5, 25), (12.5, 6.25), (110, 55)])
        places = (across * (STEP % 10) + 1j * down * (STEP // 10)) if 189 in lines else across * STEP
        origin = complex(draw.uniform(1.6e5, 8.4e5), draw.choice([1, 1, -1]) * draw.uniform(1.1e6, 9e6))
        points = origin + places * np.exp(1j * draw.uniform(0, 7))
        coding, scalar = draw.choice(["int32", "ieee", "ibm"]), draw.choice([1, -10, -100])
        factor = abs(scalar) if coding == "int32" or draw.random() < 0.5 else 1
        stored = [factor * part for part in (points.real, points.imag)]
        stored = [part.round() if coding == "int32" else as_header_floats(part, coding) for part in stored]
        x = draw.choice([181, 181, 73, 81, 201, 229])
        decoys = draw.choice([{}, {}, {181: JUNK[0], 185: JUNK[1]}, {181: STEP + 1, 185: STEP + 1}])
        found = points_of(saved(decoys | lines | {71: scalar, x: stored[0], x + 4: stored[1]}))
        np.testing.assert_allclose(
            found, points, rtol=2**-20, atol=0.71 / factor, err_msg=f"{coding} {scalar} {factor} {x}"
        )


LONGITUDE, LATITUDE = -3.98 - 0.005 * (STEP % 10), 58.99 + 0.0025 * (STEP // 10)


def dms(degrees):
    seconds = np.round(np.abs(degrees) * 3600, 2)
    return np.sign(degrees) * np.round(
        100 * (seconds // 3600 * 10_000 + seconds // 60 % 60 * 100 + seconds % 60)
    )


@pytest.mark.parametrize(
    ("headers", "settings"),
    [
        ({89: 4, 71: -100, 181: dms(LONGITUDE), 185: dms(LATITUDE)}, {}),
        ({71: -100, 181: dms(LONGITUDE), 185: dms(LATITUDE)}, {"coordinate_units": "dms"}),
        ({89: 3, 71: -10_000, 181: (1e4 * LONGITUDE).round(), 185: (1e4 * LATITUDE).round()}, {}),
        ({89: 3, 181: (1e6 * LONGITUDE).round(), 185: (1e6 * LATITUDE).round()}, {"coordinate_scalar": -1e6}),
        ({89: 3, 73: as_header_floats(LONGITUDE, "ibm"), 77: as_header_floats(LATITUDE, "ibm")}, {}),
        ({181: as_header_floats(LONGITUDE, "ieee"), 185: as_header_floats(LATITUDE, "ieee")}, {}),
    ],
)
def test_angles_come_in_degrees_with_a_warning(saved, headers, settings):
    with pytest.warns(UserWarning, match="X and Y are angles"):
        found = points_of(saved(grid_lines(6, 10) | headers), **settings)
    np.testing.assert_allclose(found, LONGITUDE + 1j * LATITUDE, rtol=0, atol=2e-5)


@pytest.mark.filterwarnings("ignore:X and Y are angles")
def test_exported_degrees_keep_their_precision(saved, tmp_path):
    fine = LONGITUDE + 1 / 36_000
    tfvol.export(
        saved(grid_lines(6, 10) | {89: 4, 71: -100, 181: dms(fine), 185: dms(LATITUDE)}), tmp_path / "b.sgy"
    )
    np.testing.assert_allclose(points_of(tmp_path / "b.sgy") / 3600, fine + 1j * LATITUDE, rtol=0, atol=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("flag", [2, 3, 4])
def test_lengths_that_are_flagged_as_angles_stay_lengths(saved, flag):
    np.testing.assert_allclose(points_of(saved(ON_A_MAP | {89: flag})), PATH, atol=0.01, rtol=0)


@pytest.mark.filterwarnings("ignore:X and Y")
def test_the_choice_is_reported_and_can_be_overruled(saved):
    x, y = as_header_floats(PATH.real, "ieee"), as_header_floats(PATH.imag, "ieee")
    path = saved({71: -100, 201: x, 205: y})
    said = "Coordinates are at bytes 201 and 205, as IEEE floats, with the scalar 1 in place of byte 71."
    assert said in tfvol.info(path)["notes"]
    given = {"x_byte": 205, "y_byte": 201, "coordinate_format": "int32", "coordinate_scalar": 1}
    np.testing.assert_array_equal(points_of(path, **given), y + 1j * x)
    assert tfvol.info(path, coordinate_units="ft")["coordinate_units"] == "ft"


@pytest.mark.parametrize("placed", [{}, ON_A_MAP])
@pytest.mark.parametrize(
    "junk",
    [
        {189: JUNK[0], 193: JUNK[1]},
        {189: JUNK[0] % 4, 193: JUNK[1] % 4},
        {189: JUNK[0] % 5000, 193: JUNK[1] % 5000},
        {189: JUNK[0]},
        {189: -7654321, 193: STEP},
        {189: 77, 193: 123456789},
        {189: 1000 + STEP // 2, 193: 2000 + STEP},
        {189: 1000 + STEP // 2, 193: 1000 + STEP // 2},
        {189: 500 + STEP, 193: 900 - 2 * STEP},
        {189: as_header_floats(STEP / 2 + 100, "ieee"), 193: as_header_floats(PATH.imag, "ieee")},
        {189: ON_A_MAP[73], 193: ON_A_MAP[77]},
        {189: 400_000 + 25 * STEP, 193: 6_000_000},
        {9: 4, 221: 8, 5: STEP + 1},
        {221: -7654321},
        {181: STEP + 1002, 185: STEP + 1002},
    ],
)
def test_a_2d_line_is_read_as_one_whatever_its_other_bytes_hold(saved, junk, placed):
    line = tfvol.open(saved(junk | placed | {21: STEP + 3})).amplitude
    np.testing.assert_array_equal(line, TRACES[None])
    assert (line.inline.item(), line.crossline.values.tolist()) == (1, (STEP + 3).tolist())


def test_fields_that_form_a_grid_by_chance_yield_to_the_coordinates(saved):
    path = saved(ON_A_MAP | {21: STEP + 3, 9: STEP // 10 + 1, 13: STEP % 10 + 1})
    assert tfvol.open(path).amplitude.shape == (1, COUNT, 8)


@pytest.mark.parametrize(
    ("headers", "cause"),
    [
        ({21: STEP - (STEP > 30) + 5}, "CDP 35 repeats"),
        ({21: STEP - (STEP > 30) + 5, 37: JUNK[0] % 50}, "CDP 35 repeats"),
        ({189: 7, 193: STEP - (STEP > 30) + 5}, "number 35 repeats"),
        (ON_A_MAP | {21: STEP // 2 + 5}, "CDP 5 repeats"),
        ({21: np.where(STEP > 30, 10**8, 5) + STEP}, "huge gaps"),
    ],
)
def test_a_line_whose_numbers_cannot_place_it_keeps_its_order(saved, headers, cause):
    with pytest.warns(UserWarning, match=f"{cause}.*file order"):
        np.testing.assert_array_equal(tfvol.open(saved(headers)).amplitude, TRACES[None])


@pytest.mark.parametrize(
    "headers",
    [
        {21: STEP // 4 + 5},
        {21: STEP // 4 + 5, 37: 100 * (STEP % 4)},
        {189: STEP // 20 + 1, 193: STEP // 2 % 10 + 1, 21: STEP + 1},
        {189: STEP // 10 + 1, 193: np.where(STEP == 33, 1, STEP % 10 + 1), 21: STEP + 1},
    ],
)
def test_gathers_and_a_cube_with_duplicates_are_still_refused(saved, headers):
    with pytest.raises(tfvol.TfvolError, match="pre-stack"):
        tfvol.open(saved(headers))
