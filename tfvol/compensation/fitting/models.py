"""Models of attenuation. In each, the loss of log power is a broken line whose slopes are rates 1/Q.

Times are in seconds below the datum, as a column or with a value for each cell of (time, frequency).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_HYPERBOLAS = 8
_FAR = 1e4  # times the last stretch, which has no end


@dataclass(frozen=True)
class Model(ABC):
    edges: np.ndarray  # of the stretches, from 0

    def loss(self, rates: np.ndarray, times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        along, factors = self._axes(times, frequencies)
        return self._along(self.accumulation @ rates, along) * factors

    def knots(self, times: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `places` and `factors` of kernels/scoring.py."""
        along, factors = self._axes(times, frequencies)
        return self._along(np.arange(self.edges.size, dtype=float), along), factors

    @cached_property
    def accumulation(self) -> np.ndarray:
        """The matrix that turns the rates into the broken line's values at the edges."""
        return np.tri(self.edges.size, self.edges.size - 1, -1) * np.diff(self.edges)

    @cached_property
    def smoothing(self) -> np.ndarray:
        """The precision of rates that vary with unit variance about a mean which is itself free."""
        precision = np.linalg.inv(self._correlation())
        towards_mean = precision.sum(axis=1)
        return precision - np.outer(towards_mean, towards_mean) / towards_mean.sum()

    def without_gains(self, rates: np.ndarray) -> np.ndarray:
        """The rates of the largest loss so far. A spectrum that recovers further down takes none back."""
        total = self.accumulation @ rates
        largest = np.maximum.accumulate(total - np.minimum.accumulate(total))
        return (largest[1:] - largest[:-1]) / (self.edges[1:] - self.edges[:-1])

    def _along(self, at_edges: np.ndarray, values: np.ndarray) -> np.ndarray:
        edges, at_edges = self.edges.copy(), at_edges.copy()
        for ends in (edges, at_edges):
            ends[-1] += _FAR * (ends[-1] - ends[-2])
        return np.interp(values, edges, at_edges)

    @abstractmethod
    def _axes(self, times: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the cells lie along the broken line, and the factor on it at each frequency."""

    @abstractmethod
    def _correlation(self) -> np.ndarray:
        """Between the rates."""


class Intervals(Model):
    """Q is constant between `edges` (s): the loss is 2πf·t*(τ), with t* = ∫dτ/Q from the datum."""

    def _axes(self, times: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return times, 2 * np.pi * frequencies

    def _correlation(self) -> np.ndarray:
        """A thick interval, such as all that lies above the traces, follows the mean."""
        centres = (self.edges[1:] + self.edges[:-1]) / 2
        steadiness = np.minimum(np.diff(self.edges)[-1] / np.diff(self.edges), 1) ** 0.5
        return np.exp(-np.abs(centres[:, None] - centres) / 0.6) * np.outer(steadiness, steadiness)


class Hyperbolas(Model):
    """The loss is one curve in τ·f, straight between `edges` (Margrave's hyperbolic smoothing).

    The last stretch starts where the measurements end and runs straight on, because the phase comes from
    attenuation all the way up to Nyquist.
    """

    @classmethod
    def over(cls, times: np.ndarray, frequencies: np.ndarray, weight: np.ndarray) -> "Hyperbolas":
        measured = (times * frequencies)[weight > 0.01 * weight.max()]
        return cls(max(measured.max(), 1e-6) / _HYPERBOLAS * np.arange(_HYPERBOLAS + 2))

    def _axes(self, times: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return times * frequencies, np.full(frequencies.shape, 2 * np.pi)

    def _correlation(self) -> np.ndarray:
        variance = np.ones(self.edges.size - 1)
        variance[-1] = 0.01  # nothing measures the last slope, so it is the mean of the others
        return np.diag(variance)
