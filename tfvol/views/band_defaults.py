"""First settings that suit the band of some traces, be they seismic or a sub-bottom profile."""

from typing import Any

import numpy as np

from tfvol.transforms.methods import METHODS

_USUAL_HZ, _USUAL_BAND = 30.0, (5.0, 100.0)  # the middle of a band that the methods' defaults suit


def band_of(traces: np.ndarray, dt_ms: float) -> tuple[tuple[float, ...], float]:
    """Round frequencies at the low end, the middle and the high end of the spectrum, and where it ends."""
    samples = np.where(np.isfinite(traces), traces, 0).astype(float).reshape(-1, traces.shape[-1])
    length, nyquist = max(samples.shape[1], 512), 500 / dt_ms
    power = (np.abs(np.fft.rfft(samples, length)) ** 2).sum(axis=0)[1:]
    *band, end = np.interp(
        [0.15, 0.5, 0.85, 0.995], np.cumsum(power) / power.sum(), np.fft.rfftfreq(length, dt_ms / 1000)[1:]
    )
    rounded = {min(float(f"{frequency:.2g}"), round(0.9 * nyquist, 3)) for frequency in band}
    return tuple(sorted(rounded)), min(1.25 * end, nyquist)


def stretch_of(band: tuple[float, ...]) -> float:
    """How many times higher than a seismic survey's the band is, as a round number. 1 if it is like one."""
    middle = band[len(band) // 2]
    return 1.0 if _USUAL_BAND[0] <= middle <= _USUAL_BAND[1] else float(f"{middle / _USUAL_HZ:.1g}")


def scaled_defaults(recipe: dict[str, Any], stretch: float, dt_ms: float) -> dict[str, float]:
    """The method's windows and bandwidths that were not given, for a band that is `stretch` times higher."""
    defaults = METHODS[recipe["method"]].defaults if stretch != 1 else {}
    return {
        name: float(
            f"{value * stretch if name.endswith('_hz') else min(max(value / stretch, dt_ms), 10_000):.2g}"
        )
        for name, value in defaults.items()
        if value is not None and name not in recipe and name.endswith(("_ms", "_hz"))
    }
