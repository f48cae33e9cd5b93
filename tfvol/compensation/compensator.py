"""Fits compensation operators to samples of traces, and applies them."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from tfvol.compensation.fitting.attenuation import UNCERTAIN, Attenuation, fit_attenuation
from tfvol.compensation.fitting.models import Intervals
from tfvol.compensation.fitting.source import estimate_source
from tfvol.compensation.fitting.weights import FitWeights
from tfvol.compensation.frame import Frame
from tfvol.compensation.given import MOST_Q
from tfvol.compensation.lateral.tilts import TiltMeter
from tfvol.compensation.lateral.variation import Variation, find_variation
from tfvol.compensation.measuring import noise
from tfvol.compensation.measuring.observed import Observed, observe
from tfvol.compensation.measuring.spectra import Measured, SpectrumMeter
from tfvol.compensation.operators.bank import NOISE_STEP, FilterAxes, FilterBank, extra_t_star_of
from tfvol.compensation.operators.design import Design, Seen, design_filters, prepare
from tfvol.compensation.operators.level import power_gain
from tfvol.compensation.sample import Sample
from tfvol.compensation.settings import CompensationSettings

_Q_INTERVAL, _MOST_Q_INTERVALS = 0.1, 24  # s
_KNOWN_Q_RANGE_DB = 30.0
_SAME_RATE = 0.12
_FADE, _FADE_SAMPLES = 0.128, 32  # s, or samples if those are longer; the defaults keep a taper this long


class KnownLoss(NamedTuple):
    """The t* of a typical trace, from a Q that was given. Both start at 0 at the datum, and are in ms."""

    below_ms: np.ndarray
    t_star: np.ndarray


class Fit(NamedTuple):
    """The design of the filters, with the measurements from which it was made."""

    design: Design | None  # None changes nothing
    q: np.ndarray  # interval Q at `q_times`; NaN where the data cannot tell
    verdict: str
    traces: float = 0.0  # the number measured, at the time that has most
    has_neighbours: bool = False
    signal_share: np.ndarray | None = None  # (spectrum time, spectrum frequency); NaN where not measured
    source: np.ndarray | None = None  # amplitude at the spectrum frequencies, with a peak of 1
    dull_top_ms: float | None = None  # the base of a top that was left out of the fit
    variation: Variation | None = None
    tilt_meter: TiltMeter | None = None  # for the design windows, if there are any


class Compensator:
    """Measures and fits the traces of one survey, and designs their filters.

    Its times and frequencies are true ms and Hz, not those of the stretched frame. Creating one compiles no
    kernel. A single trace resolves little, and may be one of many, so its fit is coarser and quicker.
    """

    def __init__(self, settings: CompensationSettings, frame: Frame, is_single: bool = False) -> None:
        self.settings, self.frame = settings, frame
        self._is_quick = is_single and settings.is_conservative
        is_coarse = is_single and settings.noise_control == "auto"
        self._meter = meter = SpectrumMeter(settings.method, frame.dt, frame.start, frame.samples, is_coarse)
        start, end = max(frame.start, 0), frame.start + (frame.samples - 1) * frame.dt
        count = min(
            max(math.floor((end - start) / _Q_INTERVAL + 0.5), 1), _MOST_Q_INTERVALS // (1 + is_coarse)
        )
        self._q_edges = np.linspace(start, end, count + 1)
        self._intervals = Intervals(np.unique([0, *self._q_edges]))
        self.q_times = frame.two_way_ms((self._q_edges[1:] + self._q_edges[:-1]) / 2)
        self.q_edges_below_ms = 1000 * self._q_edges / frame.stretch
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
        known: KnownLoss | None = None,
        *,
        is_lateral: bool = False,
        has_windows: bool = False,
        threads: int = 1,
    ) -> Fit:
        """Measure a sample, fit the attenuation unless it is `known`, and prepare the design of the filters.

        `datum_ms` holds the datum of each trace of the sample. With `is_lateral`, filters will also be wanted
        for other t*. That t* is to be measured if the survey `has_windows`.
        """
        settings, frame = self.settings, self.frame
        measured = self._meter.measure_groups(
            frame.flatten(sample, datum_ms), sample.edges, sample.places, threads
        )
        observed, fitted = self._observe(measured)
        if known is not None:
            attenuation = self._known(known, observed)
        elif observed is None:
            return Fit(None, np.full(self.q_times.size, np.nan), "too_little_data")
        else:
            attenuation = fitted or self._attenuation(observed)

        fit, seen = Fit(None, self._interval_q(attenuation), attenuation.verdict), None
        if observed is not None:
            loss = attenuation.model.loss(attenuation.rates, observed.centres, observed.frequencies)
            source = estimate_source(observed, loss, attenuation.weight, attenuation.top)
            seen = Seen(measured.statistics, observed, source) if settings.noise_control == "auto" else None
            share = np.full((self.spectrum_times.size, observed.frequencies.size), np.nan, np.float32)
            share[observed.windows] = source.signal_share
            fit = fit._replace(
                traces=observed.most_traces,
                has_neighbours=observed.signal_share is not None,
                signal_share=share,
                source=source.amplitude,
                dull_top_ms=float(frame.two_way_ms(observed.times[attenuation.top]))
                if attenuation.top
                else None,
            )
            if fit.verdict != "too_little_data":
                fit = self._across(fit, observed, measured, sample, datum_ms, has_windows)
        if settings.wavelet == "keep" and not (
            attenuation.rates.any() or known or (fit.tilt_meter is not None)
        ):
            return fit
        return fit._replace(
            design=prepare(settings, self._meter, frame.stretch, attenuation, seen, is_lateral)
        )

    def axes(self, design: Design | None) -> FilterAxes:
        settings, frame = self.settings, self.frame
        keeps_tapers = settings.is_conservative and settings.noise_control == "auto"
        has_no_phase = (settings.phase, settings.wavelet) == ("zero", "keep")
        t_star = 0 * self._meter.times if design is None else 1000 * design.t_star / frame.stretch
        fade = max(round(_FADE / frame.dt), _FADE_SAMPLES) * keeps_tapers
        top_ms = 1000 * frame.start / frame.stretch
        return FilterAxes(top_ms, self._meter.hop, frame.stretch, fade, has_no_phase, t_star)

    def filters(self, design: Design | None, level: int = 0, grade: int = 0) -> np.ndarray:
        """Return one set of a bank's filters, as float32 (time, lag)."""
        if design is None:
            return np.ones((self._meter.times.size, 1), np.float32)
        given = self.settings, self._meter, self.frame.stretch, design
        return design_filters(*given, extra_t_star_of(level), NOISE_STEP**grade).astype(np.float32)

    def bank(self, design: Design | None) -> FilterBank:
        """Return the filters for the survey's own t* and noise."""
        return FilterBank(self.axes(design), self.filters(design)[None, None])

    def gain_db(self, filters: np.ndarray) -> np.ndarray:
        """Return the gain of `filters` (time, lag) at the spectrum frequencies."""
        return 10 * np.log10(np.maximum(power_gain(filters, self._meter), 1e-12))

    def _across(
        self,
        fit: Fit,
        observed: Observed,
        measured: Measured,
        sample: Sample,
        datum_ms: np.ndarray,
        wanted: bool,
    ) -> Fit:
        """Add what design windows need if they are `wanted`, and otherwise whether they would be of use."""
        if wanted:
            return fit._replace(tilt_meter=TiltMeter.of(observed, self.frame, sample, datum_ms))
        if not measured.shared or fit.verdict == "known_q" or self.settings.pool != "survey":
            return fit
        mean_rate = float(np.nan_to_num(1 / fit.q).mean())
        found = find_variation(observed, measured.shared, sample, mean_rate, self.frame, datum_ms)
        return fit._replace(variation=found)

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
        if found.verdict in ("too_little_data", UNCERTAIN) and observed.signal_share is not None:
            # Rough geology hardly correlates. Noise can hide attenuation in the total, but not create it.
            of_total = fit(
                observed._replace(signal=observed.total._replace(noise=observed.floor), signal_share=None)
            )
            return of_total if of_total.verdict == "attenuated" else found
        return found

    def _known(self, known: KnownLoss, observed: Observed | None) -> Attenuation:
        weight = np.empty(0) if observed is None else FitWeights(observed).by_data(_KNOWN_Q_RANGE_DB)
        model = Intervals(known.below_ms * self.frame.stretch / 1000)
        return Attenuation("known_q", model, np.diff(known.t_star) / np.diff(known.below_ms), np.nan, weight)

    def _interval_q(self, attenuation: Attenuation) -> np.ndarray:
        if attenuation.verdict in ("too_little_data", UNCERTAIN):
            return np.full(self.q_times.size, np.nan)
        rates = np.full(self.q_times.size, attenuation.mean_rate)
        if isinstance(attenuation.model, Intervals):
            t_star = attenuation.model.loss(attenuation.rates, self._q_edges, np.array(0.5 / np.pi))
            rates = (t_star[1:] - t_star[:-1]) / (self._q_edges[1] - self._q_edges[0])
        return 1 / np.maximum(rates, 1 / MOST_Q)
