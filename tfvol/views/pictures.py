"""A figure that knows what it shows, and saving it."""

import base64
import io
import os
import threading
from typing import Any

from matplotlib.figure import Figure

from tfvol.errors import InputError
from tfvol.storage import files
from tfvol.storage.location import Location
from tfvol.terminal import notebook

_MAKER = "drawn by tfvol"
_MAKER_KEYS = {".png": "Software", ".pdf": "Creator", ".svg": "Creator"}
_LARGEST = 2**27  # bytes; a larger file is no picture


class Picture(Figure):
    """Needs no display, and leaves pyplot's state alone. `summary` is what `--json` prints."""

    summary: dict[str, Any]
    _was_shown = False

    @classmethod
    def of(cls, width: float, height: float, dpi: int = 110) -> "Picture":
        picture = cls(figsize=(width, height), dpi=dpi, layout="constrained")
        picture.summary = {}
        return picture

    def for_notebook(self) -> "Picture":
        """There it is shown when the cell ends, with any later changes, unless it has been by then."""
        if (shell := notebook()) and threading.current_thread() is threading.main_thread():

            def show(*_: Any) -> None:
                shell.events.unregister("post_run_cell", show)
                if not self._was_shown:
                    self._ipython_display_()

            shell.events.register("post_run_cell", show)
        return self

    def _repr_png_(self) -> bytes:
        return rendered(self, ".png")

    def _ipython_display_(self) -> None:
        from IPython.display import display

        self._was_shown = True
        display(
            {"image/png": base64.b64encode(self._repr_png_()).decode(), "text/plain": repr(self)}, raw=True
        )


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
    data = rendered(picture, _suffix(location))
    with files.writing(location) as file:
        file.write(data)


def rendered(picture: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    picture.savefig(buffer, format=suffix[1:], metadata={_MAKER_KEYS[suffix]: _MAKER})
    return buffer.getvalue()


def _suffix(location: Location) -> str:
    return os.path.splitext(location.url)[1].lower()
