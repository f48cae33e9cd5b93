"""`keep_bits` and `output_dt_ms`."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import segyio
import xarray as xr

import tfvol
from tests.support.surveys import noise_cube, write_zarr
from tests.support.surveys.files import stored_bytes
from tfvol.cli.main import main
from tfvol.cluster import submitting
from tfvol.engine import dry_run
from tfvol.synthetic import channel_survey
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import OUTPUTS
from tfvol.views.settings import ViewSettings
from tfvol.views.viewer.explorer import Explorer

SMOOTH = [name for name in OUTPUTS if name not in ("phase", "voice")]
LINEAR = ("stft", "cwt", "st", "gst")
SMALL = {"keep_bits": 5, "output_dt_ms": 12}


def decomposed(source, store, **settings):
    tfvol.decompose(source, store, **{"frequencies": [15, 25, 40], "overwrite": True} | settings)
    return xr.open_zarr(store).load()


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    """Traces of several tiles, with a missing one and a stray sample."""
    cube = noise_cube((2, 3, 701))
    cube[1, 2], cube[0, 1, [300, 301]] = np.nan, np.nan
    return write_zarr(tmp_path_factory.mktemp("long") / "a.zarr", cube)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    tfvol.export(channel_survey((16, 16)), folder / "survey.sgy")
    flags = ["--frequencies", "15,25,45", "--method", "stft", "--keep-bits", "5", "--output-dt-ms", "12"]
    assert main(["decompose", str(folder / "survey.sgy"), str(folder / "small.zarr"), *flags]) == 0
    return folder / "small.zarr"


@pytest.mark.filterwarnings("ignore:.*its slope says little")
@pytest.mark.parametrize("bits", [1, 7, 23])
@pytest.mark.parametrize("method", ["stft", "lmsswt"])
def test_every_output_is_rounded_within_its_bound(long, store, method, bits):
    exact = decomposed(long, store, method=method, outputs=list(OUTPUTS))
    rounded = decomposed(long, store, method=method, outputs=list(OUTPUTS), keep_bits=bits)
    assert rounded.tfvol["job"]["decompose"]["keep_bits"] == bits
    for name, values in rounded.items():
        np.testing.assert_allclose(values, exact[name], rtol=2.0 ** -(bits + 1), atol=0)
        assert not (values.values.view(np.uint32) % 2 ** (23 - bits)).any()
        assert values.keep_bits == bits
    assert tfvol.verify(store)["ok"]


def test_surfaces_are_rounded_and_their_times_are_not(source, store):
    horizon = 201.37 + 0 * tfvol.open(source).amplitude[..., 0].reset_coords(drop=True)
    exact, rounded = (decomposed(source, store, horizon=horizon, keep_bits=bits) for bits in (None, 4))
    np.testing.assert_allclose(rounded.amplitude, exact.amplitude, rtol=2**-5)
    assert not (rounded.amplitude.values.view(np.uint32) % 2**19).any()
    np.testing.assert_array_equal(rounded.time, exact.time)


@pytest.mark.filterwarnings("ignore:An output_dt_ms", "ignore:.*its slope says little")
@pytest.mark.parametrize(
    "settings",
    [
        *({"method": name} for name, method in METHODS.items() if not method.makes_spikes),
        {"method": "fsst", "order": 3},
        {"method": "fsst", "sigma_ms": 70},
        {"method": "sswt", "order": 2},
        {"method": "fsst", "balance": True},
        {"method": "lmsswt", "balance": "time"},
        {"method": "sparse", "balance": "time"},
    ],
    ids=str,
)
def test_a_coarser_axis_holds_every_few_samples_of_the_whole(long, store, settings):
    is_linear = settings["method"] in LINEAR
    settings = settings | {
        "outputs": ["amplitude", "peak_amplitude", "local_frequency"] if is_linear else SMOOTH
    }
    whole = decomposed(long, store, **settings)
    for every in (2, 3, 8):
        coarse, expected = (
            decomposed(long, store, output_dt_ms=4 * every, **settings),
            whole.isel(time=slice(0, None, every)),
        )
        assert (
            coarse.tfvol["axes"]["time"]["step"]
            == coarse.tfvol["job"]["decompose"]["output_dt_ms"]
            == 4 * every
        )
        if is_linear:  # these sum the wanted samples directly
            xr.testing.assert_allclose(coarse, expected, rtol=0, atol=1e-4 * float(whole.amplitude.max()))
        else:
            xr.testing.assert_equal(coarse, expected)


@pytest.mark.parametrize("method", ["tsst", "rm"])
def test_a_spike_between_two_stored_samples_is_not_lost(tmp_path, store, method):
    cube = 0 * noise_cube((1, 3, 120))
    for trace in range(3):
        cube[0, trace, 60 + trace] = 1
    source = write_zarr(tmp_path / "a.zarr", cube)
    whole, coarse = (decomposed(source, store, method=method, output_dt_ms=dt).amplitude for dt in (None, 12))
    assert whole[:, 0, 1, ::3].max() < whole.max() / 3  # what merely picking samples would store
    np.testing.assert_allclose(3 * coarse.sum("time"), whole.sum("time"), rtol=1e-4)


@pytest.mark.parametrize("method", ["stft", "fsst", "lmsswt", "sparse", "tsst"])
def test_a_selection_and_the_blocks_only_crop_a_coarser_axis(long, store, method):
    whole = decomposed(long, store, method=method, **SMALL)
    for first, last in [(1605, 2500), (whole.time[-1].item(),) * 2]:
        part = decomposed(long, store, method=method, select={"time": [first, last]}, block=(1, 2), **SMALL)
        xr.testing.assert_equal(part, whole.sel(time=slice(first, last)))


def test_a_voice_that_fits_the_coarser_axis_is_stored(long, store):
    settings = {"method": "stft", "outputs": "voice"}
    whole, coarse = (decomposed(long, store, output_dt_ms=dt, **settings).voice for dt in (None, 8))
    xr.testing.assert_allclose(coarse, whole[..., ::2], atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"output_dt_ms": 10}, "no multiple of the survey's interval of 4 ms. Give 8 or 12\\."),
        ({"output_dt_ms": 2}, "Give 4\\."),
        ({"output_dt_ms": 0}, "Give 4\\."),
        ({"output_dt_ms": -8}, "Give 4\\."),
        ({"output_dt_ms": 4e9}, "longer than the traces. Give at most 2800 ms"),
        ({"output_dt_ms": 12, "method": "stft", "outputs": "voice"}, "voice would alias.*Give 8 or less"),
        ({"output_dt_ms": 8, "outputs": "amplitude,phase"}, "phase would alias.*Give 4, or write phase"),
        ({"output_dt_ms": 8, "horizon": "top.txt"}, "no time axis"),
        ({"keep_bits": 0}, "1 to 23.*Give 1\\."),
        ({"keep_bits": 24}, "1 to 23.*Give 23\\."),
        ({"keep_bits": 6.5}, "Give 6 or 7\\."),
        ({"keep_bits": float("inf")}, "Give 23\\."),
        ({"keep_bits": True}, "whole number from 1 to 23"),
        ({"keep_bits": "seven"}, "whole number from 1 to 23"),
    ],
    ids=str,
)
def test_a_mistake_names_the_nearest_values_that_work(long, store, settings, message):
    with pytest.raises(tfvol.TfvolError, match=message) as caught:
        decomposed(long, store, **settings)
    assert caught.value.exit_code == 2
    assert not store.exists()


def test_a_selection_between_two_stored_samples_names_them(long, store):
    before, after = tfvol.open(long).time.values[[3, 6]]
    with pytest.raises(tfvol.TfvolError, match=f"take in {before:g} or {after:g} ms"):
        decomposed(long, store, output_dt_ms=12, select={"time": [before + 4, after - 4]})


def test_an_interval_that_is_long_for_the_window_is_warned_of(long, store):
    with pytest.warns(UserWarning, match="too weak. Up to 44 avoids"):
        decomposed(long, store, output_dt_ms=48)
    with warnings.catch_warnings(action="error"):
        tfvol.decompose(long, store, frequencies=25, output_dt_ms=44, overwrite=True)


@pytest.mark.parametrize("other", [{}, SMALL | {"keep_bits": 6}, SMALL | {"output_dt_ms": 8}], ids=str)
def test_a_store_is_not_resumed_under_other_settings(long, store, other):
    decomposed(long, store, **SMALL)
    with pytest.raises(tfvol.TfvolError, match="keep_bits|output_dt_ms|selected times"):
        decomposed(long, store, overwrite=False, **other)


def test_a_small_store_is_sliced_drawn_and_exported(small, tmp_path):
    volume = xr.open_zarr(small).amplitude.load()
    between = float(volume.time[50]) + 6
    on_top = tfvol.horizon_slice(small, xr.full_like(volume[0, ..., 0], between).reset_coords(drop=True))
    whole = abs(tfvol.transform(channel_survey((16, 16)).amplitude, method="stft", frequencies=[15, 25, 45]))
    expected = whole.interp(time=between).transpose("frequency", ...)
    np.testing.assert_allclose(on_top.amplitude, expected, atol=0.05 * float(expected.max()))
    for view in ({}, {"time": between}, {"rgb": [15, 25, 45]}):
        assert any(axes.images for axes in tfvol.plot(small, **view).axes)
    tfvol.export(small, tmp_path / "out.sgy", frequency=45)
    (written,) = tmp_path.glob("out*.sgy")
    with segyio.open(written) as file:
        np.testing.assert_array_equal(file.samples, volume.time)
        np.testing.assert_array_equal(segyio.tools.cube(file), volume[2])


def test_a_damaged_small_store_is_repaired_to_the_same_bytes(long, store):
    decomposed(long, store, **SMALL)
    shard = store / "amplitude/c/1/0/0/0"
    before = shard.read_bytes()
    shard.write_bytes(before[::-1])
    assert tfvol.verify(store, repair=True, workers=0)["blocks_repaired"] == 1
    assert shard.read_bytes() == before


@pytest.mark.parametrize("method", ["stft", "fsst", "lmsswt"])
@pytest.mark.parametrize(("settings", "ratio"), [({"keep_bits": 7}, 3), (SMALL, 10)], ids=str)
def test_field_traces_shrink_as_the_dry_run_says(shared_data, store, method, settings, ratio):
    source = shared_data / "surveys" / "penobscot_xl1155.sgy"
    job = {"method": method, "frequencies": "10:45:5", **settings}
    foreseen = tfvol.decompose(source, store, dry_run=True, **job)["stored_bytes"]
    tfvol.decompose(source, store, **job)
    assert 8 * tfvol.open(source).amplitude.nbytes / stored_bytes(store) >= ratio
    assert foreseen == pytest.approx(stored_bytes(store), rel=0.25)


def test_the_dry_run_of_a_large_output_names_the_settings_that_are_not_in_use(
    long, store, monkeypatch, capsys
):
    def said(*flags):
        assert main(["decompose", str(long), str(store), "--frequencies", "25", "--dry-run", *flags]) == 0
        printed = capsys.readouterr().out
        return [name for name in ("keep_bits", "output_dt_ms") if name in printed]

    assert said() == []
    monkeypatch.setattr(dry_run, "_LARGE_BYTES", 100)
    assert said() == said("--json") == ["keep_bits", "output_dt_ms"]
    assert said("--keep-bits", "7") == ["output_dt_ms"]
    assert said("--keep-bits", "7", "--output-dt-ms", "8") == []


@pytest.mark.parametrize("settings", [{}, SMALL], ids=str)
@pytest.mark.parametrize("gaps", ["outline", "mute"])
def test_the_dry_run_allows_for_missing_traces_and_mutes(tmp_path, store, settings, gaps):
    cube = noise_cube((48, 48, 400))
    off_centre = abs(cube.inline - cube.inline.mean()) / 48 + abs(cube.crossline - cube.crossline.mean()) / 24
    cube = cube.where(off_centre < 0.9) if gaps == "outline" else cube.where(cube.time > 1000 * off_centre, 0)
    source, job = (
        write_zarr(tmp_path / "a.zarr", cube),
        {"frequencies": "10:45:5", "block": (16, 16), **settings},
    )
    foreseen = tfvol.decompose(source, store, dry_run=True, **job)["stored_bytes"]
    tfvol.decompose(source, store, **job)
    assert foreseen == pytest.approx(stored_bytes(store), rel=0.25)


def test_a_chained_dry_run_names_them_too_but_not_one_that_would_be_refused(long, tmp_path, monkeypatch):
    monkeypatch.setattr(dry_run, "_LARGE_BYTES", 100)
    section = {"store": tmp_path / "f.zarr", "frequencies": 25, "input": "compensated", "outputs": "phase"}
    job = {"source": long, "compensate": {"store": tmp_path / "c.zarr"}, "decompose": section}
    (advice,) = (note for note in tfvol.run(job, dry_run=True)["notes"] if "keep_bits" in note)
    assert "output_dt_ms" not in advice


def test_a_bad_sample_is_counted_though_it_is_not_stored(long, store):
    assert tfvol.decompose(long, store, frequencies=25, **SMALL)["nonfinite_samples"] == 2
    assert xr.open_zarr(store).amplitude[0, 0, 1].isnull().sum() == 1


def test_the_viewer_shows_a_small_stores_seismic_at_its_own_interval(small):
    found, survey = Explorer(small, ViewSettings.parse({})), tfvol.open(small.with_name("survey.sgy"))
    state, times = found.first_state(), found.times("seismic")
    assert not found.notes
    np.testing.assert_array_equal(times[::3], found.times("blend"))
    expected = survey.amplitude.sel(time=times).isel(inline=state.place[0])
    np.testing.assert_array_equal(found.section(replace(state, show="seismic"), 0)[0], expected.T)
    trace, plane = found.trace(state)
    np.testing.assert_array_equal(trace, expected[state.place[1]])
    assert plane.shape == (times[::3].size, 3)


def test_a_submitted_job_keeps_the_name_that_the_last_release_gave_it():
    def name(**settings):
        section = {"store": "s3://b/f.zarr", "frequencies": 25, **settings}
        return submitting._name_of(tfvol.Job(source="s3://b/a.sgy", decompose=section))

    assert name() == "tfvol-1ade623a9ef6"
    assert name(keep_bits=7) != name()
