"""How much the spectra have lost with time, and whether the data can tell."""

from typing import NamedTuple

import numpy as np

from tfvol.compensation.models import Hyperbolas, Intervals, Model, smoothing_prior
from tfvol.compensation.observed import Observed, centroids, gaussian_matrix
from tfvol.compensation.whittle import Cells, Solution, fit_rates

_RANGES_DB = (15.0, 30.0, 60.0)  # below each time's peak; a wider one is used only if the model holds in it
_VARIATIONS = (0.03, 0.1, 0.3, 0.6)  # of interval 1/Q about its mean, as a share of it
_EVIDENCE = 1.0  # the log likelihood that each step to more variation must gain
_WORSE = 2.0  # how much more the cells of a wider range may misfit
_WINDOW_MISFIT, _WINDOW_BIAS = 0.04, 0.1  # what the window alone may leave: mean square, and share of 1/Q
_SIGNIFICANT, _CERTAIN = 2.5, 4.0  # standard errors, for a strong attenuation and for a weak one
_NEGLIGIBLE = 1 / 2000  # 1/Q
_DETECTABLE = 1 / 120  # a strong 1/Q; "no attenuation" is said only where it would have shown
_FEWEST_CELLS = 30


class Attenuation(NamedTuple):
    verdict: str
    model: Model
    rates: np.ndarray
    mean_rate: float
    weight: np.ndarray  # (time, frequency): the cells that were trusted


class _Trial(NamedTuple):
    model: Model
    mean_rate: float
    error: float  # the standard error of mean_rate
    solution: Solution


def trusted_cells(observed: Observed, range_db: float) -> np.ndarray:
    """Weights for the cells that are above the noise and within `range_db` of their time's peak."""
    f, trend = observed.frequencies, observed.trend
    depth = 10 * np.log10(trend.max(axis=1, keepdims=True) / trend)
    weight = np.clip((range_db - depth) / 4 + 0.5, 0, 1) * np.clip(trend / observed.noise - 1.5, 0, 1)
    # A Ricker wavelet D dB down falls as f to the power 6 + D/2; only a high-cut filter is much steeper.
    mean = np.log(trend.mean(axis=0))
    falls_gently = -np.gradient(mean, np.log(f)) < 14 + 0.6 * (mean.max() - mean) * 10 / np.log(10)
    # The band ends at such a filter, at the noise or in a deep trough. What rises again beyond is not signal.
    goes_on = falls_gently & (trend > 1.5 * observed.noise) & (depth < range_db + 10)
    weight *= np.minimum.accumulate(goes_on | (f < f[trend.argmax(axis=1), None]), axis=1)
    # Near 0 Hz the window sees mostly its neighbours.
    weight *= np.clip(f / (0.15 * centroids(trend * weight + 1e-30, f, observed.row_widths)) - 1, 0, 1)
    # Geology does not average out over traces, so a time with most of them counts almost fully.
    count = observed.traces / (observed.traces + max(0.1 * observed.traces.max(), 1))
    return weight * observed.filled * count / count.max()


def fit_attenuation(observed: Observed, intervals: Intervals, hyperbolic: bool) -> Attenuation:
    """Fit the strongest cells first, then weaker ones for as long as they obey the same model.

    Noise that the processing has coloured, and filters that vary with time, show as cells that do not.
    """
    best: _Trial | None = None
    core = weight = trusted_cells(observed, _RANGES_DB[0])
    for range_db in _RANGES_DB:
        wider = trusted_cells(observed, range_db)
        if wider.sum() < _FEWEST_CELLS:
            continue
        trial = _try(observed, wider, intervals, hyperbolic)
        if best is not None and not _still_holds(trial, best, wider - weight, core):
            break
        best, weight = trial, wider
    none = np.zeros(intervals.edges.size - 1)
    if best is None:
        return Attenuation("too_little_data", intervals, none, 0.0, weight)
    errors = _SIGNIFICANT if best.mean_rate > _DETECTABLE else _CERTAIN
    if best.mean_rate > max(errors * best.error, _NEGLIGIBLE):
        return Attenuation("attenuated", best.model, best.solution.rates, best.mean_rate, weight)
    would_show = max(best.mean_rate, 0) + 2 * best.error < _DETECTABLE
    return Attenuation("no_attenuation" if would_show else "too_little_data", intervals, none, 0.0, weight)


def _try(observed: Observed, weight: np.ndarray, intervals: Intervals, hyperbolic: bool) -> _Trial:
    """Fit one Q, and then let it vary by as much as its size and the scatter make believable."""
    times, frequencies = observed.centres, observed.frequencies
    cells = Cells(observed.power, observed.noise, weight)
    constant = fit_rates(cells, 2 * np.pi * (times * frequencies)[None])
    rate, information = float(constant.rates[0]), max(float(constant.information[0, 0]), 1e-12)
    scatter = _scatter(constant, observed.times)
    model = Hyperbolas.over(times, frequencies, weight) if hyperbolic else intervals
    basis, prior = model.basis(times, frequencies), smoothing_prior(model) / max(rate, _NEGLIGIBLE) ** 2
    loose = fit_rates(cells, basis, scatter * prior / _VARIATIONS[-1] ** 2, constant)
    scatter = _scatter(loose, observed.times)
    varying = fit_rates(cells, basis, scatter * prior / _variation(loose, scatter, prior) ** 2, loose)
    return _Trial(model, rate, (scatter / information) ** 0.5, varying)


def _variation(solution: Solution, scatter: float, prior: np.ndarray) -> float:
    """The variation of the rates with the best evidence, so that Q stays constant unless the data object."""

    def evidence(step: int) -> float:
        variance = _VARIATIONS[step] ** 2
        precision, pull = solution.information / scatter + prior / variance, solution.pull / scatter
        precision += 1e-9 * np.diag(precision.diagonal()) + 1e-12 * np.eye(pull.size)
        spread = np.linalg.slogdet(precision)[1] + (pull.size - 1) * np.log(variance)
        return float(pull @ np.linalg.solve(precision, pull) - spread) / 2 - step * _EVIDENCE

    return _VARIATIONS[max(range(len(_VARIATIONS)), key=evidence)]


def _scatter(solution: Solution, times: np.ndarray) -> float:
    """The variance of a cell, times the number of cells that vary together."""
    rows = np.arange(solution.misfit.shape[1])
    along_time, along_rows = gaussian_matrix(times, 0.08), gaussian_matrix(rows, 1.5)
    sums = along_time @ (solution.weight * solution.misfit) @ along_rows
    expected = along_time**2 @ solution.weight @ along_rows**2
    # Doubled, because the fit of G and W has taken up part of the misfit.
    return 2 * float((sums**2).sum() / (expected.sum() + 1e-30)) + 1e-4


def _still_holds(wider: _Trial, narrower: _Trial, added: np.ndarray, core: np.ndarray) -> bool:
    def mean_square(trial: _Trial, weight: np.ndarray) -> float:
        return float((weight * trial.solution.misfit**2).sum() / (weight.sum() + 1e-9))

    agrees = (
        abs(wider.mean_rate - narrower.mean_rate) < 3 * narrower.error + _WINDOW_BIAS * narrower.mean_rate
    )
    return agrees and mean_square(wider, added) < _WORSE * mean_square(narrower, core) + _WINDOW_MISFIT
