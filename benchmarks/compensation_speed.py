"""The speed of attenuation compensation on one core, beside Gabor deconvolution in SciPy.

    python -m benchmarks.compensation_speed

The traces are the Penobscot line's if TFVOL_TEST_DATA is set, and synthetic otherwise.
"""

import numpy as np
from scipy import fft, ndimage, signal
from threadpoolctl import threadpool_limits

import tfvol
from benchmarks.common import best_seconds, field_traces, table

DT_MS = 4.0
_WINDOW, _BATCH = 128, 64


def scipy_gabor(traces: np.ndarray, hop: int) -> np.ndarray:
    """Gabor deconvolution with an operator for each trace, in float32 and in batches that fit the cache.

    The magnitudes are smoothed by a boxcar, given their minimum phase, and divided out.
    """
    window = signal.windows.gaussian(_WINDOW, _WINDOW / 6, sym=False).astype(np.float32)
    options = {"window": window, "nperseg": _WINDOW, "noverlap": _WINDOW - hop}
    causal = np.concatenate([[1], np.full(_WINDOW // 2 - 1, 2), [1]]).astype(np.float32)[:, None]
    out = np.empty_like(traces)
    for first in range(0, len(traces), _BATCH):
        plane = signal.stft(traces[first : first + _BATCH], **options)[2]
        smooth = ndimage.uniform_filter(np.abs(plane), (1, 5, 100 // hop))
        smooth += 0.01 * smooth.max(axis=(1, 2), keepdims=True) + np.float32(1e-30)
        cepstrum = fft.irfft(np.log(smooth), axis=1)[:, : causal.size]
        plane *= np.exp(-fft.rfft(cepstrum * causal, _WINDOW, axis=1))
        out[first : first + _BATCH] = signal.istft(plane, **options)[1][:, : traces.shape[1]]
    return out
