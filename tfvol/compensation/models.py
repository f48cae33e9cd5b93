"""Models of attenuation. In each, the loss of log power is a sum of rates 1/Q times fixed shapes.

Times are in seconds, as a column or with a value for each cell of (time, frequency).
"""

from dataclasses import dataclass

import numpy as np

_HYPERBOLAS = 8


@dataclass(frozen=True)
class Intervals:
    """Q is constant between `edges` (s): the loss is 2πf·t*(τ), with t* = ∫dτ/Q from time 0."""

    edges: np.ndarray

    def basis(self, times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        return 2 * np.pi * _ramps(self.edges, times) * frequencies

    def loss(self, rates: np.ndarray, times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        return 2 * np.pi * np.tensordot(rates, _ramps(self.edges, times), 1) * frequencies

    def correlation(self) -> np.ndarray:
        """Between the rates. A thick interval, such as all that lies above the traces, follows the mean."""
        centres = (self.edges[1:] + self.edges[:-1]) / 2
        steadiness = np.minimum(np.diff(self.edges)[-1] / np.diff(self.edges), 1) ** 0.5
        return np.exp(-np.abs(centres[:, None] - centres) / 0.6) * np.outer(steadiness, steadiness)


@dataclass(frozen=True)
class Hyperbolas:
    """The loss is one curve in τ·f, straight between `edges` (Margrave's hyperbolic smoothing).

    The last stretch starts where the measurements end and runs straight on, because the phase comes from
    attenuation all the way up to Nyquist.
    """

    edges: np.ndarray

    @classmethod
    def over(cls, times: np.ndarray, frequencies: np.ndarray, weight: np.ndarray) -> "Hyperbolas":
        measured = (times * frequencies)[weight > 0.01 * weight.max()]
        return cls(np.linspace(0, measured.max(), _HYPERBOLAS + 1)[1] * np.arange(_HYPERBOLAS + 2))

    def basis(self, times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        return 2 * np.pi * _ramps(self.edges, times * frequencies)

    def loss(self, rates: np.ndarray, times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        return np.tensordot(rates, self.basis(times, frequencies), 1)

    def correlation(self) -> np.ndarray:
        variance = np.ones(self.edges.size - 1)
        variance[-1] = 0.01  # nothing measures the last slope, so it is the mean of the others
        return np.diag(variance)


Model = Intervals | Hyperbolas


def smoothing_prior(model: Model) -> np.ndarray:
    """The precision of rates that vary with unit variance about a mean which is itself free."""
    precision = np.linalg.inv(model.correlation())
    towards_mean = precision.sum(axis=1)
    return precision - np.outer(towards_mean, towards_mean) / towards_mean.sum()


def _ramps(edges: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How much of each stretch lies below each value, as (stretch, *values.shape). The last has no end."""
    shape = (-1,) + (1,) * values.ndim
    lengths = np.append(np.diff(edges)[:-1], np.inf)
    return np.clip(values - edges[:-1].reshape(shape), 0, lengths.reshape(shape))
