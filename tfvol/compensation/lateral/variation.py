"""Tests whether Q varies laterally by more than its error, from the groups of traces already measured."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from tfvol.compensation.fitting.weights import FitWeights
from tfvol.compensation.frame import Frame
from tfvol.compensation.lateral.field import MATERIAL_T_STAR, extra_t_star
from tfvol.compensation.lateral.tilts import TiltMeter, Tilts
from tfvol.compensation.measuring.neighbours import PairSums
from tfvol.compensation.measuring.observed import Observed
from tfvol.compensation.sample import Sample

_RANGE_DB = 25.0
_ZONE = 0.25  # s; zones this long have independent errors
_FEWEST_GROUPS, _FEWEST_ZONES = 4, 3
_CERTAIN, _LIKELY = 5.0, 3.0  # standard errors of one group: to report an area, and to extend it
_MATERIAL, _LEAST_RATE = 0.3, 1 / 200  # a change must be this fraction of 1/Q, or of the least rate
_POOLS = (16, 256)


class Variation(NamedTuple):
    """The area where Q differs most from the rest of the survey, and the `pool` that would resolve it."""

    first: tuple[int, int]  # its corners, as indices into the survey's grid
    last: tuple[int, int]
    is_lossier: bool
    pool: int


def find_variation(
    observed: Observed, shared: PairSums, sample: Sample, mean_rate: float, frame: Frame, datum_ms: np.ndarray
) -> Variation | None:
    edges = sample.edges
    if edges.size - 1 < _FEWEST_GROUPS:
        return None
    rates, errors = _rates_of_groups(observed, shared)
    scores = np.where(np.abs(rates) > _MATERIAL * max(mean_rate, _LEAST_RATE), rates / errors, 0)
    worst = np.abs(scores).argmax()
    if abs(scores[worst]) < _CERTAIN:
        return None
    centres = (sample.places[edges[:-1]] + sample.places[edges[1:] - 1]) / 2
    distances = cdist(centres, centres)
    spacing = max(np.median(np.sort(distances, axis=1)[:, 1]), np.diff(edges).max())
    alike = scores * np.sign(scores[worst]) > _LIKELY
    piece = connected_components((distances < 2.5 * spacing) & alike & alike[:, None], directed=False)[1]
    if np.count_nonzero(piece == piece[worst]) < 2:
        return None
    inside = np.repeat(piece == piece[worst], np.diff(edges))
    if not _would_be_followed(observed, frame, sample, datum_ms, inside):
        return None
    places = sample.places[inside]
    first, last = places.min(axis=0), places.max(axis=0)
    # Operators blend over a design window's width, so two windows must fit across the area.
    width = min(
        size
        for size, whole in zip(last - first + spacing, np.ptp(sample.places, axis=0), strict=True)
        if whole
    )
    pool = int(np.clip(2 ** np.floor(np.log2(width / 2)), *_POOLS))
    return Variation(tuple(first.tolist()), tuple(last.tolist()), bool(scores[worst] > 0), pool)


def _would_be_followed(
    observed: Observed, frame: Frame, sample: Sample, datum_ms: np.ndarray, inside: np.ndarray
) -> bool:
    """Return whether a design window of the traces `inside` would get a clearly different operator."""
    if (meter := TiltMeter.of(observed, frame, sample, datum_ms)) is None:
        return False
    area = sample.part(inside)
    tilts = meter.measure(frame, area.traces, datum_ms[inside], area.edges[:-1], np.zeros(1, int))
    extra = extra_t_star(meter, Tilts(*(each[None] for each in tilts)), meter.group_size, np.s_[:, :])
    return bool(np.abs(extra).max() > MATERIAL_T_STAR)


def _rates_of_groups(observed: Observed, shared: PairSums) -> tuple[np.ndarray, np.ndarray]:
    """Return each group's mean 1/Q minus the typical one, and its standard error.

    The estimate is by centroid shift: attenuation t* moves the centroid of a band with variance σ² by
    −2πt*σ².
    """
    f, weight = observed.frequencies, FitWeights(observed).by_data(_RANGE_DB) * observed.bin_widths
    cross, power = shared.of_groups[..., observed.windows].transpose(1, 0, 3, 2)
    signal = power if observed.signal_share is None else np.maximum(cross, 0.05 * power)
    zones = (observed.times - observed.times[0]) // _ZONE
    members = (zones == np.unique(zones)[:, None]).astype(float)
    flat = members @ (signal * (weight / observed.signal.trend))
    band = members @ weight + 1e-30
    spread = band @ f**2 / band.sum(axis=1) - (band @ f / band.sum(axis=1)) ** 2 + 1e-9
    known = (flat.sum(axis=2) > 0) & (
        members @ (power.any(axis=2).T) > 0.7 * members.sum(axis=1, keepdims=True)
    ).T
    t_star = np.ma.array(-flat @ f / (flat.sum(axis=2) + 1e-300) / (2 * np.pi * spread), mask=~known)
    t_star = (t_star - np.ma.median(t_star, axis=0)).filled(0)

    # A weighted line through each group's zones. Geology sets the scatter, which is common to all groups.
    precision = known * band.sum(axis=1) * spread
    total = precision.sum(axis=1, keepdims=True) + 1e-300
    times = members @ observed.times / members.sum(axis=1)
    lags = times - precision @ times[:, None] / total
    leverage = (precision * lags**2).sum(axis=1) + 1e-300
    rates = (precision * lags * t_star).sum(axis=1) / leverage
    left = t_star - (precision * t_star).sum(axis=1, keepdims=True) / total - rates[:, None] * lags
    # Under a deep mute, the stack's low fold changes the spectrum.
    tops = known.argmax(axis=1)
    enough = (tops <= np.median(tops) + 1) & (known.sum(axis=1) >= max(_FEWEST_ZONES, len(members) / 3))
    if enough.sum() < _FEWEST_GROUPS:
        return np.zeros(len(rates)), np.ones(len(rates))
    scatter = (precision * left**2).sum(axis=1)[enough] / (known.sum(axis=1)[enough] - 2)
    return rates * enough, np.sqrt(np.quantile(scatter, 0.5) / leverage) + 1e-12
