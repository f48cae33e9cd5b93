"""Q tables and wavelet files as people save them."""

import random
import re

import numpy as np
import pytest

from tfvol import TfvolError
from tfvol.formats.compensation.files import CompensationWithFiles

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
        ("0;80,5\n1200.25;120\n", "one kind of decimal mark"),
        ("0;80,5\n1200;95.125\n", "one kind of decimal mark"),
        ("TWT (ms);Q\n0;80\n1.200;120\n", "line 3: '1.200' could be 1200 or 1.200"),
        ("Survey 500 2000\n600 60\n900 70\n", "line 1: .* could be a title or a row"),
        ("Sea bed,0,4O\nChalk,600,60\nShale,900,70\n", "line 1: '4O' is not a finite number"),
        ("Sea bed,0,40\nChalk,,60\nShale,900,70\n", "line 2: a value is missing"),
        ("A,0,40\nB,600,60\nTotal,600,100\n", "line 3: .* sums up other rows"),
        ("0\n600 60\n900 70\n", "line 1: '0' has 1 column"),
        ("0 40\n600 60 ms\n900 70\n", "line 2"),
        ("Sea bed 0 40\nUnit 2 600 60\nChalk 900 70\n", "line 2: .*name that has a number in quotes"),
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


@pytest.mark.parametrize(
    "content",
    [
        "0,40,H1\n600,60,B\n1000,150,Top Chalk 2\n",
        "0 40 H1\n600 60\n1000 150 Top Chalk 2\n",
        "Top,TWT (ms),Q\nSea bed,0,40\n,600,60\nWell #3,1000,150\n",
        "Horizon;Q;TWT\n;;s\nSea bed;40;0\n*Miocene;60;0,6\n#2 sand;150;1\n",
        "Sea bed\t0\t40\nUnit 2\t600\t60\nUnit 3\t1 000\t150\n",
        "Sea bed   0   40\nUnit 2   600   60\nChalk   1000   150\n",
        'Sea bed 0 40\n"Unit 2" 600 60\n1000 150\n',
        'Top,Q,"Two-way\ntime\n(s)"\n**Sea bed**,40,0\n"Top\nChalk",60,0.6\nBase,150,1\n',
        "Unit 1 0 40\nUnit 2 600 60\nUnit 3 1000 150\n",
        "Layer,Top (ms),Base (ms),Q\n7,0,600,40\n8,600,1000,60\n9,1000,2000,150\n",
        ",Depth (m),TWT (ms),Q\n0,0,0,40\n1,500,600,60\n2,1100,1000,150\n",
        'TWT (ms),Q\n0,40\n600,60\n"1,000",150\n',
        '0.0,40.0\n600.0,60.0\n"1,000.0",150.0\n',
        "0;40\n600;60\n1.000;150\n",
        "0;40,0\n600;60,0\n1.000;150,0\n",
        "0;40\n600;60\n1'000;150\n",
        "0;40\n600;60\n1\u202f000,0;150\n",
        "0\t40\n600\t60\n1,000\t150\n",
    ],
)
def test_names_other_columns_and_thousands_cost_no_row(read, content):
    assert read(content) == ((0, 40), (600, 60), (1000, 150))


TIMED = tuple((2 * index - 6, amplitude) for index, amplitude in enumerate(WAVELET))
PETREL = (
    "WAVELET-NAME  Well 7\nWAVELET-TFS   -6.000\nSAMPLE-RATE   2.000\nWAVELET-DESC\n"
    "From data sampled at 4 ms\n1000 2000\nEOH\n{}EOD\n"
)


@pytest.mark.parametrize(
    "save",
    [
        str,
        lambda text: text.replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        lambda text: re.sub(" +", ";", text).replace(".", ","),
        lambda text: re.sub(" +", ",", text).replace("\n", ",,\n"),
    ],
)
@pytest.mark.parametrize(
    "content",
    [
        PETREL.format("".join(f"{time + 6:.2f} {amplitude}\n" for time, amplitude in TIMED)),
        PETREL.format("".join(f"{time:.2f} {amplitude}\n" for time, amplitude in TIMED)),
        f"Landmark ASCII Wavelet\n5\n4\n2.00\n{COLUMN}",
    ],
)
def test_petrel_and_landmark_wavelets_keep_their_time_zero(read, content, save):
    assert read(save(content), "wavelet") == TIMED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"Landmark ASCII Wavelet\n6\n4\n2.00\n{COLUMN}", "line 2: .*count is 6, and 5 samples follow"),
        (PETREL.format("2 0\n4 1\n6 0\n"), "line 8: the first time is 2, and line 2 says -6"),
    ],
)
def test_a_wavelet_that_goes_against_its_header_is_refused(read, content, words):
    with pytest.raises(TfvolError, match=words):
        read(content, "wavelet")


@pytest.mark.parametrize("seed", range(2))
def test_named_rows_with_thousands_are_read_exactly_in_any_locale(read, seed):
    draw = random.Random(seed)
    for _ in range(150):
        times = np.cumsum([0, draw.randint(100, 900), *(draw.randint(50, 1500) for _ in range(4))])
        rows = [(float(time), draw.randint(100, 3000) / 10) for time in times]
        separator, decimal, group = draw.choice([",.,", ";,.", ";, ", "\t.,", "\t,.", ";.'", "|.,"])
        marks, digits = str.maketrans(".,", decimal + group), draw.choice([0, 1, 2])
        order = draw.choice(["ntq", "tqn", "tq", "nqt"])
        lines = [[{"n": "Formation", "t": "TWT (ms)", "q": "Q"}[key] for key in order]]
        for time, q in rows:
            cells = {"t": f"{time:,.{digits}f}".translate(marks), "q": f"{q:g}".translate(marks)}
            cells["n"] = draw.choice(["H1", "Top Chalk", "U. Miocene", "Unit 2", "Brønn, øvre", "A"])
            lines.append([f'"{cells[key]}"' if separator in cells[key] else cells[key] for key in order])
        text = "\n".join(map(separator.join, lines[order != "nqt" and draw.random() < 0.5 :]))
        assert read(text.encode(draw.choice(["utf-8", "cp1252", "utf-16"]))) == tuple(rows), text


def test_any_table_in_any_form_is_read_exactly(read):
    for seed in range(200):
        generator = np.random.default_rng(seed)
        rows = np.column_stack([np.cumsum(generator.uniform(30, 900, 5)), generator.uniform(5, 500, 5)])
        rows = rows[: generator.integers(1, 6)].round(generator.integers(3))
        separator, mark = generator.choice([",.", ";,", ";.", "\t,", "\t.", " .", " ,", "|."])
        lines = [separator.join(f"{value:g}".replace(".", mark) for value in row) for row in rows]
        title = ["Well 7", f"TWT{separator}Q"][generator.integers(3) :]
        text = generator.choice(["\n", "\r\n", "\n\n"]).join(title + lines)
        assert read(text.encode(generator.choice(["utf-8-sig", "utf-16"]))) == tuple(map(tuple, rows)), text


def test_damaged_text_never_gives_a_traceback(read):
    for seed in range(300):
        generator, letters = np.random.default_rng(seed), list(CLEAN)
        for place in generator.integers(len(letters), size=3):
            letters[place] = generator.choice([*'",;\t\n -+e.#x9', ""])
        try:
            rows = read("".join(letters))
        except TfvolError:
            continue
        assert np.isfinite(rows).all()
        assert np.shape(rows)[1] == 2
