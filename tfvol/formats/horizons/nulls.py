"""Which of a horizon file's times mark a missing pick."""

import re

import numpy as np

_MARKERS = (-999.25, -999.0, -999.9, -999.99, -9999.0, -9999.25, -9999.99, 9999.0, 9999.99)
_RARE_MARKERS = (-99.0, -99.9, -99.99, 999.0, 999.25, 999.9, 999.99)  # more often times
_NEVER_A_TIME = 99_998.0
_NEAR_MS, _FAR_MS = 8.0, 50.0  # from other picks: for a marker to be a time, and for a rare one to be told
_DECLARED = re.compile(
    r"""(?:null|undef|no.?data|missing)[a-z_ ]{0,16}(?:\(\w+\))?(?:->|[:=>\s,;"'])*"""
    r"([+-]?\d+(?:[.,]\d*)?(?:e[+-]?\d+)?)",
    re.I,
)
_COUNTING = re.compile(r"count|number of|no\.? of|total|picks|points|traces|nodes", re.I)


def without_nulls(
    times: np.ndarray, declared: list[float], null: float | None
) -> tuple[np.ndarray, list[str]]:
    """A copy with NaN for the nulls, and remarks on those in doubt. `null` adds to the usual markers."""
    times = np.array(times)
    times[
        (times > _NEVER_A_TIME)
        | (times < -_NEVER_A_TIME)
        | np.isin(times, [*declared, np.nan if null is None else null])
    ] = np.nan
    marked, remarks = np.isin(times, _MARKERS), []
    is_other = np.isfinite(times) & ~marked
    others = np.flatnonzero(is_other if marked.any() else [])
    if not is_other.any():
        return np.full_like(times, np.nan), []
    # Such a null would be found anyway, so giving it says that a doubtful marker is a time.
    settled = null is not None and abs(null) > _NEVER_A_TIME
    for marker in np.unique(times[marked]):
        # Petrel's times are negative, so -999 may be one. It is, if the picks beside it are always close by.
        places = np.flatnonzero(times == marker)
        following = np.searchsorted(others, places)
        beside = times[others[np.clip([following - 1, following], 0, others.size - 1)]]
        is_time = (np.abs(beside - marker) <= _NEAR_MS).all()
        in_doubt = is_time or times[others].min() < marker < times[others].max()
        times[places] = marker if is_time or (in_doubt and settled) else np.nan
        if in_doubt and not settled:
            taken, remedy = ("times", f"{marker:g}") if is_time else ("nulls", "1e30")
            remarks.append(
                f"has {places.size} pick(s) of {marker:g}, which could be times or nulls, and are taken as "
                f"{taken}. If that is wrong, give --null {remedy}"
            )
    for marker in () if settled else np.unique(times[np.isin(times, _RARE_MARKERS)]):
        rest = np.isfinite(times) & (times != marker)
        if rest.any() and not (rest & (times >= marker - _FAR_MS) & (times <= marker + _FAR_MS)).any():
            remarks.append(
                f"has picks at {marker:g}, far from all others. If that marks a missing pick, "
                f"give --null {marker:g}"
            )
    return times, remarks


def declared_nulls(titles: list[str], separator: str | None) -> list[float]:
    nulls = []
    for title in titles:
        for found in _DECLARED.finditer(title):
            text = found[1].rstrip(".,")
            if text.isdigit() and _COUNTING.search(
                re.split(r"[,;\d]", title[: found.start()])[-1] + found[0]
            ):
                continue  # as in "Missing picks: 820"
            nulls.append(float(text.replace(",", ".")))
            if separator == ",":  # the comma may end the cell
                nulls.append(float(text.split(",")[0]))
    return nulls
