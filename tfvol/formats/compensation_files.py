"""The settings of a compensation, with the files and arrays that users give for them.

Q tables and wavelets are read here, so that a job is whole without them. A horizon is read with the survey.
"""

import base64
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from tfvol.compensation import given
from tfvol.compensation.settings import CompensationSettings, Pairs, Wavelet
from tfvol.formats.text.q_tables import read_q_table
from tfvol.formats.text.wavelets import read_wavelet
from tfvol.settings import Settings
from tfvol.storage import urls
from tfvol.survey.geometry import LINES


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


def _datum(value: Any) -> Any:
    if isinstance(value, PackedHorizon) or (isinstance(value, Mapping) and "times_ms" in value):
        return PackedHorizon.model_validate(value)
    if getattr(value, "ndim", 0):
        return PackedHorizon.of(value)
    if isinstance(value, os.PathLike) or (isinstance(value, str) and not given.spells_datum(value)):
        url = urls.absolute(value)
        if urls.is_local(url) and not os.path.isfile(url) and not os.path.dirname(value):
            raise ValueError(f"'{value}' is not a file. {given.DATUMS}")
        return url
    return given.datum_time(value)


def _q(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike) or given.spells_number(value):
        return given.known_q(value)
    table, unit_known = read_q_table(value)
    return given.q_table(table.rows, table.error, unit_known)


def _wavelet(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike) or given.names_wavelet(value):
        return given.wanted_wavelet(value)
    if not os.path.exists(Path(value).expanduser()):
        raise ValueError(f"'{value}' is neither a wavelet's name nor a file. {given.WAVELETS}")
    table = read_wavelet(value)
    return given.sampled_wavelet(table.rows, table.error)


def _as_before(name: str) -> Any:
    field = CompensationSettings.model_fields[name]
    return Field(field.default, description=field.description)


class CompensationWithFiles(CompensationSettings):
    q: Annotated[float | Pairs | None, BeforeValidator(_q)] = _as_before("q")
    wavelet: Annotated[Wavelet, BeforeValidator(_wavelet)] = _as_before("wavelet")
    datum: Annotated[float | str | PackedHorizon, BeforeValidator(_datum)] = _as_before("datum")  # type: ignore[assignment]
