"""Measures of energy concentration. Magnitudes are (trace, coefficient), and all zeros give NaN."""

import numpy as np

_ORDER = 3
_ENERGY_HELD = 0.99


def entropy_of(size: np.ndarray, power: float) -> np.ndarray:
    """Return the Rényi entropy log₂(Σ P³) / (1 − 3), with P = size^power scaled to sum to 1."""
    with np.errstate(invalid="ignore"):
        share = (size / size.max(axis=1, keepdims=True)).astype(float) ** power
        share /= share.sum(axis=1, keepdims=True)
    return np.log2((share**_ORDER).sum(axis=1)) / (1 - _ORDER)


def sparsity_of(size: np.ndarray) -> np.ndarray:
    """Return the smallest fraction of the coefficients that holds 99 % of the energy."""
    held = np.cumsum(np.sort(size, axis=1)[:, ::-1].astype(float) ** 2, axis=1)
    count = (held < _ENERGY_HELD * held[:, -1:]).sum(axis=1) + 1
    return np.where(held[:, -1] > 0, count / size.shape[1], np.nan)
