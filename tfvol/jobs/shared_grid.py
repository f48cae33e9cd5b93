"""Puts several volumes on the one grid that they share, or says why they have none."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfvol.errors import InputError
from tfvol.survey.geometry import COORDINATES, LINES, Geometry, Region, extent
from tfvol.survey.volume import Reading, Volume

_RESAMPLE = "tfvol does not resample: bring the surveys onto one grid first, or correct how one is read"
_PLACES_COMPARED, _PATCH = 3, 4  # along each axis; traces


@dataclass(kw_only=True)
class Cropped(Volume):
    whole: Volume
    region: Region
    span: slice

    @property
    def least_read(self) -> tuple[int, int]:
        return self.whole.least_read

    def read_block(self, region: Region, span: slice = slice(None), *, placed: bool = False) -> Reading:
        """From whole traces, in which alone nulls are counted."""
        found = self.whole.read_block(self.region.at(region), placed=placed)
        return found._replace(samples=np.ascontiguousarray(found.samples[..., self.span][..., span]))

    def stamp(self) -> str:
        return self.whole.stamp()


def on_shared_grid(volumes: Mapping[str, Volume]) -> dict[str, Volume]:
    """Each that reaches beyond the others is cropped, and warns of that."""
    first, *others = volumes.values()
    for other in others:
        _check_sampling(first, other)
    axes = [_axes(volume.geometry) for volume in volumes.values()]
    ends = [(max(v[0] for v in axis), min(v[-1] for v in axis)) for axis in zip(*axes, strict=True)]
    shared = {name: _cropped(volume, ends, list(volumes.values())) for name, volume in volumes.items()}
    first, *others = shared.values()
    for other in others:
        for axis, ours, theirs in zip(LINES, _axes(first.geometry), _axes(other.geometry), strict=False):
            if not np.array_equal(ours, theirs):
                raise InputError(
                    f"{first} and {other} are on different grids: where they overlap, one has the {axis}s "
                    f"{_listed(ours)} and the other {_listed(theirs)}. {_RESAMPLE}."
                )
    placed = [volume for volume in shared.values() if volume.coordinate_units]
    for other in placed[1:]:
        _check_places(placed[0], other)
    layered = [volume for volume in shared.values() if volume.frequencies is not None]
    if len({tuple(np.ravel(volume.frequencies)) for volume in layered}) > 1:  # type: ignore[arg-type]
        raise InputError(f"{' and '.join(map(str, layered))} hold different frequencies. Make them alike.")
    return shared


def _axes(geometry: Geometry) -> list[np.ndarray]:
    return [geometry.inlines, geometry.crosslines, geometry.times]


def _listed(values: np.ndarray) -> str:
    first = ", ".join(f"{value:.10g}" for value in values[:3])
    return f"{first}{', ...' * (values.size > 3)} ({values.size} in all)"


def _check_sampling(first: Volume, other: Volume) -> None:
    ours, theirs = first.geometry, other.geometry
    unit, offset = ours.vertical.unit, (theirs.start_ms - ours.start_ms) / ours.dt_ms
    if ours.vertical != theirs.vertical:
        cause = "are in " + " and in ".join(
            f"{each.vertical.axis} ({each.vertical.unit})" for each in (ours, theirs)
        )
    elif abs(ours.dt_ms - theirs.dt_ms) * max(ours.samples, theirs.samples) > 1e-3 * ours.dt_ms:
        cause = f"have different sample intervals, {ours.dt_ms:.10g} and {theirs.dt_ms:.10g} {unit}"
    elif abs(offset - round(offset)) > 1e-3:
        cause = f"start at {ours.start_ms:g} and {theirs.start_ms:g} {unit}, no whole number of samples apart"
    else:
        return
    raise InputError(
        f"{first} and {other} {cause}, so they are on different grids. {_RESAMPLE} (dt_ms, start_ms, domain)."
    )


def _cropped(volume: Volume, ends: list[tuple[float, float]], every: list[Volume]) -> Volume:
    geometry, inside = volume.geometry, []
    for axis, (values, (low, high)) in enumerate(zip(_axes(geometry), ends, strict=True)):
        slack = 0.01 * geometry.dt_ms * (axis == 2)
        if not (kept := np.flatnonzero((values >= low - slack) & (values <= high + slack))).size:
            extents = "; ".join(f"{each} has {extent(_axes(each.geometry)[axis])}" for each in every)
            name = (*LINES, geometry.vertical.axis)[axis]
            raise InputError(
                f"The inputs have no {name} in common: {extents}. Give surveys that overlap on one grid."
            )
        inside.append(range(kept[0], kept[-1] + 1))
    region, span = Region(*inside[:2]), slice(inside[2].start, inside[2].stop)
    if region == geometry.whole and len(inside[2]) == geometry.samples:
        return volume
    part = geometry.crop(region, span)
    cut = (
        f"The inputs overlap only in part, so {volume} is cut to what they share: {geometry.name(region)}, "
        f"{extent(part.times)} {geometry.vertical.unit}."
    )
    copies = 1 + volume.read_copies * geometry.samples / part.samples
    own: dict[str, Any] = volume.description() | {
        "geometry": part,
        "read_copies": copies,
        "warnings": [*volume.warnings, cut],
    }
    return Cropped(**own, whole=volume, region=region, span=span)


def _check_places(first: Volume, other: Volume) -> None:
    """Two surveys may number their lines alike, and still lie in different places."""
    units = {str(each.coordinate_units) for each in (first, other)} - {"unknown"}
    if len(units) > 1:
        other.warnings.append(
            f"X and Y of {first} and {other} are in different units, so only their lines were compared."
        )
        return
    whole = first.geometry.whole
    starts = [
        np.unique(np.linspace(0, max(n - _PATCH, 0), _PLACES_COMPARED).astype(int)) for n in whole.shape
    ]
    for patch in (
        Region(range(i, i + _PATCH), range(j, j + _PATCH)).overlap(whole)
        for i in starts[0]
        for j in starts[1]
    ):
        ours, theirs = (_points(volume, patch) for volume in (first, other))
        steps = np.concatenate([np.abs(np.diff(ours, axis=axis)).ravel() for axis in (0, 1)])
        steps, apart = steps[steps > 0], np.nan_to_num(np.abs(ours - theirs)).max()
        if steps.size and apart > steps.min() / 2:
            raise InputError(
                f"{first} and {other} are on different grids: at {first.geometry.name(patch)}, their traces "
                f"lie {apart:.4g} apart in X and Y, which is over half a bin. {_RESAMPLE} "
                "(coordinate_scalar; x_byte and y_byte of 0 leave X and Y out)."
            )


def _points(volume: Volume, patch: Region) -> np.ndarray:
    """X + iY. NaN where it is not known, which a header says with zeros."""
    with volume.reading():
        x, y = map(volume.read_coordinates(patch).__getitem__, COORDINATES)
    return np.where((x == 0) & (y == 0), np.nan, x + 1j * y)
