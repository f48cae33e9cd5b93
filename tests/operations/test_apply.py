"""A user's function over a survey."""

import json
import threading

import numpy as np
import pytest
import xarray as xr
from scipy.signal import savgol_filter

import tfvol
from tests.support.surveys import cube_as_segy, noise_cube, snapshot, write_zarr
from tfvol.cli.main import main
from tfvol.engine import scheduler
from tfvol.jobs.plan import make_plan
from tfvol.synthetic import channel_survey

CUBE = noise_cube()


def smoothed(cube):
    return cube + cube.shift(inline=1, fill_value=0) - cube.shift(crossline=-2, fill_value=0)


def test_the_halo_stops_at_the_surveys_edge_and_reaches_beyond_a_selection(source, store):
    shapes = set()

    def watched(cube):
        shapes.add((int(cube.inline[0]), *cube.shape))
        return smoothed(cube)

    part = {"inline": [100, 110], "crossline": [24, 27], "time": [200, 300]}
    tfvol.apply(watched, source, store, halo=(1, 2), block=(3, 4), select=part)
    assert {(100, 4, 8, 120), (104, 5, 8, 120)} <= shapes
    expected = smoothed(CUBE).sel({axis: slice(*ends) for axis, ends in part.items()})
    xr.testing.assert_equal(tfvol.open(store).amplitude, expected)


def test_a_halo_that_is_too_narrow_is_warned_of(source, store):
    with pytest.warns(UserWarning, match="seams. It needs a wider halo"):
        summary = tfvol.apply(smoothed, source, store, halo=1, dry_run=True)
    assert "seams" in summary["warnings"][0]


def test_a_filter_as_wide_as_the_halo_fits_a_thin_last_block(source, store):
    tfvol.apply(lambda cube: savgol_filter(cube, 7, 2, axis=0), source, store, halo=(3, 0), block=(3, 16))
    np.testing.assert_allclose(tfvol.open(store).amplitude, savgol_filter(CUBE, 7, 2, axis=0), atol=1e-5)


def test_a_null_in_the_halo_is_counted_once(tmp_path, store):
    source = write_zarr(tmp_path / "a.zarr", CUBE.where(CUBE.inline != 106, 1e30))
    assert tfvol.apply(abs, source, store, halo=2, block=(2, 2))["nulls"] == {"1e+30": 13 * 120}


def test_the_function_gets_labels_and_may_fill_holes_and_change_its_argument(tmp_path, store):
    survey = channel_survey((6, 8)).amplitude
    survey[2, 3] = np.nan

    def filled(cube):
        assert (cube.dims, cube.dtype, cube.time.units) == (survey.dims, "f4", "ms")
        cube.values[...] = 0
        return cube + cube.cdp_x

    job = {"apply": {"function": filled, "store": store}, "ingest": {"store": tmp_path / "copy.zarr"}}
    later = [{"apply": {"function": filled, "source": store, "store": tmp_path / "again.zarr"}}]
    job |= {"source": survey, "block": (4, 4), "steps": later}
    assert tfvol.run(job, dry_run=True)["core_hours"] > 0
    tfvol.run(job)
    np.testing.assert_array_equal(tfvol.open(store).amplitude[..., 9], survey.cdp_x.astype("f4"))
    np.testing.assert_array_equal(tfvol.open(store).cdp_y, survey.cdp_y)
    np.testing.assert_array_equal(tfvol.open(tmp_path / "copy.zarr").amplitude, survey)


def test_a_frequency_store_is_an_input_and_an_output(source, store, tmp_path):
    def attributes(bands, cube):
        return {"share": bands / bands.sum("frequency"), "ratio": (bands[1] / bands[0]).values * cube.values}

    tfvol.decompose(source, bands := tmp_path / "bands.zarr", method="stft", frequencies=[20, 40])
    tfvol.apply(attributes, [bands, source], store, block=(4, 4))
    for name, expected in attributes(tfvol.open(bands).amplitude.load(), CUBE).items():
        np.testing.assert_array_equal(tfvol.open(store)[name], expected)
    assert tfvol.open(store).frequency.values.tolist() == [20, 40]
    assert tfvol.plot(store, variable="share", frequency=20).summary["frequencies"] == [20]
    assert tfvol.status(store)["stale"] is False


def test_a_function_may_add_a_frequency_axis(source, store):
    def bands(cube):
        return abs(tfvol.transform(cube, method="stft", frequencies=[20, 40], threads=1))

    tfvol.apply(bands, source, store, block=(4, 4))
    np.testing.assert_array_equal(tfvol.open(store).amplitude, bands(CUBE).transpose("frequency", ...))


def test_inputs_go_by_name_and_may_be_read_in_their_own_way(source, store, tmp_path):
    far = cube_as_segy(tmp_path / "far.sgy", 2 * CUBE, interval_us=1000)
    inputs = {"far": {"source": far, "dt_ms": 4}, "near": source}
    tfvol.apply(lambda near, far: far - 3 * near, inputs, store)
    np.testing.assert_array_equal(tfvol.open(store).amplitude, 2 * CUBE - 3 * CUBE)
    assert tfvol.status(store)["stale"] is False


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: x[..., 1:], r"wrong shape, \(\d+, \d+, 119\).*Return a value for every sample"),
        (lambda x: x.mean("time"), "wrong shape"),
        (lambda x: x.values.swapaxes(0, 1), "wrong shape"),
        (lambda x: x.values[None], "wrong shape"),
        (lambda x: x.rename(time="lag"), "wrong shape"),
        (lambda x: x[::-1], "other values of inline"),
        (lambda x: 1j * x, "complex.*abs"),
        (lambda x: None, "NoneType.*Return an array"),
        (lambda x: (x, x), "tuple.*mapping of arrays"),
        (lambda x: {}, "no output"),
        (lambda x: {"../up": x}, "Name it with letters"),
        (lambda x: {"time": x}, "not after an axis"),
        (lambda x, y: x, "cannot take 1 input.*one source for each"),
        (lambda x: x.nothing, "inlines 1.*raised AttributeError.*\nTraceback.*\n.*test_apply.py"),
        ("absent.py:f", "Cannot read the function's file"),
        ("own.py", "such as own.py:semblance"),
        ("numpy:absolutely", "no function 'absolutely'"),
    ],
)
def test_a_mistake_is_refused_before_any_work(source, store, function, cause):
    with pytest.raises(tfvol.TfvolError, match=cause) as caught:
        tfvol.apply(function, source, store)
    assert caught.value.exit_code == 2
    assert not store.exists()


def test_a_function_that_cannot_be_sent_is_refused_for_ray_and_runs_on_threads(source, store, tmp_path):
    lock = threading.Lock()

    def guarded(cube):
        with lock:
            return cube

    steps = [{"ingest": {"store": tmp_path / "first.zarr"}}, {"apply": {"function": guarded, "store": store}}]
    with pytest.raises(tfvol.TfvolError, match="cannot be sent to a worker.*lock.*workers: 0"):
        tfvol.run({"source": source, "steps": steps, "workers": 2})
    with pytest.raises(tfvol.TfvolError, match="cannot be sent with a submitted job. Put it in a .py file"):
        tfvol.submit({"source": source, "steps": steps}, address="http://127.0.0.1:9")
    assert [path.name for path in tmp_path.iterdir()] == ["source.zarr"]
    assert tfvol.apply(guarded, source, store)["complete"]


OWN = """\
import os, pathlib
pathlib.Path(__file__).with_suffix(".ran").touch()

def inner(cube):
    if 100 in cube.inline and 20 in cube.crossline and "BROKEN" in os.environ:
        raise TimeoutError("no luck")
    return cube * 2

def twice(cube):
    return inner(cube)
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    return tmp_path / "own.py"


def test_an_error_comes_with_its_traceback_and_the_blocks_lines(source, store, own, monkeypatch, capsys):
    monkeypatch.setattr(scheduler, "RETRIES", {"error": (2, 0)})
    words = ["apply", f"{own}:twice", str(source), str(store), "--block", "2", "2"]
    with monkeypatch.context() as patch:
        patch.setenv("BROKEN", "")
        assert main(words) == 1
    said = capsys.readouterr().err
    assert "inlines 100 to 102, crosslines 20 to 21, own.py:twice raised TimeoutError: no luck" in said
    assert f'File "{own}", line 10, in twice\n    return inner(cube)' in said
    assert said.count("Traceback") == 1
    assert "operations" not in said
    assert main([*words, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["blocks_computed"] == 1


def test_a_changed_function_is_refused_on_its_old_store(source, store, own):
    tfvol.apply(f"{own}:twice", source, store)
    before = snapshot(store)
    own.write_text(f"# A remark\n\n{OWN}\ndef other(): pass\n")
    assert tfvol.apply(f"{own}:twice", source, store)["blocks_computed"] == 0
    own.write_text(OWN.replace("* 2", "* 3"))
    with pytest.raises(tfvol.TfvolError, match="another job:\n  function: .*\n.*--overwrite"):
        tfvol.apply(f"{own}:twice", source, store)
    assert snapshot(store) == before


def test_nothing_runs_a_function_because_a_store_names_it(source, store, own, monkeypatch, capsys):
    monkeypatch.chdir(own.parent)
    tfvol.apply("own.py:twice", source, store, block=(4, 4))
    own.with_suffix(".ran").unlink()
    (store / "amplitude/c/0/0/0").write_bytes(b"damaged")
    assert [main([name, str(store)]) for name in ("info", "status", "verify")] == [0, 0, 1]
    assert main(["verify", str(store), "--repair"]) == 2
    assert "own.py:twice, and tfvol runs no code that a store names" in capsys.readouterr().err
    root = json.loads((store / "zarr.json").read_text())
    step = {"apply": {"function": "own.py:twice", "store": "other.zarr"}}
    root["attributes"]["tfvol"]["job"]["steps"] = [step]
    (store / "zarr.json").write_text(json.dumps(root))
    tfvol.status(store)
    with pytest.raises(tfvol.TfvolError, match="another job"):
        tfvol.verify(store, repair=True, function=abs)
    assert not own.with_suffix(".ran").exists()
    assert main(["verify", str(store), "--repair", "--function", "own.py:twice"]) == 0
    xr.testing.assert_equal(tfvol.open(store).amplitude, 2 * CUBE)


def test_the_memory_and_the_dry_run_allow_for_the_halo_the_inputs_and_the_function(tmp_path, store):
    source = write_zarr(tmp_path / "a.zarr", noise_cube((64, 64, 500)), chunks=(16, 16, 500))

    def job(function=abs, inputs=source, **settings):
        return tfvol.Job(
            source=inputs, apply={"function": function, "store": store, **settings}, block=(16, 16)
        )

    def traces_held(*arguments, **settings):
        return make_plan(job(*arguments, **settings), overwrite=False).peak_bytes / 2000

    assert traces_held(halo=8) - traces_held() > 2 * (32**2 - 16**2)
    assert traces_held(lambda a, b: abs(a), [source, source]) - traces_held() > 2 * 16**2
    assert traces_held(lambda a: np.stack([a] * 40).max(axis=0)) - traces_held() > 38 * 16**2
    reads = [tfvol.run(job(halo=halo), dry_run=True)["source_reads"] for halo in (0, 1)]
    assert reads == [1, (10 / 4) ** 2]
