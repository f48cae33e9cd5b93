"""Spoils valid files at random, and reads them with tfvol's own parsers. Only a TfvolError may come of it.

    python -m tests.support.fuzzing FIRST_SEED COUNT

runs under a cap of 2 GiB, gives each file 10 s, and prints every fault with its seed.
"""

import random
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import tfvol
from tests.support.grids import WRITERS, Lattice
from tests.support.horizons import horizon_text, ramp_survey, rough_times
from tests.support.segy_bytes import grid_lines, segy_bytes

_MOST_BYTES, _MOST_SECONDS = 2**31, 10
_SURVEY = ramp_survey(samples=100)
_NUMBERS = [
    "0",
    "-1",
    "1e308",
    "-1e308",
    "1e999",
    "nan",
    "inf",
    "99999999999999999999",
    "1,000",
    "0.0",
    "2.5",
    "9" * 5000,
]
_WORDS = [
    *_NUMBERS,
    *"\"',;|\t#!@*&[]{}:-\n\r\0%",
    "  ",
    "EOH",
    "EOD",
    "PROFILE",
    "!!",
    "? ",
    "<<: ",
    "\n- ",
    "é",
    "²",
    "٣",
    "\x0c",
]
_FIELD_VALUES = [
    bytes(4),
    b"\xff" * 4,
    b"\x7f\xff\xff\xff",
    b"\x80\0\0\0",
    b"\0\0\0\1",
    b"\0\2\0\2",
    b"\x7f\xc0\0\0",
]
_BINARY_BYTES = [
    3217,
    3221,
    3225,
    3255,
    3269,
    3273,
    3297,
    3501,
    3505,
    3507,
    3509,
    3513,
    3517,
    3521,
    3525,
    3529,
]
_TRACE_BYTES = [9, 21, 29, 37, 71, 73, 89, 109, 115, 117, 169, 181, 185, 189, 193, 215]
_JOBS = [
    "source: a.sgy\nselect: {inline: &a [1, 5], time: *a}\nworkers: 1:4\nsample_null: -999.25\ndecompose:\n"
    "  store: b.zarr\n  frequencies: 10:60:5\n  outputs: [amplitude, phase]\n"
    "compensate: {store: c.zarr, q: [[0, 40], [9e2, 60]]}\n",
    '{"source": "a", "block": [8, 8], "compensate": {"store": "b", "wavelet": "ricker:30", "datum": 100}}',
]
_TABLES = {
    "q": [
        'Top,TWT (ms),Q\nSea bed,0,40\nChalk,600,60.5\nShale,"1,000",150\n',
        "# Q\nt;q\ns;-\n0;40,5\n1,2;60\n",
        "0 40 A\n600 60\n",
    ],
    "wavelet": [
        "WAVELET-TFS -4.0\nSAMPLE-RATE 2.0\nEOH\n0.0 0\n2.0 -0.4\n4.0 1\n6.0 0\nEOD\n",
        "Landmark ASCII Wavelet\n4\n2\n4.00\n0.1\n1.0\n-0.3\n0.0\n",
        "~SR 2\n~TZ 2\n3\n-0,5\n1\n-0,25\n",
        "dt = 2 ms\nSample Amplitude\n1 0\n2 1\n3 0\n",
    ],
}
_PICKS = [
    ("", "{i} {j} {t}"),
    ("Name;X;Y;TWT\n;m;m;ms\n", '"Top A";{x};{y};-{t}'),
    ("# Horizon: Top\n# Null: -777\n", "INLINE : {i} XLINE : {j} {x} {y} {t}"),
    ("PROFILE Top TYPE 1 m ms\nSNAPPING PARAMETERS 5\n", "{x:16.8E}{y:16.8E}  1 14{t:9.2f}{j:10.2f} I {i} S"),
    ("BEGIN HEADER\nX\nY\nZ\nFLOAT,Dip\nEND HEADER\n", "{x} {y} {t} 3\n# Top {j}"),
]


def _spoilt_text(draw, text):
    for _ in range(draw.randint(1, 4)):
        place = draw.randrange(min(len(text), draw.choice([200, 10**6])) + 1)
        lines, words = text.split("\n"), text.split(" ")
        words[draw.randrange(min(len(words), draw.choice([25, 10**6])))] = draw.choice(_NUMBERS)
        lines.insert(
            draw.randrange(len(lines)), lines.pop(draw.randrange(len(lines))) if len(lines) > 1 else ""
        )
        text = draw.choice(
            [
                text[:place]
                + draw.choice(_WORDS) * draw.choice([1, 1, 1, 3, 400])
                + text[place + draw.randint(0, 3) :],
                text[:place] + text[place + draw.randint(1, 30) :],
                text[: place * 5],
                "\n".join(lines),
                " ".join(words),
            ]
        )
    return text.encode(draw.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")


def _spoilt_bytes(draw, data, places):
    data = bytearray(data)
    for _ in range(draw.randint(1, 5)):
        place, value = (
            draw.choice(places),
            draw.choice([*_FIELD_VALUES, draw.randbytes(4)])[-draw.choice([1, 2, 4]) :],
        )
        data[place : place + len(value)] = value
    return bytes(data[: draw.choice([None, None, None, draw.randrange(len(data))])]) + bytes(
        draw.choice([0, 0, 0, 700])
    )


def _segy(draw):
    step = np.arange(12)
    headers = draw.choice([grid_lines(3, 4), {21: step + 1}]) | {
        181: 6e5 + 25 * step,
        185: 6e6 + 25 * (step // 4),
    }
    for byte in draw.sample(_TRACE_BYTES, draw.choice([0, 0, 1, 3])):
        headers[byte] = [draw.randrange(draw.choice([3, 2**15])) for _ in step]
    traces = [np.arange(draw.choice([20, 20, 20, 15]) if draw.random() < 0.1 else 20) for _ in step]
    binary, length = {3501: draw.randint(0, 2), 3502: draw.randint(0, 1)}, 240 + 4 * 20
    data = segy_bytes(traces, headers, code=draw.choice([1, 2, 5]), order=draw.choice("<>"), binary=binary)
    in_traces = [3600 + length * draw.choice([0, 1, 11]) + byte for byte in _TRACE_BYTES]
    return _spoilt_bytes(draw, data, [byte - 1 for byte in _BINARY_BYTES + in_traces])


def case(seed):
    """The kind of file, its bytes, and what reads it."""
    draw = random.Random(seed)
    kind = draw.choice(["segy", "segy", "grid", "picks", "q", "wavelet", "job"])
    if kind == "segy":
        return kind, _segy(draw), lambda path: tfvol.open(path).isel(inline=[0], crossline=[0, -1]).load()
    if kind == "job":
        return kind, _spoilt_text(draw, draw.choice(_JOBS)), tfvol.Job.from_file
    if kind in _TABLES:
        job = lambda path: tfvol.Job(source="a", compensate={"store": "b", kind: path})  # noqa: E731
        return kind, _spoilt_text(draw, draw.choice(_TABLES[kind])), job
    if kind == "picks":
        header, row = draw.choice(_PICKS)
        content = horizon_text(_SURVEY, rough_times(_SURVEY), row, header)
    else:
        content = draw.choice(list(WRITERS.values()))(
            np.full((3, 4), 700.0), Lattice(619_800 + 6_079_900j, (200, 100), 0)
        )
    data = (
        _spoilt_text(draw, content)
        if isinstance(content, str)
        else _spoilt_bytes(draw, content, range(0, 130, 4))
    )
    return kind, data, lambda path: tfvol.horizon_slice(_SURVEY, path)


def _give_up(*_):
    raise KeyboardInterrupt(f"no answer in {_MOST_SECONDS} s")


def run(seeds, folder):
    """How each kind of file fared, and the faults."""
    outcomes, faults, path = Counter(), [], Path(folder, "spoilt")
    for seed in seeds:
        kind, data, read = case(seed)
        path.write_bytes(data)
        signal.alarm(_MOST_SECONDS)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                warnings.simplefilter("ignore", UserWarning)
                read(path)
            outcomes[kind, "read"] += 1
        except tfvol.TfvolError as error:
            outcomes[kind, "refused"] += 1
            if str(error).startswith("Cannot read") and path.name in str(error):  # an exception, wrapped
                faults.append(f"seed {seed}, {kind}: {error}")
        except BaseException:
            faults.append(f"seed {seed}, {kind}: {traceback.format_exc(-2)}")
        signal.alarm(0)
    return outcomes, faults


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    signal.signal(signal.SIGALRM, _give_up)
    first, count = map(int, sys.argv[1:])
    with tempfile.TemporaryDirectory(prefix="tfvol-") as scratch:
        outcomes, faults = run(range(first, first + count), scratch)
    print(*faults, *(f"{kind} {fate}: {n}" for (kind, fate), n in sorted(outcomes.items())), sep="\n")
    sys.exit(bool(faults))
