"""The likelihood fit of a decaying spectrum.

    power(τ, f) = G(τ) · W(f) · exp(−loss(τ, f)) + noise(τ, f)

Power is exponentially distributed about this mean, so the fit is by Whittle likelihood. G and W are free:
whatever depends on time alone or on frequency alone says nothing about attenuation.
"""

import numpy as np
from scipy.linalg.lapack import dgesv

from tfvol.compensation.fitting.models import Model
from tfvol.compensation.kernels.scoring import move_model, reduce_to_knots, working_values

_MOST_STEPS = 12


class Scoring:
    """Fisher scoring of a model's rates, a step at a time. Planes are (time, frequency).

    `information` is that about the rates, were the cells independent and of unit variance, and `rhs` is it
    times the rates that the data alone ask for. `misfit` is the power over the model, less 1. `weight` is the
    cells' own, lowered where noise is a large part of them. All four are those before the last step.
    """

    def __init__(self, arrays: np.ndarray, model: Model, times: np.ndarray, frequencies: np.ndarray) -> None:
        """`arrays` are the power, noise and weight. It starts from one rate, fitted to the logarithms."""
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

    def settle(self, prior: np.ndarray, change: float) -> None:
        """Until the rms change is so small. `prior` is a precision matrix that smooths the rates."""
        for _ in range(_MOST_STEPS):
            if self._move(dgesv(self.information + prior, self.rhs)[2]) <= change**2:
                break
            self.linearise()

    def _regress(self) -> None:
        """G and W are eliminated exactly: that is where averaging along time and frequency would settle."""
        reduce_to_knots(self._target, self.weight, self._places, self._factors, self._means, self._products)
        bins = self._factors.size
        rest = self._sums.T @ self._products[bins:-1, bins:]
        self.information, self.rhs = rest[:, :-1] @ self._sums, rest[:, -1]

    def _move(self, rates: np.ndarray) -> float:
        self.rates, knots = rates, self._sums @ rates
        return move_model(
            self._means, self._products, knots, self._places, self._factors, self.weight, self.log_signal
        )
