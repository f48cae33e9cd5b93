"""The settings of slices, plots and previews."""

import difflib
import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, SkipValidation, create_model, model_validator

from tfvol.formats.choice import Choice, Part, Triple
from tfvol.formats.horizons.settings import HorizonSettings
from tfvol.settings import Settings, split_commas
from tfvol.survey.frequencies import Frequencies
from tfvol.threads import ThreadSettings
from tfvol.transforms.settings import DecompositionSettings, MethodSettings

METHOD_KEYS = [key for key in MethodSettings.model_fields if key not in ("method", "frequencies")]


def _colour_map(given: Any) -> Any:
    from matplotlib import colormaps, colors  # slow to import

    if not (
        given is None or isinstance(given, colors.Colormap) or (isinstance(given, str) and given in colormaps)
    ):
        nearest = difflib.get_close_matches(str(given), list(colormaps), 1) or ["viridis"]
        raise ValueError(f"Matplotlib has no colour map {given!r:.40}. Give one such as '{nearest[0]}'.")
    return given


def _limits(given: Any) -> Any:
    """Each is (low, high), where low is None if it is not given. There is one, or three for a blend."""
    if given is None:
        return None
    try:
        items = (
            split_commas(given) if isinstance(given, str) else list(given) if np.iterable(given) else [given]
        )
        parts = [each.split(":") if isinstance(each, str) else np.atleast_1d(each).tolist() for each in items]
        pairs = [[None if end is None else float(end) for end in each] for each in parts]
    except (TypeError, ValueError):
        pairs = []
    if len(pairs) == 2 and all(len(each) == 1 for each in pairs):
        pairs = [pairs[0] + pairs[1]]
    limits = tuple((None, *each) if len(each) == 1 else tuple(each) for each in pairs)
    if len(limits) not in (1, 3) or not all(
        len(each) == 2 and each[1] is not None and 0 < each[1] - (each[0] or 0) < math.inf for each in limits
    ):
        raise ValueError(
            "Give a low and a higher limit, as in -500,500, or only a high one. For a blend give three: "
            "900,700,400 or 0:900,0:700,0:400."
        )
    return limits


DECOMPOSITION_KEYS = list(DecompositionSettings.model_fields)
# Any of them may be left out here. `DecompositionSettings` checks them together.
_OnDemand: Any = create_model(
    "OnDemand",
    __base__=Settings,
    **{  # type: ignore[call-overload]
        key: (Annotated[field.annotation, SkipValidation], Field(None, description=field.description))
        for key, field in DecompositionSettings.model_fields.items()
    },
)


class SliceSettings(ThreadSettings, _OnDemand, HorizonSettings, Choice):
    def decomposition(self) -> dict[str, Any]:
        """The settings that ask for a survey to be decomposed on demand."""
        return {key: value for key in DECOMPOSITION_KEYS if (value := getattr(self, key)) is not None}


class PlotSettings(SliceSettings):
    inline: float | None = None
    """The number of the inline to draw. By default the middle one is drawn."""
    crossline: float | None = None
    """The number of the crossline to draw."""
    time: float | None = None
    """Draw the time slice that is nearest to this many ms."""
    depth: float | None = None
    """For data in depth, draw the slice that is nearest to this many m or ft."""
    rgb: Triple | None = None
    """Blend three frequencies in Hz as red, green and blue: 15,25,35."""
    percentile: float = Field(99.0, gt=50, le=100)
    """The percentile of the shown values at which the colours saturate."""
    limits: Annotated[Any, BeforeValidator(_limits)] = None
    """Fixed limits of the colours, so that two pictures can be compared: low,high, or only the high one. A
    blend takes one for each frequency, as in 900,700,400 or 0:900,0:700,0:400."""
    cmap: Annotated[Any, AfterValidator(_colour_map)] = None
    """A Matplotlib colour map, such as gray."""
    before: Any = None
    """A volume to draw beside this one. A compensated store has its source there, unless this is none."""

    @property
    def level(self) -> float | None:
        return self.depth if self.time is None else self.time

    @property
    def hides_before(self) -> bool:
        return self.before is False or (isinstance(self.before, str) and self.before.lower() == "none")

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


class PreviewSettings(HorizonSettings, Part):
    methods: Annotated[tuple[str, ...], BeforeValidator(split_commas)] = Field(
        ("stft", "fsst", "lmsswt"), min_length=1
    )
    """The methods to compare, each with any settings of its own: stft,fsst:sigma_ms=20:order=2."""
    inline: float | None = None
    """The number of an inline. Alone it gives a line, and with a crossline a trace."""
    crossline: float | None = None
    """The number of a crossline. With neither line, a live trace in the middle of the survey is taken."""
    frequencies: Frequencies | None = None
    """The frequencies of the planned volume in Hz. By default three are taken from the data's band."""
    time: float | None = None
    """Compare the methods on the time slice that is nearest to this many ms."""

    @model_validator(mode="after")
    def _one_view(self) -> Self:
        is_line, maps = (self.inline, self.crossline) != (None, None), (self.time, self.horizon)
        if is_line + sum(view is not None for view in maps) > 1 or self.shifts_ms or self.is_proportional:
            raise ValueError("A preview shows one view: a trace, a line, a time slice or one horizon.")
        return self


class ViewSettings(PlotSettings):
    port: int = Field(0, ge=0, le=65535)
    """The port on 127.0.0.1. With 0, a free one is taken."""

    @model_validator(mode="after")
    def _one_view(self) -> Self:
        """The page shows a map and both lines at once."""
        return self


# The others would give several maps, or are the page's own to choose.
NOT_VIEWED = ("shifts_ms", "base", "base_name", "slices", "outputs")
VIEW_KEYS = [key for key in ViewSettings.model_fields if key not in NOT_VIEWED]
