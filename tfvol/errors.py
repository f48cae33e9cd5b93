"""The errors that tfvol raises on purpose."""

import difflib
from collections.abc import Iterable


class TfvolError(Exception):
    """A mistake in the input, or a run that failed. The message gives the cause and the remedy."""

    exit_code = 1


class InputError(TfvolError):
    """A user's mistake, found before anything is written."""

    exit_code = 2


class RunError(TfvolError):
    """A run that started and could not finish."""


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
