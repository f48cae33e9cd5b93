"""The outputs of a frequency volume, and balancing."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import tfvol
from tests.support.surveys import noise_cube, write_zarr
from tests.transforms.inputs import cosine, fixed, middle, seismic
from tfvol.transforms.decomposer import Decomposer, choose_windows
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import OUTPUTS, DecompositionSettings


def outputs_of(traces, span=slice(None), **options):
    settings = DecompositionSettings.parse({"outputs": list(OUTPUTS)} | options)
    traces = np.atleast_2d(traces).astype(np.float32)
    decomposer = Decomposer(settings, 4, traces.shape[1])
    gains = decomposer.balancing(decomposer.measure(traces)) if settings.balance else None
    shape, count = traces[:, span].shape, len(settings.frequencies)
    out = {
        name: np.full((count, *shape) if OUTPUTS[name].per_frequency else shape, np.nan, np.float32)
        for name in settings.outputs
    }
    decomposer.fill(traces, span, out, gains)
    return out


@pytest.fixture
def volume_of(tmp_path):
    def decompose(traces, **settings):
        cube = noise_cube((2, len(traces) // 2, traces.shape[1]))
        source = write_zarr(tmp_path / "in.zarr", cube.copy(data=traces.reshape(cube.shape)))
        tfvol.decompose(source, tmp_path / "out.zarr", workers=0, overwrite=True, progress=False, **settings)
        return xr.open_zarr(tmp_path / "out.zarr").load()

    return decompose


@pytest.mark.parametrize("method", METHODS)
def test_outputs_are_those_of_the_array_transform_and_a_span_only_crops(method):
    traces, settings = seismic(3, 700), fixed(method) | {"frequencies": [15, 25, 40]}
    names = [name for name in OUTPUTS if method != "rm" or name not in ("phase", "voice")]
    out = outputs_of(traces, outputs=names, **settings)
    values = tfvol.transform(traces, dt_ms=4, **settings).values.swapaxes(0, 1)
    assert_allclose(out["amplitude"], np.abs(values), rtol=1e-5, atol=1e-9)
    assert_array_equal(out["peak_amplitude"], out["amplitude"].max(axis=0))
    if method != "rm":
        assert_array_equal(out["voice"], values.real)
        assert_allclose(
            out["amplitude"] * np.exp(1j * np.radians(out["phase"])), values, rtol=1e-5, atol=1e-9
        )
    for name, part in outputs_of(traces[1:], slice(333, 610), outputs=names, **settings).items():
        assert_array_equal(part, out[name][..., 1:, 333:610])


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    sigma_ms=st.sampled_from([12, 30, 45, 70, 300]),
    order=st.integers(1, 4),
    samples=st.integers(1, 1500),
    ends=st.tuples(st.floats(0, 1), st.floats(0, 1)).map(sorted),
)
def test_any_span_of_any_window_only_crops(sigma_ms, order, samples, ends):
    traces, span = seismic(2, samples), slice(int(ends[0] * (samples - 1)), int(ends[1] * (samples - 1)) + 1)
    options = {"sigma_ms": sigma_ms, "order": order, "frequencies": [25], "outputs": "voice"}
    assert_array_equal(
        outputs_of(traces[1], span, **options)["voice"], outputs_of(traces, **options)["voice"][:, 1:, span]
    )


@pytest.mark.parametrize("amplitude", [1e-9, 1e9])
def test_the_summaries_of_a_tone(amplitude):
    out = outputs_of(amplitude * cosine(41.2), method="stft", frequencies="5:80:2.5")
    assert_allclose(middle(out["peak_frequency"]), 41.2, atol=0.05)
    assert_allclose(middle(out["mean_frequency"]), 41.2, atol=0.01)
    assert_allclose(middle(out["peak_amplitude"]), amplitude, rtol=0.03)
    assert_allclose(middle(out["bandwidth"]), 1 / (2 * np.pi * 0.03 * np.sqrt(2)), rtol=1e-3)


def test_uneven_frequencies_do_not_pull_the_mean():
    out = outputs_of(cosine(40), method="stft", frequencies="10:39:1 40:70:4")
    assert_allclose(middle(out["mean_frequency"]), 40, atol=0.2)


def test_voices_one_bandwidth_apart_add_up_to_the_trace():
    trace = cosine(22) + cosine(47.5) + np.sin(2 * np.pi * 0.004 * 63 * np.arange(500))
    voices = outputs_of(trace, method="fsst", frequencies="5:100:5")["voice"]
    assert_allclose(middle(voices.sum(axis=0)[0]), middle(trace), atol=0.02)


def test_a_zero_trace_gives_zeros_even_when_balanced():
    assert not any(out.any() for out in outputs_of(np.zeros(50), frequencies=[10, 20], balance=True).values())


@pytest.mark.parametrize("method", ["stft", "fsst", "cwt", "lmsswt"])
def test_balancing_flattens_the_average_spectrum(volume_of, method):
    settings = {"method": method, "frequencies": "15:45:10"}
    plain, balanced = (
        np.sqrt((volume_of(seismic(40, 400), balance=on, **settings).amplitude ** 2).mean(axis=(1, 2, 3)))
        for on in (False, True)
    )
    assert plain.min() < 0.6 * plain.max()
    assert balanced.min() > 0.9 * balanced.max()


def test_a_balanced_peak_frequency_shows_the_anomaly_and_not_the_wavelet(volume_of):
    traces = seismic(60, 400)
    traces[0] += 1.2 * cosine(58, seconds=1.6)
    settings = {"method": "stft", "frequencies": "10:70:2", "outputs": "peak_frequency", "sigma_ms": 15}
    plain, balanced = (volume_of(traces, balance=on, **settings).peak_frequency for on in (False, True))
    assert abs(plain[1].median() - 30) < 3
    assert balanced[0, 0].quantile(0.2) > 52 > plain[0, 0].quantile(0.2)


def test_gains_are_limited_and_ignore_wild_traces_dead_traces_and_other_frequencies():
    def gains(traces, frequencies=(10, 30, 120)):
        decomposer = Decomposer(DecompositionSettings(method="stft", frequencies=frequencies), 4, 300)
        return decomposer.balancing(decomposer.measure(traces[:5]) + decomposer.measure(traces[5:]))

    traces = seismic(20, 300)
    plain = gains(traces)
    assert plain[1] < 1.1 < plain[0] < 8 < plain[2] < 10.05
    assert_allclose(gains(traces, [10]), plain[0], rtol=1e-6)
    traces[0] *= 1e9
    assert_allclose(gains(np.vstack([traces, 0 * traces[:2], np.nan * traces[:2]])), plain, rtol=1e-5)


def test_a_volume_records_one_pair_of_cascade_windows(volume_of):
    volume = volume_of(seismic(4, 300), method="cascaded", frequencies=[25], short_sigma_ms=20)
    recorded = volume.tfvol["job"]["decompose"]
    assert recorded["long_sigma_ms"] >= recorded["short_sigma_ms"] == 20
    assert choose_windows(DecompositionSettings(frequencies=25), seismic(1, 50), 4) == {}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"outputs": "peak_frequency", "frequencies": 25}, "there is only one"),
        ({"outputs": "phase", "method": "rm"}, "has no phase"),
        ({"outputs": "amplitud"}, "Did you mean 'amplitude'"),
        ({"outputs": []}, "empty"),
    ],
)
def test_outputs_that_make_no_sense_are_refused(settings, message):
    with pytest.raises(tfvol.TfvolError, match=message):
        DecompositionSettings.parse({"frequencies": [10, 20]} | settings)


# Methods that keep only peaks, or draw thin lines, change faster from trace to trace.
CONTINUITY = {"lmsst": 0.8, "lmsswt": 0.8, "tsst": 0.75, "rm": 0.85, "cascaded": 0.7}


@pytest.mark.parametrize("method", METHODS)
def test_the_defaults_give_a_continuous_field_section(petrel_section, method):
    settings = DecompositionSettings(method=method, frequencies=25)
    windows = choose_windows(settings, petrel_section[::45], 3)
    size = np.abs(tfvol.transform(petrel_section, dt_ms=3, method=method, frequencies=25, **windows).values)
    assert np.corrcoef(size[1:].ravel(), size[:-1].ravel())[0, 1] > CONTINUITY.get(method, 0.94)
