"""Q tables and wavelet files. They are read with the settings, so that a job is whole without them."""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from tfvol.compensation import given
from tfvol.compensation.settings import CompensationSettings, Pairs, Wavelet
from tfvol.formats.text.headings import q_rows, wavelet_rows
from tfvol.formats.text.tables import read_table


def _q(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike) or given.spells_number(value):
        return given.known_q(value)
    table = read_table(value, "Q table")
    rows, unit_known = q_rows(table)
    return given.q_table(rows, table.error, unit_known)


def _wavelet(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike) or given.names_wavelet(value):
        return given.wanted_wavelet(value)
    if not os.path.exists(Path(value).expanduser()):
        raise ValueError(f"'{value}' is neither a wavelet's name nor a file. {given.WAVELETS}")
    table = read_table(value, "wavelet file")
    return given.sampled_wavelet(wavelet_rows(table), table.error)


def _as_before(name: str) -> Any:
    field = CompensationSettings.model_fields[name]
    return Field(field.default, description=field.description)


class CompensationWithFiles(CompensationSettings):
    q: Annotated[float | Pairs | None, BeforeValidator(_q)] = _as_before("q")
    wavelet: Annotated[Wavelet, BeforeValidator(_wavelet)] = _as_before("wavelet")
