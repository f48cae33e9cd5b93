"""A part of a survey, by line numbers and times."""

import re
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from tfvol.errors import InputError
from tfvol.settings import Settings
from tfvol.survey.geometry import extent
from tfvol.survey.vertical import Vertical


def pair(value: Any) -> Any:
    """Two values, as a list or as text such as "200:400". One value stands for both."""
    if isinstance(value, str):
        value = re.split(r"\s*[:,x]\s*", value.strip())
    elif isinstance(value, slice):
        value = [value.start, value.stop]
    elif isinstance(value, Real):
        value = [value]
    if isinstance(value, list | tuple) and len(value) not in (1, 2):
        raise ValueError(f"Give two values, not {len(value)}.")
    return [value[0], value[-1]] if isinstance(value, list | tuple) else value


def _in_order(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(f"{ends[0]:g} to {ends[1]:g} is an empty selection. Give the lower end first.")
    return ends


Ends = Annotated[tuple[float, float], BeforeValidator(pair), AfterValidator(_in_order)]


class Selection(Settings):
    """Line numbers, and ms or depths, with both ends included."""

    inline: Ends | None = None
    crossline: Ends | None = None
    time: Ends | None = None
    depth: Ends | None = None

    def indices(self, axis: str, values: np.ndarray, owner: str, vertical: Vertical) -> range:
        """Which of an axis's ascending `values` are selected. The axis "time" is the vertical one."""
        if self.depth and (self.time or not vertical.is_depth):
            cause = "the selection has a time too" if vertical.is_depth else f"{owner} is read in time"
            raise InputError(f"A depth cannot be selected, because {cause}. Select {vertical.axis} alone.")
        low, high = getattr(self, axis) or (axis == "time" and self.depth) or (-np.inf, np.inf)
        inside = np.flatnonzero((values >= low - 1e-6) & (values <= high + 1e-6))
        if not inside.size:
            axis, unit = (vertical.axis, f" {vertical.unit}") if axis == "time" else (axis, "")
            raise InputError(
                f"The selection is empty: {owner} has no {axis} from {low:g} to {high:g}{unit}. "
                f"Select within {extent(values)}{unit}."
            )
        return range(inside[0], inside[-1] + 1)


class SelectionSettings(Settings):
    select: Selection | None = None
    """A part of the survey, by line numbers and ms with both ends included: inline=200:400 time=800:1800.
    In Python it is a mapping, such as {"inline": [200, 400]}."""
