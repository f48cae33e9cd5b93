"""Where the traces of a SEG-Y file lie: revisions, lengths, start times, padding and weights."""

import random
import re

import numpy as np
import pytest

import tfvol
from tests.support.segy_bytes import grid_lines, segy_bytes

TEXT = "((SEG: Trailer))".ljust(3200)


@pytest.fixture
def opened(tmp_path):
    def open_bytes(data, **settings):
        (tmp_path / "a.sgy").write_bytes(data)
        return tfvol.open(tmp_path / "a.sgy", **settings).amplitude.load()

    return open_bytes


def random_file(draw):
    """The bytes of a valid file, the cube that it holds, and the first time."""
    shape, longest = (draw.randint(1, 5), draw.randint(2, 6)), draw.randint(20, 90)
    count, code = shape[0] * shape[1], draw.choice([1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 16])
    lengths = [draw.choice([longest, longest - 7, draw.randint(5, longest)]) for _ in range(count)]
    lengths = lengths if draw.random() < 0.4 else [longest] * count
    shifts = [draw.randint(0, 4) for _ in range(count)] if draw.random() < 0.4 else [0] * count
    powers = [draw.randint(-3, 9) for _ in range(count)] if draw.random() < 0.3 else [0] * count
    traces = [np.array([draw.randint(1, 120) for _ in range(length)], float) for length in lengths]
    if any(powers):  # a weight is there to keep traces of one level in range
        powers = [powers[0] + (power > 3) for power in powers]
    cube = np.full((count, max(np.add(lengths, shifts)) - min(shifts)), np.nan)
    for row, trace, shift, power in zip(cube, traces, shifts, powers, strict=True):
        row[shift - min(shifts) :][: trace.size] = trace * 2.0**-power

    start, texts = draw.choice([0, -100, 1000]), draw.choice([0, 0, 2])
    headers = grid_lines(*shape) | {1: np.arange(count) + 1, 109: start + 4 * np.array(shifts), 169: powers}
    binary, gap, extra = {3505: texts, 3221: draw.choice([lengths[0], max(lengths)])}, b"@" * 3200 * texts, 0
    tail = draw.choice([b"", b"", bytes(draw.randint(4, 9000)), b"@" * 700, b"\x1a"])
    if (revision := draw.choice([0, 1, 2.0, 2.1])) < 2:
        binary |= {3501: revision} | {byte: draw.randint(1, 9000) for byte in (3507, 3513, 3521, 3529, 3269)}
    else:
        extra, trailers = draw.choice([0, 0, 1, 2]), draw.choice([0, 0, 1, 3])
        binary |= {3501: 2, 3502: int(revision > 2), 3297: 0x01020304, 3513: draw.choice([0, count])}
        if draw.random() < 0.3:
            gap += bytes(draw.randint(1, 600))
            binary[3521] = 3600 + len(gap)
        if trailers:
            tail, binary[3529] = (
                TEXT.encode(draw.choice(["ascii", "cp037"])) * trailers,
                draw.choice([trailers, -1]),
            )
    order = draw.choice("<>")
    if revision >= 2:  # 2.0 has one count of four bytes; 2.1 has two, and then the type of survey
        binary |= {3507: extra, 3509: 274} if revision > 2 else {3509 if order == ">" else 3507: extra}
    data = segy_bytes(
        traces, headers, code=code, order=order, binary=binary, gap=gap, extra_headers=extra, tail=tail
    )
    return data, cube.reshape(*shape, -1), start + 4 * min(shifts)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(4))
def test_any_valid_layout_gives_its_values(opened, seed):
    draw = random.Random(seed)
    for _ in range(100):
        data, cube, start = random_file(draw)
        found = opened(data)
        np.testing.assert_array_equal(found, cube)
        assert found.time[0] == start


def plain(count=12, samples=50):
    traces = np.random.default_rng(0).normal(0, 100, (count, samples)).round().astype("f4")
    return traces, grid_lines(count // 4, 4) | {1: np.arange(count) + 1}


@pytest.mark.parametrize("lengths", [[50] * 12, [50, 40] * 6])
def test_a_file_cut_anywhere_in_a_trace_is_refused(opened, lengths):
    traces, headers = plain()
    traces[:, :10] = 0
    data = segy_bytes([trace[:length] for trace, length in zip(traces, lengths, strict=True)], headers)
    for cut in range(1, 240 + 4 * lengths[-1], 3):
        with pytest.raises(tfvol.TfvolError, match="truncated"):
            opened(data[:-cut])


def test_a_file_with_fewer_traces_than_it_counts_is_refused(opened):
    with pytest.raises(tfvol.TfvolError, match="counts 16 traces .*holds 12"):
        opened(segy_bytes(*plain(), binary={3501: 2, 3513: 16}))


def test_a_long_run_of_zeros_may_be_an_interrupted_copy(opened):
    with pytest.warns(UserWarning, match="interrupted"):
        assert opened(segy_bytes(*plain(), tail=bytes(2**21))).shape == (3, 4, 50)


def test_lengths_that_add_up_like_equal_ones_are_followed(opened):
    traces, headers = plain(40, 60)
    lengths = [50] * 6 + [40, 60] + [50] * 32
    found = opened(segy_bytes([t[:n] for t, n in zip(traces, lengths, strict=True)], headers))
    np.testing.assert_array_equal(
        found.values.reshape(40, -1), np.where(np.arange(60) < np.c_[lengths], traces, np.nan)
    )


@pytest.mark.parametrize(
    ("true", "stated", "remedy"),
    [(5, 6, "ieee"), (1, 3, "ibm"), (2, 8, "int32"), (3, 5, "int16"), (8, 1, "int8"), (6, 5, "ieee64")],
)
@pytest.mark.parametrize("samples", [60, 120, 77])  # at the first two, the size can fit either format
def test_a_wrong_format_code_is_named(opened, true, stated, remedy, samples):
    traces, headers = plain(12, samples)
    traces = np.clip(traces, -120, 120) + (true in (1, 5)) * np.float32(1 / 64)
    data = segy_bytes(traces, headers, code=true, binary={3225: stated})
    with pytest.raises(tfvol.TfvolError, match=rf"Code {stated} .*sample_format\S* \S*: {remedy}") as caught:
        opened(data)
    assert "truncated" not in str(caught.value)
    np.testing.assert_array_equal(opened(data, sample_format=remedy).values.reshape(12, -1), traces)


@pytest.mark.parametrize(("true", "stated", "like"), [(1, 5, "ibm"), (2, 5, "int32"), (5, 2, "ieee or ibm")])
def test_a_wrong_code_of_the_same_width_gives_a_warning(opened, true, stated, like):
    traces = np.random.default_rng(0).normal(0, 1000, (12, 200))
    with pytest.warns(UserWarning, match=f"look like {like}"):
        opened(segy_bytes(traces, grid_lines(3, 4), code=true, binary={3225: stated}))


def test_traces_that_start_between_samples_are_interpolated(opened):
    starts = np.array([8, 8, 8, 10, 13, 7, 20, 8])
    wave = lambda ms: np.cos(2 * np.pi * 0.06 * ms)  # noqa: E731
    found = opened(segy_bytes(wave(starts[:, None] + 4 * np.arange(100)), grid_lines(2, 4) | {109: starts}))
    assert found.time[0] == 8
    assert (found.count("time") == 100).all()
    middle = found.sel(time=slice(90, 330))
    np.testing.assert_allclose(middle, np.broadcast_to(wave(middle.time), middle.shape), atol=1e-3)


def test_start_ms_overrules_every_delay(opened):
    traces, headers = plain()
    found = opened(segy_bytes(traces, headers | {109: np.arange(12) * 7}), start_ms=0)
    np.testing.assert_array_equal(found.values.reshape(12, -1), traces)


@pytest.mark.parametrize(
    ("junk", "why"), [(np.arange(12) * 100, "holds numbers"), ([0, 9] * 6, "less alike")]
)
def test_junk_is_not_taken_for_weights(opened, junk, why):
    traces, headers = plain()
    data = segy_bytes(traces, headers | {169: junk})
    with pytest.warns(UserWarning, match=f"169 is not applied.*{why}"):
        np.testing.assert_array_equal(opened(data).values.reshape(12, -1), traces)
    assert opened(data, weight_byte=169)[0, 1, 0] == np.ldexp(traces[1, 0], -junk[1])


def test_nulls_are_found_before_the_weights(opened):
    traces, headers = plain()
    traces[:, :5] = -9999
    found = opened(segy_bytes(traces, headers | {169: 3}, code=3)).values.reshape(12, -1)
    np.testing.assert_array_equal(found, np.where(traces == -9999, np.nan, traces / 8))


@pytest.mark.parametrize("settings", [{}, {"inline_byte": 0}, {"inline_byte": 0, "crossline_byte": 21}])
@pytest.mark.parametrize("cdps", [np.arange(12) // 4 + 1, (np.arange(12) + 1) << 16])
def test_no_message_names_a_byte_0(opened, settings, cdps):
    try:
        message = " ".join(opened(segy_bytes(plain()[0], {21: cdps}), **settings).attrs)
    except tfvol.TfvolError as error:
        message = str(error)
    assert not re.search(r"bytes? 0|and 0\b", message)
