"""The speed of attenuation compensation on one core, beside Gabor deconvolution in SciPy.

    python -m benchmarks.compensation_speed

The traces are the Penobscot line's if TFVOL_TEST_DATA is set, and synthetic otherwise.
"""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal
from threadpoolctl import threadpool_limits

import tfvol
from benchmarks.common import best_seconds, field_traces, table
from tfvol.compensation.compensator import Compensator
from tfvol.compensation.frame import Frame, Recording
from tfvol.compensation.sample import survey_groups
from tfvol.compensation.settings import CompensationSettings
from tfvol.survey.geometry import Region

SAMPLES = 1000
_WINDOW, _HOP, _BATCH = 128, 16, 32  # tfvol too has an operator every 16 samples of such traces
_BELL = signal.windows.gaussian(_WINDOW, 17.5, sym=False).astype(np.float32)  # 70 ms, as `method="gabor"`


def _divide_out(plane: np.ndarray) -> np.ndarray:
    """Divide (trace, time, frequency) by its smoothed magnitude, taken as minimum phase."""
    smooth = ndimage.uniform_filter(np.abs(plane), (1, 7, 5))
    smooth += 0.01 * smooth.max(axis=(1, 2), keepdims=True) + 1e-30
    cepstrum = fft.irfft(np.log(smooth))
    cepstrum[..., _WINDOW // 2 :] = 0
    phase = -2 * fft.rfft(cepstrum).imag
    return plane * (np.cos(phase) + 1j * np.sin(phase)) / smooth


def gabor_by_stft(traces: np.ndarray) -> np.ndarray:
    """Gabor deconvolution as it is usually written, with an operator for each trace."""
    options = {"window": _BELL, "nperseg": _WINDOW, "noverlap": _WINDOW - _HOP}
    plane = _divide_out(signal.stft(traces, **options)[2].swapaxes(1, 2))
    return signal.istft(plane.swapaxes(1, 2), **options)[1][:, : traces.shape[1]]


def gabor_by_fft(traces: np.ndarray) -> np.ndarray:
    """The same in the fastest form found: strided frames, FFTs along the last axis, float32 throughout."""
    count, samples = traces.shape
    padded = np.pad(traces, ((0, 0), (_WINDOW // 2, _WINDOW // 2 + -samples % _HOP)))
    frames = sliding_window_view(padded, _WINDOW, axis=1)[:, ::_HOP] * _BELL
    frames = fft.irfft(_divide_out(fft.rfft(frames))) * (_BELL * _HOP / (_BELL @ _BELL))
    out = np.zeros((count, padded.shape[1] // _HOP, _HOP), np.float32)
    for step in range(_WINDOW // _HOP):
        out[:, step : step + frames.shape[1]] += frames[..., step * _HOP : (step + 1) * _HOP]
    return out.reshape(count, -1)[:, _WINDOW // 2 : _WINDOW // 2 + samples]


def in_batches(peer, traces):
    """Batches that fit the cache are faster than one large one."""
    return np.concatenate([peer(traces[first : first + _BATCH]) for first in range(0, len(traces), _BATCH)])


def filters_alone(traces):
    """A job measures and fits once for the whole survey, and writes into memory that it reuses."""
    compensator = Compensator(CompensationSettings(), Frame(recording := Recording(4, 0, SAMPLES), 1, 0, 0))
    groups, datum_ms = survey_groups(Region(range(1), range(600)), 0), np.zeros(len(traces))
    sample = groups.take(lambda places: traces[places[:, 1]])
    bank = compensator.bank(compensator.fit(sample, datum_ms[: len(sample.groups)]).design)
    return partial(bank.apply, traces, recording, datum_ms, out=np.empty_like(traces))


def q_volume(side):
    """With a value for every sample, from 40 to 120."""
    lines, times = np.arange(side), np.arange(SAMPLES)
    return (
        80 + 40 * np.einsum("i,j,t->ijt", np.sin(lines / 30), np.cos(lines / 40), np.sin(times / 300))
    ).astype("f4")


def main():
    traces, origin = field_traces(256 * 256, SAMPLES)
    cube = traces.reshape(256, 256, SAMPLES)

    def ours(side, **settings):
        return side**2, partial(tfvol.deconvolve, cube[:side, :side].copy(), dt_ms=4, threads=1, **settings)

    cases = {
        "SciPy Gabor, `signal.stft` and `istft`": (512, partial(in_batches, gabor_by_stft, traces[:512])),
        "SciPy Gabor, tuned on `scipy.fft`": (512, partial(in_batches, gabor_by_fft, traces[:512])),
        "`deconvolve`, defaults": ours(256),
        "`deconvolve`, defaults, a smaller cube": ours(128),
        "`deconvolve`, defaults, a still smaller one": ours(64),
        "The filters alone, as in a block of a job": (4096, filters_alone(traces[:4096])),
        "`phase=minimum, level=restore`": ours(128, phase="minimum", level="restore"),
        "`wavelet=ricker:30`": ours(128, wavelet="ricker:30"),
        "`pool=64`": ours(128, pool=64),
        "`pool=16`": ours(256, pool=16),
        "`pool=16`, a smaller cube": ours(128, pool=16),
        "`pool=1`": ours(64, pool=1),
        "`pool=1`, a smaller cube": ours(16, pool=1),
        "`pool=1, model=hyperbolic`": ours(16, pool=1, model="hyperbolic"),
        "A Q volume": ours(256, q=q_volume(256)),
    }
    with threadpool_limits(1):
        seconds = best_seconds({name: task for name, (_, task) in cases.items()}, repeats=3)
    rates = {name: count / seconds[name] for name, (count, _) in cases.items()}
    usual, tuned = list(rates.values())[:2]
    rows = [
        [name, f"{cases[name][0]:,}", f"{rate:,.0f}", f"{rate * SAMPLES * 4e-6:.1f}"]
        + [f"{rate / peer:.3g}x" for peer in (usual, tuned)]
        for name, rate in rates.items()
    ]
    print(f"One core: {origin}, {SAMPLES:,} samples at 4 ms.\n")
    print(table(["Method", "Traces", "Traces/s", "MB/s", "Against `signal.stft`", "Against tuned"], rows))


if __name__ == "__main__":
    main()
