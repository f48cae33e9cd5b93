"""The errors that tfvol raises on purpose."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable


class TfvolError(Exception):
    """A mistake in the input, or a run that failed. The message gives the cause and the remedy."""

    exit_code = 1


class InputError(TfvolError):
    """A user's mistake, found before anything is written."""

    exit_code = 2


class RunError(TfvolError):
    """A run that started and could not finish."""


def warn(message: str) -> None:
    """As from the first caller outside tfvol."""
    frame, level, home = sys._getframe(), 1, os.path.dirname(__file__) + os.sep
    while frame.f_back and frame.f_code.co_filename.startswith(home):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def missing_extra(needed_by: str, extra: str) -> InputError:
    return InputError(
        f"{needed_by} needs a package that is not installed. Install the '{extra}' extra: "
        f"pip install 'tfvol[{extra}]', or pip install '.[{extra}]' in a clone of tfvol."
    )


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a word that is none of `choices`."""
    choices = list(choices)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    listing = f"Choose from: {', '.join(choices)}."
    return f"Did you mean '{nearest[0]}'? {listing}" if nearest else listing
