"""The likelihood fit of a decaying spectrum.

    power(τ, f) = G(τ) · W(f) · exp(−Σ_j rate_j · basis_j(τ, f)) + noise(τ)

Power is exponentially distributed about this mean, so the fit is by Whittle likelihood. G and W are free:
whatever depends on time alone or on frequency alone says nothing about attenuation.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

_MOST_STEPS = 12
_SETTLED = 0.01  # rms change in log power
_OUTLIER = 4.0  # a cell this far above the model pulls no harder


class Cells(NamedTuple):
    """What is fitted. Each array is (time, frequency), or broadcasts to it."""

    power: np.ndarray
    noise: np.ndarray
    weight: np.ndarray


class Solution(NamedTuple):
    rates: np.ndarray
    information: np.ndarray  # about the rates, were the cells independent and of unit variance
    pull: np.ndarray  # information @ rates, for the rates that the data alone ask for
    log_signal: np.ndarray
    misfit: np.ndarray  # power over the model, less 1
    weight: np.ndarray  # the cells' own, lowered where noise is a large part of them


def fit_rates(
    cells: Cells, basis: np.ndarray, prior: np.ndarray | None = None, start: Solution | None = None
) -> Solution:
    """Fit by Fisher scoring. `basis` is (rate, time, frequency).

    `prior` is a precision matrix that smooths the rates. With one, they are also kept from going negative.
    """
    if start is None:
        rough = np.log(np.maximum(cells.power - cells.noise, 0.1 * cells.power + 1e-30))
        log_signal = _regress(rough, cells.weight, basis, prior)[-1]
    else:
        log_signal = start.log_signal
    for _ in range(_MOST_STEPS):
        signal = np.exp(np.clip(log_signal, -100, 30))
        share = signal / (signal + cells.noise)
        misfit = np.minimum(cells.power / (signal + cells.noise) - 1, _OUTLIER)
        weight = cells.weight * share**2
        previous = log_signal
        target = previous + np.clip(misfit / share, -2 * _OUTLIER, 2 * _OUTLIER)
        rates, information, pull, log_signal = _regress(target, weight, basis, prior)
        if (weight * (log_signal - previous) ** 2).sum() <= _SETTLED**2 * weight.sum():
            break
    return Solution(rates, information, pull, log_signal, misfit, weight)


def _regress(
    target: np.ndarray, weight: np.ndarray, basis: np.ndarray, prior: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Weighted least squares for target = g(τ) + w(f) − rates · basis, ending with the fitted values.

    g and w are eliminated exactly: that is where averaging along time and frequency in turn would settle.
    """
    weight = weight + 1e-9 * weight.max()  # ties in the times and frequencies that have no weight
    planes = np.concatenate([target[None], basis])
    weighted = planes * weight
    along_time, along_rows = np.ones(weight.shape[0]), np.ones(weight.shape[1])
    of_time, of_frequency = weight @ along_rows, along_time @ weight
    shares, time_sums = weight / of_time[:, None], weighted @ along_rows
    time_means, frequency_sums = time_sums / of_time, along_time @ weighted - time_sums @ shares
    normal = np.diag(of_frequency) - weight.T @ shares
    strongest = of_frequency.argmax()
    normal[strongest, strongest] += of_frequency[strongest]  # a constant could go to either g or w
    w = np.linalg.solve(normal, frequency_sums.T).T

    flat = planes.reshape(len(planes), -1)
    products = weighted.reshape(flat.shape) @ flat.T
    rounding = 1e-12 * products[1:, 1:].trace() + 1e-12
    products -= time_sums @ time_means.T + frequency_sums @ w.T
    information, pull = products[1:, 1:], -products[1:, 0]
    rates = _solve(information + rounding * np.eye(pull.size), pull, prior)
    mix = np.append(1, rates)
    separable = (mix @ time_means - shares @ (mix @ w))[:, None] + mix @ w
    return rates, information, pull, separable - (rates @ flat[1:]).reshape(target.shape)


def _solve(information: np.ndarray, pull: np.ndarray, prior: np.ndarray | None) -> np.ndarray:
    if prior is None:
        return np.linalg.solve(information, pull)
    root = np.linalg.cholesky(information + prior + 1e-12 * np.diag(prior.diagonal()))
    return nnls(root.T, np.linalg.solve(root, pull), maxiter=50 * len(pull))[0]
