"""How a horizon file is to be read, where the file does not make it clear."""

from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator

from tfvol.errors import suggest
from tfvol.settings import split_commas

COLUMNS = ("inline", "crossline", "x", "y", "time", "time_ms", "time_s", "depth", "skip")


def _known_columns(names: tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(name.lower() for name in names)
    for name in names:
        if name not in COLUMNS:
            raise ValueError(f"Unknown column '{name}'. {suggest(name, COLUMNS)}")
    named = [name.split("_")[0].replace("depth", "time") for name in names if name != "skip"]
    placed = {"inline", "crossline"} <= set(named) or {"x", "y"} <= set(named)
    if not placed or "time" not in named or len(set(named)) < len(named):
        raise ValueError("Name time, and either inline and crossline or x and y, once each.")
    return names


ColumnNames = Annotated[tuple[str, ...], BeforeValidator(split_commas), AfterValidator(_known_columns)]


class HorizonHints(NamedTuple):
    name: str | None = None  # which horizon, if the file holds several
    columns: tuple[str, ...] | None = None
    null: float | None = None
    fill_gaps: int = 0  # the most traces in a gap that is filled
    storage_options: dict[str, Any] | None = None
