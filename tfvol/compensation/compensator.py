"""Fits compensation operators to samples of traces, and applies them."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tfvol.compensation.fitting.attenuation import Attenuation, fit_attenuation
from tfvol.compensation.fitting.models import Intervals
from tfvol.compensation.fitting.source import estimate_source
from tfvol.compensation.fitting.variation import Variation, find_variation
from tfvol.compensation.fitting.weights import FitWeights
from tfvol.compensation.frame import Frame
from tfvol.compensation.measuring import noise
from tfvol.compensation.measuring.observed import Observed, observe
from tfvol.compensation.measuring.spectra import Measured, SpectrumMeter
from tfvol.compensation.operators.design import Grid, design_filters
from tfvol.compensation.operators.filtering import Blend, apply_filters
from tfvol.compensation.operators.level import expected_power, level_change
from tfvol.compensation.sample import Sample
from tfvol.compensation.settings import CompensationSettings
from tfvol.survey.geometry import Region

MOST_Q = 10_000.0  # stands for no attenuation

_Q_INTERVAL, _MOST_Q_INTERVALS = 0.1, 24  # s
_SMALL_WINDOW, _FEW_WINDOWS = 32, 8
_KNOWN_Q_RANGE_DB = 30.0
_DATUM_STEP = 0.05  # s between the datums that a Q table's filters are designed for
_SAME_RATE = 0.12
_FADE, _FADE_SAMPLES = 0.128, 32  # s, or samples if those are longer; the defaults keep a taper this long
_NO_CHANGE = np.ones((1, 1), np.float32)


class Operator(NamedTuple):
    """The time-varying filters that compensate a survey, or one design window of it."""

    filters: np.ndarray | None = None  # (datum, spectrum time, lag); None changes nothing
    datums_ms: np.ndarray = np.zeros(1)  # one for each set of filters; only a Q table needs several
    traces: float = 0.0  # the number measured, at the time that has most


class Fit(NamedTuple):
    """An operator, with the measurements from which it was designed."""

    operator: Operator
    q: np.ndarray  # interval Q at `q_times`; NaN where the data cannot tell
    verdict: str
    has_neighbours: bool = False
    signal_share: np.ndarray | None = None  # (spectrum time, spectrum frequency); NaN where not measured
    source: np.ndarray | None = None  # amplitude at the spectrum frequencies, with a peak of 1
    variation: Variation | None = None


class Compensator:
    """Measures, fits and compensates the traces of one survey.

    Its times and frequencies are true ms and Hz, not those of the stretched frame. Creating one compiles no
    kernel.
    """

    def __init__(self, settings: CompensationSettings, frame: Frame, survey: Region) -> None:
        self.settings, self.frame = settings, frame
        # A few traces resolve little, and there are many such fits, so they should be cheap.
        size = math.inf if settings.pool == "survey" else settings.pool
        windows = math.prod(lines[-1] // size - lines[0] // size + 1 for lines in survey)
        is_coarse = min(survey.traces, size) == 1 or (size < _SMALL_WINDOW and windows > _FEW_WINDOWS)
        self._is_quick = is_coarse and settings.is_conservative
        self._meter = meter = SpectrumMeter(settings.method, frame.dt, frame.start, frame.samples, is_coarse)
        start, end = max(frame.start, 0), frame.start + (frame.samples - 1) * frame.dt
        count = min(
            max(math.floor((end - start) / _Q_INTERVAL + 0.5), 1), _MOST_Q_INTERVALS // (1 + is_coarse)
        )
        self._q_edges = np.linspace(start, end, count + 1)
        self._intervals = Intervals(np.unique([0, *self._q_edges]))
        self.q_times = frame.two_way_ms((self._q_edges[1:] + self._q_edges[:-1]) / 2)
        self.spectrum_times = frame.two_way_ms(meter.times)
        self.spectrum_frequencies = meter.frequencies * frame.stretch

    def statistics(self, sample: Sample, datum_ms: np.ndarray) -> np.ndarray:
        """Return sums of the traces' power spectra. Sums from separate samples can be added."""
        return self._meter.measure(self.frame.flatten(sample, datum_ms))

    def spectra(self, statistics: np.ndarray) -> np.ndarray:
        """Convert `statistics` to amplitude per √Hz (spectrum time, spectrum frequency).

        The result is NaN at times where nothing was measured.
        """
        sums = self._meter.unpack(statistics)
        density = sums.power * sums.variance / self.frame.stretch
        return (np.sqrt(density) / np.where(sums.traces > 0, sums.traces, np.nan)).T

    def fit(
        self,
        sample: Sample,
        datum_ms: np.ndarray,
        served_ms: np.ndarray,
        *,
        of_survey: bool = False,
        threads: int = 1,
    ) -> Fit:
        """Measure a sample, fit the attenuation unless Q is given, and design the operator.

        `datum_ms` holds the datum of each trace of the sample, and `served_ms` that of every trace to which
        the operator will be applied. With `of_survey`, the fit also tests whether Q varies laterally.
        """
        measured = self._meter.measure_groups(
            self.frame.flatten(sample, datum_ms), sample.edges, sample.places, threads
        )
        observed, fitted = self._observe(measured)
        if (q := self.settings.q) is not None:
            low, high = served_ms.min(), served_ms.max() if isinstance(q, tuple) else served_ms.min()
            datums_ms = np.linspace(low, high, math.ceil(self.frame.seconds(high - low) / _DATUM_STEP) + 1)
            fit_weight = np.empty(0) if observed is None else FitWeights(observed).by_data(_KNOWN_Q_RANGE_DB)
            wanted = (float(np.median(served_ms)), self.frame.datum_ms, *datums_ms)
            typical, labelled, *designed = (self._known(q, ms, fit_weight) for ms in wanted)
        elif observed is None:
            return Fit(Operator(), np.full(self.q_times.size, np.nan), "too_little_data")
        else:
            typical = labelled = fitted or self._attenuation(observed)
            datums_ms, designed = np.zeros(1), [typical]

        fit, seen = Fit(Operator(None, datums_ms), self._interval_q(labelled), typical.verdict), None
        if observed is not None:
            loss = typical.model.loss(typical.rates, observed.centres, observed.frequencies)
            seen = observed, (source := estimate_source(observed, loss, typical.weight))
            share = np.full((self.spectrum_times.size, observed.frequencies.size), np.nan, np.float32)
            share[observed.windows] = source.signal_share
            operator = Operator(None, datums_ms, observed.most_traces)
            has_neighbours = observed.signal_share is not None
            fit = Fit(operator, fit.q, fit.verdict, has_neighbours, share, source.amplitude)
            if of_survey and measured.shared and fit.verdict != "too_little_data":
                mean_rate = float(np.nan_to_num(1 / fit.q).mean())
                fit = fit._replace(variation=find_variation(observed, measured.shared, sample, mean_rate))
        if self.settings.wavelet == "keep" and not typical.rates.any():
            return fit
        grid = Grid.of(self.settings, self._meter.times, self.frame, designed)
        filters = [design_filters(self.settings, grid, each, seen) for each in designed]
        if self.settings.level == "keep" and observed is not None:
            power = expected_power(self._meter, measured.statistics, observed)
            filters = [each / level_change(each, self._meter, power) for each in filters]
        return fit._replace(operator=fit.operator._replace(filters=np.array(filters, np.float32)))

    def compensate(
        self,
        traces: np.ndarray,
        datum_ms: np.ndarray,
        operators: Sequence[tuple[Operator, np.ndarray | float]],
        out: np.ndarray | None = None,
        members: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the filtered traces as float32 (trace, time). Samples that are not finite count as 0.

        Each operator comes with its weight, which is one number or one for each trace. With `members`, only
        those traces are read and written to `out`.
        """
        out = np.empty(traces.shape, np.float32) if out is None else out
        if not datum_ms.size or all(operator.filters is None for operator, _ in operators):
            chosen = slice(None) if members is None else members
            out[chosen] = np.where(np.isfinite(traces[chosen]), traces[chosen], 0)
            return out
        blends = []
        for operator, weights in operators:
            place = np.interp(datum_ms, operator.datums_ms, np.arange(operator.datums_ms.size))
            for index, filters in enumerate([_NO_CHANGE] if operator.filters is None else operator.filters):
                blends.append(Blend(filters, weights * np.maximum(1 - np.abs(place - index), 0)))
        settings, offsets = self.settings, self.frame.offsets(datum_ms)
        apply_filters(
            traces,
            blends,
            offsets,
            self._meter.hop,
            out,
            longest_fade=max(round(_FADE / self.frame.dt), _FADE_SAMPLES) * settings.is_conservative,
            are_even=(settings.phase, settings.wavelet) == ("zero", "keep"),
            members=members,
        )
        return out

    def _observe(self, measured: Measured) -> tuple[Observed | None, Attenuation | None]:
        """Return the spectra with their noise, and the attenuation if estimating the noise needed a fit."""
        observed = observe(self._meter, measured.statistics)
        if observed is None or measured.shared is None:
            return observed, None
        alike = noise.correlate(observed, measured.shared)
        if alike is None:
            return observed, None
        strict = noise.separate(observed, alike, noise.coherent_fraction(alike))
        if self.settings.level == "keep":
            return strict, None
        # Incoherent energy that attenuates like the rest is rough geology, not noise.
        lenient = noise.separate(observed, alike, noise.continuous_fraction(alike))
        sure, other = self._attenuation(strict), self._attenuation(lenient)
        return (lenient, other) if other.mean_rate > (1 - _SAME_RATE) * sure.mean_rate > 0 else (strict, sure)

    def _attenuation(self, observed: Observed) -> Attenuation:
        hyperbolic, quickly = self.settings.model == "hyperbolic", self._is_quick
        fit = partial(fit_attenuation, intervals=self._intervals, hyperbolic=hyperbolic, quickly=quickly)
        found = fit(observed)
        if found.verdict == "too_little_data" and observed.signal_share is not None:
            # Rough geology hardly correlates. Noise can hide attenuation in the total, but not create it.
            of_total = fit(
                observed._replace(signal=observed.total._replace(noise=observed.floor), signal_share=None)
            )
            return of_total if of_total.verdict == "attenuated" else found
        return found

    def _known(
        self, q: float | tuple[tuple[float, float], ...], datum_ms: float, fit_weight: np.ndarray
    ) -> Attenuation:
        """Build the attenuation model of a given Q.

        A Q table is in two-way time, so the depth of its intervals below the datum depends on the datum.
        """
        table = np.array(q if isinstance(q, tuple) else [(0, q)])
        first = max(int(np.searchsorted(table[:, 0], datum_ms, side="right")) - 1, 0)
        tops = [0, *(self.frame.seconds(top - datum_ms) for top in table[first + 1 :, 0])]
        model = Intervals(np.array([*tops, tops[-1] + 1], float))
        return Attenuation("known_q", model, 1 / table[first:, 1], np.nan, fit_weight)

    def _interval_q(self, attenuation: Attenuation) -> np.ndarray:
        if attenuation.verdict == "too_little_data":
            return np.full(self.q_times.size, np.nan)
        rates = np.full(self.q_times.size, attenuation.mean_rate)
        if isinstance(attenuation.model, Intervals):
            t_star = attenuation.model.loss(attenuation.rates, self._q_edges, np.array(0.5 / np.pi))
            rates = (t_star[1:] - t_star[:-1]) / (self._q_edges[1] - self._q_edges[0])
        return 1 / np.maximum(rates, 1 / MOST_Q)
