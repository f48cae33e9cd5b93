"""What every operation's `like` shares: opening the other run, and refusing settings that contradict it."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from tfvol.errors import InputError
from tfvol.formats.further_sources import FurtherSource
from tfvol.operations.section import Section


def open_lender(given: FurtherSource, operation: str, storage_options: Any) -> Any:
    """The result as a lazy Dataset."""
    from tfvol.formats.volumes import is_unfinished  # xarray is slow to import

    try:
        result = given.open(storage_options)
    except InputError as error:
        raise InputError(f"like: {error}") from None
    if not hasattr(result, "data_vars"):
        raise InputError("like: Give the whole result, or the path of its store, and not one of its arrays.")
    if is_unfinished(result):
        raise InputError("like: The Dataset is of an unfinished store. Repeat the command that began it.")
    made_by = result.attrs.get("tfvol", {}).get("operation")
    if made_by != operation and (given.url or made_by):
        raise InputError(f"like: {given} was not made by {operation}. Name a store that was.")
    return result


def refuse_other_settings(
    given: FurtherSource, settings: Section, theirs: Mapping[str, Any], free: Collection[str] = ()
) -> None:
    """A setting may be repeated, but not changed, unless it is one of those that are `free`."""
    for key, value in settings.values().items():
        if key in settings.model_fields_set and key not in ("like", *free) and value != theirs.get(key):
            own = "another" if isinstance(value, dict) or key not in theirs else json.dumps(theirs[key])
            raise InputError(
                f"like applies the model of {given} unchanged, and its {key} is {own:.80}. Leave {key} out."
            )
