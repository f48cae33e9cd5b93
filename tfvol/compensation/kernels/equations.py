"""Solves small positive definite systems.

A system is stored in its upper triangle, with the right-hand side as the last column.
"""

import numpy as np

from tfvol.simd.compile import inlined


@inlined
def eliminate(system: np.ndarray, count: int) -> None:
    """Eliminate the first `count` unknowns by Gaussian elimination."""
    columns = system.shape[1]
    for pivot in range(count):
        per_pivot = 1 / system[pivot, pivot]
        for row in range(pivot + 1, columns - 1):
            factor = system[pivot, row] * per_pivot
            for column in range(np.uint64(row), np.uint64(columns)):
                system[row, column] -= factor * system[pivot, column]


@inlined
def substitute(system: np.ndarray, count: int, unknowns: np.ndarray) -> None:
    """Find the first `count` unknowns from the others, by back substitution."""
    for row in range(count - 1, -1, -1):
        rest = system[row, unknowns.size]
        for column in range(row + 1, unknowns.size):
            rest -= system[row, column] * unknowns[column]
        unknowns[row] = rest / system[row, row]
