"""Fits the attenuation of the spectra with time, and decides whether the data support it.

A *rate* is a value of 1/Q, and a *bin* is one time and frequency of the spectra.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from tfvol.compensation.fitting.models import Hyperbolas, Intervals, Model
from tfvol.compensation.fitting.weights import FitWeights
from tfvol.compensation.fitting.whittle import Scoring
from tfvol.compensation.matrices import across_bins, gaussian
from tfvol.compensation.measuring.observed import Observed, centroids, time_mean

UNCERTAIN = "uncertain_trend"  # too little data, although they are clean

_RANGES_DB = (25.0, 60.0)  # below each time's peak; the wider one is used only if the model holds in it
_QUICK_RANGE_DB = (32.0,)
_WORTH_WIDENING = 1.1  # times the number of bins
_VARIATIONS = (0.03, 0.1, 0.3, 0.6, 1.2)  # of interval 1/Q about its mean, relative to the mean
_ROUGHLY, _NEARLY, _CONVERGED = 0.4, 0.1, 0.04  # rms changes in log power that end a fit
_LOOSE = 0.6
_USUAL = 1 / 150  # 1/Q; a smaller mean may still hide intervals that vary by fractions of this
_STEP_COST = 1.0  # the log likelihood that each step to more variation must gain
_WORSE = 2.0  # the factor by which the bins that a wider range adds may fit worse
_WINDOW_MISFIT, _WINDOW_BIAS = 0.04, 0.05  # errors due to the window: mean square, and relative in 1/Q
_SIGNIFICANT, _CERTAIN = 2.5, 4.0  # standard errors, for the whole record and for an upper part of it
_LIKELY, _BELOW_A_PEAK = 2.0, 3.0  # the same, below a steep rise and below a faint one
_UPPER_PARTS = (1 / 3, 1 / 2, 2 / 3)
_DULL, _RECOVERED = 0.8, 0.95  # the centroid at a dull top and at its base, over that further down
_MOST_DULL = 0.6  # of the record, that a dull top may take
_NEGLIGIBLE = 1 / 2000  # 1/Q
_DETECTABLE, _EXCLUDED = 1 / 120, 3.0  # "no attenuation" needs this 1/Q to be so many standard errors off
_MOSTLY_SIGNAL = 0.6  # below this signal fraction, apparent signal may be widely smeared noise
_CLEAN = 0.8  # the signal fraction above which noise is not what limits a fit
_FEWEST_BINS = 30


class Attenuation(NamedTuple):
    verdict: str
    model: Model
    rates: np.ndarray
    mean_rate: float
    weight: np.ndarray  # (time, frequency): the weights of the bins in the fit
    top: int = 0  # the first of the observed times that was fitted


class _Trial(NamedTuple):
    model: Model
    scoring: Scoring
    scatter: float  # the variance of a bin, times the number of bins that vary together
    weight: np.ndarray

    def rate(self, part: float = 1.0) -> tuple[float, float]:
        """Return the single rate that best fits the upper `part` of the intervals, and its standard error."""
        count = round(part * self.scoring.rhs.size) or 1
        information = max(float(self.scoring.information[:count, :count].sum()), 1e-12)
        return float(self.scoring.rhs[:count].sum()) / information, (self.scatter / information) ** 0.5

    def dull_intervals(self) -> int:
        """Split the record where two rates fit best. Return the intervals above, if they gain frequency."""
        size, splits = self.scoring.rhs.size, [(0.0, 0)]
        for count in range(1, size):
            parts = np.array([np.arange(size) < count, np.arange(size) >= count], float)
            (top, both), (_, rest) = parts @ self.scoring.information @ parts.T
            if (determinant := top * rest - both**2) > 1e-6 * top * rest > 0:
                sums = parts @ self.scoring.rhs
                rates = np.array([[rest, -both], [-both, top]]) @ sums / determinant
                above, below = rates / np.sqrt(self.scatter * np.array([rest, top]) / determinant)
                is_dull = above < -_SIGNIFICANT or (above < 0 and below > _BELOW_A_PEAK)
                splits.append((rates @ sums, count if is_dull and count <= _MOST_DULL * size else 0))
        return max(splits)[1]

    def mean_square(self, weight: np.ndarray) -> float:
        misfit = self.scoring.misfit
        weight = weight[:, : misfit.shape[1]]
        return float(np.vdot(weight, misfit**2) / (weight.sum() + 1e-9))


def fit_attenuation(
    observed: Observed, intervals: Intervals, hyperbolic: bool, quickly: bool = False
) -> Attenuation:
    """Fit the strongest bins first, then include weaker ones if they follow the same model.

    Noise that processing has coloured, and time-varying filters, show up as bins that do not follow it. A
    quick fit uses one dynamic range, with weights from the data alone, and so finds a little less
    attenuation.
    """
    weights, top = FitWeights(observed), 0
    best = _widest_that_holds(observed, weights, intervals, hyperbolic, quickly)
    if best and not hyperbolic and any(bases := _bases_of_dull_top(observed, best, intervals)):
        # NMO stretch has lowered the frequencies at the top, which would hide the loss below it.
        first = min(max(bases), observed.times.size - 1)
        below = _widest_that_holds(observed, FitWeights(observed, first), intervals, hyperbolic, quickly)
        unfitted = int(np.searchsorted(intervals.edges, observed.times[first], "right")) - 1
        # A steep rise marks a real stack, and was found without looking at what follows. Less proof will do.
        needed = _LIKELY if bases[0] >= bases[1] else _SIGNIFICANT
        best, top = (below, first) if below and _is_attenuated(below, unfitted, needed) else (best, 0)
    none = np.zeros(intervals.edges.size - 1)
    if best is None:
        weight = weights.by_data((_QUICK_RANGE_DB if quickly else _RANGES_DB)[-1])
        return Attenuation("too_little_data", intervals, none, 0.0, weight)
    rate, error = best.rate()
    if top or _is_attenuated(best):
        rates = best.model.without_gains(best.scoring.rates)
        if top:
            rates *= intervals.edges[1:] > observed.times[top]
        mean_rate = rate if rate > _NEGLIGIBLE else rates.mean()
        return Attenuation("attenuated", best.model, rates, mean_rate, best.weight, top)
    share = 1.0
    if observed.signal_share is not None:
        share = np.vdot(observed.signal_share, best.weight) / best.weight.sum()
    if share <= _MOSTLY_SIGNAL:
        return Attenuation("too_little_data", intervals, none, 0.0, best.weight)
    would_show = max(rate, 0) + _EXCLUDED * error < _DETECTABLE
    verdict = "no_attenuation" if would_show else UNCERTAIN if _is_clean(observed) else "too_little_data"
    return Attenuation(verdict, intervals, none, 0.0, best.weight)


def _widest_that_holds(
    observed: Observed, weights: FitWeights, intervals: Intervals, hyperbolic: bool, quickly: bool
) -> _Trial | None:
    best, bin_count = None, 0.0
    for range_db in _QUICK_RANGE_DB if quickly else _RANGES_DB:
        weight = weights.by_data(range_db)
        if weight.sum() < max(_FEWEST_BINS, _WORTH_WIDENING * bin_count):
            continue
        bin_count = weight.sum()
        if observed.signal_share is not None and not quickly:
            first = _start(observed, weight, intervals, False, every_bin=True)[1]
            first.converge(_loose_prior(first, intervals, observed.times)[0], _ROUGHLY)
            if (weight := weights.by_model(range_db, first.log_signal)).sum() < _FEWEST_BINS:
                continue
        trial = _try(observed, weight, intervals, hyperbolic)
        if best is None or _still_holds(trial, best):
            best = trial
    return best


def _bases_of_dull_top(observed: Observed, trial: _Trial, intervals: Intervals) -> tuple[int, int]:
    """Return the first time below a top that is clearly lower in frequency than what follows, or else 0.

    It is given twice: for a short and steep rise, which shows in the centroids, and for a long and gentle
    one, which shows in the fit.
    """
    times, power = observed.times, observed.signal.power * (trial.weight + 1e-12)
    centres = centroids(power, observed.frequencies, observed.bin_widths)
    upper = time_mean(centres, trial.weight.sum(axis=1, keepdims=True) + 1e-9, times, 0.08)[
        : times.size // 2 + 1, 0
    ]
    steep = 0
    if upper[0] < _DULL * (usual := np.median(upper[upper.size // 2 :])):
        steep = int((upper >= _RECOVERED * usual).argmax())
    return steep, int(np.searchsorted(times, intervals.edges[trial.dull_intervals()]))


def _is_attenuated(trial: _Trial, unfitted: int = 0, needed: float = _SIGNIFICANT) -> bool:
    """Deeper data may be multiples, or filtered differently. They do not cancel attenuation above."""
    (rate, error), above = trial.rate(), unfitted / trial.scoring.rhs.size
    upper = (trial.rate(above + part * (1 - above)) for part in _UPPER_PARTS)
    return rate > max(needed * error, _NEGLIGIBLE) or any(r > max(_CERTAIN * e, _USUAL / 2) for r, e in upper)


def _is_clean(observed: Observed) -> bool:
    _, trend, noise = observed.total
    share = np.maximum(1 - noise / trend, 0) if observed.signal_share is None else observed.signal_share
    return bool(np.median((share * trend) @ observed.bin_widths / (trend @ observed.bin_widths)) > _CLEAN)


def _start(
    observed: Observed, weight: np.ndarray, intervals: Intervals, hyperbolic: bool, every_bin: bool = False
) -> tuple[Model, Scoring]:
    times, f = observed.centres, observed.frequencies
    model = Hyperbolas.over(times, f, weight) if hyperbolic else intervals
    bins = f.size if every_bin else np.flatnonzero(weight.any(axis=0))[-1] + 1
    arrays = np.array([array[:, :bins] for array in (observed.signal.power, observed.signal.noise, weight)])
    scoring = Scoring(arrays, model, times[:, :bins], f[:bins])
    scoring.linearise()
    return model, scoring


def _loose_prior(scoring: Scoring, model: Model, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a weak smoothing prior for the weighted bins, and the prior for unit scatter and variation."""
    unit = model.smoothing / max(scoring.rhs.sum() / scoring.information.sum(), _USUAL) ** 2
    return _scatter(scoring, times) / _LOOSE**2 * unit, unit


def _try(observed: Observed, weight: np.ndarray, intervals: Intervals, hyperbolic: bool) -> _Trial:
    """Fit a constant Q, then let it vary with time as far as its size and the scatter justify."""
    model, scoring = _start(observed, weight, intervals, hyperbolic)
    loose, unit = _loose_prior(scoring, model, observed.times)
    scoring.converge(loose, _NEARLY)
    scatter = _scatter(scoring, observed.times)
    scoring.converge(scatter / _variation(scoring, scatter, unit) ** 2 * unit, _CONVERGED)
    return _Trial(model, scoring, scatter, weight)


def _variation(scoring: Scoring, scatter: float, prior: np.ndarray) -> float:
    """Return the variation of the rates that the marginal likelihood favours.

    Q stays constant unless the data demand otherwise.
    """
    information, rhs = scoring.information / scatter, scoring.rhs / scatter
    information.flat[:: rhs.size + 1] += 1e-9 * prior.diagonal()

    def log_evidence(step: int) -> float:
        root, rates, failed = dposv(information + prior / _VARIATIONS[step] ** 2, rhs)
        if failed:
            return -1e300
        spread = np.log(root.diagonal() * _VARIATIONS[step]).sum() - np.log(_VARIATIONS[step])
        return float(rhs @ rates / 2 - spread) - step * _STEP_COST

    log_evidences = np.array([log_evidence(step) for step in range(len(_VARIATIONS))])
    odds = np.exp(log_evidences - log_evidences.max())
    return float(np.exp(odds @ np.log(_VARIATIONS) / odds.sum()))


def _scatter(scoring: Scoring, times: np.ndarray) -> float:
    along_time, along_bins = gaussian(times, 0.08), across_bins(scoring.misfit.shape[1], False)
    sums = along_time @ (scoring.weight * scoring.misfit) @ along_bins
    expected = (along_time**2).sum(axis=0) @ scoring.weight @ (along_bins**2).sum(axis=1)
    # Doubled, because the fit of G and W has taken up part of the misfit.
    return 2 * float(np.vdot(sums, sums) / (expected + 1e-30)) + 1e-4


def _still_holds(wider: _Trial, narrower: _Trial) -> bool:
    """Return whether the fit over a wider dynamic range agrees with that over a narrower one."""
    if isinstance(wider.model, Hyperbolas):  # each has its own edges
        (rate, error), other = narrower.rate(), wider.rate()[0]
        agrees = abs(other - rate) < 3 * error + 2 * _WINDOW_BIAS * rate
    else:
        own, information = narrower.scoring.rates, narrower.scoring.information
        change, size = (abs(rates @ information @ rates) ** 0.5 for rates in (wider.scoring.rates - own, own))
        agrees = change < _SIGNIFICANT * narrower.scatter**0.5 + _WINDOW_BIAS * size
    added = np.maximum(wider.weight - narrower.weight, 0)
    return (
        agrees and wider.mean_square(added) < _WORSE * narrower.mean_square(narrower.weight) + _WINDOW_MISFIT
    )
