"""Weights that say how much each time-frequency bin of the spectra counts in a fit."""

import numpy as np

from tfvol.compensation.kernels.weighting import bin_weights
from tfvol.compensation.matrices import derivative
from tfvol.compensation.measuring.observed import Observed, blur

_TOP = 0.8  # s; the band is widest there
_DB = 10 / np.log(10)


class FitWeights:
    """Gives weight to the bins that are above the noise and within `range_db` of the peak at their time."""

    def __init__(self, observed: Observed, first: int = 0) -> None:
        """The times before the `first` get no weight."""
        self._observed, f, times = observed, observed.frequencies, observed.times
        # A Ricker wavelet D dB down falls as f to the power 6 + D/2; only a high-cut filter is much steeper.
        top = np.log(((times >= times[first]) & (times < times[first] + _TOP)) @ observed.signal.trend)
        falls_gently = top @ derivative(np.log(f)) > 0.6 * _DB * (top - top.max()) - 14
        self._bins = np.array([f, observed.bin_widths, falls_gently])
        # Geology does not average out over traces, so a time with most of them counts almost fully.
        half = max(0.1 * observed.most_traces, 1)
        self._of_times = observed.filled * (1 + half / observed.most_traces) / (1 + half / observed.traces)
        self._of_times[:first] = 0

    def by_data(self, range_db: float) -> np.ndarray:
        """Select the bins by their measured, smoothed power."""
        return self._weights(self._observed.signal.trend, (range_db, 1.5, 1.5))

    def by_model(self, range_db: float, log_signal: np.ndarray) -> np.ndarray:
        """Select the bins by their modelled power.

        Selecting by measured power favours the weak bins that chance has raised. Where all traces hold the
        same layers, that bias hides a tenth of the attenuation.
        """
        observed = self._observed
        # At frequencies that had no weight, the model is unconstrained.
        log_signal = np.minimum(log_signal, np.log(observed.signal.trend) + 2)
        peaks = log_signal.max(axis=1, keepdims=True)
        model = np.exp(blur(log_signal - peaks, observed.traces, observed.times) + peaks)
        return self._weights(model, (range_db, 0.5, 0.9))

    def _weights(self, chosen: np.ndarray, limits: tuple[float, float, float]) -> np.ndarray:
        _, trend, noise = self._observed.signal
        bin_weights(trend, noise, chosen, self._bins, limits, weight := np.empty_like(trend))
        return weight * self._of_times
