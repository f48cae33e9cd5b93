"""The settings of slices, plots and previews."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from tfvol.formats.choice import Choice, Part
from tfvol.formats.horizons.settings import ColumnNames
from tfvol.settings import Settings, split_commas
from tfvol.survey.frequencies import Frequencies
from tfvol.transforms.settings import MethodSettings

METHOD_KEYS = [key for key in MethodSettings.model_fields if key not in ("method", "frequencies")]


def _three(frequencies: tuple[float, ...]) -> tuple[float, ...]:
    if len(frequencies) != 3:
        raise ValueError("Give three frequencies, for red, green and blue, such as 15,25,35.")
    return frequencies


Triple = Annotated[tuple[PositiveFloat, ...], BeforeValidator(split_commas), AfterValidator(_three)]
Name = Annotated[str, BeforeValidator(str)]


class HorizonSettings(Settings):
    horizon: Any = Field(None, description="A horizon file: a path or a URL")
    horizon_name: Name | None = Field(None, description="Which horizon, if the file holds several")
    columns: ColumnNames | None = Field(
        None, description="What the file's columns of numbers hold, such as crossline,inline,skip,time"
    )
    null: float | None = Field(None, description="The number that marks a missing pick")
    fill_gaps: int | None = Field(
        None, ge=0, le=1000, description="Interpolate across gaps of up to this many traces between picks"
    )
    shift_ms: float = Field(0.0, description="Move the horizon down by this much; up if it is negative")
    window_ms: PositiveFloat | None = Field(None, description="The length of a window centred on the horizon")
    statistic: Literal["mean", "rms", "max", "min"] = Field(
        "mean", description="What stands for the window: mean, rms, max or min"
    )
    base: Any = Field(None, description="A second horizon file, for proportional slices down to it")
    base_name: Name | None = Field(None, description="Which horizon is the base, if its file holds several")
    slices: int = Field(5, ge=2, le=1000, description="How many proportional slices, both horizons included")

    @property
    def is_proportional(self) -> bool:
        return self.base is not None or self.base_name is not None

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        given = [key for key in HorizonSettings.model_fields if key in self.model_fields_set]
        given = [key for key in given if getattr(self, key) is not None]
        if given and self.horizon is None:
            raise ValueError(f"{given[0]} needs a horizon. Give one (--horizon FILE).")
        if "statistic" in given and self.window_ms is None:
            raise ValueError("statistic sums up a window. Give its length as window_ms (--window-ms).")
        if "slices" in given and not self.is_proportional:
            raise ValueError(
                "Proportional slices lie between two horizons. Give the second as base (--base)."
            )
        return self


class SliceSettings(HorizonSettings, Choice):
    pass


class PlotSettings(SliceSettings):
    inline: float | None = Field(None, description="Draw this inline; by default the middle one")
    crossline: float | None = Field(None, description="Draw this crossline")
    time: float | None = Field(None, description="Draw the time slice nearest to this many ms")
    depth: float | None = Field(None, description="The same, for data in depth")
    rgb: Triple | None = Field(None, description="Blend three frequencies as red, green and blue: 15,25,35")
    percentile: float = Field(99.0, gt=50, le=100, description="Where the colours saturate")
    before: Any = Field(
        None, description="A volume to compare with; for a compensated store its source, unless this is none"
    )

    @property
    def level(self) -> float | None:
        return self.depth if self.time is None else self.time

    @model_validator(mode="after")
    def _one_view(self) -> Self:
        views = [name for name in ("inline", "crossline", "time", "depth") if getattr(self, name) is not None]
        if self.level is not None and self.horizon is not None:
            views.append("horizon")
        if len(views) > 1:
            raise ValueError(f"{views[0]} and {views[1]} are two views. Give one; to zoom in, use select.")
        if self.rgb and self.frequency:
            raise ValueError("Give rgb for a blend or frequency for a panel each, not both.")
        return self


class PreviewSettings(Part):
    methods: Annotated[tuple[str, ...], BeforeValidator(split_commas)] = Field(
        ("stft", "fsst", "lmsswt"),
        min_length=1,
        description="What to compare, each with any settings of its own: stft,fsst:sigma_ms=20:order=2 "
        "(default: stft,fsst,lmsswt)",
    )
    inline: float | None = Field(None, description="Alone, a line; with a crossline, a trace")
    crossline: float | None = Field(None, description="With neither, a trace in the middle of the survey")
    frequencies: Frequencies | None = Field(
        None, description="Those of the planned volume; by default three from the data's band"
    )
