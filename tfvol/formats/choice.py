"""Which part of a store or a source is to be sliced, drawn or exported."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, PositiveFloat

from tfvol.formats.settings import SourceSettings
from tfvol.settings import split_commas
from tfvol.survey.frequencies import Frequencies
from tfvol.survey.selection import SelectionSettings


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.strip().isdecimal() else value


def _three(frequencies: tuple[float, ...]) -> tuple[float, ...]:
    if len(frequencies) != 3:
        raise ValueError("Give three frequencies, for red, green and blue, such as 15,25,35.")
    return frequencies


Triple = Annotated[tuple[PositiveFloat, ...], BeforeValidator(split_commas), AfterValidator(_three)]


class Part(SourceSettings, SelectionSettings):
    pass


class Choice(Part):
    variable: str | None = None
    """Which of the store's variables to take, such as peak_frequency."""
    frequency: Frequencies | None = None
    """Which of the store's frequencies to take, in Hz: 25, or 15,25,35."""


class ExportSettings(Choice):
    bits: Annotated[Literal[8, 16, 32] | None, BeforeValidator(_whole)] = None
    """The bits of a ZGY sample: 32 for floats, which is the default, or 16 or 8 for scaled integers."""
    rgb: Triple | None = None
    """For a slice that is written as .tif, the red, green and blue frequencies in Hz."""
