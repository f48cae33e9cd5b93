"""`sparse` and `mp`: their kernels, and what they are for."""

import numpy as np
import pytest
from scipy.signal import hilbert

import tfvol
from tests.support.experiments import beds
from tests.support.kernels.atom_twins import Atoms
from tests.support.surveys.files import read_traces
from tests.support.synthetic.signals import ricker
from tests.transforms.inputs import cosine, error_of_peak, middle, relative_error, seismic
from tfvol.transforms.atoms.fitting import SparseInversion

both = pytest.mark.parametrize("method", ["sparse", "mp"])


@both
@pytest.mark.parametrize(
    ("band", "dt_ms", "samples", "sigma_ms"),
    [((10, 60), 4, 301, 10), ((3, 70), 4, 90, 25), ((8, 300), 1, 400, 3), ((10, 60), 4, 5, 10)],
)
def test_the_kernels_match_their_twins(method, band, dt_ms, samples, sigma_ms):
    traces, rows = seismic(3, samples), [12, 33, 70]
    traces[1, : samples // 3] = 0
    settings = {"dt_ms": dt_ms, "band_hz": band, "sigma_ms": sigma_ms}
    actual, atoms = (
        tfvol.transform(traces, method=method, frequencies=rows, **settings),
        Atoms(band, dt_ms, samples, sigma_ms),
    )
    for trace, result in zip(traces.astype(float), actual, strict=True):
        c = getattr(atoms, method)(trace / (peak := np.abs(trace).max())) * peak
        assert error_of_peak(result, np.array([atoms.spectrum(c, row) for row in rows])) < 2e-3
        assert float(result.misfit) == pytest.approx(atoms.misfit(trace, c), rel=2e-3)


def test_the_atoms_are_analytic_rickers_of_unit_norm():
    atoms = Atoms((10, 60), 2, 500)
    for wavelet, hz in zip(atoms.wavelets, np.geomspace(10, 60, 10), strict=True):
        exact = hilbert(ricker(0.002 * np.arange(-999, 1000), hz))[999 + atoms.lags]
        assert error_of_peak(wavelet, exact / np.linalg.norm(exact.real)) < 0.03


def coefficients_behind_transform(trace, atoms, monkeypatch):
    """Those that the compiled solver finds in a user's call, in the twin's layout. They are only read."""
    fit, found = SparseInversion.fit, []

    def watched(self, traces):
        slots, peaks, _ = result = fit(self, traces)
        found.append(slots[..., 0] * float(peaks[0]))
        return result

    monkeypatch.setattr(SparseInversion, "fit", watched)
    bands = tfvol.transform(trace, dt_ms=4, method="sparse", band_hz=(10, 60), frequencies=[30])
    (slots,), c = found, np.zeros(atoms.strides.shape, complex)
    for pair, (stride, _, first) in enumerate(atoms.dictionary.layout):
        places = c[2 * pair : 2 * pair + 2, ::stride]
        parts = slots[first : first + places.shape[1]].T
        places[:] = parts[::2] + 1j * parts[1::2]
    assert error_of_peak(bands.values[0], atoms.spectrum(c, 30)) < 1e-5
    return c


@pytest.mark.parametrize(("samples", "seed", "most"), [(120, 0, 1.054), (120, 3, 1.093), (1000, 0, 1.049)])
def test_sparse_comes_near_the_minimum(samples, seed, most, monkeypatch):
    """Each bound is the measured ratio, rounded up. Seed 3 is the worst of six short traces.

    The solver stops after 12 steps, for speed, and that is the gap: on the first trace it is 5.3 %, and would
    be under 3 % only after 33 steps. The short filter that stands in for an exact least-squares solve adds a
    little. With the exact solve the gap is 4.5 %, and more steps close it; with the filter 0.9 % stays.
    """
    trace, atoms = seismic(1, samples, seed)[0], Atoms((10, 60), 4, samples)
    x = trace.astype(float)
    thresholds, step = atoms.thresholds(x), atoms.strides / 80
    c = ahead = np.zeros(step.shape, complex)
    for k in range(1500):  # FISTA, to within about 1e-5 of the minimum
        moved = ahead + step * atoms.correlations(atoms.residual(x, ahead))
        shrunk = moved * np.maximum(1 - step * thresholds / np.maximum(np.abs(moved), 1e-30), 0)
        c, ahead = shrunk, shrunk + k / (k + 3) * (shrunk - c)
    found = coefficients_behind_transform(trace, atoms, monkeypatch)
    assert 1 < atoms.objective(x, found) / atoms.objective(x, c) < most


@pytest.mark.parametrize(
    ("method", "apart_ms", "least"),
    [("sparse", 30, 0.93), ("sparse", 40, 0.95), ("mp", 30, 0.85), ("mp", 40, 0.95)],
)
@pytest.mark.parametrize("wavelet", ["Ormsby 5-10-60-80", "The same, turned 90°", "Ricker 30"])
def test_the_middle_bed_shows_without_its_neighbours(method, apart_ms, least, wavelet):
    model = {"wavelet": beds.WAVELETS[wavelet], "seed": 5}
    assert beds.middle_bed_score(beds.amplitudes_by(method), apart_ms, 0.1, **model) > least - 0.02 * (
        "Ricker" in wavelet
    )
    assert beds.middle_bed_score(beds.amplitudes_by("fsst"), apart_ms, 0.1, **model) < 0.6


@both
def test_a_weak_zone_is_served_as_well_as_a_strong_one(method):
    three, alone = beds.stacked(30)
    near, amplitudes = slice(beds.MIDDLE - 75, beds.MIDDLE + 76), beds.amplitudes_by(method)
    traces = np.hstack(
        [beds.with_noise(three, 0.1, seed)[:, near] * gain for seed, gain in ((1, 1), (2, 0.01))]
    )
    values, truth = (
        amplitudes(traces, beds.FREQUENCIES),
        amplitudes(alone, beds.FREQUENCIES)[..., beds.MIDDLE],
    )
    strong, weak = (beds.correlation(values[..., sample], truth) for sample in (75, 226))
    assert abs(strong - weak) < 0.02
    assert values[..., 226].mean() / values[..., 75].mean() == pytest.approx(0.01, rel=0.05)


@both
@pytest.mark.parametrize("dt_ms", [0.04, 1, 4])
def test_a_unit_cosine_reads_one_with_its_own_phase(method, dt_ms):
    scale = 100 if dt_ms < 1 else 1  # a sub-bottom profile
    for hz in np.array([7, 15, 31.5, 55, 87]) * scale:
        tone = [cosine(hz, dt_ms, 3 / scale, phase) for phase in (0.4, 0.4 - np.pi / 2)]
        value = tfvol.transform(tone[0], dt_ms=dt_ms, method=method, frequencies=hz, sigma_ms=10 / scale)
        assert np.abs(middle(value - tone[0] - 1j * tone[1])).max() < 0.1, hz


@both
@pytest.mark.parametrize("name", ["penobscot_xl1155", "volve_twt_arbitrary"])
def test_field_sections_are_continuous_and_differ_by_frequency(shared_data, method, name):
    bands = tfvol.transform(
        read_traces(shared_data / f"surveys/{name}.sgy"), dt_ms=4, method=method, frequencies=[15, 35]
    )
    size = np.abs(bands.values)
    assert min(beds.correlation(size[1:, row], size[:-1, row]) for row in range(2)) > 0.95
    assert beds.correlation(size[:, 0], size[:, 1]) < 0.7
    assert 0.01 < bands.attrs["misfit"] < 0.1


@both
def test_the_inverse_gives_the_fitted_trace(method):
    traces = seismic(2, 700) * np.hanning(700)
    plane = tfvol.transform(traces, dt_ms=4, method=method)
    assert relative_error(tfvol.inverse(plane), traces) == pytest.approx(float(plane.misfit.max()), rel=0.05)


def test_the_atoms_follow_the_band_whatever_the_scale_or_offset():
    def band(traces, dt_ms=4):
        return tfvol.transform(traces, dt_ms=dt_ms, method="sparse", frequencies=1).band_hz

    low, high = band(traces := seismic(30, 400))
    assert (8 < low < 14, 55 < high < 70) == (True, True)  # a Ricker of 30 Hz is 13 dB down at 9 and 59
    assert band(1e-9 * (traces + 50)) == (low, high)
    assert band(np.vstack([np.zeros((3000, 400)), traces[:1]])) == band(traces[:1])
    assert band(traces, 0.4) == (10 * low, 10 * high)


@pytest.mark.parametrize("method", ["sparse", "mp", "cascaded"])
@pytest.mark.parametrize(
    ("band", "cause"),
    [("95:120", "outside the data's band of about"), ((20, 130), "Nyquist"), ((60, 10), "a low and a high")],
)
def test_a_band_outside_the_datas_is_refused(method, band, cause):
    with pytest.raises(tfvol.TfvolError, match=cause):
        tfvol.transform(seismic(20, 300), dt_ms=4, method=method, band_hz=band, frequencies=[30, 100])


def test_the_cascade_keeps_only_its_band():
    settings = {"method": "cascaded", "band_hz": "35-70", "long_sigma_ms": 70, "short_sigma_ms": 25}
    plane = tfvol.transform(cosine(15) + 0.3 * cosine(50) + cosine(90), dt_ms=4, **settings)
    assert np.abs(middle(tfvol.inverse(plane) - 0.3 * cosine(50))).max() < 0.01
