"""Attenuation models. In each, the loss of log power is piecewise linear, with the rates 1/Q as slopes.

Times are in seconds below the datum. They are given as a column, or with a value for each (time, frequency)
bin.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_HYPERBOLAS = 8
_FAR = 1e4  # times the last segment, which has no end


@dataclass(frozen=True)
class Model(ABC):
    edges: np.ndarray  # of the linear segments, from 0

    def loss(self, rates: np.ndarray, times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """Return the fall in the natural logarithm of power, as (time, frequency)."""
        along, factors = self._axes(times, frequencies)
        return self._along(self.accumulation @ rates, along) * factors

    def knots(self, times: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the `places` and `factors` that the kernels in kernels/scoring.py take."""
        along, factors = self._axes(times, frequencies)
        return self._along(np.arange(self.edges.size, dtype=float), along), factors

    @cached_property
    def accumulation(self) -> np.ndarray:
        """The matrix that turns the rates into the values of the piecewise linear curve at the edges."""
        return np.tri(self.edges.size, self.edges.size - 1, -1) * np.diff(self.edges)

    @cached_property
    def smoothing(self) -> np.ndarray:
        """The precision matrix of rates that vary with unit variance about an unconstrained mean."""
        precision = np.linalg.inv(self._correlation())
        towards_mean = precision.sum(axis=1)
        return precision - np.outer(towards_mean, towards_mean) / towards_mean.sum()

    def without_gains(self, rates: np.ndarray) -> np.ndarray:
        """Return rates for which the loss never decreases, even where the spectrum recovers at depth."""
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
        """Return each bin's position along the curve, and the factor on the curve at each frequency."""

    @abstractmethod
    def _correlation(self) -> np.ndarray:
        """Return the prior correlation matrix of the rates."""


class Intervals(Model):
    """Interval Q, constant between `edges` (s). The loss is 2πf·t*(τ), with t* = ∫dτ/Q from the datum."""

    def _axes(self, times: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return times, 2 * np.pi * frequencies

    def _correlation(self) -> np.ndarray:
        """A thick interval, such as the overburden above the record, is held closer to the mean rate."""
        centres = (self.edges[1:] + self.edges[:-1]) / 2
        steadiness = np.minimum(np.diff(self.edges)[-1] / np.diff(self.edges), 1) ** 0.5
        return np.exp(-np.abs(centres[:, None] - centres) / 0.6) * np.outer(steadiness, steadiness)


class Hyperbolas(Model):
    """Margrave's hyperbolic smoothing: the loss is one function of τ·f, linear between `edges`.

    The last segment starts where the measurements end and continues straight on, because the minimum phase
    depends on the attenuation all the way up to Nyquist.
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
