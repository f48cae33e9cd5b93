"""Measure, fit and compensate, set up once for traces of one length."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from tfvol.compensation.attenuation import Attenuation, fit_attenuation, trusted_cells
from tfvol.compensation.design import Grid, design_filters
from tfvol.compensation.filtering import apply_filters
from tfvol.compensation.level import level_change
from tfvol.compensation.models import Intervals
from tfvol.compensation.observed import Observed, observe
from tfvol.compensation.settings import CompensationSettings
from tfvol.compensation.source import Source, believable_overburden, estimate_source, share_without_overshoot
from tfvol.compensation.spectra import SpectrumMeter
from tfvol.errors import InputError

VERDICTS = {
    "attenuated": "The spectra lose high frequencies with time. The fitted Q is an apparent one.",
    "no_attenuation": "There is no attenuation to find: the spectra do not lose high frequencies with time.",
    "too_little_data": "There is too little data above the noise to tell whether it is attenuated.",
    "known_q": "The given Q was used.",
}
MOST_Q = 10_000.0  # stands for no attenuation

_FEWEST_SAMPLES, _SHORTEST_MS = 48, 100.0
_Q_INTERVAL, _MOST_Q_INTERVALS = 0.1, 24  # s
_KNOWN_Q_RANGE_DB = 30.0
_HIDDEN_TOP = 0.1  # s


def in_words(verdicts: Counter[str]) -> str:
    """What the verdicts of all cells say, the commonest first."""
    ranked = sorted(verdicts, key=lambda key: (-verdicts[key], key)) or ["too_little_data"]
    if len(ranked) == 1:
        return VERDICTS[ranked[0]]
    return " ".join(f"In {verdicts[key]} of {verdicts.total()} cells: {VERDICTS[key]}" for key in ranked)


@dataclass(frozen=True)
class Fit:
    q: np.ndarray  # interval Q at `q_times`; NaN where the data cannot tell
    verdict: str  # a key of VERDICTS
    filters: np.ndarray | None = None  # (spectrum time, lag); None changes nothing


class Compensator:
    """Building one compiles nothing. Its `q_times` and `spectrum_times` are in ms."""

    def __init__(
        self, settings: CompensationSettings, *, dt_ms: float, start_ms: float, samples: int
    ) -> None:
        settings.check_sampling(dt_ms)
        if samples < _FEWEST_SAMPLES or samples * dt_ms < _SHORTEST_MS:
            raise InputError(
                f"Traces of {samples} samples at {dt_ms:g} ms are too short to measure attenuation in. "
                f"Give at least {_FEWEST_SAMPLES} samples and {_SHORTEST_MS:g} ms, "
                "and check that dt_ms is in milliseconds."
            )
        dt, start, end = dt_ms / 1000, max(start_ms / 1000, 0), (start_ms + (samples - 1) * dt_ms) / 1000
        if end <= 0:
            raise InputError(
                f"The traces end at {1000 * end:g} ms, and attenuation starts at time 0. "
                "Give the first sample's two-way time as start_ms (--start-ms)."
            )
        self.settings = settings
        self._cautious = (settings.phase, settings.level) == ("zero", "keep")
        self._meter = SpectrumMeter(settings.method, dt, start_ms / 1000, samples)
        count = min(max(math.floor((end - start) / _Q_INTERVAL + 0.5), 1), _MOST_Q_INTERVALS)
        self._q_edges = np.linspace(start, end, count + 1)
        self.q_times = np.round(500 * (self._q_edges[1:] + self._q_edges[:-1]), 6)
        self.spectrum_times = np.round(1000 * self._meter.times, 6)
        self.spectrum_frequencies = self._meter.frequencies

    def measure(self, traces: np.ndarray) -> np.ndarray:
        """Statistics of traces (trace, time), which add up over any split of them."""
        return self._meter.measure(traces)

    def measured_traces(self, statistics: np.ndarray) -> float:
        """How many live traces the statistics hold, at the time that has most."""
        return float(self._meter.unpack(statistics).traces.max())

    def spectra(self, statistics: np.ndarray) -> np.ndarray:
        """Amplitude per √Hz (spectrum time, spectrum frequency); NaN at times where nothing was measured."""
        sums = self._meter.unpack(statistics)
        return (np.sqrt(sums.power * sums.variance) / np.where(sums.traces > 0, sums.traces, np.nan)).T

    def fit(self, statistics: np.ndarray) -> Fit:
        observed = observe(self._meter, statistics)
        if self.settings.q is not None:
            attenuation = self._known(self.settings.q, observed)
        elif observed is None:
            return Fit(np.full(self.q_times.size, np.nan), "too_little_data")
        else:
            intervals = Intervals(np.unique([0, *self._q_edges]))
            attenuation = fit_attenuation(observed, intervals, self.settings.model == "hyperbolic")
        filters = self._filters(attenuation, observed)
        if filters is not None:
            if self.settings.level == "keep" and observed is not None:
                filters /= level_change(filters, self._meter, statistics, observed)
            filters = filters.astype(np.float32)
        return Fit(self._interval_q(attenuation), attenuation.verdict, filters)

    def compensate(self, traces: np.ndarray, fit: Fit, out: np.ndarray | None = None) -> np.ndarray:
        """float32 (trace, time), always finite: samples that are not count as 0."""
        out = np.empty(traces.shape, np.float32) if out is None else out
        if fit.filters is None:
            out[:] = traces
            out[~np.isfinite(out)] = 0
        else:
            apply_filters(traces, fit.filters, self._meter.hop, out, keep_fades=self._cautious)
        return out

    def _known(self, q: float | tuple[tuple[float, float], ...], observed: Observed | None) -> Attenuation:
        table = np.array(q if isinstance(q, tuple) else [(0, q)])
        tops = np.maximum([0, *table[1:, 0] / 1000], 0)
        trusted = np.empty(0) if observed is None else trusted_cells(observed, _KNOWN_Q_RANGE_DB)
        return Attenuation("known_q", Intervals(np.append(tops, np.inf)), 1 / table[:, 1], np.nan, trusted)

    def _interval_q(self, attenuation: Attenuation) -> np.ndarray:
        if attenuation.verdict == "too_little_data":
            return np.full(self.q_times.size, np.nan)
        rates = np.full(self.q_times.size, attenuation.mean_rate)
        if isinstance(attenuation.model, Intervals):
            t_star = attenuation.model.loss(attenuation.rates, self._q_edges, np.array(0.5 / np.pi))
            rates = np.diff(t_star) / np.diff(self._q_edges)
        return 1 / np.maximum(rates, 1 / MOST_Q)

    def _filters(self, attenuation: Attenuation, observed: Observed | None) -> np.ndarray | None:
        model, rates, meter = attenuation.model, attenuation.rates, self._meter
        if self.settings.wavelet == "keep" and not rates.any():
            return None
        t_star = model.loss(rates, meter.times[-1:], np.array([0.5 / np.pi])).item()
        grid = Grid.of(self.settings, meter.times, meter.dt, t_star)
        loss = model.loss(rates, grid.times[:, None], grid.frequencies)
        if observed is None:
            return design_filters(self.settings, grid, loss, None)
        measured_loss = model.loss(rates, observed.centres, observed.frequencies)
        source = estimate_source(observed, measured_loss, attenuation.weight)
        if source.in_band[1:].max() < 0.5:
            # Nothing stands above a white floor. Such traces take a wanted wavelet as reflectivity would.
            loss, source = np.zeros_like(loss), Source(*map(np.ones_like, source))
        elif attenuation.verdict == "attenuated":
            # Caution leaves the top as it is. Else only what lies above the taper's cover is in doubt.
            top = observed.times[:1, None] - (0 if self._cautious else _HIDDEN_TOP)
            top_loss = model.loss(rates, top, observed.frequencies)[0]
            doubt = 1 if self._cautious else 1 - believable_overburden(observed, source, top_loss)
            loss = np.maximum(loss - doubt * model.loss(rates, top, grid.frequencies), 0)
            source = source._replace(log_power=source.log_power - doubt * top_loss)
            if self._cautious and self.settings.wavelet == "keep":
                below_top = np.maximum(measured_loss - top_loss, 0)
                loss *= share_without_overshoot(observed, source, below_top, self.settings.max_gain_db)
        return design_filters(self.settings, grid, loss, (observed, source))
