"""Q tables and wavelet files as people save them."""

import numpy as np
import pytest

from tfvol import TfvolError
from tfvol.formats.compensation_files import CompensationWithFiles

Q_ROWS = ((0, 80.5), (1200, 120), (2400.5, 200))
CLEAN = "time_ms,q\n0,80.5\n1200,120\n2400.5,200\n"


@pytest.fixture
def read(tmp_path):
    def read(content, setting="q"):
        path = tmp_path / "table.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return getattr(CompensationWithFiles.parse({setting: path}), setting)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *[
            CLEAN.encode(code)
            for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ],
        ("Brønn 15/9\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   ").upper(),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace("\n", ",,\n") + ",,,\n",
        "Interval Q, from the VSP\n\n" + CLEAN.replace("\n", "\n\n") + "END\n",
        '# picked in 2019\n"0","80.5"\n"1200","120" # chalk\n"2400.5","2e2"',
        "Q;TWT (ms)\n80,5;0\n120;1200\n200;2400,5\n",
        "Time (s),Q\n0,80.5\n1.2,120\n2.4005,200\n",
        "time,q,formation\n0,80.5,Sea bed\n1200,120\n2400.5,200,Top Chalk 2\n",
    ],
)
def test_every_usual_form_reads_alike(read, content):
    assert read(content) == Q_ROWS


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "holds no row of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("0,80\n1200,n/a\n", "line 2: 'n/a' is not a finite number"),
        ("0,8O\n1200,120\n", "line 1: '8O' is not a finite number"),
        ("0,NaN\n1200,120\n", "line 1: 'NaN' is not a finite number"),
        ("0,80\n1200,120,5\n", "line 2.*decimal commas"),
        ("0;80\n1,200;120\n", "line 2: '1,200' could be 1200 or 1.200"),
        ("0;80,5\n1.200;120\n", "one kind of decimal mark"),
        ("title\n0 80\n\n1200 -3\n", "line 4: Q must be positive"),
        ("0 80\n1.2 120\n", "line 2.*looks like seconds"),
        ("Depth (m),Q\n0,80\n1200,120\n", "line 1.*names no time column"),
        ("0 80 1\n1200 120 1\n", "3 column"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_line(read, content, words):
    with pytest.raises(TfvolError, match=words):
        read(content)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("-0.5\n1\n-0.25\n", (-0.5, 1, -0.25)),
        ("Amplitude\r\n-0,5\r\n1\r\n−0,25\r\n", (-0.5, 1, -0.25)),
        ("-0.5, 1, -0.25", (-0.5, 1, -0.25)),
        ("Sample rate: 2\n-0.5\n1\n-0.25\n", ((0, -0.5), (2, 1), (4, -0.25))),
        ("time [s];amp\n-0,002;-0,5\n0;1\n0,002;-0,25\n", ((-2, -0.5), (0, 1), (2, -0.25))),
    ],
)
def test_wavelet_files(read, content, expected):
    assert read(content, "wavelet") == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("no numbers here", "wavelet file .* holds no row of numbers"),
        ("0 1\n2 3\n6 1\n", "line 3: the times do not rise evenly"),
        ("0 1\n0.002 3\n0.004 1\n", "looks like seconds"),
        ("time,amplitude\n-2,\n0,\n2,\n", "only rise"),
    ],
)
def test_an_unreadable_wavelet_is_refused(read, content, words):
    with pytest.raises(TfvolError, match=words):
        read(content, "wavelet")


@pytest.mark.parametrize(
    "content",
    [
        "Interval Q,TWT (ms)\n50,500\n80,1000\n",
        "Interval Q\tTwo way time\n50\t500\n80\t1000\n",
        "Smoothed Q;Horizon time\n50;500\n80;1000\n",
        "Interval Q,TWT (ms),Picked by\n50,500,Anna\n80,1000,Ben\n",
        "Q TWT Formation\n50 500 Chalk\n80 1000 Shale\n",
        "Q values\n500 50\n1000 80\n",
        "# Record time (s): 4\nTWT Q\n500 50\n1000 80\n",
        "# Q TWT\n50 500\n80 1000\n",
        "Q TWT\n- ms\n50 500\n80 1000\n",
        "Q TWT\n- s\n-----\n50 0.5\n80 1\n",
        "# Times in seconds\nQ_int,TWT\n# from the VSP\n50,0.5\n80,1\n",
        "OWT (ms),Q\n250,50\n500,80\n",
        "Q versus time\n500 50\n1000 80\n",
        "Q table, times in ms\n500 50\n1000 80\n",
        "Interval Q, from the VSP\n500,50\n1000,80\n",
        "# Q from the well's first 3 seconds\n500 50\n1000 80\n",
        "TWT (ms) Q (rock/s)\n500 50\n1000 80\n",
        "2\n500 50\n1000 80\n",
    ],
)
def test_a_q_tables_heading_is_followed_and_its_title_is_not(read, content):
    assert read(content) == ((500, 50), (1000, 80))


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("Q estimates at picked times", "leaves open which column"),
        ("Q Top", "leaves open which column"),
        ("# Depth Q", "names no time column"),
        ("Layer Q", "names no time column"),
        ("TWT Qavg", "averaged from the surface"),
    ],
)
def test_a_doubtful_q_heading_is_refused(read, heading, words):
    with pytest.raises(TfvolError, match=f"line 1: .*{words}"):
        read(f"{heading}\n50 500\n80 1000\n")


WAVELET = (0, -0.4, 1, -0.3, 0)
COLUMN = "".join(f"{amplitude}\n" for amplitude in WAVELET)
NUMBERED = "".join(f"{number} {amplitude}\n" for number, amplitude in enumerate(WAVELET, 1))


@pytest.mark.parametrize("body", [COLUMN, "5\n" + COLUMN, "Sample Amplitude\n" + NUMBERED])
@pytest.mark.parametrize(
    ("title", "start"),
    [
        ("Sample rate (ms): 2", 0),
        ("Sample interval in ms = 2", 0),
        ("# dt = 2 ms", 0),
        ("% dt=0.002 s", 0),
        ("SAMPLE_INTERVAL [us] 2000", 0),
        ("Sampling frequency: 500 Hz", 0),
        ("Ricker 30 Hz, sampled at 2ms", 0),
        ("# 2 ms sampling", 0),
        ("~SR 2", 0),
        ("~SR 2\n~TZ 3\n~NS 5", -4),
        ("WAVELET-TFS -4\nSAMPLE-RATE 2\nEOH", -4),
    ],
)
def test_a_wavelets_stated_interval_is_used(read, title, start, body):
    expected = tuple((start + 2 * index, amplitude) for index, amplitude in enumerate(WAVELET))
    assert read(f"{title}\n{body}", "wavelet") == expected


@pytest.mark.parametrize(
    "content",
    [
        "5\n" + COLUMN,
        "Sample Amplitude\n" + NUMBERED,
        "Sample #  Amplitude\n" + NUMBERED,
        "Extracted in the interval 1000-2000 ms\n" + COLUMN,
    ],
)
def test_counts_and_sample_numbers_are_neither_samples_nor_times(read, content):
    assert read(content, "wavelet") == WAVELET


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("6\n" + COLUMN, "line 1: '6' could be a count"),
        ("5\n2\n" + COLUMN, "line 1: '5' could be a count"),
        ("dt 0.002\n" + COLUMN, "line 1: .* is not an interval in ms"),
        ("Sample rate is about 2\n" + COLUMN, "line 1: .* is not an interval in ms"),
        ("dt = 2\nSample rate: 4\n" + COLUMN, "line 2: .* another interval than line 1"),
        ("dt = 2\n0 0\n4 1\n8 0\n", "line 3: the times step by 4"),
        ("Sample Amplitude\n0 0\n4 1\n8 0\n", "line 1: .* names no time column"),
    ],
)
def test_a_doubtful_wavelet_header_is_refused(read, content, words):
    with pytest.raises(TfvolError, match=words):
        read(content, "wavelet")


def test_any_table_in_any_form_is_read_exactly(read):
    for seed in range(200):
        random = np.random.default_rng(seed)
        rows = np.column_stack([np.cumsum(random.uniform(30, 900, 5)), random.uniform(5, 500, 5)])
        rows = rows[: random.integers(1, 6)].round(random.integers(3))
        separator, mark = random.choice([",.", ";,", ";.", "\t,", "\t.", " .", " ,", "|."])
        lines = [separator.join(f"{value:g}".replace(".", mark) for value in row) for row in rows]
        title = ["Well 7", f"TWT{separator}Q"][random.integers(3) :]
        text = random.choice(["\n", "\r\n", "\n\n"]).join(title + lines)
        assert read(text.encode(random.choice(["utf-8-sig", "utf-16"]))) == tuple(map(tuple, rows)), text


def test_damaged_text_never_gives_a_traceback(read):
    for seed in range(300):
        random, letters = np.random.default_rng(seed), list(CLEAN)
        for place in random.integers(len(letters), size=3):
            letters[place] = random.choice([*'",;\t\n -+e.#x9', ""])
        try:
            rows = read("".join(letters))
        except TfvolError:
            continue
        assert np.isfinite(rows).all()
        assert np.shape(rows)[1] == 2
