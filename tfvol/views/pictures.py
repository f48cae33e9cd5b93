"""A figure that knows what it shows, and saving it."""

import io
import os
from typing import Any

from matplotlib.figure import Figure

from tfvol.errors import InputError
from tfvol.storage import files
from tfvol.storage.location import Location

_MAKER = "drawn by tfvol"
_MAKER_KEYS = {".png": "Software", ".pdf": "Creator", ".svg": "Creator"}
_LARGEST = 2**27  # bytes; a larger file is no picture


class Picture(Figure):
    """Needs no display, and leaves pyplot's state alone. `summary` is what `--json` prints."""

    summary: dict[str, Any]

    @classmethod
    def of(cls, width: float, height: float, dpi: int = 110) -> "Picture":
        picture = cls(figsize=(width, height), dpi=dpi, layout="constrained")
        picture.summary = {}
        return picture

    def _repr_png_(self) -> bytes:
        """How a notebook shows it."""
        return _rendered(self, ".png")


def check_free(location: Location, overwrite: bool) -> None:
    """A picture that tfvol drew is replaced, because drawing it again is the usual way to work."""
    if _suffix(location) not in _MAKER_KEYS:
        raise InputError(f"Cannot tell the format of {location}. End the name with .png, .pdf or .svg.")
    size = files.existing_size(location)
    if size is not None and not overwrite:
        with location.explaining("read"):
            if size > _LARGEST or _MAKER.encode() not in (location.get("") or b""):
                raise files.refuse_existing(location)


def save(picture: Figure, location: Location) -> None:
    data = _rendered(picture, _suffix(location))
    with files.writing(location) as file:
        file.write(data)


def _rendered(picture: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    picture.savefig(buffer, format=suffix[1:], metadata={_MAKER_KEYS[suffix]: _MAKER})
    return buffer.getvalue()


def _suffix(location: Location) -> str:
    return os.path.splitext(location.url)[1].lower()
