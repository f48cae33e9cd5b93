"""The maximum-likelihood fit of a spectrum that decays with time.

    power(τ, f) = G(τ) · W(f) · exp(−loss(τ, f)) + noise(τ, f)

Measured power is exponentially distributed about this mean, so the fit uses the Whittle likelihood. The gain
G and the source spectrum W are unconstrained: whatever depends on time alone, or on frequency alone, says
nothing about attenuation.
"""

import numpy as np
from scipy.linalg.lapack import dgesv

from tfvol.compensation.fitting.models import Model
from tfvol.compensation.kernels.scoring import move_model, reduce_to_knots, working_values

_MOST_STEPS = 12


class Scoring:
    """Fits a model's rates by Fisher scoring, one step at a time. Spectra are (time, frequency).

    `information` is the Fisher information of the rates, for independent bins of unit variance. `rhs` is the
    right-hand side of the normal equations: `information` times the rates that fit without a prior. `misfit`
    is the ratio of power to model, minus 1. `weight` is each bin's weight, lowered where the bin is largely
    noise. All four hold their values from before the last step.
    """

    def __init__(self, arrays: np.ndarray, model: Model, times: np.ndarray, frequencies: np.ndarray) -> None:
        """Start from one rate, fitted to log power. `arrays` holds the power, the noise and the weights."""
        self._arrays, self._work, self._sums = arrays, np.zeros_like(arrays), model.accumulation
        self._places, self._factors = model.knots(times, frequencies)
        self._target, self.weight, self.misfit = self._work
        size = frequencies.size + len(self._sums) + 1
        self._means, self._products = np.empty((len(times), size + 1)), np.empty((size, size))
        self.log_signal = np.log(np.maximum(arrays[0] - arrays[1], 0.1 * arrays[0] + 1e-30))
        self._target[:], self.weight[:] = self.log_signal, arrays[2]
        self._regress()
        self._move(np.full(self.rhs.size, self.rhs.sum() / self.information.sum()))

    def linearise(self) -> None:
        working_values(self._arrays, np.exp(self.log_signal), self.log_signal, self._work)
        self._regress()

    def converge(self, prior: np.ndarray, change: float) -> None:
        """Iterate until log power changes by less than `change` rms.

        `prior` is a precision matrix that smooths the rates.
        """
        for _ in range(_MOST_STEPS):
            if self._move(dgesv(self.information + prior, self.rhs)[2]) <= change**2:
                break
            self.linearise()

    def _regress(self) -> None:
        """Form the normal equations of the rates.

        G and W are eliminated exactly, which is what alternating averages over time and frequency would
        converge to.
        """
        reduce_to_knots(self._target, self.weight, self._places, self._factors, self._means, self._products)
        bins = self._factors.size
        rest = self._sums.T @ self._products[bins:-1, bins:]
        self.information, self.rhs = rest[:, :-1] @ self._sums, rest[:, -1]

    def _move(self, rates: np.ndarray) -> float:
        self.rates, knots = rates, self._sums @ rates
        return move_model(
            self._means, self._products, knots, self._places, self._factors, self.weight, self.log_signal
        )
