"""The settings of a user's function."""

import os
from typing import Annotated, Any

from pydantic import BeforeValidator, NonNegativeInt, PlainSerializer

from tfvol.operations.apply.functions import name_of, parse_reference
from tfvol.operations.operation import Operation
from tfvol.operations.section import Section
from tfvol.survey.selection import pair


def _as_text(function: Any) -> str:
    return function if isinstance(function, str) else name_of(function)


class ApplySection(Section):
    """Run your own function over one or several surveys, block by block.

    The function gets a float32 DataArray for each input: by position from a list, and by keyword from a
    mapping. Each holds whole traces on ([frequency,] inline, crossline, time), with NaN where they are
    missing. It returns an array of that shape, which is stored as `amplitude`, or a mapping or a Dataset of
    such arrays. Inputs that overlap only in part are cut to what they share. A changed function is refused
    on its old store. docs/apply.md has the details.

    References
    ----------
    The halo works as `depth` does in Dask's `map_overlap`, with no padding at the survey's edge.

    Examples
    --------
    >>> import tfvol
    >>> def mean_of_nine(cube):
    ...     return cube.rolling(inline=3, crossline=3, center=True, min_periods=1).mean()
    >>> tfvol.apply(mean_of_nine, "survey.sgy", "mean.zarr", halo=1)["complete"]
    True
    """

    several_inputs = takes_frequencies = True
    code = ("function",)

    function: Annotated[Any, BeforeValidator(parse_reference), PlainSerializer(_as_text)]
    """The function: own.py:name for one in a file, or package.module:name. In Python, any callable too."""
    halo: Annotated[tuple[NonNegativeInt, NonNegativeInt], BeforeValidator(pair)] = (0, 0)
    """How many neighbouring inlines and crosslines the function needs on each side of a trace: 1,2.
    One number stands for both. The halo stops at the survey's edge."""

    def operation(self) -> Operation:
        from tfvol.operations.apply.operation import Apply  # xarray is slow to import

        return Apply(self)

    def values(self) -> dict[str, Any]:
        """A store names the function's file, but not the folder, which differs from machine to machine."""
        return super().values() | {"function": os.path.basename(_as_text(self.function))}
