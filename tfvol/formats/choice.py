"""Which part of a store or a source is to be sliced, drawn or exported."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat

from tfvol.formats.settings import SourceSettings
from tfvol.settings import split_commas
from tfvol.survey.frequencies import Frequencies
from tfvol.survey.selection import Selection


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.strip().isdecimal() else value


def _three(frequencies: tuple[float, ...]) -> tuple[float, ...]:
    if len(frequencies) != 3:
        raise ValueError("Give three frequencies, for red, green and blue, such as 15,25,35.")
    return frequencies


Triple = Annotated[tuple[PositiveFloat, ...], BeforeValidator(split_commas), AfterValidator(_three)]


class Part(SourceSettings):
    select: Selection | None = Field(None, description="A part of the survey: inline=200:400 time=800:1800")


class Choice(Part):
    variable: str | None = Field(None, description="One of the store's variables, such as peak_frequency")
    frequency: Frequencies | None = Field(None, description="Of the store's frequencies: 25, or 15,25,35")


class ExportSettings(Choice):
    bits: Annotated[Literal[8, 16, 32] | None, BeforeValidator(_whole)] = Field(
        None, description="ZGY: 32 for floats, or 16 or 8 for scaled integers (default: 32)"
    )
    rgb: Triple | None = Field(None, description="For a slice as .tif: its red, green and blue frequencies")
