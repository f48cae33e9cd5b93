"""A part of a survey, by line numbers and times."""

import re
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from tfvol.errors import InputError
from tfvol.settings import Settings
from tfvol.survey.geometry import extent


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
    """Line numbers and ms, with both ends included."""

    inline: Ends | None = None
    crossline: Ends | None = None
    time: Ends | None = None

    def indices(self, axis: str, values: np.ndarray, owner: str) -> range:
        """Which of an axis's ascending `values` are selected."""
        low, high = getattr(self, axis) or (-np.inf, np.inf)
        inside = np.flatnonzero((values >= low - 1e-6) & (values <= high + 1e-6))
        if not inside.size:
            unit = " ms" if axis == "time" else ""
            raise InputError(
                f"The selection is empty: {owner} has no {axis} from {low:g} to {high:g}{unit}. "
                f"Select within {extent(values)}{unit}."
            )
        return range(inside[0], inside[-1] + 1)
