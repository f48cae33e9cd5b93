"""A horizon's values in the survey's unit, counted downwards."""

import numpy as np

from tfvol.survey.geometry import Geometry
from tfvol.survey.placing import span

MOST_SECONDS, FAR_FROM_ZERO_MS = 30.0, 100.0
_METRES = {"m": 1.0, "ft": 0.3048}
_IN_DEPTH, _IN_TIME = ("depth", *_METRES), ("time", "ms", "s")


def factor_for(times: np.ndarray, unit: str | None, geometry: Geometry) -> tuple[float, list[str]]:
    """The factor that turns the file's values into the survey's, and remarks on what was inferred."""
    # Each value counts once, so that an unknown null marker cannot outvote the picks.
    known = np.unique(times[:: times.size // 1_000_000 + 1])
    known = known[np.isfinite(known)] if np.isfinite(known).any() else np.unique(times[np.isfinite(times)])
    factor, remarks = _scale(known, unit, geometry)
    axis, own = geometry.vertical[:2]
    plain, flipped = (count_within(sign * factor * known, geometry) for sign in (1, -1))
    if known.any() and (times == 0).any() and factor * np.abs(known[known != 0]).min() > FAR_FROM_ZERO_MS:
        remarks.append(f"has picks at 0 {own}, far from all others. If 0 marks a missing pick, give --null 0")
    negative = known.size and np.median(known) < 0
    if negative and (flipped > plain or not plain):
        return -factor, [*remarks, f"has negative {axis}s, as Petrel writes them. They are made positive"]
    if negative and flipped:
        remarks.append(f"has negative {axis}s. They are taken as they stand, because the survey has them too")
    return factor, remarks


def count_within(times: np.ndarray, geometry: Geometry) -> int:
    first, last = geometry.times[[0, -1]]
    return int(np.count_nonzero((times >= first - 1e-6) & (times <= last + 1e-6)))


def _scale(known: np.ndarray, unit: str | None, geometry: Geometry) -> tuple[float, list[str]]:
    own = geometry.vertical.unit
    if unit in (_IN_TIME if geometry.vertical.is_depth else _IN_DEPTH):
        said, wanted = ("time", "depth") if geometry.vertical.is_depth else ("depth", "time")
        return 1.0, [
            f"says that it is in {said}. Its values are taken as {own}, so convert it to {wanted} first"
        ]
    if unit in _METRES and unit != own:
        return _METRES[unit] / _METRES[own], [f"is in {unit}, and is converted to {own}"]
    # Times so near to 0 ms would lie above any reflection.
    small = own == "ms" and unit in (None, "time") and known.any() and np.abs(known).max() < MOST_SECONDS
    if small and 2 * count_within(1000 * np.abs(known), geometry) > known.size:
        return 1000.0, [
            f"has times of {span(known)}, which are taken as seconds. If not, name the column time_ms"
        ]
    return 1000.0 if unit == "s" else 1.0, []
