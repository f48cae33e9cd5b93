"""Jobs that take the model of another store, or a Q volume: they resume, repair and go stale."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.engine.test_resume import count_changes, cut_off, samples
from tests.promises.test_stores import STORES
from tests.support.horizons import on_grid
from tests.support.surveys import cube_as_segy, noise_cube, snapshot, write_zarr
from tests.support.synthetic.earths import Earth
from tfvol.cli.main import main

HERE = {"workers": 0, "progress": False}
SHAPE = (12, 60)


@pytest.fixture(scope="module")
def cubes():
    """A near and a far stack: gas under a sloping sea bed, with little noise and with much."""
    earth = Earth(
        q=90.0, traces=72, length_ms=1200, sea_bed_ms=(200, 300), sea_bed_strength=8, gas=(20, 50, 15.0)
    )
    signal = earth.line().traces[np.add.outer(*map(np.arange, SHAPE))]
    cube = noise_cube((*SHAPE, 300), start_ms=0)
    return [
        cube.copy(data=(signal + noise * signal.std() * cube.values).astype("f4")) for noise in (0.02, 0.3)
    ]


@pytest.fixture
def near(cubes, tmp_path):
    return write_zarr(tmp_path / "near.zarr", cubes[0])


@pytest.fixture
def far(cubes, tmp_path):
    return write_zarr(tmp_path / "far.zarr", cubes[1])


@pytest.fixture
def q(cubes):
    """On every third inline, every fourth crossline and every fifth sample, with a hole."""
    coarse = cubes[0][::3, ::4, ::5]
    values = (60 + 2 * (coarse.crossline - 20) + coarse.time / 20 + 0 * coarse).astype("f4")
    values = values.transpose(*coarse.dims).rename("amplitude").copy()
    values[1, 3], values[..., :4] = np.nan, 0
    return values


@pytest.mark.parametrize("settings", [{}, {"pool": 6}, {"pool": 1}, {"q": [(0, 40), (700, 80)], "pool": 8}])
def test_a_store_lends_its_filters_bit_for_bit_whatever_the_blocks(cubes, near, far, tmp_path, settings):
    first, tiled = tmp_path / "first.zarr", tmp_path / "tiled.zarr"
    found = tfvol.compensate(near, first, block=(16, 64), **settings, **HERE)["compensate"]
    tfvol.compensate(near, tiled, block=(5, 7), **settings, **HERE)
    xr.testing.assert_equal(*(tfvol.open(each).drop_vars(["signal_share"]) for each in (tiled, first)))
    summary = tfvol.compensate(near, tmp_path / "again.zarr", like=first, block=(7, 9), **HERE)["compensate"]
    again = xr.open_zarr(tmp_path / "again.zarr")
    xr.testing.assert_equal(again, tfvol.open(first)[list(again)])
    assert (summary["verdict"], summary["q_range"]) == (found["verdict"], found["q_range"])

    select = {"inline": [104, 114], "time": [400, 900]}
    tfvol.compensate(far, tmp_path / "far_q.zarr", like=tmp_path / "again.zarr", select=select, **HERE)
    in_memory = tfvol.deconvolve(cubes[1], like=first).amplitude.sel(
        inline=slice(104, 114), time=slice(400, 900)
    )
    np.testing.assert_array_equal(tfvol.open(tmp_path / "far_q.zarr").amplitude, in_memory)


def test_a_result_in_memory_lends_to_a_job(cubes, near, store):
    result = tfvol.deconvolve(cubes[0], pool=6)
    tfvol.compensate(near, store, like=result, **HERE)
    np.testing.assert_array_equal(tfvol.open(store).amplitude, result.amplitude)
    assert tfvol.compensate(near, store, like=result, **HERE)["blocks_computed"] == 0
    with pytest.raises(tfvol.TfvolError, match="made with other values"):
        tfvol.compensate(near, store, like=tfvol.deconvolve(cubes[1], pool=6), **HERE)
    with pytest.raises(tfvol.TfvolError, match="cannot be submitted"):
        tfvol.submit(
            {"source": near, "compensate": {"store": store, "like": result}}, address="http://127.0.0.1:1"
        )


def test_two_stacks_are_one_job_that_resumes_anywhere(near, far, tmp_path, monkeypatch):
    out = tmp_path / "out"
    steps = [
        {"compensate": {"source": near, "store": out / "near_q.zarr", "pool": 6}},
        {
            "decompose": {
                "store": out / "near_f.zarr",
                "method": "stft",
                "frequencies": [20, 40],
                "balance": True,
            }
        },
        {"compensate": {"source": far, "store": out / "far_q.zarr", "like": out / "near_q.zarr"}},
        {"decompose": {"store": out / "far_f.zarr", "like": out / "near_f.zarr"}},
    ]
    job = tfvol.Job(steps=steps, block=(12, 32), workers=0)
    job = tfvol.Job(**json.loads(json.dumps(job.as_json())))  # as it travels to a cluster
    assert tfvol.run(job, dry_run=True)["blocks_total"] == 8
    monkeypatch.setattr("os.fsync", lambda _: None)
    changes, expected = count_changes(lambda: tfvol.run(job, progress=False)), samples(out / "far_f.zarr")
    assert [step["store"].rpartition("/")[2] for step in tfvol.status(out / "far_f.zarr")["lineage"]] == [
        *("near_q.zarr", "far_q.zarr", "near_f.zarr", "far_f.zarr")
    ]
    for allowed in range(10, changes, changes // 7):
        shutil.rmtree(out)
        cut_off(allowed, lambda: tfvol.run(job, progress=False))
        tfvol.run(job, progress=False)
        assert samples(out / "far_f.zarr") == expected


def test_a_lender_that_is_remade_is_noticed(near, far, store, tmp_path):
    lender = tmp_path / "lender.zarr"
    tfvol.compensate(near, lender, **HERE)
    tfvol.compensate(far, store, like=lender, **HERE)
    assert tfvol.status(store)["stale"] is False
    expected = samples(store)
    next(path for path in (store / "amplitude" / "c").rglob("*") if path.is_file()).unlink()
    assert tfvol.verify(store, repair=True, workers=0)["ok"]
    assert samples(store) == expected

    tfvol.compensate(far, lender, overwrite=True, **HERE)
    assert tfvol.status(store)["stale"] is True
    before = snapshot(store)
    with pytest.raises(tfvol.TfvolError, match="other values than .*lender.zarr"):
        tfvol.compensate(far, store, like=lender, **HERE)
    assert snapshot(store) == before
    tfvol.compensate(near, lender, overwrite=True, **HERE)
    assert tfvol.compensate(far, store, like=lender, **HERE)["blocks_computed"] == 0
    assert tfvol.status(store)["stale"] is False


def test_a_wrong_lender_is_refused_before_anything_is_written(cubes, near, store, tmp_path):
    lender, copy = tmp_path / "lender.zarr", tmp_path / "copy.zarr"
    tfvol.compensate(near, lender, select={"inline": [100, 110]}, **HERE)
    tfvol.ingest(near, copy, **HERE)
    old, part = STORES / "v1/compensated-2.zarr", {"select": {"inline": [100, 104]}}
    for settings, words in (
        ({"like": lender}, "another grid. It has 6 inlines, 100 to 110"),
        ({"like": lender, "datum": 0, **part}, 'its datum is "auto"'),
        ({"like": old}, "kept no filters"),
        ({"like": copy}, "not made by compensate"),
        ({"like": tmp_path / "none.zarr"}, "like: .*none.zarr"),
        ({"like": store}, "Choose an output apart"),
    ):
        with pytest.raises(tfvol.TfvolError, match=words) as error:
            tfvol.compensate(near, store, **settings, **HERE)
        assert error.value.exit_code == 2
        assert not store.exists()
    steps = [
        {"compensate": {"store": store}},
        {"compensate": {"source": near, "store": copy, "like": store, "q": 50}},
    ]
    with pytest.raises(tfvol.TfvolError, match="Leave q out"):
        tfvol.run({"source": near, "steps": steps}, overwrite=True)
    assert not store.exists()


@pytest.mark.filterwarnings("ignore:An interval of 20")
@pytest.mark.parametrize("kind", ["interval", "effective"])
def test_a_q_volume_in_any_source_gives_what_the_array_does(cubes, near, store, q, tmp_path, kind):
    expected = tfvol.deconvolve(cubes[0], q=q, q_kind=kind)
    segy = cube_as_segy(tmp_path / "contractor", q.fillna(0))
    for volume, block in (
        (q, (16, 64)),
        (write_zarr(tmp_path / "q.zarr", q), (5, 7)),
        ({"source": segy}, (4, 9)),
        (segy, (3, 64)),
    ):
        summary = tfvol.compensate(near, store, q=volume, q_kind=kind, block=block, overwrite=True, **HERE)
        np.testing.assert_array_equal(tfvol.open(store).amplitude, expected.amplitude)
        assert summary["compensate"]["finding"] == expected.verdict


def test_a_q_volume_that_changes_is_refused_on_a_resume(near, store, q, tmp_path):
    volume = write_zarr(tmp_path / "q.zarr", q)
    tfvol.compensate(near, store, q=volume, block=(6, 16), **HERE)
    shutil.move(volume, moved := tmp_path / "moved.zarr")
    assert tfvol.compensate(near, store, q=moved, **HERE)["blocks_computed"] == 0
    q[3, 14, 50] += 1
    shutil.rmtree(moved)
    with pytest.raises(tfvol.TfvolError, match="other values"):
        tfvol.compensate(near, store, q=write_zarr(moved, q), **HERE)


def test_an_earlier_step_may_make_the_q_volume(cubes, near, store, tmp_path):
    steps = [
        {"apply": {"function": lambda cube: 0 * cube + 70, "store": tmp_path / "q.zarr"}},
        {"compensate": {"source": near, "store": store, "q": tmp_path / "q.zarr"}},
    ]
    tfvol.run({"source": near, "steps": steps, "workers": 0}, progress=False)
    expected = tfvol.deconvolve(cubes[0], q=70).amplitude
    np.testing.assert_allclose(tfvol.open(store).amplitude, expected, atol=0.03 * float(expected.max()))


def test_layers_and_a_plain_filter_from_the_command_line(cubes, near, store, tmp_path, capsys):
    times = 500.0 + np.add.outer(*map(np.arange, SHAPE))
    (tmp_path / "top.txt").write_text(on_grid(cubes[0], times).to_series().rename("time").to_csv())
    flags = [
        "--q",
        "120",
        "--q-layers",
        f"{tmp_path}/top.txt=30,900=80",
        "--noise-control",
        "off",
        "--workers",
        "0",
    ]
    assert main(["compensate", str(near), str(store), *flags]) == 0
    assert "Noise control is off" in capsys.readouterr().out
    expected = tfvol.deconvolve(cubes[0], q=120, q_layers=[(times, 30), (900, 80)], noise_control="off")
    np.testing.assert_array_equal(tfvol.open(store).amplitude, expected.amplitude)
    (tmp_path / "job.yaml").write_text(
        f"source: {near}\ncompensate:\n  store: {store}\n  q: 120\n  noise_control: off\n"
        f"  q_layers: [[{tmp_path}/top.txt, 30], [900, 80]]\n"
    )
    assert tfvol.run(tmp_path / "job.yaml", progress=False)["blocks_computed"] == 0


@pytest.mark.parametrize("pool", ["survey", 6])
def test_the_fitted_q_is_drawn_exported_and_fed_back(near, store, tmp_path, pool):
    tfvol.compensate(near, store, pool=pool, **HERE)
    tfvol.export(store, tmp_path / "q.sgy", variable="q", progress=False)
    volume, fitted = tfvol.open(tmp_path / "q.sgy").amplitude, tfvol.open(store)
    assert (volume.sel(time=100) == 10_000).all()
    below = 1 / (1 / volume.where(volume.time > fitted.datum + 30)).mean()
    assert below == pytest.approx(1 / float((1 / fitted.q).mean()), rel=0.15)
    picture = tfvol.plot(store, variable="q", inline=104)
    np.testing.assert_array_equal(picture.axes[0].images[0].get_array(), volume.sel(inline=104).T)
    results = []
    for q in (store, tmp_path / "q.sgy"):
        tfvol.compensate(near, tmp_path / "back.zarr", q=q, overwrite=True, **HERE)
        results.append(tfvol.open(tmp_path / "back.zarr").amplitude.values)
    np.testing.assert_array_equal(*results)
    assert np.corrcoef(results[0].ravel(), fitted.amplitude.values.ravel())[0, 1] > 0.98


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "stft", "sigma_ms": 20, "balance": True},
        {"method": "sparse", "balance": "time", "select": {"time": [400, 600]}},
        {"method": "cascaded"},
    ],
)
def test_a_frequency_store_lends_its_balancing_band_and_windows(cubes, tmp_path, settings):
    near, far = (write_zarr(tmp_path / f"{k}.zarr", cube[:2, :4]) for k, cube in enumerate(cubes))
    first, again, other = (tmp_path / f"{name}.zarr" for name in ("first", "again", "other"))
    tfvol.decompose(near, first, frequencies=[20, 40, 60], **settings, **HERE)
    tfvol.decompose(near, again, like=first, frequencies=[20, 60], **HERE)
    made = tfvol.open(first).amplitude
    xr.testing.assert_equal(tfvol.open(again).amplitude.sel(time=made.time), made.sel(frequency=[20, 60]))
    tfvol.decompose(far, other, like=tfvol.open(first), select=settings.get("select"), **HERE)
    theirs, ours = (tfvol.open(each).tfvol for each in (first, other))
    assert ours["job"]["decompose"] | {"store": 0, "like": 0} == theirs["job"]["decompose"] | {
        "store": 0,
        "like": 0,
    }
    assert ours["summary"].get("balancing_gains") == theirs["summary"].get("balancing_gains")
    assert tfvol.verify(again, repair=True, workers=0)["ok"]


def test_what_contradicts_a_frequency_store_is_refused(cubes, near, store, tmp_path):
    first = tmp_path / "first.zarr"
    tfvol.decompose(near, first, method="stft", frequencies=[20, 40], balance=True, **HERE)
    for source, settings, words in (
        (near, {"method": "fsst"}, 'its method is "stft"'),
        (near, {"sigma_ms": 12}, "its sigma_ms is 30"),
        (near, {"frequencies": [30]}, "no balancing gain for 30 Hz"),
        (cubes[0][..., ::2], {}, "another grid or interval"),
    ):
        with pytest.raises(tfvol.TfvolError, match=words):
            tfvol.decompose(source, store, like=first, **settings, **HERE)
        assert not store.exists()
