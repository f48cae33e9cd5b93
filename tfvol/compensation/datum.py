"""The datum: the time at which attenuation starts on each trace, such as the sea bed or the ground.

A datum is refused if it lies above both time 0 and the record, below the end of the record, or off the grid.
It may lie above a record that starts late.
"""

from typing import Literal, NamedTuple

import numpy as np

from tfvol.compensation.frame import Recording
from tfvol.errors import InputError
from tfvol.survey.geometry import Region


class Datum(NamedTuple):
    """Datum times at the crossings of some inlines and crosslines.

    Between those lines the time is interpolated linearly, and outside them the nearest value applies.
    """

    inlines: np.ndarray  # indices into the survey's grid
    crosslines: np.ndarray
    ms: np.ndarray
    origin: Literal["none", "given", "sea_bed"]
    filled: float = 0.0  # the fraction of the crossings that had no pick

    @classmethod
    def level(cls, ms: float, origin: Literal["none", "given"]) -> "Datum":
        return cls(np.zeros(1, int), np.zeros(1, int), np.full((1, 1), ms, float), origin)

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the datum in ms at `places` (..., 2), which are indices into the survey's grid."""
        return self._between(places[..., 0], places[..., 1])

    def over(self, region: Region) -> np.ndarray:
        return self._between(np.array(region.inlines)[:, None], np.array(region.crosslines))

    def _between(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if self.ms.size == 1:
            return np.full(np.broadcast_shapes(rows.shape, columns.shape), self.ms.item())
        i, below, down = bracket(self.inlines, rows)
        j, right, across = bracket(self.crosslines, columns)
        upper, lower = (self.ms[k, j] + across * (self.ms[k, right] - self.ms[k, j]) for k in (i, below))
        return upper + down * (lower - upper)


def bracket(known: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the indices of the `known` lines before and after each wanted one, and the latter's weight."""
    share, whole = np.modf(np.interp(wanted, known, np.arange(known.size)))
    before = whole.astype(int)
    return before, np.minimum(before + 1, known.size - 1), share


def given_datum(ms: float | np.ndarray, region: Region, recording: Recording) -> Datum:
    """Check a datum that the user gave, and fill its gaps.

    `ms` is one time, or a map of times on the whole survey's grid with NaN where there is no pick.
    """
    if isinstance(ms, np.ndarray):
        part = np.ix_(*region)
        rows, columns = np.array(region.inlines), np.array(region.crosslines)
        if not np.isfinite(ms).any():
            raise InputError("The datum has no pick on any trace. Give one that covers the survey, or auto.")
        datum = Datum(rows, columns, filled(ms)[part], "given", float(np.mean(~np.isfinite(ms[part]))))
    else:
        datum = Datum.level(ms, "given")
    earliest, (low, high) = min(recording.start_ms, 0), (datum.ms.min(), datum.ms.max())
    if low < earliest - 1e-6 or high >= recording.end_ms:
        times = f"is {low:g}" if low == high else f"runs from {low:g} to {high:g}"
        raise InputError(
            f"The datum {times} ms, and must lie between {earliest:g} ms and the end of the record, "
            f"{recording.end_ms:g} ms. Give two-way time in ms, counted downwards."
        )
    return datum


def filled(values: np.ndarray) -> np.ndarray:
    """Fill the holes of a map by linear interpolation along both axes, favouring the shorter gap."""
    values = np.where(np.isfinite(values), values, np.nan)
    for _ in range(2):  # the first pass fills every line that has a pick
        if not (holes := np.isnan(values)).any():
            break
        along, across = _along_rows(values), [part.T for part in _along_rows(values.T)]
        with np.errstate(invalid="ignore"):
            values[holes] = ((along[0] * along[1] + across[0] * across[1]) / (along[1] + across[1]))[holes]
    return values


def _along_rows(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate each row of a map. Return the estimates, and weights that fall with the gap's length."""
    count = values.shape[1]
    places, known = np.arange(count), ~np.isnan(values)
    before = np.maximum.accumulate(np.where(known, places, -10 * count), axis=1)
    after = np.minimum.accumulate(np.where(known, places, 11 * count)[:, ::-1], axis=1)[:, ::-1]
    left, right = (np.take_along_axis(values, ends.clip(0, count - 1), axis=1) for ends in (before, after))
    left, right = np.where(before < 0, right, left), np.where(after >= count, left, right)
    estimates = left + (right - left) * (places - before) / np.maximum(after - before, 1)
    return np.nan_to_num(estimates), known.any(axis=1, keepdims=True) / (
        (places - before) * (after - places) + 1.0
    )
