"""How much the spectra have lost with time, and whether the data can tell."""

from typing import NamedTuple

import numpy as np

from tfvol.compensation.models import Hyperbolas, Intervals, Model, smoothing_prior
from tfvol.compensation.noise import blur, gaussian_matrix
from tfvol.compensation.whittle import Cells, Solution, fit_rates

_RANGES_DB = (
    15.0,
    30.0,
    55.0,
)  # below each time's peak; a wider one is used only while the model holds in it
_WORSE = 1.5  # how much more the cells of a wider range may misfit
_PRECISE = 0.015  # standard error, as a share of 1/Q, that makes a wider range needless
_SIGNIFICANT = 2.5  # standard errors
_NEGLIGIBLE = 1 / 2000  # 1/Q
_DETECTABLE = 1 / 100  # "no attenuation" is said only where this 1/Q would have shown
_FEWEST_CELLS = 30


class Observed(NamedTuple):
    """Spectra at the times that were measured."""

    times: np.ndarray
    frequencies: np.ndarray
    row_widths: np.ndarray
    power: np.ndarray  # (time, frequency)
    noise: np.ndarray  # (time, 1)
    traces: np.ndarray  # (time)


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
    level = np.exp(blur(np.log(observed.power), observed.traces[:, None], observed.times))
    depth = 10 * np.log10(level.max(axis=1, keepdims=True) / level)
    clear = np.clip(level / observed.noise - 1.2, 0, 1)
    weight = np.clip((range_db - depth) / 4 + 0.5, 0, 1) * clear
    # Whatever rises again beyond the end of the band is not signal.
    above_peak = np.arange(level.shape[1]) >= level.argmax(axis=1)[:, None]
    weight *= np.minimum.accumulate(np.where(above_peak, depth < range_db + 10, True), axis=1)
    # Near 0 Hz the window sees mostly its neighbours.
    energy = level * observed.row_widths
    centroid = (energy @ observed.frequencies / energy.sum(axis=1))[:, None]
    weight *= np.clip(observed.frequencies / (0.15 * centroid) - 1, 0, 1)
    # Geology does not average out over traces, so beyond a few dozen more of them add little.
    count = observed.traces / (observed.traces + max(0.1 * observed.traces.max(), 1))
    return weight * count[:, None] / count.max()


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
        if trial.error < _PRECISE * trial.mean_rate:
            break
    none = np.zeros(intervals.edges.size - 1)
    if best is None:
        return Attenuation("too_little_data", intervals, none, 0.0, weight)
    if best.mean_rate > max(_SIGNIFICANT * best.error, _NEGLIGIBLE):
        return Attenuation("attenuated", best.model, best.solution.rates, best.mean_rate, weight)
    would_show = max(best.mean_rate, 0) + 2 * best.error < _DETECTABLE
    return Attenuation("no_attenuation" if would_show else "too_little_data", intervals, none, 0.0, weight)


def _try(observed: Observed, weight: np.ndarray, intervals: Intervals, hyperbolic: bool) -> _Trial:
    """Fit one Q, and then let it vary by as much as its size and the scatter make believable."""
    times, frequencies = np.maximum(observed.times, 0), observed.frequencies
    cells = Cells(observed.power, observed.noise, weight)
    constant = fit_rates(cells, 2 * np.pi * np.outer(times, frequencies)[None])
    rate, information = float(constant.rates[0]), max(float(constant.information[0, 0]), 1e-12)
    scatter = _scatter(constant, observed.times)
    model = Hyperbolas.over(times, frequencies, weight) if hyperbolic and times[-1] > 0 else intervals
    basis, prior = model.basis(times, frequencies), smoothing_prior(model, max(rate, _NEGLIGIBLE))
    varying = fit_rates(cells, basis, scatter * prior, constant)
    scatter = _scatter(varying, observed.times)
    varying = fit_rates(cells, basis, scatter * prior, varying)
    return _Trial(model, rate, (scatter / information) ** 0.5, varying)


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

    agrees = abs(wider.mean_rate - narrower.mean_rate) < 3 * narrower.error
    return agrees and mean_square(wider, added) < _WORSE * mean_square(narrower, core)
