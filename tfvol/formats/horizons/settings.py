"""The settings of a horizon: how its file is read, and which surfaces are taken from it."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from tfvol.errors import suggest
from tfvol.settings import Settings, split_commas
from tfvol.survey.frequencies import Shifts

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


Name = Annotated[str, BeforeValidator(str)]


class HorizonSettings(Settings):
    horizon: Any = None
    """A horizon file, as a path or a URL. In Python, also a DataArray of times in ms."""
    horizon_name: Name | None = None
    """Which horizon to take, if the file holds several."""
    columns: ColumnNames | None = None
    """What the file's columns of numbers hold, such as crossline,inline,skip,time. By default that is
    found."""
    null: float | None = None
    """The number that marks a missing pick in the horizon file."""
    fill_gaps: int | None = Field(None, ge=0, le=1000)
    """Interpolate the horizon across gaps of up to this many traces."""
    shift_ms: float = 0.0
    """Move the horizon down by this many ms, or up if the number is negative."""
    shifts_ms: Shifts | None = None
    """Take a parallel surface at each of these shifts in ms: -8,0,8 or -20:20:4."""
    window_ms: PositiveFloat | None = None
    """The length in ms of a window that is centred on the horizon, and summed up by the statistic."""
    statistic: Literal["mean", "rms", "max", "min"] = "mean"
    """What stands for the samples in the window: mean, rms, max or min."""
    base: Any = None
    """A second horizon, for proportional slices from the first down to it."""
    base_name: Name | None = None
    """Which horizon is the base, if its file holds several."""
    slices: int = Field(5, ge=2, le=1000)
    """How many proportional slices to take, with both horizons included."""

    @property
    def is_proportional(self) -> bool:
        return self.base is not None or self.base_name is not None

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        given = [key for key in HorizonSettings.model_fields if key in self.model_fields_set]
        given = [key for key in given if not _is_default(key, getattr(self, key))]
        if given and self.horizon is None:
            raise ValueError(f"{given[0]} needs a horizon. Give one (--horizon FILE).")
        if self.shifts_ms and self.is_proportional:
            raise ValueError("Give shifts_ms for parallel surfaces or base for proportional ones, not both.")
        if "statistic" in given and self.window_ms is None:
            raise ValueError("statistic sums up a window. Give its length as window_ms (--window-ms).")
        if "slices" in given and not self.is_proportional:
            raise ValueError(
                "Proportional slices lie between two horizons. Give the second as base (--base)."
            )
        return self


def _is_default(key: str, value: Any) -> bool:
    default = HorizonSettings.model_fields[key].default
    return value is None if default is None else value == default


class HorizonHints(NamedTuple):
    name: str | None = None  # which horizon, if the file holds several
    columns: tuple[str, ...] | None = None
    null: float | None = None
    fill_gaps: int = 0  # the most traces in a gap that is filled
    storage_options: dict[str, Any] | None = None
