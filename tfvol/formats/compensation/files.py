"""The settings of a compensation, with the files and arrays that users give for them.

Q tables and wavelets are read here, so that a job is whole without them. A horizon or a volume is read
with the survey.
"""

import base64
import os
import zlib
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    InstanceOf,
    PlainSerializer,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from tfvol.compensation import given
from tfvol.compensation.settings import CompensationSettings, Wavelet
from tfvol.formats import kinds
from tfvol.formats.further_sources import IN_MEMORY, FurtherSource, Like
from tfvol.formats.text.q_tables import read_q_table
from tfvol.formats.text.wavelets import read_wavelet
from tfvol.settings import Settings
from tfvol.storage import urls
from tfvol.survey.geometry import LINES

_VOLUMES = (".sgy", ".segy", ".seg", ".zgy", ".vds", ".zarr", ".mdio")


class PlainTimes:
    """An array with a time for each trace, and no line numbers. No job can hold it."""

    def __init__(self, times: Any) -> None:
        self.times = times


class PackedHorizon(Settings):
    """A DataArray of times, in a form that can travel with a job."""

    inline: tuple[float, ...] = Field(repr=False)
    crossline: tuple[float, ...] = Field(repr=False)
    times_ms: str = Field(repr=False)  # little-endian float32, compressed, in base64

    @classmethod
    def of(cls, array: Any) -> "PackedHorizon":
        if (
            not set(getattr(array, "dims", "?")) <= set(LINES) <= set(array.coords)
            or array.dtype.kind not in "iuf"
        ):
            raise ValueError(
                "A horizon array holds times in ms, and has the coordinates inline and crossline."
            )
        array = array.expand_dims([axis for axis in LINES if axis not in array.dims]).transpose(*LINES)
        packed = base64.b64encode(zlib.compress(array.values.astype("<f4").tobytes())).decode()
        return cls(
            inline=array["inline"].values.tolist(),
            crossline=array["crossline"].values.tolist(),
            times_ms=packed,
        )

    def times(self) -> np.ndarray:
        return np.frombuffer(zlib.decompress(base64.b64decode(self.times_ms)), "<f4").reshape(
            len(self.inline), -1
        )


def _horizon(value: Any, remedy: str) -> Any:
    """A time, a file or a DataArray. An array without line numbers stays as it is, for `deconvolve`."""
    if isinstance(value, PackedHorizon) or (isinstance(value, Mapping) and "times_ms" in value):
        return PackedHorizon.model_validate(value)
    if isinstance(value, PlainTimes):
        return value
    if getattr(value, "ndim", 0) or isinstance(value, list | tuple):
        return (
            PackedHorizon.of(value) if set(LINES) <= set(getattr(value, "coords", ())) else PlainTimes(value)
        )
    if isinstance(value, os.PathLike) or (isinstance(value, str) and not given.spells_datum(value)):
        url = urls.absolute(value)
        if urls.is_local(url) and not os.path.isfile(url) and not os.path.dirname(value):
            raise ValueError(f"'{value}' is not a file. {remedy}")
        return url
    return given.datum_time(value)


def _q(value: Any, info: ValidationInfo) -> Any:
    if _is_volume(value):
        return FurtherSource.of(value)
    if not isinstance(value, str | os.PathLike) or given.spells_number(value):
        return given.known_q(value)
    table, unit_known = read_q_table(value, is_effective=info.data.get("q_kind") == "effective")
    return given.q_table(table.rows, table.error, unit_known)


def _is_volume(value: Any) -> bool:
    if isinstance(value, FurtherSource) or (isinstance(value, Mapping) and "source" in value):
        return True
    if not isinstance(value, str | os.PathLike):
        is_labelled = hasattr(value, "data_vars") or any(
            "time" in str(dim) for dim in getattr(value, "dims", ())
        )
        return is_labelled or (getattr(value, "ndim", 0) > 0 and value.shape[-1] > 2)
    if given.spells_number(value) or not os.fspath(value).strip():
        return False
    url = urls.absolute(value)
    if value == IN_MEMORY or url.lower().endswith(_VOLUMES) or os.path.isdir(url):
        return True
    with suppress(OSError), open(url, "rb") as file:
        return kinds.kind_of(file.read(kinds.HEAD_BYTES), os.path.getsize(url)) in (
            kinds.SEGY,
            kinds.ZGY,
            kinds.VDS,
        )
    return False


def _layers(value: Any) -> Any:
    remedy = "Give pairs of a horizon and the Q below it, from the top down, as in top.txt=30,base.txt=120."
    if value is None:
        return None
    if isinstance(value, str):
        value = [[each.strip() for each in pair.rpartition("=")[::2]] for pair in value.split(",")]
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    if not (isinstance(pairs, list | tuple) and pairs) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs
    ):
        raise ValueError(remedy)
    layers = []
    for horizon, q in pairs:
        is_number = given.spells_number(q) or isinstance(q, Real)
        if not is_number or (isinstance(horizon, str) and horizon.lower() in ("", "auto")):
            raise ValueError(remedy)
        layers.append((_horizon(horizon, remedy), given.known_q(q)))
    return tuple(layers)


def _wavelet(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike) or given.names_wavelet(value):
        return given.wanted_wavelet(value)
    if not os.path.exists(Path(value).expanduser()):
        raise ValueError(f"'{value}' is neither a wavelet's name nor a file. {given.WAVELETS}")
    table = read_wavelet(value)
    return given.sampled_wavelet(table.rows, table.error)


def _source_wavelet(value: Any) -> Any:
    return None if value is None else given.source_wavelet(_wavelet(value))


def _as_json(value: Any) -> Any:
    if isinstance(value, FurtherSource | Settings):
        return value.as_json()
    if isinstance(value, PlainTimes):
        return "an array"
    return [_as_json(each) for each in value] if isinstance(value, tuple) else value


def _as_before(name: str) -> Any:
    field = CompensationSettings.model_fields[name]
    return Field(field.default, description=field.description)


class CompensationWithFiles(CompensationSettings):
    q: Annotated[Any, BeforeValidator(_q), PlainSerializer(_as_json)] = None
    """A known Q. Give one number; a table of two-way time in ms and Q, as rows or as a text file; a volume,
    on this grid or a coarser one; or a compensated result, for its fitted Q. By default Q is fitted."""
    wavelet: Annotated[Wavelet, BeforeValidator(_wavelet)] = _as_before("wavelet")
    source_wavelet: Annotated[Wavelet | None, BeforeValidator(_source_wavelet)] = _as_before("source_wavelet")
    datum: Annotated[
        float | str | PackedHorizon | InstanceOf[PlainTimes],
        BeforeValidator(lambda value: _horizon(value, given.DATUMS)),
        PlainSerializer(_as_json),
    ] = _as_before("datum")  # type: ignore[assignment]
    q_layers: Annotated[Any, BeforeValidator(_layers), PlainSerializer(_as_json)] = None
    """Pairs of a horizon and the interval Q below it, from the top down: top.txt=30,base.txt=120. A horizon
    may also be a time in ms. Above the first, Q is the number q, or there is no attenuation."""
    like: Like = None
    """A compensated store, or a result of deconvolve, whose filters are applied unchanged. Use it to give
    angle stacks or time-lapse surveys one operator. The other settings then come from that run."""

    @model_validator(mode="after")
    def _one_q(self) -> Self:
        if self.q_layers and (self.q_kind == "effective" or not isinstance(self.q, float | None)):
            raise ValueError(
                "With q_layers, q can only be one interval Q, for the rock above the first horizon."
            )
        return self

    @model_serializer(mode="wrap")
    def _without_newer_defaults(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """With `like`, a default is no setting: the other run's is in force."""
        values = self.without_newer_defaults(serialize(self))
        unset = CompensationWithFiles.model_fields.keys() - self.model_fields_set if self.like else ()
        return {key: value for key, value in values.items() if key not in unset}

    def for_design(self) -> CompensationSettings:
        """Without the volumes and horizons, which the design of the filters does not look at."""
        own: Any = {key: getattr(self, key) for key in CompensationSettings.model_fields}
        return CompensationSettings.model_construct(
            **own | {"datum": "auto", "q": 1.0 if self.has_q else None}
        )

    def in_force(self) -> dict[str, Any]:
        """All the settings, for a later `like` to compare with. Arrays are left out."""
        defaults = {key: field.default for key, field in CompensationSettings.model_fields.items()}
        values = defaults | self.model_dump(mode="json", include=set(CompensationWithFiles.model_fields))
        return {key: value for key, value in values.items() if "times_ms" not in str(value)}

    @property
    def has_q(self) -> bool:
        return self.q is not None or bool(self.q_layers)
