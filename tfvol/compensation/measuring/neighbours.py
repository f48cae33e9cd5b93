"""Sums the cross-spectra of nearby traces, after removing the dip between them."""

from typing import NamedTuple

import numpy as np

from tfvol.compensation.kernels.pairs import PAIRS, peak_places, sum_pairs, turn_pairs
from tfvol.compensation.matrices import cached_matrix

FEWEST_IN_GROUP = 3
_DIPS = np.linspace(-0.02, 0.02, 21)  # s from one trace to the next


class PairSums(NamedTuple):
    """float32 sums over pairs of traces 1, 2, 4 and 8 apart, along each direction of the grid."""

    sums: np.ndarray  # (direction, 2, lag, frequency, time): cross-spectra, and mean power
    pairs: np.ndarray  # (direction, time): the number of adjacent pairs
    of_groups: np.ndarray  # (group, 2, frequency, time): the sums over adjacent pairs

    @classmethod
    def joined(cls, parts: list["PairSums"], windows: int) -> "PairSums":
        sums, pairs, of_groups = zip(*parts, strict=True)
        whole = sum(sums[1:], sums[0]), sum(pairs[1:], pairs[0]), np.concatenate(of_groups)
        return cls(*(part[..., :windows] for part in whole))


def compare(
    tfrs: np.ndarray, gates: np.ndarray, edges: np.ndarray, directions: np.ndarray, f: np.ndarray
) -> PairSums:
    """Sum the cross-spectra within the groups that start at `edges`.

    `tfrs` and `gates` are as for `sum_pairs`.
    """
    groups, (bins, windows) = directions.size, tfrs.shape[2:]
    sums = np.empty((groups, len(PAIRS), 3, bins, windows), np.float32)
    sum_pairs(tfrs, gates, edges, PAIRS, sums)
    # The dip is the shift that makes the real part largest over all frequencies. Each half of the pairs is
    # corrected with the dip of the other half: with its own dip, noise would seem to correlate.
    scores = _phasors(f) @ sums[:, 1::-1, :2].reshape(2 * groups, 2 * bins, windows)
    peak_places(scores, places := np.empty((2 * groups, windows), np.float32))
    dips = (_DIPS[0] + (_DIPS[1] - _DIPS[0]) * places).reshape(groups, 2, 1, windows)
    angles = (2 * np.pi * f[:, None]).astype(np.float32) * dips.astype(np.float32)
    turn_pairs(
        sums, np.cos(angles), np.sin(angles), turned := np.empty((groups, 2, 4, bins, windows), np.float32)
    )

    along = (directions == np.arange(2)[:, None]).astype(np.float32)
    both = gates.copy()
    both[:-1] *= gates[1:]
    both[edges[1:] - 1] = 0
    total = (along @ turned.reshape(groups, -1)).reshape(2, *turned.shape[1:])
    return PairSums(total, along @ np.add.reduceat(both, edges[:-1]), turned[:, :, 0].copy())


@cached_matrix
def _phasors(f: np.ndarray) -> np.ndarray:
    angles = 2 * np.pi * np.outer(_DIPS, f)
    return np.hstack([np.cos(angles), np.sin(angles)]).astype(np.float32)
