"""Files of a kind that is not read, files beyond the limits, and extras that are not installed."""

import gzip
import io
import resource
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import tfvol
from tests.support.horizons import ramp_survey
from tests.support.segy_bytes import grid_lines, segy_bytes
from tests.support.surveys import noise_cube
from tfvol.formats import zgy

SEGY = segy_bytes(np.random.default_rng(0).normal(size=(12, 100)), grid_lines(3, 4))


def zipped(name):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, SEGY)
    return buffer.getvalue()


def seismic_unix(samples, order):
    return segy_bytes(np.random.default_rng(0).normal(size=(5, samples)), {1: range(5)}, order=order)[3600:]


KINDS = {
    "NetCDF file.*(xarray|grd2xyz)": b"CDF\1" + bytes(5000),
    "NetCDF-4.*(xarray|grd2xyz)": b"\x89HDF\r\n\x1a\n" + bytes(5000),
    "Seismic Unix": seismic_unix(100, "<"),
    "Seismic Unix file": seismic_unix(1500, ">"),
    "zip archive.*Unzip": zipped("survey.sgy"),
    "spreadsheet": zipped("[Content_Types].xml"),
    "gzip.*gunzip": gzip.compress(SEGY),
    "Surfer grid": b"DSAA\n3 3\n0 10\n0 10\n1 9\n1 2 3\n4 5 6\n7 8 9\n",
    "Surfer": b"DSRB\4\0\0\0" + bytes(100),
    "GOCAD.*Export": b"GOCAD TSurf 1\nHEADER {\nname: top\n}\nVRTX 1 620000 6080000 700\n",
}
READERS = {
    "source": tfvol.open,
    "horizon": lambda path: tfvol.horizon_slice(ramp_survey(), path),
    "q": lambda path: tfvol.deconvolve(noise_cube(), q=path),
    "job": tfvol.Job.from_file,
}


@pytest.mark.parametrize("role", READERS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_file_of_a_known_kind_is_named_whatever_it_is_called(tmp_path, kind, role):
    (tmp_path / "a.dat").write_bytes(KINDS[kind])
    with pytest.raises(tfvol.TfvolError, match=kind):
        READERS[role](tmp_path / "a.dat")


def test_a_segy_file_may_begin_like_another_kind(tmp_path):
    (tmp_path / "a.sgy").write_bytes(b"GOCAD export".ljust(3200) + SEGY[3200:])
    assert tfvol.open(tmp_path / "a.sgy").amplitude.shape == (3, 4, 100)


@pytest.mark.parametrize(
    ("head", "module", "extra"), [(b"VBS\0", "openzgy", "zgy"), (b"HueDataStore", "openvds", "vds")]
)
def test_a_missing_extra_gives_its_install_command(tmp_path, monkeypatch, head, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    zgy.library.cache_clear()
    (tmp_path / "a").write_bytes(head + bytes(100))
    with pytest.raises(tfvol.TfvolError, match=rf"pip install 'tfvol\[{extra}\]'"):
        tfvol.open(tmp_path / "a")


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))


@pytest.mark.parametrize(
    ("head", "cause"),
    [(SEGY, "is a SEG-Y survey"), (b"100 300 700\n" * 1000, "larger than the limit")],
    ids=["segy", "text"],
)
@pytest.mark.parametrize(
    "command", ["run big", "slice a.sgy --horizon big", "compensate a.sgy b.zarr --q big"]
)
def test_a_huge_file_in_the_wrong_place_is_refused_unread(tmp_path, monkeypatch, command, head, cause):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves address space
    (tmp_path / "a.sgy").write_bytes(SEGY)
    with open(tmp_path / "big", "wb") as file:
        file.write(head)
        file.truncate(1_300_000_000)
    words = [sys.executable, "-m", "tfvol", *command.split()]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, preexec_fn=cap_memory)
    if head == SEGY and "--q" in command:  # it could be a Q volume, and is refused by a sample of its values
        cause = "seismic amplitudes"
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr


LAUGHS = "a0: &a0 [x, x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 9}]\n" for k in range(12))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("source: " + "[" * 5000 + "]" * 5000, "limit of 20 levels"),
        ('{"source": ' + "[" * 500 + "]" * 500 + "}", "limit of 20 levels"),
        ('{"a": ' * 100_000, "limit of 20 levels"),
        ("".join(f"{' ' * k}a:\n" for k in range(900)), "line 20: .*limit"),
        ("select: &a {inline: *a}", "refers to itself"),
        ("&a {<<: *a}", "refers to itself"),
        (LAUGHS, "100,000 values"),
        ("source: a\n" + "# padding\n" * 200_000, "limit for YAML, 1 MiB"),
        ("dt_ms: !!float four", "wrong tag"),
    ],
    ids=range(9),
)
def test_a_job_file_beyond_the_limits_is_refused(tmp_path, text, cause):
    (tmp_path / "job.yaml").write_text(text)
    with pytest.raises(tfvol.TfvolError, match=cause):
        tfvol.Job.from_file(tmp_path / "job.yaml")


def test_a_job_file_may_use_anchors(tmp_path):
    (tmp_path / "job.yaml").write_text(
        "source: a\nselect: {inline: &both [1, 5], crossline: *both}\ningest: {store: b}"
    )
    assert tfvol.Job.from_file(tmp_path / "job.yaml").select.crossline == (1, 5)


def test_a_transform_that_cannot_fit_in_memory_names_the_way_out():
    with pytest.raises(tfvol.TfvolError, match=r"GiB.*frequencies="):
        tfvol.transform(np.zeros((1000, 10_000), "f4"), dt_ms=1, step_hz=0.005)
