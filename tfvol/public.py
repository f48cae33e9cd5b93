"""What the public functions share. Their keywords are the settings models', and None is "not given"."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, ParamSpec, TypeVar

import numpy as np

from tfvol.errors import InputError, suggest

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Numbers = float | str | Sequence[float] | np.ndarray  # or, as text, "15,25,35" or "10:60:5"
Names = str | Sequence[str]
Path = str | PathLike[str]


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """An unknown keyword gets the nearest known one, and a mistake is raised without tfvol's own frames."""
    parameters = inspect.signature(function).parameters
    keywords = [name for name, parameter in parameters.items() if parameter.kind is parameter.KEYWORD_ONLY]

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **settings: Arguments.kwargs) -> Result:
        __tracebackhide__ = True
        try:
            if unknown := [name for name in settings if name not in parameters]:
                raise InputError(f"Unknown setting '{unknown[0]}'. {suggest(unknown[0], keywords)}")
            return function(*arguments, **settings)
        except InputError as mistake:
            raise mistake.with_traceback(None) from None

    return checked


def given(arguments: Mapping[str, Any], *others: str) -> dict[str, Any]:
    """The settings among a function's `locals()`."""
    return {name: value for name, value in arguments.items() if value is not None and name not in others}
