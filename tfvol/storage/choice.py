"""Which part of a store or a source is to be sliced, drawn or exported."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from tfvol.settings import Settings
from tfvol.storage.settings import SourceSettings
from tfvol.transforms.settings import Frequencies


def _ends(value: Any) -> Any:
    if isinstance(value, slice):
        return value.start, value.stop
    parts = re.split("[:,]", value) if isinstance(value, str) else value
    parts = list(parts) if isinstance(parts, list | tuple) else [parts]
    return parts * 2 if len(parts) == 1 else parts


Ends = Annotated[
    tuple[float, float], BeforeValidator(_ends), AfterValidator(lambda ends: tuple(sorted(ends)))
]


class Crop(Settings):
    """Line numbers and ms, with both ends included."""

    inline: Ends | None = None
    crossline: Ends | None = None
    time: Ends | None = None


class Part(SourceSettings):
    select: Crop | None = Field(None, description="A part of the survey: inline=200:400 time=800:1800")


class Choice(Part):
    variable: str | None = Field(None, description="One of the store's variables, such as peak_frequency")
    frequency: Frequencies | None = Field(None, description="Of the store's frequencies: 25, or 15,25,35")
